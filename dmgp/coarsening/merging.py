"""Merging the rows of each cluster's members into one row of coarse ids."""

from typing import NamedTuple

import numpy as np

from dmgp.coarsening.hub_rows import Arcs, arcs_in_rows, merge_long_row
from dmgp.coarsening.numbering import Numbering
from dmgp.coarsening.sieve import KEEP_ALL, Sieve
from dmgp.graph.adjacency import Adjacency, arcs_of, degree_of, prefetch_rows, preload_around
from dmgp.graph.distributed import Graph
from dmgp.graph.slice import Slice
from dmgp.jit import vectors
from dmgp.jit.arrays import I64, Array, I64Table, narrowest, offsets_of, without_repeats
from dmgp.jit.column import Column, column, load, preload, store, unwrapped
from dmgp.jit.gaps import copy_runs, truncate
from dmgp.jit.grouping import Groups
from dmgp.jit.hashing import edge_fraction
from dmgp.jit.intrinsics import prefetch, signed, unsigned
from dmgp.jit.kernels import inline
from dmgp.jit.parallel import Part, items_of, parallel
from dmgp.jit.tally import Tally, add, empty, scratch_tally, table_bits
from dmgp.jit.threads import row_parts, thread_count

# Rows are merged in chunks of this many arcs per thread. The sieve learns after each.
CHUNK_ARCS = 1 << 20
# A row of more arcs than this is shared among the threads.
HUB_ARCS = 1 << 18
_GROWTH = 1.2


class Visitors(NamedTuple):
    """The rows that other ranks' members of a batch of coarse nodes have sent, in coarse ids."""

    members: Groups  # The rows of each coarse node of the batch. Empty if there are none.
    offsets: I64
    neighbours: Column
    weights: Column
    node_weights: I64Table


class _Sources(NamedTuple):
    """What some consecutive coarse nodes are made of."""

    first: int  # The coarse id of the first.
    bounds: I64
    members: Groups
    node_weights: I64Table  # Of the members.
    coarse_of: Column
    visitors: Visitors


class _Merged(NamedTuple):
    degrees: I64
    node_weights: I64Table
    neighbours: Column
    weights: Column
    starts: I64  # Where each part writes its arcs.
    dropped: I64  # How many arcs each part has sieved out.


_NOTHING = np.empty(0, np.int64)
_NO_VISITORS = Visitors(
    Groups(_NOTHING, _NOTHING), _NOTHING, column(None), column(None), _NOTHING.reshape(0, 1)
)


class Merger:
    """Builds a rank's coarse rows, in ascending order."""

    def __init__(
        self, graph: Graph, coarse_of: Array, numbering: Numbering, sieve: Sieve | None
    ) -> None:
        self._graph, self._coarse_of, self._numbering = graph, coarse_of, numbering
        self._sieve, owned = sieve, len(numbering.bounds) - 1
        self._degrees = np.empty(owned, np.int64)
        self._node_weights = np.empty((owned, graph.node_weights.shape[1]), np.int64)
        self._hubs = _long_rows(numbering.bounds)
        self._arcs = self._new_arcs(min(numbering.bounds[-1], 2 * CHUNK_ARCS * thread_count()))
        self._end, self._share_kept = 0, 1.0  # Of the last chunk's arcs.

    def merge(self, low: int, high: int, visitors: Visitors | None) -> None:
        """Add the owned coarse nodes from `low` up to `high`, which are the visitors' batch."""
        bounds, visitors, start = self._numbering.bounds, visitors or _NO_VISITORS, low
        for hub in [*self._hubs[(low <= self._hubs) & (self._hubs < high)].tolist(), high]:
            while start < hub:
                full = bounds.searchsorted(bounds[start] + CHUNK_ARCS * thread_count())
                stop = min(int(full), hub)
                self._merge_chunk(start, stop, _from_row(visitors, start - low))
                start = stop
            if hub < high:
                self._merge_hub(hub, _from_row(visitors, hub - low))
                start = hub + 1

    def rows(self) -> Slice:
        truncate(self._arcs, self._end)
        ranges, offsets = self._numbering.ranges, vectors.prefix_sums(self._degrees)
        return Slice(self._graph.comm, ranges, offsets, *self._arcs, self._node_weights)

    def _merge_chunk(self, low: int, high: int, visitors: Visitors) -> None:
        graph, sieve, (_, ranges, members, bounds) = self._graph, self._sieve, self._numbering
        self._make_room(low, high)
        chance = sieve.chance_after(bounds.item(low), self._end) if sieve else KEEP_ALL
        bounds, members = bounds[low : high + 1], Groups(members.offsets[low:], members.items)
        first, coarse_of = ranges.item(graph.comm.rank) + low, column(self._coarse_of)
        sources = _Sources(first, bounds, members, graph.node_weights, coarse_of, visitors)

        # Only a part that runs alone knows where its arcs will start. Several use a buffer.
        parts = row_parts(bounds)
        starts, arcs = np.array([self._end]), self._arcs
        if len(parts) > 1:
            starts, arcs = (
                bounds[parts.borders[:-1]] - bounds[0],
                self._new_arcs(bounds[-1] - bounds[0]),
            )
        out = _Merged(
            self._degrees[low:],
            self._node_weights[low:],
            column(arcs[0]),
            column(arcs[1]),
            starts,
            np.empty_like(starts),
        )
        counts = _merge(parts, graph.adjacency, sources, chance, sieve.seed if sieve else 0, out)
        places = self._end + offsets_of(counts)
        if len(parts) > 1:
            copy_runs(arcs, starts, self._arcs, places, counts)
        self._share_kept = (places.item(-1) - self._end) / max(1, bounds[-1] - bounds[0])
        self._end = places.item(-1)
        if sieve:
            sieve.dropped += int(out.dropped.sum())

    def _merge_hub(self, row: int, visitors: Visitors) -> None:
        graph, (_, ranges, members, _) = self._graph, self._numbering
        self._make_room(row, row + 1)
        nodes = members.items[members.offsets[row] : members.offsets[row + 1]]
        heads, weights = arcs_in_rows(graph.offsets, nodes, graph.neighbours, graph.edge_weights)
        arcs = Arcs(vectors.take(self._coarse_of, heads), weights)
        self._node_weights[row] = graph.node_weights[nodes].sum(axis=0)
        if visitors.offsets.size:
            rows = visitors.members.items[visitors.members.offsets[0] : visitors.members.offsets[1]]
            if (sent := unwrapped(visitors.neighbours)) is not None:
                more = arcs_in_rows(visitors.offsets, rows, sent, unwrapped(visitors.weights))
                arcs = arcs.and_then(more)
            self._node_weights[row] += visitors.node_weights[rows].sum(axis=0)

        own_id, weight_type = ranges.item(graph.comm.rank) + row, self._arcs[1].dtype.type
        merged = merge_long_row(arcs, own_id, ranges.item(-1), weight_type)
        self._degrees[row] = degree = len(merged[0])
        for source, final in zip(merged, self._arcs, strict=True):
            vectors.copy_into(final[self._end : self._end + degree], source)
        self._end += degree

    def _make_room(self, low: int, high: int) -> None:
        """Reserve for these rows unmerged, and for the later ones what they are likely to need.

        Room for all unmerged would occupy pages that other arrays have freed, and leave them idle.
        """
        bounds = self._numbering.bounds
        needed, later = self._end + bounds[high] - bounds[low], bounds[-1] - bounds[high]
        if needed > len(self._arcs[0]):
            # Growing by a share each time keeps the copying linear.
            likely = max(_GROWTH * self._share_kept * later, (_GROWTH - 1) * needed)
            old, self._arcs = self._arcs, self._new_arcs(needed + min(int(likely), later))
            for source, target in zip(old, self._arcs, strict=True):
                vectors.copy_into(target[: self._end], source[: self._end])

    def _new_arcs(self, count: int) -> tuple[Array, Array]:
        neighbours = np.empty(count, self._coarse_of.dtype)
        return neighbours, np.empty(count, narrowest(self._graph.total_edge_weight))


def _long_rows(bounds: I64) -> I64:
    # Each spans a multiple of the limit, so only those rows need a look.
    marks = np.arange(0, bounds[-1], HUB_ARCS)
    rows = without_repeats(bounds.searchsorted(marks, side="right") - 1)
    return rows[bounds[rows + 1] - bounds[rows] > HUB_ARCS]


def _from_row(visitors: Visitors, row: int) -> Visitors:
    return visitors._replace(members=Groups(visitors.members.offsets[row:], visitors.members.items))


@parallel
def _merge(
    part: Part, graph: Adjacency, sources: _Sources, chance: float, seed: int, out: _Merged
) -> int:
    """Merge the part's rows, and pass arcs of weight 1 with this chance; count those written."""
    most = 0
    for row in items_of(part):
        most = max(most, degree_of(sources.bounds, row))
    tally, end, dropped = scratch_tally(part, most), out.starts[part.number], 0
    for row in range(part.start, part.stop):
        sums = out.node_weights[unsigned(row)]
        for kind in range(len(sums)):
            sums[kind] = 0
        bits, own_id = table_bits(degree_of(sources.bounds, row)), sources.first + row
        count = _add_members(graph, sources, row, tally, bits, sums)
        if sources.visitors.members.items.size:
            count = _add_visitors(sources.visitors, row, tally, bits, count, sums)
        empty(tally, count)
        if chance < KEEP_ALL:
            dropped += _sieve(tally.keys[:count], tally.sums, own_id, chance, seed)
        start = end
        for place in range(count):
            store(out.neighbours, end, tally.keys[place])
            store(out.weights, end, tally.sums[place])
            end += tally.keys[place] != own_id
        out.degrees[unsigned(row)] = end - start
    out.dropped[part.number] = dropped
    return end - out.starts[part.number]


@inline
def _sieve(heads: I64, weights: I64, tail: int, chance: float, seed: int) -> int:
    """Turn the unlucky arcs of weight 1 into loops; count them."""
    dropped = 0
    for arc in range(len(heads)):
        head = heads[arc]
        drops = (weights[arc] == 1) & (edge_fraction(seed, tail, head) >= chance)
        heads[arc] = tail if drops else head
        dropped += drops & (head != tail)
    return dropped


@inline
def _add_members(
    graph: Adjacency, sources: _Sources, row: int, tally: Tally, bits: int, sums: I64
) -> int:
    """Add the arcs of the row's owned members to the tally, and their weights to the sums."""
    (offsets, nodes), weights, count = sources.members, sources.node_weights, 0
    for position in arcs_of(offsets, row):
        prefetch_rows(graph, nodes, signed(position))
        preload_around(graph, nodes, signed(position), sources.coarse_of)
        prefetch(weights, len(sums) * _later(nodes, position, 8))
        for arc in arcs_of(graph.offsets, nodes[position]):
            neighbour = load(sources.coarse_of, graph.neighbours[arc])
            count = add(tally, bits, count, neighbour, load(graph.weights, arc))
        _add_weights(weights, nodes[position], sums)
    return count


@inline
def _add_visitors(
    visitors: Visitors, row: int, tally: Tally, bits: int, count: int, sums: I64
) -> int:
    (offsets, items), starts, heads, weights, node_weights = visitors
    for position in arcs_of(offsets, row):
        prefetch(starts, _later(items, position, 16))
        ahead = _later(items, position, 8)
        prefetch(node_weights, len(sums) * ahead)
        preload(heads, starts[unsigned(ahead)])
        preload(heads, starts[unsigned(ahead)] + 15)
        preload(weights, starts[unsigned(ahead)])
        for arc in arcs_of(starts, items[position]):
            count = add(tally, bits, count, load(heads, arc), load(weights, arc))
        _add_weights(node_weights, items[position], sums)
    return count


@inline
def _later(items: I64, position: int, by: int) -> int:
    return items[unsigned(min(signed(position) + by, len(items) - 1))]


@inline
def _add_weights(weights: I64Table, node: int, sums: I64) -> None:
    sums[0] += weights[unsigned(node), 0]
    for kind in range(1, len(sums)):
        sums[kind] += weights[unsigned(node), kind]
