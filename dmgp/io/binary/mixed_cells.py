"""XDMF's mixed topology: one array in which each element is its type, followed by its nodes.

Nothing marks where an element starts, so a rank cannot tell where to enter its stretch. It works
out where a walk from each entry would leave the stretch. Walks from a wrong entry soon meet an
invalid type or fall in step with the right one. So the ranks guess, and correct each other until
they agree: typically after two rounds, and at worst after one per rank.
"""

import numpy as np

from dmgp.comm.communicator import Communicator
from dmgp.errors import InputError
from dmgp.graph.checking import integers
from dmgp.io.accept.meshes import Cells
from dmgp.io.binary.stored_rows import Reader
from dmgp.jit.arrays import I64
from dmgp.jit.kernels import inline, kernel
from dmgp.mesh.elements import entries_of
from dmgp.mesh.shapes import SHAPES

# The shape and the nodes of each type. Without a number of nodes, that follows the type.
_TYPES = {
    **{1: ("vertex", 0), 2: ("polyline", 0), 3: ("polygon", 0), 4: ("triangle", 3)},
    **{5: ("quad", 4), 6: ("tetra", 4), 7: ("pyramid", 5), 8: ("wedge", 6), 9: ("hexahedron", 8)},
    **{34: ("line", 3), 35: ("quad", 9), 36: ("triangle", 6), 37: ("quad", 8), 38: ("tetra", 10)},
    **{39: ("pyramid", 13), 40: ("wedge", 15), 41: ("wedge", 18)},
    **{48 + at: ("hexahedron", nodes) for at, nodes in enumerate((20, 24, 27, 64, 125, 216))},
}
_INVALID = -1
_SHAPES, _NODES = np.zeros(max(_TYPES) + 1, np.uint8), np.full(max(_TYPES) + 1, _INVALID)
for _type, (_name, _nodes) in _TYPES.items():
    _SHAPES[_type], _NODES[_type] = SHAPES[_name].number, _nodes


def read_mixed(comm: Communicator, read: Reader, stretches: I64, origin: str) -> Cells:
    """The elements that start in this rank's stretch of the array. Collective."""

    def read_whole(start: int, stop: int) -> I64:
        return integers(read(start, stop), f"{origin}: the topology").astype(np.int64)

    (low, high), size = stretches[comm.rank : comm.rank + 2].tolist(), int(stretches[-1])
    with comm.agreed_errors():
        data = read_whole(low, min(high + 1, size) if low < high else low)
    exits = np.empty(high - low, np.int64)
    _find_exits(data, size - low, exits)
    start, stop = _agree_on_entries(comm, stretches, exits)[comm.rank : comm.rank + 2].tolist()
    with comm.agreed_errors():
        starts = exits  # Its memory is free again.
        count, end = _walk(data, start - low, size - low, starts)
        if low + end < high:
            raise InputError(
                f"{origin}: at entry {low + end:,} of the mixed topology, an element of type "
                f"{data[end]} is unknown to dmgp or cut short"
            )
        data, starts = np.append(data, read_whole(min(low + len(data), stop), stop)), starts[:count]
    types = data[starts]
    is_counted = _NODES[types] == 0
    sizes = np.where(is_counted, data[starts + 1], _NODES[types])
    return Cells(_SHAPES[types], sizes, data[entries_of(starts + 1 + is_counted, sizes)])


def _agree_on_entries(comm: Communicator, stretches: I64, exits: I64) -> I64:
    """Where each rank's first element starts: rightly up to the first damage. Collective."""
    low, high = stretches[comm.rank : comm.rank + 2].tolist()
    guess = low + int(exits[np.argmax(exits != _INVALID)]) if len(exits) else high
    entries = stretches
    while True:
        entry = int(entries[comm.rank])
        if entry < high:
            entry = guess if exits[entry - low] == _INVALID else low + int(exits[entry - low])
        mine = np.zeros_like(stretches)
        mine[comm.rank + 1] = max(entry, high)
        if np.array_equal(corrected := comm.sum(mine), entries):
            return entries
        entries = corrected


@inline
def _after(data: I64, place: int, size: int) -> int:
    """Where the element that starts here ends."""
    nodes = _NODES[data[place]] if data[place] < len(_NODES) else _INVALID
    if nodes == _INVALID or place + 1 >= size:
        return _INVALID
    length = nodes + 1 if nodes else min(data[place + 1], size) + 2
    return place + length if place + length <= size else _INVALID


@kernel
def _find_exits(data: I64, size: int, exits: I64) -> None:
    for place in range(len(exits) - 1, -1, -1):
        end = _after(data, place, size)
        exits[place] = exits[end] if 0 <= end < len(exits) else end


@kernel
def _walk(data: I64, place: int, size: int, starts: I64) -> tuple[int, int]:
    """List the elements' starts within the stretch. Return their count, and where that ended."""
    count = 0
    while place < len(starts) and _after(data, place, size) != _INVALID:
        starts[count], place = place, _after(data, place, size)
        count += 1
    return count, place
