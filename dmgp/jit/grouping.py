"""Counting sorts, and sums by group. All keep the order of equal items, on any threads."""

from typing import NamedTuple

import numpy as np

from dmgp.jit.arrays import I32, I64, Array, I64Table
from dmgp.jit.intrinsics import signed, unsigned
from dmgp.jit.kernels import inline, kernel
from dmgp.jit.parallel import Part, items_of, parallel, scratch
from dmgp.jit.threads import Parts, even_parts
from dmgp.jit.vectors import Cells, cells, read, sum_tables

_AS_THEY_ARE = np.empty(0, np.int64)


class Groups(NamedTuple):
    """Group g has items[offsets[g]:offsets[g + 1]]."""

    offsets: I64
    items: I64


def group_by_range(keys: Array, ranges: I64) -> Groups:
    """Group the positions of `keys` by the range that holds them. A table's keys come first."""
    groups, width = len(ranges) - 1, keys.size // max(1, len(keys))
    parts = even_parts(len(keys), 3 * len(keys), per_thread=1, setup=groups)
    homes, counts = np.empty(len(keys), np.int32), np.empty((len(parts), groups), np.int64)
    _count_by_range(parts, cells(keys), width, ranges, homes, counts)
    offsets, items = np.empty(groups + 1, np.int64), np.empty(len(keys), np.int64)
    line_up(counts, offsets)
    _place_by_range(parts, homes, counts, items)
    return Groups(offsets, items)


def share_by_key(keys: Array, key_parts: Parts) -> tuple[Parts, I64]:
    """Divide items among the threads so that part p gets those whose keys are in key_parts[p].

    The parts are runs of places, and `item_at` tells the item at a place of the returned order.
    """
    if len(key_parts) == 1:
        return Parts(np.array((0, len(keys)), np.int64)), _AS_THEY_ARE
    borders, order = group_by_range(keys, key_parts.borders)
    return Parts(borders), order


def group_by(groups: I32, count: int) -> Groups:
    """Group the positions of `groups`, whose entries are below `count`."""
    key_parts = even_parts(count, len(groups), per_thread=4)
    parts, order = share_by_key(groups, key_parts)
    grouped = Groups(np.empty(count + 1, np.int64), np.empty(len(groups), np.int64))
    _sort_share(parts, order, groups, key_parts.borders, grouped)
    grouped.offsets[0] = 0
    return grouped


def sum_by(groups: Array, rows: I64Table, count: int) -> I64Table:
    """The exact sum of the rows in each of `count` groups. Threads help if the groups are few."""
    parts = even_parts(len(groups), per_thread=1, setup=count)
    sums = np.empty((len(parts), count, rows.shape[1]), np.int64)
    _add_rows(parts, cells(groups), rows, sums.reshape(len(parts), count * rows.shape[1]))
    return sum_tables(sums)


@inline
def item_at(order: I64, place: int) -> int:
    return order[unsigned(place)] if order.size else signed(place)


@inline
def hand_in(part: Part, own: I64, tables: I64Table) -> None:
    """Store a part's table. Counting in the shared one would make threads fight for cache lines."""
    for index, value in enumerate(own):
        tables[part.number, index] = value


@inline
def range_of(ranges: I64, value: int) -> int:
    """The r with ranges[r] <= value < ranges[r + 1], by a search without branches."""
    low, width = 0, len(ranges) - 1
    while width > 1:
        half = width >> 1
        low += half * (ranges[unsigned(low + half)] <= value)
        width -= half
    return low


@kernel
def line_up(counts: I64Table, offsets: I64) -> None:
    """Turn each part's count for each group into its start, with groups first and then parts."""
    end = 0
    for group in range(counts.shape[1]):
        offsets[group] = end
        for part in range(len(counts)):
            counts[part, group], end = end, end + counts[part, group]
    offsets[-1] = end


@parallel
def _count_by_range(
    part: Part, keys: Cells, width: int, ranges: I64, homes: I32, counts: I64Table
) -> None:
    own = scratch(part, len(ranges) - 1, np.int64)
    for item in range(part.start, part.stop):
        homes[item] = home = range_of(ranges, read(keys, item * width))
        own[unsigned(home)] += 1
    hand_in(part, own, counts)


@parallel
def _place_by_range(part: Part, homes: I32, starts: I64Table, items: I64) -> None:
    placed = scratch(part, starts.shape[1], np.int64)
    for item in items_of(part):
        home = unsigned(homes[item])
        items[unsigned(starts[part.number, home] + placed[home])] = item
        placed[home] += 1


@parallel
def _sort_share(part: Part, order: I64, groups: I32, key_borders: I64, grouped: Groups) -> None:
    # A group's entry holds its size, then its start, and after the filling its end.
    ends = grouped.offsets[1:]
    own_ends = ends[key_borders[part.number] : key_borders[part.number + 1]]
    for group in range(len(own_ends)):
        own_ends[group] = 0
    for place in items_of(part):
        ends[unsigned(groups[unsigned(item_at(order, place))])] += 1
    start = part.start
    for group, size in enumerate(own_ends):
        own_ends[group], start = start, start + size
    for place in items_of(part):
        item = item_at(order, place)
        group = unsigned(groups[unsigned(item)])
        grouped.items[unsigned(ends[group])] = item
        ends[group] += 1


@parallel
def _add_rows(part: Part, groups: Cells, rows: I64Table, sums: I64Table) -> None:
    kinds, own = rows.shape[1], scratch(part, sums.shape[1], np.int64)
    for kind in range(kinds):
        for item in items_of(part):
            own[unsigned(read(groups, item) * kinds + kind)] += rows[item, kind]
    hand_in(part, own, sums)
