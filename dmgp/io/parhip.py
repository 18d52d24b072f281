"""ParHIP's binary format, in all the widths that KaMinPar and KaGen write."""

from pathlib import Path

import numpy as np

from dmgp.arrays import Array
from dmgp.comm.communicator import Communicator
from dmgp.errors import InputError
from dmgp.graphs import GraphFile
from dmgp.io.loaded import Loaded, accept_rows
from dmgp.io.output import in_chunks, output_file
from dmgp.io.stored_rows import Reader, StoredRows, read_share
from dmgp.io.streams import reading
from dmgp.progress import Progress

_HEADER_BYTES = 24
_NO_EDGE_WEIGHTS, _NO_NODE_WEIGHTS = 1, 2
_SHORT_OFFSETS, _SHORT_IDS, _SHORT_NODE_WEIGHTS, _SHORT_EDGE_WEIGHTS = 4, 8, 16, 32


def read(comm: Communicator, file: GraphFile, progress: Progress) -> Loaded:
    path = Path(file.path)
    with comm.agreed_errors(), reading(path):
        stored = _open(path)
    graph, advice = Loaded(read_share(comm, stored)), "; --symmetrize adds what is missing"
    return accept_rows(graph, str(path), progress, symmetrize=file.symmetrize, advice=advice)


def write(graph: Loaded, path: Path) -> None:
    """Write with 64 bits throughout, which ParHIP itself requires. Collective."""
    rows, comm = graph.rows, graph.rows.comm
    if rows.node_weights.shape[1] > 1:
        raise InputError(f"{path}: ParHIP files hold one weight per node; write METIS or HDF5")
    weighted, arcs = graph.has_node_weights(), comm.ranges(len(rows.neighbours))
    flags = _NO_NODE_WEIGHTS * (not weighted) + _NO_EDGE_WEIGHTS * (rows.edge_weights is None)
    positions = _HEADER_BYTES + 8 * (rows.n + 1 + arcs[comm.rank] + rows.offsets)
    header = np.array([flags, rows.n, arcs[-1], positions[0]])[: 4 * comm.is_root]
    sections = [
        header,
        positions[1:],
        rows.neighbours,
        rows.node_weights if weighted else None,
        rows.edge_weights,
    ]
    with output_file(comm, path) as sink:
        for section in sections:
            if section is not None:
                comm.funnel(in_chunks(section, "<i8"), sink.write)


def _open(path: Path) -> StoredRows:
    size = path.stat().st_size
    if size < _HEADER_BYTES:
        raise InputError(f"{path}: the file is truncated: it ends within the ParHIP header")
    flags, n, arcs = np.fromfile(path, "<u8", 3).tolist()
    if flags >= 64:
        raise InputError(f"{path}: not a ParHIP file: its flags are {flags:#x}")
    counts = n + 1, arcs, n * (not flags & _NO_NODE_WEIGHTS), arcs * (not flags & _NO_EDGE_WEIGHTS)
    shorts = _SHORT_OFFSETS, _SHORT_IDS, _SHORT_NODE_WEIGHTS, _SHORT_EDGE_WEIGHTS
    widths, starts = [4 if flags & short else 8 for short in shorts], [_HEADER_BYTES]
    for count, width in zip(counts, widths, strict=True):
        starts.append(starts[-1] + count * width)
    if starts[-1] != size:
        raise InputError(
            f"{path}: the header promises {n:,} nodes and {arcs:,} arcs in {starts[-1]:,} bytes, "
            f"but the file has {size:,}" + ("; is it truncated?" if size < starts[-1] else "")
        )
    positions, neighbours, node_weights, edge_weights = (
        _reader(path, start, f"<{kind}{width}")
        for start, kind, width in zip(starts, "uuii", widths, strict=False)
    )

    def offsets(start: int, stop: int) -> Array:
        offsets, stray = np.divmod(positions(start, stop).astype(np.int64) - starts[1], widths[1])
        if stray.any():
            raise InputError(f"{path}: an offset points into the middle of a neighbour")
        return offsets

    weights = node_weights if counts[2] else None, edge_weights if counts[3] else None
    return StoredRows(str(path), n, arcs, offsets, neighbours, *weights)


def _reader(path: Path, position: int, dtype: str) -> Reader:
    def read_entries(start: int, stop: int) -> Array:
        with reading(path):
            return np.fromfile(
                path, dtype, stop - start, offset=position + start * np.dtype(dtype).itemsize
            )

    return read_entries
