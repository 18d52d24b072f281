"""The multilevel cycle."""

from dataclasses import replace

import numpy as np

from dmgp.blocks.balance import Balance
from dmgp.blocks.bulky import bulky_above, heaviest_nodes
from dmgp.blocks.heritage import NO_HERITAGE, heritage_of, unpacked
from dmgp.blocks.partition import Partition
from dmgp.coarsening.level import Coarsener, LevelSize
from dmgp.coarsening.sparsification import EDGE_BUDGET, heaviest_edges
from dmgp.graph.distributed import Graph
from dmgp.initial.growing import grown_from, renamed_for
from dmgp.initial.splitting import split_blocks
from dmgp.jit.arrays import I32, Bools
from dmgp.jit.hashing import subseed
from dmgp.multilevel.constrained import ConstrainedSchedule
from dmgp.multilevel.finish import finish
from dmgp.multilevel.refine import refine
from dmgp.multilevel.schedule import Schedule
from dmgp.multilevel.settling import settle
from dmgp.multilevel.start import Start
from dmgp.runtime.progress import Progress
from dmgp.settings import Settings

PHASES = (
    *("clustering", "contraction", "sparsification", "distribution"),
    *("initial_partitioning", "projection", "refinement"),
)

# With fewer nodes and edges than this, a level's phases take only moments.
_BRIEF_LEVEL = 1_500_000


class Multilevel:
    """Partitions one graph. Every method is collective."""

    def __init__(
        self, graph: Graph, balance: Balance, start: Start, settings: Settings, progress: Progress
    ) -> None:
        heaviest = heaviest_nodes(graph)
        bulky_kinds = np.flatnonzero(heaviest > bulky_above(balance.limits)).tolist()
        balance = replace(balance, bulky_kinds=tuple(bulky_kinds))
        self.graph, self.balance, self.settings, self.progress = graph, balance, settings, progress
        is_even = len(heaviest) == 1 and int(heaviest[0]) * graph.n == graph.total_node_weight[0]
        is_bound = start.blocks is not None or start.fixed is not None
        if balance.k == 1 or (is_even and not is_bound and not settings.connected):
            self.schedule = Schedule(graph, balance, settings)
        else:
            self.schedule = ConstrainedSchedule(graph, balance, settings, undivided=is_bound)
        self.coarsener = Coarsener(settings, progress)
        # Of the first cycle. Only the root takes part in all of them.
        self.levels = [LevelSize(graph.n, graph.m, graph.m, graph.comm.size)]
        self._is_first_cycle = True

    def cycle(self, start: Start, seed: int) -> Partition:
        """Coarsen, around the start's blocks if it has any, and refine back to the input."""
        partition = self._cycle(self.graph, start, 0, (EDGE_BUDGET - 1) * self.graph.m, seed)
        self._is_first_cycle = False
        with self.progress.timed("refinement"):
            finish(partition, self.settings, seed)
        return partition

    def mend(self, start: Start, seed: int) -> Partition:
        """Refine the start's blocks on the input level alone."""
        assert start.blocks is not None
        partition = self._refined(self.graph, start, start.blocks, self.balance.depth, 0, seed)
        with self.progress.timed("refinement"):
            finish(partition, self.settings, seed)
        return partition

    def _cycle(self, graph: Graph, start: Start, level: int, budget: int, seed: int) -> Partition:
        """Coarsen the level, partition the coarse one, project its blocks, and refine them."""
        seed, coarse = subseed(seed, level), None
        if plan := self.schedule.coarsening(graph):
            self._show("coarsening", level, graph)
            coarse = self.coarsener.coarsen(graph, plan, budget, start.regions(), seed)
        if coarse is None:
            return self._coarsest(graph, start, level, seed)

        if self._is_first_cycle:
            self.levels.append(coarse.size)
        heritage, coarse_start, size = NO_HERITAGE, start.restricted(coarse), coarse.size
        if coarse.graph is not None:
            below = self._cycle(coarse.graph, coarse_start, level + 1, budget - size.m, seed)
            with self.progress.timed("projection"):
                heritage = heritage_of(below, has_all_edges=size.m == size.m_before_sparsification)
            del below
        with self.progress.timed("projection"):
            blocks, inner = unpacked(coarse.project(heritage))
        del coarse, heritage
        depth = self.schedule.depth_at(size.n)
        if start.blocks is not None or start.fixed is not None:
            depth = self.balance.depth
        elif self.schedule.splits(graph, depth):
            (blocks, depth), inner = self._split(graph, start, blocks, depth, level, seed), None
        return self._refined(graph, start, blocks, depth, level, seed, inner=inner)

    def _coarsest(self, graph: Graph, start: Start, level: int, seed: int) -> Partition:
        def attempt(number: int) -> Partition:
            blocks, depth = self._first_blocks(graph, start, number, level, subseed(seed, number))
            return self._refined(graph, start, blocks, depth, level, subseed(seed, number), number)

        def score(partition: Partition) -> tuple[float, float]:
            # Finer levels can still mend an overload.
            return partition.excess() * (graph is self.graph), partition.expected_cost()

        attempts = self.schedule.attempts(graph, repartitioning=start.homes is not None)
        return min(map(attempt, range(attempts)), key=score)

    def _first_blocks(
        self, graph: Graph, start: Start, attempt: int, level: int, seed: int
    ) -> tuple[I32, int]:
        """The coarsest level's blocks, and how often they have been halved."""
        if start.blocks is not None:
            return start.blocks, self.balance.depth
        if start.fixed is not None and attempt % 2 == 0:
            with self.progress.timed("initial_partitioning"):
                return grown_from(graph, start.fixed, self.balance.k, seed), self.balance.depth
        blocks, depth = self._split(graph, Start(), np.zeros(graph.owned, np.int32), 0, level, seed)
        if start.fixed is not None:
            blocks = renamed_for(graph, blocks, start.fixed, self.balance.limits)
        return blocks, depth

    def _split(
        self, graph: Graph, start: Start, blocks: I32, depth: int, level: int, seed: int
    ) -> tuple[I32, int]:
        """Split blocks that have been halved `depth` times as far as is due."""
        # A stray piece can be handed to a neighbour, unless it is all that its block has of a kind.
        connected = self.settings.connected and self.balance.limits.shape[1] > 1
        for step, depths in enumerate(self.schedule.splits(graph, depth)):
            if step and self.settings.connected:
                blocks = self._refined(graph, start, blocks, depth, level, seed).block_ids()
            self._show("splitting" if depth else "initial partitioning", level, graph)
            attempts = self.schedule.bisection_attempts(graph)
            with self.progress.timed("initial_partitioning"):
                guide, edges = graph, self.schedule.bisected_edges(graph)
                if edges < graph.m:
                    guide = heaviest_edges(graph, edges, subseed(seed, "guide"))
                blocks = split_blocks(
                    guide, blocks, self.balance, depths, attempts, seed, connected=connected
                )
            depth = depths.stop
        return blocks, depth

    def _refined(
        self,
        graph: Graph,
        start: Start,
        blocks: I32,
        depth: int,
        level: int,
        seed: int,
        attempt: int | None = None,
        inner: Bools | None = None,
    ) -> Partition:
        self._show("refinement", level, graph)
        with self.progress.timed("refinement"):
            limits = self.balance.limits_at(depth)
            partition = start.partition(graph, blocks, limits, self.settings.seed, seed)
            if inner is not None:
                partition.trust(inner)
            if isinstance(self.schedule, ConstrainedSchedule):
                settle(partition, self.schedule, attempt, seed)
            elif not self.schedule.passes_over(partition, level):
                refine(partition, self.schedule, seed)
        return partition

    def _show(self, phase: str, level: int, graph: Graph) -> None:
        # Half of the time goes into the way down, and most of that into the largest levels.
        left = 0.5 * graph.n / self.graph.n
        done = 0.5 - left if phase == "coarsening" else 0.5 + 0.4 * left
        detail = f"level {level}: {graph.n:,} nodes, {graph.m:,} edges, {graph.comm.size} rank(s)"
        self.progress.show(phase, detail, done, brief=graph.n + graph.m < _BRIEF_LEVEL)
