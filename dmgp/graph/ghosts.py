"""Finding a rank's ghosts and turning global ids into local ones."""

import numpy as np

from dmgp.errors import InputError
from dmgp.graph.slice import Slice
from dmgp.jit.arrays import I64, U32, Array, I64Table, offsets_of
from dmgp.jit.column import Column, column, load, store
from dmgp.jit.grouping import group_by_range
from dmgp.jit.intrinsics import count_ones, lowest_one, unsigned, without_lowest_one
from dmgp.jit.kernels import inline
from dmgp.jit.native import atomic_or
from dmgp.jit.parallel import Part, items_of, parallel
from dmgp.jit.threads import Parts, even_parts, in_parallel, part_count
from dmgp.jit.vectors import filled

MAX_LOCAL_NODES = 2**31 - 1
# A bitmap over all ids takes n/4 bytes with its index. With up to this many ids for each arc that
# leaves the rank, that is less than sorting those arcs takes.
BITMAP_IDS_PER_ARC = 64
# Sorting is fastest while the ids fit into the cache.
_SORTED_AT_ONCE = 1 << 16
_SAMPLED_ARCS, _ID_RANGES = 1024, 256


def expected_ghosts(rows: Slice) -> int:
    """About how many a rank has: no more than the arcs that leave it, or the ids that they span."""
    if rows.owned == rows.n:
        return 0
    step, width = len(rows.neighbours) // _SAMPLED_ARCS + 1, rows.n // _ID_RANGES + 1
    heads = rows.neighbours[::step].astype(np.int64)
    leaving = heads[(heads < rows.first) | (heads >= rows.first + rows.owned)]
    return min(step * len(leaving), width * int(np.count_nonzero(np.bincount(leaving // width))))


def rotated(rows: Slice) -> U32:
    """The neighbours as local ids, if every node gets one: its global id less `first`, mod n.

    They are overwritten as by `localize`.
    """
    ids = rows.neighbours
    local = ids if ids.dtype == np.uint32 else np.empty(len(ids), np.uint32)
    if rows.first or local is not ids:
        _rotate(even_parts(len(ids), len(ids) // 4), column(ids), rows.first, rows.n, local)
    return local


def localize(rows: Slice) -> tuple[U32, Array]:
    """Return the neighbours as local ids, and the ghosts' global ids in ascending order.

    The slice's neighbours are overwritten where they have 32 bits.
    """
    ids, owned = rows.neighbours, rows.owned
    _check_local_count(owned)
    if owned == rows.n:
        return rotated(rows), np.empty(0, np.int64)
    local = ids if ids.dtype == np.uint32 else np.empty(len(ids), np.uint32)
    parts = even_parts(len(ids), len(ids) // 4)
    starts = offsets_of(_count_leaving(parts, column(ids), rows.first, owned))
    if rows.n <= BITMAP_IDS_PER_ARC * starts[-1]:
        return local, _localize_by_bitmap(rows, local)
    arcs, heads = np.empty(starts[-1], np.int64), np.empty(starts[-1], ids.dtype)
    _localize_own(parts, column(ids), rows.first, owned, starts, local, arcs, column(heads))
    return local, _localize_by_sorting(rows, arcs, heads, local)


def _localize_by_bitmap(rows: Slice, local: U32) -> Array:
    ids, first, owned = column(rows.neighbours), rows.first, rows.owned
    # A row for every 64 ids: a bit for each that is a ghost, and the local id of the first such.
    index, by_arcs = filled((rows.n // 64 + 1, 2), 0, np.int64), even_parts(len(local))
    _mark(by_arcs, ids, len(by_arcs) > 1, index.ravel())
    by_words = even_parts(len(index), 8 * len(index))
    starts = offsets_of(_unmark_own(by_words, first, owned, index))
    _check_local_count(owned + starts[-1])
    ghost_ids = np.empty(starts[-1], rows.neighbours.dtype)
    _number_ghosts(by_words, owned, starts, index, column(ghost_ids))
    _rank_in_bitmap(by_arcs, ids, first, owned, index, local)
    return ghost_ids


def _localize_by_sorting(rows: Slice, arcs: I64, heads: Array, local: U32) -> Array:
    """Number the `heads` of the `arcs` that leave the rank, a range of ids at a time."""
    count = max(part_count(len(arcs), per_thread=1), len(arcs) // _SORTED_AT_ONCE)
    borders, order = group_by_range(heads, np.arange(count + 1) * -(-rows.n // count))
    shares = [order[part] for part in Parts(borders)]
    found = in_parallel(lambda share: np.unique(heads[share], return_inverse=True), shares)
    starts = rows.owned + offsets_of(np.array([len(ids) for ids, _ in found]))
    _check_local_count(starts[-1])

    def number(share: int) -> None:
        local[arcs[shares[share]]] = starts[share] + found[share][1]

    in_parallel(number, range(count))
    return np.concatenate([ids for ids, _ in found])


def may_overflow(rows: Slice) -> bool:
    """Whether `localize` may raise an error. The same on all ranks."""
    return rows.n > MAX_LOCAL_NODES


def _check_local_count(count: int) -> None:
    if count > MAX_LOCAL_NODES:
        raise InputError(
            f"a rank would hold {count:,} nodes and ghosts, but its local ids end at "
            f"{MAX_LOCAL_NODES:,}; run on more ranks"
        )


@inline
def _is_own(node: int, first: int, owned: int) -> bool:
    """One comparison: an id below `first` wraps around to a huge number."""
    return unsigned(node - first) < unsigned(owned)


@inline
def _bits_below(place: int) -> int:
    """A word in which the bits below this place are set. The place may lie outside of it."""
    return -1 if place >= 64 else (1 << max(place, 0)) - 1


@parallel
def _count_leaving(part: Part, ids: Column, first: int, owned: int) -> int:
    count = 0
    for arc in items_of(part):
        count += not _is_own(load(ids, arc), first, owned)
    return count


@parallel
def _rotate(part: Part, ids: Column, first: int, n: int, local: U32) -> None:
    for arc in items_of(part):
        node = load(ids, arc)
        local[arc] = node - first + n * (node < first)


@parallel
def _localize_own(
    part: Part,
    ids: Column,
    first: int,
    owned: int,
    starts: I64,
    local: U32,
    arcs: I64,
    heads: Column,
) -> None:
    """Translate the ids of owned nodes, and list the other arcs."""
    end = starts[part.number]
    for arc in items_of(part):
        node = load(ids, arc)
        local[arc] = node - first
        if not _is_own(node, first, owned):
            arcs[end] = arc
            store(heads, end, node)
            end += 1


@parallel
def _mark(part: Part, ids: Column, is_shared: bool, index: I64) -> None:
    for arc in items_of(part):
        node = load(ids, arc)
        word, bit = 2 * (node >> 6), 1 << (node & 63)
        if not is_shared:
            index[unsigned(word)] |= bit
        elif not index[unsigned(word)] & bit:
            atomic_or(index, word, bit)


@parallel
def _unmark_own(part: Part, first: int, owned: int, index: I64Table) -> int:
    """Leave only the ghosts' bits, and count them."""
    count = 0
    for word in range(part.start, part.stop):
        index[word, 0] &= _bits_below(first - 64 * word) | ~_bits_below(first + owned - 64 * word)
        count += count_ones(index[word, 0])
    return count


@parallel
def _number_ghosts(part: Part, owned: int, starts: I64, index: I64Table, ghost_ids: Column) -> None:
    end = starts[part.number]
    for word in range(part.start, part.stop):
        bits, index[word, 1] = index[word, 0], owned + end
        for _ in range(count_ones(bits)):
            store(ghost_ids, end, 64 * word + lowest_one(bits))
            bits, end = without_lowest_one(bits), end + 1


@parallel
def _rank_in_bitmap(
    part: Part, ids: Column, first: int, owned: int, index: I64Table, local: U32
) -> None:
    for arc in items_of(part):
        node = load(ids, arc)
        word = unsigned(node >> 6)
        as_ghost = index[word, 1] + count_ones(index[word, 0] & _bits_below(node & 63))
        local[arc] = as_ghost + _is_own(node, first, owned) * (node - first - as_ghost)
