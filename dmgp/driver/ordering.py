"""One run that orders a matrix or finds a separator, for the library and the command line."""

from copy import copy
from typing import Any

import numpy as np

from dmgp.comm.communicator import Communicator
from dmgp.driver.run import Run
from dmgp.errors import InputError
from dmgp.graph.distributed import Graph
from dmgp.graph.ownership import balanced_ranges, move_values, redistribute
from dmgp.graph.router import Router
from dmgp.io.accept.loaded import Loaded
from dmgp.io.reading import read_graph
from dmgp.jit.arrays import I64, Array
from dmgp.jit.threads import using_threads
from dmgp.ordering.dissection import dissect
from dmgp.ordering.effort import effort_of_one
from dmgp.ordering.fill import Fill, count_fill
from dmgp.ordering.separator import find_separator
from dmgp.ordering.sides import SEPARATOR
from dmgp.refinement.borders.band import MAX_NODES
from dmgp.runtime.progress import Progress
from dmgp.runtime.startup import PARTITIONING, load_kernels
from dmgp.settings import Settings

TREE_LEVELS = 10  # Of separators, that a run records unless it is asked for more.
# Weights are scaled down to this sum, which leaves flows room to add them up.
_MOST_WEIGHT = 1 << 44


class OrderingRun(Run):
    """`blocks` holds the nodes' positions, or their sides. Every method is collective."""

    sizes: I64  # Of the separator tree's blocks.

    def __init__(self, comm: Communicator, settings: Settings, progress: Progress) -> None:
        super().__init__(comm, 1, settings, progress)

    def order(
        self,
        source: Any,
        node_weights: Any = None,
        *,
        levels: int = TREE_LEVELS,
        leaf_nodes: int = MAX_NODES,
        counts_fill: bool = True,
    ) -> None:
        """The tree gets so many levels. No leaf has over `leaf_nodes`, nor over the preset's."""
        comm, progress = self.comm, self.progress
        with using_threads(self.threads):
            loaded, fill = self._read(source, node_weights), Fill(0, 0, 0)
            self.blocks, self.sizes = np.empty(0, np.int64), np.zeros(2 << levels, np.int64)
            with progress.timed("order"):
                graph = self._graph(loaded)
                if graph.n:
                    found = dissect(graph, levels, leaf_nodes, self.settings, progress)
                    self.blocks = move_values(comm, found.positions, graph.ranges, self._ranges)
                    self.sizes = found.sizes
            if graph.n and counts_fill:
                progress.show("counting the fill")
                with progress.timed("count"):
                    fill = count_fill(found)
        self.outcome = {"n": graph.n, "m": graph.m, **fill._asdict()}

    def separate(self, source: Any, node_weights: Any = None) -> None:
        comm, epsilon = self.comm, self.settings.epsilon
        if isinstance(epsilon, tuple):
            raise InputError("a separator takes one epsilon")
        with using_threads(self.threads):
            loaded = self._read(source, node_weights)
            weights, sides = loaded.rows.node_weights[:, 0], np.empty(0, np.int32)
            with self.progress.timed("order"):
                graph = self._graph(loaded)
                if graph.n:
                    effort = effort_of_one(self.settings.preset, epsilon)
                    sides = find_separator(graph, effort, self.settings, self.settings.seed)
                self.blocks = move_values(comm, sides, graph.ranges, self._ranges)
        loads = np.array([weights[self.blocks == side].sum() for side in range(SEPARATOR + 1)])
        scale = (*loaded.node_weight_scales, 1)[0]
        totals = [load if scale == 1 else load / scale for load in comm.sum(loads).tolist()]
        self.outcome = {"n": graph.n, "m": graph.m, "weights": totals}

    def permutation_for_caller(self, source: Any) -> Array:
        """The inverse of the positions, divided among the ranks as they are."""
        inverse, first = copy(self), self._ranges[self.comm.rank]
        router, inverse.blocks = Router(self.comm, self._ranges, self.blocks), self.blocks.copy()
        nodes = first + np.arange(len(self.blocks))
        inverse.blocks[router.send(self.blocks) - first] = router.send(nodes)
        return inverse.for_caller(source)[0]

    def report(self) -> dict[str, Any]:
        names = ("startup", "read", "order", "count", "write")
        seconds = self.comm.broadcast({name: self.progress.seconds[name] for name in names})
        return super().report() | {"seconds": seconds}

    def _read(self, source: Any, node_weights: Any) -> Loaded:
        loaded = read_graph(self.comm, _pattern(source), self.progress, node_weights)
        self.ids, self.names, self._ranges = loaded.ids, loaded.names, loaded.rows.ranges
        if loaded.rows.n >= MAX_NODES:
            raise InputError(f"an ordering takes fewer than {MAX_NODES:,} nodes")
        load_kernels(self.comm, self.progress, *PARTITIONING, "dmgp.ordering")
        return loaded

    def _graph(self, loaded: Loaded) -> Graph:
        """Without edge weights, and with the first node weight, which is at least 1."""
        comm, rows = self.comm, loaded.rows
        weights = rows.node_weights[:, :1]
        divisor = comm.sum(int(weights.sum())) // _MOST_WEIGHT + 1
        rows.edge_weights, rows.node_weights = None, np.maximum(weights // divisor, 1)
        redistribute(rows, balanced_ranges(comm, rows.ranges, rows.offsets, comm.size))
        graph = Graph(rows)
        self._ghosts = graph.ghosts
        return graph


def _pattern(source: Any) -> Any:
    """Of A + Aᵀ, for a square SciPy matrix. Every stored entry counts, whatever its value."""
    if not hasattr(source, "tocsr") or source.shape != (source.shape[0],) * 2:
        return source
    pattern = source.tocsr().astype(bool)
    pattern.data[:] = True
    return pattern + pattern.T
