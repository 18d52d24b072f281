"""The kernels of an auction: nodes bid for blocks, prices adjust, and each node gets a block."""

from typing import NamedTuple

import numpy as np

from dmgp.blocks.moves import Moves
from dmgp.graph.adjacency import Adjacency, arcs_of, prefetch_around, prefetch_rows
from dmgp.jit.arrays import F32, F64, I64, U8, I64Table
from dmgp.jit.column import load
from dmgp.jit.hashing import random_below, random_bits, random_fraction
from dmgp.jit.intrinsics import float_bits, unsigned
from dmgp.jit.kernels import kernel
from dmgp.jit.lanes import best_two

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

    def part(self, chosen: slice) -> "Bids":
        return Bids(*(array[chosen] for array in self))


@kernel
def bid(graph: Adjacency, market: Market, sums: I64, bids: Bids, demand: I64Table) -> None:
    """Fill in the bids, and add them to the demand. `sums` is all zero between nodes."""
    blocks, rebates = market.blocks, market.rebates
    for position, node in enumerate(bids.nodes):
        prefetch_rows(graph, bids.nodes, position)
        prefetch_around(graph, bids.nodes, position, blocks)
        for arc in arcs_of(graph.offsets, node):
            sums[blocks[graph.neighbours[arc]]] += load(graph.weights, arc)
        own, weight = blocks[unsigned(node)], market.weights[unsigned(node)]
        noise = market.noise[random_bits(market.seed, graph.first + node) & NOISE_PERIOD - 1 :]
        loyalty = market.loyalty + market.inertia / max(sums[own], market.inertia, 1)
        staying = sums[own] * loyalty + weight * (rebates[own] + noise[own])
        first, score, second, next_score = best_two(
            len(demand), sums, own, loyalty, weight, rebates, noise
        )
        margin = (score - next_score) / weight if weight else np.inf
        bids.firsts[position], bids.seconds[position] = first, second
        bids.margins[position], bids.gains[position] = margin, score - staying

        steps = (float_bits(margin) - float_bits(market.unit_price)) >> 52 - _BITS_PER_OCTAVE
        bucket = min(max(steps + _UNIT_BUCKET, 0), _BUCKETS - 1)
        demand[unsigned(first), unsigned(_BUCKETS - 1 - bucket)] += weight
        demand[unsigned(second), unsigned(_BUCKETS + bucket)] += weight
        demand[own, _HELD] += weight


@kernel
def clear(demand: I64Table, room: I64Table, prices: F64, unit_price: float, changes: F64) -> None:
    """Find the change of each price at which its block would fill up, if no other changed."""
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


@kernel
def award(market: Market, bids: Bids, changes: F64, moves: Moves) -> int:
    """List the bidders that prefer another block to their own at the new prices; count them."""
    count = 0
    for position, node in enumerate(bids.nodes):
        first, second = bids.firsts[position], bids.seconds[position]
        margin, gain = bids.margins[position], bids.gains[position]
        outbid = margin < changes[first] - changes[second]
        moves.nodes[count], moves.targets[count] = node, second if outbid else first
        loss = margin * market.weights[unsigned(node)] if outbid else 0.0
        moves.gains[count] = min(max(np.rint(gain - loss), -(2.0**62)), 2.0**62)
        count += moves.targets[count] != market.blocks[unsigned(node)]
    return count


@kernel
def add_flows(market: Market, moves: Moves, flows: I64Table) -> None:
    for position, node in enumerate(moves.nodes):
        weight = market.weights[unsigned(node)]
        flows[unsigned(moves.targets[position]), ARRIVING] += weight
        flows[market.blocks[unsigned(node)], LEAVING] += weight


@kernel
def draw_turns(first: int, run: int, count: int, seed: int, turns: U8) -> None:
    """Give each run of that many ids one of `count` turns."""
    for number in range(first // run, (first + len(turns)) // run + 1):
        start = number * run - first
        turns[max(start, 0) : start + run] = random_below(seed, number, count)


@kernel
def draw_noise(size: float, seed: int, noise: F32) -> None:
    for place in range(len(noise)):
        noise[place] = size * random_fraction(seed, place)
