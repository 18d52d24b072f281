"""A distributed graph from whichever edges each rank happens to hold."""

from collections.abc import Iterator

import numpy as np

from dmgp.comm.communicator import Communicator
from dmgp.graph.checking import narrow_weights
from dmgp.graph.ownership import NODE_LOAD, balanced_ranges, move_values
from dmgp.graph.router import Router
from dmgp.graph.sampling import sample_step, splitters, staggered
from dmgp.graph.slice import Slice
from dmgp.graph.tidying import merge_repeats
from dmgp.jit.arrays import I64, Array, narrowest, offsets_of
from dmgp.jit.column import Column, column, load, store
from dmgp.jit.intrinsics import prefetch, unsigned
from dmgp.jit.kernels import kernel

BATCH_EDGES = 1 << 19


def from_edges(
    comm: Communicator, n: int, tails: Array, heads: Array, weights: I64 | None = None
) -> tuple[Slice, int, int]:
    """Return the simple undirected graph, and the numbers of self-loops and repeats. Collective.

    Ids must be below n, and weights checked. `merge_repeats` has the rule for their repeats.
    """
    batches = -(-comm.max(len(tails)) // BATCH_EDGES)

    # Counting first lets each arc go straight to its place, with no second copy of the graph.
    rough = _share_by_sample(comm, n, tails, heads)
    degrees = np.zeros(rough[comm.rank + 1] - rough[comm.rank], np.int64)
    for sources, _, _ in _arc_batches(n, batches, tails, heads, None):
        arrived = Router(comm, rough, sources).send(sources)
        _count(column(arrived), len(arrived), int(rough[comm.rank]), degrees)
    ranges = balanced_ranges(comm, rough, offsets_of(degrees), comm.size)
    offsets = offsets_of(move_values(comm, degrees, rough, ranges))
    first, owned = int(ranges[comm.rank]), len(offsets) - 1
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


def _share_by_sample(comm: Communicator, n: int, tails: Array, heads: Array) -> I64:
    """Ranges of roughly equal load, from a sample of the nodes and the edges' ends."""
    first, stop = n * comm.rank // comm.size, n * (comm.rank + 1) // comm.size
    step = sample_step(comm, 2 * len(tails) + NODE_LOAD * (stop - first))
    edges = staggered(comm, step)
    nodes = first + np.arange(edges.start, NODE_LOAD * (stop - first), step) // NODE_LOAD
    ends = [end[edges].astype(np.int64) for end in (tails, heads)]
    return splitters(comm, np.concatenate([nodes, *ends]), n)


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
