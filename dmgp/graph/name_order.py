"""Numbering names from 0 in the order of their bytes, which no distribution of them changes.

It is a sample sort: each name goes to the rank whose stretch of the alphabet holds it, and that
rank sorts what it gets and answers with the numbers.
"""

import numpy as np

from dmgp.comm.communicator import Communicator
from dmgp.graph.names import Names, exchange_names, send_names
from dmgp.graph.router import Router
from dmgp.graph.sampling import all_to_root, quantiles, sample_step, staggered
from dmgp.jit.arrays import I64, U8, Array
from dmgp.jit.intrinsics import signed
from dmgp.jit.kernels import inline, kernel

_KEY_BYTES = 7  # As many as an int64 holds without its sign.


def number_names(comm: Communicator, names: Names) -> tuple[I64, I64, Names]:
    """Number all ranks' names, equal ones alike. Collective.

    Returns the number of each of these names, the ranges in which the ranks hold the distinct
    names, and this rank's share of them.
    """
    borders, owners = _borders(comm, names), np.empty(len(names), np.int64)
    _count_below(names.text, names.offsets, borders.text, borders.offsets, owners)
    arrived = send_names(comm, names, owners)
    order, is_new = _sorted(arrived)
    ranges, numbers = comm.ranges(int(is_new.sum())), np.empty(len(order), np.int64)
    numbers[order] = np.cumsum(is_new) + (ranges[comm.rank] - 1)
    router = Router(comm, np.arange(comm.size + 1), owners)
    router.send(np.zeros(len(names), np.uint8))  # A router answers only what it has delivered.
    return router.reply(numbers), ranges, arrived.take(order[is_new])


def ascends(names: Names) -> bool:
    """Whether each name comes after the one before it."""
    return _ascends(names.text, names.offsets)


def _borders(comm: Communicator, names: Names) -> Names:
    """The name with which each rank after the root starts. Collective."""
    sample = names.take(np.arange(len(names))[staggered(comm, sample_step(comm, len(names)))])
    everyone = exchange_names(comm, sample, all_to_root(comm, len(sample)))
    if len(everyone):
        everyone = everyone.take(_sorted(everyone)[0][quantiles(comm, len(everyone))])
    return comm.broadcast(everyone)


def _sorted(names: Names) -> tuple[I64, Array]:
    """The order of the names, and for each place in it whether its name differs from the last.

    They are sorted by their first few bytes, then those that tie by the next few, and so on.
    """
    order, tied, depth = np.arange(len(names)), np.arange(len(names)), 0
    is_new = np.zeros(len(names) + 1, bool)
    is_new[[0, -1]] = True
    while len(tied):
        keys, members, groups = np.empty(len(tied), np.int64), order[tied], is_new[tied].cumsum()
        _keys(names.text, names.offsets, members, depth, keys)
        shuffle = np.argsort(keys)
        if groups[-1] > 1:
            shuffle = shuffle[np.argsort(groups[shuffle], kind="stable")]
        order[tied], keys = members[shuffle], keys[shuffle]
        is_new[tied[1:]] |= keys[1:] != keys[:-1]
        is_alone, goes_on = is_new[tied] & is_new[tied + 1], (keys & 255) != 0
        tied, depth = tied[goes_on & ~is_alone], depth + _KEY_BYTES
    return order, is_new[:-1]


@inline
def _key(text: U8, offsets: I64, name: int, depth: int) -> int:
    """A name's bytes from `depth` on as a number. Zeros pad it, which no name holds."""
    key = 0
    for at in range(offsets[name] + depth, offsets[name] + depth + _KEY_BYTES):
        key = key << 8 | (signed(text[at]) if at < offsets[name + 1] else 0)
    return key


@inline
def _is_before(text: U8, offsets: I64, name: int, others: U8, starts: I64, other: int) -> bool:
    depth = 0
    while True:
        key, other_key = _key(text, offsets, name, depth), _key(others, starts, other, depth)
        if key != other_key or not key & 255:
            return key < other_key
        depth += _KEY_BYTES


@kernel
def _keys(text: U8, offsets: I64, members: I64, depth: int, keys: I64) -> None:
    for index, name in enumerate(members):
        keys[index] = _key(text, offsets, name, depth)


@kernel
def _count_below(text: U8, offsets: I64, borders: U8, starts: I64, counts: I64) -> None:
    """For each name, how many of the ascending borders do not come after it."""
    for name in range(len(counts)):
        low, high = 0, len(starts) - 1
        while low < high:
            middle = (low + high) >> 1
            is_before = _is_before(text, offsets, name, borders, starts, middle)
            low, high = (low, middle) if is_before else (middle + 1, high)
        counts[name] = low


@kernel
def _ascends(text: U8, offsets: I64) -> bool:
    ascending = True
    for name in range(len(offsets) - 2):
        ascending &= _is_before(text, offsets, name, text, offsets, name + 1)
    return ascending
