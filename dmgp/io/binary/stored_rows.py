"""Reading a rank's share of CSR arrays that a binary file stores whole."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from dmgp.comm.communicator import Communicator
from dmgp.errors import InputError
from dmgp.graph.checking import integers
from dmgp.graph.ownership import balanced_ranges, even_ranges
from dmgp.graph.slice import Slice
from dmgp.jit.arrays import I64, Array, narrowest

_PIECE = 1 << 20

# Returns the entries from the first index up to the second, or raises InputError.
Reader = Callable[[int, int], Array]


@dataclass(frozen=True)
class StoredRows:
    origin: str
    n: int
    arcs: int
    offsets: Reader
    neighbours: Reader
    node_weights: Reader | None
    edge_weights: Reader | None
    kinds: int = 1


def read_share(comm: Communicator, stored: StoredRows) -> Slice:
    """Rows with ids in range and int64 weights, shared evenly by nodes and arcs. Collective."""
    ranges = even_ranges(stored.n, comm.size)
    with comm.agreed_errors():
        offsets = _offsets(stored, *ranges[comm.rank : comm.rank + 2].tolist())
    ranges = balanced_ranges(comm, ranges, offsets - offsets[0], comm.size)
    first, stop = ranges[comm.rank : comm.rank + 2].tolist()

    with comm.agreed_errors():
        offsets = _offsets(stored, first, stop)
        arcs, name = (int(offsets[0]), int(offsets[-1])), f"{stored.origin}: the array of"
        neighbours = read_integers(
            stored.neighbours, *arcs, f"{name} neighbours", narrowest(stored.n), stored.n
        )
        edge_weights = stored.edge_weights and read_integers(
            stored.edge_weights, *arcs, f"{name} edge weights"
        )
        node_weights = np.ones((stop - first, stored.kinds), np.int64)
        if stored.node_weights:
            values = stored.node_weights(first, stop).reshape(node_weights.shape)
            node_weights[:] = integers(values, f"{name} node weights", (2,))
    return Slice(comm, ranges, offsets - offsets[0], neighbours, edge_weights, node_weights)


def read_integers(
    reader: Reader, start: int, stop: int, name: str, dtype: Any = np.int64, below: int = 2**63
) -> Array:
    """Read and check in pieces, so that a wide file needs no wide copy in memory."""
    values = np.empty(stop - start, dtype)
    for at in range(0, stop - start, _PIECE):
        piece = reader(start + at, min(start + at + _PIECE, stop))
        values[at : at + _PIECE] = integers(piece, name, below=below)
    return values


def read_offsets(
    reader: Reader, first: int, stop: int, rows: int, entries: int, name: str, unit: str
) -> I64:
    """The offsets of a range of the rows, which hold this many entries in all."""
    offsets = read_integers(reader, first, stop + 1, name, below=entries + 1)
    if (
        (np.diff(offsets) < 0).any()
        or (first == 0 and offsets[0])
        or (stop == rows and offsets[-1] != entries)
    ):
        raise InputError(f"{name} must ascend from 0 to the number of {unit}, {entries:,}")
    return offsets


def _offsets(stored: StoredRows, first: int, stop: int) -> I64:
    name = f"{stored.origin}: the array of offsets"
    return read_offsets(stored.offsets, first, stop, stored.n, stored.arcs, name, "neighbours")
