"""Annealing for what a solver pays: the volume that it sends, and the neighbours of its blocks.

These costs have no cheap bound and no cheap best move. So a node tries one random neighbouring
block per sweep, as in Metropolis's algorithm, which takes time in proportion to its degree.
"""

from typing import NamedTuple

import numpy as np

from dmgp.blocks.faces import faces_between
from dmgp.blocks.partition import Partition
from dmgp.jit.arrays import Bools, I64Table
from dmgp.jit.hashing import random_bits, subseed
from dmgp.jit.intrinsics import signed, unsigned
from dmgp.jit.kernels import inline
from dmgp.jit.vectors import copied
from dmgp.refinement.borders.annealing import (
    NEVER,
    Annealer,
    Objective,
    Sweep,
    may_move,
    sweeps_under,
)
from dmgp.refinement.borders.band import Band
from dmgp.refinement.borders.penalties import (
    NO_PENALTIES,
    Penalties,
    added_penalty,
    set_penalties,
)
from dmgp.refinement.borders.pieces import absorb_strays
from dmgp.refinement.borders.pins import NO_PINS, Pins, added_volume, count_pins, move_pins
from dmgp.refinement.borders.search import Search
from dmgp.refinement.plan import Tuning

_DEPTH, _ROUNDS = 2, 6
# The search stalls among full blocks, so it keeps them more even than smoothing does.
_EVENING = 0.8


class _Costs(NamedTuple):
    volume_price: float
    pins: Pins
    is_waiting: Bools  # By node: for another patch's pins to follow its move.
    penalties: Penalties
    evening: float


def tune(partition: Partition, step: Tuning, floors: I64Table, seed: int) -> None:
    """Anneal several bands, each cooler than the last. No block crosses a bound. Collective."""
    cooling = np.linspace(step.temperature, 0, step.bands * _ROUNDS * step.sweeps)
    best = score(partition, step), copied(partition.blocks)
    for number, rounds in enumerate(cooling.reshape(step.bands, _ROUNDS, -1)):
        _anneal_band(partition, step, rounds, floors, subseed(seed, number))
        if not step.keeps_best or (now := score(partition, step)) <= best[0]:
            best = now if step.keeps_best else best[0], copied(partition.blocks)
    partition.assign(best[1])


def score(partition: Partition, step: Tuning) -> tuple[float, ...]:
    """Lower is better. Collective."""
    faces, cost = faces_between(partition), float(partition.cost())
    if step.volume_price:
        cost += step.volume_price * faces.volume - partition.cut()
    return cost > step.most_cost, faces.neighbours.max() * (step.most_neighbours > 0), cost


def _anneal_band(
    partition: Partition, step: Tuning, rounds: np.ndarray, floors: I64Table, seed: int
) -> None:
    seeds, k = partition.boundary(), partition.k
    band = Band(partition, seeds, _DEPTH, step.patch_size, splits_faces=step.splits_faces)
    search, pins, penalties = Search(partition, band, floors, seed), NO_PINS, NO_PENALTIES
    annealer, graph, blocks = (
        Annealer(search, connected=step.connected),
        band.graph,
        search.view.shown,
    )
    for left, temperatures in zip(reversed(range(len(rounds))), rounds, strict=True):
        if step.volume_price:
            pins = count_pins(graph, blocks, k, subseed(seed, "colours", left))
        if step.most_neighbours:
            penalties = set_penalties(
                graph, blocks, k, step.most_neighbours, seed, opening=left > 1
            )
        is_waiting, evening = np.zeros(graph.owned, bool), _EVENING * (left > 0)
        costs = _Costs(step.volume_price, pins, is_waiting, penalties, evening)
        annealer.run_round(_COMMUNICATION, costs, temperatures)
    search.run_round(absorb_strays)
    band.hand_back(search.view.blocks)


@inline
def _departure(sweep: Sweep, costs: _Costs, node: int, is_inner: bool) -> float:
    return NEVER if is_inner or costs.is_waiting[unsigned(node)] else 0.0


@inline
def _never(sweep: Sweep, costs: _Costs) -> bool:
    return False


@inline
def _drawn_target(sweep: Sweep, costs: _Costs, node: int, count: int, luck: int) -> tuple[int, int]:
    """Strong connections are more likely to win. The order of the arcs decides nothing."""
    sums, blocks = sweep.connections
    own, winner, best = sweep.band.blocks[unsigned(node)], 0, (-1.0, 0)
    for place in range(count):
        block = signed(blocks[place])
        lot = float(random_bits(luck, block)) * sums[unsigned(block)]
        if block != own and (lot, block) > best:
            winner, best = place, (lot, block)
    return winner, min(winner + 1, count)


@inline
def _loss(
    sweep: Sweep, costs: _Costs, node: int, target: int, gain: int, count: int, luck: int
) -> float:
    view, own = sweep.band, signed(sweep.band.blocks[unsigned(node)])
    penalty = added_penalty(costs.penalties, sweep.connections, count, own, target)
    # The room that evening keeps free is there for the moves that close a face.
    if not may_move(sweep, node, target, costs.evening * (penalty >= 0), luck):
        return NEVER
    if not costs.volume_price:
        return penalty - gain
    volume = added_volume(sweep.patch, view.graph, costs.pins, node, own, target)
    # Anchors and surcharges still count.
    sums = sweep.connections.sums
    return penalty + costs.volume_price * volume - (gain - sums[target] + sums[own])


@inline
def _after_move(sweep: Sweep, costs: _Costs, node: int, source: int, target: int) -> None:
    if costs.volume_price:
        all_follow = move_pins(sweep.patch, sweep.band.graph, costs.pins, node, source, target)
        costs.is_waiting[unsigned(node)] = not all_follow


_COMMUNICATION = sweeps_under(
    Objective(_Costs, _departure, _never, _drawn_target, _loss, _after_move)
)
