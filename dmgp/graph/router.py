"""Sending items to the ranks that own them, and answers back."""

import numpy as np

from dmgp.comm.communicator import Communicator
from dmgp.jit.arrays import I64, Array
from dmgp.jit.intrinsics import unsigned
from dmgp.jit.kernels import inline, kernel


class Router:
    """A plan that takes item i to the rank whose range holds ids[i]. Every call is collective.

    Items arrive ordered by the sending rank, and then as that rank listed them. So if each rank
    lists items by its own nodes, ascending, they arrive in the order of global ids on any number
    of ranks. On a single rank the methods return their argument, not a copy.
    """

    def __init__(self, comm: Communicator, ranges: I64, ids: Array) -> None:
        self.comm = comm
        if comm.size > 1:
            self._counts = np.zeros(comm.size, np.int64)
            self._order, self._places = np.empty(len(ids), np.int64), ids.astype(np.int64)
            _plan(ranges, self._counts, self._counts.copy(), self._order, self._places)
            self._incoming = comm.incoming_counts(self._counts)

    def send(self, items: Array) -> Array:
        """Deliver one value or row per item."""
        if self.comm.size == 1:
            return items
        return self.comm.exchange(items.take(self._order, axis=0), self._counts, self._incoming)

    def reply(self, answers: Array) -> Array:
        """Return one answer per delivered item to its sender, in the order of the items."""
        if self.comm.size == 1:
            return answers
        return self.comm.exchange(answers, self._incoming, self._counts).take(self._places, axis=0)


def fetch(comm: Communicator, ranges: I64, values: Array, ids: Array) -> Array:
    """Look up global ids in an array of which each rank holds its range. Collective."""
    if comm.size == 1:
        return values.take(ids, axis=0)
    places = ids - ranges[comm.rank]
    remote = (places.view(np.uint64) >= len(values)).nonzero()[0]
    router = Router(comm, ranges, ids[remote])
    answers = router.reply(values.take(router.send(ids[remote]) - ranges[comm.rank], axis=0))
    if len(remote) == len(ids):
        return answers
    found = values.take(places, axis=0, mode="clip")
    found[remote] = answers
    return found


@inline
def range_of(ranges: I64, value: int) -> int:
    """The r with ranges[r] <= value < ranges[r + 1], by a search without branches."""
    low, width = 0, len(ranges) - 1
    while width > 1:
        half = width >> 1
        low += half * (ranges[unsigned(low + half)] <= value)
        width -= half
    return low


@kernel
def _plan(ranges: I64, counts: I64, next_place: I64, order: I64, places: I64) -> None:
    """Sort items by owner. `places` holds their ids at first."""
    for item, value in enumerate(places):
        owner = range_of(ranges, value)
        places[item] = owner
        counts[owner] += 1
    start = 0
    for owner, count in enumerate(counts):
        next_place[owner] = start
        start += count
    for item, owner in enumerate(places):
        place = next_place[owner]
        next_place[owner] = place + 1
        order[place] = item
        places[item] = place
