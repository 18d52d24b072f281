"""Which rank owns which range of global ids, and moving rows when that changes."""

import numpy as np

from dmgp.comm.communicator import Communicator
from dmgp.graph.slice import Slice
from dmgp.jit.arrays import I64, Array
from dmgp.jit.kernels import kernel
from dmgp.jit.vectors import prefix_sums

# A node takes about as much memory as so many arcs, and as much time in the cycle as so many.
NODE_LOAD, NODE_WORK = 4, 8
# Moving rows costs more than an excess of this share on the busiest rank.
_TOLERATED_EXCESS = 0.1


def even_ranges(n: int, ranks: int) -> I64:
    share, rest = divmod(n, ranks)
    return np.arange(ranks + 1) * share + np.arange(ranks + 1) * rest // ranks


def balanced_ranges(
    comm: Communicator, ranges: I64, offsets: I64, ranks: int, node_load: int = NODE_LOAD
) -> I64:
    """Ranges that share nodes and arcs evenly among the first `ranks` ranks. Collective.

    `ranges` and `offsets` describe the present rows. They are kept if they are nearly as good.
    """
    if ranks == 1:
        return np.array([0] + [ranges[-1]] * comm.size, np.int64)
    owned = len(offsets) - 1
    loads = comm.ranges(int(offsets[-1]) + node_load * owned)
    total = int(loads[-1])
    if ranks == comm.size and np.diff(loads).max() <= (1 + _TOLERATED_EXCESS) * total / ranks:
        return ranges
    goals = np.full(comm.size + 1, total)
    goals[: ranks + 1] = even_ranges(total, ranks)
    counts = np.empty_like(goals)
    _count_below(offsets, node_load, goals - loads[comm.rank], counts)
    return comm.sum(counts)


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
    by_node = comm.direct_route(
        _overlaps(old, ranges, comm.rank), _overlaps(ranges, old, comm.rank)
    )
    offsets = prefix_sums(by_node.send(rows.degrees()))
    by_arc = by_node.of_entries(rows.offsets, offsets)
    rows.offsets, rows.node_weights = offsets, by_node.send(rows.node_weights)
    rows.neighbours = by_arc.send(rows.neighbours)
    if rows.edge_weights is not None:
        rows.edge_weights = by_arc.send(rows.edge_weights)
    rows.ranges = ranges


def _overlaps(mine: I64, theirs: I64, rank: int) -> I64:
    """How many ids of this rank's range in `mine` fall into each range of `theirs`."""
    ends = np.minimum(np.maximum(theirs, mine[rank]), mine[rank + 1])
    return ends[1:] - ends[:-1]


@kernel
def _count_below(offsets: I64, node_load: int, loads: I64, counts: I64) -> None:
    """For each load, count the nodes before which this rank has less than that."""
    for place, load in enumerate(loads):
        low, high = 0, len(offsets) - 1
        while low < high:
            middle = (low + high) >> 1
            is_below = offsets[middle] + node_load * middle < load
            low, high = (middle + 1, high) if is_below else (low, middle)
        counts[place] = low
