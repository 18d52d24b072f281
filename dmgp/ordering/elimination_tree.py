"""The elimination tree (Liu, 1986) and the factor's column counts (Gilbert, Ng and Peyton, 1994).

Both are for the first columns of a matrix, from their entries below the diagonal. A row may lie
beyond these columns. Its width is the number of the matrix's rows that it stands for.
"""

import numpy as np

from dmgp.jit.arrays import I32, I64, Array, Bools
from dmgp.jit.grouping import Groups, group_by
from dmgp.jit.intrinsics import signed
from dmgp.jit.kernels import allocating_kernel, inline

NONE = -1


def parents_of(n: int, columns: I32, rows: I32) -> I32:
    """Each of n columns' parent among them, or NONE."""
    parents = np.full(n, NONE, np.int32)
    _link(columns, group_by(np.minimum(rows, n), n + 1), parents)
    return parents


def postorder_of(parents: I32) -> I32:
    order = np.empty_like(parents)
    _list_in_postorder(parents, order)
    return order


def count_below(
    parents: I32, columns: I32, rows: I32, widths: I32, heights: I64
) -> tuple[I64, I32, Bools]:
    """Each column's rows in the factor, without its own, and the root of its tree.

    Also flags one entry for each root and each later row that it touches. The `heights` of what
    hangs below the columns become their own.
    """
    n, order = len(parents), postorder_of(parents)
    counts, roots = np.zeros(n, np.int64), np.empty(n, np.int32)
    is_first = np.zeros(len(rows), bool)
    _climb(parents, widths, heights, roots)
    _count(parents, order, roots, group_by(columns, n), rows, widths, counts, is_first)
    return counts, roots, is_first


def supernodes(offsets: I64, neighbours: Array, positions: I64) -> tuple[I64, I64, I64]:
    """The runs of columns that share their rows in the factor, for a graph on one rank.

    Returns positions that cause the same fill and keep each run together, where each run starts
    and the last one ends, and each run's parent or −1.
    """
    n, own = len(positions), np.arange(len(positions))
    columns, rows = positions.repeat(np.diff(offsets)), positions[neighbours]
    columns, rows = (each[rows > columns].astype(np.int32) for each in (columns, rows))
    tree, (heights, places) = parents_of(n, columns, rows), np.zeros((2, n), np.int64)
    counts = count_below(tree, columns, rows, np.ones(n, np.int32), heights)[0]
    places[order := postorder_of(tree)] = own
    parents, counts = np.append(places, NONE)[tree[order]], counts[order]
    goes_on = (parents[:-1] == own[1:]) & (counts[:-1] == counts[1:] + 1)
    starts = np.flatnonzero(np.concatenate([[True], ~goes_on, [True]]))
    return places[positions], starts, starts.searchsorted(parents[starts[1:] - 1], "right") - 1


@inline
def _top(above: I64, node: int) -> int:
    """The end of the path from the node, which is halved on the way."""
    while above[node] != node:
        above[node] = above[above[node]]
        node = above[node]
    return node


@allocating_kernel
def _link(columns: I32, by_row: Groups, parents: I32) -> None:
    above = np.arange(len(parents))
    for row in range(len(parents)):
        for entry in by_row.items[by_row.offsets[row] : by_row.offsets[row + 1]]:
            top = _top(above, signed(columns[entry]))
            if top != row:
                parents[top] = above[top] = row


@allocating_kernel
def _list_in_postorder(parents: I32, order: I32) -> None:
    n = free = len(parents)
    sizes, ends = np.ones(n, np.int64), np.empty(n, np.int64)
    for column, parent in enumerate(parents):
        if parent != NONE:
            sizes[parent] += sizes[column]
    for column in range(n - 1, -1, -1):
        parent = parents[column]
        if parent == NONE:
            ends[column], free = free - 1, free - sizes[column]
        else:
            ends[column], ends[parent] = ends[parent] - 1, ends[parent] - sizes[column]
        order[ends[column]] = column


@allocating_kernel
def _climb(parents: I32, widths: I32, heights: I64, roots: I32) -> None:
    for column, parent in enumerate(parents):
        heights[column] += widths[column]
        if parent != NONE:
            heights[parent] = max(heights[parent], heights[column])
    for column in range(len(parents) - 1, -1, -1):
        roots[column] = column if parents[column] == NONE else roots[parents[column]]


@allocating_kernel
def _count(
    parents: I32,
    order: I32,
    roots: I32,
    by_column: Groups,
    rows: I32,
    widths: I32,
    counts: I64,
    is_first: Bools,
) -> None:
    """A row counts at each of its entries, and is taken off where their paths meet and at its own
    column. A column's count is then the sum over its subtree.
    """
    latest, finished = np.full(len(widths), NONE, np.int64), np.arange(len(parents))
    for column in order:
        for entry in by_column.items[by_column.offsets[column] : by_column.offsets[column + 1]]:
            row = rows[entry]
            before, latest[row] = latest[row], column
            counts[column] += widths[row]
            if before != NONE and roots[before] == roots[column]:
                counts[_top(finished, before)] -= widths[row]
            elif row < len(parents):
                counts[row] -= widths[row]
            else:
                is_first[entry] = True
        if parents[column] != NONE:
            finished[column] = parents[column]
            counts[parents[column]] += counts[column]
