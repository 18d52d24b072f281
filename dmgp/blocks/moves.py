"""A list of proposed moves."""

from typing import NamedTuple

import numpy as np

from dmgp.jit.arrays import I32, I64, Bools, offsets_of
from dmgp.jit.parallel import Part, items_of, parallel
from dmgp.jit.threads import even_parts


class Moves(NamedTuple):
    """Owned nodes in ascending order, where each would go, and by how much the cut would fall."""

    nodes: I64
    targets: I32
    gains: I64

    @classmethod
    def blank(cls, nodes: I64) -> "Moves":
        return cls(nodes, np.empty(len(nodes), np.int32), np.empty(len(nodes), np.int64))

    def where(self, wanted: Bools) -> "Moves":
        parts = even_parts(len(wanted), per_thread=1)
        starts = offsets_of(_count(parts, wanted))
        kept = Moves.blank(np.empty(starts[-1], np.int64))
        _keep(parts, self, wanted, starts, kept)
        return kept

    def part(self, chosen: slice | I64) -> "Moves":
        return Moves(self.nodes[chosen], self.targets[chosen], self.gains[chosen])


@parallel
def _count(part: Part, wanted: Bools) -> int:
    count = 0
    for move in items_of(part):
        count += wanted[move]
    return count


@parallel
def _keep(part: Part, moves: Moves, wanted: Bools, starts: I64, kept: Moves) -> None:
    end, move = starts[part.number], part.start
    while end < starts[part.number + 1]:
        kept.nodes[end], kept.targets[end] = moves.nodes[move], moves.targets[move]
        kept.gains[end] = moves.gains[move]
        end, move = end + wanted[move], move + 1
