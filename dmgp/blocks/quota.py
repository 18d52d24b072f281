"""Choosing the best moves up to a quota per block, the same on any number of ranks.

Moves queue by the bucket of their gain per unit of weight, and within a bucket by global id. A
reduced histogram and a scan over the ranks tell each move how much weight queues before it.
"""

from itertools import accumulate
from typing import NamedTuple

import numpy as np

from dmgp.blocks.moves import Moves
from dmgp.graph.adjacency import bulk_of
from dmgp.graph.distributed import Graph
from dmgp.jit.arrays import F64, I32, I64, U8, Bools, I64Table
from dmgp.jit.grouping import sum_by
from dmgp.jit.intrinsics import float_bits, signed
from dmgp.jit.kernels import inline, kernel
from dmgp.jit.scanning import positions_of
from dmgp.jit.threads import even_parts, in_parallel

_BUCKET_BITS = 7
_NO_GAIN_BUCKET = 48
_BITS_PER_OCTAVE = 2
# With very many blocks, neighbouring buckets merge to keep the histogram below this size.
_MAX_HISTOGRAM = 1 << 18


class Queue(NamedTuple):
    """Owned nodes in ascending order, the block whose quota each counts against, and its bucket."""

    nodes: I64
    blocks: I32
    buckets: U8


def bucket_scales(graph: Graph) -> F64:
    """Factors for node weights that put one average edge per average node at a ratio of 1."""
    mean_edge = max(1, graph.total_edge_weight) / max(1, graph.m)
    return graph.weight_scales * (mean_edge * graph.n / len(graph.weight_scales))


@inline
def bucket_of(gain: int, bulk: float) -> int:
    """A move's rank on a logarithmic scale, best first."""
    steps = (float_bits(float(abs(gain))) - float_bits(bulk)) >> (52 - _BITS_PER_OCTAVE)
    distance = max(1, steps + _NO_GAIN_BUCKET // 2)
    sign = signed(gain > 0) - signed(gain < 0)
    return min(max(_NO_GAIN_BUCKET - sign * distance, 0), (1 << _BUCKET_BITS) - 1)


def queue_of(graph: Graph, moves: Moves) -> Queue:
    """Queue each move at its target."""
    buckets = np.empty(len(moves.nodes), np.uint8)
    _fill_buckets(moves, graph.node_weights, bucket_scales(graph), buckets)
    return Queue(moves.nodes, moves.targets, buckets)


def admit(graph: Graph, moves: Moves, room: I64Table) -> Moves:
    """The best moves that together fit into their targets' room. Collective."""
    weights = graph.node_weights.take(moves.nodes, axis=0)
    demand = graph.comm.sum(sum_by(moves.targets, weights, len(room)))
    contested = (demand - np.maximum(room, 0)).max(axis=1) > 0
    if not contested.any():
        return moves
    queue = queue_of(graph, moves)
    return moves.where(_choose(graph, queue, room, contested, graph.node_weights, False))


def reach(graph: Graph, queue: Queue, quota: I64Table, blocks: Bools, weights: I64Table) -> I64:
    """The fewest best nodes that reach the quotas of `blocks`, where all must queue. Collective."""
    return queue.nodes[positions_of(_choose(graph, queue, quota, blocks, weights, True))]


def _choose(
    graph: Graph, queue: Queue, quota: I64Table, contested: Bools, weights: I64Table, to_reach: bool
) -> Bools:
    count = int(np.count_nonzero(contested))
    bits = min(max((_MAX_HISTOGRAM // count).bit_length() - 1, 1), _BUCKET_BITS)
    first_cells = (contested.cumsum() * contested - 1) << bits
    # Threads queue one after the other, as ranks do.
    parts = even_parts(len(queue.nodes), len(queue.nodes) - (count << bits), per_thread=1)
    shares = [(Queue(*(array[part] for array in queue)), part) for part in parts]
    cells = np.zeros((len(parts), count << bits, quota.shape[1]), np.int64)
    threads, chosen = range(len(parts)), np.empty(len(queue.nodes), bool)
    in_parallel(
        lambda t: _add_to_cells(shares[t][0], weights, first_cells, bits, cells[t]), threads
    )

    ahead, totals = graph.comm.scan(sum(cells[1:], cells[0]))
    _add_better_buckets(totals, bits, ahead)
    aheads = list(accumulate(cells[:-1], initial=ahead))

    def walk(thread: int) -> None:
        share, part = shares[thread]
        _walk(share, weights, first_cells, bits, quota, to_reach, aheads[thread], chosen[part])

    in_parallel(walk, threads)
    return chosen


@kernel
def _fill_buckets(moves: Moves, weights: I64Table, scales: F64, buckets: U8) -> None:
    for move, node in enumerate(moves.nodes):
        buckets[move] = bucket_of(moves.gains[move], bulk_of(weights, node, scales))


@kernel
def _add_to_cells(
    queue: Queue, weights: I64Table, first_cells: I64, bits: int, cells: I64Table
) -> None:
    for kind in range(weights.shape[1]):
        for move, node in enumerate(queue.nodes):
            cell = first_cells[queue.blocks[move]] + (queue.buckets[move] >> _BUCKET_BITS - bits)
            if cell >= 0:
                cells[cell, kind] += weights[node, kind]


@kernel
def _add_better_buckets(totals: I64Table, bits: int, ahead: I64Table) -> None:
    for kind in range(totals.shape[1]):
        for first in range(0, len(totals), 1 << bits):
            better = 0
            for cell in range(first, first + (1 << bits)):
                ahead[cell, kind] += better
                better += totals[cell, kind]


@kernel
def _walk(
    queue: Queue,
    weights: I64Table,
    first_cells: I64,
    bits: int,
    quota: I64Table,
    to_reach: bool,
    ahead: I64Table,
    chosen: Bools,
) -> None:
    for move, block in enumerate(queue.blocks):
        cell = first_cells[block] + (queue.buckets[move] >> _BUCKET_BITS - bits)
        needed, within = False, True
        for kind in range(weights.shape[1] if cell >= 0 else 0):
            if ahead[cell, kind] > quota[block, kind]:
                within = False
                continue
            weight = weights[queue.nodes[move], kind]
            needed |= (ahead[cell, kind] < quota[block, kind]) & (weight > 0)
            ahead[cell, kind] += weight
            within &= ahead[cell, kind] <= quota[block, kind]
        chosen[move] = needed if to_reach else within
