"""Reading a file on all ranks and looking at the whole result."""

import io
import tarfile
import zipfile
from types import SimpleNamespace

import h5py
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from oracles import gathered, matrix_of

from dmgp import GraphFile
from dmgp.io.reading import read_graph
from dmgp.runtime.progress import Progress


def saved(writer):
    buffer = io.BytesIO()
    writer(buffer)
    return buffer.getvalue()


def hdf5(attributes=None, **datasets):
    def write(buffer):
        with h5py.File(buffer, "w") as file:
            file.attrs.update(
                {"format": np.bytes_("dmgp-graph"), "version": 1}
                if attributes is None
                else attributes
            )
            file.update({"xadj": [0, 1, 2], "adjncy": [1, 0], **datasets})

    return saved(write)


def parquet(**columns):
    return saved(lambda file: pq.write_table(pa.table(columns), file))


def tar(members, compression=""):
    def write(buffer):
        with tarfile.open(fileobj=buffer, mode=f"w:{compression}") as archive:
            for name, content in members.items():
                data = content.encode() if isinstance(content, str) else content
                entry = tarfile.TarInfo(name)
                entry.size = len(data)
                archive.addfile(entry, io.BytesIO(data))

    return saved(write)


def zipped(members):
    def write(buffer):
        with zipfile.ZipFile(buffer, "w") as archive:
            for name, content in members.items():
                archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)

    return saved(write)


def zstd(data):
    return pa.compress(data, "zstd", asbytes=True)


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
    return read_any(comm, GraphFile(path, **options))


def read_any(comm, graph, node_weights=None):
    progress = Notices()
    loaded = read_graph(comm, graph, progress, node_weights)
    names = loaded.names
    return SimpleNamespace(
        matrix=matrix_of(loaded.rows),
        node_weights=gathered(comm, loaded.rows.node_weights),
        ids=None if loaded.ids is None else gathered(comm, loaded.ids),
        names=None if names is None else np.concatenate(comm.collect(names.as_array())).tolist(),
        node_scales=loaded.node_weight_scales,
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
