"""Output of unknown length from several threads: each writes with room to spare, then gaps close."""

from collections.abc import Iterable, Sequence

from dmgp.arrays import Array


def close_gaps(arrays: Iterable[Array | None], starts: Sequence[int], stops: Sequence[int]) -> int:
    """In each array, join the runs starts[i]:stops[i] onto the first; return where they end."""
    arrays = [array for array in arrays if array is not None]
    end = starts[0]
    for start, stop in zip(starts, stops, strict=True):
        if start != end:
            for array in arrays:
                # A memoryview moves overlapping bytes without a temporary copy.
                array.data[end : end + stop - start] = array.data[start:stop]  # type: ignore[index]
        end += stop - start
    return end


def truncate(arrays: Iterable[Array | None], length: int) -> None:
    """Give back the arrays' memory beyond `length`. No view of them may be used afterwards."""
    for array in arrays:
        if array is not None:
            array.resize(length, refcheck=False)
