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
from dmgp.io.output import sections
from dmgp.io.output.hdf5 import joined_offsets, name_datasets, scales_of, write_distributed
from dmgp.io.output.lines import Lines, text_section
from dmgp.io.output.meshes import write_metis_mesh
from dmgp.io.output.sections import binary, from_root, write_file
from dmgp.jit.arrays import I64, I64Table, row_runs
from dmgp.jit.column import Column, column, load
from dmgp.jit.kernels import kernel
from dmgp.runtime.progress import Progress
from dmgp.runtime.startup import load_kernels


def output_format(path: Path, declared: str | None) -> str:
    found = declared or ("metis-mesh" if path.suffix.lower() == ".mesh" else format_by_name(path))
    if found not in _WRITERS or path.suffix.lower() in (".gz", ".bz2", ".xz", ".zst"):
        raise InputError(
            f"{path}: name the output .graph, .parhip or .h5, or give its format with --to"
        )
    return found


def write_graph(graph: Loaded, path: Path, format_name: str, progress: Progress) -> None:
    """Collective. The file is the same on any number of ranks."""
    if format_name in ("metis", "metis-mesh"):
        load_kernels(graph.rows.comm, progress, "dmgp.io.output.lines", __name__)
    if format_name != "hdf5":
        for loss in _losses(graph):
            progress.say(f"{path}: {loss}")
    sort_rows(graph.rows)
    _WRITERS[format_name](graph, path)


def _losses(graph: Loaded) -> Iterator[str]:
    """What METIS and ParHIP files cannot hold."""
    if graph.ids is not None or graph.names is not None:
        labels = "ids" if graph.names is None else "names"
        yield f"only HDF5 keeps node {labels}; nodes are numbered in their order"
    if graph.weight_scale != 1:
        yield f"edge weights are multiplied by {graph.weight_scale:g}, to be whole"
    if graph.node_weight_scales:
        scales = ", ".join(f"{scale:g}" for scale in graph.node_weight_scales)
        yield f"node weights are multiplied by {scales}, to be whole"


def _write_metis(graph: Loaded, path: Path) -> None:
    rows, comm = graph.rows, graph.rows.comm
    kinds = rows.node_weights.shape[1] * graph.has_node_weights()
    header = f"{rows.n} {rows.count_edges()}"
    if kinds or rows.edge_weights is not None:
        header += f" 0{int(kinds > 0)}{int(rows.edge_weights is not None)}"
        header += f" {kinds}" if kinds > 1 else ""
    chunks = row_runs(rows.offsets, sections.CHUNK_NUMBERS)
    body = text_section(chunks, lambda chunk: _metis_lines(rows, kinds, chunk))
    write_file(comm, path, [from_root(comm, f"{header}\n".encode()), body])


def _metis_lines(rows: Slice, kinds: int, chunk: slice) -> Lines:
    offsets, weighted = rows.offsets[chunk.start : chunk.stop + 1], rows.edge_weights is not None
    starts = (offsets - offsets[0]) * (1 + weighted) + kinds * np.arange(len(offsets))
    numbers, weights = np.empty(starts[-1], np.int64), rows.node_weights[chunk, :kinds].copy()
    arcs = column(rows.neighbours), column(rows.edge_weights)
    _interleave(offsets, *arcs, weighted, weights, numbers)
    return Lines(numbers, starts)


@kernel
def _interleave(
    offsets: I64,
    neighbours: Column,
    edge_weights: Column,
    weighted: bool,
    node_weights: I64Table,
    numbers: I64,
) -> None:
    """List each node's weights, then its neighbours counted from 1, each with its edge's weight."""
    end = 0
    for node in range(len(node_weights)):
        for kind in range(node_weights.shape[1]):
            numbers[end] = node_weights[node, kind]
            end += 1
        for arc in range(offsets[node], offsets[node + 1]):
            numbers[end] = load(neighbours, arc) + 1
            if weighted:
                numbers[end + 1] = load(edge_weights, arc)
            end += 1 + weighted


def _write_parhip(graph: Loaded, path: Path) -> None:
    """Write with 64 bits throughout, which ParHIP itself requires. Collective."""
    rows, comm = graph.rows, graph.rows.comm
    if rows.node_weights.shape[1] > 1:
        raise InputError(f"{path}: ParHIP files hold one weight per node; write METIS or HDF5")
    node_weights = rows.node_weights if graph.has_node_weights() else None
    flags = parhip.NO_NODE_WEIGHTS * (node_weights is None)
    flags += parhip.NO_EDGE_WEIGHTS * (rows.edge_weights is None)
    header = np.array([flags, rows.n, 2 * rows.count_edges()], "<i8")
    positions = parhip.HEADER_BYTES + 8 * (rows.n + 1 + joined_offsets(comm, rows.offsets))
    arrays = (positions, rows.neighbours, node_weights, rows.edge_weights)
    body = [binary(array, "<i8") for array in arrays if array is not None]
    write_file(comm, path, [from_root(comm, header.tobytes()), *body])


def _write_hdf5(graph: Loaded, path: Path) -> None:
    rows, comm = graph.rows, graph.rows.comm
    datasets = {
        "xadj": joined_offsets(comm, rows.offsets),
        "adjncy": rows.neighbours,
        "node_weights": rows.node_weights if graph.has_node_weights() else None,
        "edge_weights": rows.edge_weights,
        "ids": graph.ids,
        **name_datasets(comm, graph.names),
    }
    write_distributed(comm, path, hdf5.KIND, scales_of(graph), datasets)


_WRITERS = {
    "metis": _write_metis,
    "parhip": _write_parhip,
    "hdf5": _write_hdf5,
    "metis-mesh": write_metis_mesh,
}
