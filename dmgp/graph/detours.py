"""Whether a node can leave its part of a small graph without splitting it."""

from typing import NamedTuple

from dmgp.graph.adjacency import arcs_of, degree_of
from dmgp.jit.arrays import I64, U32, Array
from dmgp.jit.intrinsics import signed
from dmgp.jit.kernels import routine

# A part counts as split if its nodes need a longer way round, or one among more arcs.
_MOST_STEPS, _MOST_ARCS = 6, 2000


class Detours(NamedTuple):
    """Working memory for n nodes, all zero at first."""

    marks: I64  # By node, and then the last mark that was used.
    queue: U32


@routine
def is_spare(offsets: I64, neighbours: U32, parts: Array, node: int, detours: Detours) -> bool:
    """Whether the node's neighbours in its part reach each other by short detours around it.

    Of neighbours from n on, nothing is known. The order within the rows does not matter.
    """
    marks, queue, n = detours.marks, detours.queue, len(detours.queue)
    marks[n] += 2
    sought, reached = marks[n] - 1, marks[n]
    missing, start = -1, n
    for arc in arcs_of(offsets, node):
        neighbour = signed(neighbours[arc])
        if parts[neighbour] == parts[node]:
            if neighbour >= n:
                return False
            marks[neighbour], start = sought, min(start, neighbour)
            missing += 1
    if missing <= 0:
        return True

    marks[node] = marks[start] = reached
    queue[0], head, tail, arcs = start, 0, 1, degree_of(offsets, start)
    for _ in range(_MOST_STEPS):
        if arcs > _MOST_ARCS:
            break
        for place in range(head, tail):
            head += 1
            for arc in arcs_of(offsets, queue[place]):
                other = neighbours[arc]
                if other < n and parts[other] == parts[node] and marks[other] != reached:
                    missing -= marks[other] == sought
                    marks[other], queue[tail] = reached, other
                    tail, arcs = tail + 1, arcs + degree_of(offsets, other)
            if not missing:
                return True
    return False
