"""What a cut edge costs on a machine of several levels, such as hosts and their cores.

Every cut edge costs its weight. One between different parts of a level, such as two hosts, also
pays that level's surcharge. Refiners add the change in surcharges to the gain of a move, which is
0 within a part of the lowest level. With a plain k there are no levels, and nothing to add.
"""

from typing import NamedTuple

import numpy as np

from dmgp.blocks.gain import edge_gain
from dmgp.jit.arrays import F64, I64, I64Table
from dmgp.jit.intrinsics import unsigned
from dmgp.jit.kernels import inline


class Distances(NamedTuple):
    """The levels above the blocks, from the top down. Parts are numbered through all of them."""

    surcharges: F64  # By level, for each unit of edge weight.
    parts: I64Table  # By level and block.
    spans: I64Table  # By part: its first block, and the one after its last.


NO_DISTANCES = Distances(np.empty(0), np.empty((0, 0), np.int64), np.empty((0, 2), np.int64))


@inline
def part_of(distances: Distances, level: int, block: int) -> int:
    return unsigned(distances.parts[unsigned(level), unsigned(block)])


@inline
def surcharge(distances: Distances, one: int, other: int) -> float:
    """Of a unit of edge weight between two blocks."""
    total = 0.0
    for level, amount in enumerate(distances.surcharges):
        total += amount * (part_of(distances, level, one) != part_of(distances, level, other))
    return total


@inline
def edge_cost(distances: Distances, weight: int, one: int, other: int) -> int:
    return weight * (one != other) + int(np.rint(weight * surcharge(distances, one, other)))


@inline
def far_gain(distances: Distances, weight: int, block: int, source: int, target: int) -> int:
    """`edge_gain`, with the surcharges."""
    if not distances.surcharges.size:
        return edge_gain(weight, block, source, target)
    return edge_cost(distances, weight, block, source) - edge_cost(distances, weight, block, target)


@inline
def add_to_parts(distances: Distances, sums: I64, block: int, weight: int) -> None:
    for level in range(len(distances.surcharges)):
        sums[part_of(distances, level, block)] += weight


@inline
def saving(distances: Distances, sums: I64, block: int) -> float:
    """The surcharges that a node with these connections to the parts is spared in this block."""
    total = 0.0
    for level, amount in enumerate(distances.surcharges):
        total += amount * sums[part_of(distances, level, block)]
    return total
