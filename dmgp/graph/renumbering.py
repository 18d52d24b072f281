"""Numbering arbitrary ids from 0, in ascending order."""

import numpy as np

from dmgp.comm.communicator import Communicator
from dmgp.graph.router import Router
from dmgp.graph.sampling import sample_step, splitters, staggered
from dmgp.jit.arrays import I64, Array, narrowest
from dmgp.jit.column import Column, column, store
from dmgp.jit.intrinsics import prefetch
from dmgp.jit.kernels import kernel

_BATCH = 1 << 20


def renumber(comm: Communicator, arrays: list[Array]) -> tuple[I64, I64]:
    """Replace each array in the list by its ids' numbers. Collective.

    Returns the ranges in which the ranks hold the distinct ids, and this rank's share of them.
    """
    seen = _distinct(np.concatenate([_distinct(array) for array in arrays]))
    sample = seen[staggered(comm, sample_step(comm, len(seen)))]
    router = Router(comm, splitters(comm, sample, 2**63 - 1), seen)
    asked = router.send(seen)
    ids = _distinct(asked)
    ranges = comm.ranges(len(ids))
    numbers = router.reply(np.searchsorted(ids, asked) + ranges[comm.rank])

    index = _Index(seen)
    for position, array in enumerate(arrays):
        arrays[position] = index.translate(array, numbers, narrowest(ranges[-1]))
    return ranges, ids


def _distinct(ids: Array) -> I64:
    ids = np.sort(ids)
    return ids[np.concatenate([[True], ids[1:] != ids[:-1]])[: len(ids)]].astype(np.int64)


class _Index:
    """Finds ids in a sorted array: their leading bits narrow a binary search to a few entries."""

    def __init__(self, ids: I64) -> None:
        self._ids, self._lowest = ids, int(ids[0]) if len(ids) else 0
        span = int(ids[-1]) - self._lowest if len(ids) else 0
        self._shift = max(0, span.bit_length() - len(ids).bit_length())
        leading = (ids - self._lowest) >> self._shift
        self._starts = np.searchsorted(leading, np.arange((span >> self._shift) + 2))

    def translate(self, keys: Array, values: I64, dtype: type) -> Array:
        found: Array = np.empty(len(keys), dtype)
        for start in range(0, len(keys), _BATCH):
            batch, out = keys[start : start + _BATCH].astype(np.int64), column(found[start:])
            _find(batch, self._lowest, self._shift, self._starts, self._ids, values, out)
        return found


@kernel
def _find(
    keys: I64, lowest: int, shift: int, starts: I64, ids: I64, values: I64, out: Column
) -> None:
    for item, key in enumerate(keys):
        prefetch(starts, keys[min(item + 16, len(keys) - 1)] - lowest >> shift)
        low, high = starts[key - lowest >> shift], starts[(key - lowest >> shift) + 1]
        while high - low > 1:
            middle = (low + high) >> 1
            low, high = (middle, high) if ids[middle] <= key else (low, middle)
        store(out, item, values[low])
