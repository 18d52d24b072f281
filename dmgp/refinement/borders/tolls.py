"""Closing faces, so that no block has more neighbours than a goal.

Closing a face gains nothing until its last edge goes, which no search of single moves can see. So
each block beyond the goal picks its smallest faces, and every edge of these pays a toll. Third
blocks then wedge in between. A new face pays too, but little if both its blocks are below the goal.
"""

from typing import NamedTuple

import numpy as np

from dmgp.blocks.faces import faces_of
from dmgp.graph.adjacency import Adjacency, arcs_of
from dmgp.graph.distributed import Graph
from dmgp.jit.arrays import I32, I64, Bools, offsets_of
from dmgp.jit.grouping import range_of
from dmgp.jit.kernels import inline
from dmgp.jit.parallel import Part, items_of, parallel
from dmgp.jit.threads import row_parts

FULL_TOLL = 16
# The goal comes down in steps: it is at least this share of the most neighbours that a block has.
# Otherwise no block could take over the faces of the worst ones.
_STEP = 0.8
# Some faces cannot be closed. So that others get their turn, sizes count up to this many times.
_LUCK = 8.0
_URGENT = 100


class Tolls(NamedTuple):
    """The faces of block b are those from offsets[b] up to offsets[b + 1]."""

    offsets: I64
    neighbours: I64  # Ascending within a block. One more entry ends the last block's.
    is_closing: Bools
    is_open: Bools  # By block: whether it may get another neighbour.


NO_TOLLS = Tolls(*(np.empty(0, kind) for kind in (np.int64, np.int64, bool, bool)))


def set_tolls(graph: Graph, blocks: I32, k: int, goal: int, seed: int, *, opening: bool) -> Tolls:
    """`blocks` covers the owned nodes and the ghosts. Without `opening`, new faces pay in full.

    Every rank gets all faces, so the caller sees to it that a block has few. Collective.
    """
    faces = faces_of(graph, blocks, k)
    owners, neighbours, sizes = np.concatenate(graph.comm.collect(faces.rows)).T
    most = int(faces.neighbours.max())
    goal = min(max(goal, int(_STEP * most)), most - 1)
    offsets, surplus = offsets_of(faces.neighbours), faces.neighbours - goal
    luck = np.random.RandomState(seed % 2**32).random_sample(k)
    sizes = sizes * (1 + (_LUCK - 1) * ((luck[owners] + luck[neighbours]) % 1) ** 2)
    # Closing a face between two crowded blocks serves both.
    by_size = np.lexsort((sizes / (1 + (surplus[neighbours] > 0)), owners))
    is_picked = np.empty(len(owners), bool)
    is_picked[by_size] = np.arange(len(owners)) - offsets[owners] < surplus[owners]
    other_sides = np.argsort(neighbours, kind="stable")
    is_closing = is_picked | is_picked[other_sides]
    return Tolls(offsets, np.append(neighbours, k), is_closing, (surplus < 0) & opening)


def claims_of(graph: Graph, blocks: I32, tolls: Tolls) -> I32:
    """A block can wedge in only where it has room, so the nodes of closing faces claim most."""
    claims = np.empty(graph.owned, np.int32)
    _claim(row_parts(graph.offsets), graph.adjacency, blocks, tolls, claims)
    return claims


@inline
def toll_between(tolls: Tolls, block: int, other: int) -> int:
    """In parts of FULL_TOLL."""
    if block == other:
        return 0
    start, stop = tolls.offsets[block], tolls.offsets[block + 1]
    face = start + range_of(tolls.neighbours[start : stop + 1], other)
    if face < stop and tolls.neighbours[face] == other:
        return FULL_TOLL * tolls.is_closing[face]
    return 1 if tolls.is_open[block] and tolls.is_open[other] else FULL_TOLL


@parallel
def _claim(part: Part, graph: Adjacency, blocks: I32, tolls: Tolls, claims: I32) -> None:
    for node in items_of(part):
        claims[node] = 1
        for arc in arcs_of(graph.offsets, node):
            if toll_between(tolls, blocks[node], blocks[graph.neighbours[arc]]):
                claims[node] = _URGENT
