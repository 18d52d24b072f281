"""Sending items to the ranks that own them, and answers back."""

import numpy as np

from dmgp.comm.communicator import Communicator
from dmgp.comm.route import Route
from dmgp.jit.arrays import I64, Array
from dmgp.jit.gaps import join_runs
from dmgp.jit.grouping import group_by_range
from dmgp.jit.intrinsics import unsigned
from dmgp.jit.parallel import Part, items_of, parallel
from dmgp.jit.threads import even_parts
from dmgp.jit.vectors import Cells, cells, put, read, take, write


class Router:
    """A plan that takes item i to the rank whose range holds ids[i]. Every call is collective.

    Items arrive ordered by the sending rank, and then as that rank listed them. So if each rank
    lists items by its own nodes, ascending, they arrive in the order of global ids on any number
    of ranks. On a single rank the methods return their argument, not a copy.

    `ids` may be a table with the ids in its first column.
    """

    def __init__(self, comm: Communicator, ranges: I64, ids: Array) -> None:
        self._route: Route | None = None
        if comm.size > 1:
            offsets, self._order = group_by_range(np.ascontiguousarray(ids), ranges)
            self._route = comm.route(offsets[1:] - offsets[:-1])

    def send(self, items: Array) -> Array:
        """Deliver one value or row per item."""
        return self._route.send(take(items, self._order)) if self._route else items

    def reply(self, answers: Array, summing: I64 | None = None) -> Array:
        """Return one answer per delivered item to its sender, in the order of the items.

        The same step sums `summing` over all ranks, in place.
        """
        if not self._route:
            return answers
        returned = self._route.reply(answers, summing=summing)
        in_order = np.empty_like(returned)
        put(in_order, self._order, returned)
        return in_order


def fetch(comm: Communicator, ranges: I64, values: Array, ids: Array) -> Array:
    """Look up global ids in an array of which each rank holds its range. Collective."""
    if comm.size == 1:
        return take(values, ids)
    first, parts = ranges.item(comm.rank), even_parts(len(ids))
    found, remote = np.empty(len(ids), values.dtype), np.empty(len(ids), np.int64)
    counts = _look_up_own(
        parts, cells(ids), first, cells(values), len(values), cells(found), remote
    )
    (remote,) = join_runs([remote], parts.borders[:-1], counts)
    wanted = take(ids, remote)
    router = Router(comm, ranges, wanted)
    put(found, remote, router.reply(take(values, router.send(wanted) - first)))
    return found


@parallel
def _look_up_own(
    part: Part, ids: Cells, first: int, values: Cells, owned: int, found: Cells, remote: I64
) -> int:
    """Fill in this rank's values. List the other items from the part's start; count them."""
    end = part.start
    for item in items_of(part):
        place = unsigned(read(ids, item) - first)
        if owned:
            write(found, item, read(values, min(place, unsigned(owned - 1))))
        remote[end] = item
        end += place >= unsigned(owned)
    return end - part.start
