"""A vertex separator of a piece: two sides with no edge between them, and what it is worth."""

from typing import NamedTuple

import numpy as np

from dmgp.graph.adjacency import arcs_of
from dmgp.initial.heap import Heap
from dmgp.initial.piece import Piece
from dmgp.jit.arrays import I64, U8, U32
from dmgp.jit.intrinsics import unsigned
from dmgp.jit.kernels import allocating_routine, inline, kernel, routine

SEPARATOR = 2  # The sides are 0 and 1.
# Weight beyond a side's limit costs so many times as much as it would in the separator.
_EXCESS_PRICE = 8


class Effort(NamedTuple):
    """How hard to search for one separator."""

    max_share: float  # Of the weight, that a side may have.
    free_share: float  # The same, if the sides are whole components.
    tries: int  # The best of them goes on.
    shared: float  # The tries share the levels that have more than this share of the nodes.
    runs: int  # From the piece itself.
    patience: int  # The most moves that a pass makes without a new best.
    min_cuts: int  # The most on one level.
    depth: int  # Of a minimum cut's corridor, on each side.


class Sides(NamedTuple):
    """The separator and the search's working memory. The arrays may be longer than the piece."""

    of: U8  # Each node's side, or SEPARATOR.
    loads: I64  # The weights of both sides and of the separator, and the latter's number of nodes.
    members: U32  # Of the separator.
    heap: Heap
    log: U32
    places: U32  # All 0 between uses.


@allocating_routine
def new_sides(n: int) -> Sides:
    heap = Heap(np.empty(n + 1, np.int64), np.zeros(n + 1, np.uint32), np.zeros(n, np.uint32))
    members, log = np.empty(n + 1, np.uint32), np.empty(2 * n + 1, np.uint32)
    return Sides(
        np.zeros(n, np.uint8), np.zeros(4, np.int64), members, heap, log, np.zeros(n, np.uint32)
    )


@inline
def weight_of(piece: Piece, node: int) -> int:
    return piece.node_weights[unsigned(node), 0]


@inline
def cost_of(left: int, right: int, separator: int, max_share: float) -> float:
    """The separator's weight over the product of the sides': uneven sides must pay their way."""
    total = float(left + right + separator)
    excess = max(0.0, max(left, right) - max_share * total)
    evenness = (left / total + 1e-9) * (right / total + 1e-9)
    return (separator + 0.01 + _EXCESS_PRICE * excess) / evenness


@kernel
def cost_of_loads(loads: I64, max_share: float) -> float:
    return cost_of(loads[0], loads[1], loads[SEPARATOR], max_share)


@inline
def cost(sides: Sides, max_share: float) -> float:
    return cost_of(sides.loads[0], sides.loads[1], sides.loads[SEPARATOR], max_share)


@routine
def tally(piece: Piece, sides: Sides) -> None:
    """Derive the loads and the separator's members from each node's side."""
    right = separator = total = count = 0
    for node in range(len(piece.node_weights)):
        side, weight = sides.of[node], weight_of(piece, node)
        total += weight
        right += weight * (side == 1)
        separator += weight * (side == SEPARATOR)
        sides.members[unsigned(count)] = node
        count += side == SEPARATOR
    sides.loads[0], sides.loads[1] = total - right - separator, right
    sides.loads[SEPARATOR], sides.loads[3] = separator, count


@routine
def cover(piece: Piece, sides: Sides) -> None:
    """Turn a bisection into a separator: the nodes of side 1 that touch side 0."""
    for node in range(len(piece.node_weights)):
        if sides.of[node] == 1:
            for arc in arcs_of(piece.offsets, node):
                if sides.of[piece.neighbours[arc]] == 0:
                    sides.of[node] = SEPARATOR
                    break
    tally(piece, sides)


@routine
def copy_sides(source: U8, target: U8, n: int) -> None:
    for node in range(n):
        target[node] = source[node]
