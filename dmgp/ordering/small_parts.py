"""Nested dissection of a part that one thread holds, down to its leaves."""

import numpy as np

from dmgp.initial.piece import Piece, extract
from dmgp.jit.arrays import I64, U8, U32, I64Table
from dmgp.jit.hashing import random_bits
from dmgp.jit.kernels import allocating_kernel, allocating_routine
from dmgp.ordering.effort import Budget, effort_for
from dmgp.ordering.min_degree import order_leaf
from dmgp.ordering.piece_separator import separate
from dmgp.ordering.sides import SEPARATOR, new_sides
from dmgp.ordering.tree import child_of


@allocating_kernel
def dissect_part(
    offsets: I64,
    names: U32,
    weights: I64Table,
    rows: I64,
    root: int,
    budget: Budget,
    seed: int,
    sizes: I64,
    positions: I64,
    fronts: I64,
) -> None:
    """Give each node its position in the part, and add to the `sizes` of the tree below `root`.

    A node stands for `rows` rows of the matrix. An arc's name is its head, or beyond all nodes if
    that lies in the halo. Its front is the first position of its leaf, or of what it separates.
    """
    n = len(rows)
    # To the separators, the whole halo is one node that belongs to no piece.
    heads = np.empty(len(names), np.uint32)
    for arc, name in enumerate(names):
        heads[arc] = min(name, n)
    whole = Piece(offsets, heads, np.ones(len(names), np.int64), weights)
    labels, places = np.full(n + 1, -1, np.int32), np.zeros(n + 1, np.uint32)
    order, sides, waiting, label = np.arange(n), new_sides(n), [(0, n, root)], 0
    while waiting:
        start, stop, block = waiting.pop()
        members, left, right = order[start:stop], 0, 0
        if len(members) > budget.leaf_nodes:
            for place, node in enumerate(members):
                labels[node], places[node] = label, place
            piece, label = extract(whole, labels, places, members), label + 1
            separate(piece, sides, effort_for(budget, len(members)), random_bits(seed, label))
            left, right = _sort_by_side(members, sides.of)
        if max(left, right) in (0, len(members)):
            left = right = 0
        if left:
            waiting.append((start, start + left, child_of(block, 0, len(sizes))))
        if right:
            waiting.append((start + left, start + left + right, child_of(block, 1, len(sizes))))
        if len(members) <= budget.leaf_nodes:
            order_leaf(offsets, names, weights, members)
        for node in members[left + right :]:
            sizes[block], fronts[node] = sizes[block] + rows[node], start
    position = 0
    for node in order:
        positions[node] = position
        position += rows[node]
    for node in range(n):
        fronts[node] = positions[order[fronts[node]]]


@allocating_routine
def _sort_by_side(members: I64, sides: U8) -> tuple[int, int]:
    """The separator comes last. Returns the numbers of nodes on both sides."""
    ends, before = np.zeros(SEPARATOR + 2, np.int64), members.copy()
    for side in sides[: len(members)]:
        ends[side + 1] += 1
    left, right = ends[1], ends[2]
    ends[SEPARATOR] += left
    for place, node in enumerate(before):
        members[ends[sides[place]]] = node
        ends[sides[place]] += 1
    return left, right
