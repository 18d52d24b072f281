"""Merging a row that is too long for one thread, and whose tally would not fit into the cache.

Its arcs are sorted into ranges of their heads' ids, and each range is merged by itself.
"""

from typing import NamedTuple

import numpy as np

from dmgp.jit.arrays import I64, Array
from dmgp.jit.column import Column, column, load, store
from dmgp.jit.gaps import join_runs
from dmgp.jit.grouping import Groups, group_by_range
from dmgp.jit.parallel import Part, parallel
from dmgp.jit.tally import add, empty, scratch_tally, table_bits
from dmgp.jit.threads import row_parts

_ARCS_PER_RANGE = 1 << 13
_MOST_RANGES = 1 << 10


class Arcs(NamedTuple):
    """Coarse ids of heads, and weights. None stands for all ones."""

    heads: Array
    weights: Array | None

    def and_then(self, more: "Arcs") -> "Arcs":
        heads = np.concatenate([self.heads, more.heads])
        if self.weights is None or more.weights is None:
            return Arcs(heads, None)
        return Arcs(heads, np.concatenate([self.weights, more.weights]))


def merge_long_row(arcs: Arcs, own_id: int, n: int, weight_type: type) -> list[Array]:
    """The distinct heads below n, except `own_id`, and the weight to each."""
    count = min(len(arcs.heads) // _ARCS_PER_RANGE + 1, _MOST_RANGES)
    ranges = group_by_range(arcs.heads, np.arange(count + 1) * -(-n // count))
    merged = [np.empty_like(arcs.heads), np.empty(len(arcs.heads), weight_type)]
    parts = row_parts(ranges.offsets)
    columns = column(arcs.heads), column(arcs.weights), column(merged[0]), column(merged[1])
    counts = _merge_ranges(parts, ranges, *columns, own_id)
    return join_runs(merged, ranges.offsets[parts.borders[:-1]], counts)


def arcs_in_rows(offsets: I64, rows: I64, heads: Array, weights: Array | None) -> Arcs:
    """The entries of these CSR rows, joined."""
    starts, counts = offsets[rows], offsets[rows + 1] - offsets[rows]
    if weights is None:
        return Arcs(join_runs([heads], starts, counts)[0], None)
    return Arcs(*join_runs([heads, weights], starts, counts))


@parallel
def _merge_ranges(
    part: Part,
    ranges: Groups,
    heads: Column,
    weights: Column,
    merged_heads: Column,
    merged_weights: Column,
    own_id: int,
) -> int:
    most, end = 0, ranges.offsets[part.start]
    for group in range(part.start, part.stop):
        most = max(most, ranges.offsets[group + 1] - ranges.offsets[group])
    tally = scratch_tally(part, most)
    for group in range(part.start, part.stop):
        arcs = ranges.items[ranges.offsets[group] : ranges.offsets[group + 1]]
        bits, count = table_bits(len(arcs)), 0
        for arc in arcs:
            count = add(tally, bits, count, load(heads, arc), load(weights, arc))
        empty(tally, count)
        for place in range(count):
            head, weight = tally.keys[place], tally.sums[place]
            store(merged_heads, end, head)
            store(merged_weights, end, weight)
            end += head != own_id
    return end - ranges.offsets[part.start]
