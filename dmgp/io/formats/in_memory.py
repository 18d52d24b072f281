"""Graphs that the caller holds in memory. Their arrays are copied, never changed."""

import zlib
from typing import Any

import numpy as np

from dmgp.comm.communicator import Communicator
from dmgp.errors import InputError
from dmgp.graph.checking import MAX_NODES, integers, numbers
from dmgp.graph.slice import Slice
from dmgp.inputs import CSR, Edges
from dmgp.io.accept.loaded import Loaded, accept_rows
from dmgp.io.accept.weights import to_integers
from dmgp.jit.arrays import Array, narrowest
from dmgp.runtime.progress import Progress
from dmgp.settings import checked, whole_number


def read_csr(
    comm: Communicator, given: CSR, progress: Progress, origin: str = "the graph", advice: str = ""
) -> Loaded:
    with comm.agreed_errors():
        ranges = integers(given.vtxdist, "vtxdist", below=MAX_NODES + 1).astype(np.int64)
        if len(ranges) != comm.size + 1 or ranges[0] or (np.diff(ranges) < 0).any():
            raise InputError(f"vtxdist must be {comm.size + 1} ascending numbers that start at 0")
    if not np.array_equal(comm.min(ranges), comm.max(ranges)):
        raise InputError("vtxdist must be the same on all ranks")
    n, owned = int(ranges[-1]), int(ranges[comm.rank + 1] - ranges[comm.rank])

    with comm.agreed_errors():
        where = f" on rank {comm.rank}" if comm.size > 1 else ""
        neighbours = integers(given.adjncy, f"adjncy{where}", below=n).astype(narrowest(n))
        offsets = _offsets(given.xadj, owned, len(neighbours), where)
        node_weights = _sized(given.node_weights, f"node_weights{where}", owned, (1, 2))
        if node_weights is not None:
            node_weights = integers(node_weights, f"node_weights{where}", (1, 2))
            node_weights = node_weights[:, None] if node_weights.ndim == 1 else node_weights
        edge_weights = _sized(given.edge_weights, f"edge_weights{where}", len(neighbours))

    kinds = _agreed_columns(comm, node_weights, owned, "node_weights")
    if node_weights is None or not owned:
        node_weights = np.ones((owned, kinds or 1))
    scale = 1.0
    if _agreed_columns(comm, edge_weights, len(neighbours), "edge_weights") is None:
        edge_weights = None
    else:
        edge_weights, scale = to_integers(comm, _or_empty(edge_weights), origin)
    rows = Slice(
        comm, ranges, offsets, neighbours, edge_weights, np.array(node_weights, np.int64, order="C")
    )
    return accept_rows(
        Loaded(rows, weight_scale=scale), origin, progress, symmetrize=False, advice=advice
    )


def read_matrix(comm: Communicator, matrix: Any, node_weights: Any, progress: Progress) -> Loaded:
    """Read the root's SciPy matrix. The other ranks pass the same one, or None."""
    with comm.agreed_errors():
        if matrix is None and comm.is_root:
            raise InputError("rank 0 must pass the matrix")
        if matrix is not None:
            if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
                raise InputError(f"the matrix must be square, but has shape {matrix.shape}")
            matrix = matrix.tocsr()
    if len(set(comm.collect(_fingerprint(matrix))) - {None}) > 1:
        raise InputError("the ranks passed different matrices; pass rows of a graph as dmgp.CSR")
    vtxdist = [0] + [comm.broadcast(matrix.shape[0] if comm.is_root else 0)] * comm.size
    given = CSR(vtxdist, [0], [])
    if comm.is_root:
        arcs = slice(matrix.indptr[-1])
        weights = {"node_weights": node_weights, "edge_weights": matrix.data[arcs]}
        given = CSR(vtxdist, matrix.indptr, matrix.indices[arcs], **weights)
    return read_csr(comm, given, progress, "the matrix", "; pass A + A.T")


def read_edges(comm: Communicator, given: Edges, progress: Progress) -> Loaded:
    from dmgp.io.accept.edges import accept_edges

    with comm.agreed_errors():
        where = f" on rank {comm.rank}" if comm.size > 1 else ""
        nodes = (
            None
            if given.nodes is None
            else checked("nodes", given.nodes, whole_number(0, MAX_NODES))
        )
        below = 2**63 if nodes is None else nodes
        tails = integers(given.sources, f"sources{where}", below=below)
        heads = integers(
            _sized(given.targets, f"targets{where}", len(tails)), f"targets{where}", below=below
        )
        weights = _sized(given.weights, f"weights{where}", len(tails))
    if len(set(comm.collect(nodes))) > 1:
        raise InputError("nodes must be the same on all ranks")
    weighted = _agreed_columns(comm, weights, len(tails), "weights") is not None
    weights = _or_empty(weights) if weighted else None
    return accept_edges(comm, [tails, heads], weights, nodes, "the edges", progress)


def _offsets(xadj: Any, owned: int, arcs: int, where: str) -> Array:
    offsets = integers(xadj, f"xadj{where}").astype(np.int64)
    if not owned and not len(offsets):
        offsets = np.zeros(1, np.int64)
    if len(offsets) != owned + 1:
        raise InputError(f"xadj{where} must have {owned + 1} entries, not {len(offsets)}")
    if offsets[0] or offsets[-1] != arcs or (np.diff(offsets) < 0).any():
        raise InputError(f"xadj{where} must ascend from 0 to the length of adjncy, {arcs}")
    return offsets


def _sized(values: Any, name: str, length: int, dimensions: tuple[int, ...] = (1,)) -> Array | None:
    if values is None:
        return None
    array = numbers(values, name, dimensions)
    if len(array) != length:
        raise InputError(f"{name} must have {length} entries, not {len(array)}")
    return array


def _agreed_columns(comm: Communicator, weights: Array | None, items: int, name: str) -> int | None:
    """How many weights each item has, if any. A rank without items has no say."""
    columns = None if weights is None else weights.size // max(1, items)
    opinions = {opinion for voting, opinion in comm.collect((items, columns)) if voting}
    if len(opinions) > 1 or 0 in opinions:
        raise InputError(f"{name} must be given on all ranks or on none, with equally many columns")
    return opinions.pop() if opinions else None


def _or_empty(weights: Array | None) -> Array:
    return np.empty(0, np.int64) if weights is None else weights


def _fingerprint(matrix: Any) -> tuple[int, ...] | None:
    if matrix is None:
        return None
    arrays = matrix.indptr, matrix.indices, matrix.data
    return tuple(zlib.crc32(np.ascontiguousarray(array).tobytes()) for array in arrays)
