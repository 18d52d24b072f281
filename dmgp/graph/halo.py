"""Keeping ghosts in step with their owners. Only neighbouring ranks talk to each other."""

from typing import NamedTuple

import numpy as np

from dmgp.comm.communicator import Communicator
from dmgp.jit.arrays import I32, I64, Array, Bools, narrowest, offsets_of
from dmgp.jit.column import Column, column, load, store
from dmgp.jit.grouping import group_by
from dmgp.jit.intrinsics import unsigned
from dmgp.jit.kernels import kernel


class Copies(NamedTuple):
    """Where the ghosts of each owned node are: a CSR array of peers and their local ids."""

    exist: Bools
    offsets: Column
    peers: I32  # Positions in the list of peers.
    local_ids: I32


class Halo:
    """The plan of one level's ghost exchanges. Every call is collective.

    Arrays over local ids hold the owned nodes first, then the ghosts by ascending global id.
    """

    def __init__(self, comm: Communicator, ranges: I64, ghost_ids: I64) -> None:
        self.comm = comm
        self._owned = int(ranges[comm.rank + 1] - ranges[comm.rank])
        counts = np.diff(np.searchsorted(ghost_ids, ranges))
        # Edges are symmetric, so the owners of this rank's ghosts have ghosts of its nodes.
        self._peers = np.flatnonzero(counts).tolist()
        if not self._peers:
            return
        self._ghost_borders = offsets_of(counts[self._peers]).tolist()
        # An id's low bits are enough for its owner to tell the node.
        wanted = self._to_owners(ghost_ids.astype(np.uint32))
        self._shared = np.concatenate(wanted).view(np.int32)
        self._shared -= ranges[comm.rank].astype(np.int32)
        sizes = np.array([len(ids) for ids in wanted])
        self._shared_borders = offsets_of(sizes).tolist()
        del wanted
        own_names = np.arange(self._owned, self._owned + len(ghost_ids), dtype=np.int32)
        offsets, order = group_by(self._shared, self._owned)
        self._copies = Copies(
            offsets[1:] > offsets[:-1],
            column(offsets.astype(narrowest(offsets[-1]))),
            np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)[order],
            np.concatenate(self._to_owners(own_names))[order],
        )

    def extend(self, values: Array) -> Array:
        """The owned nodes' values followed by the ghosts': `values` itself if there are none."""
        if not self._peers:
            return values
        ghosts = self.comm.swap(self._peers, values.take(self._shared), self._shared_borders)
        return np.concatenate([values, *ghosts])

    def update(self, values: Array, nodes: I64) -> None:
        """Copy the non-negative integer values of these owned nodes to their ghosts."""
        if not self._peers:
            return
        borders, sending = np.zeros(len(self._peers) + 2, np.int64), np.empty_like(nodes)
        sending = sending[: _count_copies(self._copies, nodes, sending, borders)]
        # A message is a list of pairs: a ghost's local id and its value.
        outgoing = np.empty(borders[-1], np.int64 if values.itemsize == 8 else np.uint32)
        news = values.take(sending).astype(outgoing.dtype, copy=False)
        _address_copies(self._copies, sending, column(news), borders, column(outgoing))
        for pairs in self.comm.swap(self._peers, outgoing, borders[:-1].tolist()):
            values[pairs[::2]] = pairs[1::2]

    def hand_over(self, flags: Bools) -> None:
        """Raise each flag that is set on a ghost at its owner, and clear it on the ghost."""
        if self._peers:
            raised = self._to_owners(flags[self._owned :])
            for start, from_peer in zip(self._shared_borders, raised, strict=False):
                _raise_flags(self._shared[start:], from_peer, flags)
            flags[self._owned :] = False

    def _to_owners(self, ghost_values: Array) -> list[Array]:
        return self.comm.swap(self._peers, ghost_values, self._ghost_borders)


@kernel
def _count_copies(copies: Copies, nodes: I64, sending: I64, borders: I64) -> int:
    """List the nodes that have ghosts. Peer p's message will start at borders[p + 1]."""
    count = 0
    for node in nodes:
        sending[count] = node
        count += copies.exist[node]
    for node in sending[:count]:
        for copy in range(load(copies.offsets, node), load(copies.offsets, node + 1)):
            borders[copies.peers[copy] + 2] += 2
    for peer in range(2, len(borders)):
        borders[peer] += borders[peer - 1]
    return count


@kernel
def _address_copies(copies: Copies, nodes: I64, news: Column, borders: I64, out: Column) -> None:
    """Fill the messages. Afterwards peer p's starts at borders[p]."""
    for item, node in enumerate(nodes):
        for copy in range(load(copies.offsets, node), load(copies.offsets, node + 1)):
            place = borders[copies.peers[copy] + 1]
            borders[copies.peers[copy] + 1] = place + 2
            store(out, place, copies.local_ids[copy])
            store(out, place + 1, load(news, item))


@kernel
def _raise_flags(nodes: I32, raised: Bools, flags: Bools) -> None:
    for item, flag in enumerate(raised):
        flags[unsigned(nodes[item])] |= flag
