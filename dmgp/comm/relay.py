"""An exchange among all ranks in two hops, at about 2·√P messages for each of the P ranks.

The ranks form √P groups of consecutive ones. A rank sends all that it has for a group to one member
of it, its relay there. Each relay sorts what it got, and passes it on within its group.
"""

import math
from itertools import pairwise

import numpy as np

from dmgp.comm.steps import Steps
from dmgp.jit.arrays import I64, U8, Array, offsets_of
from dmgp.jit.gaps import join_runs

_SIZE_BYTES = 8


def relay(transport: Steps, data: U8, sizes: I64, summing: Array | None = None) -> tuple[U8, I64]:
    """Send the next sizes[r] bytes to each rank r. Return what arrives, and how much from each.

    A parcel starts with the sizes of the pieces in it. Collective.
    """
    rank, ranks = transport.rank, transport.size
    count = math.isqrt(ranks)
    groups = [range(*ends) for ends in pairwise(ranks * g // count for g in range(count + 1))]
    own = next(group for group in groups if rank in group)

    starts, outgoing = offsets_of(sizes), []
    for group in groups:
        heading = sizes[group.start : group.stop].view(np.uint8)
        parcel = np.concatenate([heading, data[starts[group.start] : starts[group.stop]]])
        outgoing.append((group[(rank - group.start) % len(group)], parcel))
    clients = range(rank % len(own), ranks, len(own))
    held, borders = transport.swap(outgoing, clients, summing)

    # Tables with a row per member of the own group, and a column per client.
    pieces = [_pieces_in(held, start, len(own)) for start in borders[:-1]]
    starts, sizes = (np.array(table).T.copy() for table in zip(*pieces, strict=True))
    held, stops = _joined(held, starts.ravel(), sizes.ravel()), sizes.sum(axis=1).cumsum()
    outgoing = [
        (member, np.concatenate([heading.view(np.uint8), held[start:stop]]))
        for member, heading, (start, stop) in zip(own, sizes, pairwise([0, *stops]), strict=True)
    ]
    arrived, borders = transport.swap(outgoing, own)

    starts, sizes = np.empty((2, ranks), np.int64)
    for member, start in zip(own, borders, strict=False):
        origins = slice(member % len(own), ranks, len(own))
        starts[origins], sizes[origins] = _pieces_in(arrived, start, len(sizes[origins]))
    return _joined(arrived, starts, sizes), sizes


def _pieces_in(parcels: U8, start: int, count: int) -> tuple[I64, I64]:
    """The starts and sizes of the pieces in the parcel at `start`."""
    first = start + _SIZE_BYTES * count
    sizes = parcels[start:first].view(np.int64)
    return first + sizes.cumsum() - sizes, sizes


def _joined(data: U8, starts: I64, sizes: I64) -> U8:
    return join_runs([data], starts, sizes)[0]
