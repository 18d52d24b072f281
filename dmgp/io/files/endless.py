"""Stopping another library's parser that would wait for ever at the end of a truncated file."""

import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

_MOST_EMPTY_READS = 1000


class _ImpatientFile(io.FileIO):
    _empty_reads = 0

    def readinto(self, buffer: Any) -> int | None:
        count = super().readinto(buffer)
        self._empty_reads = 0 if count else self._empty_reads + 1
        if self._empty_reads > _MOST_EMPTY_READS:
            raise EOFError("the file ends too soon; is it truncated?")
        return count


@contextmanager
def no_endless_reading(package: str) -> Iterator[None]:
    """Within the block, a file that the package opens raises EOFError if it is read in vain."""
    modules = [each for name, each in list(sys.modules.items()) if name.startswith(f"{package}.")]
    patched = [vars(each) for each in modules if each and "open" not in vars(each)]
    for names in patched:
        names["open"] = _open
    try:
        yield
    finally:
        for names in patched:
            del names["open"]


def _open(path: Any, mode: str = "r", *arguments: Any, **options: Any) -> IO[Any]:
    if mode not in ("r", "rb") or arguments or options:
        return open(path, mode, *arguments, **options)
    file = io.BufferedReader(_ImpatientFile(path))
    return file if mode == "rb" else io.TextIOWrapper(file)
