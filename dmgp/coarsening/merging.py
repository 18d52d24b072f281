"""Merging the rows of each cluster's members into one row of coarse ids."""

from typing import NamedTuple

import numpy as np

from dmgp.graph.adjacency import Adjacency, arcs_of, prefetch_rows, preload_around
from dmgp.graph.distributed import Graph
from dmgp.jit.arrays import I64, Array
from dmgp.jit.column import Column, column, load, preload, store
from dmgp.jit.gaps import close_gaps
from dmgp.jit.kernels import kernel
from dmgp.jit.tally import Tally, add, new_tally, table_bits, take
from dmgp.jit.threads import in_parallel, row_parts


class Groups(NamedTuple):
    """Items by group: group g has items[offsets[g]:offsets[g + 1]]."""

    offsets: I64
    items: I64


class Rows(NamedTuple):
    """CSR rows of coarse ids."""

    offsets: I64
    neighbours: Column
    weights: Column


class Sources(NamedTuple):
    """What each of some coarse nodes is made of."""

    ids: I64
    bounds: I64  # Offsets of rows that would hold all its arcs, unmerged.
    members: Groups  # Owned fine nodes.
    parts: Groups  # Rows of `received`, which other ranks merged from their members.
    received: Rows


def merge(
    graph: Graph, coarse_of: Array, sources: Sources, out: tuple[Array, Array], start: int
) -> tuple[I64, int]:
    """Write the rows to `out` (neighbours, weights) from `start`; return their lengths and end."""
    lengths = np.empty(len(sources.ids), np.int64)
    parts = row_parts(sources.bounds, per_thread=2)
    starts = [start + int(sources.bounds[part.start] - sources.bounds[0]) for part in parts]
    target = Rows(lengths, column(out[0]), column(out[1]))

    def merge_part(index: int) -> int:
        low, high = parts[index].start, parts[index].stop
        tally = new_tally(np.diff(sources.bounds[low : high + 1]).max(initial=0))
        mapping = column(coarse_of)
        return _merge(graph.adjacency, mapping, sources, low, high, tally, target, starts[index])

    return lengths, close_gaps(out, starts, in_parallel(merge_part, range(len(parts))))


@kernel
def _merge(
    graph: Adjacency,
    coarse_of: Column,
    sources: Sources,
    low: int,
    high: int,
    tally: Tally,
    out: Rows,
    end: int,
) -> int:
    """Merge coarse nodes `low` up to `high`. `out.offsets` receives lengths."""
    members, parts, received = sources.members, sources.parts, sources.received
    for row in range(low, high):
        bits, count = table_bits(sources.bounds[row + 1] - sources.bounds[row]), 0
        for position in range(members.offsets[row], members.offsets[row + 1]):
            prefetch_rows(graph, members.items, position)
            preload_around(graph, members.items, position, coarse_of)
            for arc in arcs_of(graph.offsets, members.items[position]):
                neighbour = load(coarse_of, graph.neighbours[arc])
                count = add(tally, bits, count, neighbour, load(graph.weights, arc))
        for position in range(parts.offsets[row], parts.offsets[row + 1]):
            if position + 4 < len(parts.items):
                preload(received.neighbours, received.offsets[parts.items[position + 4]])
            for arc in arcs_of(received.offsets, parts.items[position]):
                neighbour = load(received.neighbours, arc)
                count = add(tally, bits, count, neighbour, load(received.weights, arc))

        start, own_id = end, sources.ids[row]
        for index in range(count):
            neighbour, weight = take(tally, index)
            store(out.neighbours, end, neighbour)
            store(out.weights, end, weight)
            end += neighbour != own_id
        out.offsets[row] = end - start
    return end
