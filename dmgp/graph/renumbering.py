"""Numbering arbitrary ids from 0, in ascending order."""

import numpy as np

from dmgp.comm.communicator import Communicator
from dmgp.graph.router import Router
from dmgp.graph.sampling import sample_step, splitters, staggered, thread_borders
from dmgp.jit.arrays import I64, U8, Array, narrowest
from dmgp.jit.column import Column, column, load, store
from dmgp.jit.grouping import share_by_key
from dmgp.jit.intrinsics import prefetch, unsigned
from dmgp.jit.parallel import Part, items_of, parallel
from dmgp.jit.scanning import positions_of
from dmgp.jit.threads import even_parts, in_parallel
from dmgp.jit.vectors import copied, filled, take

_LARGEST = 2**63 - 1
# Marking ids beats sorting them, if their span is at most this many times their number.
_DENSE_SPAN = 4


def renumber(comm: Communicator, arrays: list[Array]) -> tuple[I64, I64]:
    """Replace each array in the list by its ids' numbers. Collective.

    Returns the ranges in which the ranks hold the distinct ids, and this rank's share of them.
    """
    for position, array in enumerate(arrays):
        is_column = array.dtype in (np.uint32, np.int64)
        dtype = array.dtype if is_column else narrowest(int(array.max(initial=0)))
        arrays[position] = np.require(array, dtype, ["C", "A", "W"])
    ids = seen = _distinct(arrays)
    ranges, numbers = np.array([0, len(seen)]), np.arange(len(seen))
    if comm.size > 1:
        sample = seen[staggered(comm, sample_step(comm, len(seen)))]
        router = Router(comm, splitters(comm, sample, _LARGEST), seen)
        asked = router.send(seen)
        ids = _distinct([asked])
        ranges = comm.ranges(len(ids))
        own_numbers = np.arange(ranges[comm.rank], ranges[comm.rank + 1])
        numbers = router.reply(_Index(ids).translate(asked, own_numbers, np.int64))

    index = _Index(seen)
    for position, array in enumerate(arrays):
        arrays[position] = index.translate(array, numbers, narrowest(ranges[-1]))
    return ranges, ids


def distinct_and_places(ids: Array) -> tuple[I64, Array]:
    """The ids that occur, ascending, and where each of `ids` is among those."""
    seen = _distinct([ids])
    return seen, _Index(seen).translate(ids, np.arange(len(seen)), narrowest(len(seen)))


def _distinct(arrays: list[Array]) -> I64:
    """The ids that occur, ascending."""
    count = sum(map(len, arrays))
    largest = max(int(_largest(even_parts(len(ids)), column(ids)).max()) for ids in arrays)
    if largest >= _DENSE_SPAN * count:
        ids = np.concatenate([_distinct_by_sorting(ids) for ids in arrays])
        return copied(_distinct_by_sorting(ids) if len(arrays) > 1 else ids, np.int64)
    marks = filled(largest + 1, 0, np.uint8)
    for ids in arrays:
        _mark(even_parts(len(ids)), column(ids), marks)
    return positions_of(marks)


def _distinct_by_sorting(ids: Array) -> Array:
    parts, order = share_by_key(ids, thread_borders(ids, _LARGEST))

    def within(part: slice) -> Array:
        own = take(ids, order[part]) if len(order) else ids.copy()
        own.sort()
        return own[np.concatenate([[True], own[1:] != own[:-1]])[: len(own)]]

    return np.concatenate(in_parallel(within, parts))


class _Index:
    """Finds ids in a sorted array: their leading bits narrow a binary search to a few entries."""

    def __init__(self, ids: I64) -> None:
        self._ids, self._lowest = ids, int(ids[0]) if len(ids) else 0
        span = int(ids[-1]) - self._lowest if len(ids) else 0
        self._shift = max(0, span.bit_length() - len(ids).bit_length())
        self._starts = np.empty((span >> self._shift) + 2, np.int64)
        _fill_starts(even_parts(len(ids)), ids, self._lowest, self._shift, self._starts)
        self._starts[-1] = len(ids)

    def translate(self, keys: Array, values: I64, dtype: type) -> Array:
        found: Array = np.empty(len(keys), dtype)
        index = self._lowest, self._shift, self._starts, self._ids
        _find(even_parts(len(keys)), column(keys), *index, values, column(found))
        return found


@parallel
def _largest(part: Part, ids: Column) -> int:
    largest = 0
    for item in items_of(part):
        largest = max(largest, load(ids, item))
    return largest


@parallel
def _mark(part: Part, ids: Column, marks: U8) -> None:
    for item in items_of(part):
        # Writing only once keeps threads from taking a cache line away from each other.
        if not marks[unsigned(load(ids, item))]:
            marks[unsigned(load(ids, item))] = 1


@parallel
def _fill_starts(part: Part, ids: I64, lowest: int, shift: int, starts: I64) -> None:
    """For each value of the leading bits, the first place of an id with at least that value."""
    for place in range(part.start, part.stop):
        before = ids[place - 1] - lowest >> shift if place else -1
        for leading in range(before + 1, (ids[place] - lowest >> shift) + 1):
            starts[leading] = place


@parallel
def _find(
    part: Part,
    keys: Column,
    lowest: int,
    shift: int,
    starts: I64,
    ids: I64,
    values: I64,
    out: Column,
) -> None:
    for item in range(part.start, part.stop):
        if item + 32 < part.stop:
            prefetch(starts, load(keys, item + 32) - lowest >> shift)
            prefetch(values, starts[load(keys, item + 16) - lowest >> shift])
        key = load(keys, item)
        low, high = starts[key - lowest >> shift], starts[(key - lowest >> shift) + 1]
        while high - low > 1:
            middle = (low + high) >> 1
            low, high = (middle, high) if ids[middle] <= key else (low, middle)
        store(out, item, values[low])
