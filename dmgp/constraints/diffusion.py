"""Rebalancing without jumps: overload flows across borders towards the nearest room."""

import numpy as np

from dmgp.blocks.moves import Moves
from dmgp.blocks.partition import Partition
from dmgp.blocks.quota import queue_of, reach
from dmgp.blocks.rating import FULL_HEAT
from dmgp.constraints.rebalancing import rebalance
from dmgp.jit.arrays import I64
from dmgp.jit.hashing import subseed
from dmgp.jit.scanning import positions_of

_MAX_DISTANCE = 12
_UNREACHABLE = 1 << 30


def diffuse(partition: Partition, steps: int, seed: int, caution: float = 0.0) -> None:
    """Move the overload of every block a border further, at most this often. Collective.

    A move may drag a fragment along. So as `caution` grows to 1, only ample room is a goal.
    """
    for step in range(steps):
        if not partition.is_balanced():
            _step(partition, caution, subseed(seed, "diffuse", step))


def _step(partition: Partition, caution: float, seed: int) -> None:
    graph, room = partition.graph, partition.room
    partition.cut()
    moves = partition.rated_moves(positions_of(partition.ratings.heats, 0, FULL_HEAT))
    sources = partition.blocks[moves.nodes].astype(np.int32)
    ample = (room > (0.1 + 0.9 * caution) * np.maximum(room.mean(axis=0), 0)).all(axis=1)
    distances = distances_to(partition, sources, moves.targets, ample)
    overloaded = room.min(axis=1) < 0
    if (distances[overloaded] == _UNREACHABLE).all():
        rebalance(partition, 1, seed)  # The room lies in another component of the graph.
        return
    onward = overloaded[sources] & (distances[moves.targets] < distances[sources])
    moves = moves.where(onward)
    queue = queue_of(graph, Moves(moves.nodes, sources[onward], moves.gains))
    moves = moves.where(
        np.isin(moves.nodes, reach(graph, queue, -room, overloaded, graph.node_weights))
    )
    partition.move(moves)


def distances_to(
    partition: Partition, sources: np.ndarray, targets: np.ndarray, goals: np.ndarray
) -> I64:
    """For each block, how many borders lie between it and the nearest goal."""
    pairs = np.unique(sources.astype(np.int64) * partition.k + targets)
    sources, targets = np.divmod(pairs, partition.k)
    distances = np.where(goals, 0, _UNREACHABLE)
    for _ in range(_MAX_DISTANCE):
        nearer = distances.copy()
        np.minimum.at(nearer, sources, distances[targets] + 1)
        nearer = partition.comm.min(nearer)
        if np.array_equal(nearer, distances):
            break
        distances = nearer
    return distances
