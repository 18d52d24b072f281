"""Balance and a small cut at once, by annealing with a price on every bound.

Greedy rebalancing sees one move ahead. It fails where load has to flow through full blocks, or
where blocks have to trade one kind of weight for another. Prices lead such chains of moves, and the
temperature lets the borders find their new best places meanwhile. Prices start soft, so that loads
swing around their bounds, and stiffen until the bounds hold.
"""

from typing import NamedTuple

import numpy as np

from dmgp.blocks.bulky import bulky_above
from dmgp.blocks.fixed import free_among
from dmgp.blocks.partition import Partition
from dmgp.blocks.rating import ISOLATED
from dmgp.graph.adjacency import bulk_of
from dmgp.jit.arrays import F64, I32, U8, Bools, I64Table
from dmgp.jit.grouping import sum_by
from dmgp.jit.hashing import random_fraction, subseed
from dmgp.jit.intrinsics import signed
from dmgp.jit.parallel import Part, items_of, parallel
from dmgp.jit.scanning import positions_of
from dmgp.jit.threads import even_parts
from dmgp.refinement.borders.annealing import CUT, Annealer, cooling
from dmgp.refinement.borders.band import Band
from dmgp.refinement.borders.prices import PRICED_CUT, Prices
from dmgp.refinement.borders.search import Search
from dmgp.refinement.borders.smoothing import cut_per_node
from dmgp.refinement.plan import Balancing

# A sample of a large level has so many nodes for each seed, at most so many edges away.
_NODES_PER_SEED, _DEPTH = 16, 3
# The first stiffness is the lower of two. A typical node that enters a full block pays half this
# share of an edge, and a block of twice its limit pays half this multiple of its border.
_NODE_STIFFNESS, _BLOCK_STIFFNESS = 0.1, 10
# The cooling stiffens all prices so much. Each sweep of the closing stiffens the broken bounds',
# and at first the others too.
_STIFFENING, _BROKEN_GROWTH, _CLOSING_GROWTH, _FIRST_CLOSING_SWEEPS = 10, 1.7, 1.25, 20
_GENTLE_GROWTH = 1.05
_COOL, _CLOSING, _QUENCH = 0.3, np.array([0.15]), np.array([0.1, 0.0])
_PATIENCE = 50  # The closing gives up after so many sweeps without a new best.
_NUDGE = 0.003  # As a share of the limit.
_JUMPS = 8
# In cut weight per node of the boundary. A typical one's mean edge weighs less.
_HOTTEST = 2
# Where a finer level follows, an overload of a whole block counts as so many borders.
_EXCESS_PRICE = 10


class _State(NamedTuple):
    rank: tuple[float, float]  # Lower is better.
    blocks: I32


def anneal_balance(partition: Partition, step: Balancing, floors: I64Table, seed: int) -> None:
    """Cool, close the gap to the bounds, and quench. Keep the best state. Collective."""
    band = _band_of(partition, step, seed)
    search = Search(partition, band, floors, seed)
    _lift_unattainable_limits(search, partition.k)
    hottest = _HOTTEST * cut_per_node(partition, partition.boundary()) or np.inf
    annealer = Annealer(search, hottest=hottest, connected=step.connected, per_edge=True)
    prices = _first_prices(partition, search, step)
    mean_limits, jumps = np.maximum(search.limits.mean(axis=0), 1), _JUMPS * (not step.connected)

    def excess() -> float:
        beyond = np.minimum(search.room, 0) + step.prices_floors * np.minimum(search.surplus, 0)
        return -float((beyond.sum(axis=0) / mean_limits).sum())

    def state() -> _State:
        fine = _EXCESS_PRICE * _mean_border(partition) * excess()
        # Floors that nobody has demanded must not cost a limit.
        breach = excess() if step.is_exact else partition.excess(search.room) * (step.fill > 0)
        return _State((breach, search.cost() + fine), search.view.blocks.copy())

    best, growth = state(), _STIFFENING ** (1 / step.sweeps)
    rounds = cooling(step.temperature, _COOL, step.sweeps)
    for number, temperatures in enumerate(rounds):
        far = jumps * (number >= step.calm * len(rounds))
        rules = prices._replace(growth=growth, broken_growth=growth, jumps=far)
        annealer.run_round(PRICED_CUT, rules, temperatures)
    last_gain = 0
    for sweep in range(step.closing_sweeps):
        if not (now := excess()) or sweep > last_gain + _PATIENCE:
            break
        if step.is_exact and (now < best.rank[0] or not sweep):
            last_gain = sweep
            best = min(best, _State((now, np.inf), search.view.blocks.copy()), key=_rank)
        growth = _CLOSING_GROWTH if sweep < _FIRST_CLOSING_SWEEPS else 1.0
        is_calm = step.calm == 1 and sweep < _FIRST_CLOSING_SWEEPS
        far = 0 if is_calm or not jumps else max(1, jumps >> sweep // 12)
        growth, broken = (1.0, _GENTLE_GROWTH) if step.is_gentle else (growth, _BROKEN_GROWTH)
        rules = prices._replace(growth=growth, broken_growth=broken, jumps=far)
        annealer.run_round(PRICED_CUT, rules, _CLOSING)
    annealer.run_round(CUT, 0.0, _QUENCH)
    band.hand_back(min(best, state(), key=_rank).blocks)


def _rank(state: _State) -> tuple[float, float]:
    return state.rank


def _band_of(partition: Partition, step: Balancing, seed: int) -> Band:
    """All of a small level. Of a larger one, the surroundings of random nodes."""
    graph, losses = partition.graph, partition.rate().losses
    nodes, chosen = (
        min(1, step.size / (graph.n + 2 * graph.m)) * graph.n,
        np.ones(graph.owned, bool),
    )
    if nodes < graph.n:
        seeds, border = (
            nodes / _NODES_PER_SEED,
            graph.comm.sum(len(positions_of(losses, 0, ISOLATED))),
        )
        by_weight = seeds / 4 * graph.weight_scales / len(graph.weight_scales)
        chances = seeds / max(1, border), by_weight, subseed(seed, "seeds")
        _draw(even_parts(graph.owned), *chances, losses, graph.node_weights, graph.first, chosen)
    moves = partition.rated_moves(positions_of(free_among(partition, chosen)))
    depth, patch_size = _DEPTH * (nodes < graph.n), -(-graph.n // step.patches)
    return Band(partition, moves, depth, patch_size, most=step.size)


def _lift_unattainable_limits(search: Search, k: int) -> None:
    """No price drives out a terminal. Without enough room, an even overload is the best."""
    view = search.view
    terminals = (
        search.limits
        - search.room
        - search.band.graph.comm.sum(sum_by(view.blocks, view.weights, k))
    )
    lifts = np.maximum(terminals - search.limits, 0)
    lacking = np.maximum(-(search.room + lifts).astype(object).sum(axis=0), 0)
    lifts -= (-2 * lacking // k).astype(np.int64)
    search.limits, search.room = search.limits + lifts, search.room + lifts


def _first_prices(partition: Partition, search: Search, step: Balancing) -> Prices:
    graph, limits = partition.graph, np.maximum(partition.limits.mean(axis=0), 1)
    # The weight of the node in which a random unit lies, bulky nodes aside. Sums are of integers.
    bulky, weights = bulky_above(partition.limits), search.view.weights
    units = (weights * (2**20 / bulky) * (weights <= bulky)).astype(np.int64)
    sums, squares = graph.comm.sum(np.array((units.sum(axis=0), (units * units).sum(axis=0))))
    typical = np.maximum(squares / np.maximum(sums, 1) * (bulky / 2**20), 1)
    edge = max(1, graph.total_edge_weight) / max(1, graph.m)
    stiffness = np.minimum(
        _NODE_STIFFNESS * edge / typical**2, _BLOCK_STIFFNESS * _mean_border(partition) / limits**2
    )
    # Patches move side by side, so each must feel what all together do to a block.
    stiffness = np.tile(stiffness, 1 + step.prices_floors) / np.diff(search.shares.stretches)
    return Prices(np.zeros(stiffness.shape), stiffness, np.maximum(_NUDGE * limits, 1))


def _mean_border(partition: Partition) -> float:
    graph = partition.graph
    return max(partition.cut() / partition.k, max(1, graph.total_edge_weight) / max(1, graph.m))


@parallel
def _draw(
    part: Part,
    at_border: float,
    by_weight: F64,
    seed: int,
    losses: U8,
    weights: I64Table,
    first: int,
    chosen: Bools,
) -> None:
    """A node's chance is `at_border` unless it is inner, plus `by_weight` per unit of each kind."""
    for node in items_of(part):
        chance = at_border * (losses[node] <= ISOLATED) + bulk_of(weights, node, by_weight)
        chosen[node] = random_fraction(seed, first + signed(node)) < chance
