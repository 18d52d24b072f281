"""Putting rows in order: no self-loops, no repeated neighbours, and sorted where that is wanted."""

import numpy as np

from dmgp.graph.adjacency import arcs_of, degree_of
from dmgp.graph.slice import Slice
from dmgp.jit.arrays import I64, offsets_of, row_runs
from dmgp.jit.column import Column, column, load, store
from dmgp.jit.gaps import close_gaps, truncate
from dmgp.jit.kernels import inline, kernel
from dmgp.jit.tally import Tally, add_at, find_slot, new_tally, table_bits, take
from dmgp.jit.threads import in_parallel, row_parts

_SORTED_AT_ONCE = 1 << 18


def merge_repeats(rows: Slice) -> tuple[int, int]:
    """Drop self-loops and merge repeated arcs in place; return how many of each. Collective.

    Weights must be int64. Repeats add up. A weight stored as ~w marks an arc that the input gave
    in the opposite direction: those add up separately, and the heavier direction counts.
    """
    arrays, arcs = (rows.neighbours, rows.edge_weights), len(rows.neighbours)
    columns, degrees = (column(rows.neighbours), column(rows.edge_weights)), rows.degrees()

    def merge(part: slice) -> tuple[int, int]:
        tally = new_tally(degrees[part].max(initial=0))
        opposite = np.zeros(len(tally.keys) * (rows.edge_weights is not None), np.int64)
        offsets, first = rows.offsets[part.start :], rows.first + part.start
        return _merge(offsets, first, *columns, tally, opposite, degrees[part])

    parts = row_parts(rows.offsets)
    stops, loops = zip(*in_parallel(merge, parts), strict=True)
    truncate(arrays, close_gaps(arrays, [int(rows.offsets[part.start]) for part in parts], stops))
    rows.offsets = offsets_of(degrees)
    repeats = arcs - sum(loops) - len(rows.neighbours)
    all_loops, all_repeats = rows.comm.sum(np.array([sum(loops), repeats])).tolist()
    return all_loops, all_repeats


def sort_rows(rows: Slice) -> None:
    """Sort each node's neighbours, so that a written file does not depend on the ranks."""

    def sort(run: slice) -> None:
        offsets = rows.offsets[run.start : run.stop + 1]
        arcs = slice(offsets[0], offsets[-1])
        keys = np.repeat(np.arange(len(offsets) - 1) * rows.n, np.diff(offsets))
        keys += rows.neighbours[arcs]
        if (keys[1:] < keys[:-1]).any():
            order = np.argsort(keys)
            for array in (rows.neighbours, rows.edge_weights):
                if array is not None:
                    array[arcs] = array[arcs][order]

    in_parallel(sort, row_runs(rows.offsets, _SORTED_AT_ONCE))


@inline
def _is_tidy(offsets: I64, row: int, node: int, neighbours: Column, weights: Column) -> bool:
    previous, tidy = -1, True
    for arc in arcs_of(offsets, row):
        neighbour = load(neighbours, arc)
        tidy &= (neighbour > previous) & (neighbour != node) & (load(weights, arc) >= 0)
        previous = neighbour
    return tidy


@kernel
def _merge(
    offsets: I64,
    first: int,
    neighbours: Column,
    weights: Column,
    tally: Tally,
    opposite: I64,
    degrees: I64,
) -> tuple[int, int]:
    end, loops = offsets[0], 0
    for row in range(len(degrees)):
        if end == offsets[row] and _is_tidy(offsets, row, first + row, neighbours, weights):
            end = offsets[row + 1]
            continue
        bits, count = table_bits(degree_of(offsets, row)), 0
        for arc in arcs_of(offsets, row):
            neighbour, weight = load(neighbours, arc), load(weights, arc)
            if neighbour == first + row:
                loops += 1
                continue
            slot = find_slot(tally, bits, neighbour)
            count = add_at(tally, slot, count, neighbour, max(weight, 0))
            if weight < 0:
                opposite[slot] += ~weight
        for index in range(count):
            slot = tally.slots[index]
            neighbour, weight = take(tally, index)
            store(neighbours, end + index, neighbour)
            if opposite.size:
                store(weights, end + index, max(weight, opposite[slot]))
                opposite[slot] = 0
        degrees[row] = count
        end += count
    return end, loops
