"""Writing a partition."""

from pathlib import Path

import numpy as np

from dmgp.comm.communicator import Communicator
from dmgp.graph.names import Names
from dmgp.io.detection import format_by_name
from dmgp.io.output.lines import Lines, text_section
from dmgp.io.output.sections import chunks_of, write_file
from dmgp.jit.arrays import I32, I64
from dmgp.runtime.progress import Progress
from dmgp.runtime.startup import load_kernels

HDF5_KIND = "dmgp-partition"
BLOCK_FIELD = "block"  # Of the cells in a .vtu file.

_STARTS_A_FORMULA = list(b"=+-@")


def write_partition(
    comm: Communicator, path: Path, blocks: I32, ids: I64 | Names | None, k: int, progress: Progress
) -> None:
    """Write a block per line, after the node's id or name if it has one; or HDF5. Collective."""
    names, ids = (ids, None) if isinstance(ids, Names) else (None, ids)
    if format_by_name(path) == "hdf5":
        from dmgp.io.output.hdf5 import name_datasets, write_distributed

        datasets = {"blocks": blocks, "ids": ids, **name_datasets(comm, names)}
        write_distributed(comm, path, HDF5_KIND, {"k": k}, datasets)
        return
    load_kernels(comm, progress, "dmgp.io.output.lines")
    if names is not None:
        _warn_of_formulas(comm, path, names, progress)
    columns = [blocks] if ids is None else [ids, blocks]

    def lines_of(rows: slice) -> Lines:
        numbers = np.stack([column[rows] for column in columns], axis=1, dtype=np.int64).ravel()
        return Lines(numbers, np.arange(0, len(numbers) + 1, len(columns)))

    write_file(comm, path, [text_section(chunks_of(len(blocks)), lines_of, names)])


def _warn_of_formulas(comm: Communicator, path: Path, names: Names, progress: Progress) -> None:
    """Some spreadsheets evaluate even a quoted field. Any other guard would change the name."""
    if count := comm.sum(int(np.isin(names.text[names.offsets[:-1]], _STARTS_A_FORMULA).sum())):
        progress.say(
            f"{path}: {count:,} name(s) start with =, +, - or @, and are quoted; "
            "in a spreadsheet, import the first column as text"
        )
