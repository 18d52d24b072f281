"""Reading any of dmgp's HDF5 files. None needs parallel HDF5 or file locks."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from dmgp.errors import InputError
from dmgp.graph.names import Names
from dmgp.io.binary.hdf5_storage import check_stored, open_for_reading
from dmgp.io.binary.stored_rows import Reader, read_integers, read_offsets
from dmgp.jit.arrays import I64, Array

FORMAT_VERSION = 1
_READABLE_VERSIONS = (1, 2)


@contextmanager
def errors_as_input(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (OSError, KeyError, RuntimeError, TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{path}: not a readable HDF5 file: {error}") from None


class Hdf5Input:
    """An open file of one of dmgp's kinds. Its methods raise InputError on this rank alone."""

    def __init__(self, path: Path, kind: str, stack: ExitStack) -> None:
        self.path = path
        self._checked: set[str] = set()
        with errors_as_input(path):
            self._file = stack.enter_context(open_for_reading(path))
        if self.attribute("format") != kind:
            raise InputError(f"{path}: a foreign HDF5 file: its attribute 'format' is not {kind!r}")
        if (version := self.attribute("version")) not in _READABLE_VERSIONS:
            raise InputError(f"{path}: this dmgp reads format versions 1 and 2, not {version}")

    def attribute(self, name: str, default: Any = None) -> Any:
        """An array of one element counts as that element, since C and Fortran write it so."""
        with errors_as_input(self.path):
            array = np.asarray(self._file.attrs.get(name, default))
        value = array.item() if array.size == 1 else array.tolist()
        value = value.decode(errors="replace") if isinstance(value, bytes) else value
        return value.partition("\0")[0].rstrip() if isinstance(value, str) else value

    def shape(self, name: str, dimensions: tuple[int, ...] = (1,)) -> tuple[int, ...]:
        with errors_as_input(self.path):
            dataset = self._file.get(name)
            if (
                not isinstance(dataset, h5py.Dataset)
                or dataset.ndim not in dimensions
                or dataset.dtype.kind not in "iu"
            ):
                raise InputError(
                    f"{self.path}: the dataset {name!r} is missing or not an array of integers"
                )
            if name not in self._checked:
                check_stored(dataset, f"{self.path}: the dataset {name!r}")
                self._checked.add(name)
            return dataset.shape

    def reader(self, name: str, length: int, dimensions: tuple[int, ...] = (1,)) -> Reader:
        if (found := self.shape(name, dimensions)[0]) != length:
            raise InputError(
                f"{self.path}: the dataset {name!r} has {found:,} entries, not {length:,}"
            )

        def read_entries(start: int, stop: int) -> Array:
            with errors_as_input(self.path):
                return self._file[name][start:stop]

        return read_entries

    def optional_reader(
        self, name: str, length: int, dimensions: tuple[int, ...] = (1,)
    ) -> Reader | None:
        with errors_as_input(self.path):
            return self.reader(name, length, dimensions) if name in self._file else None

    def labels(self, n: int, first: int, stop: int) -> I64 | Names | None:
        """The ids or names of a range of the n nodes, if the file has any."""
        name = f"{self.path}: the array of"
        if ids := self.optional_reader("ids", n):
            return read_integers(ids, first, stop, f"{name} ids")
        with errors_as_input(self.path):
            if "names" not in self._file:
                return None
        size, reader = self.shape("names")[0], self.reader("name_offsets", n + 1)
        offsets = read_offsets(reader, first, stop, n, size, f"{name} name offsets", "bytes")
        span = offsets[[0, -1]].tolist()
        text = read_integers(
            self.reader("names", size), span[0], span[1], f"{name} names", np.uint8, 256
        )
        names = Names(text, offsets - offsets[0])
        if flaw := names.first_flaw():
            raise InputError(f"{self.path}: the name of node {first + flaw[0]} {flaw[1]}")
        return names
