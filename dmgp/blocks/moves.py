"""A list of proposed moves."""

from typing import NamedTuple

from dmgp.jit.arrays import I32, I64, Bools
from dmgp.jit.scanning import positions_of


class Moves(NamedTuple):
    """Owned nodes in ascending order, where each would go, and by how much the cut would fall."""

    nodes: I64
    targets: I32
    gains: I64

    def where(self, wanted: Bools) -> "Moves":
        return self.part(positions_of(wanted))

    def part(self, chosen: slice | I64) -> "Moves":
        return Moves(self.nodes[chosen], self.targets[chosen], self.gains[chosen])
