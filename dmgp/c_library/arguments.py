"""Reading and writing through the pointers of one call. Nothing here communicates."""

import ctypes

import numpy as np

from dmgp.c_library.interface import Interface
from dmgp.errors import InputError
from dmgp.jit.arrays import F64, I64, Array

_LARGEST = 2**63 - 1
_malloc = ctypes.CFUNCTYPE(ctypes.c_void_p, ctypes.c_size_t)(("malloc", ctypes.CDLL(None)))


class Arguments:
    """The arguments by their names in the headers. An empty array may be a null pointer."""

    def __init__(self, addresses: dict[str, int], interface: Interface, where: str = "") -> None:
        self._addresses, self.interface, self.where = addresses, interface, where
        self._index = np.dtype(f"int{interface.index_width}")
        self._real = np.dtype(f"float{interface.real_width}")
        self.largest_index = int(np.iinfo(self._index).max)

    def has(self, name: str) -> bool:
        return bool(self._addresses.get(name))

    def number(self, name: str, lowest: int, highest: int = _LARGEST) -> int:
        return self.indices(name, 1, lowest, highest).item()

    def indices(self, name: str, count: int, lowest: int = 0, highest: int = _LARGEST) -> Array:
        """The caller's own array, checked."""
        values = self.view(name, count)
        for value in (int(values.min()), int(values.max())) if count else ():
            if not lowest <= value <= highest:
                bound = f"at least {lowest}" if value < lowest else f"at most {highest}"
                found = "is" if count == 1 else "holds"
                raise InputError(f"{name}{self.where} {found} {value}, but must be {bound}")
        return values

    def ids(self, name: str, count: int, base: int, kinds: int = _LARGEST - 1) -> Array:
        """Numbers of things of which there are `kinds`, counted from 0 instead of `base`."""
        values = self.indices(name, count, base, base + kinds - 1)
        return values - base if base else values

    def offsets(self, name: str, rows: int, base: int) -> I64:
        """Where each of the rows starts and the last one ends, counted from 0."""
        if not rows:
            return np.zeros(1, np.int64)
        offsets = self.view(name, rows + 1).astype(np.int64) - base
        if offsets[0] or (np.diff(offsets) < 0).any():
            raise InputError(
                f"{name}{self.where} must start at {base} and never fall; if it does so, the "
                f"program's idx_t is not the library's, which has {self.interface.index_width} bits"
            )
        return offsets

    def reals(self, name: str, count: int, lowest: float) -> F64:
        """As the decimals that the caller wrote: the float 1.05 would be a little less."""
        values = self._view(name, count, self._real)
        if len(wrong := values[~(np.isfinite(values) & (values >= lowest))]):
            raise InputError(
                f"{name}{self.where} holds {wrong[0]!s}, but must be finite and at least {lowest}"
            )
        distinct, places = np.unique(values, return_inverse=True)
        return distinct.astype(str).astype(np.float64)[places]

    def view(self, name: str, count: int) -> Array:
        """The caller's own array of idx_t, which may be written."""
        return self._view(name, count, self._index)

    def require(self, *names: str) -> None:
        for name in names:
            if not self.has(name):
                raise InputError(f"{name}{self.where} is a null pointer")

    def hand_over(self, name: str, values: Array) -> None:
        """Point the caller's pointer at a copy, which the caller frees."""
        if not (address := _malloc(max(1, len(values)) * self._index.itemsize)):
            raise MemoryError
        _array_at(address, len(values), self._index)[:] = values
        ctypes.c_void_p.from_address(self._addresses[name]).value = address

    def _view(self, name: str, count: int, dtype: np.dtype) -> Array:
        if not count:
            return np.empty(0, dtype)
        self.require(name)
        return _array_at(self._addresses[name], count, dtype)


def _array_at(address: int, count: int, dtype: np.dtype) -> Array:
    # An array type of ctypes would stay in memory, one for each length.
    return np.frombuffer(_memory_at(address, count * dtype.itemsize, _WRITABLE), dtype)


_WRITABLE = 0x200  # PyBUF_WRITE
_memory_at = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.c_ssize_t, ctypes.c_int)(
    ("PyMemoryView_FromMemory", ctypes.pythonapi)
)
