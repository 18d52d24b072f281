"""What a cycle starts from: nothing, the last cycle's result, or the user's partition."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dmgp.blocks.anchors import anchor
from dmgp.blocks.balance import Balance
from dmgp.blocks.fixed import FREE
from dmgp.blocks.partition import Partition
from dmgp.coarsening.level import CoarseLevel
from dmgp.graph.distributed import Graph
from dmgp.graph.router import Router
from dmgp.jit.arrays import I32, I64, Bools
from dmgp.jit.grouping import sum_by
from dmgp.jit.hashing import subseed

# Regions from here on are those of fixed nodes.
_FIXED_REGIONS = 1 << 30


class Migration(NamedTuple):
    """What it costs each node to leave home, in place of its first weight."""

    sizes: I64  # Of the owned nodes.
    # Of moving one unit of size, in cut weight. Without it, the setting `migration_cost` counts.
    price: float | None = None


@dataclass(frozen=True)
class Start:
    """Arrays cover one level's owned nodes. Methods that take a graph or level are collective."""

    blocks: I32 | None = None
    homes: I32 | None = None  # The user's partition, which it costs to leave.
    fixed: I32 | None = None  # The block that the node must be in, or FREE.
    price: float = 0.0  # Of moving every node, in cut weight.
    sizes: I64 | None = None  # By which the nodes share that price, instead of their first weight.

    @classmethod
    def given(
        cls,
        graph: Graph,
        blocks: I32 | None,
        fixed: I32 | None,
        balance: Balance,
        cost: float,
        migration: Migration | None = None,
    ) -> "Start":
        """From the user's partition and fixed nodes, which overrule it, and the migration cost.

        A node that is FREE in the partition starts with its neighbours, and moves at no cost.
        """
        comm = graph.comm
        if blocks is None or not (settled := comm.sum(int(np.count_nonzero(blocks != FREE)))):
            return cls(fixed=fixed)
        sizes, price = migration or (None, None)
        counted = graph.node_weights[:, 0] if sizes is None else sizes
        total = charged = comm.sum(int(counted.sum()))
        if settled < graph.n:
            from dmgp.initial.newcomers import completed

            sizes = counted * (blocks != FREE)
            charged, blocks = comm.sum(int(sizes.sum())), completed(graph, blocks, balance.limits)
        if price is None:
            share = charged / total if total else 1
            price = (
                cost * cls().partition(graph, blocks, balance, balance.depth, 0, 0).cost() * share
            )
        else:
            price *= charged
        blocks = blocks if fixed is None else np.where(fixed == FREE, blocks, fixed)
        return cls(blocks, blocks, fixed, price, sizes)

    def continued(self, partition: Partition) -> "Start":
        return replace(self, blocks=partition.block_ids())

    def holding(self, nodes: Bools) -> "Start":
        """With these nodes fixed as well, where they are."""
        assert self.blocks is not None
        fixed = FREE if self.fixed is None else self.fixed
        return replace(self, fixed=np.where(nodes, self.blocks, fixed).astype(np.int32))

    def regions(self) -> I32 | None:
        """Labels that a cluster must not mix."""
        regions = self.blocks
        if self.blocks is not None and self.homes is not None:
            # A rare collision merely lets one cluster take its block from its last member.
            regions = (self.blocks.astype(np.int64) * 32_771 + self.homes) % _FIXED_REGIONS
        if self.fixed is not None:
            free = 0 if regions is None else regions
            regions = np.where(self.fixed == FREE, free, _FIXED_REGIONS + self.fixed)
        return None if regions is None else regions.astype(np.int32, copy=False)

    def restricted(self, coarse: CoarseLevel) -> "Start":
        blocks, homes, fixed = (
            each if each is None else coarse.restrict(each)
            for each in (self.blocks, self.homes, self.fixed)
        )
        sizes = None if self.sizes is None else _summed(coarse, self.sizes)
        return Start(blocks, homes, fixed, self.price, sizes)

    def partition(
        self, graph: Graph, blocks: I32, balance: Balance, depth: int, run_seed: int, seed: int
    ) -> Partition:
        """These blocks, with what holds their nodes. Costs compare as long as `run_seed` stays."""
        anchors, run_seed = None, subseed(run_seed, "anchors")
        if self.homes is not None:
            anchors = anchor(graph, self.homes, self.price, self.sizes, run_seed)
        fixed = None if self.fixed is None else self.fixed != FREE
        limits, distances = balance.limits_at(depth), balance.distances_at(depth)
        return Partition(graph, blocks, limits, seed, anchors, fixed, distances)


def _summed(coarse: CoarseLevel, sizes: I64) -> I64:
    """Give each coarse node the sum of its fine nodes' sizes. Collective."""
    router = Router(coarse.comm, coarse.ranges, coarse.coarse_of)
    first, stop = coarse.ranges[coarse.comm.rank :][:2].tolist()
    owners = router.send(coarse.coarse_of) - first
    return sum_by(owners, router.send(sizes).reshape(-1, 1), stop - first).ravel()
