"""Simulated annealing (Kirkpatrick, Gelatt and Vecchi, 1983) on the patches of a band.

A sweep offers each node its best move. The node takes it if the loss is below a random bar, which
grows with the temperature and with the weight of its edges. Most moves neither gain nor lose: they
carry the steps in a border along, until two of them meet and cancel.

What a move loses, and whether it is allowed, is for an objective to say. `Objective` lists what it
is asked, and its defaults answer for the cut within the bounds.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from dmgp.blocks.distances import surcharge
from dmgp.blocks.gain import Connections, anchor_gain, clear, connect, edge_gain, new_connections
from dmgp.graph.adjacency import arcs_of, degree_of
from dmgp.graph.detours import Detours, is_spare
from dmgp.jit.arrays import F32, F64, I64, Bools
from dmgp.jit.column import load
from dmgp.jit.hashing import random_bits
from dmgp.jit.intrinsics import signed, unsigned
from dmgp.jit.kernels import inline
from dmgp.jit.parallel import Part, items_of, parallel, scratch
from dmgp.refinement.borders.search import Search, View, block_of, is_in
from dmgp.refinement.borders.shares import (
    Budget,
    Round,
    affords,
    close_budget,
    open_budget,
    transfer,
)

NEVER = np.inf  # The loss of a move that is not allowed.
# Patches exchange their moves after this many sweeps, or after more to keep the rounds few.
_SWEEPS_PER_ROUND, _MAX_ROUNDS = 6, 16

# Every node draws an exponential variate in every sweep, hence a table: of evenly spaced quantiles,
# shuffled by a hash.
_DRAWS, _ODD = 4096, np.uint64(0x9E3779B97F4A7C15)
_KEYS = np.arange(_DRAWS, dtype=np.uint64) * _ODD
_NOISE = -np.log((((_KEYS ^ _KEYS >> np.uint64(32)) * _ODD).argsort() + 0.5) / _DRAWS).astype(
    np.float32
)


class Edges(NamedTuple):
    """What lets a sweep pass over a node without a look at its edges. They include its anchor."""

    totals: I64
    crossing: I64  # The weight of those that are cut.
    scales: F32  # What a temperature of 1 lets the node lose.
    is_stale: Bools  # Whether they are unknown, or may be changed by another patch.


class Sweep(NamedTuple):
    """What an objective can look at."""

    patch: Part
    band: View
    round: Round
    budget: Budget
    connections: Connections  # Of the node whose moves are asked about.
    salt: int  # Random, and new in each sweep.


@inline
def _free(sweep: Sweep, state: Any, node: int, is_inner: bool) -> float:
    return 0.0


@inline
def _always(sweep: Sweep, state: Any) -> bool:
    return True


@inline
def _all_blocks(sweep: Sweep, state: Any, node: int, count: int, luck: int) -> tuple[int, int]:
    return 0, count


@inline
def may_move(sweep: Sweep, node: int, target: int, evening: float, luck: int) -> bool:
    """Whether the budget allows it. With `evening`, nodes are reluctant to enter a fuller block.

    Without it, small blocks shrink like bubbles in a foam, and hoard the room that the others need.
    """
    view, at, bar = sweep.band, unsigned(node), evening * (luck >> 31) * 2.0**-32
    return affords(sweep.budget, view.weights[at], view.blocks[at], target, bar)


@inline
def _cut(
    sweep: Sweep, evening: float, node: int, target: int, gain: int, count: int, luck: int
) -> float:
    return float(-gain) if may_move(sweep, node, target, evening, luck) else NEVER


@inline
def _nothing(sweep: Sweep, state: Any, node: int = 0, source: int = 0, target: int = 0) -> None:
    pass


class Objective(NamedTuple):
    """Steps of a kernel. Each takes the `Sweep` and the objective's state, and then as below."""

    state: type = float
    # node, whether it lies inside its block -> what it costs that the node leaves, or NEVER
    departure: Callable[..., float] = _free
    # -> whether no move loses less than that less its gain, which rules out most at a glance
    is_bounded: Callable[..., bool] = _always
    # node, the number of its connections, luck -> the range of `connections.blocks` to try
    targets: Callable[..., tuple[int, int]] = _all_blocks
    # node, target, the gain, the number of connections, luck -> the rest of its loss, or NEVER
    loss: Callable[..., float] = _cut
    after_move: Callable[..., None] = _nothing  # node, source, target
    after_sweep: Callable[..., None] = _nothing


class Annealer:
    """Anneals one band, under any objectives in turn.

    With `connected`, no move splits a block. With `per_edge`, a node's mean edge takes the place of
    the sum of its edges as the unit of temperature.
    """

    def __init__(
        self,
        search: Search,
        *,
        hottest: float = np.inf,
        connected: bool = False,
        per_edge: bool = False,
    ) -> None:
        count, self._search, self._flags = (
            search.band.graph.owned,
            search,
            (hottest, connected, per_edge),
        )
        sums, scales = np.empty((2, count), np.int64), np.empty(count, np.float32)
        self._edges = Edges(sums[0], sums[1], scales, np.ones(count, bool))

    def run_round(self, sweeps: Callable[..., I64], state: Any, temperatures: F64) -> None:
        """A sweep at each temperature, by a kernel from `sweeps_under`. Collective."""
        self._search.run_round(sweeps, self._edges, state, temperatures, *self._flags)


def cooling(hottest: float, coolest: float, sweeps: int) -> list[F64]:
    """Evenly falling temperatures, in rounds."""
    rounds = min(-(-sweeps // _SWEEPS_PER_ROUND), _MAX_ROUNDS)
    return np.array_split(np.linspace(hottest, coolest, sweeps), rounds) if sweeps else []


def sweeps_under(objective: Objective) -> Callable[..., I64]:
    """The kernel that anneals a patch under this objective."""
    State, departure_of, is_bounded, targets, loss_of, after_move, after_sweep = objective

    @inline
    def best_move(sweep: Sweep, state: Any, node: int, heat: float, bearable: float) -> int:
        """The target that loses least, if that is bearable, or else −1."""
        view, connections, count = sweep.band, sweep.connections, 0
        own, luck = view.blocks[unsigned(node)], random_bits(sweep.salt, view.graph.first + node)
        for arc in arcs_of(view.graph.offsets, node):
            block = block_of(sweep.patch, view, view.graph.neighbours[arc])
            count = connect(connections, count, block, load(view.graph.weights, arc))
        best, inside = -1, connections.sums[unsigned(own)]
        start, stop = targets(sweep, state, node, count, luck)
        for place in range(start, stop):
            block = signed(connections.blocks[unsigned(place)])
            gain = connections.sums[unsigned(block)] - inside
            gain += anchor_gain(view.anchors, node, own, block)
            far = surcharge(view.distances, own, block)
            if far > 0:
                gain += int(np.floor(far * heat + _surcharge_gain(sweep, count, own, block)))
            if block != own and (-gain <= bearable or not is_bounded(sweep, state)):
                loss = loss_of(sweep, state, node, block, gain, count, luck)
                if loss < bearable or (loss == bearable and block ^ luck > best ^ luck):
                    best, bearable = block, loss
        clear(connections, count)
        return best

    @parallel
    def anneal(
        patch: Part,
        view: View,
        round: Round,
        edges: Edges,
        state: State,  # type: ignore[valid-type]
        temperatures: F64,
        hottest: float,
        connected: bool,
        per_edge: bool,
    ) -> None:
        graph, size = view.graph, connected * (patch.stop - patch.start)
        budget, connections = open_budget(patch, round), new_connections(patch, len(round.room))
        marks, queue = scratch(patch, size + 1, np.int64), scratch(patch, size, np.uint32)
        detours = Detours(marks, queue, patch.start)
        for at in items_of(patch):
            if edges.is_stale[at]:
                _renew(patch, view, edges, signed(at), per_edge)
                edges.scales[at] = min(edges.scales[at], hottest)
        for number, temperature in enumerate(temperatures):
            sweep = Sweep(patch, view, round, budget, connections, random_bits(round.seed, ~number))
            for at in items_of(patch):
                node, total, crossing = signed(at), edges.totals[at], edges.crossing[at]
                departure = departure_of(sweep, state, node, (crossing == 0) & (total > 0))
                if departure == NEVER:
                    continue
                noise = _NOISE[unsigned(sweep.salt + graph.first + node) & unsigned(_DRAWS - 1)]
                heat = temperature * edges.scales[at] * noise
                bearable = heat - departure + 1e-9
                if total - 2 * crossing > bearable and is_bounded(sweep, state):
                    continue
                target = best_move(sweep, state, node, heat, bearable)
                if target >= 0 and (
                    not connected
                    or is_spare(
                        graph.offsets, graph.neighbours, view.blocks, view.shown, node, detours
                    )
                ):
                    source = signed(view.blocks[at])
                    transfer(budget, view.weights[at], source, target)
                    _move(patch, view, edges.crossing, node, target)
                    after_move(sweep, state, node, source, target)
            after_sweep(sweep, state)
        close_budget(patch, round, budget)

    return anneal


@inline
def _surcharge_gain(sweep: Sweep, count: int, source: int, target: int) -> float:
    """Whole numbers are added up, which gives the same in any order of the arcs."""
    distances, (sums, blocks), total = sweep.band.distances, sweep.connections, 0.0
    for level, amount in enumerate(distances.surcharges):
        parts, gain = distances.parts[level], 0
        for block in blocks[:count]:
            gain += edge_gain(sums[block], parts[block], parts[source], parts[target])
        total += amount * gain
    return total


@inline
def _renew(patch: Part, view: View, edges: Edges, node: int, per_edge: bool) -> None:
    graph, own, on_seam = view.graph, view.blocks[node], False
    total, inside = 0, anchor_gain(view.anchors, node, -1, own)
    for arc in arcs_of(graph.offsets, node):
        neighbour, weight = graph.neighbours[arc], load(graph.weights, arc)
        total += weight
        inside += weight * (view.shown[neighbour] == own)
        on_seam |= not is_in(patch, neighbour) and neighbour >= view.k
    edges.scales[node] = total / max(1, per_edge * degree_of(graph.offsets, node))
    total += view.anchors.weights[node] if view.anchors.homes.size else 0
    edges.totals[node], edges.crossing[node], edges.is_stale[node] = total, total - inside, on_seam


@inline
def _move(patch: Part, view: View, crossing: I64, node: int, target: int) -> None:
    graph, source = view.graph, view.blocks[unsigned(node)]
    view.blocks[unsigned(node)], gain = target, anchor_gain(view.anchors, node, source, target)
    for arc in arcs_of(graph.offsets, node):
        neighbour = graph.neighbours[arc]
        gained = edge_gain(
            load(graph.weights, arc), block_of(patch, view, neighbour), source, target
        )
        gain += gained
        if is_in(patch, neighbour):
            crossing[neighbour] -= gained
    crossing[unsigned(node)] -= gain


# Its state is the strength of the evening in `may_move`.
CUT = sweeps_under(Objective())
