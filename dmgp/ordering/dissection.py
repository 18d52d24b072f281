"""Distributed nested dissection (George, 1973).

A separator splits a part into two, and its nodes are ordered after both. Large parts are split in
rounds. Each round deals them to groups of ranks, which find their separators side by side. Then the
small parts are dealt to the ranks, whose threads dissect them down to the leaves. Both take their
rows from the one input graph, so a rank holds only that and its share of one round.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dmgp.comm.alone import Alone
from dmgp.comm.communicator import Communicator
from dmgp.graph.distributed import Graph
from dmgp.graph.slice import Slice
from dmgp.graph.subgraph import Rows, Subgraph
from dmgp.jit.arrays import I32, I64, Array, offsets_of
from dmgp.jit.grouping import group_by, sum_by
from dmgp.jit.hashing import subseed
from dmgp.jit.threads import in_parallel
from dmgp.ordering.core import FEWEST_NODES, Core
from dmgp.ordering.effort import budget_for, small_entries
from dmgp.ordering.separator import find_separator
from dmgp.ordering.sharing import share_out
from dmgp.ordering.sides import SEPARATOR
from dmgp.ordering.small_parts import dissect_part
from dmgp.ordering.tree import ROOT, blocks_at
from dmgp.ordering.twins import Twins
from dmgp.runtime.progress import Progress
from dmgp.settings import Settings

# A row is dense if it has this many times the mean degree, and this many times √n entries.
_DENSE_OVER_MEAN, _DENSE_OVER_ROOT = 10, 0.5


class Part(NamedTuple):
    """Nodes that take consecutive positions: a separator, or a part between separators."""

    start: int
    nodes: int
    entries: int  # Nodes and arcs.
    rows: int  # Of the matrix.
    block: int  # In the tree.
    depth: int  # The number of separators above it.
    front: int  # Its start, or that of the part which it separates.
    is_open: bool  # Whether it is still to be dissected.


@dataclass(frozen=True)
class Dissection:
    positions: I64  # Of the owned nodes.
    sizes: I64  # Of the tree's blocks.
    core: Core
    in_core: I64  # The positions of its owned nodes, among themselves.
    parts: list[Part]  # Of the core: the large separators, and the small parts between them.


def dissect(
    graph: Graph, levels: int, leaf_nodes: int, settings: Settings, progress: Progress
) -> Dissection:
    """Order a graph with one positive weight per node, and record so many levels. Collective."""
    twins = Twins(graph)
    core = Core(twins.graph, twins.rows)
    # The fringe joins the leaves, so a caller that wants them small has to do without.
    if leaf_nodes >= FEWEST_NODES:
        progress.show("eliminating the fringe")
        core.peel(settings.seed)
    work = _Dissector(core.graph, core.rows, 2 << levels, leaf_nodes, settings)
    while large := work.open_parts(large=True):
        progress.show("dissecting", f"{len(large):,} large part(s)")
        work.split(large)
    progress.show("dissecting", f"{len(work.open_parts(large=False)):,} small part(s)")
    in_core, fronts, sizes = work.finish()
    positions, fronts, rows = core.expanded(in_core, fronts)
    sizes += graph.comm.sum(sum_by(blocks_at(sizes, fronts), rows[:, None], len(sizes)).ravel())
    parts = [each for each in work.parts if each.rows]
    return Dissection(twins.expanded(positions), sizes, core, in_core, parts)


class _Dissector:
    """Every method is collective. All ranks know all parts, and `labels` each owned node's."""

    def __init__(
        self, graph: Graph, rows: I64, blocks: int, leaf_nodes: int, settings: Settings
    ) -> None:
        self.graph, self.comm, self.settings, self.blocks = graph, graph.comm, settings, blocks
        self.budget, degrees = (
            budget_for(settings.preset, graph.n, leaf_nodes),
            np.diff(graph.offsets),
        )
        self.small = small_entries(graph.n + 2 * graph.m)
        self.counts = np.column_stack([np.ones_like(rows), degrees + 1, rows])
        # Dense rows would spoil every level, and end in the first separator anyway.
        dense = max(_DENSE_OVER_MEAN * 2 * graph.m / graph.n, _DENSE_OVER_ROOT * math.sqrt(graph.n))
        self.labels = (degrees > dense).astype(np.int32)
        rest, aside = self.comm.sum(sum_by(self.labels, self.counts, 2)).tolist()
        self.parts = [
            Part(0, rest[0], rest[1], rest[2], ROOT, 1, 0, True),
            Part(rest[2], aside[0], aside[1], aside[2], ROOT, 0, 0, False),
        ]

    def open_parts(self, *, large: bool) -> list[int]:
        return [
            label
            for label, part in enumerate(self.parts)
            if part.is_open and part.nodes and (part.entries > self.small) == large
        ]

    def split(self, labels: list[int]) -> None:
        """Split these parts. Each keeps its label for its separator."""
        graph, sides = self.graph, np.full(self.graph.owned, SEPARATOR, np.int32)
        if self.parts[labels[0]].nodes == graph.n:
            sides = self._separator(graph, self.parts[labels[0]])
        else:
            dealt = _Dealt(self, labels, may_span=True)
            rows = dealt.gather([], graph.halo.extend(self.labels))
            found = in_parallel(lambda share: self._separator_of(rows, share), dealt.mine)
            sides[dealt.subgraph.nodes] = dealt.reply(found, np.int32)
        children = np.repeat(np.arange(len(self.parts), dtype=np.int32), 3).reshape(-1, 3)
        children[labels, :SEPARATOR] = len(self.parts) + np.arange(2 * len(labels)).reshape(-1, 2)
        self.labels = children[self.labels, sides]
        sums = self.comm.sum(sum_by(self.labels, self.counts, len(self.parts) + 2 * len(labels)))
        for label in labels:
            whole, start = self.parts[label], self.parts[label].start
            for side in range(SEPARATOR):
                block = 2 * whole.block + side if 2 * whole.block < self.blocks else whole.block
                nodes, entries, count = sums[len(self.parts)].tolist()
                is_open = nodes < whole.nodes
                self.parts.append(
                    Part(start, nodes, entries, count, block, whole.depth + 1, start, is_open)
                )
                start += count
            nodes, entries, count = sums[label].tolist()
            self.parts[label] = whole._replace(
                start=start, nodes=nodes, entries=entries, rows=count, is_open=False
            )

    def finish(self) -> tuple[I64, I64, I64]:
        """Dissect the small parts. Returns positions, fronts and the sizes of the tree's blocks."""
        positions, sizes = self._in_order_of_ids(), np.zeros(self.blocks, np.int64)
        fronts = np.array([part.front for part in self.parts])[self.labels]
        if labels := self.open_parts(large=False):
            dealt = _Dealt(self, labels, may_span=False)
            rows = dealt.gather([self.counts[:, 2].copy()])
            found = in_parallel(lambda share: self._dissected(rows, share), dealt.mine)
            for row, values in enumerate((positions, fronts)):
                values[dealt.subgraph.nodes] = dealt.reply([own[row] for own, _ in found], np.int64)
            sizes = self.comm.sum(sum((own for _, own in found), sizes))
        for part in self.parts:
            sizes[part.block] += part.rows * (not part.is_open)
        return positions, fronts, sizes

    def _in_order_of_ids(self) -> I64:
        borders, order = group_by(self.labels, len(self.parts))
        ends, positions = offsets_of(self.counts[order, 2]), np.empty(len(order), np.int64)
        before, _ = self.comm.scan(np.diff(ends[borders]))
        starts = before + [part.start for part in self.parts] - ends[borders[:-1]]
        positions[order] = ends[:-1] + starts.repeat(np.diff(borders))
        return positions

    def _separator_of(self, rows: Rows, share: "_Share") -> I32:
        alone = len(share.ranks) == 1
        comm = Communicator(Alone()) if alone else self.comm.subgroup(share.ranks)
        assert comm is not None
        offsets, heads, weights = share.cut_out(rows)
        graph = Graph(Slice(comm, comm.ranges(len(weights)), offsets, heads, None, weights))
        return self._separator(graph, share.part)

    def _separator(self, graph: Graph, part: Part) -> I32:
        budget, seed = self.budget, subseed(self.settings.seed, part.start, part.depth)
        effort = budget.major if part.nodes >= budget.major_nodes else budget.minor
        return find_separator(graph, effort, self.settings, seed)

    def _dissected(self, rows: Rows, share: "_Share") -> tuple[Array, I64]:
        """The part's positions and fronts as two rows, and what it adds to the tree's sizes."""
        part, counts = share.part, rows.values[1][share.nodes]
        places, sizes = np.empty((2, part.nodes), np.int64), np.zeros(self.blocks, np.int64)
        seed = subseed(self.settings.seed, part.start)
        dissect_part(*share.cut_out(rows), counts, part.block, self.budget, seed, sizes, *places)
        return places + part.start, sizes


class _Share(NamedTuple):
    """What a rank has of a part."""

    part: Part
    ranks: range
    nodes: slice  # Of those that the rank has received.

    def cut_out(self, rows: Rows) -> tuple[I64, Array, Array]:
        offsets = rows.offsets[self.nodes.start : self.nodes.stop + 1]
        heads = rows.neighbours[offsets[0] : offsets[-1]]
        return offsets - offsets[0], heads, rows.values[0][self.nodes]


class _Dealt:
    """Parts on their way to the ranks that work on them, and back. Every call is collective."""

    def __init__(self, work: _Dissector, labels: list[int], *, may_span: bool) -> None:
        self._graph, comm = work.graph, work.comm
        loads = np.array([work.parts[label].entries for label in labels])
        groups = share_out(loads, comm.size, may_span=may_span)
        order = sorted(range(len(labels)), key=lambda each: (groups[each].start, -loads[each]))
        keys = np.full(len(work.parts), -1, np.int32)
        keys[np.array(labels)[order]] = np.arange(len(labels))
        self._keys = keys[work.labels]
        nodes = np.flatnonzero(self._keys >= 0)
        self.subgraph = Subgraph(work.graph, nodes, self._keys[nodes], len(labels))
        # A part's ranks get even shares of its nodes and arcs.
        keys, entries = self._keys[self.subgraph.nodes], work.counts[self.subgraph.nodes, 1]
        ends, borders = offsets_of(entries), keys.searchsorted(np.arange(len(labels) + 1))
        before = ends[:-1] + (comm.scan(np.diff(ends[borders]))[0] - ends[borders[:-1]])[keys]
        firsts, widths = np.array([(groups[each].start, len(groups[each])) for each in order]).T
        homes = firsts[keys] + before * widths[keys] // loads[order][keys]
        self._ranges = offsets_of(comm.sum(np.bincount(homes, minlength=comm.size)))
        first, stop = self._ranges[comm.rank : comm.rank + 2]
        starts = (self.subgraph.starts.clip(first, stop) - first).tolist()
        self.mine = [
            _Share(work.parts[labels[each]], groups[each], slice(*starts[key : key + 2]))
            for key, each in enumerate(order)
            if comm.rank in groups[each]
        ]

    def gather(self, values: list[Array], groups: I32 | None = None) -> Rows:
        """With the node weights as the first value.

        An arc is named by its head's place in its part, or above all places if that is in none.
        """
        graph, subgraph = self._graph, self.subgraph
        names = graph.owned_ids().astype(np.uint32) | np.uint32(1 << 31)
        names[subgraph.nodes] = subgraph.ids - subgraph.starts[self._keys[subgraph.nodes]]
        within = () if groups is None else (groups,)
        names, values = graph.halo.extend(names), [graph.node_weights, *values]
        return subgraph.gather(self._ranges, names, values, *within)

    def reply(self, answers: list[Array], dtype: type) -> Array:
        return self.subgraph.reply(np.concatenate([np.empty(0, dtype), *answers]))
