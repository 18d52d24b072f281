"""Telling a lattice, such as a structured mesh, from other graphs: by the squares in it."""

import numpy as np

from dmgp.graph.distributed import Graph
from dmgp.jit.arrays import I64, Array, narrowest

# Walks start from so many nodes, and end at a node with more neighbours than this.
_STARTS, _HUB_DEGREE = 64, 32
# Its multiples spread evenly over the ids, and follow no period of theirs.
_GOLDEN_RATIO = (5**0.5 - 1) / 2


def square_share(graph: Graph) -> float:
    """The share of the paths of two edges that are half of a square with no diagonal. Collective.

    It is 2/3 in a grid of the plane, 4/5 in one of space, and below 1/2 in unstructured meshes.
    """
    ids = graph.halo.extend(graph.owned_ids().astype(narrowest(graph.n)))
    starts = np.unique((np.arange(_STARTS) * _GOLDEN_RATIO % 1 * graph.n).astype(np.int64))
    origins = np.arange(len(starts)) * graph.n + starts
    edges = _one_further(graph, ids, origins)
    paths = _one_further(graph, ids, edges)
    ends, counts = np.unique(paths[~np.isin(paths, origins)], return_counts=True)
    return float(counts[(counts > 1) & ~np.isin(ends, edges)].sum() / max(1, counts.sum()))


def _one_further(graph: Graph, ids: Array, walks: I64) -> I64:
    """All ways to extend the walks by an edge. A walk is its start's number · n + its end."""
    ends = walks % graph.n
    own = np.flatnonzero((graph.first <= ends) & (ends < graph.first + graph.owned))
    own = own[graph.degrees_of(ends[own] - graph.first) <= _HUB_DEGREE]
    nodes = ends[own] - graph.first
    heads = ids[graph.neighbours[graph.arcs_of(nodes)]]
    longer = (walks - ends)[own].repeat(graph.degrees_of(nodes)) + heads
    return np.concatenate(graph.comm.collect(longer))
