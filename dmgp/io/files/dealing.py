"""Handing out what only one rank can produce.

A compressed stream cannot be entered in the middle. So the first rank of a team unpacks it, once,
and deals the pieces to the others, who work on one piece while the next ones are unpacked.
"""

from collections.abc import Generator, Iterable

import numpy as np

from dmgp.comm.communicator import Communicator
from dmgp.errors import InputError
from dmgp.jit.arrays import U8

_NOTHING, _ENOUGH = np.empty(0, np.uint8), np.ones(1, np.uint8)


def deal(
    comm: Communicator, team: range, pieces: Iterable[tuple[int, U8]]
) -> Generator[U8, None, None]:
    """This rank's pieces. All ranks of the team call this, and exhaust or close the result.

    Only the first iterates over `pieces`: each a rank, and bytes for it that are not empty. When
    any rank closes its result, or `pieces` raises an InputError, the dealing ends for all.
    """
    return _hand_out(comm, team, pieces) if comm.rank == team[0] else _receive(comm, team[0])


def _hand_out(
    comm: Communicator, team: range, pieces: Iterable[tuple[int, U8]]
) -> Generator[U8, None, None]:
    try:
        for rank, piece in pieces:
            if rank == comm.rank:
                yield piece
            elif len(_swap(comm, rank, piece)):
                break
    except (InputError, GeneratorExit):
        _dismiss(comm, team)
        raise
    _dismiss(comm, team)


def _dismiss(comm: Communicator, team: range) -> None:
    for rank in team[1:]:
        _swap(comm, rank, _NOTHING)


def _receive(comm: Communicator, dealer: int) -> Generator[U8, None, None]:
    try:
        while len(piece := _swap(comm, dealer, _NOTHING)):
            yield piece
    except GeneratorExit:
        while len(_swap(comm, dealer, _ENOUGH)):
            pass


def _swap(comm: Communicator, peer: int, piece: U8) -> U8:
    return comm.swap([peer], piece, [0, len(piece)])[0]
