"""A small hash table that adds up weights by key, such as a node's edges by cluster."""

from typing import NamedTuple

import numpy as np

from dmgp.jit.arrays import I64, U32
from dmgp.jit.intrinsics import bit_length, unsigned
from dmgp.jit.kernels import inline, kernel
from dmgp.jit.parallel import Part, scratch

# Small tallies use this many slots: they stay in the first-level cache and rarely collide.
_MIN_BITS = 10
# Up to this size, a table is at most an eighth full. A larger one is at most two thirds full.
_SPARSE_BITS = 12


class Tally(NamedTuple):
    """Keys are stored plus one, so that zeroed memory is an empty table."""

    keys: I64
    sums: I64
    slots: U32  # The occupied slots, in order of insertion.


def new_tally(most_keys: int) -> Tally:
    size = 1 << _bits_for(int(most_keys))
    return Tally(
        np.zeros(size, np.int64), np.zeros(size, np.int64), np.empty(most_keys + 1, np.uint32)
    )


@inline
def scratch_tally(part: Part, most_keys: int) -> Tally:
    """An empty tally that lives until the part ends."""
    size = 1 << table_bits(most_keys)
    keys, sums = scratch(part, size, np.int64), scratch(part, size, np.int64)
    return Tally(keys, sums, scratch(part, most_keys + 1, np.uint32))


@kernel
def _bits_for(most_keys: int) -> int:
    return table_bits(most_keys)


@inline
def table_bits(most_keys: int) -> int:
    """Use only 2^bits slots, so that a few keys do not scatter over a hub's table."""
    sparse = min(bit_length(most_keys) + 3, _SPARSE_BITS)
    return max(_MIN_BITS, sparse, bit_length(most_keys + most_keys // 2))


@inline
def _home_slot(key: int, bits: int) -> int:
    """Fibonacci hashing: the top bits of the key times 2^64 over the golden ratio."""
    return (unsigned(key) * unsigned(0x9E3779B97F4A7C15)) >> unsigned(64 - bits)


@inline
def _holds_another(stored: int, key: int) -> bool:
    """Neither empty nor this key, in one test: found and empty alternate unpredictably."""
    return min(unsigned(stored), unsigned(stored ^ (key + 1))) != 0


@inline
def find_slot(tally: Tally, bits: int, key: int) -> int:
    """The slot that holds this non-negative key, or else the empty one that would."""
    slot = _home_slot(key, bits)
    while _holds_another(tally.keys[slot], key):
        slot = (slot + unsigned(1)) & unsigned((1 << bits) - 1)
    return slot


@inline
def add_at(tally: Tally, slot: int, count: int, key: int, weight: int) -> int:
    """Add to the key's slot in a tally of `count` keys; return the new count."""
    is_new = tally.keys[slot] == 0
    tally.keys[slot] = key + 1
    tally.sums[slot] += weight
    tally.slots[unsigned(count)] = slot
    return count + is_new


@inline
def add(tally: Tally, bits: int, count: int, key: int, weight: int) -> int:
    return add_at(tally, find_slot(tally, bits, key), count, key, weight)


@inline
def take(tally: Tally, index: int) -> tuple[int, int]:
    """Remove the index-th key and return it with its sum. Taking all leaves the tally empty."""
    slot = tally.slots[unsigned(index)]
    key, total = tally.keys[slot] - 1, tally.sums[slot]
    tally.keys[slot] = tally.sums[slot] = 0
    return key, total
