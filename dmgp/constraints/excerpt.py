"""Excerpts: chosen nodes of a group of blocks, gathered on one rank for a sequential search."""

from typing import NamedTuple

import numpy as np

from dmgp.blocks.partition import Partition
from dmgp.graph.inner_rows import copy_inner_rows
from dmgp.graph.router import Router
from dmgp.jit.arrays import I32, I64, U32, Array, I64Table, offsets_of
from dmgp.jit.grouping import group_by


class Excerpt(NamedTuple):
    """Nodes in the order of their ids, and blocks numbered within the group.

    With n nodes, the neighbour n + b stands for any node of block b that was left out. Edges to
    other groups are missing, since they stay cut. The order within a row must decide nothing.
    """

    offsets: I64
    neighbours: U32
    weights: I64
    node_weights: I64Table
    blocks: I32  # Of the nodes, and then of the stand-ins.
    homes: I32  # As in `Anchors`, and empty without them.
    pulls: I64
    limits: I64Table
    room: I64Table


class Excerpts:
    """The groups' excerpts of some owned nodes, spread over the ranks. Every call is collective."""

    def __init__(self, partition: Partition, nodes: I64, groups: I32) -> None:
        comm, count = partition.comm, int(groups.max()) + 1
        self._partition, self._groups = partition, groups
        self._starts, self._members = group_by(groups, count)
        self._numbers = np.empty(partition.k, np.int32)
        self._numbers[self._members] = np.arange(partition.k) - self._starts[groups[self._members]]

        starts, order = group_by(groups[partition.blocks[nodes]], count)
        self._nodes = nodes = nodes[order]
        owners = -(-np.arange(comm.size + 1) * count // comm.size)
        self._router = Router(comm, owners, groups[partition.blocks[nodes]])
        self._blocks = self._router.send(partition.block_ids()[nodes])
        self._rows = self._send_rows(starts, owners)
        self._node_weights = self._router.send(partition.weights_of(nodes))
        self._homes, self._pulls = (
            self._router.send(values[nodes]) if partition.is_anchored() else values[:0]
            for values in (partition.anchors.homes, partition.anchors.pulls)
        )
        starts, order = group_by(groups[self._blocks], count)
        self._items = {
            group: order[starts[group] : starts[group + 1]]
            for group in np.flatnonzero(np.diff(starts)).tolist()
        }

    @property
    def held(self) -> list[int]:
        """The groups of which this rank has received nodes. Not collective."""
        return list(self._items)

    def of(self, group: int) -> Excerpt:
        """Not collective."""
        items, members = self._items[group], self._members_of(group)
        anchored = items[: len(self._homes)]
        homes, pulls = self._homes[anchored], self._pulls[anchored]
        # A home in another group is out of reach.
        is_near = self._groups[homes] == group
        return Excerpt(
            *(self._rows if len(self._items) == 1 else _take_rows(*self._rows, items)),
            self._node_weights.take(items, axis=0),
            self._numbers[np.concatenate([self._blocks[items], members])],
            self._numbers[homes] * is_near,
            pulls * is_near,
            self._partition.limits[members],
            self._partition.room[members],
        )

    def hand_back(self, results: list[I32]) -> None:
        """Move the nodes to these blocks, which are given for each held group in its numbers."""
        for (group, items), numbers in zip(self._items.items(), results, strict=True):
            self._blocks[items] = self._members_of(group)[numbers[: len(items)]]
        blocks = self._partition.block_ids()
        blocks[self._nodes] = self._router.reply(self._blocks)
        self._partition.assign(blocks)

    def _members_of(self, group: int) -> I64:
        return self._members[self._starts[group] : self._starts[group + 1]]

    def _send_rows(self, starts: I64, owners: I64) -> tuple[I64, U32, I64]:
        """Group g has the listed nodes from starts[g], and rank r the groups from owners[r]."""
        partition, nodes = self._partition, self._nodes
        graph, comm, sizes = partition.graph, partition.comm, np.diff(starts)
        before, totals = comm.scan(sizes)
        places = (totals[self._groups] + self._numbers).astype(np.uint32)[partition.blocks]
        places[nodes] = np.arange(len(nodes)) + np.repeat(before - starts[:-1], sizes)
        around = self._groups[partition.blocks_with_ghosts], graph.halo.extend(places)

        degrees = graph.degrees_of(nodes)
        arcs = np.empty(degrees.sum(), np.uint32), np.empty(degrees.sum(), np.int64)
        copy_inner_rows(graph.adjacency, *around, nodes, degrees, *arcs)
        route = comm.route(np.diff(starts[owners]))
        offsets = offsets_of(route.send(degrees))
        sent = offsets_of(degrees)
        neighbours, weights = (route.of_entries(sent, offsets).send(a[: sent[-1]]) for a in arcs)
        return offsets, neighbours, weights


def _take_rows(offsets: I64, neighbours: U32, weights: I64, rows: I64) -> tuple[I64, Array, Array]:
    degrees = offsets[rows + 1] - offsets[rows]
    starts = offsets_of(degrees)
    arcs = np.repeat(offsets[rows] - starts[:-1], degrees) + np.arange(starts[-1])
    return starts, neighbours[arcs], weights[arcs]
