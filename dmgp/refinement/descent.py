"""Bidding on a machine of several levels: for a host, then within that, down to a block.

A node's two best blocks nearly always share a host, which says nothing of the demand for that host.
So parts have prices too, and a node bids on each level, for the children of its last choice.
Blocks and parts are the market's places, and the blocks come first.
"""

from typing import NamedTuple

import numpy as np

from dmgp.blocks.distances import Distances
from dmgp.blocks.gain import Connections, connect, new_connections
from dmgp.blocks.rating import block_of, prefetch_blocks
from dmgp.graph.adjacency import Adjacency, arcs_of, prefetch_beyond
from dmgp.jit.arrays import F64, I32, I64, F32Table, F64Table, I32Table, I64Table
from dmgp.jit.column import load
from dmgp.jit.hashing import random_bits
from dmgp.jit.intrinsics import signed, single_of, unsigned
from dmgp.jit.kernels import inline
from dmgp.jit.parallel import Part, items_of, parallel, scratch
from dmgp.refinement import bidding
from dmgp.refinement.bidding import BLOCK_BITS, FIRST_KEY, LANES, OWN, SECOND_KEY, STAYING, WORDS
from dmgp.refinement.market import Bids, Market, add_demand

# The words of a lane that hold its choice on the level above, and its keys among those children.
_PARENT, _FIRST, _SECOND, _WORDS = range(WORDS, WORDS + 4 * LANES, LANES)


class Descent(NamedTuple):
    """Levels go from the top down, and the last is that of the blocks."""

    places: I32Table  # By level and block.
    children: I64Table  # By part, and last for the whole machine: its first child, and their end.
    worths: F64  # By level: what it saves that both ends of an edge are in one place.
    # By level and bid, as in `Bids`:
    firsts: I32Table
    seconds: I32Table
    margins: F32Table


def plan_descent(distances: Distances, bids: int) -> Descent:
    """For up to so many bids at a time."""
    k, (starts, stops) = distances.parts.shape[1], distances.spans.T
    places = np.vstack([k + distances.parts, np.arange(k)]).astype(np.int32)
    below = distances.parts[:, 0].searchsorted(np.arange(len(starts)), "right")
    children = np.column_stack([places[below, starts], places[below, stops - 1]])
    children = np.vstack([children, places[0, [0, -1]]]) + np.arange(2)
    firsts, seconds = np.empty((2, len(places), bids), np.int32)
    worths = np.append(distances.surcharges, 1)
    return Descent(places, children, worths, firsts, seconds, np.empty(firsts.shape, np.float32))


@parallel
def bid_for_all(
    part: Part, graph: Adjacency, market: Market, bids: Bids, demands: I64Table, descent: Descent
) -> None:
    """`bid`, with the limits and the lanes of `bidding.bid_for_all`. It reads the arcs once."""
    k, children, root = market.ratings.k, descent.children, len(descent.children) - 1
    sums, lanes = scratch(part, (k + root) * LANES, np.int64), scratch(part, _WORDS, np.int32)
    for start in range(part.start, part.stop, LANES):
        count = min(part.stop - start, LANES)
        for lane in range(count):
            bidding.enter_lane(graph, market, bids.nodes, start + lane, lane, sums, lanes)
            lanes[_PARENT + lane], bids.gains[start + lane] = root, 0
        _add_up_parts(market, descent, bids.nodes[start : start + count], sums)
        parents = range(root, root + 1)
        for level, places in enumerate(descent.places):
            for lane in range(count):
                lanes[OWN + lane] = places[market.ratings.few_blocks[bids.nodes[start + lane]]]
                lanes[STAYING + lane] = 0
            for parent in parents:
                _score_children(
                    market, parent, children[parent, 0], children[parent, 1], sums, lanes
                )
            for lane in range(count):
                _read_lane(descent, bids, level, start + lane, lanes[lane:], k)
            parents = range(places[0] - k, places[-1] + 1 - k)
        _add_demands(market, descent, bids, demands[part.thread], start, start + count)


@inline
def _add_up_parts(market: Market, descent: Descent, nodes: I64, sums: I64) -> None:
    """An anchor pays no surcharge, so it counts for less on the upper levels."""
    k, anchors = market.ratings.k, market.ratings.anchors
    for parent in range(len(descent.children) - 2, -1, -1):
        total = sums[(k + parent) * LANES :]
        for child in range(descent.children[parent, 0], descent.children[parent, 1]):
            own = sums[child * LANES :]
            for lane in range(unsigned(len(nodes))):  # A constant count would not be vectorised.
                total[lane] += own[lane]
    for lane, node in enumerate(nodes[: len(anchors.homes)]):
        for level, place in enumerate(descent.places[:, anchors.homes[node]]):
            weight = anchors.weights[node]
            sums[place * LANES + lane] += _anchor_on(descent, level, weight) - weight


@inline
def _anchor_on(descent: Descent, level: int, weight: int) -> int:
    return weight // max(int(descent.worths[level]), 1)


@inline
def _score_children(
    market: Market, parent: int, start: int, stop: int, sums: I64, lanes: I32
) -> None:
    """Only the lanes that have chosen this parent keep the result."""
    for child in range(start, stop):
        bidding.score_lanes(market, child, sums[child * LANES :], lanes)
    for lane in range(LANES):
        is_chosen = lanes[_PARENT + lane] == np.int32(parent)
        first, second = lanes[FIRST_KEY + lane], lanes[SECOND_KEY + lane]
        lanes[_FIRST + lane] = first if is_chosen else lanes[_FIRST + lane]
        lanes[_SECOND + lane] = second if is_chosen else lanes[_SECOND + lane]
        lanes[FIRST_KEY + lane] = lanes[SECOND_KEY + lane] = 0


@inline
def _read_lane(descent: Descent, bids: Bids, level: int, position: int, lane: I32, k: int) -> None:
    """A key has only the last bits of its place, which tell siblings apart."""
    at, parent = unsigned(position), unsigned(lane[_PARENT])
    start, last = descent.children[parent, 0], descent.children[parent, 1] - 1
    first = min(start + (lane[_FIRST] - start & BLOCK_BITS), last)
    second = min(start + (lane[_SECOND] - start & BLOCK_BITS), last)
    high, low = single_of(lane[_FIRST] & ~BLOCK_BITS), single_of(lane[_SECOND] & ~BLOCK_BITS)
    descent.firsts[level, at], descent.seconds[level, at] = first, second
    descent.margins[level, at], lane[_PARENT] = high - low, first - k
    is_home = (start <= lane[OWN]) & (lane[OWN] <= last)
    bids.gains[at] += is_home * descent.worths[level] * (high - single_of(lane[STAYING]))


@parallel
def bid(
    part: Part, graph: Adjacency, market: Market, bids: Bids, demands: I64Table, descent: Descent
) -> None:
    """Fill in each level's choices, and add them to the thread's demand."""
    connections = new_connections(part, market.rebates.shape[1])
    for at in range(part.start, part.stop):
        prefetch_blocks(graph, market.ratings, bids.nodes, at)
        node, parent, bids.gains[at] = bids.nodes[at], len(descent.children) - 1, 0
        for level, worth in enumerate(descent.worths):
            first, second, margin, gain = _choose(
                graph, market, descent, connections, node, level, parent
            )
            descent.firsts[level, at], descent.seconds[level, at] = first, second
            descent.margins[level, at], parent = margin, first - market.ratings.k
            bids.gains[at] += worth * gain
    _add_demands(market, descent, bids, demands[part.thread], part.start, part.stop)


@inline
def _choose(
    graph: Adjacency,
    market: Market,
    descent: Descent,
    connections: Connections,
    node: int,
    level: int,
    parent: int,
) -> tuple[int, int, float, float]:
    """The two best children of a part. Then what the best gains over the other, and over its own.

    The node looks at those that it touches, at its own or a random one, and at another.
    """
    ratings, places, anchors = market.ratings, descent.places[level], market.ratings.anchors
    start, stop, count = descent.children[parent, 0], descent.children[parent, 1], 0
    for arc in arcs_of(graph.offsets, node):
        prefetch_beyond(graph, arc, ratings.few_blocks)
        place = places[unsigned(block_of(ratings, graph.neighbours[arc]))]
        if start <= place < stop:
            count = connect(connections, count, place, load(graph.weights, arc))
    if anchors.homes.size and start <= places[anchors.homes[node]] < stop:
        weight = _anchor_on(descent, level, anchors.weights[node])
        count = connect(connections, count, places[anchors.homes[node]], weight)
    own, luck = places[block_of(ratings, node)], random_bits(market.seed, graph.first + node)
    is_home, size = start <= own < stop, stop - start
    base = own if is_home else start + (luck >> 16) % size
    worth = np.float32(connections.sums[base])
    score = float(bidding.at_home(market, worth) if is_home else worth)
    score += bidding.bonus_of(market, node, base, luck)
    connections.blocks[count] = start + (base - start + 1 + (luck >> 32) % max(size - 1, 1)) % size
    first, high, second, low = bidding.best_listed(
        market, connections, count + 1, node, base, score, luck
    )
    return first, second, (high - low if size > 1 else 0.0), (high - score) * is_home


@inline
def _add_demands(
    market: Market, descent: Descent, bids: Bids, demand: I64, start: int, stop: int
) -> None:
    for level, places in enumerate(descent.places):
        choices = descent.firsts[level], descent.seconds[level], descent.margins[level]
        add_demand(
            market,
            demand,
            Bids(bids.nodes, choices[0], choices[1], choices[2], bids.gains),
            start,
            stop,
            places,
        )


@parallel
def settle(
    part: Part, graph: Adjacency, market: Market, bids: Bids, changes: F64Table, descent: Descent
) -> None:
    """Leave each bid two blocks. A node that yields to a new price of a part descends anew."""
    ratings, last = market.ratings, len(descent.worths) - 1
    connections = new_connections(part, market.rebates.shape[1])
    for at in items_of(part):
        node = bids.nodes[at]
        bids.firsts[at], bids.seconds[at] = descent.firsts[last, at], descent.seconds[last, at]
        bids.margins[at] = descent.margins[last, at]
        for level in range(last):
            first, place = descent.firsts[level, at], signed(descent.seconds[level, at])
            if descent.margins[level, at] < bidding.rise_of(ratings, node, changes, first, place):
                bids.gains[at] -= descent.worths[level] * descent.margins[level, at]
                for below in range(level + 1, last + 1):
                    parent = place - ratings.k
                    place = _choose(graph, market, descent, connections, node, below, parent)[0]
                bids.firsts[at], bids.seconds[at], bids.margins[at] = place, place, 0
                break
