"""What a Cholesky factorisation would cost in a given order, in nearly linear time.

The columns are counted in stages. First each small part is, by one rank. Then all ranks count the
large separators together, a stretch at a time: they agree on its share of the elimination tree, and
each adds what its own rows contribute. So no rank holds a separator, however wide it is.

The later rows that a stage's tree touches become a clique. Each of them keeps one entry, in the
clique's first column, which causes the same fill.
"""

from typing import NamedTuple

import numpy as np

from dmgp.comm.alone import Alone
from dmgp.comm.communicator import Communicator
from dmgp.graph.adjacency import Adjacency, arcs_of
from dmgp.graph.router import Router
from dmgp.jit.arrays import I32, I64, Array, offsets_of
from dmgp.jit.kernels import kernel
from dmgp.jit.vectors import take
from dmgp.ordering.dissection import Dissection, Part
from dmgp.ordering.elimination_tree import NONE, count_below, parents_of

# A stretch has a rank's share of the columns. Few ranks take less, which spares their memory.
FEWEST_COLUMNS, _FEWEST_STRETCHES = 1 << 12, 32
_NEVER = np.iinfo(np.int32).max


class Fill(NamedTuple):
    nonzeros: int  # Of the factor, with its diagonal.
    operations: int  # The sum of the squares of its columns' non-zeros.
    height: int  # The nodes on the elimination tree's longest path.


def count_fill(found: Dissection) -> Fill:
    """Collective."""
    counter, comm = _Counter(found), found.core.graph.comm
    for columns in found.core.eliminated:
        counter.add(*columns)
    counter.count_small_parts()
    stretch = max(FEWEST_COLUMNS, counter.n // max(comm.size, _FEWEST_STRETCHES))
    for start in range(counter.ranges.item(-1), counter.n, stretch):
        counter.count_together(start, min(start + stretch, counter.n))
    nonzeros, operations, heights = zip(*comm.collect(counter.fill), strict=True)
    return Fill(sum(nonzeros), sum(operations), max(heights))


class _Counter:
    """An entry stays with the owner of its row's node. The counting methods are collective."""

    def __init__(self, found: Dissection) -> None:
        graph = found.core.graph
        self.comm, self.fill = graph.comm, Fill(0, 0, 0)
        self.n = sum(part.rows for part in found.parts)
        self.positions, self.ranges = _small_parts_first(found.in_core, found.parts, self.comm.size)
        self.widths = found.core.rows.astype(np.int32)
        self.heights = found.core.heights.astype(np.int32)  # Of what hangs below the nodes.
        positions = graph.halo.extend(self.positions)
        entries = np.empty((2, len(graph.neighbours)), np.int32)
        self.nodes, self.columns = entries[:, : _list_entries(graph.adjacency, positions, *entries)]

    def add(self, counts: I64, widths: Array, heights: I64) -> None:
        """A node's columns have its count of rows below them, and 1 up to its width of its own."""
        counts = (counts + widths.cumsum()).repeat(widths) - np.arange(widths.sum())
        # The squares may sum to more than 64 bits.
        values, repeats = (each.astype(object) for each in np.unique(counts, return_counts=True))
        self.fill = Fill(
            self.fill.nonzeros + int(counts.sum()),
            self.fill.operations + int((values * values * repeats).sum()),
            max(self.fill.height, int(heights.max(initial=0))),
        )

    def count_small_parts(self) -> None:
        comm, ranges = self.comm, self.ranges
        first, stop = ranges[comm.rank : comm.rank + 2].tolist()
        nodes = self._nodes_within(0, ranges.item(-1))
        widths, heights = _by_column(Router(comm, ranges, nodes).send(nodes), first, stop)
        due, columns = self._entries_before(ranges.item(-1))
        router = Router(comm, ranges, columns)
        columns, rows = router.send(columns) - first, router.send(take(self.positions, due))
        is_later = rows >= stop
        later, firsts, places = np.unique(rows[is_later], return_index=True, return_inverse=True)
        later_widths = router.send(take(self.widths, due))[is_later][firsts]
        rows[is_later] = stop + places
        rows -= first
        counts, cliques = _count_stage(
            Communicator(Alone()), columns, rows, np.append(widths, later_widths), heights, later
        )
        self.add(counts, widths, heights)
        self._hand_on(due, router.reply(cliques))

    def count_together(self, start: int, stop: int) -> None:
        comm, (due, columns) = self.comm, self._entries_before(stop)
        widths, heights = map(comm.sum, _by_column(self._nodes_within(start, stop), start, stop))
        rows = np.where(self.positions < stop, self.positions, stop + np.arange(len(self.widths)))
        rows, all_widths = (
            take((rows - start).astype(np.int32), due),
            np.append(widths, self.widths),
        )
        counts, cliques = _count_stage(
            comm, columns - start, rows, all_widths, heights, self.positions
        )
        own = slice(comm.rank, None, comm.size)
        self.add(counts[own], widths[own], heights[own])
        self._hand_on(due, cliques)

    def _nodes_within(self, start: int, stop: int) -> I32:
        is_within = (start <= self.positions) & (self.positions < stop)
        return np.column_stack([self.positions, self.widths, self.heights])[is_within]

    def _entries_before(self, stop: int) -> tuple[I32, I32]:
        """Take them out, as their rows' nodes and their columns."""
        is_due, nodes, columns = self.columns < stop, self.nodes, self.columns
        self.nodes, self.columns = nodes[~is_due], columns[~is_due]
        return nodes[is_due], columns[is_due]

    def _hand_on(self, nodes: I32, cliques: I32) -> None:
        goes_on = cliques[:, 0] != NONE
        nodes, (columns, heights) = nodes[goes_on], cliques[goes_on].T
        np.maximum.at(self.heights, nodes, heights)
        is_below = columns < self.positions[nodes]
        self.nodes = np.append(self.nodes, nodes[is_below])
        self.columns = np.append(self.columns, columns[is_below])


def _small_parts_first(positions: I64, parts: list[Part], ranks: int) -> tuple[I32, I64]:
    """Positions that cause the same fill, and ranges of them that share out the small parts."""
    starts, rows, entries, is_small = np.array(
        [(part.start, part.rows, part.entries, part.is_open) for part in sorted(parts)]
    ).T
    order, shifts = np.argsort(1 - is_small, kind="stable"), np.empty_like(starts)
    moved, loads = offsets_of(rows[order]), offsets_of((entries + rows)[is_small == 1])
    shifts[order] = moved[:-1] - starts[order]
    positions = positions + shifts[starts.searchsorted(positions, "right") - 1]
    ranges = moved[loads.searchsorted(np.arange(ranks + 1) * loads[-1] // ranks)]
    return positions.astype(np.int32), ranges


def _by_column(nodes: I32, start: int, stop: int) -> tuple[I32, I64]:
    """The widths and heights of these nodes, at their first positions."""
    widths, heights = np.zeros(stop - start, np.int32), np.zeros(stop - start, np.int64)
    widths[nodes[:, 0] - start], heights[nodes[:, 0] - start] = nodes[:, 1], nodes[:, 2]
    return widths, heights


def _count_stage(
    comm: Communicator, columns: I32, rows: I32, widths: I32, heights: I64, later: I32
) -> tuple[I64, I32]:
    """Count the n columns that have `heights`. Row n + i has the position later[i]. Collective.

    Also returns, for each entry that goes on, its new column and the height that hangs below it.
    """
    n = len(heights)
    parents = _agreed(comm, parents_of(n, columns, rows))
    counts, roots, goes_on = count_below(parents, columns, rows, widths, heights)
    roots, firsts = roots[columns[goes_on]], np.full(n, _NEVER, np.int32)
    np.minimum.at(firsts, roots, later[rows[goes_on] - n])
    cliques = np.full((len(rows), 2), NONE, np.int32)
    cliques[goes_on] = np.column_stack([comm.min(firsts)[roots], heights[roots]])
    return comm.sum(counts), cliques


def _agreed(comm: Communicator, parents: I32) -> I32:
    """The tree of all ranks' entries is that of their own trees' edges. They merge in pairs."""
    n, rank = len(parents), comm.rank
    for step in (1 << level for level in range((comm.size - 1).bit_length())):
        if rank % (2 * step) == step:
            comm.swap([rank - step], parents, [0, n])
        elif rank % (2 * step) == 0 and rank + step < comm.size:
            both = np.append(parents, comm.swap([rank + step], parents, [0, 0])[0])
            edges = np.flatnonzero(both != NONE)
            parents = parents_of(n, (edges % n).astype(np.int32), both[edges])
    return comm.broadcast(parents)


@kernel
def _list_entries(graph: Adjacency, positions: I32, nodes: I32, columns: I32) -> int:
    """Those left of the diagonal, in the owned nodes' rows. Returns their number."""
    end = 0
    for node in range(len(graph.offsets) - 1):
        for arc in arcs_of(graph.offsets, node):
            nodes[end], columns[end] = node, positions[graph.neighbours[arc]]
            end += columns[end] < positions[node]
    return end
