"""The distributed graph: owned rows in local ids, ghosts, and the halo between them."""

import numpy as np

from dmgp.graph.adjacency import Adjacency
from dmgp.graph.ghosts import localize
from dmgp.graph.halo import Halo
from dmgp.graph.slice import Share, Slice
from dmgp.jit.arrays import F64, I64, I64Table, offsets_of
from dmgp.jit.column import Column, column, load
from dmgp.jit.kernels import kernel
from dmgp.jit.threads import even_parts, in_parallel, row_parts

# Values of nodes whose local ids differ by less than this tend to be in a near cache.
_NEARBY = 1 << 15
_SAMPLED_NODES = 256
_MODEST_DEGREE = 4096


class Graph(Share):
    """One level of the hierarchy. Building it is collective, and uses up the slice."""

    def __init__(self, rows: Slice) -> None:
        self.comm = comm = rows.comm
        self.ranges = rows.ranges
        self.offsets, self.edge_weights = rows.offsets, rows.edge_weights
        self.node_weights = rows.node_weights
        with comm.agreed_errors():
            self.neighbours, ghost_ids = localize(rows)
        del rows.neighbours
        self.ghosts, self.halo = len(ghost_ids), Halo(comm, self.ranges, ghost_ids)
        self.adjacency = Adjacency(
            self.offsets, self.neighbours, column(self.edge_weights), self.first, self._scattered()
        )

        surveys = in_parallel(self._survey, row_parts(self.offsets, per_thread=1))
        self.max_degree = max(degree for degree, _ in surveys)
        totals = comm.sum(np.sum([sums for _, sums in surveys], axis=0))
        self.m, self.total_edge_weight = (totals[:2] // 2).tolist()
        self.total_node_weight: I64 = totals[2:]
        # Turns each kind of node weight into a share of its total.
        self.weight_scales: F64 = 1 / np.maximum(self.total_node_weight, 1)

    @property
    def local(self) -> int:
        """The number of local ids: owned nodes and ghosts."""
        return self.owned + self.ghosts

    def degrees_of(self, nodes: I64) -> I64:
        return self.offsets[nodes + 1] - self.offsets[nodes]

    def arcs_of(self, nodes: I64) -> I64:
        """The positions of these nodes' arcs, row after row."""
        degrees = self.degrees_of(nodes)
        starts = offsets_of(degrees)
        return np.repeat(self.offsets[nodes] - starts[:-1], degrees) + np.arange(starts[-1])

    def degree_bound(self, nodes: I64) -> int:
        """At least these nodes' highest degree. A hub elsewhere does not inflate it."""
        if self.max_degree <= _MODEST_DEGREE + len(nodes):
            return self.max_degree
        return int(self.degrees_of(nodes).max(initial=0))

    def parts_of(self, nodes: I64) -> list[slice]:
        """Divide a list of owned nodes among the threads, for a kernel that visits their arcs."""
        return even_parts(len(nodes), len(nodes) * (4 + len(self.neighbours) // (self.owned or 1)))

    def _survey(self, part: slice) -> tuple[int, I64]:
        """The rows' highest degree, and their arcs, arc weight and node weights."""
        sums = np.zeros(2 + self.node_weights.shape[1], np.int64)
        offsets = self.offsets[part.start : part.stop + 1]
        return _survey(offsets, self.adjacency.weights, self.node_weights[part], sums), sums

    def _scattered(self) -> bool:
        if self.local <= 4 * _NEARBY or not len(self.neighbours):
            return False
        nodes = np.arange(0, self.owned, self.owned // _SAMPLED_NODES + 1)
        middle_arcs = (self.offsets[nodes] + self.offsets[nodes + 1]) // 2
        distances = np.abs(self.neighbours.take(middle_arcs, mode="clip") - nodes)
        return bool(np.mean(distances > _NEARBY) > 0.25)


@kernel
def _survey(offsets: I64, weights: Column, node_weights: I64Table, sums: I64) -> int:
    max_degree = arc_weight = 0
    for node in range(len(node_weights)):
        max_degree = max(max_degree, offsets[node + 1] - offsets[node])
    for arc in range(offsets[0], offsets[-1]):
        arc_weight += load(weights, arc)
    sums[0], sums[1] = offsets[-1] - offsets[0], arc_weight
    for kind in range(node_weights.shape[1]):
        total = 0
        for node in range(len(node_weights)):
            total += node_weights[node, kind]
        sums[2 + kind] = total
    return max_degree
