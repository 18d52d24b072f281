"""Copying rows for a sequential search, which sees one group of nodes at a time."""

from dmgp.graph.adjacency import Adjacency, arcs_of, prefetch_rows
from dmgp.jit.arrays import I32, I64, U32
from dmgp.jit.column import load
from dmgp.jit.kernels import kernel


@kernel
def copy_inner_rows(
    graph: Adjacency,
    groups: I32,
    places: U32,
    nodes: I64,
    degrees: I64,
    neighbours: U32,
    weights: I64,
) -> None:
    """Write the arcs that stay inside a group, with the ids that the group's rank will use."""
    end = 0
    for position, node in enumerate(nodes):
        prefetch_rows(graph, nodes, position)
        start = end
        for arc in arcs_of(graph.offsets, node):
            neighbour = graph.neighbours[arc]
            neighbours[end], weights[end] = places[neighbour], load(graph.weights, arc)
            end += groups[neighbour] == groups[node]
        degrees[position] = end - start
