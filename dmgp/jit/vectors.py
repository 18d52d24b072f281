"""NumPy's plainest passes over long arrays, on all threads. A single thread mostly calls NumPy.

Arrays are contiguous, with entries of 1, 4 or 8 bytes. Where two widths differ, the entries must be
integers that are not negative.
"""

from typing import Any, NamedTuple

import numpy as np

from dmgp.jit.arrays import I64, U8, U32, Array, I64Table, offsets_of
from dmgp.jit.intrinsics import signed, unsigned
from dmgp.jit.kernels import inline
from dmgp.jit.parallel import Part, items_of, parallel
from dmgp.jit.threads import even_parts, part_count

# This many entries of a pass in order cost one simple step.
_ENTRIES_PER_STEP = 8
_FEW_ROWS = 500


class Cells(NamedTuple):
    """An array of any width, seen as integers. Only the field of that width is in use."""

    tiny: U8
    narrow: U32
    wide: I64


_NO_CELLS = Cells(np.empty(0, np.uint8), np.empty(0, np.uint32), np.empty(0, np.int64))


def cells(array: Array) -> Cells:
    tiny, narrow, wide = _NO_CELLS
    array = array if array.ndim == 1 else array.reshape(-1)
    if array.itemsize == 1:
        return Cells(array.view(np.uint8), narrow, wide)
    if array.itemsize == 4:
        return Cells(tiny, array.view(np.uint32), wide)
    return Cells(tiny, narrow, array.view(np.int64))


@inline
def read(array: Cells, index: int) -> int:
    if array.tiny.size:
        return signed(array.tiny[unsigned(index)])
    if array.narrow.size:
        return signed(array.narrow[unsigned(index)])
    return array.wide[unsigned(index)]


@inline
def write(array: Cells, index: int, value: int) -> None:
    if array.tiny.size:
        array.tiny[unsigned(index)] = value
    elif array.narrow.size:
        array.narrow[unsigned(index)] = value
    else:
        array.wide[unsigned(index)] = value


def copy_into(target: Array, source: Array) -> None:
    if (steps := _steps_to_share(source.size)) and source.flags.c_contiguous:
        _copy(even_parts(source.size, steps), cells(source), cells(target))
    else:
        target[:] = source


def copied(source: Array, dtype: Any = None) -> Array:
    target = np.empty(source.shape, dtype or source.dtype)
    copy_into(target, source)
    return target


def fill(target: Array, value: int) -> None:
    if steps := _steps_to_share(target.size):
        _fill(even_parts(target.size, steps), value, cells(target))
    else:
        target.fill(value)


def filled(shape: int | tuple[int, ...], value: int, dtype: Any) -> Array:
    target = np.empty(shape, dtype)
    fill(target, value)
    return target


def take(source: Array, places: Array) -> Array:
    """The entries or rows at these places."""
    if part_count(len(places)) == 1 or not source.flags.c_contiguous:
        return source.take(places, axis=0)
    found = np.empty((len(places), *source.shape[1:]), source.dtype)
    width = found.size // len(places)
    _take(even_parts(len(places)), cells(source), width, cells(places), cells(found))
    return found


def put(target: Array, places: I64, source: Array) -> None:
    """Write entries or rows to these places, which must be distinct."""
    # NumPy puts the rows of a table ten times as slowly as entries.
    if part_count(len(places)) == 1 and (source.ndim == 1 or len(places) < _FEW_ROWS):
        target[places] = source
    else:
        width = source.size // len(places)
        _put(even_parts(len(places)), cells(source), width, places, cells(target))


def prefix_sums(counts: I64) -> I64:
    """`offsets_of`, for long arrays."""
    if not (steps := _steps_to_share(2 * len(counts))):
        return offsets_of(counts)
    parts, offsets = even_parts(len(counts), steps), np.empty(len(counts) + 1, np.int64)
    starts = offsets_of(_add_up(parts, counts))
    _accumulate(parts, counts, starts, offsets)
    offsets[-1] = starts[-1]
    return offsets


def sum_tables(tables: Array) -> Array:
    """The sum over the first axis, along which the threads have kept tables of their own."""
    if len(tables) == 1:
        return tables[0]
    if not (steps := _steps_to_share(tables.size)):
        return tables.sum(axis=0)
    total = np.empty(tables.shape[1:], np.int64)
    _sum_rows(even_parts(total.size, steps), tables.reshape(len(tables), -1), total.reshape(-1))
    return total


def _steps_to_share(entries: int) -> int:
    """The work of a pass in order, or 0 if it is not worth a second thread."""
    steps = entries // _ENTRIES_PER_STEP
    return steps if part_count(steps) > 1 else 0


@parallel
def _copy(part: Part, source: Cells, target: Cells) -> None:
    for item in items_of(part):
        write(target, item, read(source, item))


@parallel
def _fill(part: Part, value: int, target: Cells) -> None:
    for item in items_of(part):
        write(target, item, value)


@parallel
def _take(part: Part, source: Cells, width: int, places: Cells, found: Cells) -> None:
    for entry in range(width):
        for item in range(part.start, part.stop):
            write(found, item * width + entry, read(source, read(places, item) * width + entry))


@parallel
def _put(part: Part, source: Cells, width: int, places: I64, target: Cells) -> None:
    for entry in range(width):
        for item in range(part.start, part.stop):
            write(target, places[item] * width + entry, read(source, item * width + entry))


@parallel
def _add_up(part: Part, counts: I64) -> int:
    total = 0
    for item in items_of(part):
        total += counts[item]
    return total


@parallel
def _accumulate(part: Part, counts: I64, starts: I64, offsets: I64) -> None:
    total = starts[part.number]
    for item in items_of(part):
        offsets[item] = total
        total += counts[item]


@parallel
def _sum_rows(part: Part, rows: I64Table, total: I64) -> None:
    for item in items_of(part):
        total[item] = 0
    for row in range(len(rows)):
        for item in items_of(part):
            total[item] += rows[row, item]
