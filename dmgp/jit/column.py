"""Integer arrays whose width is chosen at run time.

Ids and weights are stored in 32 bits where they fit, and unit weights not at all. The processor
predicts the test for the width perfectly, so one compiled kernel serves every combination.
"""

from typing import NamedTuple

import numpy as np

from dmgp.jit.arrays import I64, U32, Array
from dmgp.jit.intrinsics import prefetch, signed, unsigned
from dmgp.jit.kernels import inline


class Column(NamedTuple):
    """At most one of the arrays is in use. If neither is, every entry reads as 1."""

    narrow: U32
    wide: I64


_ONES = Column(np.empty(0, np.uint32), np.empty(0, np.int64))


def column(values: Array | None) -> Column:
    """Wrap a uint32 or int64 array, without copying. None stands for all ones."""
    if values is None:
        return _ONES
    if values.dtype == np.uint32:
        return Column(values, _ONES.wide)
    return Column(_ONES.narrow, values)


def unwrapped(values: Column) -> Array | None:
    """The array that a column wraps, or None if that has no entries."""
    return values.narrow if values.narrow.size else values.wide if values.wide.size else None


@inline
def load(values: Column, index: int) -> int:
    if values.narrow.size:
        return signed(values.narrow[unsigned(index)])
    if values.wide.size:
        return values.wide[unsigned(index)]
    return 1


@inline
def store(values: Column, index: int, value: int) -> None:
    if values.narrow.size:
        values.narrow[unsigned(index)] = value
    elif values.wide.size:
        values.wide[unsigned(index)] = value


@inline
def preload(values: Column, index: int) -> None:
    if values.narrow.size:
        prefetch(values.narrow, index)
    elif values.wide.size:
        prefetch(values.wide, index)
