"""Writing a graph as METIS, ParHIP or HDF5."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from dmgp.errors import InputError
from dmgp.graph.slice import Slice
from dmgp.graph.tidying import sort_rows
from dmgp.io.accept.loaded import Loaded
from dmgp.io.detection import format_by_name
from dmgp.io.formats import hdf5, parhip
from dmgp.io.output.hdf5 import write_distributed
from dmgp.io.output.lines import as_lines
from dmgp.io.output.safe import CHUNK_ROWS, in_chunks, output_file
from dmgp.jit.arrays import U8, row_runs
from dmgp.runtime.progress import Progress
from dmgp.runtime.startup import load_kernels


def output_format(path: Path, declared: str | None) -> str:
    found = declared or format_by_name(path)
    if found not in _WRITERS or path.suffix.lower() in (".gz", ".bz2", ".xz"):
        raise InputError(
            f"{path}: name the output .graph, .parhip or .h5, or give its format with --to"
        )
    return found


def write_graph(graph: Loaded, path: Path, format_name: str, progress: Progress) -> None:
    """Collective. The file is the same on any number of ranks."""
    load_kernels(graph.rows.comm, progress, "dmgp.io.output.lines")
    if format_name != "hdf5":
        if graph.ids is not None:
            progress.say(f"{path}: only HDF5 keeps node ids; nodes are numbered in their order")
        if graph.weight_scale != 1:
            progress.say(
                f"{path}: edge weights are multiplied by {graph.weight_scale:g}, to be whole"
            )
    sort_rows(graph.rows)
    _WRITERS[format_name](graph, path)


def _write_metis(graph: Loaded, path: Path) -> None:
    rows, comm = graph.rows, graph.rows.comm
    kinds = rows.node_weights.shape[1] * graph.has_node_weights()
    header = f"{rows.n} {rows.count_edges()}"
    if kinds or rows.edge_weights is not None:
        header += f" 0{int(kinds > 0)}{int(rows.edge_weights is not None)}" + f" {kinds}" * (
            kinds > 1
        )
    with output_file(comm, path) as sink:
        sink.write(f"{header}\n".encode())
        comm.funnel(_metis_lines(rows, kinds), sink.write)


def _metis_lines(rows: Slice, kinds: int) -> Iterator[U8]:
    for run in row_runs(rows.offsets, CHUNK_ROWS):
        offsets = rows.offsets[run.start : run.stop + 1]
        arcs = slice(offsets[0], offsets[-1])
        columns = [rows.neighbours[arcs].astype(np.int64) + 1]
        columns += [] if rows.edge_weights is None else [rows.edge_weights[arcs]]
        starts = (offsets - offsets[0]) * len(columns)
        weights = rows.node_weights[run, :kinds].ravel()
        numbers = np.insert(
            np.column_stack(columns).ravel(), np.repeat(starts[:-1], kinds), weights
        )
        yield as_lines(numbers, starts + kinds * np.arange(len(starts)))


def _write_parhip(graph: Loaded, path: Path) -> None:
    """Write with 64 bits throughout, which ParHIP itself requires. Collective."""
    rows, comm = graph.rows, graph.rows.comm
    if rows.node_weights.shape[1] > 1:
        raise InputError(f"{path}: ParHIP files hold one weight per node; write METIS or HDF5")
    weighted, arcs = graph.has_node_weights(), comm.ranges(len(rows.neighbours))
    flags = parhip.NO_NODE_WEIGHTS * (not weighted) + parhip.NO_EDGE_WEIGHTS * (
        rows.edge_weights is None
    )
    positions = parhip.HEADER_BYTES + 8 * (rows.n + 1 + arcs[comm.rank] + rows.offsets)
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


def _write_hdf5(graph: Loaded, path: Path) -> None:
    rows, comm = graph.rows, graph.rows.comm
    offsets = rows.offsets + comm.ranges(len(rows.neighbours))[comm.rank]
    datasets = {
        "xadj": offsets[not comm.is_root :],
        "adjncy": rows.neighbours,
        "node_weights": rows.node_weights if graph.has_node_weights() else None,
        "edge_weights": rows.edge_weights,
        "ids": graph.ids,
    }
    write_distributed(comm, path, hdf5.KIND, {"edge_weight_scale": graph.weight_scale}, datasets)


_WRITERS = {"metis": _write_metis, "parhip": _write_parhip, "hdf5": _write_hdf5}
