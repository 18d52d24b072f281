"""Rating a node: how strongly it is tied to its own block, and to the best other one."""

from typing import NamedTuple

import numpy as np

from dmgp.blocks.moves import Moves
from dmgp.graph.adjacency import Adjacency, arcs_of, degree_of, prefetch_around, prefetch_rows
from dmgp.jit.arrays import I32, I64, U8, U32, Bools, I64Table
from dmgp.jit.column import load
from dmgp.jit.hashing import random_below, random_bits
from dmgp.jit.intrinsics import prefetch, signed, unsigned
from dmgp.jit.kernels import inline, kernel

NO_BLOCK = -1

# Columns of a node's rating.
TARGET = 0  # The best other block among its neighbours.
GAIN = 1  # By how much the cut falls if it moves there.
INSIDE = 2  # The weight of its edges into its own block.

# A move's heat is its loss as a share of INSIDE, scaled to this.
FULL_HEAT = 240
# The heats of nodes without a target: isolated ones, and inner ones. Then that of fixed nodes.
LOOSE, INNER, FIXED = 253, 254, 255


class Ratings(NamedTuple):
    """A rating depends only on the blocks around a node, so it holds until one of them changes."""

    # Blocks of owned nodes and ghosts. Only one array is in use: bytes stay in the cache longer.
    few_blocks: U8
    many_blocks: I32
    stale: Bools  # Of owned nodes and ghosts. The other arrays cover owned nodes.
    table: I64Table
    heats: U8
    node_weights: I64Table
    fixed: Bools  # Empty if no node is.
    # When repartitioning, each node has one more edge, of weight `pulls`, to its old block.
    homes: I32
    pulls: I64
    block_bits: int  # Block ids fit into this many bits,
    weight_shift: int  # and connections into the rest once they are shifted by this much.
    seed: int


class Connections(NamedTuple):
    """One thread's working memory. `sums` is all zero between nodes."""

    sums: I64
    touched: U32


@inline
def block_of(ratings: Ratings, node: int) -> int:
    if ratings.few_blocks.size:
        return signed(ratings.few_blocks[unsigned(node)])
    return signed(np.uint32(ratings.many_blocks[unsigned(node)]))


@inline
def prefetch_blocks(graph: Adjacency, ratings: Ratings, nodes: I64, position: int) -> None:
    prefetch_rows(graph, nodes, position)
    if ratings.few_blocks.size:
        prefetch_around(graph, nodes, position, ratings.few_blocks)
    else:
        prefetch_around(graph, nodes, position, ratings.many_blocks)


@inline
def fits(weights: I64Table, node: int, room: I64Table, block: int) -> bool:
    enough = True
    for kind in range(room.shape[1]):
        enough &= weights[unsigned(node), kind] <= room[unsigned(block), kind]
    return enough


@inline
def _connect(
    graph: Adjacency, ratings: Ratings, node: int, scratch: Connections, listing: bool
) -> tuple[int, int]:
    """Sum the node's edges by other block, and with `listing` note those in `touched`.

    Returns the weight inside its own block, and how many blocks there are to look at.
    """
    own, inside, count = block_of(ratings, node), 0, 0
    arc, stop = unsigned(graph.offsets[node]), unsigned(graph.offsets[node + 1])
    # Most nodes of a mesh never leave this loop.
    while not graph.scattered and arc < stop and block_of(ratings, graph.neighbours[arc]) == own:
        inside += load(graph.weights, arc)
        arc += unsigned(1)
    if arc == stop and not ratings.homes.size:
        return inside, 0
    for other_arc in range(arc, stop):
        block = block_of(ratings, graph.neighbours[other_arc])
        count = _add(scratch, block, load(graph.weights, other_arc), count, listing)
    if ratings.homes.size:
        count = _add(scratch, ratings.homes[node], ratings.pulls[node], count, listing)
    inside += scratch.sums[own]
    scratch.sums[own] = 0
    return inside, count if listing else len(scratch.sums)


@inline
def _add(scratch: Connections, block: int, weight: int, count: int, listing: bool) -> int:
    if listing:
        scratch.touched[unsigned(count)] = block
        count += scratch.sums[block] == 0
    scratch.sums[block] += weight
    return count


@inline
def _best_move(
    graph: Adjacency, ratings: Ratings, node: int, scratch: Connections, room: I64Table | None
) -> tuple[int, int, int]:
    """The node's target, gain and inside weight. Given `room`, it must fit into the target."""
    # Looking at every block is cheaper than keeping a list, unless the node touches few of them.
    if 2 * degree_of(graph.offsets, node) < len(scratch.sums):
        return _choose(graph, ratings, node, scratch, room, True)
    return _choose(graph, ratings, node, scratch, room, False)


@inline
def _choose(
    graph: Adjacency,
    ratings: Ratings,
    node: int,
    scratch: Connections,
    room: I64Table | None,
    listing: bool,
) -> tuple[int, int, int]:
    inside, count = _connect(graph, ratings, node, scratch, listing)
    if count == 0:
        return NO_BLOCK, -inside, inside
    # The low bits of a key are the block, scrambled, so a plain maximum breaks ties at random.
    mask = (1 << ratings.block_bits) - 1
    scramble, best = random_bits(ratings.seed, graph.first + node) & mask, -1
    for index in range(count):
        block = signed(scratch.touched[index]) if listing else index
        total = scratch.sums[block]
        key = total >> ratings.weight_shift << ratings.block_bits | block ^ scramble
        eligible = total > 0
        if room is not None:
            eligible &= fits(ratings.node_weights, node, room, block)
        best = max(best, key | signed(eligible) - 1)
    target = NO_BLOCK if best < 0 else best & mask ^ scramble
    connection = 0 if best < 0 else scratch.sums[target]
    for index in range(count):
        scratch.sums[signed(scratch.touched[index]) if listing else index] = 0
    return target, connection - inside, inside


@kernel
def rate(graph: Adjacency, ratings: Ratings, nodes: I64, scratch: Connections) -> int:
    """Renew these nodes' ratings; return by how much the sum of INSIDE grew."""
    growth = 0
    for position, node in enumerate(nodes):
        prefetch_blocks(graph, ratings, nodes, position)
        prefetch(ratings.table, 3 * nodes[min(position + 8, len(nodes) - 1)])
        target, gain, inside = _best_move(graph, ratings, node, scratch, None)
        at = unsigned(node)
        growth += inside - ratings.table[at, INSIDE]
        ratings.table[at, TARGET], ratings.table[at, GAIN] = target, gain
        ratings.table[at, INSIDE], ratings.stale[at] = inside, False
        if ratings.fixed.size and ratings.fixed[at]:
            ratings.heats[at] = FIXED
        elif target == NO_BLOCK:
            ratings.heats[at] = INNER if inside else LOOSE
        else:
            ratings.heats[at] = np.ceil(max(-gain, 0) / max(inside, 1) * FULL_HEAT)
    return growth


@kernel
def sample_arcs(graph: Adjacency, ratings: Ratings, stride: int, sums: I64) -> None:
    """Sum the cut and the total arc weight of one random node in each run of `stride` ids."""
    owned = len(graph.offsets) - 1
    for run in range(graph.first // stride, (graph.first + owned) // stride + 1):
        node = run * stride + random_below(ratings.seed, run, stride) - graph.first
        if 0 <= node < owned:
            for arc in arcs_of(graph.offsets, node):
                is_cut = block_of(ratings, graph.neighbours[arc]) != block_of(ratings, node)
                sums[0] += is_cut * load(graph.weights, arc)
                sums[1] += load(graph.weights, arc)


@kernel
def look_up(table: I64Table, nodes: I64, targets: I32, gains: I64) -> None:
    for position, node in enumerate(nodes):
        targets[position], gains[position] = table[node, TARGET], table[node, GAIN]


@kernel
def rate_within_room(
    graph: Adjacency,
    ratings: Ratings,
    room: I64Table,
    nodes: I64,
    scratch: Connections,
    targets: I32,
    gains: I64,
) -> None:
    """Write each node's best move to a neighbouring block that it fits into."""
    for position, node in enumerate(nodes):
        prefetch_blocks(graph, ratings, nodes, position)
        targets[position], gains[position], _ = _best_move(graph, ratings, node, scratch, room)


@kernel
def apply_moves(ratings: Ratings, moves: Moves, changes: I64Table) -> int:
    """Move the nodes and add up the changes of weight; return the growth of INSIDE.

    Until it is rated again, a node's rating describes the way back.
    """
    growth = 0
    for position, node in enumerate(moves.nodes):
        source, target, gain = (
            block_of(ratings, node),
            moves.targets[position],
            moves.gains[position],
        )
        for kind in range(changes.shape[1]):
            changes[source, kind] -= ratings.node_weights[node, kind]
            changes[target, kind] += ratings.node_weights[node, kind]
        if ratings.few_blocks.size:
            ratings.few_blocks[node] = target
        else:
            ratings.many_blocks[node] = target
        ratings.table[node, TARGET], ratings.table[node, GAIN] = source, -gain
        ratings.table[node, INSIDE] += gain
        growth += gain
    return growth


@kernel
def mark_stale(graph: Adjacency, nodes: I64, stale: Bools) -> None:
    for position, node in enumerate(nodes):
        prefetch_rows(graph, nodes, position)
        stale[node] = True
        for arc in arcs_of(graph.offsets, node):
            stale[graph.neighbours[arc]] = True
