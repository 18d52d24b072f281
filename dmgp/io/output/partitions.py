"""Writing a partition."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from dmgp.comm.communicator import Communicator
from dmgp.io.detection import format_by_name
from dmgp.io.output.lines import as_lines
from dmgp.io.output.safe import CHUNK_ROWS, output_file
from dmgp.jit.arrays import I32, I64, U8
from dmgp.runtime.progress import Progress
from dmgp.runtime.startup import load_kernels

HDF5_KIND = "dmgp-partition"


def write_partition(
    comm: Communicator, path: Path, blocks: I32, ids: I64 | None, k: int, progress: Progress
) -> None:
    """Write a block per line, after the node's id if it has one; or HDF5. Collective."""
    if format_by_name(path) == "hdf5":
        from dmgp.io.output.hdf5 import write_distributed

        write_distributed(comm, path, HDF5_KIND, {"k": k}, {"blocks": blocks, "ids": ids})
        return
    load_kernels(comm, progress, "dmgp.io.output.lines")
    with output_file(comm, path) as sink:
        comm.funnel(_text([blocks] if ids is None else [ids, blocks]), sink.write)


def _text(columns: list[np.ndarray]) -> Iterator[U8]:
    for start in range(0, len(columns[0]), CHUNK_ROWS):
        numbers = np.column_stack(
            [column[start : start + CHUNK_ROWS] for column in columns]
        ).ravel()
        yield as_lines(numbers, np.arange(0, len(numbers) + 1, len(columns)))
