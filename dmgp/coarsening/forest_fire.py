"""Scoring edges by how often random fires cross them.

A fire stays on its rank: it may burn an edge to a ghost, but does not go on from there. So these
scores, alone in dmgp, depend on the number of ranks and threads.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dmgp.graph.adjacency import arcs_of
from dmgp.graph.ghosts import localize
from dmgp.graph.router import Router
from dmgp.graph.slice import Slice
from dmgp.jit.arrays import I64, U32, I64Table, offsets_of
from dmgp.jit.column import Column, column, load
from dmgp.jit.grouping import group_by
from dmgp.jit.hashing import random_below, random_bits, random_fraction, subseed
from dmgp.jit.kernels import inline, kernel
from dmgp.jit.tally import Tally, add, empty, new_tally, sum_of, table_bits
from dmgp.jit.threads import even_parts, in_parallel

# A fire leaves a node once it has drawn this many visited neighbours, which keeps hubs cheap.
# Up to this degree that never cuts a search short.
_MAX_MISSES = 64


class Forest(NamedTuple):
    offsets: I64
    neighbours: U32
    # Arc a is drawn with the numbers from lots[a] up to lots[a + 1]. Empty for one number each.
    lots: I64
    starts: I64  # The nodes from which a fire can burn anything.
    stop_chance: float


class Fire(NamedTuple):
    """One thread's working memory."""

    visited: I64  # The last fire that reached each node.
    queue: U32
    misses: I64  # Arcs to visited nodes that were drawn at the present node, ascending.


def burn_scores(rows: Slice, stop_chance: float, volume: float, weighted: bool, seed: int) -> I64:
    """Start fires until the scores sum to more than `volume` per edge. Collective."""
    neighbours, ghosts = localize(replace(rows, neighbours=rows.neighbours.copy()))
    lots = np.empty(0, np.int64)
    if weighted and rows.edge_weights is not None:
        lots = offsets_of(rows.edge_weights)
    starts = np.flatnonzero(np.diff(lots[rows.offsets] if lots.size else rows.offsets))
    forest = Forest(rows.offsets, neighbours, lots, starts, stop_chance)
    local = rows.owned + len(ghosts)

    def burn(part: slice) -> I64:
        quota = int(volume * (part.stop - part.start) / 2)
        fire = Fire(
            np.zeros(local, np.int64), np.empty(local, np.uint32), np.empty(_MAX_MISSES, np.int64)
        )
        burnt = np.empty(quota + local, np.int64)
        return burnt[: _burn(forest, fire, quota, subseed(seed, rows.first, part.start), burnt)]

    burnt = np.concatenate(in_parallel(burn, even_parts(len(neighbours), per_thread=1)))
    return _on_both_arcs(rows, np.bincount(burnt, minlength=len(neighbours)))


def _on_both_arcs(rows: Slice, counts: I64) -> I64:
    """Add each arc's count to the opposite arc's."""
    arcs = np.flatnonzero(counts)
    tails = np.repeat(rows.owned_ids(), rows.degrees())[arcs]
    heads = rows.neighbours[arcs].astype(np.int64)
    arrived = Router(rows.comm, rows.ranges, heads).send(
        np.column_stack([heads, tails, counts[arcs]])
    )
    offsets, order = group_by((arrived[:, 0] - rows.first).astype(np.int32), rows.owned)
    tally = new_tally(np.diff(offsets).max(initial=0))
    _add_arrivals(rows.offsets, column(rows.neighbours), offsets, arrived[order], tally, counts)
    return counts


@inline
def _lot(forest: Forest, arc: int) -> int:
    return forest.lots[arc] if forest.lots.size else arc


@inline
def _draw(forest: Forest, node: int, misses: I64, number: int) -> int:
    """The arc that holds the number-th of the node's lots, not counting those of the misses."""
    low, high = forest.offsets[node], forest.offsets[node + 1]
    number += _lot(forest, low)
    for miss in misses:
        if _lot(forest, miss) <= number:
            number += _lot(forest, miss + 1) - _lot(forest, miss)
    while forest.lots.size and high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if forest.lots[middle] <= number else (low, middle)
    return low if forest.lots.size else number


@kernel
def _burn(forest: Forest, fire: Fire, quota: int, seed: int, burnt: I64) -> int:
    """List the arcs that fires cross, until there are more than `quota`; return how many."""
    count = number = clock = 0
    while count <= quota and len(forest.starts):
        number, clock, head, tail = number + 1, clock + 1, 0, 1
        fire.queue[0] = forest.starts[random_below(seed, clock, len(forest.starts))]
        fire.visited[fire.queue[0]] = number
        while head < tail:
            node, head, missed = fire.queue[head], head + 1, 0
            left = _lot(forest, forest.offsets[node + 1]) - _lot(forest, forest.offsets[node])
            while left and missed < _MAX_MISSES:
                clock += 2
                arc = _draw(forest, node, fire.misses[:missed], random_bits(seed, clock - 1) % left)
                neighbour = forest.neighbours[arc]
                if fire.visited[neighbour] != number:
                    fire.visited[neighbour], fire.queue[tail], burnt[count] = number, neighbour, arc
                    tail += neighbour < len(forest.offsets) - 1
                    count += 1
                    if random_fraction(seed, clock) < forest.stop_chance:
                        break
                    continue
                left -= _lot(forest, arc + 1) - _lot(forest, arc)
                place, missed = missed, missed + 1
                while place and fire.misses[place - 1] > arc:
                    fire.misses[place], place = fire.misses[place - 1], place - 1
                fire.misses[place] = arc
    return count


@kernel
def _add_arrivals(
    offsets: I64, neighbours: Column, groups: I64, arrived: I64Table, tally: Tally, counts: I64
) -> None:
    for node in range(len(offsets) - 1):
        bits, keys = table_bits(groups[node + 1] - groups[node]), 0
        for item in range(groups[node], groups[node + 1]):
            keys = add(tally, bits, keys, arrived[item, 1], arrived[item, 2])
        for arc in arcs_of(offsets, node):
            counts[arc] += sum_of(tally, bits, keys, load(neighbours, arc))
        empty(tally, keys)
