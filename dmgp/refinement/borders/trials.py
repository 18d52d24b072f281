"""Annealing for costs beyond the cut: the communication volume, and tolls on faces.

These costs have no cheap bound and no cheap best move. So a node tries one random neighbouring
block per sweep, as in Metropolis's algorithm, which takes time in proportion to its degree.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dmgp.blocks.partition import Partition
from dmgp.graph.adjacency import arcs_of
from dmgp.jit.arrays import F64, U8, F64Table, I64Table
from dmgp.jit.column import load
from dmgp.jit.hashing import random_bits, subseed
from dmgp.jit.intrinsics import signed, unsigned
from dmgp.jit.kernels import inline
from dmgp.jit.parallel import Part, parallel, scratch
from dmgp.refinement.borders.accounts import (
    Budget,
    affords,
    fill_purse,
    pay,
    purse_size,
    settle_purse,
)
from dmgp.refinement.borders.band import Band
from dmgp.refinement.borders.draft import Draft, View, block_of, is_fixed, is_in
from dmgp.refinement.borders.noise import evening_bar, noise_at
from dmgp.refinement.borders.pieces import absorb_strays
from dmgp.refinement.borders.pins import NO_PINS, Pins, added_volume, count_pins, move_pins
from dmgp.refinement.borders.sweeps import Sums
from dmgp.refinement.borders.ties import tie_to
from dmgp.refinement.borders.tolls import (
    FULL_TOLL,
    NO_TOLLS,
    Tolls,
    claims_of,
    set_tolls,
    toll_between,
)

# A node is awake, asleep until a neighbour moves, or done for the round.
_AWAKE, _ASLEEP, _DONE = range(3)


@dataclass(frozen=True)
class Trials:
    """What is wanted of one band, and the effort for it."""

    depth: int
    patch_size: int
    largest_patch: int
    temperatures: F64Table  # A row for each round, and an entry for each of its sweeps.
    evening: float
    volume_price: float  # The edge weight that a unit of volume is worth. At 0, the cut counts.
    toll: float  # As a multiple of an edge's weight. At 0, the neighbours do not count.
    most_neighbours: int


class Costs(NamedTuple):
    volume_price: float
    pins: Pins
    toll: float
    tolls: Tolls


def run_trials(partition: Partition, plan: Trials, floors: I64Table, seed: int) -> None:
    """No block crosses its limit or its floor. The caller judges the result. Collective."""
    band, k = Band(partition, plan.depth, plan.patch_size, plan.largest_patch), partition.k
    if not band.graph.n:
        return
    draft, pins, tolls = Draft(partition, band, floors, seed), NO_PINS, NO_TOLLS
    for left, row in zip(range(len(plan.temperatures))[::-1], plan.temperatures, strict=True):
        if plan.volume_price:
            pins = count_pins(band.graph, draft.view.shown, k, subseed(seed, "colours", left))
        if plan.toll:
            goal = plan.most_neighbours
            tolls = set_tolls(band.graph, draft.view.shown, k, goal, seed, opening=left > 1)
            draft.deal(claims_of(band.graph, draft.view.shown, tolls))
        costs = Costs(plan.volume_price, pins, plan.toll, tolls)
        draft.play_round(_try_moves, costs, row, plan.evening * (left > 0))
    draft.play_round(absorb_strays)
    band.hand_back(draft.view.blocks)


@parallel
def _try_moves(
    patch: Part, view: View, budget: Budget, costs: Costs, temperatures: F64, evening: float
) -> None:
    k, purse = len(budget.room), scratch(patch, purse_size(budget), np.int64)
    sums = Sums(scratch(patch, k, np.int64), scratch(patch, k + 1, np.int32))
    states = scratch(patch, patch.stop - patch.start, np.uint8)
    fill_purse(patch, budget, purse)
    for node in range(patch.start, patch.stop):
        # The band knows nothing of the pins beyond its rim.
        if view.ties.holds[node] or is_fixed(view, node):
            states[node - patch.start] = _DONE
    for sweep, temperature in enumerate(temperatures):
        salt = random_bits(budget.seed, ~sweep)
        for node in range(patch.start, patch.stop):
            if states[unsigned(node - patch.start)] != _AWAKE:
                continue
            own, luck = view.blocks[unsigned(node)], random_bits(salt, view.graph.first + node)
            count, total = _add_up_edges(patch, view, sums, node)
            if not count:
                states[unsigned(node - patch.start)] = _ASLEEP
            else:
                target, weights = _drawn_target(sums, count, luck), view.weights[unsigned(node)]
                bearable = temperature * total * noise_at(salt, view.graph.first + node)
                toll = _added_toll(costs, sums, count, own, target) if costs.toll else 0.0
                # The room that evening keeps free is there for the moves that close a face.
                bar = evening_bar(luck, evening) * (toll >= 0)
                if (
                    affords(purse, weights, own, target, bar)
                    and toll + _loss(patch, view, costs, sums, node, target) <= bearable
                ):
                    pay(purse, weights, own, target)
                    _move(patch, view, costs, states, node, target)
            sums.weights[unsigned(own)] = 0
            for index in range(count):
                sums.weights[unsigned(sums.others[index])] = 0
    settle_purse(patch, budget, purse)


@inline
def _add_up_edges(patch: Part, view: View, sums: Sums, node: int) -> tuple[int, int]:
    """Return how many other blocks the node touches, and its edges' weight, each at least 1."""
    graph, own, count, total = view.graph, view.blocks[unsigned(node)], 0, 0
    for arc in arcs_of(graph.offsets, node):
        block, weight = (
            block_of(patch, view, graph.neighbours[arc]),
            max(load(graph.weights, arc), 1),
        )
        sums.others[unsigned(count)] = block
        count += (sums.weights[unsigned(block)] == 0) & (block != own)
        sums.weights[unsigned(block)] += weight
        total += weight
    return count, total


@inline
def _drawn_target(sums: Sums, count: int, luck: int) -> int:
    """Strong connections are more likely to win. The order of the arcs decides nothing."""
    target, best = signed(sums.others[0]), -1.0
    for index in range(count if count > 1 else 0):
        block = signed(sums.others[index])
        lot = float(random_bits(luck, block)) * sums.weights[unsigned(block)]
        if (lot, block) > (best, target):
            target, best = block, lot
    return target


@inline
def _loss(patch: Part, view: View, costs: Costs, sums: Sums, node: int, target: int) -> float:
    own = signed(view.blocks[unsigned(node)])
    loss = float(tie_to(view.ties, node, own) - tie_to(view.ties, node, target))
    if costs.volume_price:
        loss += costs.volume_price * added_volume(patch, view.graph, costs.pins, node, own, target)
    else:
        loss += sums.weights[unsigned(own)] - sums.weights[unsigned(target)]
    return loss


@inline
def _added_toll(costs: Costs, sums: Sums, count: int, own: int, target: int) -> float:
    tolled = float(sums.weights[unsigned(own)]) * toll_between(costs.tolls, target, own)
    for block in sums.others[:count]:
        after, before = (
            toll_between(costs.tolls, target, block),
            toll_between(costs.tolls, own, block),
        )
        tolled += float(sums.weights[unsigned(block)]) * (after - before)
    return costs.toll * tolled / FULL_TOLL


@inline
def _move(patch: Part, view: View, costs: Costs, states: U8, node: int, target: int) -> None:
    graph, source = view.graph, view.blocks[unsigned(node)]
    view.blocks[unsigned(node)] = target
    if costs.volume_price and not move_pins(patch, graph, costs.pins, node, source, target):
        states[unsigned(node - patch.start)] = _DONE
    for arc in arcs_of(graph.offsets, node):
        neighbour = signed(graph.neighbours[arc])
        if is_in(patch, neighbour) and states[unsigned(neighbour - patch.start)] == _ASLEEP:
            states[unsigned(neighbour - patch.start)] = _AWAKE
