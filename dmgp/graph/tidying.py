"""Putting rows in order: no self-loops, no repeated neighbours, and sorted where that is wanted."""

import numpy as np

from dmgp.graph.adjacency import arcs_of, degree_of
from dmgp.graph.slice import Slice
from dmgp.jit.arrays import I64
from dmgp.jit.column import Column, column, load, store
from dmgp.jit.gaps import join_runs, truncate
from dmgp.jit.kernels import inline
from dmgp.jit.parallel import Part, parallel, scratch
from dmgp.jit.tally import empty, enter, scratch_tally, table_bits
from dmgp.jit.threads import row_parts
from dmgp.jit.vectors import prefix_sums


def merge_repeats(rows: Slice) -> tuple[int, int]:
    """Drop self-loops and merge repeated arcs in place; return how many of each. Collective.

    Weights must be int64. Repeats add up. A weight stored as ~w marks an arc that the input gave
    in the opposite direction: those add up separately, and the heavier direction counts.
    """
    arcs, parts = len(rows.neighbours), row_parts(rows.offsets)
    degrees, loops = np.empty(rows.owned, np.int64), np.zeros(len(parts), np.int64)
    columns = column(rows.neighbours), column(rows.edge_weights)
    kept = _merge(parts, rows.offsets, rows.first, *columns, degrees, loops)
    if kept.sum() < arcs:
        if len(parts) == 1:
            truncate([rows.neighbours, rows.edge_weights], kept.item())
        else:
            starts = rows.offsets[parts.borders[:-1]]
            (rows.neighbours,) = join_runs([rows.neighbours], starts, kept)
            if rows.edge_weights is not None:
                (rows.edge_weights,) = join_runs([rows.edge_weights], starts, kept)
        rows.offsets = prefix_sums(degrees)
    counts = np.array([loops.sum(), arcs - loops.sum() - kept.sum()])
    all_loops, all_repeats = rows.comm.sum(counts).tolist()
    return all_loops, all_repeats


def sort_rows(rows: Slice) -> None:
    """Sort each node's neighbours, so that a written file does not depend on the ranks."""
    from dmgp.graph.row_sort import shell_sort

    columns = column(rows.neighbours), column(rows.edge_weights)
    shell_sort(row_parts(rows.offsets), rows.offsets, *columns)


@inline
def _is_tidy(offsets: I64, row: int, node: int, neighbours: Column, weights: Column) -> bool:
    previous, tidy = -1, True
    for arc in arcs_of(offsets, row):
        neighbour = load(neighbours, arc)
        tidy &= (neighbour > previous) & (neighbour != node) & (load(weights, arc) >= 0)
        previous = neighbour
    return tidy


@parallel
def _merge(
    part: Part,
    offsets: I64,
    first: int,
    neighbours: Column,
    weights: Column,
    degrees: I64,
    loops: I64,
) -> int:
    """Pack the part's rows from its first arc on; return how many arcs are left."""
    most = dropped = 0
    for row in range(part.start, part.stop):
        most = max(most, degree_of(offsets, row))
    tally, end = scratch_tally(part, most), offsets[part.start]
    opposite = scratch(part, len(tally.keys) * (weights.wide.size > 0), np.int64)
    for row in range(part.start, part.stop):
        if end == offsets[row] and _is_tidy(offsets, row, first + row, neighbours, weights):
            degrees[row], end = degree_of(offsets, row), offsets[row + 1]
            continue
        bits, count = table_bits(degree_of(offsets, row)), 0
        for arc in arcs_of(offsets, row):
            neighbour, weight = load(neighbours, arc), load(weights, arc)
            if neighbour == first + row:
                dropped += 1
                continue
            place = enter(tally, bits, count, neighbour)
            tally.sums[place] += max(weight, 0)
            count += place == count
            if weight < 0:
                opposite[place] += ~weight
        empty(tally, count)
        for place in range(count):
            store(neighbours, end + place, tally.keys[place])
            if opposite.size:
                store(weights, end + place, max(tally.sums[place], opposite[place]))
                opposite[place] = 0
        degrees[row] = count
        end += count
    loops[part.number] = dropped
    return end - offsets[part.start]
