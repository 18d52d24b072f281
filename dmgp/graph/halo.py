"""Keeping ghosts in step with their owners."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from dmgp.comm.communicator import Communicator
from dmgp.jit.arrays import I32, I64, U32, Array, Bools, I64Table, narrowest
from dmgp.jit.column import Column, column, load, store
from dmgp.jit.grouping import hand_in, line_up
from dmgp.jit.intrinsics import prefetch, unsigned
from dmgp.jit.kernels import inline
from dmgp.jit.parallel import Part, items_of, parallel, scratch
from dmgp.jit.scanning import positions_of
from dmgp.jit.threads import even_parts
from dmgp.jit.vectors import Cells, cells, copy_into, fill, read, take, write

_WINDOW = 1 << 11
# Sending so many ghosts' values takes less time than picking out those that have changed.
FEW_GHOSTS = 1 << 15


class Copies(NamedTuple):
    """Where the ghosts of each owned node are, as CSR rows."""

    offsets: Column
    peers: U32  # Positions in the list of peers.
    places: U32  # Positions among the ghosts which that peer has of this rank's nodes.


class Halo:
    """The plan of one level's ghost exchanges. Every call is collective.

    Arrays over local ids hold the owned nodes first, then the ghosts by ascending global id.
    A call with `summing` also sums that array over all ranks, in place and in the same step.
    """

    def __init__(self, comm: Communicator, ranges: I64, ghost_ids: Array, *, is_thin: bool) -> None:
        """`is_thin` says that no rank has more than a few ghosts."""
        self.ghosts, self._is_thin = len(ghost_ids), is_thin
        self._owned = ranges.item(comm.rank + 1) - ranges.item(comm.rank)
        starts = ghost_ids.searchsorted(ranges.astype(ghost_ids.dtype))
        self._to_owners = comm.route(starts[1:] - starts[:-1])
        self._first_ghosts = self._owned + starts[self._to_owners.out.peers]
        # The owned node behind each ghost that a peer has. An id's low bits are enough to tell it.
        self._shared = self._to_owners.send(ghost_ids.astype(np.uint32, copy=False)).view(np.int32)
        self._shared -= ranges[comm.rank].astype(np.int32)

    def extend(self, values: Array) -> Array:
        """The owned nodes' values followed by the ghosts'."""
        extended = np.empty(self._owned + self.ghosts, values.dtype)
        copy_into(extended[: self._owned], values)
        self.refresh(extended)
        return extended

    def refresh(self, values: Array, summing: Array | None = None) -> None:
        """Copy the values of all owned nodes to their ghosts."""
        self._to_owners.reply(take(values, self._shared), values[self._owned :], summing)

    def update(self, values: Array, nodes: I64, summing: Array | None = None) -> None:
        """`refresh`, for values that have changed only at these owned nodes."""
        if self._is_thin:
            self.refresh(values, summing)
            return
        peers, entries = len(self._first_ghosts), cells(values)
        parts = even_parts(len(nodes), 2 * len(nodes), per_thread=1, setup=peers)
        starts, borders = np.empty((len(parts), peers), np.int64), np.empty(peers + 1, np.int64)
        _count_copies(parts, self._copies, nodes, starts)
        line_up(starts, borders)
        # A row of news is a ghost's place and its value.
        news = np.empty((borders[-1], 2), np.int64 if values.itemsize == 8 else np.uint32)
        _write_news(parts, self._copies, nodes, entries, starts, column(news.ravel()))
        news, borders = self._to_owners.reply_with(news, borders, summing)
        _read_news(
            even_parts(len(news)), column(news.ravel()), borders, self._first_ghosts, entries
        )

    def update_flagged(self, values: Array, changed: Bools) -> None:
        """`update` the flagged nodes, and lower their flags where they are needed again."""
        if self._is_thin:
            self.refresh(values)
        else:
            self.update(values, positions_of(changed))
            fill(changed, False)

    def rest(self) -> None:
        """Free what only `update` needs, until its next call. This alone is not collective."""
        vars(self).pop("_copies", None)

    def hand_over(self, flags: Bools) -> None:
        """Raise each flag that is set on a ghost at its owner, and clear it on the ghost."""
        raised = self._to_owners.send(flags[self._owned :])
        _raise_flags(even_parts(len(raised)), self._shared, raised, flags)
        fill(flags[self._owned :], False)

    @cached_property
    def _copies(self) -> Copies:
        return _copies_of(self._shared, self._owned, self._to_owners.into.borders)


def _copies_of(shared: I32, owned: int, borders: list[int]) -> Copies:
    offsets = np.empty(owned + 1, narrowest(len(shared)))
    offsets[0] = 0
    copies = Copies(column(offsets), *np.empty((2, len(shared)), np.uint32))
    parts = even_parts(owned, owned // 4 + len(shared), setup=16 * len(borders))
    _transpose(parts, shared, np.array(borders), copies)
    return copies


@parallel
def _transpose(part: Part, shared: I32, borders: I64, copies: Copies) -> None:
    """Turn each peer's ascending list of nodes into each node's list of peers.

    It takes a window of nodes at a time, so that their rows stay in the cache.
    """
    peers, end = len(borders) - 1, 0
    cursors, ends = scratch(part, peers, np.int64), scratch(part, _WINDOW, np.int64)
    for peer in range(peers):
        before = _count_below(shared[borders[peer] : borders[peer + 1]], part.start)
        cursors[peer], end = borders[peer] + before, end + before
    for low in range(part.start, part.stop, _WINDOW):
        high = min(low + _WINDOW, part.stop)
        for peer in range(peers):
            for node in shared[cursors[peer] : borders[peer + 1]]:
                if node >= high:
                    break
                ends[unsigned(node - low)] += 1
        for place in range(high - low):
            ends[place], end = end, end + ends[place]
            store(copies.offsets, low + place + 1, end)
        for peer in range(peers):
            cursor = cursors[peer]
            while cursor < borders[peer + 1] and shared[unsigned(cursor)] < high:
                place = unsigned(shared[unsigned(cursor)] - low)
                copy = unsigned(ends[place])
                copies.peers[copy], copies.places[copy] = peer, cursor - borders[peer]
                ends[place], cursor = ends[place] + 1, cursor + 1
            cursors[peer] = cursor
        for place in range(high - low):
            ends[place] = 0


@inline
def _count_below(ascending: I32, bound: int) -> int:
    low, high = 0, len(ascending)
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if ascending[middle] < bound else (low, middle)
    return low


@inline
def _copies_at(copies: Copies, node: int) -> range:
    return range(unsigned(load(copies.offsets, node)), unsigned(load(copies.offsets, node + 1)))


@inline
def _prefetch_copies(copies: Copies, nodes: I64, position: int) -> None:
    start = load(copies.offsets, nodes[unsigned(min(position + 8, len(nodes) - 1))])
    prefetch(copies.peers, start)
    prefetch(copies.places, start)


@parallel
def _count_copies(part: Part, copies: Copies, nodes: I64, counts: I64Table) -> None:
    own = scratch(part, counts.shape[1], np.int64)
    for position in range(part.start, part.stop):
        _prefetch_copies(copies, nodes, position)
        for copy in _copies_at(copies, nodes[position]):
            own[copies.peers[copy]] += 1
    hand_in(part, own, counts)


@parallel
def _write_news(
    part: Part, copies: Copies, nodes: I64, values: Cells, starts: I64Table, news: Column
) -> None:
    ends = scratch(part, starts.shape[1], np.int64)
    for peer in range(len(ends)):
        ends[peer] = 2 * starts[part.number, peer]
    for position in range(part.start, part.stop):
        _prefetch_copies(copies, nodes, position)
        value = read(values, nodes[position])
        for copy in _copies_at(copies, nodes[position]):
            end = ends[copies.peers[copy]]
            ends[copies.peers[copy]] = end + 2
            store(news, end, copies.places[copy])
            store(news, end + 1, value)


@parallel
def _read_news(part: Part, news: Column, borders: I64, first_ghosts: I64, values: Cells) -> None:
    for peer, first in enumerate(first_ghosts):
        for row in range(max(part.start, borders[peer]), min(part.stop, borders[peer + 1])):
            write(values, first + load(news, 2 * row), load(news, 2 * row + 1))


@parallel
def _raise_flags(part: Part, nodes: I32, raised: Bools, flags: Bools) -> None:
    for item in items_of(part):
        if raised[item]:
            flags[unsigned(nodes[item])] = True
