"""Which rank owns which range of global ids, and moving rows when that changes."""

import numpy as np

from dmgp.comm.communicator import Communicator
from dmgp.graph.slice import Slice
from dmgp.jit.arrays import I64, Array, offsets_of

# A node costs about as much time and memory as this many arcs.
NODE_LOAD = 4
# Moving rows costs more than an excess of this share on the busiest rank.
_TOLERATED_EXCESS = 0.05


def even_ranges(n: int, ranks: int) -> I64:
    return np.array([n * rank // ranks for rank in range(ranks + 1)], np.int64)


def balanced_ranges(comm: Communicator, ranges: I64, offsets: I64, ranks: int) -> I64:
    """Ranges that share nodes and arcs evenly among the first `ranks` ranks. Collective.

    `ranges` and `offsets` describe the present rows. They are kept if they are nearly as good.
    """
    if ranks == 1:
        return np.array([0] + [ranges[-1]] * comm.size, np.int64)
    owned = len(offsets) - 1
    loads = comm.ranges(int(offsets[-1]) + NODE_LOAD * owned)
    total = int(loads[-1])
    if ranks == comm.size and np.diff(loads).max() <= (1 + _TOLERATED_EXCESS) * total / ranks:
        return ranges
    load_before = offsets[:-1] + NODE_LOAD * np.arange(owned) + loads[comm.rank]
    borders = np.full(comm.size + 1, total)
    borders[: ranks + 1] = even_ranges(total, ranks)
    return comm.sum(np.searchsorted(load_before, borders))


def move_values(comm: Communicator, values: Array, old: I64, new: I64) -> Array:
    """Carry one value or row per node from the old owners to the new. Collective."""
    if np.array_equal(old, new):
        return values
    return comm.exchange(values, _overlaps(old, new, comm.rank), _overlaps(new, old, comm.rank))


def redistribute(rows: Slice, ranges: I64) -> None:
    """Move the rows to new owners, one array at a time to spare memory. Collective."""
    comm, old = rows.comm, rows.ranges
    if np.array_equal(old, ranges):
        return
    arcs = np.diff(rows.offsets[offsets_of(_overlaps(old, ranges, comm.rank))])
    incoming = comm.incoming_counts(arcs)
    rows.offsets = offsets_of(move_values(comm, rows.degrees(), old, ranges))
    rows.node_weights = move_values(comm, rows.node_weights, old, ranges)
    rows.neighbours = comm.exchange(rows.neighbours, arcs, incoming)
    if rows.edge_weights is not None:
        rows.edge_weights = comm.exchange(rows.edge_weights, arcs, incoming)
    rows.ranges = ranges


def _overlaps(mine: I64, theirs: I64, rank: int) -> I64:
    """How many ids of this rank's range in `mine` fall into each range of `theirs`."""
    return np.diff(np.clip(theirs, mine[rank], mine[rank + 1]))
