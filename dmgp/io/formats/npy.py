"""Reading an array of edges that `numpy.save` wrote."""

import warnings
from pathlib import Path
from tokenize import TokenError

import numpy as np

from dmgp.comm.communicator import Communicator
from dmgp.errors import InputError
from dmgp.graph.checking import numbers
from dmgp.inputs import GraphFile
from dmgp.io.accept.edges import accept_edges, checked_ids, note_ignored_values
from dmgp.io.accept.loaded import Loaded
from dmgp.io.text.streams import reading
from dmgp.jit.arrays import Array
from dmgp.runtime.progress import Progress


def read(comm: Communicator, file: GraphFile, progress: Progress) -> Loaded:
    path = Path(file.path)
    with comm.agreed_errors():
        edges = _open(path)
        share = edges[
            len(edges) * comm.rank // comm.size : len(edges) * (comm.rank + 1) // comm.size
        ]
        ends = [
            checked_ids(share[:, end], f"{path}: the array of edges", file.nodes)
            for end in range(2)
        ]
        if file.edge_weights and edges.shape[1] == 2:
            raise InputError(f"{path}: --edge-weights needs a third column")
        weights = (
            numbers(share[:, 2], f"{path}: the column of weights") if file.edge_weights else None
        )
    if edges.shape[1] == 3 and not file.edge_weights:
        note_ignored_values(str(path), "the values in column 3", progress)
    return accept_edges(comm, ends, weights, file.nodes, str(path), progress)


def _open(path: Path) -> Array:
    """The edges as rows, mapped into memory but not read."""
    with reading(path), warnings.catch_warnings(action="ignore"):
        try:
            array = np.lib.format.open_memmap(path, "r")
        except (ValueError, TypeError, SyntaxError, OverflowError, TokenError) as error:
            raise InputError(f"{path}: truncated, or not a .npy file of numbers: {error}") from None
    if array.ndim == 2 and array.shape[0] == 2 and array.shape[1] != 2:
        return array.T
    if array.ndim == 2 and array.shape[1] in (2, 3):
        return array
    raise InputError(f"{path}: expected edges of shape (m, 2), (2, m) or (m, 3), not {array.shape}")
