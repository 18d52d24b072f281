"""Dividing text files among the ranks.

The files lie end to end, and each rank takes an equal stretch of their bytes. It reads its part of
a plain file by itself. A packed file goes to the ranks whose stretches are centred in it, as a
team in which one unpacks and deals; or whole to one rank, if it is too small to hold a centre.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dmgp.comm.communicator import Communicator
from dmgp.io.files.source import Source
from dmgp.io.text.streams import is_plain

END = 1 << 62  # An offset beyond any file.
_USUAL_GROWTH = 4  # Of text, when it is unpacked.


class Share(NamedTuple):
    """The lines of a source that start from `low` up to `high`, or those dealt within a team."""

    number: int  # Of the source.
    source: Source
    low: int = 0
    high: int = END
    team: range | None = None
    body: int = 0  # Where the header ends.


def own_shares(comm: Communicator, sources: Sequence[Source]) -> list[Share]:
    """What this rank is to read. Collective."""
    packed = np.zeros(len(sources), np.int64)
    with comm.agreed_errors():
        for number in range(comm.rank, len(sources), comm.size):
            packed[number] = not is_plain(sources[number])
    packed = comm.max(packed)
    lengths = np.maximum([source.size for source in sources], 1) * _USUAL_GROWTH**packed
    total, shares, start = int(lengths.sum()), [], 0
    low, high = total * comm.rank // comm.size, total * (comm.rank + 1) // comm.size
    for number, length in enumerate(lengths.tolist()):
        if packed[number]:
            if comm.rank in (team := _team(comm.size, start, start + length, total)):
                shares.append(Share(number, sources[number], team=team))
        elif max(low, start) < min(high, start + length):
            stretch = max(low - start, 0), min(high - start, length)
            shares.append(Share(number, sources[number], *stretch))
        start += length
    # No rank is in two teams. It joins its team first, so that nobody waits for its other work.
    return sorted(shares, key=lambda share: len(share.team or ()) < 2)


def shares_after(comm: Communicator, source: Source, header_bytes: int) -> list[Share]:
    """This rank's part of one file, if any, without the header. Collective."""
    return [share._replace(body=header_bytes) for share in own_shares(comm, [source])]


def _team(ranks: int, start: int, stop: int, total: int) -> range:
    first, last = (-((total - 2 * ranks * at) // (2 * total)) for at in (start, stop))
    alone = (start + stop) * ranks // (2 * total)
    return range(first, last) or range(alone, alone + 1)
