"""Searching the patches of a band side by side, in rounds.

In a round, each patch moves its own nodes one after the other, and sees all other nodes as they
were when the round began. A round ends with one exchange, of the blocks and of their weights.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from dmgp.blocks.distances import Distances, edge_cost
from dmgp.blocks.gain import Anchors, anchor_gain
from dmgp.blocks.partition import Partition
from dmgp.graph.adjacency import Adjacency, arcs_of
from dmgp.jit.arrays import I32, I64, I64Table
from dmgp.jit.column import load
from dmgp.jit.grouping import sum_by
from dmgp.jit.hashing import subseed
from dmgp.jit.intrinsics import signed, unsigned
from dmgp.jit.kernels import inline
from dmgp.jit.parallel import Part, items_of, parallel
from dmgp.jit.vectors import copied, copy_into
from dmgp.refinement.borders.band import Band
from dmgp.refinement.borders.shares import Round, share_out


class View(NamedTuple):
    """The band as a patch sees it."""

    k: int  # Nodes below this are terminals.
    graph: Adjacency
    weights: I64Table
    anchors: Anchors
    distances: Distances
    blocks: I32  # Of the owned nodes. A patch reads and writes only its own.
    shown: I32  # Of owned nodes and ghosts, when the round began.


class Search:
    """New blocks for a band's nodes, which the partition gets by `band.hand_back`. Collective."""

    def __init__(self, partition: Partition, band: Band, floors: I64Table, seed: int) -> None:
        self.band, self.room, self.limits = band, partition.room, partition.limits
        self.floors, self._seed, graph = floors, seed, band.graph
        shown = copied(graph.halo.extend(band.blocks))
        self.view = View(
            partition.k,
            band.adjacency,
            graph.node_weights,
            band.anchors,
            partition.distances,
            band.blocks,
            shown,
        )
        self.shares = share_out(band, shown, partition.k)

    @property
    def surplus(self) -> I64Table:
        return self.limits - self.floors - self.room

    def run_round(self, search: Callable[..., I64], *arguments: Any) -> None:
        """Run a parallel kernel on each patch. It takes the view, the round and the arguments."""
        graph, view, room, shares = self.band.graph, self.view, self.room, self.shares
        self._seed = subseed(self._seed, "round")
        growth = np.empty((len(shares.blocks), room.shape[1]), np.int64)
        round = Round(self.limits, room, self.surplus, shares, growth, self._seed)
        search(self.band.patches, view, round, *arguments)
        growth = sum_by(shares.blocks, growth, len(room))
        copy_into(view.shown[: graph.owned], view.blocks)
        graph.halo.refresh(view.shown, summing=growth)
        self.room = room - growth

    def cost(self) -> float:
        """The partition's cost with these blocks, up to a constant."""
        doubled = _sum_costs(self.band.patches, self.view)
        return self.band.graph.comm.sum(int(doubled.sum())) / 2


@inline
def is_in(patch: Part, node: int) -> bool:
    return unsigned(node - patch.start) < unsigned(patch.stop - patch.start)


@inline
def block_of(patch: Part, view: View, node: int) -> int:
    at = unsigned(node)
    return signed(view.blocks[at] if is_in(patch, node) else view.shown[at])


@parallel
def _sum_costs(patch: Part, view: View) -> int:
    """Twice the cost. An edge to a terminal has only one arc."""
    graph, cost = view.graph, 0
    for node in items_of(patch):
        own = view.shown[node]
        for arc in arcs_of(graph.offsets, node):
            head = graph.neighbours[arc]
            weight = load(graph.weights, arc)
            cost += edge_cost(view.distances, weight, own, view.shown[head]) << (head < view.k)
        cost -= 2 * anchor_gain(view.anchors, signed(node), -1, own)
    return cost
