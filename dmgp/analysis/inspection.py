"""Describing a graph, and predicting whether sparsification will pay on it."""

from typing import Any

import numpy as np

from dmgp.analysis.louvain import modularity
from dmgp.coarsening.level import Coarsener, CoarseningPlan
from dmgp.comm.communicator import Communicator
from dmgp.graph.distributed import Graph
from dmgp.graph.ownership import balanced_ranges, redistribute
from dmgp.io.accept.loaded import Loaded
from dmgp.io.accept.weights import unscaled
from dmgp.jit.arrays import Array
from dmgp.runtime.progress import Progress
from dmgp.settings import resolve

# Below this modularity, clusters cannot hide enough edges for the levels to shrink by themselves.
_LOW_MODULARITY = 0.6


def inspect(loaded: Loaded, k: int, progress: Progress) -> dict[str, Any]:
    """The figures that `dmgp inspect` prints. Uses up the rows. Collective."""
    rows, comm = loaded.rows, loaded.rows.comm
    redistribute(rows, balanced_ranges(comm, rows.ranges, rows.offsets, comm.size))
    degrees, graph = rows.degrees(), Graph(rows)
    arc_weights = (
        np.ones(min(1, len(graph.neighbours)), np.int64)
        if graph.edge_weights is None
        else graph.edge_weights
    )
    edge_weights = _spread(comm, arc_weights, graph.total_edge_weight)
    totals = graph.total_node_weight.tolist()
    scales = loaded.node_weight_scales or (1,) * len(totals)
    facts = {
        "n": graph.n,
        "m": graph.m,
        "isolated_nodes": comm.sum(int(np.count_nonzero(degrees == 0))),
        "degree": _spread(comm, degrees, 2 * graph.m) | {"mean": 2 * graph.m / max(1, graph.n)},
        "node_weights": [
            {name: unscaled(value, scale) for name, value in _spread(comm, weights, total).items()}
            for weights, total, scale in zip(graph.node_weights.T, totals, scales, strict=True)
        ],
        "edge_weights": {name: loaded.in_user_units(value) for name, value in edge_weights.items()},
    }
    progress.show("coarsening", "one step", 0.1)
    facts["after_one_step"] = _one_step(graph, k, progress)
    progress.show("estimating", "the modularity", 0.3)
    found = modularity(graph)
    pays = graph.total_edge_weight > 0 and found < _LOW_MODULARITY
    return facts | {"modularity": found, "sparsification_likely_pays": pays}


def _spread(comm: Communicator, values: Array, total: int) -> dict[str, Any]:
    largest = comm.max(int(values.max(initial=0)))
    return {
        "min": comm.min(int(values.min()) if len(values) else largest),
        "max": largest,
        "total": total,
    }


def _one_step(graph: Graph, k: int, progress: Progress) -> dict[str, float]:
    """The shares that the published clustering leaves, without sparsification."""
    settings = resolve(None, {"preset": "fast", "sparsifier": "none"})
    goal, coarse = settings.nodes_per_block * k, None
    if graph.n > goal:
        plan = CoarseningPlan(goal, size_penalty=False, root_nodes=0)
        coarse = Coarsener(settings, progress).coarsen(graph, plan, 0, None, 0)
    left = (coarse.graph if coarse else graph) or graph  # The root has every level.
    return graph.comm.broadcast(
        {
            "nodes": left.n / max(1, graph.n),
            "edges": left.m / max(1, graph.m),
            "edge_weight": left.total_edge_weight / max(1, graph.total_edge_weight),
        }
    )
