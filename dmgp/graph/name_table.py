"""Giving each distinct name a number, so that a rank stores it once however often it occurs."""

from threading import Lock

import numpy as np

from dmgp.graph.names import Names
from dmgp.jit.arrays import I64, U8, Array
from dmgp.jit.hashing import random_bits
from dmgp.jit.intrinsics import prefetch, signed, unsigned
from dmgp.jit.kernels import inline, kernel

# A used slot of the hash table is | 23 high bits of the hash | 40 bits: the name's number + 1 |.
_NUMBER_BITS = 40
_AHEAD = 16


class NameTable:
    """Numbers names from 0 as they first appear. Several threads may add to it."""

    def __init__(self) -> None:
        self._text, self._offsets = np.empty(0, np.uint8), np.zeros(1, np.int64)
        self._slots, self._count, self._lock = np.zeros(1, np.int64), 0, Lock()

    def add(self, names: Names) -> I64:
        """The number of each name."""
        numbers = _hashes_of(names)
        with self._lock:
            self._make_room(names)
            table = self._slots, self._text, self._offsets, self._count
            self._count = _add(names.text, names.offsets, numbers, *table)
        return numbers

    def names(self) -> Names:
        return Names(self._text, self._offsets).part(0, self._count)

    def _make_room(self, names: Names) -> None:
        most = self._count + len(names)
        self._text = _grown(self._text, self._offsets[self._count] + len(names.text))
        self._offsets = _grown(self._offsets, most + 1)
        if 3 * most >= 2 * len(self._slots):
            self._slots = np.zeros(2 << most.bit_length(), np.int64)
            _refill(_hashes_of(self.names()), self._slots)


def _grown(array: Array, length: int) -> Array:
    if length <= len(array):
        return array
    longer = np.empty(2 * length, array.dtype)
    longer[: len(array)] = array
    return longer


def _hashes_of(names: Names) -> I64:
    hashes = np.empty(len(names), np.int64)
    _hash(names.text, names.offsets, hashes)
    return hashes


@inline
def _slot_for(hashed: int, number: int) -> int:
    return hashed >> _NUMBER_BITS << _NUMBER_BITS | number + 1


@inline
def _number_in(slot: int) -> int:
    return (slot & (1 << _NUMBER_BITS) - 1) - 1


@kernel
def _hash(text: U8, offsets: I64, hashes: I64) -> None:
    for name in range(len(hashes)):
        hashed = word = 0
        for at in range(offsets[name], offsets[name + 1]):
            word = word << 8 | signed(text[unsigned(at)])
            if word >> 48:
                hashed, word = random_bits(hashed, word), 0
        hashes[name] = random_bits(hashed, word)


@kernel
def _refill(hashes: I64, slots: I64) -> None:
    mask = len(slots) - 1
    for number, hashed in enumerate(hashes):
        at = hashed & mask
        while slots[at]:
            at = at + 1 & mask
        slots[at] = _slot_for(hashed, number)


@inline
def _is_name(text: U8, start: int, stop: int, kept: U8, kept_offsets: I64, number: int) -> bool:
    shift = kept_offsets[number] - start
    if kept_offsets[number + 1] != stop + shift:
        return False
    while start < stop and text[unsigned(start)] == kept[unsigned(start + shift)]:
        start += 1
    return start == stop


@kernel
def _add(
    text: U8, offsets: I64, numbers: I64, slots: I64, kept: U8, kept_offsets: I64, count: int
) -> int:
    """Replace each hash in `numbers` by the name's number; return the new count of names."""
    mask, last = len(slots) - 1, len(numbers) - 1
    for name, hashed in enumerate(numbers):
        # A lookup takes three steps through memory, each of which is started early.
        prefetch(slots, numbers[min(name + 3 * _AHEAD, last)] & mask)
        prefetch(kept_offsets, _number_in(slots[numbers[min(name + 2 * _AHEAD, last)] & mask]))
        soon = _number_in(slots[numbers[min(name + _AHEAD, last)] & mask])
        prefetch(kept, kept_offsets[max(soon, 0)])

        start, stop, at = offsets[name], offsets[name + 1], hashed & mask
        while slots[at]:
            number = _number_in(slots[at])
            is_alike = slots[at] == _slot_for(hashed, number)
            if is_alike and _is_name(text, start, stop, kept, kept_offsets, number):
                break
            at = at + 1 & mask
        if not slots[at]:
            for byte in range(stop - start):
                kept[kept_offsets[count] + byte] = text[start + byte]
            kept_offsets[count + 1] = kept_offsets[count] + stop - start
            slots[at] = _slot_for(hashed, count)
            count += 1
        numbers[name] = _number_in(slots[at])
    return count
