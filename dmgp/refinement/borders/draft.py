"""New blocks for the nodes of a band, which its patches work out in rounds.

In a round, each patch moves its own nodes one after the other, and sees all other nodes as they
were when the round began. A round ends with one exchange, of the blocks and of their weights.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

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
from dmgp.refinement.borders.accounts import Budget, open_accounts
from dmgp.refinement.borders.band import Band
from dmgp.refinement.borders.ties import Ties, tie_to


class View(NamedTuple):
    """The band as a patch sees it."""

    graph: Adjacency
    weights: I64Table
    ties: Ties
    blocks: I32  # Of the owned nodes. A patch reads and writes only its own.
    shown: I32  # Of owned nodes and ghosts, when the round began.


class Draft:
    """No block will cross its limit or its floor. Every method is collective."""

    def __init__(self, partition: Partition, band: Band, floors: I64Table, seed: int) -> None:
        self.band, self.room, self._limits = band, partition.room, partition.limits
        self._span, self._seed = partition.limits - floors, seed
        graph, origins = band.graph, band.ties.origins
        shown = copied(graph.halo.extend(origins))
        self.view = View(graph.adjacency, graph.node_weights, band.ties, copied(origins), shown)
        self.deal(np.empty(0, np.int32))

    def deal(self, claims: I32) -> None:
        """Share out the blocks among the patches anew, as in `open_accounts`."""
        self._accounts = open_accounts(self.band, self.view.shown, len(self.room), claims)

    def play_round(self, search: Callable[..., I64], *arguments: Any) -> None:
        """Run a parallel kernel on each patch. It takes the view, the budget and the arguments."""
        graph, view, room, accounts = self.band.graph, self.view, self.room, self._accounts
        self._seed = subseed(self._seed, "round")
        growth = np.empty((len(accounts.blocks), room.shape[1]), np.int64)
        budget = Budget(self._limits, room, self._span - room, accounts, growth, self._seed)
        search(self.band.patches, view, budget, *arguments)
        growth = sum_by(accounts.blocks, growth, len(room))
        copy_into(view.shown[: graph.owned], view.blocks)
        graph.halo.refresh(view.shown, summing=growth)
        self.room = room - growth

    def cost(self) -> float:
        """The partition's cost with these blocks, up to a constant."""
        arcs = _sum_costs(self.band.patches, self.view)
        return self.band.graph.comm.sum(int(arcs.sum())) / 2


@inline
def is_in(patch: Part, node: int) -> bool:
    return unsigned(node - patch.start) < unsigned(patch.stop - patch.start)


@inline
def block_of(patch: Part, view: View, node: int) -> int:
    at = unsigned(node)
    return signed(view.blocks[at] if is_in(patch, node) else view.shown[at])


@inline
def is_fixed(view: View, node: int) -> bool:
    return view.ties.fixed.size > 0 and view.ties.fixed[unsigned(node)]


@parallel
def _sum_costs(patch: Part, view: View) -> int:
    graph, cost = view.graph, 0
    for node in items_of(patch):
        own = view.shown[node]
        for arc in arcs_of(graph.offsets, node):
            cost += load(graph.weights, arc) * (view.shown[graph.neighbours[arc]] != own)
        cost -= 2 * tie_to(view.ties, node, own)
    return cost
