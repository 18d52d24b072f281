"""The multilevel scheme, which partitions and vertex separators share.

It coarsens level by level, onto ever fewer ranks, and carries blocks back up from the coarsest. A
subclass says how a level is coarsened, where the first blocks come from, and how they are improved.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from dmgp.blocks.partition import Partition
from dmgp.blocks.projection import NO_WORDS, packed, unpacked
from dmgp.coarsening.level import CoarseLevel, LevelSize
from dmgp.graph.distributed import Graph
from dmgp.jit.arrays import I32, Bools
from dmgp.jit.hashing import subseed
from dmgp.multilevel.start import Start
from dmgp.runtime.pools import lending_to_first
from dmgp.runtime.progress import Progress


@dataclass(frozen=True)
class Level:
    graph: Graph
    start: Start
    number: int  # The input's is 0.
    seed: int


class Scheme(ABC):
    """Methods are collective over the ranks of the level."""

    progress: Progress

    def solve(self, level: Level, budget: int) -> Partition:
        """`budget` is the number of edges that is left for all coarser levels."""
        if (coarse := self.coarsened(level, budget)) is None:
            return self.coarsest(level)
        words, size = NO_WORDS, coarse.size
        start, number = level.start.restricted(coarse), level.number + 1
        with lending_to_first(coarse.comm, size.ranks):
            if coarse.graph is not None:
                seed = subseed(level.seed, number)
                below = self.solve(Level(coarse.graph, start, number, seed), budget - size.m)
                with self.progress.timed("projection"):
                    words = packed(below, has_all_edges=size.m == size.m_before_sparsification)
                del below
        with self.progress.timed("projection"):
            blocks, inner = unpacked(coarse.project(words))
        del coarse, words
        return self.improved(level, blocks, inner, size)

    @abstractmethod
    def coarsened(self, level: Level, budget: int) -> CoarseLevel | None:
        """The next coarser level, or None if this one is the coarsest."""

    @abstractmethod
    def coarsest(self, level: Level) -> Partition:
        """Find blocks without a coarser level."""

    @abstractmethod
    def improved(
        self, level: Level, blocks: I32, inner: Bools | None, below: LevelSize
    ) -> Partition:
        """Improve the blocks of the level `below`. No `inner` node touches another block."""
