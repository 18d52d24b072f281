"""The threshold rule: keep the edges of highest score, and sample those that tie at the border."""

from typing import NamedTuple

import numpy as np

from dmgp.graph.adjacency import arcs_of
from dmgp.graph.slice import Slice
from dmgp.jit.arrays import I64, Array, I64Table, offsets_of
from dmgp.jit.column import Column, column, load, store
from dmgp.jit.gaps import join_runs, truncate
from dmgp.jit.grouping import hand_in
from dmgp.jit.hashing import edge_fraction
from dmgp.jit.parallel import Part, items_of, parallel, scratch
from dmgp.jit.threads import even_parts, row_parts
from dmgp.jit.vectors import prefix_sums, sum_tables

_DIGIT_BITS = 11
_DIGITS = 1 << _DIGIT_BITS


class Threshold(NamedTuple):
    """Edges above this score stay. One with just this score stays if its coin is below `chance`."""

    score: int
    chance: float

    def is_stricter_than(self, other: "Threshold") -> bool:
        """Whether it keeps no edge that the other drops."""
        return (self.score, other.chance) >= (other.score, self.chance)


def find_threshold(rows: Slice, scores: Array | None, edges: int, unseen: int = 0) -> Threshold:
    """The threshold that leaves this many edges in expectation, a digit at a time. Collective.

    Both arcs of an edge must have the same score. None gives all edges the same. This rank's
    `unseen` further arcs score 1.
    """
    comm, wanted = rows.comm, 2 * edges
    if scores is None:
        return Threshold(1, wanted / max(1, comm.sum(len(rows.neighbours))))
    parts = even_parts(len(scores), per_thread=1, setup=_DIGITS)
    top_bit = comm.max(max(1, int(_highest(parts, column(scores)).max()))).bit_length() - 1
    prefix, ties, counts = 0, 0, np.empty((len(parts), _DIGITS), np.int64)
    for shift in range(top_bit - top_bit % _DIGIT_BITS, -1, -_DIGIT_BITS):
        _count_digits(parts, column(scores), prefix, shift, counts)
        histogram = sum_tables(counts)
        histogram[1 >> shift] += unseen * (prefix == 0)
        from_highest = comm.sum(histogram)[::-1]
        higher = offsets_of(from_highest)
        place = min(int(np.searchsorted(higher[1:], wanted)), _DIGITS - 1)
        wanted, ties = wanted - int(higher[place]), int(from_highest[place])
        prefix = prefix << _DIGIT_BITS | _DIGITS - 1 - place
    return Threshold(prefix, wanted / max(1, ties))


def apply_threshold(rows: Slice, scores: Array | None, threshold: Threshold, seed: int) -> None:
    """Drop the other arcs from the rows."""
    arrays = [array for array in (rows.neighbours, rows.edge_weights) if array is not None]
    columns = (column(rows.neighbours), column(rows.edge_weights), column(scores))
    parts, degrees = row_parts(rows.offsets), np.empty(rows.owned, np.int64)
    counts = _filter(parts, rows.offsets, rows.first, *columns, threshold, seed, degrees)
    if len(parts) == 1:
        truncate(arrays, counts.item())
    else:
        rows.neighbours, *weights = join_runs(arrays, rows.offsets[parts.borders[:-1]], counts)
        rows.edge_weights = weights[0] if weights else None
    rows.offsets = prefix_sums(degrees)


@parallel
def _highest(part: Part, scores: Column) -> int:
    highest = 0
    for arc in items_of(part):
        highest = max(highest, load(scores, arc))
    return highest


@parallel
def _count_digits(part: Part, scores: Column, prefix: int, shift: int, counts: I64Table) -> None:
    """Of the scores whose higher digits are `prefix`, count each digit at this shift."""
    own = scratch(part, _DIGITS, np.int64)
    for arc in items_of(part):
        digits = load(scores, arc) >> shift
        if digits >> _DIGIT_BITS == prefix:
            own[digits & _DIGITS - 1] += 1
    hand_in(part, own, counts)


@parallel
def _filter(
    part: Part,
    offsets: I64,
    first: int,
    neighbours: Column,
    weights: Column,
    scores: Column,
    threshold: Threshold,
    seed: int,
    degrees: I64,
) -> int:
    """Move the arcs that stay to the front of the part's; count them."""
    end = offsets[part.start]
    for node in range(part.start, part.stop):
        start = end
        for arc in arcs_of(offsets, node):
            neighbour, score = load(neighbours, arc), load(scores, arc)
            lucky = edge_fraction(seed, first + node, neighbour) < threshold.chance
            store(neighbours, end, neighbour)
            store(weights, end, load(weights, arc))
            end += score > threshold.score - lucky
        degrees[node] = end - start
    return end - offsets[part.start]
