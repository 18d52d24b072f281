"""Output of unknown length from several threads: each has room to spare, then the gaps close."""

from collections.abc import Callable, Iterable, Sequence

from dmgp.jit.arrays import Array
from dmgp.jit.threads import in_parallel


def close_gaps(arrays: Sequence[Array | None], starts: Sequence[int], stops: Sequence[int]) -> int:
    """In each array, join the runs starts[i]:stops[i] onto the first; return where they end."""
    end = stops[0]
    for start, stop in zip(starts[1:], stops[1:], strict=True):
        for array in arrays:
            if array is not None and start != end and start != stop:
                # A memoryview moves overlapping bytes without a temporary copy.
                array[end : end + stop - start].data.cast("B")[:] = array[start:stop].data.cast("B")
        end += stop - start
    return end


def gather_parts(
    task: Callable[[slice], int], parts: list[slice], arrays: list[Array]
) -> list[Array]:
    """Each task fills the start of its part of the arrays and returns how far. Join the results."""
    if len(parts) == 1:
        end = task(parts[0])
        return [array[:end] for array in arrays]
    counts = in_parallel(task, parts)
    starts = [part.start for part in parts]
    end = close_gaps(arrays, starts, [sum(pair) for pair in zip(starts, counts, strict=True)])
    return [array[:end] for array in arrays]


def truncate(arrays: Iterable[Array | None], length: int) -> None:
    """Give back the arrays' memory beyond `length`. No view of them may be used afterwards."""
    for array in arrays:
        if array is not None:
            array.resize(length, refcheck=False)
