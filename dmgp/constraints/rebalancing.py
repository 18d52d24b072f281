"""Moving the cheapest nodes out of overloaded blocks."""

import numpy as np

from dmgp.blocks.distances import part_of
from dmgp.blocks.moves import Moves
from dmgp.blocks.partition import Partition
from dmgp.blocks.quota import Queue, admit, bucket_of, bucket_scales, cover
from dmgp.blocks.rating import GAIN, INNER, INSIDE, NO_BLOCK, TARGET, Ratings, block_of, fits
from dmgp.graph.adjacency import bulk_of
from dmgp.jit.arrays import F64, I64, Bools, I64Table
from dmgp.jit.gaps import join_runs
from dmgp.jit.grouping import range_of
from dmgp.jit.hashing import random_bits, subseed
from dmgp.jit.kernels import kernel
from dmgp.jit.parallel import Part, items_of, parallel
from dmgp.jit.scanning import positions_of
from dmgp.jit.threads import even_parts

# Below this share of cut edges the boundary is thin, and looking beyond it would dominate the time.
_THIN_BOUNDARY = 0.03
_DRAWS = 4
_GROSS_EXCESS, _LIMITING_ROUNDS = 0.005, 3  # As a share of the total weight.


def rebalance(partition: Partition, rounds: int, seed: int) -> None:
    """Reduce the overload for at most this many rounds, and overload no other block. Collective."""
    for step in range(rounds):
        if partition.is_balanced():
            return
        everyone = has_thick_boundary(partition) or step >= 2
        moves = evictions(partition, everyone, subseed(seed, "rebalance", step))
        partition.move(admit(partition.graph, moves, partition.room))


def limit_overload(partition: Partition, seed: int) -> None:
    """Cut a gross overload down to one that a later step can remove cheaply. Collective."""
    for step in range(_LIMITING_ROUNDS):
        if partition.excess() > _GROSS_EXCESS:
            rebalance(partition, 1, subseed(seed, "limit", step))


def has_thick_boundary(partition: Partition) -> bool:
    """Whether inner nodes are worth a look when evicting. Collective; renews the ratings."""
    return partition.cut() > _THIN_BOUNDARY * partition.graph.total_edge_weight


def evictions(partition: Partition, everyone: bool, seed: int) -> Moves:
    """Moves that end the overload. Each fits its target, but together they may not. Collective.

    Nodes are picked by their last ratings, stale or not, and inner ones only with `everyone`.
    """
    graph, ratings, room = partition.graph, partition.ratings, partition.room
    overloaded, scales = room.min(axis=1) < 0, bucket_scales(graph)
    nodes = positions_of(ratings.losses, 0, INNER if everyone else INNER - 1)
    queue = Queue(nodes, np.empty(len(nodes), np.int32), np.empty(len(nodes), np.uint8))
    parts = even_parts(len(nodes), 3 * len(nodes), per_thread=2)
    counts = _enqueue(parts, ratings, overloaded, room, scales, queue)
    queue = Queue(*join_runs(queue, parts.borders[:-1], counts))
    moves = partition.moves_within(room, cover(graph, queue, -room, overloaded, graph.node_weights))
    lots = np.empty(len(room) + 1, np.int64)
    _share_out_lots(room, graph.weight_scales, lots)
    parts = even_parts(len(moves.nodes))
    if _draw_far_targets(parts, moves, graph.first, ratings, room, lots, seed).any():
        moves = moves.where(moves.targets != NO_BLOCK)
    return moves


@parallel
def _enqueue(
    part: Part, ratings: Ratings, overloaded: Bools, room: I64Table, scales: F64, queue: Queue
) -> int:
    """Keep the nodes whose leaving would help at the part's start, and rank them; count them."""
    count = kept = part.start
    for node in queue.nodes[part.start : part.stop]:
        queue.nodes[count] = node
        count += overloaded[block_of(ratings, node)]
    for node in queue.nodes[part.start : count]:
        target, inside = ratings.table[node, TARGET], ratings.table[node, INSIDE]
        # Where its favourite block is full, assume that a node loses all its edges.
        welcome = (target != NO_BLOCK) & fits(ratings.node_weights, node, room, max(target, 0))
        gain = welcome * (ratings.table[node, GAIN] + inside) - inside
        bulk = bulk_of(ratings.node_weights, node, scales)
        queue.nodes[kept], queue.blocks[kept] = node, block_of(ratings, node)
        queue.buckets[kept] = bucket_of(gain, bulk)
        kept += bulk > 0
    return kept - part.start


@kernel
def _share_out_lots(room: I64Table, scales: F64, lots: I64) -> None:
    lots[0] = 0
    for block in range(len(room)):
        free = 1.0
        for kind, scale in enumerate(scales):
            free = min(free, max(room[block, kind] + 1, 0) * scale)
        lots[block + 1] = lots[block] + int(np.ceil(free * 2.0**30))


@parallel
def _draw_far_targets(
    part: Part, moves: Moves, first: int, ratings: Ratings, room: I64Table, lots: I64, seed: int
) -> int:
    """Draw missing targets in proportion to their room; return how many nodes found none.

    With distances, a node draws within its part first, also in place of a dearer neighbour.
    """
    targets, distances, failed = moves.targets, ratings.distances, 0
    for move in items_of(part):
        node = moves.nodes[move]
        own, inside = block_of(ratings, node), ratings.table[node, INSIDE]
        for level in range(len(distances.surcharges) - 1, -2, -1):
            start, stop = 0, len(room)
            if level >= 0:
                start, stop = distances.spans[part_of(distances, level, own)]
            for draw in range(_DRAWS * (lots[stop] > lots[start])):
                is_dear = (
                    level >= 0 and not start <= targets[move] < stop and moves.gains[move] < -inside
                )
                if targets[move] == NO_BLOCK or is_dear:
                    lot = random_bits(seed + draw, first + node) % (lots[stop] - lots[start])
                    block = range_of(lots, lots[start] + lot)
                    if fits(ratings.node_weights, node, room, block):
                        targets[move], moves.gains[move] = block, -inside
        failed += targets[move] == NO_BLOCK
    return failed
