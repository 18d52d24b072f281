"""The halo of a level whose ranks have ghosts of much of the graph, and so of a single rank.

Lists of who has which ghost would then cost more than the values that they save. So every node gets
a local id: the owned ones first, then those of the following ranks, in a circle. That is within a
constant of a rank's share, since it has an arc to so many of them.

Values travel whole and unpacked, in log P steps: a rank passes on what it has so far, which doubles
each time (Bruck, Ho, Kipnis, Upfal and Weathersby, 1997).
"""

import numpy as np

from dmgp.comm.communicator import Communicator
from dmgp.jit.arrays import I64, Array, Bools
from dmgp.jit.vectors import copy_into, fill


class Mirror:
    """Its methods are those of `Halo`. Every call is collective."""

    def __init__(self, comm: Communicator, ranges: I64) -> None:
        rank, size, n = comm.rank, comm.size, ranges.item(-1) - ranges.item(0)

        def start_of(later: int) -> int:
            """The first local id of the rank that comes so many after this one."""
            laps, other = divmod(rank + later, size)
            return laps * n + ranges.item(other) - ranges.item(rank)

        self._comm, self._owned, self.ghosts = comm, start_of(1), n - start_of(1)
        # Of each step: how many ranks away its peers are, the ids that it sends, and those it gets.
        self._steps = [
            (
                reach,
                slice(start_of(min(reach, size - reach))),
                slice(start_of(reach), start_of(min(2 * reach, size))),
            )
            for reach in (1 << step for step in range((size - 1).bit_length()))
        ]

    def extend(self, values: Array) -> Array:
        """On a single rank, the result is `values` itself."""
        if not self._steps:
            return values
        extended = np.empty(self._owned + self.ghosts, values.dtype)
        copy_into(extended[: self._owned], values)
        self.refresh(extended)
        return extended

    def refresh(self, values: Array, summing: Array | None = None) -> None:
        for reach, known, new in self._steps:
            self._comm.shift(values[known], -reach, values[new], summing)
            summing = None

    def update(self, values: Array, nodes: I64, summing: Array | None = None) -> None:
        self.refresh(values, summing)

    def update_flagged(self, values: Array, changed: Bools) -> None:
        self.refresh(values)

    def rest(self) -> None:
        pass

    def hand_over(self, flags: Bools) -> None:
        for reach, known, new in reversed(self._steps):
            raised = np.empty(known.stop, bool)
            self._comm.shift(flags[new], reach, raised)
            flags[known] |= raised
        if self._steps:
            fill(flags[self._owned :], False)
