"""A distributed graph from whichever edges each rank happens to hold."""

from collections.abc import Iterator

import numpy as np

from dmgp.comm.communicator import Communicator
from dmgp.graph.checking import narrow_weights
from dmgp.graph.ownership import NODE_LOAD, even_ranges
from dmgp.graph.router import Router
from dmgp.graph.slice import Slice
from dmgp.graph.tidying import merge_repeats
from dmgp.jit.arrays import I64, Array, narrowest, offsets_of
from dmgp.jit.column import Column, column, load, store
from dmgp.jit.intrinsics import prefetch, unsigned
from dmgp.jit.kernels import kernel

BATCH_EDGES = 1 << 19
_BUCKETS_PER_RANK = 64


def from_edges(
    comm: Communicator, n: int, tails: Array, heads: Array, weights: I64 | None = None
) -> tuple[Slice, int, int]:
    """Return the simple undirected graph, and the numbers of self-loops and repeats. Collective.

    Ids must be below n, and weights checked. `merge_repeats` has the rule for their repeats.
    """
    ranges = _share_by_degree(comm, n, tails, heads)
    first, owned = int(ranges[comm.rank]), int(ranges[comm.rank + 1] - ranges[comm.rank])
    batches = -(-comm.max(len(tails)) // BATCH_EDGES)

    # Counting first lets each arc go straight to its place, with no second copy of the graph.
    degrees = np.zeros(owned, np.int64)
    for sources, _, _ in _arc_batches(n, batches, tails, heads, None):
        arrived = Router(comm, ranges, sources).send(sources)
        _count(column(arrived), len(arrived), first, degrees)
    offsets = offsets_of(degrees)
    neighbours = np.empty(offsets[-1], narrowest(n))
    arc_weights = None if weights is None else np.empty(offsets[-1], np.int64)

    next_arc = offsets[:-1].copy()
    for batch in _arc_batches(n, batches, tails, heads, weights):
        router = Router(comm, ranges, batch[0])
        sources, targets = router.send(batch[0]), router.send(batch[1])
        values = None if batch[2] is None else router.send(batch[2])
        arcs = column(sources), column(targets), column(values)
        _place(*arcs, len(sources), first, next_arc, column(neighbours), column(arc_weights))

    rows = Slice(comm, ranges, offsets, neighbours, arc_weights, np.ones((owned, 1), np.int64))
    loops, repeats = merge_repeats(rows)
    narrow_weights(rows)
    return rows, loops // 2, repeats // 2


def _share_by_degree(comm: Communicator, n: int, tails: Array, heads: Array) -> I64:
    """Ranges of about equal load, from a histogram of a sample of the edges' ends."""
    if comm.size == 1:
        return np.array([0, n])
    borders = even_ranges(n, _BUCKETS_PER_RANK * comm.size)
    step = len(tails) // (256 * len(borders)) + 1
    ends = np.sort(np.concatenate([tails[::step], heads[::step]]).astype(np.int64))
    loads = comm.sum(step * np.searchsorted(ends, borders)) + NODE_LOAD * borders
    ranges = np.interp(even_ranges(int(loads[-1]), comm.size), loads, borders).astype(np.int64)
    ranges[0], ranges[-1] = 0, n
    return comm.max(ranges)  # Processors may round differently.


def _arc_batches(
    n: int, batches: int, tails: Array, heads: Array, weights: I64 | None
) -> Iterator[tuple[Array, Array, I64 | None]]:
    for batch in range(batches):
        part = slice(batch * BATCH_EDGES, (batch + 1) * BATCH_EDGES)
        ends = tails[part].astype(narrowest(n)), heads[part].astype(narrowest(n))
        values = None if weights is None else np.concatenate([weights[part], ~weights[part]])
        yield np.concatenate(ends), np.concatenate(ends[::-1]), values


@kernel
def _count(sources: Column, arcs: int, first: int, degrees: I64) -> None:
    for arc in range(arcs):
        degrees[unsigned(load(sources, arc) - first)] += 1


@kernel
def _place(
    sources: Column,
    targets: Column,
    values: Column,
    arcs: int,
    first: int,
    next_arc: I64,
    neighbours: Column,
    weights: Column,
) -> None:
    for arc in range(arcs):
        if arc + 32 < arcs:
            prefetch(next_arc, load(sources, arc + 32) - first)
            prefetch(neighbours.narrow, next_arc[unsigned(load(sources, arc + 16) - first)])
        row = unsigned(load(sources, arc) - first)
        store(neighbours, next_arc[row], load(targets, arc))
        store(weights, next_arc[row], load(values, arc))
        next_arc[row] += 1
