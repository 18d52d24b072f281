"""Writing dmgp's HDF5 files, without parallel HDF5."""

from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from dmgp.comm.communicator import Communicator
from dmgp.io.binary.hdf5_file import FORMAT_VERSION
from dmgp.io.output.safe import in_chunks, output_file
from dmgp.jit.arrays import U8, Array


def create(target: Any, kind: str, attributes: Mapping[str, Any]) -> h5py.File:
    """Start a file in an open binary file object."""
    file = h5py.File(target, "w")
    file.attrs.update({"format": np.bytes_(kind), "version": FORMAT_VERSION, **attributes})
    return file


def write_distributed(
    comm: Communicator,
    path: Path,
    kind: str,
    attributes: Mapping[str, Any],
    datasets: Mapping[str, Array | None],
) -> None:
    """Write datasets of which every rank holds the next rows. Collective."""
    with output_file(comm, path, seeks=True) as sink, ExitStack() as stack:
        file: Any = stack.enter_context(create(sink, kind, attributes)) if comm.is_root else None
        for name, rows in datasets.items():
            if rows is not None:
                shape = (comm.sum(len(rows)), *rows.shape[1:])
                appender = _Appender(
                    file.create_dataset(name, shape, rows.dtype) if comm.is_root else None
                )
                comm.funnel(in_chunks(rows, rows.dtype), appender.append)


class _Appender:
    def __init__(self, dataset: Any) -> None:
        self._dataset, self._end = dataset, 0

    def append(self, chunk: U8) -> None:
        rows = chunk.view(self._dataset.dtype).reshape(-1, *self._dataset.shape[1:])
        self._dataset[self._end : self._end + len(rows)] = rows
        self._end += len(rows)
