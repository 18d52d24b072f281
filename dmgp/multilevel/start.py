"""What a cycle starts from: nothing, the last cycle's result, or the user's partition."""

from dataclasses import dataclass, replace

import numpy as np

from dmgp.blocks.anchors import Anchors, anchor
from dmgp.blocks.balance import Balance
from dmgp.blocks.partition import Partition
from dmgp.coarsening.level import CoarseLevel
from dmgp.constraints.diffusion import diffuse
from dmgp.constraints.empty_blocks import fill_empty_blocks
from dmgp.graph.distributed import Graph
from dmgp.initial.annealing import anneal
from dmgp.jit.arrays import I32
from dmgp.jit.hashing import subseed
from dmgp.multilevel.schedule import Schedule

_DIFFUSION_STEPS = 300


@dataclass(frozen=True)
class Start:
    """Arrays cover one level's owned nodes. Methods that take a graph or level are collective."""

    blocks: I32 | None = None
    homes: I32 | None = None  # The user's partition, which it costs to leave.
    price: float = 0.0  # Of moving every node, in cut weight.

    @classmethod
    def given(cls, graph: Graph, blocks: I32, balance: Balance, migration_cost: float) -> "Start":
        return cls(
            blocks, blocks, migration_cost * Partition(graph, blocks, balance.limits, 0).cut()
        )

    def continued(self, partition: Partition) -> "Start":
        return replace(self, blocks=partition.block_ids())

    def regions(self) -> I32 | None:
        """Labels that a cluster must not mix."""
        if self.blocks is None or self.homes is None:
            return self.blocks
        # A rare collision merely lets one cluster take its block from its last member.
        return ((self.blocks.astype(np.int64) * 65_537 + self.homes) % 2**31).astype(np.int32)

    def restricted(self, coarse: CoarseLevel) -> "Start":
        blocks, homes = (
            each if each is None else coarse.restrict(each) for each in (self.blocks, self.homes)
        )
        return Start(blocks, homes, self.price)

    def anchors(self, graph: Graph, seed: int) -> Anchors:
        return anchor(graph, self.homes, self.price, subseed(seed, "anchors"))

    def as_partition(self, graph: Graph, balance: Balance, seed: int) -> Partition | None:
        """The result to beat."""
        if self.blocks is None:
            return None
        partition = Partition(graph, self.blocks, balance.limits, 0, self.anchors(graph, seed))
        fill_empty_blocks(partition)
        return partition

    def adapted(self, graph: Graph, schedule: Schedule, attempt: int, seed: int) -> I32:
        """The blocks of the coarsest level, before any splitting."""
        if self.blocks is None:
            return np.zeros(graph.owned, np.int32)
        present = Partition(graph, self.blocks, schedule.balance.limits, 0)
        if self.homes is None or present.is_balanced() or not schedule.anneals(graph):
            return self.blocks
        # Annealing melts a chain-like graph for good, so one attempt does without it.
        if attempt == 1:
            diffuse(present, _DIFFUSION_STEPS, seed)
            return present.block_ids()
        pulls = self.anchors(graph, seed).pulls
        return anneal(graph, self.blocks, present.limits, self.homes, pulls, present.cut(), seed)
