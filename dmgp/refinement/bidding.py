"""The kernels of an auction: nodes bid for blocks, prices adjust, and each node gets a block."""

from typing import NamedTuple

import numpy as np

from dmgp.blocks.moves import Moves
from dmgp.graph.adjacency import Adjacency, arcs_of, prefetch_beyond, prefetch_rows
from dmgp.jit.arrays import F32, F64, I64, U8, Bools, I64Table
from dmgp.jit.column import load
from dmgp.jit.grouping import hand_in
from dmgp.jit.hashing import random_below, random_bits, random_fraction
from dmgp.jit.intrinsics import log_ratio, signed, unsigned
from dmgp.jit.kernels import inline, kernel
from dmgp.jit.lanes import LANES, best_two
from dmgp.jit.parallel import Part, items_of, parallel, scratch

NOISE_PERIOD = 1024

# A margin falls into one of this many buckets, on a logarithmic scale around the unit price.
_BUCKETS, _BITS_PER_OCTAVE, _UNIT_BUCKET = 64, 2, 24
_MARGINS = 2.0 ** ((np.arange(_BUCKETS) - _UNIT_BUCKET + 0.5) / (1 << _BITS_PER_OCTAVE))
# A block's row of demand holds the weight that starts to want it as its price goes from the
# highest rise to the deepest cut, and then the weight of the bidders that are in it now.
_CHANGES = np.concatenate([_MARGINS[::-1], -_MARGINS])
_HELD, DEMAND_COLUMNS = 2 * _BUCKETS, 2 * _BUCKETS + 1

# A turn fills only this share of a block's room: the other turns have a claim to it too.
_ROOM_STEP = 0.5
# A price keeps this share of a turn's change. All change at once, so more would overshoot.
_PRICE_STEP = 0.5
_LURE = 0.4  # In unit prices.

# Columns of a block's flows.
ARRIVING, LEAVING = 0, 1


class Market(NamedTuple):
    """What the bidders of one turn know. Prices are in edge weight per unit of node weight."""

    blocks: U8  # Of owned nodes and ghosts.
    weights: I64
    rebates: F32  # The highest price less the block's own, so that no score is negative.
    noise: F32  # Each node reads it from a random place on, which spreads ties over the blocks.
    loyalty: float  # The share of its connection to its own block that a node counts.
    inertia: float  # What it adds to that, or nodes of low degree would never come to rest.
    unit_price: float  # An average edge for an average node.
    seed: int


class Bids(NamedTuple):
    """Each node's two best blocks."""

    nodes: I64
    firsts: U8
    seconds: U8
    margins: F32  # The rise in the first block's price at which it takes the second.
    gains: F32  # By how much the first block scores above its own.


@parallel
def bid(part: Part, graph: Adjacency, market: Market, bids: Bids, demands: I64Table) -> None:
    """Fill in the bids, and add them to the thread's row of demand."""
    blocks, rebates, demand = market.blocks, market.rebates, demands[part.thread]
    k = len(demand) // DEMAND_COLUMNS
    sums = scratch(part, k + LANES, np.int64)
    for position in range(part.start, part.stop):
        node = bids.nodes[unsigned(position)]
        prefetch_rows(graph, bids.nodes, position)
        for arc in arcs_of(graph.offsets, node):
            prefetch_beyond(graph, arc, blocks)
            sums[blocks[graph.neighbours[arc]]] += load(graph.weights, arc)
        own, weight = blocks[unsigned(node)], market.weights[unsigned(node)]
        noise = market.noise[random_bits(market.seed, graph.first + node) & NOISE_PERIOD - 1 :]
        loyalty = market.loyalty + market.inertia / max(sums[own], market.inertia, 1)
        staying = sums[own] * loyalty + weight * (rebates[own] + noise[own])
        first, score, second, next_score = best_two(k, sums, own, loyalty, weight, rebates, noise)
        margin = (score - next_score) / weight if weight else np.inf
        bids.firsts[position], bids.seconds[position] = first, second
        bids.margins[position], bids.gains[position] = margin, score - staying

        steps = log_ratio(margin, market.unit_price, _BITS_PER_OCTAVE)
        bucket = min(max(steps + _UNIT_BUCKET, 0), _BUCKETS - 1)
        demand[unsigned(first * DEMAND_COLUMNS + _BUCKETS - 1 - bucket)] += weight
        demand[unsigned(second * DEMAND_COLUMNS + _BUCKETS + bucket)] += weight
        demand[unsigned(signed(own) * DEMAND_COLUMNS + _HELD)] += weight


@parallel
def collect_demand(part: Part, demands: I64Table, total: I64) -> None:
    """Add up the threads' rows, and leave them zero for the next turn."""
    for column in items_of(part):
        total[column] = 0
    for thread in range(len(demands)):
        for column in items_of(part):
            total[column] += demands[thread, column]
            demands[thread, column] = 0


@kernel
def clear(demand: I64Table, room: I64Table, prices: F64, market: Market, changes: F64) -> None:
    """Find the change of each price at which its block would fill up, if no other changed.

    The prices and rebates follow it part of the way.
    """
    unit_price = market.unit_price
    excess = spare = 0.0
    for block in range(len(room)):
        excess, spare = excess - min(room[block, 0], 0), spare + max(room[block, 0], 0)
    # Many overloaded blocks would only pass nodes around, unless the few with room undercut them.
    lure = _LURE * unit_price * excess / max(excess, spare, 1)
    for block, price in enumerate(prices):
        held = demand[block, _HELD]
        free, change = max(held + _ROOM_STEP * room[block, 0], held / 2), -price / 2 - lure
        for column in range(_HELD):
            free -= demand[block, column]
            if free < 0:
                change = max(_CHANGES[column] * unit_price, -price - lure)
                break
        # What one block sheds, the others take. With few, their changes would count it twice.
        changes[block] = change * (1 - 1 / len(prices))
    lowest, highest = np.inf, 0.0
    for block, change in enumerate(changes):
        prices[block] += _PRICE_STEP * change
        lowest = min(lowest, prices[block])
    for block in range(len(prices)):
        prices[block] -= lowest
        highest = max(highest, prices[block])
    for block, price in enumerate(prices):
        market.rebates[block] = highest - price


@parallel
def award(
    part: Part, market: Market, bids: Bids, changes: F64, moves: Moves, flows: I64Table
) -> int:
    """From the part's start, list the bidders that move at the new prices; count them."""
    count = part.start
    for position in items_of(part):
        node = bids.nodes[position]
        first, second = bids.firsts[position], bids.seconds[position]
        margin, gain = bids.margins[position], bids.gains[position]
        outbid = margin < changes[first] - changes[second]
        moves.nodes[count], moves.targets[count] = node, second if outbid else first
        loss = margin * market.weights[unsigned(node)] if outbid else 0.0
        moves.gains[count] = min(max(np.rint(gain - loss), -(2.0**62)), 2.0**62)
        count += moves.targets[count] != market.blocks[unsigned(node)]
    _hand_in_flows(part, market, moves, count, flows)
    return count - part.start


@parallel
def add_flows(part: Part, market: Market, moves: Moves, flows: I64Table) -> None:
    _hand_in_flows(part, market, moves, part.stop, flows)


@inline
def _hand_in_flows(part: Part, market: Market, moves: Moves, stop: int, flows: I64Table) -> None:
    own = scratch(part, flows.shape[1], np.int64)
    for move in range(unsigned(part.start), unsigned(stop)):
        node = unsigned(moves.nodes[move])
        own[unsigned(2 * moves.targets[move] + ARRIVING)] += market.weights[node]
        own[unsigned(2 * market.blocks[node] + LEAVING)] += market.weights[node]
    hand_in(part, own, flows)


@parallel
def draw_turns(
    part: Part, first: int, run: int, count: int, seed: int, fixed: Bools, turns: U8
) -> None:
    """Give each run of that many ids one of `count` turns, and fixed nodes none."""
    for number in range((first + part.start) // run, (first + part.stop) // run + 1):
        start, turn = number * run - first, random_below(seed, number, count)
        for node in range(max(start, part.start), min(start + run, part.stop)):
            turns[node] = count if fixed.size and fixed[node] else turn


@kernel
def draw_noise(size: float, seed: int, noise: F32) -> None:
    for place in range(len(noise)):
        noise[place] = size * random_fraction(seed, place)
