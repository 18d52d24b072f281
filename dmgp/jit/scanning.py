"""Listing the nodes whose byte of state has certain values: the start of nearly every step."""

import numpy as np

from dmgp.jit.arrays import I64, U8, Array
from dmgp.jit.intrinsics import bytes_within, count_ones, lowest_one, unsigned, without_lowest_one
from dmgp.jit.kernels import inline
from dmgp.jit.parallel import Part, parallel
from dmgp.jit.threads import even_parts

_BYTES_AT_ONCE = 64


def positions_of(states: Array, low: int = 1, high: int | None = None) -> I64:
    """Where bytes or flags equal `low`, or lie from `low` to `high`; in ascending order."""
    states, span = states.view(np.uint8), 0 if high is None else high - low
    parts = even_parts(len(states), len(states) // 16, per_thread=2)
    counts = _count(parts, states, low, span)
    found = np.empty(sum(counts.tolist()), np.int64)
    if found.size:
        _list(parts, states, low, span, counts, found)
    return found


@parallel
def _count(part: Part, states: U8, low: int, span: int) -> int:
    return count_within(part, states, low, span)


@parallel
def _list(part: Part, states: U8, low: int, span: int, counts: I64, found: I64) -> None:
    end = 0
    for count in counts[: part.number]:
        end += count
    list_within(part, states, low, span, found, end)


@inline
def count_within(part: Part, states: U8, low: int, span: int) -> int:
    count, rest = 0, part.stop - (part.stop - part.start) % _BYTES_AT_ONCE
    for start in range(part.start, rest, _BYTES_AT_ONCE):
        count += count_ones(bytes_within(states, start, low, span))
    for position in range(rest, part.stop):
        count += low <= states[position] <= low + span
    return count


@inline
def list_within(part: Part, states: U8, low: int, span: int, found: I64, end: int) -> None:
    """Write the part's positions of `low` to `low + span` into `found`, from `end` on."""
    rest = part.stop - (part.stop - part.start) % _BYTES_AT_ONCE
    for start in range(part.start, rest, _BYTES_AT_ONCE):
        hits = bytes_within(states, start, low, span)
        for _ in range(count_ones(hits)):
            found[unsigned(end)], hits = start + lowest_one(hits), without_lowest_one(hits)
            end += 1
    for position in range(rest, part.stop):
        if low <= states[position] <= low + span:
            found[end] = position
            end += 1
