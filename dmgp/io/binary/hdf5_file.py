"""Reading any of dmgp's HDF5 files. None needs parallel HDF5 or file locks."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from dmgp.errors import InputError
from dmgp.io.binary.stored_rows import Reader
from dmgp.jit.arrays import Array

FORMAT_VERSION = 1


@contextmanager
def _errors_as_input(path: Path) -> Iterator[None]:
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
        with _errors_as_input(path):
            self._file = stack.enter_context(h5py.File(path, "r", locking=False))
        if self.attribute("format") not in (kind, kind.encode()):
            raise InputError(f"{path}: a foreign HDF5 file: its attribute 'format' is not {kind!r}")
        if (version := self.attribute("version")) != FORMAT_VERSION:
            raise InputError(
                f"{path}: this dmgp reads format version {FORMAT_VERSION}, not {version}"
            )

    def attribute(self, name: str, default: Any = None) -> Any:
        with _errors_as_input(self.path):
            return np.asarray(self._file.attrs.get(name, default)).tolist()

    def shape(self, name: str, dimensions: tuple[int, ...] = (1,)) -> tuple[int, ...]:
        with _errors_as_input(self.path):
            dataset = self._file.get(name)
            if (
                not isinstance(dataset, h5py.Dataset)
                or dataset.ndim not in dimensions
                or dataset.dtype.kind not in "iu"
            ):
                raise InputError(
                    f"{self.path}: the dataset {name!r} is missing or not an array of integers"
                )
            if dataset.compression is None and dataset.id.get_storage_size() < dataset.nbytes:
                raise InputError(
                    f"{self.path}: the dataset {name!r} claims more than the file holds"
                )
            return dataset.shape

    def reader(self, name: str, length: int, dimensions: tuple[int, ...] = (1,)) -> Reader:
        if (found := self.shape(name, dimensions)[0]) != length:
            raise InputError(
                f"{self.path}: the dataset {name!r} has {found:,} entries, not {length:,}"
            )

        def read_entries(start: int, stop: int) -> Array:
            with _errors_as_input(self.path):
                return self._file[name][start:stop]

        return read_entries

    def optional_reader(
        self, name: str, length: int, dimensions: tuple[int, ...] = (1,)
    ) -> Reader | None:
        with _errors_as_input(self.path):
            return self.reader(name, length, dimensions) if name in self._file else None
