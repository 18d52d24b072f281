"""Rating a node: how strongly it is tied to its own block, and to the best other one."""

from typing import NamedTuple

import numpy as np

from dmgp.blocks.distances import Distances, add_to_parts, edge_cost, saving, surcharge
from dmgp.blocks.gain import Anchors, Connections, connect, new_connections
from dmgp.blocks.moves import Moves
from dmgp.graph.adjacency import (
    Adjacency,
    arcs_of,
    degree_of,
    prefetch_around,
    prefetch_rows,
    weighted_degree,
)
from dmgp.jit.arrays import I32, I64, U8, Bools, I64Table
from dmgp.jit.column import load
from dmgp.jit.grouping import hand_in
from dmgp.jit.hashing import random_below, random_bits
from dmgp.jit.intrinsics import prefetch, signed, unsigned
from dmgp.jit.kernels import inline
from dmgp.jit.parallel import Part, items_of, parallel, scratch
from dmgp.jit.vectors import Cells, read

NO_BLOCK = -1
_INELIGIBLE = -1  # The lowest key. All its bits are set.

# Columns of a node's rating.
TARGET = 0  # The best other block among its neighbours.
GAIN = 1  # By how much the cost falls if it moves there.
INSIDE = 2  # The weight of its edges into its own block.

# A node's loss is that of its best move, if any, as a share of INSIDE, scaled to this.
FULL_LOSS = 240
# What stands in for the loss of an isolated node, of one inside its block, and of a fixed one.
ISOLATED, INNER, FIXED = 253, 254, 255


class Ratings(NamedTuple):
    """A rating depends only on the blocks around a node, so it holds until one of them changes."""

    # Blocks of owned nodes and ghosts. Only one array is in use: bytes stay in the cache longer.
    few_blocks: U8
    many_blocks: I32
    stale: Bools  # Of owned nodes and ghosts. The other arrays cover owned nodes.
    table: I64Table
    losses: U8
    node_weights: I64Table
    fixed: Bools  # Empty if no node is.
    anchors: Anchors
    distances: Distances
    surcharges: I64  # What each node's cut edges pay. Empty without distances.
    block_bits: int  # Block ids fit into this many bits,
    weight_shift: int  # and connections into the rest once they are shifted by this much.
    k: int
    seed: int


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
def _add_up(
    graph: Adjacency, ratings: Ratings, node: int, ties: Connections, listing: bool
) -> tuple[int, int]:
    """Sum the node's edges by other block, and with `listing` note those in `ties.blocks`.

    Returns the weight inside its own block, and how many blocks there are to look at.
    """
    own, inside, count = block_of(ratings, node), 0, 0
    arc, stop = unsigned(graph.offsets[node]), unsigned(graph.offsets[node + 1])
    # Most nodes of a mesh never leave this loop.
    while not graph.scattered and arc < stop and block_of(ratings, graph.neighbours[arc]) == own:
        inside += load(graph.weights, arc)
        arc += unsigned(1)
    if arc == stop and not ratings.anchors.homes.size:
        return inside, 0
    for other_arc in range(arc, stop):
        block = block_of(ratings, graph.neighbours[other_arc])
        count = _add(ties, block, load(graph.weights, other_arc), count, listing)
    if ratings.anchors.homes.size:
        count = _add(
            ties, ratings.anchors.homes[node], ratings.anchors.weights[node], count, listing
        )
    inside += ties.sums[own]
    ties.sums[own] = 0
    return inside, count if listing else len(ties.sums)


@inline
def _add(ties: Connections, block: int, weight: int, count: int, listing: bool) -> int:
    if listing:
        return connect(ties, count, block, weight)
    ties.sums[block] += weight
    return count


@inline
def _key_of(ratings: Ratings, connection: int, block: int, scramble: int, eligible: bool) -> int:
    """The highest key is that of the best block, with ties broken at random.

    | connection | the block, with some bits flipped: block_bits |
    """
    low_bits = (block ^ scramble) & (1 << ratings.block_bits) - 1
    key = connection >> ratings.weight_shift << ratings.block_bits | low_bits
    return key | _INELIGIBLE * signed(not eligible)


@inline
def _block_in(ratings: Ratings, key: int, scramble: int) -> int:
    return (key ^ scramble) & (1 << ratings.block_bits) - 1


@inline
def _best_move(
    graph: Adjacency,
    ratings: Ratings,
    node: int,
    ties: Connections,
    by_part: I64,
    room: I64Table | None,
) -> tuple[int, int, int]:
    """The node's target, gain and inside weight. Given `room`, it must fit into the target."""
    if by_part.size:
        return _choose_by_distance(graph, ratings, node, ties, by_part, room)
    # Looking at every block is cheaper than keeping a list, unless the node touches few of them.
    if 2 * degree_of(graph.offsets, node) < len(ties.sums):
        return _choose(graph, ratings, node, ties, room, True)
    return _choose(graph, ratings, node, ties, room, False)


@inline
def _choose(
    graph: Adjacency,
    ratings: Ratings,
    node: int,
    ties: Connections,
    room: I64Table | None,
    listing: bool,
) -> tuple[int, int, int]:
    inside, count = _add_up(graph, ratings, node, ties, listing)
    if count == 0:
        return NO_BLOCK, -inside, inside
    scramble, best = random_bits(ratings.seed, graph.first + node), _INELIGIBLE
    for index in range(count):
        block = signed(ties.blocks[index]) if listing else index
        eligible = ties.sums[block] > 0
        if room is not None:
            eligible &= fits(ratings.node_weights, node, room, block)
        best = max(best, _key_of(ratings, ties.sums[block], block, scramble, eligible))
    target = NO_BLOCK if best == _INELIGIBLE else _block_in(ratings, best, scramble)
    connection = 0 if best == _INELIGIBLE else ties.sums[target]
    for index in range(count):
        ties.sums[signed(ties.blocks[index]) if listing else index] = 0
    return target, connection - inside, inside


@inline
def _choose_by_distance(
    graph: Adjacency,
    ratings: Ratings,
    node: int,
    ties: Connections,
    by_part: I64,
    room: I64Table | None,
) -> tuple[int, int, int]:
    """Like `_choose`. Without `room` it rates the node, and so notes its surcharges."""
    distances, own, anchors = ratings.distances, block_of(ratings, node), ratings.anchors
    inside, count = _add_up(graph, ratings, node, ties, True)
    if count == 0:
        if room is None:
            ratings.surcharges[node] = 0
        return NO_BLOCK, -inside, inside
    # The own block is listed once, and only if `_add_up` has met it after another.
    is_listed = False
    for block in ties.blocks[:count]:
        is_listed |= block == own
    ties.sums[own], ties.blocks[count], total = inside, own, 0
    listed = ties.blocks[: count + (not is_listed)]
    for block in listed:
        weight = ties.sums[block]
        if anchors.homes.size and anchors.homes[node] == block:  # An anchor pays no surcharge.
            weight -= anchors.weights[node]
        add_to_parts(distances, by_part, block, weight)
        total += weight
    staying = saving(distances, by_part, own)
    scramble = random_bits(ratings.seed, graph.first + node)
    best, target = (0, 0), NO_BLOCK
    for each in listed:
        block = signed(each)
        offer = ties.sums[block] + int(saving(distances, by_part, block)), block ^ scramble
        if (
            block != own
            and offer > best
            and (room is None or fits(ratings.node_weights, node, room, block))
        ):
            best, target = offer, block
    if room is None:
        paid = 0.0
        for level, amount in enumerate(distances.surcharges):
            paid += amount * (total - by_part[distances.parts[level, own]])
        ratings.surcharges[node] = np.rint(paid)
    for block in listed:
        ties.sums[block] = 0
        for level in range(len(distances.surcharges)):
            by_part[distances.parts[level, block]] = 0
    return target, best[0] - inside - int(staying) * (target != NO_BLOCK), inside


@parallel
def rate(part: Part, graph: Adjacency, ratings: Ratings, nodes: I64, afresh: bool) -> int:
    """Renew these nodes' ratings; return by how much the sum of INSIDE grew, `afresh` from 0."""
    nodes, ties, growth = nodes[part.start : part.stop], new_connections(part, ratings.k), 0
    by_part = scratch(part, len(ratings.distances.spans), np.int64)
    for position, node in enumerate(nodes):
        prefetch_blocks(graph, ratings, nodes, position)
        prefetch(ratings.table, 3 * nodes[min(position + 8, len(nodes) - 1)])
        target, gain, inside = _best_move(graph, ratings, node, ties, by_part, None)
        at = unsigned(node)
        growth += inside - (0 if afresh else ratings.table[at, INSIDE])
        ratings.table[at, TARGET], ratings.table[at, GAIN] = target, gain
        ratings.table[at, INSIDE], ratings.stale[at] = inside, False
        if ratings.fixed.size and ratings.fixed[at]:
            ratings.losses[at] = FIXED
        elif target == NO_BLOCK:
            ratings.losses[at] = INNER if inside else ISOLATED
        else:
            distance = 1 + surcharge(ratings.distances, block_of(ratings, node), target)
            ratings.losses[at] = np.ceil(max(-gain, 0) / (max(inside, 1) * distance) * FULL_LOSS)
    return growth


@parallel
def rate_inner(part: Part, graph: Adjacency, ratings: Ratings, inner: Bools) -> int:
    """Rate all nodes as inner ones, and mark the others stale; return the sum of INSIDE."""
    total = 0
    for node in items_of(part):
        inside = weighted_degree(graph, node)
        ratings.table[node, TARGET], ratings.table[node, GAIN] = NO_BLOCK, -inside
        ratings.table[node, INSIDE], ratings.stale[node] = inside, not inner[node]
        ratings.losses[node] = INNER if inside else ISOLATED
        total += inside
    return total


@parallel
def sample_arcs(
    part: Part, graph: Adjacency, ratings: Ratings, distances: Distances, stride: int, totals: I64
) -> int:
    """Take a random node in each run of `stride` ids; return their cut, and note their total."""
    owned, cut, total = len(graph.offsets) - 1, 0, 0
    for run in range(graph.first // stride + part.start, graph.first // stride + part.stop):
        node = run * stride + random_below(ratings.seed, run, stride) - graph.first
        if 0 <= node < owned:
            for arc in arcs_of(graph.offsets, node):
                own, other = block_of(ratings, node), block_of(ratings, graph.neighbours[arc])
                cut += edge_cost(distances, load(graph.weights, arc), own, other)
                total += load(graph.weights, arc)
    totals[part.number] = total
    return cut


@parallel
def look_up(part: Part, table: I64Table, moves: Moves) -> None:
    for move in items_of(part):
        node = unsigned(moves.nodes[move])
        moves.targets[move], moves.gains[move] = table[node, TARGET], table[node, GAIN]


@parallel
def rate_within_room(
    part: Part, graph: Adjacency, ratings: Ratings, room: I64Table, moves: Moves
) -> None:
    """Write each node's best move to a neighbouring block that it fits into."""
    nodes, ties = moves.nodes, new_connections(part, ratings.k)
    by_part = scratch(part, len(ratings.distances.spans), np.int64)
    for move in range(part.start, part.stop):
        prefetch_blocks(graph, ratings, nodes, move)
        moves.targets[move], moves.gains[move], _ = _best_move(
            graph, ratings, nodes[move], ties, by_part, room
        )


@parallel
def apply_moves(
    part: Part, graph: Adjacency, ratings: Ratings, moves: Moves, marking: bool, changes: I64Table
) -> int:
    """Move the nodes and add up the changes of weight; return the growth of INSIDE.

    Until it is rated again, a node's rating describes the way back. With `marking`, it and its
    neighbours' become stale.
    """
    kinds, own, growth = ratings.node_weights.shape[1], scratch(part, changes.shape[1], np.int64), 0
    for move in range(part.start, part.stop):
        node, target, gain = moves.nodes[move], moves.targets[move], moves.gains[move]
        source = block_of(ratings, node)
        for kind in range(kinds):
            own[source * kinds + kind] -= ratings.node_weights[node, kind]
            own[target * kinds + kind] += ratings.node_weights[node, kind]
        if ratings.few_blocks.size:
            ratings.few_blocks[node] = target
        else:
            ratings.many_blocks[node] = target
        ratings.table[node, TARGET], ratings.table[node, GAIN] = source, -gain
        ratings.table[node, INSIDE] += gain
        growth += gain
        if marking:
            prefetch_rows(graph, moves.nodes, move)
            ratings.stale[node] = True
            for arc in arcs_of(graph.offsets, node):
                ratings.stale[graph.neighbours[arc]] = True
    hand_in(part, own, changes)
    return growth


@parallel
def sum_migration(part: Part, ratings: Ratings) -> int:
    lost = 0
    for node in items_of(part):
        lost += ratings.anchors.weights[node] * (
            block_of(ratings, node) != ratings.anchors.homes[node]
        )
    return lost


@parallel
def flag_others(part: Part, ratings: Ratings, blocks: Cells, differ: Bools) -> None:
    for node in items_of(part):
        differ[node] = block_of(ratings, node) != read(blocks, node)
