"""Reading an array that `numpy.save` wrote."""

import math
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tokenize import TokenError

import numpy as np

from dmgp.comm.communicator import Communicator
from dmgp.errors import InputError
from dmgp.io.files.archives import open_content
from dmgp.io.files.source import Source, reading
from dmgp.jit.arrays import Array


@contextmanager
def reading_npy(origin: Path | Source) -> Iterator[None]:
    """Report a header that NumPy cannot make sense of as bad input."""
    with reading(origin), warnings.catch_warnings(action="ignore"):
        try:
            yield
        except InputError:
            raise
        except (ValueError, TypeError, SyntaxError, OverflowError, TokenError) as error:
            raise InputError(
                f"{origin}: truncated, or not a .npy file of numbers: {error}"
            ) from None


def mapped(path: Path) -> Array:
    """The array, mapped into memory but not read."""
    with reading_npy(path):
        return np.lib.format.open_memmap(path, "r")


def own_rows(comm: Communicator, array: Array) -> Array:
    return array[len(array) * comm.rank // comm.size : len(array) * (comm.rank + 1) // comm.size]


class NpyStream:
    """An array in an archive, to be read once from its start, as if it were flat."""

    def __init__(self, source: Source, stack: ExitStack) -> None:
        self.source, self._stream = source, stack.enter_context(open_content(source)).stream
        with reading_npy(source):
            is_old = np.lib.format.read_magic(self._stream) == (1, 0)
            read_header = getattr(np.lib.format, f"read_array_header_{2 - is_old}_0")
            self.shape, by_columns, self._dtype = read_header(self._stream)
        self.size = self._left = math.prod(self.shape)
        if self._dtype.hasobject or not self._dtype.itemsize or min(self.shape, default=0) < 0:
            raise InputError(f"{source}: not a .npy file of numbers")
        if self.size * self._dtype.itemsize > source.size:
            raise InputError(f"{source}: the array is truncated")
        if by_columns and len(self.shape) > 1:
            raise InputError(f"{source}: the array is in Fortran order; save the matrix as CSR")

    def check_length(self, length: int) -> None:
        if self.size != length:
            raise InputError(f"{self.source}: it has {self.size:,} entries, not {length:,}")

    def read(self, count: int, kinds: str = "biufc") -> Array:
        """The next entries, or as many as are left. Their type must be of one of these kinds."""
        if self._dtype.kind not in kinds:
            raise InputError(f"{self.source}: the type {self._dtype} does not fit here")
        count = min(count, self._left)
        self._left -= count
        data, size = bytearray(), count * self._dtype.itemsize
        with reading_npy(self.source):
            # In steps, since the size is only a claim until the bytes have arrived.
            while piece := self._stream.read(min(size - len(data), 1 << 22)):
                data += piece
            return np.frombuffer(data, self._dtype, count)
