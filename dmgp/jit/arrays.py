"""Array types. A kernel's compiled signature is read from these annotations."""

from itertools import pairwise
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

# All are C-contiguous and writable. The annotation holds the element type and the dimensions.
Bools = Annotated[Array, np.bool_, 1]
U8 = Annotated[Array, np.uint8, 1]
U32 = Annotated[Array, np.uint32, 1]
I32 = Annotated[Array, np.int32, 1]
I64 = Annotated[Array, np.int64, 1]
F32 = Annotated[Array, np.float32, 1]
F64 = Annotated[Array, np.float64, 1]
U8Table = Annotated[Array, np.uint8, 2]
I64Table = Annotated[Array, np.int64, 2]
I32Table = Annotated[Array, np.int32, 2]
F64Table = Annotated[Array, np.float64, 2]
F32Table = Annotated[Array, np.float32, 2]

NARROW_BELOW = 2**32


def offsets_of(counts: Array) -> I64:
    """Where each of consecutive runs of these lengths starts, and where the last one ends."""
    offsets = np.zeros(len(counts) + 1, np.int64)
    np.add.accumulate(counts, dtype=np.int64, out=offsets[1:])
    return offsets


def narrowest(largest: int) -> type[np.uint32] | type[np.int64]:
    """The type in which to store non-negative integers up to `largest`."""
    return np.uint32 if largest < NARROW_BELOW else np.int64


def joined(parts: list[Array], dtype: Any) -> Array:
    """Concatenate and empty the list, freeing each part as soon as it is copied."""
    whole = np.empty((sum(map(len, parts)), *(parts[0].shape[1:] if parts else ())), dtype)
    end = len(whole)
    while parts:
        part = parts.pop()
        whole[end - len(part) : end] = part
        end -= len(part)
    return whole


def without_repeats(ascending: Array) -> Array:
    """`np.unique` for sorted values. It neither sorts them again nor imports numpy.ma."""
    is_first = np.ones(len(ascending), np.bool_)
    is_first[1:] = ascending[1:] != ascending[:-1]
    return ascending[is_first]


def row_runs(offsets: I64, entries: int) -> list[slice]:
    """Divide CSR rows into runs whose rows and entries number about this many together."""
    loads = offsets[:-1] + np.arange(len(offsets) - 1)
    borders = np.searchsorted(loads, np.arange(0, offsets[-1] + len(loads), entries))
    return [slice(a, b) for a, b in pairwise([*borders.tolist(), len(loads)]) if a < b]
