"""Moving connected pieces of blocks as a whole, and among them the stray ones."""

from typing import NamedTuple

import numpy as np

from dmgp.blocks.distances import far_gain
from dmgp.blocks.gain import Connections, anchor_gain, clear, connect, new_connections
from dmgp.graph.adjacency import arcs_of
from dmgp.jit.arrays import I32, I64, Bools
from dmgp.jit.column import load
from dmgp.jit.intrinsics import signed, unsigned
from dmgp.jit.kernels import inline, routine
from dmgp.jit.parallel import Part, parallel, scratch
from dmgp.refinement.borders.search import View, block_of, is_in
from dmgp.refinement.borders.shares import (
    Budget,
    Round,
    affords,
    close_budget,
    open_budget,
    transfer,
)


class Piece(NamedTuple):
    """Working memory for connected nodes of one block and one patch."""

    nodes: I32
    is_waiting: Bools  # By place in the patch: whether the node may still join a piece.
    weights: I64


@inline
def new_piece(patch: Part, view: View) -> Piece:
    size, weights = patch.stop - patch.start, scratch(patch, view.weights.shape[1], np.int64)
    return Piece(scratch(patch, size + 1, np.int32), scratch(patch, size, np.bool_), weights)


@routine
def collect(patch: Part, view: View, piece: Piece, start: int) -> tuple[int, bool]:
    """Gather and weigh the waiting nodes that `start` reaches in its block.

    Returns how many, and whether they are cut off from the block's nodes outside the patch.
    """
    graph, own, count, done, is_closed = view.graph, view.blocks[start], 1, 0, True
    piece.nodes[0], piece.is_waiting[start - patch.start] = start, False
    while done < count:
        node, done = piece.nodes[done], done + 1
        for arc in arcs_of(graph.offsets, node):
            neighbour = signed(graph.neighbours[arc])
            is_near, is_alike = is_in(patch, neighbour), block_of(patch, view, neighbour) == own
            place = unsigned(is_near * (neighbour - patch.start))
            joins = is_near & is_alike & piece.is_waiting[place]
            piece.nodes[unsigned(count)] = neighbour
            piece.is_waiting[place] ^= joins
            count, is_closed = count + joins, is_closed & (is_near | ~is_alike)
    for kind in range(view.weights.shape[1]):
        piece.weights[kind] = 0
        for node in piece.nodes[:count]:
            piece.weights[kind] += view.weights[node, kind]
    return count, is_closed


@routine
def try_to_move(
    patch: Part, view: View, budget: Budget, piece: Piece, count: int, target: int
) -> bool:
    """Move the piece if that costs nothing. Return whether the budget allowed it."""
    graph, source, gain = view.graph, view.blocks[piece.nodes[0]], 0
    if not affords(budget, piece.weights, source, target, 0.0):
        return False
    for node in piece.nodes[:count]:
        view.blocks[node] = target
        gain += anchor_gain(view.anchors, node, source, target)
        for arc in arcs_of(graph.offsets, node):
            block = block_of(patch, view, graph.neighbours[arc])
            gain += far_gain(view.distances, load(graph.weights, arc), block, source, target)
    if gain >= 0:
        transfer(budget, piece.weights, source, target)
    else:
        for node in piece.nodes[:count]:
            view.blocks[node] = source
    return True


@parallel
def absorb_strays(patch: Part, view: View, round: Round) -> None:
    """Hand each piece that lies wholly in the patch to a neighbour. Floors keep the bodies."""
    budget, piece = open_budget(patch, round), new_piece(patch, view)
    connections = new_connections(patch, view.k)
    for place in range(len(piece.is_waiting)):
        piece.is_waiting[place] = True
    for place in range(len(piece.is_waiting)):
        if piece.is_waiting[place]:
            count, is_closed = collect(patch, view, piece, patch.start + place)
            if is_closed:
                target = _best_neighbour(patch, view, budget, piece, count, connections)
                if target >= 0:
                    try_to_move(patch, view, budget, piece, count, target)
    close_budget(patch, round, budget)


@inline
def _best_neighbour(
    patch: Part, view: View, budget: Budget, piece: Piece, count: int, connections: Connections
) -> int:
    """Of the blocks that can take the piece, the one that it has most edges to, or -1."""
    graph, own, best, touched = view.graph, view.blocks[piece.nodes[0]], (0, -1), 0
    for node in piece.nodes[:count]:
        for arc in arcs_of(graph.offsets, node):
            block = block_of(patch, view, graph.neighbours[arc])
            touched = connect(connections, touched, block, load(graph.weights, arc))
    for place in range(touched):
        block = signed(connections.blocks[place])
        rating = connections.sums[block], block
        if block != own and rating > best and affords(budget, piece.weights, own, block, 0.0):
            best = rating
    clear(connections, touched)
    return best[1]
