"""First blocks that suit the fixed nodes, on a level that the root can hold.

Where many nodes are fixed, they outline the blocks, which are grown from them. Where few are, any
good partition will do, once its blocks have the right names.
"""

import numpy as np

from dmgp.blocks.fixed import FREE
from dmgp.graph.adjacency import arcs_of
from dmgp.graph.distributed import Graph
from dmgp.initial.heap import Heap, push
from dmgp.initial.piece import Piece, extract
from dmgp.initial.splitting import gather_blocks, scattered
from dmgp.jit.arrays import I32, I64, U32
from dmgp.jit.hashing import random_below, random_bits
from dmgp.jit.kernels import allocating_kernel, routine

_FAR = 1 << 30


def grown_from(graph: Graph, fixed: I32, k: int, seed: int) -> I32:
    """Give each node the block of the nearest fixed nodes. Collective.

    A block that has none starts from the node that is farthest from all others so far.
    """
    subgraph, whole, blocks = gather_blocks(graph, np.zeros(graph.owned, np.int32), 1, fixed)
    if len(blocks):
        lacking = np.flatnonzero(np.bincount(blocks + 1, minlength=k + 1)[1:] == 0)
        ids = np.arange(len(blocks))
        _grow(whole, 0 * blocks, ids.astype(np.uint32), ids, lacking, k, seed, blocks)
    return scattered(subgraph, blocks)


@allocating_kernel
def _grow(
    whole: Piece, labels: I32, places: U32, ids: I64, lacking: I64, k: int, seed: int, blocks: I32
) -> None:
    piece, n = extract(whole, labels, places, ids), len(blocks)
    farthest = Heap(np.zeros(n + 1, np.int64), np.zeros(n + 1, np.uint32), np.zeros(n, np.uint32))
    distances, queue = np.full(n, _FAR, np.int64), np.empty(n, np.uint32)
    _flood(piece, distances, farthest, seed, queue, _list_sources(blocks, queue))
    for block in lacking:
        node = farthest.nodes[1]
        if blocks[node] == FREE:
            blocks[node], queue[0] = block, node
            _flood(piece, distances, farthest, seed, queue, 1)
    # The components that are still out of reach go whole to random blocks.
    for node in range(n):
        if distances[node] == _FAR:
            blocks[node], queue[0] = random_below(seed, node, k), node
            _flood(piece, distances, farthest, seed, queue, 1)

    distances[:] = _FAR
    _flood(piece, distances, farthest, seed, queue, _list_sources(blocks, queue))
    sums = np.zeros(k, np.int64)
    for node in queue:
        if blocks[node] == FREE:
            blocks[node] = _strongest_tie(piece, blocks, distances, sums, int(node))


@routine
def _list_sources(blocks: I32, queue: U32) -> int:
    count = 0
    for node, block in enumerate(blocks):
        if block != FREE:
            queue[count] = node
            count += 1
    return count


@routine
def _flood(piece: Piece, distances: I64, farthest: Heap, seed: int, queue: U32, tail: int) -> None:
    """Lower the distances to those from the queued nodes. The queue ends up in their order."""
    for node in queue[:tail]:
        distances[node] = 0
    head = 0
    while head < tail:
        node = queue[head]
        head += 1
        push(farthest, node, distances[node] << 16 | random_bits(seed, node) & 0xFFFF)
        for arc in arcs_of(piece.offsets, node):
            if distances[piece.neighbours[arc]] > distances[node] + 1:
                distances[piece.neighbours[arc]] = distances[node] + 1
                queue[tail] = piece.neighbours[arc]
                tail += 1


@routine
def _strongest_tie(piece: Piece, blocks: I32, distances: I64, sums: I64, node: int) -> int:
    """The block to which the node has most edges, among its neighbours nearer to a source."""
    best = FREE
    for arc in arcs_of(piece.offsets, node):
        if distances[piece.neighbours[arc]] < distances[node]:
            block = blocks[piece.neighbours[arc]]
            sums[block] += piece.weights[arc]
            best = block if best == FREE or sums[block] > sums[best] else best
    for arc in arcs_of(piece.offsets, node):
        sums[blocks[piece.neighbours[arc]]] = 0
    return best
