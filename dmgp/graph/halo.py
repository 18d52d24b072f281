"""Keeping ghosts in step with their owners. Only neighbouring ranks talk to each other."""

from typing import NamedTuple

import numpy as np

from dmgp.arrays import I32, I64, Array, Bools, I64Table, offsets_of
from dmgp.comm.communicator import Communicator
from dmgp.jit.grouping import group_by
from dmgp.jit.kernels import kernel


class Copies(NamedTuple):
    """Where the ghosts of each owned node are: a CSR array of ranks and their local ids."""

    offsets: I64
    ranks: I32
    local_ids: I32


class Halo:
    """The plan of one level's ghost exchanges. Every call is collective.

    Arrays over local ids hold the owned nodes first, then the ghosts by ascending global id.
    """

    def __init__(self, comm: Communicator, ranges: I64, ghost_ids: I64) -> None:
        self.comm = comm
        self._owned = int(ranges[comm.rank + 1] - ranges[comm.rank])
        if comm.size == 1:
            return
        self._ghost_counts = np.diff(np.searchsorted(ghost_ids, ranges))
        self._peers = np.flatnonzero(self._ghost_counts).tolist()
        self._shared_counts = comm.incoming_counts(self._ghost_counts, self._peers)
        self._shared = (self._to_owners(ghost_ids) - ranges[comm.rank]).astype(np.int32)
        local_ids = np.arange(self._owned, self._owned + len(ghost_ids), dtype=np.int32)
        ranks = np.repeat(np.arange(comm.size, dtype=np.int32), self._shared_counts)
        offsets, order = group_by(self._shared, self._owned)
        self._copies = Copies(offsets, ranks[order], self._to_owners(local_ids)[order])

    def extend(self, values: Array) -> Array:
        """The owned nodes' values, followed by the ghosts'."""
        if self.comm.size == 1:
            return values
        outgoing = values.take(self._shared, axis=0)
        ghosts = self.comm.exchange(outgoing, self._shared_counts, self._ghost_counts, halo=True)
        return np.concatenate([values, ghosts])

    def update(self, values: Array, nodes: I64) -> I64:
        """Copy the integer values of these owned nodes to their ghosts; return the ghosts set."""
        if self.comm.size == 1:
            return nodes[:0]
        counts = np.zeros(self.comm.size, np.int64)
        outgoing = np.empty((_count_copies(self._copies, nodes, counts), 2), np.int64)
        news = values.take(nodes).astype(np.int64, copy=False)
        _address_copies(self._copies, nodes, news, offsets_of(counts), outgoing)
        incoming = self.comm.incoming_counts(counts, self._peers)
        ghosts, news = self.comm.exchange(outgoing, counts, incoming, halo=True).T.copy()
        values[ghosts] = news
        return ghosts

    def hand_over(self, flags: Bools) -> None:
        """Raise each flag that is set on a ghost at its owner, and clear it on the ghost."""
        if self.comm.size > 1:
            flags[self._shared.compress(self._to_owners(flags[self._owned :]))] = True
            flags[self._owned :] = False

    def _to_owners(self, ghost_values: Array) -> Array:
        return self.comm.exchange(ghost_values, self._ghost_counts, self._shared_counts, halo=True)


@kernel
def _count_copies(copies: Copies, nodes: I64, counts: I64) -> int:
    total = 0
    for node in nodes:
        for copy in range(copies.offsets[node], copies.offsets[node + 1]):
            counts[copies.ranks[copy]] += 1
            total += 1
    return total


@kernel
def _address_copies(
    copies: Copies, nodes: I64, news: I64, next_place: I64, outgoing: I64Table
) -> None:
    for item, node in enumerate(nodes):
        for copy in range(copies.offsets[node], copies.offsets[node + 1]):
            place = next_place[copies.ranks[copy]]
            next_place[copies.ranks[copy]] = place + 1
            outgoing[place, 0] = copies.local_ids[copy]
            outgoing[place, 1] = news[item]
