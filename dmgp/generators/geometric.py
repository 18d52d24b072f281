"""Random geometric graphs: uniform points in the unit square, joined within a radius.

Nodes are numbered by height. Sorted uniform heights are normalised sums of exponential gaps, so a
rank needs only a scan over the ranks to place its own points and those just above them.
"""

import math

import numpy as np

from dmgp.comm.communicator import Communicator
from dmgp.graph.ownership import even_ranges
from dmgp.jit.arrays import F64, I64, Array, narrowest
from dmgp.jit.column import Column, column, store
from dmgp.jit.grouping import group_by
from dmgp.jit.hashing import random_fraction
from dmgp.jit.kernels import kernel

# Gaps are integers of this mean, so that their sums are exact.
_MEAN_GAP = 1 << 18


def geometric_edges(comm: Communicator, n: int, degree: float, seed: int) -> tuple[Array, Array]:
    """This rank's edges, each from a lower to a higher node. Collective."""
    radius = math.sqrt(degree / (math.pi * n))
    first, stop = even_ranges(n, comm.size)[comm.rank : comm.rank + 2].tolist()
    heights = comm.ranges(int(_points(seed, first, stop)[1].sum()))
    top = heights[-1] + _points(seed, n, n + 1)[1][0]
    margin = 1
    while True:
        margin = 2 * margin + int(radius * n)
        x, gaps = _points(seed, first, min(stop + margin, n))
        y = (heights[comm.rank] + gaps.cumsum()) / top
        if stop + margin >= n or y[-1] > heights[comm.rank + 1] / top + radius:
            break

    strips = max(1, min(int(1 / radius), n))
    offsets, members = group_by((x * strips).astype(np.int32), strips)

    def join(tails: Array | None, heads: Array | None) -> int:
        cursors, out = offsets[:-1].copy(), (column(tails), column(heads))
        return _join(x, y, radius, first, stop - first, offsets, members, cursors, *out)

    tails, heads = np.empty((2, join(None, None)), narrowest(n))
    join(tails, heads)
    return tails, heads


def _points(seed: int, first: int, stop: int) -> tuple[F64, I64]:
    x, gaps = np.empty(stop - first), np.empty(stop - first, np.int64)
    _draw(seed, first, x, gaps)
    return x, gaps


@kernel
def _draw(seed: int, first: int, x: F64, gaps: I64) -> None:
    for point in range(len(x)):
        x[point] = random_fraction(seed, 2 * (first + point))
        gaps[point] = 1 - _MEAN_GAP * np.log(1 - random_fraction(seed, 2 * (first + point) + 1))


@kernel
def _join(
    x: F64,
    y: F64,
    radius: float,
    first: int,
    owned: int,
    offsets: I64,
    members: I64,
    cursors: I64,
    tails: Column,
    heads: Column,
) -> int:
    """Sweep upwards. Each vertical strip's cursor marks its first point above the present one."""
    count = 0
    for point in range(owned):
        own_strip = int(x[point] * len(cursors))
        cursors[own_strip] += 1
        for strip in range(max(own_strip - 1, 0), min(own_strip + 2, len(cursors))):
            for other in members[cursors[strip] : offsets[strip + 1]]:
                if y[other] - y[point] > radius:
                    break
                if (x[other] - x[point]) ** 2 + (y[other] - y[point]) ** 2 <= radius**2:
                    store(tails, count, first + point)
                    store(heads, count, first + other)
                    count += 1
    return count
