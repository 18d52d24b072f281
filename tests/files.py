"""Reading a file on all ranks and looking at the whole result."""

import io
from types import SimpleNamespace

import numpy as np
from oracles import gathered, matrix_of

from dmgp import GraphFile
from dmgp.io.reading import read_graph
from dmgp.runtime.progress import Progress


def saved(writer):
    buffer = io.BytesIO()
    writer(buffer)
    return buffer.getvalue()


class Notices(Progress):
    def __init__(self):
        super().__init__()
        self.said = []

    def say(self, message):
        if not message.startswith("compiling"):
            self.said.append(message)


def load(comm, path, **options):
    return read_graph(comm, GraphFile(path, **options), Progress())


def read(comm, path, **options):
    progress = Notices()
    loaded = read_graph(comm, GraphFile(path, **options), progress)
    return SimpleNamespace(
        matrix=matrix_of(loaded.rows),
        node_weights=gathered(comm, loaded.rows.node_weights),
        ids=None if loaded.ids is None else gathered(comm, loaded.ids),
        scale=loaded.weight_scale,
        notices=progress.said,
        arcs_per_rank=comm.collect(len(loaded.rows.neighbours)),
    )


def metis_text(matrix, node_weights=None, sizes=False):
    """Written here, independently of dmgp's writer."""
    weighted = (matrix.data != 1).any()
    flags = f"{int(sizes)}{int(node_weights is not None)}{int(weighted)}"
    header = f"{matrix.shape[0]} {matrix.nnz // 2} {flags}"
    lines = [
        header.removesuffix(" 000") + ("" if node_weights is None else f" {node_weights.shape[1]}")
    ]
    for node in range(matrix.shape[0]):
        numbers = [7] * sizes + ([] if node_weights is None else list(node_weights[node]))
        for arc in range(*matrix.indptr[node : node + 2]):
            numbers += [matrix.indices[arc] + 1, matrix.data[arc]][: 1 + weighted]
        lines.append(" ".join(map(str, numbers)))
    return "\n".join(lines) + "\n"


def parhip_bytes(matrix, node_weights, flags):
    offset, node, node_weight, edge_weight = (
        "<u4" if flags & bit else "<u8" for bit in (4, 8, 16, 32)
    )
    n = matrix.shape[0]
    positions = 24 + (n + 1) * np.dtype(offset).itemsize + matrix.indptr * np.dtype(node).itemsize
    parts = [
        np.array([flags, n, matrix.nnz], "<u8"),
        positions.astype(offset),
        matrix.indices.astype(node),
    ]
    parts += [] if flags & 2 else [node_weights.astype(node_weight)]
    parts += [] if flags & 1 else [matrix.data.astype(edge_weight)]
    return b"".join(part.tobytes() for part in parts)
