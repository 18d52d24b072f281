"""Simulated annealing of the cut (Kirkpatrick, Gelatt and Vecchi, 1983), on the patches of a band.

A sweep offers each node its best move. The node takes it if the loss is below a random bar, which
grows with the temperature and with the weight of its edges. Most moves neither gain nor lose: they
carry the steps in a border along, until two of them meet and cancel.
"""

from typing import NamedTuple

import numpy as np

from dmgp.graph.adjacency import arcs_of
from dmgp.jit.arrays import F32, F64, I32, I64, Bools, F64Table
from dmgp.jit.column import load
from dmgp.jit.hashing import random_bits
from dmgp.jit.intrinsics import signed, unsigned
from dmgp.jit.kernels import inline
from dmgp.jit.parallel import Part, items_of, parallel, scratch
from dmgp.refinement.borders.accounts import (
    Budget,
    affords,
    fill_purse,
    pay,
    purse_size,
    settle_purse,
)
from dmgp.refinement.borders.draft import Draft, View, block_of, is_fixed, is_in
from dmgp.refinement.borders.noise import EVENING, evening_bar, noise_at
from dmgp.refinement.borders.ties import all_ties, tie_to


class Standings(NamedTuple):
    """What lets a sweep pass over a node without a look at its edges."""

    margins: I64  # Its weight inside its block less that outside. No move loses less.
    totals: F32  # The sum of both.
    is_stale: Bools  # Whether the margin is unknown, or may be changed by another patch.


class Sums(NamedTuple):
    """One node's edges by block. `weights` is all zero between nodes."""

    weights: I64
    others: I32  # The blocks other than its own.


def anneal_cut(draft: Draft, temperatures: F64Table) -> None:
    """A round for each row of temperatures, and a sweep for each entry. Collective."""
    count = draft.band.graph.owned
    standings = Standings(
        np.empty(count, np.int64), np.empty(count, np.float32), np.ones(count, bool)
    )
    for number, row in enumerate(temperatures, 1):
        draft.play_round(_sweep, standings, row, EVENING * (number < len(temperatures)))


@parallel
def _sweep(
    patch: Part, view: View, budget: Budget, standings: Standings, temperatures: F64, evening: float
) -> None:
    k, purse = len(budget.room), scratch(patch, purse_size(budget), np.int64)
    sums = Sums(scratch(patch, k, np.int64), scratch(patch, k + 1, np.int32))
    fill_purse(patch, budget, purse)
    for node in items_of(patch):
        if standings.is_stale[node]:
            _renew(patch, view, standings, signed(node))
    for sweep, temperature in enumerate(temperatures):
        salt, heat = random_bits(budget.seed, ~sweep), np.float32(temperature)
        for at in items_of(patch):
            node = signed(at)
            bearable = heat * standings.totals[at] * noise_at(salt, view.graph.first + node)
            if standings.margins[at] <= bearable and not is_fixed(view, node):
                luck = random_bits(salt, view.graph.first + node)
                target, loss = _best_move(patch, view, purse, sums, node, luck, evening)
                if target >= 0 and loss <= bearable:
                    pay(purse, view.weights[unsigned(node)], view.blocks[at], target)
                    _move(patch, view, standings.margins, node, target)
    settle_purse(patch, budget, purse)


@inline
def _renew(patch: Part, view: View, standings: Standings, node: int) -> None:
    graph, own, on_seam = view.graph, view.blocks[node], False
    total, inside = all_ties(view.ties, node), tie_to(view.ties, node, own)
    for arc in arcs_of(graph.offsets, node):
        neighbour, weight = graph.neighbours[arc], load(graph.weights, arc)
        total += weight
        inside += weight * (view.shown[neighbour] == own)
        on_seam |= not is_in(patch, neighbour)
    standings.margins[node], standings.totals[node] = inside - (total - inside), total
    standings.is_stale[node] = on_seam


@inline
def _best_move(
    patch: Part, view: View, purse: I64, sums: Sums, node: int, luck: int, evening: float
) -> tuple[int, int]:
    """The neighbouring block that the purse allows, or -1, and the loss. `luck` breaks ties."""
    graph, own, count = view.graph, view.blocks[unsigned(node)], 0
    for arc in arcs_of(graph.offsets, node):
        block, weight = block_of(patch, view, graph.neighbours[arc]), load(graph.weights, arc)
        sums.others[unsigned(count)] = block
        count += (sums.weights[unsigned(block)] == 0) & (block != own) & (weight > 0)
        sums.weights[unsigned(block)] += weight
    inside = sums.weights[unsigned(own)] + tie_to(view.ties, node, own)
    sums.weights[unsigned(own)], target, best, bar = 0, -1, -1, evening_bar(luck, evening)
    for index in range(count):
        block = signed(sums.others[index])
        joining = sums.weights[unsigned(block)] + tie_to(view.ties, node, block)
        sums.weights[unsigned(block)] = 0
        is_better = (joining > best) | ((joining == best) & (block ^ luck > target ^ luck))
        if is_better & affords(purse, view.weights[unsigned(node)], own, block, bar):
            target, best = block, joining
    return target, inside - best


@inline
def _move(patch: Part, view: View, margins: I64, node: int, target: int) -> None:
    graph, source = view.graph, view.blocks[unsigned(node)]
    view.blocks[unsigned(node)] = target
    margin = 2 * tie_to(view.ties, node, target) - all_ties(view.ties, node)
    for arc in arcs_of(graph.offsets, node):
        neighbour, weight = graph.neighbours[arc], load(graph.weights, arc)
        block = block_of(patch, view, neighbour)
        margin += weight * (2 * signed(block == target) - 1)
        if is_in(patch, neighbour):
            margins[neighbour] += 2 * weight * (signed(block == target) - signed(block == source))
    margins[unsigned(node)] = margin
