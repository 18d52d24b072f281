"""Two-way local search (Fiduccia and Mattheyses, 1982)."""

from typing import NamedTuple

import numpy as np

from dmgp.graph.adjacency import arcs_of
from dmgp.initial.heap import Heap, clear, pop, push, size_of
from dmgp.initial.piece import Goal, Piece
from dmgp.jit.arrays import I64, U8, U32, Bools, I64Table
from dmgp.jit.intrinsics import signed
from dmgp.jit.kernels import allocating_routine, inline, routine

_MAX_PASSES, _MIN_PROGRESS = 6, 0.002
# A pass ends after this many moves without a new best, depending on the piece's size.
_MIN_PATIENCE, _MAX_PATIENCE = 12, 100

# Weight beyond the limits, and the cut. Lower is better.
Score = tuple[float, int]


class Bisection(NamedTuple):
    """Two sides and the search's working memory. The arrays may be longer than the piece."""

    sides: U8
    loads: I64Table  # The weight of each side.
    gains: I64  # By how much the cut falls if the node changes sides.
    crossing: I64  # The weight of the node's cut edges.
    locked: Bools
    moves: U32
    queues: tuple[Heap, Heap]


@allocating_routine
def new_bisection(n: int, kinds: int) -> Bisection:
    places = np.zeros(n, np.uint32)
    left = Heap(np.zeros(n + 1, np.int64), np.zeros(n + 1, np.uint32), places)
    right = Heap(np.zeros(n + 1, np.int64), np.zeros(n + 1, np.uint32), places)
    sides, loads = np.zeros(n, np.uint8), np.empty((2, kinds), np.int64)
    gains, crossing = np.zeros(n, np.int64), np.zeros(n, np.int64)
    locked, moves = np.zeros(n, np.bool_), np.zeros(n, np.uint32)
    return Bisection(sides, loads, gains, crossing, locked, moves, (left, right))


@routine
def measure(piece: Piece, state: Bisection) -> int:
    """Derive loads and gains from the sides; return the cut."""
    for kind in range(state.loads.shape[1]):
        state.loads[0, kind] = state.loads[1, kind] = 0
    cut = 0
    for node in range(len(piece.node_weights)):
        side, total, crossing = state.sides[node], 0, 0
        for arc in arcs_of(piece.offsets, node):
            total += piece.weights[arc]
            crossing += piece.weights[arc] * (state.sides[piece.neighbours[arc]] ^ side)
        state.gains[node], state.crossing[node] = crossing - (total - crossing), crossing
        cut += crossing
        for kind in range(state.loads.shape[1]):
            state.loads[side, kind] += piece.node_weights[node, kind]
    return cut // 2


@routine
def flip(piece: Piece, state: Bisection, node: int, requeue: bool) -> None:
    """Move the node to the other side. With `requeue`, queue its unlocked neighbours anew."""
    old = state.sides[node]
    state.sides[node] = 1 - old
    state.crossing[node] -= state.gains[node]
    state.gains[node] = -state.gains[node]
    for kind in range(state.loads.shape[1]):
        state.loads[old, kind] -= piece.node_weights[node, kind]
        state.loads[1 - old, kind] += piece.node_weights[node, kind]
    for arc in arcs_of(piece.offsets, node):
        neighbour = piece.neighbours[arc]
        side = state.sides[neighbour]
        change = piece.weights[arc] * (1 - 2 * signed(side ^ old))
        state.crossing[neighbour] += change
        state.gains[neighbour] += 2 * change
        if requeue and not state.locked[neighbour]:
            if side:
                push(state.queues[1], neighbour, state.gains[neighbour])
            else:
                push(state.queues[0], neighbour, state.gains[neighbour])


@routine
def improve(piece: Piece, goal: Goal, state: Bisection) -> Score:
    """Search from the present sides, and leave the best ones found."""
    patience = min(_MIN_PATIENCE + len(piece.node_weights) // 16, _MAX_PATIENCE)
    cut = measure(piece, state)
    score = (_excess(goal, state), cut)
    for _ in range(_MAX_PASSES):
        before, score = score, _run_pass(piece, goal, state, score, patience)
        if score[0] == before[0] and score[1] >= (1 - _MIN_PROGRESS) * before[1]:
            break
    return score


@inline
def _run_pass(piece: Piece, goal: Goal, state: Bisection, best: Score, patience: int) -> Score:
    # Inner nodes of an overloaded side are needed where the boundary cannot restore the balance.
    overloaded = _fuller_side(goal, state) if best[0] else 2
    for node in range(len(piece.node_weights)):
        if state.crossing[node] or state.sides[node] == overloaded or not state.gains[node]:
            push(state.queues[state.sides[node]], node, state.gains[node])

    cut, moved, kept = best[1], 0, 0
    while moved - kept < patience:
        side = _side_to_move_from(piece, goal, state)
        if not size_of(state.queues[side]):
            break
        node = pop(state.queues[side])
        cut -= state.gains[node]
        state.locked[node], state.moves[moved] = True, node
        moved += 1
        flip(piece, state, node, True)
        score = (_excess(goal, state), cut)
        if score < best:
            best, kept = score, moved

    for move in range(moved):
        state.locked[state.moves[move]] = False
        if move >= kept:
            flip(piece, state, state.moves[move], False)
    clear(state.queues[0])
    clear(state.queues[1])
    return best


@inline
def _side_to_move_from(piece: Piece, goal: Goal, state: Bisection) -> int:
    """The side with the best move that fits. Failing that, the fuller one, past the limit."""
    fuller = _fuller_side(goal, state)
    source, rival = state.queues[fuller], state.queues[1 - fuller]
    if not size_of(rival) or (size_of(source) and source.keys[1] >= rival.keys[1]):
        return fuller
    for kind in range(len(goal.scales)):
        load = state.loads[fuller, kind] + piece.node_weights[rival.nodes[1], kind]
        if load > goal.limits[fuller, kind]:
            return fuller
    return 1 - fuller


@inline
def _fuller_side(goal: Goal, state: Bisection) -> int:
    left = right = -np.inf
    for kind, scale in enumerate(goal.scales):
        left = max(left, (state.loads[0, kind] - goal.limits[0, kind]) * scale)
        right = max(right, (state.loads[1, kind] - goal.limits[1, kind]) * scale)
    return signed(right > left)


@inline
def _excess(goal: Goal, state: Bisection) -> float:
    excess = 0.0
    for kind, scale in enumerate(goal.scales):
        for side in range(2):
            excess += max(0, state.loads[side, kind] - goal.limits[side, kind]) * scale
    return excess
