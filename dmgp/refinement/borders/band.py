"""The band around the borders of the blocks, as a graph of its own.

The idea is PT-Scotch's (Chevalier and Pellegrini, 2008): borders move only a little on each level,
so a refiner needs only the nodes near them. The band is numbered face by face, where a face is the
border between two blocks, and whole faces form patches. A patch belongs to one thread of one rank,
which can search it sequentially. Patches do not depend on who owned their nodes before.
"""

import numpy as np

from dmgp.blocks.partition import Partition
from dmgp.graph.adjacency import Adjacency, arcs_of, prefetch_around, prefetch_rows
from dmgp.graph.distributed import Graph
from dmgp.graph.slice import Slice
from dmgp.jit.arrays import I32, I64, U32, Array, Bools, offsets_of
from dmgp.jit.column import Column, column, load, store
from dmgp.jit.gaps import copy_runs
from dmgp.jit.grouping import group_by
from dmgp.jit.intrinsics import unsigned
from dmgp.jit.parallel import Part, items_of, parallel
from dmgp.jit.scanning import positions_of
from dmgp.jit.threads import Parts, even_parts
from dmgp.jit.vectors import Cells, cells, copied, filled, prefix_sums, put, read, take
from dmgp.refinement.borders.layers import OUTSIDE, grow, labels_per_block
from dmgp.refinement.borders.ties import NO_TIES, Ties

MAX_NODES = 2**32 - 2


class Band:
    """The nodes within `depth` edges of a border. Every call is collective.

    `patches` divides the band's owned nodes. A patch has about `patch_size` of them, or one face.
    A face with more than `largest_patch` nodes is cut into runs of ids.
    """

    def __init__(
        self, partition: Partition, depth: int, patch_size: int, largest_patch: int = MAX_NODES
    ) -> None:
        level, comm = partition.graph, partition.comm
        self._partition, per_block = partition, labels_per_block(partition.k)
        tags = filled(level.local, OUTSIDE, np.uint32)
        # A fixed node on a border is no seed, but the edges to it must lie in the band.
        depth = max(depth, partition.fixed is not None)
        nodes, faces = grow(partition, tags, per_block, depth)

        own_starts, order = group_by(faces, partition.k * per_block + 1)
        before, sizes = comm.scan(np.diff(own_starts))
        starts, ids = offsets_of(sizes), np.empty(len(nodes), np.int64)
        self._nodes, shifts = take(nodes, order), starts[:-1] + before - own_starts[:-1]
        _number(even_parts(len(nodes)), self._nodes, shifts, tags, ids)
        level.halo.update(tags, nodes)

        borders = _patch_borders(starts, patch_size, largest_patch)
        ranges = _borders_near(borders, np.arange(comm.size + 1) * starts[-1] // comm.size)
        first, stop = ranges[comm.rank : comm.rank + 2]
        self.patches = Parts(np.unique(borders.clip(first, stop)) - first)
        self.graph, self.ties = self._cut_out(tags, ids, ranges)

    def hand_back(self, blocks: I32) -> None:
        """Give the level's nodes the blocks that they have in the band."""
        if self.graph.comm.size > 1:
            blocks = self._route.reply(take(blocks, self._places))
        present, differs = cells(self._partition.blocks), np.empty(len(blocks), bool)
        _compare(even_parts(len(blocks)), self._nodes, present, blocks, differs)
        moved = positions_of(differs)
        self._partition.reassign(take(self._nodes, moved), take(blocks, moved))

    def _cut_out(self, tags: U32, ids: I64, ranges: I64) -> tuple[Graph, Ties]:
        partition, level, nodes = self._partition, self._partition.graph, self._nodes
        parts = even_parts(len(nodes), 8 * len(nodes))
        degrees, holds = np.empty((2, len(nodes)), np.int64)
        _measure_rows(parts, level.adjacency, tags, nodes, degrees, holds)
        offsets, weights = prefix_sums(degrees), level.edge_weights
        neighbours = np.empty(offsets[-1], np.uint32)
        weights = None if weights is None else np.empty(offsets[-1], weights.dtype)
        _write_rows(parts, level.adjacency, tags, nodes, offsets, neighbours, column(weights))
        rows = Slice(
            level.comm, ranges, offsets, neighbours, weights, take(level.node_weights, nodes)
        )
        ties = NO_TIES._replace(
            origins=copied(take(partition.blocks, nodes), np.int32), holds=holds
        )
        if partition.is_anchored():
            anchors = partition.anchors
            ties = ties._replace(homes=take(anchors.homes, nodes), pulls=take(anchors.pulls, nodes))
        if partition.fixed is not None:
            ties = ties._replace(fixed=take(partition.fixed, nodes))
        if level.comm.size > 1:
            ties = self._deliver(ids, rows, ties)
        return Graph(rows), ties

    def _deliver(self, ids: I64, rows: Slice, ties: Ties) -> Ties:
        """Send the rows and ties of these ascending ids to their owners, and put them in order."""
        self._route = rows.comm.route(np.diff(ids.searchsorted(rows.ranges)))
        # A step costs more than its bytes, so all that a node has travels in one table.
        used = {
            name: tie for name, tie in ties._asdict().items() if tie is not getattr(NO_TIES, name)
        }
        arrived = self._route.send(
            np.column_stack([ids, rows.degrees(), *used.values(), rows.node_weights])
        )
        self._places, lengths = arrived[:, 0] - rows.first, arrived[:, 1].copy()
        table, starts = np.empty_like(arrived), prefix_sums(lengths)
        put(table, self._places, arrived)
        arcs = self._route.of_entries(rows.offsets, starts)
        rows.offsets = prefix_sums(table[:, 1].copy())
        rows.node_weights = table[:, 2 + len(used) :].copy()

        def in_order(entries: Array) -> Array:
            ordered, places = np.empty(starts[-1], entries.dtype), take(rows.offsets, self._places)
            copy_runs([arcs.send(entries)], starts, [ordered], places, lengths)
            return ordered

        rows.neighbours = in_order(rows.neighbours)
        rows.edge_weights = None if rows.edge_weights is None else in_order(rows.edge_weights)
        columns = zip(used.items(), table.T[2:], strict=False)
        return ties._replace(**{name: new.astype(old.dtype) for (name, old), new in columns})


def _patch_borders(face_starts: I64, size: int, largest: int) -> I64:
    wanted = np.arange(0, face_starts[-1] + size, size)
    near = _borders_near(face_starts, wanted)
    cuts_face = (abs(near - wanted) > largest // 2) & (wanted < face_starts[-1])
    return np.where(cuts_face, wanted, near)


def _borders_near(borders: I64, wanted: I64) -> I64:
    """The nearest of the ascending `borders` to each wanted one."""
    return borders[(borders[:-1] + borders[1:]).searchsorted(2 * wanted)]


@parallel
def _number(part: Part, nodes: I64, shifts: I64, tags: U32, ids: I64) -> None:
    """Replace each node's face in `tags` by its id in the band, plus one."""
    for item in range(part.start, part.stop):
        ids[item] = item + shifts[tags[nodes[item]]]
        tags[nodes[item]] = ids[item] + 1


@parallel
def _measure_rows(
    part: Part, graph: Adjacency, tags: U32, nodes: I64, degrees: I64, holds: I64
) -> None:
    for item in range(part.start, part.stop):
        prefetch_rows(graph, nodes, item)
        prefetch_around(graph, nodes, item, tags)
        degree = hold = 0
        for arc in arcs_of(graph.offsets, nodes[item]):
            leaves = tags[graph.neighbours[arc]] == OUTSIDE
            degree += not leaves
            hold += load(graph.weights, arc) * leaves
        degrees[item], holds[item] = degree, hold


@parallel
def _write_rows(
    part: Part, graph: Adjacency, tags: U32, nodes: I64, offsets: I64, ids: U32, weights: Column
) -> None:
    last = offsets[part.stop]
    for item in range(part.start, part.stop):
        prefetch_rows(graph, nodes, item)
        prefetch_around(graph, nodes, item, tags)
        end = offsets[item]
        for arc in arcs_of(graph.offsets, nodes[item]):
            tag = tags[graph.neighbours[arc]]
            if end < last:
                ids[unsigned(end)] = tag - 1
                store(weights, end, load(graph.weights, arc))
            end += tag != OUTSIDE


@parallel
def _compare(part: Part, nodes: I64, present: Cells, blocks: I32, differs: Bools) -> None:
    for item in items_of(part):
        differs[item] = read(present, nodes[item]) != blocks[item]
