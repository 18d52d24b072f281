"""Reading anyone's partition of a graph."""

from contextlib import ExitStack
from pathlib import Path

import numpy as np

from dmgp.blocks.balance import check_block_count
from dmgp.comm.communicator import Communicator
from dmgp.errors import InputError
from dmgp.graph.ownership import even_ranges, move_values
from dmgp.graph.router import Router
from dmgp.io.accept.loaded import Loaded
from dmgp.io.binary.stored_rows import read_integers
from dmgp.io.detection import detect
from dmgp.io.output.partitions import HDF5_KIND
from dmgp.io.text.dialect import Dialect, sniff
from dmgp.io.text.shares import Body, body_of
from dmgp.io.text.table import ABSENT, Layout, read_table
from dmgp.jit.arrays import I32, I64, Array
from dmgp.runtime.progress import Progress
from dmgp.runtime.startup import load_kernels


def read_partition(graph: Loaded, path: Path, k: int | None, progress: Progress) -> tuple[I32, int]:
    """The blocks of the owned nodes, and k: the one given, or else as in the file. Collective."""
    rows, comm = graph.rows, graph.rows.comm
    check_block_count(k or 0, rows.n)
    load_kernels(comm, progress, "dmgp.io.text.table", "dmgp.graph.router")
    is_hdf5 = comm.on_root(lambda: detect(path, None)) == "hdf5"
    ids, blocks = _read_hdf5(comm, path, rows.n) if is_hdf5 else _read_text(comm, path)
    ranges = comm.ranges(len(blocks))
    _check_count(path, int(ranges[-1]), rows.n)
    if (largest := comm.max(int(blocks.max(initial=0)))) >= min(k or rows.n, 2**31):
        limit = f"k is {k}" if k else f"the graph has {rows.n} nodes"
        raise InputError(
            f"{path}: the block {largest} is out of range: blocks start at 0, and {limit}"
        )
    blocks, k = blocks.astype(np.int32), k or largest + 1
    if ids is None:
        return move_values(comm, blocks, ranges, rows.ranges), k
    ids, own_ids = ids.astype(np.int64), graph.ids
    if own_ids is None:
        # Whoever lists the ids of a numbered graph may count from 0 or from 1.
        own_ids = rows.owned_ids() + min(1, comm.min(int(ids.min(initial=1))))
    return _match(comm, path, ids, blocks, own_ids), k


def _check_count(path: Path, count: int, n: int) -> None:
    if count != n:
        raise InputError(f"{path}: it assigns {count:,} nodes, but the graph has {n:,}")


def _read_hdf5(comm: Communicator, path: Path, n: int) -> tuple[I64 | None, I64]:
    from dmgp.io.binary.hdf5_file import Hdf5Input

    with comm.agreed_errors(), ExitStack() as stack:
        source = Hdf5Input(path, HDF5_KIND, stack)
        _check_count(path, source.shape("blocks")[0], n)
        first, stop = even_ranges(n, comm.size)[comm.rank : comm.rank + 2].tolist()
        blocks = read_integers(
            source.reader("blocks", n), first, stop, f"{path}: the array of blocks"
        )
        reader = source.optional_reader("ids", n)
        ids = read_integers(reader, first, stop, f"{path}: the array of ids") if reader else None
    return ids, blocks


def _read_text(comm: Communicator, path: Path) -> tuple[Array | None, Array]:
    dialect, body = comm.on_root(lambda: _open_text(path, comm.size))
    columns = len([field for field in dialect.fields if field])
    if columns > 2:
        raise dialect.first_record.error("expected a block, or an id and a block")
    layout = Layout(dialect.separator, 0, 1 if columns == 2 else ABSENT, ABSENT, columns, columns)
    (first, second), _ = read_table(comm, [body], [layout], "entry")
    return (first, second) if columns == 2 else (None, first)


def _open_text(path: Path, ranks: int) -> tuple[Dialect, Body]:
    if (dialect := sniff(path, numbers=1)) is None:
        raise InputError(f"{path}: found no blocks")
    return dialect, body_of(path, dialect.first_record.start, ranks)


def _match(comm: Communicator, path: Path, ids: I64, blocks: I32, own_ids: I64) -> I32:
    """Deliver each (id, block) to the rank that owns that id."""
    firsts = np.array([*comm.collect(own_ids[0] if len(own_ids) else 2**63 - 1), 2**63 - 1])
    holders = np.flatnonzero(comm.collect(len(own_ids)))
    owners = holders[np.maximum(np.searchsorted(firsts[holders], ids, side="right") - 1, 0)]
    router = Router(comm, np.arange(comm.size + 1), owners)
    ids, blocks = router.send(ids), router.send(blocks)
    matched = np.full(len(own_ids), -1, np.int32)
    with comm.agreed_errors():
        places = np.searchsorted(own_ids, ids)
        if (foreign := own_ids.take(places, mode="clip") != ids).any():
            raise InputError(f"{path}: the graph has no node {ids[foreign].min()}")
        matched[places] = blocks
    with comm.agreed_errors():
        if (matched < 0).any():
            raise InputError(f"{path}: the node {own_ids[matched < 0][0]} has no block")
    return matched
