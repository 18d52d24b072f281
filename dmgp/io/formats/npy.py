"""Reading an array of edges that `numpy.save` wrote."""

from pathlib import Path

from dmgp.comm.communicator import Communicator
from dmgp.errors import InputError
from dmgp.graph.checking import numbers
from dmgp.inputs import GraphFile
from dmgp.io.accept.edges import accept_edges, checked_ids, note_ignored_values
from dmgp.io.accept.loaded import Loaded
from dmgp.io.binary.npy_file import mapped, own_rows
from dmgp.io.files.source import Source
from dmgp.io.text.columns import Columns, NoSuchColumn, edge_columns
from dmgp.jit.arrays import Array
from dmgp.runtime.progress import Progress


def read(comm: Communicator, file: GraphFile, sources: list[Source], progress: Progress) -> Loaded:
    path = sources[0].path
    with comm.agreed_errors():
        edges = _as_rows(mapped(path), path, file)
        share, columns = own_rows(comm, edges), _columns(edges, path, file)
        name = f"{path}: the array of edges"
        ends = [checked_ids(share[:, column], name, file.nodes) for column in columns[:2]]
        weights = None
        if file.edge_weights:
            weights = numbers(share[:, columns.weight], f"{path}: the column of weights")
    if edges.shape[1] > 2 + file.edge_weights or file.columns:
        progress.say(f"{path}: {columns.describe([], file.edge_weights)}")
    if columns.weight is not None and not file.edge_weights:
        note_ignored_values(str(path), f"the values in column {columns.weight + 1}", progress)
    return accept_edges(comm, ends, weights, file.nodes, str(path), progress)


def _columns(edges: Array, path: Path, file: GraphFile) -> Columns:
    try:
        columns = edge_columns([], edges.shape[1], file.columns)
    except NoSuchColumn as error:
        raise InputError(f"{path}: {error}") from None
    if file.edge_weights and columns.weight is None:
        raise InputError(f"{path}: --edge-weights needs a third column")
    return columns


def _as_rows(array: Array, path: Path, file: GraphFile) -> Array:
    if array.ndim == 2 and array.shape[0] == 2 and array.shape[1] != 2:
        return array.T
    if array.ndim == 2 and (array.shape[1] in (2, 3) or file.columns):
        return array
    raise InputError(f"{path}: expected edges of shape (m, 2), (2, m) or (m, 3), not {array.shape}")
