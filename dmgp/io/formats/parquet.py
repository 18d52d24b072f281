"""Reading edges from a Parquet file, or a folder of them."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from dmgp.comm.communicator import Communicator
from dmgp.errors import InputError
from dmgp.graph.checking import numbers
from dmgp.inputs import GraphFile
from dmgp.io.accept.edges import accept_edges, checked_ids, note_ignored_values
from dmgp.io.accept.loaded import Loaded
from dmgp.io.detection import shards_of
from dmgp.io.text.dialect import edge_columns
from dmgp.jit.arrays import Array, joined
from dmgp.runtime.progress import Progress


def read(comm: Communicator, file: GraphFile, progress: Progress) -> Loaded:
    paths = comm.on_root(lambda: shards_of(Path(file.path)))
    sizes, names = comm.on_root(lambda: _survey(paths, file.edge_weights))
    if len(names) > 2 and not file.edge_weights:
        note_ignored_values(str(file.path), f"the values in column {names.pop()!r}", progress)

    low, high = (sum(sizes) * rank // comm.size for rank in (comm.rank, comm.rank + 1))
    parts: list[list[Array]] = [[] for _ in names]
    with comm.agreed_errors():
        for path, size in zip(paths, sizes, strict=True):
            for batch in _batches(path, names, low, high) if low < size and high > 0 else ():
                for index, values in enumerate(batch):
                    name = f"{path}: the column {names[index]!r}"
                    parts[index].append(
                        checked_ids(values, name, file.nodes)
                        if index < 2
                        else numbers(values, name)
                    )
            low, high = low - size, high - size
    arrays = [
        joined(part, np.result_type(np.uint32, *{each.dtype for each in part})) for part in parts
    ]
    weights = arrays.pop() if file.edge_weights else None
    return accept_edges(comm, arrays, weights, file.nodes, str(file.path), progress)


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        import pyarrow.parquet
    except ImportError:
        raise InputError(
            f"{path}: reading Parquet needs pyarrow; install dmgp's `parquet` extra"
        ) from None
    try:
        with pyarrow.parquet.ParquetFile(path) as parquet:
            yield parquet
    except (pyarrow.ArrowException, OSError, UnicodeError) as error:
        raise InputError(f"{path}: truncated, or not a Parquet file: {error}") from None


def _survey(paths: list[Path], weighted: bool) -> tuple[list[int], list[str]]:
    """The number of rows of each file, and the names of source, target and any weight."""
    sizes, chosen = [], []
    for path in paths:
        with _opened(path) as parquet:
            sizes.append(parquet.metadata.num_rows)
            names = parquet.schema_arrow.names
        columns = [column for column in edge_columns(names, len(names)) if column is not None]
        if (
            max(columns) >= len(names)
            or len(columns) < 2 + weighted
            or len(set(names)) < len(names)
        ):
            raise InputError(
                f"{path}: expected {2 + weighted} columns with distinct names, but found {names}"
            )
        chosen.append([names[column] for column in columns])
        if chosen[-1] != chosen[0]:
            raise InputError(f"{path}: its columns {names} differ from those of {paths[0]}")
    return sizes, chosen[0]


def _batches(path: Path, names: list[str], low: int, high: int) -> Iterator[list[Array]]:
    """The file's rows from `low` up to `high`, a bounded number at a time."""
    with _opened(path) as parquet:
        start = 0
        for group in range(parquet.num_row_groups):
            stop = start + parquet.metadata.row_group(group).num_rows
            wanted = low < stop and start < high
            for batch in (
                parquet.iter_batches(row_groups=[group], columns=names, use_threads=False)
                if wanted
                else ()
            ):
                own = batch[max(0, low - start) : max(0, high - start)]
                start += len(batch)
                for name in names:
                    if own[name].null_count:
                        raise InputError(f"{path}: the column {name!r} has missing values")
                yield [own[name].to_numpy(zero_copy_only=False) for name in names]
            start = stop
