"""Listing the nodes whose byte of state has certain values: the start of nearly every step."""

import numpy as np

from dmgp.jit.arrays import I64, U8, Array
from dmgp.jit.gaps import gather_parts
from dmgp.jit.intrinsics import bytes_within, count_ones, unsigned
from dmgp.jit.kernels import kernel
from dmgp.jit.threads import even_parts


def positions_of(states: Array, low: int = 1, high: int | None = None) -> I64:
    """Where bytes or flags equal `low`, or lie from `low` to `high`; in ascending order."""
    states, span = states.view(np.uint8), 0 if high is None else high - low
    found = np.empty(len(states), np.int64)
    parts = even_parts(len(states), len(states) // 8, per_thread=1)
    return gather_parts(
        lambda part: _scan(states[part], part.start, low, span, found[part]), parts, [found]
    )[0]


@kernel
def _scan(states: U8, first: int, low: int, span: int, found: I64) -> int:
    count, whole = 0, len(states) - len(states) % 64
    for start in range(0, whole, 64):
        hits = bytes_within(states, start, low, span)
        for _ in range(count_ones(hits)):
            found[unsigned(count)] = first + start + count_ones(~hits & (hits - 1))
            hits &= hits - 1
            count += 1
    for position in range(whole, len(states)):
        found[count] = first + position
        count += low <= states[position] <= low + span
    return count
