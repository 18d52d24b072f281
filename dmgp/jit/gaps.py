"""Output of unknown length from several threads: each has room to spare, then the gaps close."""

from collections.abc import Iterable, Sequence

import numpy as np

from dmgp.jit.arrays import I64, U8, Array, offsets_of
from dmgp.jit.intrinsics import signed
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
    for source, target in zip(arrays, joined, strict=True):
        copy_runs(source, starts, target, places, counts)
    return joined


def copy_runs(source: Array, starts: I64, target: Array, places: I64, counts: I64) -> None:
    """Copy counts[i] rows from source[starts[i]:] to target[places[i]:], which lies elsewhere."""
    if source.size and target.size:
        parts = even_parts(len(counts), min(source.nbytes, target.nbytes) // _BYTES_PER_STEP)
        source_bytes, target_bytes = (
            array.reshape(-1).view(np.uint8) for array in (source, target)
        )
        _copy_runs(
            parts, source_bytes, starts, target_bytes, places, counts, source.nbytes // len(source)
        )


def close_gaps(arrays: Sequence[Array | None], starts: Sequence[int], stops: Sequence[int]) -> int:
    """Within each array, join the runs starts[i]:stops[i] onto the first; return where they end."""
    end = stops[0]
    for start, stop in zip(starts[1:], stops[1:], strict=True):
        for array in arrays:
            if array is not None and start != end and start != stop:
                # A memoryview moves overlapping bytes without a temporary copy.
                array[end : end + stop - start].data.cast("B")[:] = array[start:stop].data.cast("B")
        end += stop - start
    return end


def truncate(arrays: Iterable[Array | None], length: int) -> None:
    """Give back the arrays' memory beyond `length`. No view of them may be used afterwards."""
    for array in arrays:
        if array is not None:
            array.resize(length, refcheck=False)


@parallel
def _copy_runs(
    part: Part, source: U8, starts: I64, target: U8, places: I64, counts: I64, width: int
) -> None:
    for run in items_of(part):
        # Slices end with their arrays, so no copy can reach beyond them.
        giving = source[starts[run] * width : (starts[run] + counts[run]) * width]
        taking = target[places[run] * width : (places[run] + counts[run]) * width]
        size = min(len(giving), len(taking))
        _copy_bytes((signed(taking.ctypes.data), signed(giving.ctypes.data), size))
