"""The core of a graph: what is left once its fringe has been eliminated.

Leaves, chains and the followers of hubs cause little fill if they come first, and mislead a
separator, which would balance them. So they are eliminated before the dissection, in rounds of
nodes that are not adjacent, as in multiple minimum degree (Liu, 1985). The neighbours of each
become a clique. Meshes have next to no fringe, and are their own core.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dmgp.comm.communicator import Communicator
from dmgp.graph.adjacency import Adjacency, arcs_of, degree_of
from dmgp.graph.building import from_edges
from dmgp.graph.distributed import Graph
from dmgp.graph.ownership import even_ranges, move_values
from dmgp.graph.router import Router, fetch
from dmgp.jit.arrays import I32, I64, U8, U32, Bools, I64Table, offsets_of
from dmgp.jit.hashing import random_bits, subseed
from dmgp.jit.kernels import kernel
from dmgp.jit.parallel import Part, items_of, parallel
from dmgp.jit.threads import row_parts
from dmgp.jit.vectors import take

# A node of the fringe has up to so many neighbours, whose degrees it raises by up to this share on
# average. In a regular graph that means three neighbours.
_MOST_NEIGHBOURS, _MOST_GROWTH = 16, 0.4
# The graph never has more than this many times its first edges.
_EDGE_BUDGET = 2
# A round copies the graph, so it has to eliminate this share of the nodes.
_LEAST_SHARE, _MOST_ROUNDS = 0.05, 12
# Solvers spread their work by the separator tree, so some nodes are left to dissect.
FEWEST_NODES = 1024

_STAYS, _CANDIDATE, _GOES = range(3)
_UNIT = 1 << 20  # Shares are added as integers, whose sum does not depend on the neighbours' order.


class Columns(NamedTuple):
    """Of the factor, for some owned nodes."""

    counts: I64  # Of the later rows.
    widths: I64  # The rows that the node stands for.
    heights: I64  # In the elimination tree.


@dataclass(frozen=True)
class _Round:
    goes: Bools  # For the nodes that were owned before it.
    offsets: I64  # Of the neighbours of those that go.
    neighbours: U32  # By their new ids.
    kept: I64  # The new ids as ranges of the old owners,
    ranges: I64  # and of the new.


class Core:
    """Every call is collective. The nodes of the given graph stand for `rows` rows."""

    def __init__(self, graph: Graph, rows: I64) -> None:
        self.graph, self.rows, self._first_rows = graph, rows, rows
        self.heights = np.zeros(graph.owned, np.int64)  # Of what was eliminated below each node.
        self.eliminated, self._rounds = list[Columns](), list[_Round]()

    def peel(self, seed: int) -> None:
        most_edges = _EDGE_BUDGET * self.graph.m
        for number in range(_MOST_ROUNDS):
            if (goes := _fringe(self.graph, most_edges, subseed(seed, "fringe", number))) is None:
                break
            self._eliminate(goes)

    def expanded(self, positions: I64, fronts: I64) -> tuple[I64, I64, I64]:
        """From the core's positions to the given graph's.

        A node's front is the first position of its leaf, or of the part that its separator splits.
        An eliminated node goes before the last front of its neighbours, so it joins a leaf below
        them all. Also returns the fronts and the rows of the eliminated nodes.
        """
        comm, stride = self.graph.comm, len(self._rounds) + 1
        if not self._rounds:
            return positions, fronts[:0], self.rows[:0]
        bound, keys = stride * comm.sum(int(self.rows.sum())), stride * positions + stride - 1
        for number, done in reversed(list(enumerate(self._rounds))):
            around = fetch(comm, done.ranges, fronts, done.neighbours)
            last = np.maximum.reduceat(around, done.offsets[:-1]) if len(around) else around
            table = np.empty((2, len(done.goes)), np.int64)
            for row, stay, go in zip(
                table, (keys, fronts), (stride * last + number, last), strict=True
            ):
                row[~done.goes], row[done.goes] = (
                    move_values(comm, stay, done.ranges, done.kept),
                    go,
                )
            keys, fronts = table
        rows, is_gone = self._first_rows, keys % stride < stride - 1
        return _positions_by(comm, keys, bound, rows), fronts[is_gone], rows[is_gone]

    def _eliminate(self, goes: Bools) -> None:
        graph, comm, nodes = self.graph, self.graph.comm, np.flatnonzero(goes)
        kept, degrees = comm.ranges(graph.owned - len(nodes)), graph.degrees_of(nodes)
        ids = np.where(goes, -1, kept[comm.rank] + np.cumsum(~goes) - 1).astype(np.int32)
        ids, offsets = graph.halo.extend(ids), offsets_of(degrees)
        around = take(graph.neighbours, graph.arcs_of(nodes))
        rows_before = offsets_of(take(graph.halo.extend(self.rows), around))
        widths = self.rows[nodes]
        columns = Columns(np.diff(rows_before[offsets]), widths, self.heights[nodes] + widths)
        neighbours, table = take(ids, around).view(np.uint32), self._table()[~goes]

        room = len(graph.neighbours) + int((degrees * (degrees - 3) // 2).sum())
        ends = np.empty((2, room), np.uint32)
        edges = _list_edges(graph.adjacency, ids, *ends)
        del self.graph, graph, ids, around, rows_before
        rest = from_edges(comm, kept.item(-1), *ends[:, :edges])[0]
        del ends

        table = move_values(comm, table, kept, rest.ranges)
        rest.node_weights, (self.rows, self.heights) = table[:, :1].copy(), table[:, 1:].T.copy()
        router = Router(comm, rest.ranges, neighbours)
        below = router.send(columns.heights.repeat(degrees))
        np.maximum.at(self.heights, router.send(neighbours) - rest.first, below)
        self.graph = Graph(rest)
        self.eliminated.append(columns)
        self._rounds.append(_Round(goes, offsets, neighbours, kept, rest.ranges))

    def _table(self) -> I64Table:
        return np.column_stack([self.graph.node_weights, self.rows, self.heights])


def _fringe(graph: Graph, most_edges: int, seed: int) -> Bools | None:
    """Owned nodes to eliminate, no two of them adjacent, or None if that is not worth a round."""
    comm, parts, adjacency = graph.comm, row_parts(graph.offsets), graph.adjacency
    least, degrees = _LEAST_SHARE * graph.n, np.diff(graph.offsets)
    if graph.n - least < FEWEST_NODES:
        return None
    weights, sums = graph.halo.extend(graph.node_weights[:, 0].copy()), np.empty_like(degrees)
    _weigh_neighbours(parts, adjacency, weights, sums)
    states = np.zeros(graph.local, np.uint8)
    if (
        comm.sum(int(_nominate(parts, adjacency, weights, graph.halo.extend(sums), states).sum()))
        < least
    ):
        return None
    del weights, sums

    # Twice, the candidates that come before all their neighbours go (Luby, 1986).
    keys = np.empty(graph.local, np.int64)
    for _ in range(2):
        graph.halo.refresh(states)
        _draw_keys(parts, adjacency, states, seed, keys)
        graph.halo.refresh(keys)
        _elect(parts, adjacency, keys, states)
    goes, each = states[: graph.owned] == _GOES, np.arange(_MOST_NEIGHBOURS + 1)
    counts = comm.sum(np.bincount(degrees[goes], minlength=len(each)))
    fits = graph.m + (counts * each * (each - 3) // 2).cumsum() <= most_edges
    if not least <= counts[fits].sum() <= graph.n - FEWEST_NODES:
        return None
    return goes & (degrees < fits.sum())


def _positions_by(comm: Communicator, keys: I64, bound: int, rows: I64) -> I64:
    """Each node's first position, in the order of the keys and then of the ids.

    A rank sends each of its keys once, since very many nodes may share one.
    """
    order = np.argsort(keys, kind="stable")
    keys, before = keys[order], offsets_of(rows[order])
    borders = np.append(np.flatnonzero(np.diff(keys, prepend=-1)), len(keys))
    router = Router(comm, even_ranges(bound, comm.size), distinct := keys[borders[:-1]])
    arrived = np.argsort(router.send(distinct), kind="stable")
    ends, starts = (
        offsets_of(router.send(np.diff(before[borders]))[arrived]),
        np.empty_like(arrived),
    )
    starts[arrived] = comm.ranges(ends.item(-1))[comm.rank] + ends[:-1]
    shifts, positions = router.reply(starts) - before[borders[:-1]], np.empty_like(order)
    positions[order] = before[:-1] + shifts.repeat(np.diff(borders))
    return positions


@parallel
def _weigh_neighbours(part: Part, graph: Adjacency, weights: I64, sums: I64) -> None:
    for node in items_of(part):
        total = 0
        for arc in arcs_of(graph.offsets, node):
            total += weights[graph.neighbours[arc]]
        sums[node] = total


@parallel
def _nominate(part: Part, graph: Adjacency, weights: I64, sums: I64, states: U8) -> int:
    count = 0
    for node in items_of(part):
        degree, growth = degree_of(graph.offsets, node), 0
        if 0 < degree <= _MOST_NEIGHBOURS:
            for arc in arcs_of(graph.offsets, node):
                other = graph.neighbours[arc]
                share = (sums[node] - weights[node] - weights[other]) / sums[other]
                growth += int(_UNIT * min(share, _MOST_NEIGHBOURS))
            if growth <= _UNIT * _MOST_GROWTH * degree:
                states[node], count = _CANDIDATE, count + 1
    return count


@parallel
def _draw_keys(part: Part, graph: Adjacency, states: U8, seed: int, keys: I64) -> None:
    """Candidates of low degree come first. One whose neighbour goes has to stay."""
    for node in items_of(part):
        keys[node] = _MOST_NEIGHBOURS + 1 << 56
        is_free = states[node] == _CANDIDATE
        if is_free:
            for arc in arcs_of(graph.offsets, node):
                is_free &= states[graph.neighbours[arc]] != _GOES
        if is_free:
            keys[node] = (
                degree_of(graph.offsets, node) << 56 | random_bits(seed, graph.first + node) >> 7
            )


@parallel
def _elect(part: Part, graph: Adjacency, keys: I64, states: U8) -> None:
    for node in items_of(part):
        is_first = keys[node] >> 56 <= _MOST_NEIGHBOURS
        if is_first:
            for arc in arcs_of(graph.offsets, node):
                is_first &= keys[node] < keys[graph.neighbours[arc]]
        if is_first:
            states[node] = _GOES


@kernel
def _list_edges(graph: Adjacency, ids: I32, tails: U32, heads: U32) -> int:
    """The edges that stay, and a clique for each node without an id. Returns their number."""
    end = 0
    for node in range(len(graph.offsets) - 1):
        for arc in arcs_of(graph.offsets, node):
            head = ids[graph.neighbours[arc]]
            if ids[node] < 0:
                for earlier in range(graph.offsets[node], np.int64(arc)):
                    tails[end], heads[end], end = ids[graph.neighbours[earlier]], head, end + 1
            elif ids[node] < head:
                tails[end], heads[end], end = ids[node], head, end + 1
    return end
