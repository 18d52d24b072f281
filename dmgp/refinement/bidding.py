"""The nodes' part in an auction: each bids for its two best blocks, and is awarded one of them."""

import numpy as np

from dmgp.blocks.gain import Connections, clear, connect, new_connections
from dmgp.blocks.moves import Moves
from dmgp.blocks.rating import Ratings, block_of, prefetch_blocks
from dmgp.graph.adjacency import Adjacency, arcs_of, prefetch_beyond, prefetch_rows
from dmgp.jit.arrays import I32, I64, U8, Bools, F64Table, I64Table
from dmgp.jit.column import load
from dmgp.jit.grouping import hand_in
from dmgp.jit.hashing import random_below, random_bits
from dmgp.jit.intrinsics import prefetch, signed, single_bits, single_of, unsigned
from dmgp.jit.kernels import inline
from dmgp.jit.parallel import Part, items_of, parallel, scratch
from dmgp.refinement.market import Bids, Market, add_demand

# Columns of a block's flows.
ARRIVING, LEAVING = 0, 1

# So many nodes score all blocks side by side, each in a lane of the processor's vectors.
LANES = 48
# Where the words of each kind begin. A key is a score's bits, with the block in its last byte.
OWN, WEIGHT, LUCK, STAYING, FIRST_KEY, SECOND_KEY, WORDS = range(0, 7 * LANES, LANES)
BLOCK_BITS = 255


@parallel
def bid_for_all(
    part: Part, graph: Adjacency, market: Market, bids: Bids, demands: I64Table
) -> None:
    """`bid`, for one kind of weight and blocks that fit into a byte.

    Scoring all of those takes less time than listing some. Every lane rounds as a scalar would, so
    the result is the same on any processor.
    """
    sums, lanes = (
        scratch(part, market.ratings.k * LANES, np.int64),
        scratch(part, WORDS, np.int32),
    )
    for start in range(part.start, part.stop, LANES):
        count = min(part.stop - start, LANES)
        for lane in range(count):
            enter_lane(graph, market, bids.nodes, start + lane, lane, sums, lanes)
        for block in range(market.ratings.k):
            score_lanes(market, block, sums[block * LANES :], lanes)
        for lane in range(count):
            at, first = unsigned(start + lane), lanes[FIRST_KEY + lane]
            second, high = lanes[SECOND_KEY + lane], single_of(first & ~BLOCK_BITS)
            bids.firsts[at], bids.seconds[at] = first & BLOCK_BITS, second & BLOCK_BITS
            bids.margins[at] = high - single_of(second & ~BLOCK_BITS)
            bids.gains[at] = high - single_of(lanes[STAYING + lane])
        add_demand(market, demands[part.thread], bids, start, start + count, None)


@inline
def enter_lane(
    graph: Adjacency, market: Market, nodes: I64, position: int, lane: int, sums: I64, lanes: I32
) -> None:
    """Its connection to block b goes to sums[b · lanes + lane]."""
    ratings, node, at = market.ratings, nodes[unsigned(position)], unsigned(nodes[position])
    prefetch_rows(graph, nodes, position)
    _prefetch_weight(ratings, nodes, position, len(nodes))
    for arc in arcs_of(graph.offsets, node):
        prefetch_beyond(graph, arc, ratings.few_blocks)
        block = ratings.few_blocks[graph.neighbours[arc]]
        sums[unsigned(block * LANES + lane)] += load(graph.weights, arc)
    if ratings.anchors.homes.size:
        sums[ratings.anchors.homes[at] * LANES + lane] += ratings.anchors.weights[at]
    lanes[OWN + lane] = ratings.few_blocks[at]
    lanes[WEIGHT + lane] = single_bits(np.float32(ratings.node_weights[at, 0]))
    lanes[LUCK + lane] = random_bits(market.seed, graph.first + node)
    lanes[FIRST_KEY + lane] = lanes[SECOND_KEY + lane] = 0


@inline
def _prefetch_weight(ratings: Ratings, nodes: I64, position: int, stop: int) -> None:
    later = nodes[unsigned(min(signed(position) + 64, stop - 1))]
    prefetch(ratings.node_weights, later * ratings.node_weights.shape[1])


@inline
def score_lanes(market: Market, block: int, sums: I64, lanes: I32) -> None:
    """Keep each lane's two highest keys, and clear its sum."""
    rebate = market.rebates[0, block]
    for lane in range(LANES):
        worth, sums[lane] = np.float32(sums[lane]), 0
        is_own = lanes[OWN + lane] == np.int32(block)
        worth = at_home(market, worth) if is_own else worth
        bonus = rebate + _noise(market, lanes[LUCK + lane], block)
        score = single_bits(worth + single_of(lanes[WEIGHT + lane]) * bonus)
        lanes[STAYING + lane] = score if is_own else lanes[STAYING + lane]
        key, first = np.int32(score & ~BLOCK_BITS | block & BLOCK_BITS), lanes[FIRST_KEY + lane]
        lanes[SECOND_KEY + lane] = max(lanes[SECOND_KEY + lane], min(first, key))
        lanes[FIRST_KEY + lane] = max(first, key)


@inline
def at_home(market: Market, connection: np.float32) -> np.float32:
    """What a node counts of its connection to its own block."""
    return connection * np.float32(market.loyalty) + min(connection, np.float32(market.inertia))


@inline
def _noise(market: Market, luck: int, block: int) -> np.float32:
    """A product of two random words, so that only one hash is needed for each node and block."""
    word = np.uint32(luck * (random_bits(market.seed, ~block) | 1))
    return np.float32(np.int32(word >> 8)) * np.float32(market.noise * 2.0**-24)


@parallel
def bid(part: Part, graph: Adjacency, market: Market, bids: Bids, demands: I64Table) -> None:
    """Fill in the bids, and add them to the thread's demand."""
    ratings, anchors = market.ratings, market.ratings.anchors
    connections = new_connections(part, ratings.k)
    for position in range(part.start, part.stop):
        node, count = bids.nodes[unsigned(position)], 0
        prefetch_blocks(graph, ratings, bids.nodes, position)
        for arc in arcs_of(graph.offsets, node):
            block = block_of(ratings, graph.neighbours[arc])
            count = connect(connections, count, block, load(graph.weights, arc))
        if anchors.homes.size:
            count = connect(connections, count, anchors.homes[node], anchors.weights[node])
        own, luck = block_of(ratings, node), random_bits(market.seed, graph.first + node)
        inside = np.float32(connections.sums[unsigned(own)])
        staying = float(at_home(market, inside)) + bonus_of(market, node, own, luck)
        connections.blocks[count] = (own + 1 + (luck >> 32) % (ratings.k - 1)) % ratings.k
        first, high, second, low = best_listed(
            market, connections, count + 1, node, own, staying, luck
        )
        bids.firsts[position], bids.seconds[position] = first, second
        bids.margins[position], bids.gains[position] = high - low, high - staying
    add_demand(market, demands[part.thread], bids, part.start, part.stop, None)


@inline
def bonus_of(market: Market, node: int, block: int, luck: int) -> float:
    """What a block scores besides its connection."""
    bonus, noise = 0.0, _noise(market, luck, block) / market.unit_prices[0]
    for kind, unit in enumerate(market.unit_prices):
        rebate = market.rebates[kind, unsigned(block)]
        bonus += market.ratings.node_weights[unsigned(node), kind] * (rebate + noise * unit)
    return bonus


@inline
def best_listed(
    market: Market,
    connections: Connections,
    count: int,
    node: int,
    own: int,
    staying: float,
    luck: int,
) -> tuple[int, float, int, float]:
    """The two best of the node's own block and the listed ones, each with its score."""
    best, next_best = (staying, own), (-np.inf, own)
    for place in range(count):
        block = signed(connections.blocks[unsigned(place)])
        offer = connections.sums[unsigned(block)] + bonus_of(market, node, block, luck), block
        if block != own and block != best[1] and offer > next_best:
            best, next_best = (offer, best) if offer > best else (best, offer)
    clear(connections, count)
    return best[1], best[0], next_best[1], next_best[0]


@parallel
def award(
    part: Part, ratings: Ratings, bids: Bids, changes: F64Table, moves: Moves, flows: I64Table
) -> int:
    """From the part's start, list the bidders that move at the new prices; count them."""
    count = part.start
    for position in items_of(part):
        _prefetch_weight(ratings, bids.nodes, position, part.stop)
        node, margin = bids.nodes[position], float(bids.margins[position])
        first, second = bids.firsts[position], bids.seconds[position]
        at, yields = unsigned(count), margin < rise_of(ratings, node, changes, first, second)
        moves.nodes[at], moves.targets[at] = node, second if yields else first
        gain = bids.gains[position] - margin * yields
        moves.gains[at] = min(max(np.rint(gain), -(2.0**62)), 2.0**62)
        count += moves.targets[at] != block_of(ratings, node)
    _hand_in_flows(part, ratings, moves, count, flows)
    return count - part.start


@inline
def rise_of(ratings: Ratings, node: int, changes: F64Table, first: int, second: int) -> float:
    """By how much the node's first choice has got dearer than its second."""
    rise = 0.0
    for kind in range(len(changes)):
        dearer = changes[kind, unsigned(first)] - changes[kind, unsigned(second)]
        rise += ratings.node_weights[unsigned(node), kind] * dearer
    return rise


@parallel
def add_flows(part: Part, ratings: Ratings, moves: Moves, flows: I64Table) -> None:
    _hand_in_flows(part, ratings, moves, part.stop, flows)


@inline
def _hand_in_flows(part: Part, ratings: Ratings, moves: Moves, stop: int, flows: I64Table) -> None:
    own, kinds = scratch(part, flows.shape[1], np.int64), ratings.node_weights.shape[1]
    for kind in range(kinds):
        for move in range(unsigned(part.start), unsigned(stop)):
            _prefetch_weight(ratings, moves.nodes, move, stop)
            node = moves.nodes[move]
            weight = ratings.node_weights[unsigned(node), kind]
            own[unsigned(2 * (moves.targets[move] * kinds + kind) + ARRIVING)] += weight
            own[unsigned(2 * (block_of(ratings, node) * kinds + kind) + LEAVING)] += weight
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
