"""The distributed graph: owned rows in local ids, ghosts, and the halo between them."""

from contextlib import nullcontext
from copy import copy
from functools import cached_property

import numpy as np

from dmgp.graph.adjacency import Adjacency
from dmgp.graph.ghosts import expected_ghosts, localize, may_overflow, rotated
from dmgp.graph.halo import FEW_GHOSTS, Halo
from dmgp.graph.mirror import Mirror
from dmgp.graph.slice import Share, Slice
from dmgp.jit.arrays import F64, I64, U32, Array, I64Table, offsets_of
from dmgp.jit.column import Column, column, load
from dmgp.jit.parallel import Part, items_of, parallel
from dmgp.jit.threads import Parts, even_parts, row_parts, thread_count

# Values of nodes whose local ids differ by less than this tend to be in a near cache.
_NEARBY = 1 << 15
_SAMPLED_NODES = 256
# A node costs as many steps as its arcs, and this many more.
_STEPS_PER_NODE = 4
# With a degree of this many times the mean, equally many nodes are no longer equal work.
_SKEWED = 16
# Ranks that have ghosts of this share of the others' nodes take them all.
MIRRORED_SHARE = 0.35


class Graph(Share):
    """One level of the hierarchy. Building it is collective, and uses up the slice."""

    # What each owned node adds to the volume for a block that it is sent to, up to 2¹². None is 1.
    send_sizes: I64 | None = None

    def __init__(self, rows: Slice) -> None:
        self.comm = comm = rows.comm
        self.ranges = rows.ranges
        self.offsets, self.edge_weights = rows.offsets, rows.edge_weights
        self.node_weights = rows.node_weights
        weights, parts = column(self.edge_weights), row_parts(self.offsets, per_thread=1)
        sums = np.empty((len(parts), 2 + self.node_weights.shape[1]), np.int64)
        self.max_degree = max(
            _survey(parts, self.offsets, weights, self.node_weights, sums).tolist()
        )
        ghosts = expected_ghosts(rows)
        counts = ghosts, ghosts > FEW_GHOSTS, thread_count()
        totals = comm.sum(np.append(sums.sum(axis=0), counts))
        self.m, self.total_edge_weight = (totals[:2] // 2).tolist()
        self.total_node_weight: I64 = totals[2:-3]
        ghosts, thick, self.threads = totals[-3:].tolist()  # Of all ranks together.
        self.neighbours, self.halo = _with_halo(rows, ghosts, is_thin=not thick)
        del rows.neighbours
        self.ghosts = self.halo.ghosts
        self.adjacency = Adjacency(
            self.offsets, self.neighbours, weights, self.first, self.max_degree, self._scattered()
        )
        self._steps_per_node = _STEPS_PER_NODE + len(self.neighbours) // (self.owned or 1)
        # Turns each kind of node weight into a share of its total.
        self.weight_scales: F64 = 1 / np.maximum(self.total_node_weight, 1)

    @property
    def local(self) -> int:
        """The number of local ids: owned nodes and ghosts."""
        return self.owned + self.ghosts

    def reweighted(self, weights: Array, total: int) -> "Graph":
        """The same graph with other arc weights, whose edges weigh `total` over all ranks."""
        graph = copy(self)
        graph.edge_weights, graph.total_edge_weight = weights, total
        graph.adjacency = self.adjacency._replace(weights=column(weights))
        return graph

    def degrees_of(self, nodes: I64) -> I64:
        return self.offsets[nodes + 1] - self.offsets[nodes]

    def arcs_of(self, nodes: I64) -> I64:
        """The positions of these nodes' arcs, row after row."""
        degrees = self.degrees_of(nodes)
        starts = offsets_of(degrees)
        return np.repeat(self.offsets[nodes] - starts[:-1], degrees) + np.arange(starts[-1])

    def parts_of(self, nodes: I64, setup: int = 0) -> Parts:
        """Divide ascending owned nodes among the threads, for a kernel that visits their arcs."""
        parts = even_parts(len(nodes), len(nodes) * self._steps_per_node, setup=setup)
        if len(parts) == 1 or self.max_degree < _SKEWED * self._steps_per_node:
            return parts
        # Hubs often have neighbouring ids. So no part spans more than its share of all arcs.
        by_arcs = self._row_borders[:: max(1, len(self._row_borders) // len(parts))]
        return Parts(np.sort(np.concatenate([parts.borders, nodes.searchsorted(by_arcs)])))

    @cached_property
    def _row_borders(self) -> I64:
        return row_parts(self.offsets).borders

    def _scattered(self) -> bool:
        if self.local <= 4 * _NEARBY or not len(self.neighbours):
            return False
        nodes = np.arange(0, self.owned, self.owned // _SAMPLED_NODES + 1)
        middle_arcs = (self.offsets[nodes] + self.offsets[nodes + 1]) // 2
        distances = np.abs(self.neighbours.take(middle_arcs, mode="clip") - nodes)
        return bool(np.mean(distances > _NEARBY) > 0.25)


def _with_halo(rows: Slice, ghosts: int, *, is_thin: bool) -> tuple[U32, Halo | Mirror]:
    """The neighbours in local ids, and their halo. All ranks have about so many `ghosts`."""
    comm = rows.comm
    if ghosts >= MIRRORED_SHARE * rows.n * (comm.size - 1) and not may_overflow(rows):
        return rotated(rows), Mirror(comm, rows.ranges)
    with comm.agreed_errors() if may_overflow(rows) else nullcontext():
        neighbours, ghost_ids = localize(rows)
    if comm.size == 1:
        return neighbours, Mirror(comm, rows.ranges)
    return neighbours, Halo(comm, rows.ranges, ghost_ids, is_thin=is_thin)


@parallel
def _survey(
    part: Part, offsets: I64, weights: Column, node_weights: I64Table, sums: I64Table
) -> int:
    """Sum the rows' arcs, arc weights and node weights; return their highest degree."""
    max_degree = arc_weight = 0
    for node in range(part.start, part.stop):
        max_degree = max(max_degree, offsets[node + 1] - offsets[node])
    for arc in range(offsets[part.start], offsets[part.stop]):
        arc_weight += load(weights, arc)
    sums[part.number, 0] = offsets[part.stop] - offsets[part.start]
    sums[part.number, 1] = arc_weight
    for kind in range(node_weights.shape[1]):
        total = 0
        for node in items_of(part):
            total += node_weights[node, kind]
        sums[part.number, 2 + kind] = total
    return max_degree
