"""Output of unknown length from several threads: each has room to spare, then the gaps close."""

from collections.abc import Iterable, Sequence

import numpy as np

from dmgp.jit.arrays import I64, Array, I64Table, offsets_of
from dmgp.jit.native import c_function
from dmgp.jit.parallel import Part, items_of, parallel
from dmgp.jit.threads import even_parts

_copy_bytes = c_function("memcpy", "p", "ppl")
_BYTES_PER_STEP = 16


def join_runs(arrays: Sequence[Array], starts: I64, counts: I64) -> list[Array]:
    """Of each array, the counts[i] rows from starts[i] on, joined. A single run is not copied."""
    if len(counts) == 1:
        return [array[starts.item(0) : starts.item(0) + counts.item(0)] for array in arrays]
    places = offsets_of(counts)
    joined = [np.empty((places[-1], *array.shape[1:]), array.dtype) for array in arrays]
    copy_runs(arrays, starts, joined, places, counts)
    return joined


def copy_runs(
    sources: Sequence[Array], starts: I64, targets: Sequence[Array], places: I64, counts: I64
) -> None:
    """From each source, copy counts[i] rows from starts[i] on to its target, from places[i] on.

    The arrays are contiguous, and do not overlap.
    """
    pairs = [
        (source.ctypes.data, source.nbytes, target.ctypes.data, target.nbytes, _row_bytes(source))
        for source, target in zip(sources, targets, strict=True)
    ]
    work = sum(min(pair[1], pair[3]) for pair in pairs) // _BYTES_PER_STEP
    _copy_runs(even_parts(len(counts), work), np.array(pairs), starts, places, counts)


def _row_bytes(array: Array) -> int:
    return array.nbytes // max(1, len(array))


def truncate(arrays: Iterable[Array | None], length: int) -> None:
    """Give back the arrays' memory beyond `length`. No view of them may be used afterwards."""
    for array in arrays:
        if array is not None:
            array.resize(length, refcheck=False)


@parallel
def _copy_runs(part: Part, pairs: I64Table, starts: I64, places: I64, counts: I64) -> None:
    """A pair is the address and bytes of a source, those of its target, and the bytes of a row."""
    for pair in range(len(pairs)):
        source, source_bytes, target, target_bytes, width = pairs[pair]
        for run in items_of(part):
            start, place = starts[run] * width, places[run] * width
            size = min(counts[run] * width, source_bytes - start, target_bytes - place)
            if size > 0:
                _copy_bytes((target + place, source + start, size))
