"""Contraction: a cluster becomes a node, parallel edges merge, and their weights add.

A node whose cluster another rank owns sends its row there, in coarse ids. Each rank then merges the
rows of its clusters' members. Both happen in batches of coarse ids, which bounds the buffers.
"""

import numpy as np

from dmgp.coarsening.merging import Merger, Visitors
from dmgp.coarsening.numbering import Numbering, number_clusters
from dmgp.coarsening.sieve import Sieve
from dmgp.graph.adjacency import Adjacency, arcs_of, degree_of, prefetch_rows, preload_around
from dmgp.graph.distributed import Graph
from dmgp.graph.slice import Slice
from dmgp.jit.arrays import I32, I64, Array, I64Table
from dmgp.jit.column import Column, column, load, store
from dmgp.jit.gaps import join_runs
from dmgp.jit.grouping import group_by, group_by_range
from dmgp.jit.parallel import Part, items_of, parallel
from dmgp.jit.threads import even_parts, row_parts
from dmgp.jit.vectors import prefix_sums, take

# Rows cross ranks in batches of about this many arcs.
BATCH_ARCS = 1 << 20
_MAX_BATCHES = 12

# Columns of a travelling node's head. Its node weights follow.
_COARSE_ID, _DEGREE, _WEIGHTS = range(3)


def contract(graph: Graph, leaders: I64) -> tuple[Slice, Array]:
    """Return the coarse graph and each owned node's coarse id. Collective.

    Coarse nodes are numbered in the order of their leaders.
    """
    numbering = number_clusters(graph, leaders)
    return contract_numbered(graph, numbering), numbering.coarse_of


def contract_numbered(graph: Graph, numbering: Numbering, sieve: Sieve | None = None) -> Slice:
    comm, ranges, members = graph.comm, numbering.ranges, numbering.members
    coarse_of = graph.halo.extend(numbering.coarse_of)
    merger = Merger(graph, coarse_of, numbering, sieve)
    if comm.size == 1:
        merger.merge(0, len(numbering.bounds) - 1, None)
        return merger.rows()

    leaving = members.items[members.offsets[-2] :]
    mean_degree = len(graph.neighbours) // max(1, graph.owned)
    batches = min(comm.max(len(leaving) * mean_degree) // BATCH_ARCS + 1, _MAX_BATCHES)
    # Rank r's share of batch b starts at borders[r * batches + b].
    sizes = (ranges[1:] - ranges[:-1])[:, None]
    borders = np.append(ranges[:-1, None] + sizes * np.arange(batches) // batches, ranges[-1])
    offsets, order = group_by_range(take(coarse_of, leaving), borders)
    leaving = take(leaving, order)
    del order
    for batch in range(batches):
        starts = offsets[batch:-1:batches]
        counts = offsets[batch + 1 :: batches] - starts
        (nodes,) = join_runs([leaving], starts.copy(), counts)
        low, high = borders[comm.rank * batches + batch :][:2].tolist()
        visitors = _send_rows(graph, coarse_of, nodes, counts, low, high)
        merger.merge(low - ranges.item(comm.rank), high - ranges.item(comm.rank), visitors)
    return merger.rows()


def _send_rows(
    graph: Graph, coarse_of: Array, nodes: I64, counts: I64, low: int, high: int
) -> Visitors:
    """Send the next counts[r] nodes to each rank r. This one gets coarse ids `low` up to `high`."""
    heads = np.empty((len(nodes), _WEIGHTS + graph.node_weights.shape[1]), np.int64)
    degrees, mapping = np.empty(len(nodes), np.int64), column(coarse_of)
    _write_heads(
        even_parts(len(nodes)), graph.offsets, graph.node_weights, mapping, nodes, heads, degrees
    )
    sent = prefix_sums(degrees)
    neighbours, weights = np.empty(sent[-1], coarse_of.dtype), graph.edge_weights
    weights = None if weights is None else np.empty(sent[-1], weights.dtype)
    _write_arcs(
        row_parts(sent), graph.adjacency, mapping, nodes, sent, column(neighbours), column(weights)
    )

    by_node = graph.comm.route(counts)
    heads = by_node.send(heads)
    homes, degrees = np.empty(len(heads), np.int32), np.empty(len(heads), np.int64)
    node_weights = np.empty((len(heads), graph.node_weights.shape[1]), np.int64)
    _read_heads(even_parts(len(heads)), heads, low, homes, degrees, node_weights)
    received = prefix_sums(degrees)
    by_arc = by_node.of_entries(sent, received)
    neighbours = by_arc.send(neighbours)
    weights = None if weights is None else by_arc.send(weights)
    return Visitors(
        group_by(homes, high - low), received, column(neighbours), column(weights), node_weights
    )


@parallel
def _write_heads(
    part: Part,
    offsets: I64,
    node_weights: I64Table,
    coarse_of: Column,
    nodes: I64,
    heads: I64Table,
    degrees: I64,
) -> None:
    for item in items_of(part):
        node = nodes[item]
        heads[item, _COARSE_ID] = load(coarse_of, node)
        heads[item, _DEGREE] = degrees[item] = degree_of(offsets, node)
        for kind in range(node_weights.shape[1]):
            heads[item, _WEIGHTS + kind] = node_weights[node, kind]


@parallel
def _read_heads(
    part: Part, heads: I64Table, low: int, homes: I32, degrees: I64, node_weights: I64Table
) -> None:
    for item in items_of(part):
        homes[item], degrees[item] = heads[item, _COARSE_ID] - low, heads[item, _DEGREE]
        for kind in range(node_weights.shape[1]):
            node_weights[item, kind] = heads[item, _WEIGHTS + kind]


@parallel
def _write_arcs(
    part: Part,
    graph: Adjacency,
    coarse_of: Column,
    nodes: I64,
    offsets: I64,
    neighbours: Column,
    weights: Column,
) -> None:
    end = offsets[part.start]
    for position in range(part.start, part.stop):
        prefetch_rows(graph, nodes, position)
        preload_around(graph, nodes, position, coarse_of)
        for arc in arcs_of(graph.offsets, nodes[position]):
            store(neighbours, end, load(coarse_of, graph.neighbours[arc]))
            store(weights, end, load(graph.weights, arc))
            end += 1
