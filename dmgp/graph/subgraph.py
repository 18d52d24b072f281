"""Gathering chosen nodes with their arcs on other ranks, for a sequential search."""

from typing import NamedTuple

import numpy as np

from dmgp.graph.adjacency import Adjacency, arcs_of, degree_of, prefetch_around, prefetch_rows
from dmgp.graph.distributed import Graph
from dmgp.jit.arrays import I32, I64, U32, Array, offsets_of
from dmgp.jit.column import Column, column, load, store
from dmgp.jit.gaps import copy_runs
from dmgp.jit.grouping import group_by
from dmgp.jit.intrinsics import signed, unsigned
from dmgp.jit.kernels import inline
from dmgp.jit.parallel import Part, items_of, parallel
from dmgp.jit.threads import even_parts
from dmgp.jit.vectors import prefix_sums, put, take

_ONE_GROUP = np.empty(0, np.int32)


class Rows(NamedTuple):
    """The nodes that a rank has received, in the order of their new ids."""

    offsets: I64
    neighbours: U32
    weights: Array | None
    values: list[Array]


class Subgraph:
    """Some owned nodes, numbered anew by key and then by id. Every call is collective.

    The new ids do not depend on the ranks. Those of key i begin at starts[i].
    """

    def __init__(self, graph: Graph, nodes: I64, keys: I32, key_count: int) -> None:
        own_starts, order = group_by(keys, key_count)
        before, sizes = graph.comm.scan(np.diff(own_starts))
        self._graph, self.starts = graph, offsets_of(sizes)
        self.nodes, self.ids = take(nodes, order), np.empty(len(nodes), np.int64)  # Ascending ids.
        shifts = self.starts[:-1] + before - own_starts[:-1]
        _number(even_parts(len(nodes)), keys, order, shifts, self.ids)

    def gather(
        self, ranges: I64, names: U32, values: list[Array], groups: I32 = _ONE_GROUP
    ) -> Rows:
        """Give rank r the new ids from ranges[r] on, with their arcs and these values per node.

        An arc ends at its head's entry in `names`. Arcs between two `groups` are left out. Both
        arrays cover the owned nodes and the ghosts.
        """
        graph, nodes, weights = self._graph, self.nodes, self._graph.edge_weights
        parts, degrees = even_parts(len(nodes), 8 * len(nodes)), np.empty(len(nodes), np.int64)
        _count_arcs(parts, graph.adjacency, groups, nodes, degrees)
        offsets = prefix_sums(degrees)
        heads = np.empty(offsets[-1], np.uint32)
        weights = None if weights is None else np.empty(offsets[-1], weights.dtype)
        _copy_arcs(parts, graph.adjacency, groups, names, nodes, offsets, heads, column(weights))
        rows = Rows(offsets, heads, weights, [take(each, nodes) for each in values])
        return rows if graph.comm.size == 1 else self._deliver(rows, degrees, ranges)

    def reply(self, answers: Array) -> Array:
        """From a value for each received node to one for each of `nodes`."""
        if self._graph.comm.size == 1:
            return answers
        return self._route.reply(take(answers, self._places))

    def _deliver(self, rows: Rows, degrees: I64, ranges: I64) -> Rows:
        comm = self._graph.comm
        self._route = comm.route(np.diff(self.ids.searchsorted(ranges)))
        # A step costs more than its bytes, so all that a node has travels in one table.
        arrived = self._route.send(np.column_stack([self.ids, degrees, *rows.values]))
        self._places, lengths = arrived[:, 0] - ranges[comm.rank], arrived[:, 1].copy()
        table, starts = np.empty_like(arrived), prefix_sums(lengths)
        put(table, self._places, arrived)
        offsets, arcs = (
            prefix_sums(table[:, 1].copy()),
            self._route.of_entries(rows.offsets, starts),
        )

        def in_order(entries: Array) -> Array:
            ordered, places = np.empty(starts[-1], entries.dtype), take(offsets, self._places)
            copy_runs([arcs.send(entries)], starts, [ordered], places, lengths)
            return ordered

        values, first = [], 2
        for sent in rows.values:
            columns = first if sent.ndim == 1 else slice(first, first + sent.shape[1])
            values.append(table[:, columns].astype(sent.dtype))
            first += 1 if sent.ndim == 1 else sent.shape[1]
        weights = None if rows.weights is None else in_order(rows.weights)
        return Rows(offsets, in_order(rows.neighbours), weights, values)


@parallel
def _number(part: Part, keys: I32, order: I64, shifts: I64, ids: I64) -> None:
    for item in range(part.start, part.stop):
        ids[item] = item + shifts[keys[order[item]]]


@inline
def _is_kept(groups: I32, tail: int, head: int) -> bool:
    return not groups.size or groups[unsigned(tail)] == groups[unsigned(head)]


@parallel
def _count_arcs(part: Part, graph: Adjacency, groups: I32, nodes: I64, degrees: I64) -> None:
    for item in items_of(part):
        node = nodes[item]
        prefetch_rows(graph, nodes, signed(item))
        degrees[item] = degree_of(graph.offsets, node)
        if groups.size:
            for arc in arcs_of(graph.offsets, node):
                degrees[item] -= not _is_kept(groups, node, graph.neighbours[arc])


@parallel
def _copy_arcs(
    part: Part,
    graph: Adjacency,
    groups: I32,
    names: U32,
    nodes: I64,
    offsets: I64,
    heads: U32,
    weights: Column,
) -> None:
    last = offsets[part.stop]
    for item in range(part.start, part.stop):
        prefetch_rows(graph, nodes, item)
        prefetch_around(graph, nodes, item, names)
        node, end = nodes[item], offsets[item]
        for arc in arcs_of(graph.offsets, node):
            # The next arc overwrites one that is not kept, which is faster than a branch.
            if end < last:
                heads[unsigned(end)] = names[graph.neighbours[arc]]
                store(weights, end, load(graph.weights, arc))
            end += _is_kept(groups, node, graph.neighbours[arc])
