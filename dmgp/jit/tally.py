"""A small hash table that adds up weights by key, such as a node's edges by cluster.

The keys and their sums lie side by side, in the order of their arrival. A slot of the table holds
only a stamp, which is its key's place plus the number of all earlier keys. So a tally is emptied by
raising that number, which makes every stamp too old.
"""

from typing import NamedTuple

import numpy as np

from dmgp.jit.arrays import I64
from dmgp.jit.intrinsics import bit_length, signed, unsigned
from dmgp.jit.kernels import inline, kernel
from dmgp.jit.parallel import Part, scratch

# Small tallies use this many slots: they stay in the first-level cache and rarely collide.
_MIN_BITS = 10
# Up to this size, a table is at most a quarter full. A larger one is at most two thirds full.
_SPARSE_BITS = 17


class Tally(NamedTuple):
    """Its user keeps the count of its keys."""

    keys: I64
    sums: I64
    stamps: I64
    earlier: I64  # One number.


def new_tally(most_keys: int) -> Tally:
    sizes = most_keys + 1, most_keys + 1, 1 << _bits_for(int(most_keys)), 1
    return Tally(*(np.zeros(size, np.int64) for size in sizes))


@inline
def scratch_tally(part: Part, most_keys: int) -> Tally:
    """An empty tally that lives until the part ends."""
    keys, sums = scratch(part, most_keys + 1, np.int64), scratch(part, most_keys + 1, np.int64)
    stamps = scratch(part, 1 << table_bits(most_keys), np.int64)
    return Tally(keys, sums, stamps, scratch(part, 1, np.int64))


@kernel
def _bits_for(most_keys: int) -> int:
    return table_bits(most_keys)


@inline
def table_bits(most_keys: int) -> int:
    """Use only 2^bits slots, so that a few keys do not scatter over a hub's table."""
    sparse = min(bit_length(most_keys) + 2, _SPARSE_BITS)
    return max(_MIN_BITS, sparse, bit_length(most_keys + (most_keys >> 1)))


@inline
def _find(tally: Tally, bits: int, count: int, key: int) -> tuple[int, int]:
    """The key's slot and place. An empty slot leads to place `count`, where the key stands by."""
    tally.keys[unsigned(count)], tally.sums[unsigned(count)] = key, 0
    # Fibonacci hashing: the top bits of the key times 2^64 over the golden ratio.
    slot = unsigned(key) * unsigned(0x9E3779B97F4A7C15) >> unsigned(64 - bits)
    while True:
        place = min(unsigned(tally.stamps[slot] + ~tally.earlier[0]), unsigned(count))
        if tally.keys[place] == key:
            return slot, place
        slot = slot + unsigned(1) & unsigned((1 << bits) - 1)


@inline
def enter(tally: Tally, bits: int, count: int, key: int) -> int:
    """The key's place in a tally of `count` keys. A new key gets place `count`, and a sum of 0."""
    oldest = tally.earlier[0] + 1
    slot, place = _find(tally, bits, count, key)
    tally.stamps[slot] = oldest + signed(place)
    return signed(place)


@inline
def add(tally: Tally, bits: int, count: int, key: int, weight: int) -> int:
    """Add to the key's sum; return the new count."""
    place = enter(tally, bits, count, key)
    tally.sums[unsigned(place)] += weight
    return count + (place == count)


@inline
def sum_of(tally: Tally, bits: int, count: int, key: int) -> int:
    """0 for a key that is not there."""
    return tally.sums[_find(tally, bits, count, key)[1]]


@inline
def empty(tally: Tally, count: int) -> None:
    """Its keys and sums can be read until the next is entered."""
    tally.earlier[0] += count
