"""The threshold rule: keep the edges of highest score, and sample those that tie at the border."""

import numpy as np

from dmgp.comm.communicator import Communicator
from dmgp.graph.adjacency import arcs_of
from dmgp.graph.slice import Slice
from dmgp.jit.arrays import I64, Array, offsets_of
from dmgp.jit.column import Column, column, load, store
from dmgp.jit.gaps import close_gaps, truncate
from dmgp.jit.hashing import edge_fraction
from dmgp.jit.kernels import kernel
from dmgp.jit.threads import even_parts, in_parallel, row_parts

_DIGIT_BITS = 11


def keep_highest(rows: Slice, scores: Array | None, edges: int, seed: int) -> None:
    """Reduce the graph to this many edges in expectation, in place. Collective.

    Both arcs of an edge must have the same score. None gives all edges the same.
    """
    threshold, chance = _select(rows.comm, scores, len(rows.neighbours), 2 * edges)
    arrays = (rows.neighbours, rows.edge_weights)
    columns = (column(rows.neighbours), column(rows.edge_weights), column(scores))
    degrees = np.empty(rows.owned, np.int64)

    def filter_part(part: slice) -> int:
        offsets, first = rows.offsets[part.start :], rows.first + part.start
        return _filter(offsets, first, *columns, threshold, chance, seed, degrees[part])

    parts = row_parts(rows.offsets, per_thread=1)
    starts = [int(rows.offsets[part.start]) for part in parts]
    truncate(arrays, close_gaps(arrays, starts, in_parallel(filter_part, parts)))
    rows.offsets = offsets_of(degrees)


def _select(comm: Communicator, scores: Array | None, arcs: int, wanted: int) -> tuple[int, float]:
    """Find the wanted-th best score, a digit at a time, and the share of its ties to keep."""
    if scores is None:
        return 1, wanted / max(1, comm.sum(arcs))
    top_bit = comm.max(int(scores.max(initial=1))).bit_length() - 1
    threshold, ties = 0, 0
    for shift in range(top_bit - top_bit % _DIGIT_BITS, -1, -_DIGIT_BITS):
        from_highest = comm.sum(_histogram(scores, threshold, shift))[::-1]
        higher = offsets_of(from_highest)
        place = min(int(np.searchsorted(higher[1:], wanted)), len(from_highest) - 1)
        wanted, ties = wanted - int(higher[place]), int(from_highest[place])
        threshold = threshold << _DIGIT_BITS | len(from_highest) - 1 - place
    return threshold, wanted / max(1, ties)


def _histogram(scores: Array, prefix: int, shift: int) -> I64:
    def count(part: slice) -> I64:
        counts = np.zeros(1 << _DIGIT_BITS, np.int64)
        _count_digits(column(scores[part]), part.stop - part.start, prefix, shift, counts)
        return counts

    return np.sum(in_parallel(count, even_parts(len(scores), per_thread=1)), axis=0)


@kernel
def _count_digits(scores: Column, arcs: int, prefix: int, shift: int, counts: I64) -> None:
    for arc in range(arcs):
        digits = load(scores, arc) >> shift
        if digits >> _DIGIT_BITS == prefix:
            counts[digits & ((1 << _DIGIT_BITS) - 1)] += 1


@kernel
def _filter(
    offsets: I64,
    first: int,
    neighbours: Column,
    weights: Column,
    scores: Column,
    threshold: int,
    chance: float,
    seed: int,
    degrees: I64,
) -> int:
    end = offsets[0]
    for node in range(len(degrees)):
        start = end
        for arc in arcs_of(offsets, node):
            neighbour, score = load(neighbours, arc), load(scores, arc)
            lucky = edge_fraction(seed, first + node, neighbour) < chance
            store(neighbours, end, neighbour)
            store(weights, end, load(weights, arc))
            end += score > threshold - lucky
        degrees[node] = end - start
    return end
