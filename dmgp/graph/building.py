"""A distributed graph from whichever edges each rank happens to hold."""

from typing import Any

import numpy as np

from dmgp.comm.communicator import Communicator
from dmgp.graph.checking import narrow_weights
from dmgp.graph.ownership import NODE_LOAD, balanced_ranges, move_values
from dmgp.graph.router import Router
from dmgp.graph.sampling import sample_step, splitters, staggered, thread_borders
from dmgp.graph.slice import Slice
from dmgp.graph.tidying import merge_repeats
from dmgp.jit.arrays import I64, Array, narrowest
from dmgp.jit.column import Column, column, load, preload, store
from dmgp.jit.grouping import item_at, share_by_key
from dmgp.jit.intrinsics import prefetch, unsigned
from dmgp.jit.parallel import Part, parallel
from dmgp.jit.threads import thread_count
from dmgp.jit.vectors import copied, copy_into, filled, prefix_sums

BATCH_EDGES = 1 << 19  # For each thread,
_MOST_BATCHES_AT_ONCE = 8  # up to this many.


def from_edges(
    comm: Communicator, n: int, tails: Array, heads: Array, weights: I64 | None = None
) -> tuple[Slice, int, int]:
    """Return the simple undirected graph, and the numbers of self-loops and repeats. Collective.

    Ids must be below n, and weights checked. `merge_repeats` has the rule for their repeats.
    """
    # Counting first lets each arc go straight to its place, with no second copy of the graph.
    rough = _share_by_sample(comm, n, tails, heads)
    degrees = filled(int(rough[comm.rank + 1] - rough[comm.rank]), 0, np.int64)
    for batch in _batches(comm, len(tails)):
        sources = _both(tails[batch], heads[batch], narrowest(n))
        sources = Router(comm, rough, sources).send(sources)
        shared = share_by_key(sources, thread_borders(sources, n))
        _count(*shared, column(sources), int(rough[comm.rank]), degrees)
    offsets = prefix_sums(degrees)
    ranges = balanced_ranges(comm, rough, offsets, comm.size)
    if not np.array_equal(ranges, rough):
        offsets = prefix_sums(move_values(comm, degrees, rough, ranges))
    del degrees

    rows = Slice(
        comm,
        ranges,
        offsets,
        np.empty(offsets[-1], narrowest(n)),
        None if weights is None else np.empty(offsets[-1], np.int64),
        filled((len(offsets) - 1, 1), 1, np.int64),
    )
    _fill_rows(rows, tails, heads, weights)
    loops, repeats = merge_repeats(rows)
    narrow_weights(rows)
    return rows, loops // 2, repeats // 2


def _share_by_sample(comm: Communicator, n: int, tails: Array, heads: Array) -> I64:
    """Ranges of roughly equal load, from a sample of the nodes and the edges' ends."""
    first, stop = n * comm.rank // comm.size, n * (comm.rank + 1) // comm.size
    step = sample_step(comm, 2 * len(tails) + NODE_LOAD * (stop - first))
    edges = staggered(comm, step)
    nodes = first + np.arange(edges.start, NODE_LOAD * (stop - first), step) // NODE_LOAD
    ends = [end[edges].astype(np.int64) for end in (tails, heads)]
    return splitters(comm, np.concatenate([nodes, *ends]), n)


def _fill_rows(rows: Slice, tails: Array, heads: Array, weights: I64 | None) -> None:
    comm, ids, next_arc = rows.comm, narrowest(rows.n), copied(rows.offsets[:-1])
    neighbours, arc_weights = column(rows.neighbours), column(rows.edge_weights)
    for batch in _batches(comm, len(tails)):
        sources = _both(tails[batch], heads[batch], ids)
        router = Router(comm, rows.ranges, sources)
        sources, values = router.send(sources), None
        targets = router.send(_both(heads[batch], tails[batch], ids))
        if weights is not None:
            values = router.send(_both(weights[batch], ~weights[batch], np.int64))
        parts, order = share_by_key(sources, thread_borders(sources, rows.n))
        arcs = column(sources), column(targets), column(values)
        _place(parts, order, *arcs, rows.first, next_arc, neighbours, arc_weights)


def _batches(comm: Communicator, edges: int) -> list[slice]:
    """Equally many on all ranks. Collective."""
    size = BATCH_EDGES * min(thread_count(), _MOST_BATCHES_AT_ONCE)
    return [slice(at * size, (at + 1) * size) for at in range(comm.max(-(-edges // size)))]


def _both(forward: Array, backward: Array, dtype: Any) -> Array:
    """A value for each edge's arc as it was given, and then for each opposite arc."""
    arcs = np.empty(2 * len(forward), dtype)
    for half, values in zip(arcs.reshape(2, -1), (forward, backward), strict=True):
        copy_into(half, values if values.dtype in (np.uint32, np.int64) else values.astype(dtype))
    return arcs


@parallel
def _count(part: Part, order: I64, sources: Column, first: int, degrees: I64) -> None:
    for place in range(part.start, part.stop):
        if order.size and place + 32 < part.stop:
            preload(sources, order[place + 32])
        degrees[unsigned(load(sources, item_at(order, place)) - first)] += 1


@parallel
def _place(
    part: Part,
    order: I64,
    sources: Column,
    targets: Column,
    values: Column,
    first: int,
    next_arc: I64,
    neighbours: Column,
    weights: Column,
) -> None:
    for place in range(part.start, part.stop):
        if place + 48 < part.stop:
            if order.size:
                preload(sources, order[place + 48])
                preload(targets, order[place + 16])
            prefetch(next_arc, load(sources, item_at(order, place + 32)) - first)
            soon = unsigned(load(sources, item_at(order, place + 16)) - first)
            prefetch(neighbours.narrow, next_arc[soon])
        arc = item_at(order, place)
        row = unsigned(load(sources, arc) - first)
        store(neighbours, next_arc[row], load(targets, arc))
        store(weights, next_arc[row], load(values, arc))
        next_arc[row] += 1
