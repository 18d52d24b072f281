"""Moving connected pieces of blocks as a whole, and among them the stray ones."""

from typing import NamedTuple

import numpy as np

from dmgp.graph.adjacency import arcs_of
from dmgp.jit.arrays import I32, I64, Bools
from dmgp.jit.column import load
from dmgp.jit.intrinsics import signed
from dmgp.jit.kernels import inline, routine
from dmgp.jit.parallel import Part, parallel, scratch
from dmgp.refinement.borders.accounts import (
    Budget,
    affords,
    fill_purse,
    pay,
    purse_size,
    settle_purse,
)
from dmgp.refinement.borders.draft import View, block_of, is_fixed, is_in
from dmgp.refinement.borders.ties import tie_to


class Piece(NamedTuple):
    """Working memory for connected nodes of one block and one patch."""

    nodes: I32
    is_waiting: Bools  # By place in the patch: whether the node may still join a piece.
    weights: I64


@routine
def collect(patch: Part, view: View, piece: Piece, start: int) -> tuple[int, bool]:
    """Gather the waiting nodes that `start` reaches in its block.

    Returns how many, and whether they are cut off from the block's nodes outside the patch.
    """
    graph, own, count, done, is_closed = view.graph, view.blocks[start], 1, 0, True
    piece.nodes[0], piece.is_waiting[start - patch.start] = start, False
    while done < count:
        node, done = piece.nodes[done], done + 1
        is_closed &= (view.ties.holds[node] == 0) | (view.ties.origins[node] != own)
        for arc in arcs_of(graph.offsets, node):
            neighbour = signed(graph.neighbours[arc])
            if not is_in(patch, neighbour):
                is_closed &= view.shown[neighbour] != own
            elif piece.is_waiting[neighbour - patch.start] & (view.blocks[neighbour] == own):
                piece.nodes[count], piece.is_waiting[neighbour - patch.start] = neighbour, False
                count += 1
    return count, is_closed


@routine
def weigh(view: View, piece: Piece, count: int) -> None:
    for kind in range(view.weights.shape[1]):
        piece.weights[kind] = 0
        for node in piece.nodes[:count]:
            piece.weights[kind] += view.weights[node, kind]


@routine
def try_to_move(patch: Part, view: View, purse: I64, piece: Piece, count: int, target: int) -> bool:
    """Move the weighed piece if that costs nothing. Return whether the purse allowed it."""
    graph, source, gain = view.graph, view.blocks[piece.nodes[0]], 0
    if not affords(purse, piece.weights, source, target, 0.0):
        return False
    is_free = True
    for node in piece.nodes[:count]:
        view.blocks[node] = target
        is_free &= not is_fixed(view, node)
        gain += tie_to(view.ties, node, target) - tie_to(view.ties, node, source)
        for arc in arcs_of(graph.offsets, node):
            block = block_of(patch, view, graph.neighbours[arc])
            gain += load(graph.weights, arc) * (signed(block == target) - signed(block == source))
    if is_free and gain >= 0:
        pay(purse, piece.weights, source, target)
    else:
        for node in piece.nodes[:count]:
            view.blocks[node] = source
    return True


@parallel
def absorb_strays(patch: Part, view: View, budget: Budget) -> None:
    """Hand each piece that lies wholly in the patch to a neighbour. Floors keep the bodies."""
    size, kinds = patch.stop - patch.start, view.weights.shape[1]
    purse = scratch(patch, purse_size(budget), np.int64)
    sums = scratch(patch, len(budget.room), np.int64)
    weights = scratch(patch, kinds, np.int64)
    piece = Piece(scratch(patch, size, np.int32), scratch(patch, size, np.bool_), weights)
    fill_purse(patch, budget, purse)
    for place in range(size):
        piece.is_waiting[place] = True
    for place in range(size):
        if piece.is_waiting[place]:
            count, is_closed = collect(patch, view, piece, patch.start + place)
            if is_closed:
                weigh(view, piece, count)
                target = _best_neighbour(patch, view, purse, piece, count, sums)
                if target >= 0:
                    try_to_move(patch, view, purse, piece, count, target)
    settle_purse(patch, budget, purse)


@inline
def _best_neighbour(
    patch: Part, view: View, purse: I64, piece: Piece, count: int, sums: I64
) -> int:
    """Of the blocks that can take the piece, the one that it has most edges to, or -1."""
    graph, own, best = view.graph, view.blocks[piece.nodes[0]], (0, -1)
    for node in piece.nodes[:count]:
        for arc in arcs_of(graph.offsets, node):
            block = block_of(patch, view, graph.neighbours[arc])
            if block != own and affords(purse, piece.weights, own, block, 0.0):
                sums[block] += load(graph.weights, arc)
                best = (sums[block], block) if (sums[block], block) > best else best
    for node in piece.nodes[:count]:
        for arc in arcs_of(graph.offsets, node):
            sums[block_of(patch, view, graph.neighbours[arc])] = 0
    return best[1]
