"""Checking that every arc has its opposite, without sending any."""

from typing import NamedTuple

import numpy as np

from dmgp.graph.adjacency import arcs_of
from dmgp.graph.slice import Slice
from dmgp.jit.arrays import I64, I64Table
from dmgp.jit.column import Column, column, load
from dmgp.jit.grouping import hand_in
from dmgp.jit.hashing import random_bits
from dmgp.jit.parallel import Part, parallel, scratch
from dmgp.jit.threads import row_parts
from dmgp.jit.vectors import sum_tables

_DIGIT_BITS = 10


class Asymmetry(NamedTuple):
    """`tail` lists `head` with `weight`. The opposite arc has `opposite`, or is missing."""

    tail: int
    head: int
    weight: int
    opposite: int | None


def find_asymmetry(rows: Slice) -> Asymmetry | None:
    """The lowest edge whose two arcs disagree. Rows must be free of repeats. Collective.

    An arc adds its edge's hash if it points upwards and subtracts it otherwise, so sound edges
    cancel. A sum that does not is narrowed down, digit by digit, to one lower and one upper end.
    """
    ends = [-1, -1]
    for end in range(2):
        prefix = 0
        for shift in range(rows.n.bit_length() // _DIGIT_BITS * _DIGIT_BITS, -1, -_DIGIT_BITS):
            broken = np.flatnonzero(_imbalances(rows, ends[0], prefix, shift))
            if not len(broken):
                return None
            prefix = prefix << _DIGIT_BITS | int(broken[0])
        ends[end] = prefix
    low, high = ends
    upwards, downwards = _weight_of(rows, low, high), _weight_of(rows, high, low)
    if upwards is None:
        return Asymmetry(high, low, downwards or 0, None)
    return Asymmetry(low, high, upwards, downwards)


def _imbalances(rows: Slice, lower_end: int, prefix: int, shift: int) -> I64:
    arcs, parts = (column(rows.neighbours), column(rows.edge_weights)), row_parts(rows.offsets, 2)
    sums = np.empty((len(parts), 1 << _DIGIT_BITS), np.int64)
    _add_hashes(parts, rows.offsets, rows.first, *arcs, lower_end, prefix, shift, sums)
    return rows.comm.sum(sum_tables(sums))


def _weight_of(rows: Slice, tail: int, head: int) -> int | None:
    weight = -1
    if 0 <= (row := tail - rows.first) < rows.owned:
        start, stop = rows.offsets[row : row + 2]
        for arc in start + np.flatnonzero(rows.neighbours[start:stop] == head):
            weight = 1 if rows.edge_weights is None else int(rows.edge_weights[arc])
    weight = rows.comm.max(weight)
    return None if weight < 0 else weight


@parallel
def _add_hashes(
    part: Part,
    offsets: I64,
    first: int,
    neighbours: Column,
    weights: Column,
    lower_end: int,
    prefix: int,
    shift: int,
    tables: I64Table,
) -> None:
    """Sum by a digit of the lower end, or, once that is known, by a digit of the upper end."""
    sums = scratch(part, 1 << _DIGIT_BITS, np.int64)
    for row in range(part.start, part.stop):
        for arc in arcs_of(offsets, row):
            node, neighbour = first + row, load(neighbours, arc)
            low, high = min(node, neighbour), max(node, neighbour)
            digits = (low if lower_end < 0 else high) >> shift
            if digits >> _DIGIT_BITS == prefix and (lower_end < 0 or low == lower_end):
                edge = random_bits(random_bits(load(weights, arc), low), high)
                sums[digits & (1 << _DIGIT_BITS) - 1] += edge * (1 - 2 * (node > neighbour))
    hand_in(part, sums, tables)
