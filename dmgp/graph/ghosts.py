"""Finding a rank's ghosts and turning global ids into local ones."""

import numpy as np

from dmgp.errors import InputError
from dmgp.graph.slice import Slice
from dmgp.jit.arrays import I64, U32, I64Table, offsets_of
from dmgp.jit.column import Column, column, load
from dmgp.jit.intrinsics import count_ones, unsigned
from dmgp.jit.kernels import kernel
from dmgp.jit.tally import Tally, add, find_slot, new_tally, table_bits
from dmgp.jit.threads import even_parts, in_parallel

MAX_LOCAL_NODES = 2**31 - 1
# A bitmap over all ids takes n/4 bytes. Up to this many ids per arc, that is less than the arcs do.
BITMAP_IDS_PER_ARC = 16


def localize(rows: Slice) -> tuple[U32, I64]:
    """Return the neighbours as local ids, and the ghosts' global ids in ascending order.

    The slice's neighbours are overwritten where they have 32 bits.
    """
    ids = rows.neighbours
    _check_local_count(rows.owned)
    if rows.owned == rows.n:
        return ids.astype(np.uint32, copy=False), np.empty(0, np.int64)
    local = ids if ids.dtype == np.uint32 else np.empty(len(ids), np.uint32)
    dense = rows.n <= BITMAP_IDS_PER_ARC * len(ids)
    return local, (_localize_by_bitmap if dense else _localize_by_table)(rows, local)


def _localize_by_bitmap(rows: Slice, local: U32) -> I64:
    ids, first, owned = rows.neighbours, rows.first, rows.owned

    def mark(part: slice) -> I64:
        words = np.zeros(rows.n // 64 + 1, np.int64)
        _mark(column(ids[part]), part.stop - part.start, words)
        return words

    words = np.bitwise_or.reduce(in_parallel(mark, even_parts(len(ids), per_thread=1)))
    seen = np.unpackbits(words.view(np.uint8), bitorder="little").view(bool)
    seen[first : first + owned] = False
    ghost_ids = np.flatnonzero(seen)
    _check_local_count(owned + len(ghost_ids))
    words = np.packbits(seen, bitorder="little").view(np.int64)
    before = owned + offsets_of(np.bitwise_count(words.view(np.uint64)))[:-1]
    index = np.stack([words, before], axis=1)
    in_parallel(
        lambda part: _rank_in_bitmap(column(ids[part]), first, owned, index, local[part]),
        even_parts(len(ids)),
    )
    return ghost_ids


def _localize_by_table(rows: Slice, local: U32) -> I64:
    ids, first, owned = rows.neighbours, rows.first, rows.owned
    most = int(np.count_nonzero(ids < first) + np.count_nonzero(ids >= first + owned))
    table = new_tally(most)
    count = _collect(column(ids), len(ids), first, owned, table, most)
    _check_local_count(owned + count)
    slots = table.slots[:count]
    slots = slots[np.argsort(table.keys[slots])]
    table.sums[slots] = np.arange(owned, owned + count)
    in_parallel(
        lambda part: _look_up(column(ids[part]), first, owned, table, most, local[part]),
        even_parts(len(ids)),
    )
    return table.keys[slots] - 1


def _check_local_count(count: int) -> None:
    if count > MAX_LOCAL_NODES:
        raise InputError(
            f"a rank would hold {count:,} nodes and ghosts, but its local ids end at "
            f"{MAX_LOCAL_NODES:,}; run on more ranks"
        )


@kernel
def _mark(ids: Column, count: int, words: I64) -> None:
    for arc in range(count):
        node = load(ids, arc)
        word, bit = unsigned(node >> 6), 1 << (node & 63)
        words[word] |= bit


@kernel
def _rank_in_bitmap(ids: Column, first: int, owned: int, index: I64Table, local: U32) -> None:
    for arc in range(len(local)):
        node = load(ids, arc)
        word = unsigned(node >> 6)
        as_ghost = index[word, 1] + count_ones(index[word, 0] & ((1 << (node & 63)) - 1))
        is_owned = unsigned(node - first) < unsigned(owned)
        local[arc] = as_ghost + is_owned * (node - first - as_ghost)


@kernel
def _collect(ids: Column, arcs: int, first: int, owned: int, table: Tally, most: int) -> int:
    count = 0
    for arc in range(arcs):
        node = load(ids, arc)
        if not first <= node < first + owned:
            count = add(table, table_bits(most), count, node, 0)
    return count


@kernel
def _look_up(ids: Column, first: int, owned: int, table: Tally, most: int, local: U32) -> None:
    for arc in range(len(local)):
        node = load(ids, arc)
        if first <= node < first + owned:
            local[arc] = node - first
        else:
            local[arc] = table.sums[find_slot(table, table_bits(most), node)]
