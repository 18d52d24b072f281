"""A price on each kind of weight in each block: the augmented Lagrangian of the limits.

A block pays stiffness / 2 · strain² in every kind. The strain is its load less its limit, plus a
markup, or else 0. The markup grows while the block is over the limit and shrinks while it has room,
so it settles where supply meets demand. A full block on the way from an overloaded one to an empty
one thereby gets a price between theirs, and load flows through it. Blocks that are full in
different kinds trade nodes for the same reason.
"""

from typing import NamedTuple

from dmgp.jit.arrays import F64, Bools, F64Table, I64Table
from dmgp.jit.intrinsics import unsigned
from dmgp.jit.kernels import inline, routine

# After a sweep, a markup changes by this share of the overload or room.
_RATE = 0.6


class Prices(NamedTuple):
    """Tables have a row per block and a column per kind of weight."""

    room: I64Table
    most_room: F64Table  # A block with more than this in every kind gives up no node.
    markups: F64Table  # In units of weight.
    stiffness: F64Table
    nudges: F64  # By kind. Any overload counts as at least this much, so that none is ignored.
    overloaded: Bools  # By block, as of the last adjustment.


@inline
def charge(prices: Prices, weights: I64Table, node: int, block: int, sign: int) -> float:
    """By how much the block pays more if the node enters (sign 1) or leaves (−1)."""
    total, node, block = 0.0, unsigned(node), unsigned(block)
    for kind in range(weights.shape[1]):
        strain = prices.markups[block, kind] - prices.room[block, kind]
        before, after = max(strain, 0.0), max(strain + sign * weights[node, kind], 0.0)
        total += prices.stiffness[block, kind] * (after - before) * (after + before)
    return total / 2


@inline
def is_drained(prices: Prices, block: int) -> bool:
    drained = True
    for kind in range(prices.room.shape[1]):
        drained &= prices.room[unsigned(block), kind] > prices.most_room[unsigned(block), kind]
    return drained


@inline
def transfer(prices: Prices, weights: I64Table, node: int, source: int, target: int) -> None:
    for kind in range(weights.shape[1]):
        prices.room[source, kind] += weights[node, kind]
        prices.room[target, kind] -= weights[node, kind]


@routine
def adjust(prices: Prices, growth: float, overload_growth: float) -> None:
    """Move each markup with the overload or room, and stiffen, at an unchanged price."""
    for block in range(len(prices.room)):
        prices.overloaded[block] = False
        for kind in range(prices.room.shape[1]):
            room = prices.room[block, kind]
            prices.overloaded[block] |= room < 0
            factor = overload_growth if room < 0 else growth
            prices.stiffness[block, kind] *= factor
            demand = max(-room, prices.nudges[kind]) if room < 0 else -room
            markup = max(0.0, prices.markups[block, kind] + _RATE * demand)
            prices.markups[block, kind] = markup / factor
