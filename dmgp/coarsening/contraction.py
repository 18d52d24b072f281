"""Contraction: a cluster becomes a node, parallel edges merge, and their weights add."""

from functools import partial

import numpy as np

from dmgp.coarsening.merging import Groups, Rows, Sources, merge
from dmgp.graph.distributed import Graph
from dmgp.graph.ownership import balanced_ranges, move_values
from dmgp.graph.router import Router
from dmgp.graph.slice import Slice
from dmgp.jit.arrays import I32, I64, Array, I64Table, narrowest, offsets_of
from dmgp.jit.column import column
from dmgp.jit.gaps import truncate
from dmgp.jit.grouping import group_by, sum_by
from dmgp.jit.intrinsics import unsigned
from dmgp.jit.kernels import kernel
from dmgp.jit.scanning import positions_of
from dmgp.jit.threads import even_parts, in_parallel, side_by_side

# Rows cross ranks in batches of about this many arcs, which bounds the memory for buffers.
BATCH_ARCS = 1 << 20
_MAX_BATCHES = 12


def contract(graph: Graph, leaders: I64) -> tuple[Slice, Array]:
    """Return the coarse graph and each owned node's coarse id. Collective.

    Coarse nodes are numbered in the order of their leaders.
    """
    coarse_of, ranges, volumes = _number_clusters(graph, leaders)
    contraction = _Contraction(graph, coarse_of, ranges, offsets_of(volumes))
    return contraction.run(), coarse_of


def _number_clusters(graph: Graph, leaders: I64) -> tuple[Array, I64, I64]:
    """Return coarse ids, their ownership, and the degree sum of each owned coarse node."""
    comm, numbers = graph.comm, np.empty(graph.owned, np.int32)
    count = _number_leaders(leaders, graph.first, numbers)
    ranges, homes = comm.ranges(count), np.empty_like(numbers)
    in_parallel(
        lambda part: _follow(leaders[part], graph.first, numbers, count, homes[part]),
        even_parts(graph.owned, per_thread=1),
    )
    volumes = sum_by(homes, np.diff(graph.offsets)[:, None], count + 1)[:-1, 0]
    coarse_of: Array = homes.astype(narrowest(ranges[-1]))
    coarse_of += int(ranges[comm.rank])

    away = positions_of(homes == count)
    router = Router(comm, graph.ranges, leaders[away])
    joining = router.send(leaders[away]) - graph.first
    np.add.at(volumes, numbers[joining], router.send(graph.degrees_of(away)))
    coarse_of[away] = router.reply(coarse_of[joining])

    # Leaders may crowd on one rank, as where hubs have low ids.
    balanced = balanced_ranges(comm, ranges, offsets_of(volumes), comm.size)
    return coarse_of, balanced, move_values(comm, volumes, ranges, balanced)


@kernel
def _number_leaders(leaders: I64, first: int, numbers: I32) -> int:
    count = 0
    for node, leader in enumerate(leaders):
        numbers[node] = count
        count += leader == first + node
    return count


@kernel
def _follow(leaders: I64, first: int, numbers: I32, elsewhere: int, homes: I32) -> None:
    """Give each node its leader's number, or `elsewhere` if another rank owns the leader."""
    for node, leader in enumerate(leaders):
        place = unsigned(leader - first)
        number = numbers[min(place, unsigned(len(numbers) - 1))]
        homes[node] = number if place < unsigned(len(numbers)) else elsewhere


class _Contraction:
    """Each rank merges its members of other ranks' coarse nodes and sends them, then its own."""

    def __init__(self, graph: Graph, coarse_of: Array, ranges: I64, bounds: I64) -> None:
        self.graph, self.comm, self.ranges, self.bounds = graph, graph.comm, ranges, bounds
        self.coarse_of = graph.halo.extend(coarse_of)
        self.first, self.owned = int(ranges[self.comm.rank]), len(bounds) - 1

        # Nodes of other ranks' clusters form one last group.
        homes = (coarse_of - np.int64(self.first)).view(np.uint64)
        homes = np.minimum(homes, self.owned, out=homes).astype(np.int32)
        groups, weights = side_by_side(
            partial(group_by, homes, self.owned + 1),
            partial(sum_by, homes, graph.node_weights, self.owned + 1),
            work=graph.owned,
        )
        self.members, self.node_weights = Groups(*groups), weights[:-1]
        self.leaving = self.members.items[self.members.offsets[-2] :]
        self.leaving[:] = self.leaving[np.argsort(coarse_of[self.leaving])]

    def run(self) -> Slice:
        batches = self._batch_count()
        sizes = np.diff(self.ranges)[:, None]
        borders = self.ranges[:-1, None] + sizes * np.arange(batches + 1) // batches
        leaving_borders = np.searchsorted(self.coarse_of[self.leaving], borders)
        out, end = self._new_arcs(self.bounds[-1]), 0
        degrees = np.empty(self.owned, np.int64)
        for batch in range(batches):
            runs = [self.leaving[a:b] for a, b in leaving_borders[:, batch : batch + 2].tolist()]
            heads, received = self._send_parts(np.concatenate(runs))
            low, high = (borders[self.comm.rank, batch : batch + 2] - self.first).tolist()
            np.add.at(self.node_weights, heads[:, 0] - self.first, heads[:, 2:])
            sources = Sources(
                np.arange(self.first + low, self.first + high),
                self.bounds[low : high + 1],
                Groups(self.members.offsets[low : high + 1], self.members.items),
                Groups(*group_by((heads[:, 0] - self.first - low).astype(np.int32), high - low)),
                received,
            )
            degrees[low:high], end = merge(self.graph, self.coarse_of, sources, out, end)
        truncate(out, end)
        return Slice(self.comm, self.ranges, offsets_of(degrees), *out, self.node_weights)

    def _batch_count(self) -> int:
        arcs = self.comm.max(int(self.graph.degrees_of(self.leaving).sum()))
        return min(arcs // BATCH_ARCS + 1, _MAX_BATCHES)

    def _send_parts(self, nodes: I64) -> tuple[I64Table, Rows]:
        """Merge and send these nodes, which are sorted by coarse id.

        Returns what arrives: (coarse id, length, node weights) for each row, and the rows.
        """
        ids = self.coarse_of[nodes].astype(np.int64)
        starts = np.flatnonzero(np.diff(ids, prepend=-1, append=self.ranges[-1]))
        ids = ids[starts[:-1]]
        bounds = offsets_of(self.graph.degrees_of(nodes))[starts]
        no_parts = Groups(np.zeros(len(ids) + 1, np.int64), ids[:0])
        nothing = Rows(ids[:0], column(None), column(None))
        out = self._new_arcs(bounds[-1])
        sources = Sources(ids, bounds, Groups(starts, nodes), no_parts, nothing)
        lengths, _ = merge(self.graph, self.coarse_of, sources, out, 0)

        weights = np.add.reduceat(self.graph.node_weights.take(nodes, axis=0), starts[:-1])
        row_borders = np.searchsorted(ids, self.ranges)
        heads = self.comm.exchange(np.column_stack([ids, lengths, weights]), np.diff(row_borders))
        counts = np.diff(offsets_of(lengths)[row_borders])
        incoming = self.comm.incoming_counts(counts)
        arcs = [column(self.comm.exchange(array, counts, incoming)) for array in out]
        return heads, Rows(offsets_of(heads[:, 1]), *arcs)

    def _new_arcs(self, count: int) -> tuple[Array, Array]:
        # Pages that are never written take no memory, so the bound may be generous.
        neighbours = np.empty(count, self.coarse_of.dtype)
        return neighbours, np.empty(count, narrowest(self.graph.total_edge_weight))
