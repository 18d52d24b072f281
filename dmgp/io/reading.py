"""From anything that stands for a graph to checked rows."""

import importlib
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dmgp.comm.communicator import Communicator
from dmgp.errors import InputError
from dmgp.graph.checking import MAX_NODES, integers
from dmgp.graph.ownership import move_values
from dmgp.inputs import CSR, GENERATOR_PREFIX, Edges, GraphFile
from dmgp.io.accept.loaded import Loaded
from dmgp.io.detection import detect
from dmgp.io.formats.in_memory import read_csr, read_edges, read_matrix
from dmgp.jit.arrays import I32
from dmgp.runtime.progress import Progress
from dmgp.settings import checked, unknown, whole_number

# Readers are imported on demand, so that a run loads only the libraries and kernels that it needs.
_READERS = {
    "metis": "dmgp.io.formats.metis",
    "parhip": "dmgp.io.formats.parhip",
    "hdf5": "dmgp.io.formats.hdf5",
    "edgelist": "dmgp.io.formats.edge_list",
    "dimacs": "dmgp.io.formats.dimacs_and_mtx",
    "matrix-market": "dmgp.io.formats.dimacs_and_mtx",
    "npy": "dmgp.io.formats.npy",
    "parquet": "dmgp.io.formats.parquet",
}
_WITH_OWN_IDS = ("edgelist", "npy", "parquet")


def is_matrix(graph: Any) -> bool:
    """None stands for the matrix that rank 0 holds."""
    return graph is None or hasattr(graph, "tocsr")


def read_graph(
    comm: Communicator, graph: Any, progress: Progress, node_weights: Any = None
) -> Loaded:
    """Read a path, a generator, a GraphFile, a CSR, Edges or a SciPy matrix. Collective."""
    if isinstance(graph, str | os.PathLike):
        graph = GraphFile(graph)
    _check_agreement(comm, graph, node_weights)
    with progress.timed("read"):
        if isinstance(graph, GraphFile):
            progress.show("reading", os.fspath(graph.path))
            loaded = _read_file(comm, graph, progress)
        elif isinstance(graph, CSR):
            loaded = read_csr(comm, graph, progress)
        elif isinstance(graph, Edges):
            loaded = read_edges(comm, graph, progress)
        else:
            loaded = read_matrix(comm, graph, node_weights, progress)
    if loaded.loops or loaded.repeats:
        progress.say(
            f"dropped {loaded.loops:,} self-loops and merged {loaded.repeats:,} repeated edges"
        )
    return loaded


def read_initial(
    loaded: Loaded, source: Any, initial: Any, k: int, progress: Progress
) -> I32 | None:
    """The owned nodes' blocks from a file, or from an array over the caller's nodes. Collective."""
    rows, comm = loaded.rows, loaded.rows.comm
    is_path = isinstance(initial, str | os.PathLike)
    if (
        is_matrix(source)
        and not is_path
        and comm.broadcast(initial is not None)
        and not comm.is_root
    ):
        initial = []
    if len(set(comm.collect(os.fspath(initial) if is_path else initial is None))) > 1:
        raise InputError(
            "initial must be given on all ranks or on none, and as the same file if it is one"
        )
    if initial is None:
        return None
    with progress.timed("read"):
        if is_path:
            reader = _import("dmgp.io.formats.partitions", progress)
            return reader.read_partition(loaded, Path(initial), k, progress)[0]
        with comm.agreed_errors():
            blocks = integers(initial, "initial", below=k).astype(np.int32)
        ranges = comm.ranges(len(blocks))
        if ranges[-1] != rows.n:
            raise InputError(
                f"initial has {ranges[-1]:,} entries in all, but the graph has {rows.n:,} nodes"
            )
        return move_values(comm, blocks, ranges, rows.ranges)


def _check_agreement(comm: Communicator, graph: Any, node_weights: Any) -> None:
    """Ranks that took different paths through the readers would wait for each other for ever."""
    with comm.agreed_errors():
        if isinstance(graph, GraphFile) and isinstance(graph.path, str | os.PathLike):
            kind = repr(replace(graph, path=os.fspath(graph.path)))
        elif isinstance(graph, CSR | Edges):
            kind = type(graph).__name__
        elif is_matrix(graph):
            kind = "a matrix or None"
        else:
            raise InputError(
                "the graph must be a path, a SciPy sparse matrix, or a dmgp.GraphFile, CSR or "
                f"Edges, not {type(graph).__name__}"
            )
        if node_weights is not None and isinstance(graph, GraphFile | CSR | Edges):
            raise InputError("the argument node_weights goes with a matrix; dmgp.CSR has its own")
    if len(kinds := sorted(set(comm.collect(kind)))) > 1:
        raise InputError(f"the ranks passed different graphs: {kinds[0]} and {kinds[1]}")


def _read_file(comm: Communicator, file: GraphFile, progress: Progress) -> Loaded:
    name = os.fspath(file.path)
    if file.format is not None and file.format not in _READERS:
        raise unknown("format", str(file.format), _READERS)
    if name.startswith(GENERATOR_PREFIX):
        if file != GraphFile(file.path):
            raise InputError(f"{name}: a generator takes none of the options for reading files")
        generators = _import("dmgp.generators.families", progress)
        return Loaded(generators.generate(comm, name.removeprefix(GENERATOR_PREFIX), progress))

    found = comm.on_root(lambda: detect(Path(name), file.format))
    nodes = file.nodes
    if nodes is not None:
        nodes = checked("nodes", nodes, whole_number(0, MAX_NODES))
        if found not in _WITH_OWN_IDS:
            raise InputError(
                f"{name}: --nodes is for edge lists, but a {found} file declares its nodes"
            )
    return _import(_READERS[found], progress).read(
        comm, replace(file, format=found, nodes=nodes), progress
    )


def _import(module: str, progress: Progress) -> Any:
    with progress.timed("startup"):
        return importlib.import_module(module)
