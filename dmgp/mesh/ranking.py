"""Putting each element's nodes in one global order: those with the fewest elements first.

A node's key sorts that way:   | 19 bits: its elements, capped | 44 bits: its number from 0 |
"""

from typing import NamedTuple

import numpy as np

from dmgp.graph.renumbering import distinct_and_places
from dmgp.graph.router import Router
from dmgp.graph.sampling import sample_step, splitters, staggered
from dmgp.jit.arrays import I64
from dmgp.jit.gaps import join_runs
from dmgp.jit.intrinsics import unsigned
from dmgp.jit.kernels import inline
from dmgp.jit.parallel import Part, parallel
from dmgp.jit.threads import row_parts
from dmgp.jit.vectors import prefix_sums, take
from dmgp.mesh.elements import Elements

_NUMBER_BITS = 44
_MOST_COUNTED = 2**19 - 1


class Ranked(NamedTuple):
    """Element e has the distinct, ascending keys from offsets[e] up to offsets[e + 1]."""

    offsets: I64
    keys: I64


def rank_nodes(mesh: Elements) -> tuple[Ranked, I64]:
    """The owned elements, and the ranges in which the ranks own the nodes' numbers. Collective."""
    comm = mesh.comm
    seen, places = distinct_and_places(mesh.nodes)
    sample = seen[staggered(comm, sample_step(comm, len(seen)))]
    router = Router(comm, splitters(comm, sample, mesh.node_count), seen)
    owned, asked = distinct_and_places(router.send(seen))
    counts = np.bincount(asked, router.send(np.bincount(places)), len(owned))
    ranges = comm.ranges(len(owned))
    keys = np.minimum(counts, _MOST_COUNTED).astype(np.int64) << _NUMBER_BITS
    keys |= np.arange(ranges[comm.rank], ranges[comm.rank + 1])
    keys = take(router.reply(take(keys, asked)), places)

    parts, sizes = row_parts(mesh.offsets), np.empty(mesh.owned, np.int64)
    kept = _sort_elements(parts, mesh.offsets, keys, sizes)
    if kept.sum() == len(keys):
        return Ranked(mesh.offsets, keys), ranges
    (keys,) = join_runs([keys], mesh.offsets[parts.borders[:-1]], kept)
    return Ranked(prefix_sums(sizes), keys), ranges


@inline
def number_in(key: int) -> int:
    return key & ((1 << _NUMBER_BITS) - 1)


@inline
def _sort(keys: I64, start: int, stop: int) -> None:
    """Shell's sort: an insertion sort for the usual few nodes, yet quick for thousands."""
    gap = 1
    while 9 * gap < stop - start:
        gap = 3 * gap + 1
    while gap:
        for place in range(start + gap, stop):
            key, hole = keys[unsigned(place)], place
            while hole - gap >= start and keys[unsigned(hole - gap)] > key:
                keys[unsigned(hole)] = keys[unsigned(hole - gap)]
                hole -= gap
            keys[unsigned(hole)] = key
        gap //= 3


@parallel
def _sort_elements(part: Part, offsets: I64, keys: I64, sizes: I64) -> int:
    """Pack the part's distinct keys from its first on; return how many are left."""
    end = offsets[part.start]
    for element in range(part.start, part.stop):
        _sort(keys, offsets[element], offsets[element + 1])
        start = end
        for place in range(offsets[element], offsets[element + 1]):
            if end == start or keys[unsigned(place)] != keys[unsigned(end - 1)]:
                keys[unsigned(end)] = keys[unsigned(place)]
                end += 1
        sizes[element] = end - start
    return end - offsets[part.start]
