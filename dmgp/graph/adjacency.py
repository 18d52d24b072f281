"""The view of a rank's graph that kernels work on."""

from typing import NamedTuple

from dmgp.jit.arrays import F64, I64, U32, Array, I64Table
from dmgp.jit.column import Column, load, preload
from dmgp.jit.intrinsics import prefetch, unsigned
from dmgp.jit.kernels import inline

_MODEST_DEGREE = 2048


class Adjacency(NamedTuple):
    """CSR rows of the owned nodes, in local ids."""

    offsets: I64
    neighbours: U32
    weights: Column
    first: int  # The global id of local node 0.
    max_degree: int
    scattered: bool  # Whether neighbours lie so far apart in memory that prefetching pays.


@inline
def arcs_of(offsets: I64, node: int) -> range:
    return range(unsigned(offsets[unsigned(node)]), unsigned(offsets[unsigned(node + 1)]))


@inline
def degree_of(offsets: I64, node: int) -> int:
    return offsets[unsigned(node + 1)] - offsets[unsigned(node)]


@inline
def weighted_degree(graph: Adjacency, node: int) -> int:
    if not (graph.weights.narrow.size or graph.weights.wide.size):
        return degree_of(graph.offsets, node)
    total = 0
    for arc in arcs_of(graph.offsets, node):
        total += load(graph.weights, arc)
    return total


@inline
def degree_bound(graph: Adjacency, nodes: I64) -> int:
    """At least these nodes' highest degree. A hub elsewhere does not inflate it."""
    if graph.max_degree <= _MODEST_DEGREE:
        return graph.max_degree
    highest = 0
    for node in nodes:
        highest = max(highest, degree_of(graph.offsets, node))
    return highest


@inline
def bulk_of(weights: I64Table, node: int, scales: F64) -> float:
    """All kinds of a node's weight in one number."""
    bulk = 0.0
    for kind, scale in enumerate(scales):
        bulk += weights[unsigned(node), kind] * scale
    return bulk


@inline
def prefetch_rows(graph: Adjacency, nodes: I64, position: int) -> None:
    """While visiting nodes[position], load the rows of later nodes: offsets first, then arcs."""
    if position + 16 < len(nodes):
        prefetch(graph.offsets, nodes[unsigned(position + 16)])
        node = nodes[unsigned(position + 8)]
        start, last = graph.offsets[unsigned(node)], graph.offsets[unsigned(node + 1)] - 1
        for arc in (start, min(start + 16, last), min(start + 32, last)):
            prefetch(graph.neighbours, arc)
            preload(graph.weights, arc)


@inline
def prefetch_around(graph: Adjacency, nodes: I64, position: int, values: Array) -> None:
    """While visiting nodes[position], load the values at the neighbours of a later node."""
    if graph.scattered and position + 3 < len(nodes):
        for arc in arcs_of(graph.offsets, nodes[unsigned(position + 3)]):
            prefetch(values, graph.neighbours[arc])


@inline
def prefetch_beyond(graph: Adjacency, arc: int, values: Array) -> None:
    """While visiting rows in long runs, load the value at the head of a later arc."""
    if graph.scattered:
        later = min(unsigned(arc) + unsigned(48), unsigned(len(graph.neighbours) - 1))
        prefetch(values, graph.neighbours[later])


@inline
def preload_around(graph: Adjacency, nodes: I64, position: int, values: Column) -> None:
    """`prefetch_around` for a column."""
    if values.narrow.size:
        prefetch_around(graph, nodes, position, values.narrow)
    else:
        prefetch_around(graph, nodes, position, values.wide)
