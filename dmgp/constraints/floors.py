"""Raising light blocks to their floors.

A light block takes the cheapest nodes along its border. Where its neighbours have nothing to spare,
it takes from those nearer to a block that has, and so passes its shortage on. What is still missing
in the end comes from anywhere.
"""

import numpy as np

from dmgp.blocks.fixed import free_among
from dmgp.blocks.moves import Moves
from dmgp.blocks.partition import Partition
from dmgp.blocks.quota import admit, queue_of, reach
from dmgp.blocks.rating import FULL_HEAT, INSIDE, NO_BLOCK
from dmgp.constraints.diffusion import distances_to
from dmgp.jit.arrays import I32, I64, I64Table, offsets_of
from dmgp.jit.grouping import sum_by
from dmgp.jit.scanning import positions_of
from dmgp.jit.vectors import copied, take


def grow_light_blocks(partition: Partition, floors: I64Table, steps: int) -> None:
    """Add a layer of nodes to them, at most this often. No block is overloaded. Collective."""
    for _ in range(steps):
        if not partition.shortfall(floors) or not _grow(partition, floors):
            return


def top_up(partition: Partition, floors: I64Table) -> None:
    """Fill light blocks with the least attached nodes that others can spare. Collective.

    With unit weights that meets every floor, unless fixed nodes forbid it.
    """
    for kind in range(floors.shape[1]):
        if (_spare(partition, floors)[:, kind] < 0).any():
            _top_up(partition, floors, kind)


def _spare(partition: Partition, floors: I64Table) -> I64Table:
    return partition.limits - partition.room - floors


def _sources(partition: Partition, nodes: I64) -> I32:
    return copied(take(partition.blocks, nodes), np.int32)


def _grow(partition: Partition, floors: I64Table) -> bool:
    """Return whether any block's weight changed."""
    graph, room, spare = partition.graph, partition.room, _spare(partition, floors)
    is_light = spare.min(axis=1) < 0
    partition.cut()
    border = partition.rated_moves(positions_of(partition.ratings.heats, 0, FULL_HEAT))
    moves = partition.moves_within(np.where(is_light[:, None], room, -1), border.nodes)
    moves = moves.where(moves.targets != NO_BLOCK)
    sources = _sources(partition, moves.nodes)

    is_rich = ((spare > 0) | (floors == 0)).all(axis=1)
    offers = partition.comm.sum(np.bincount(moves.targets[is_rich[sources]], minlength=partition.k))
    distances = 1 - is_rich.astype(np.int64)
    if not offers[is_light].all():
        distances = distances_to(
            partition, _sources(partition, border.nodes), border.targets, is_rich
        )
    moves = moves.where(distances[sources] < distances[moves.targets])
    nodes = reach(graph, queue_of(graph, moves), -spare, is_light, graph.node_weights)
    moves = admit(graph, moves.part(moves.nodes.searchsorted(nodes)), room)

    # A block that only passes a shortage on gives what is asked, short of half its weight.
    allowances = np.where(is_rich[:, None], spare, (spare + floors) // 2)
    leaving = admit(graph, moves._replace(targets=_sources(partition, moves.nodes)), allowances)
    partition.move(moves.part(moves.nodes.searchsorted(leaving.nodes)))
    return not np.array_equal(partition.room, room)


def _top_up(partition: Partition, floors: I64Table, kind: int) -> None:
    graph, comm, spare = partition.graph, partition.comm, _spare(partition, floors)
    weights = graph.node_weights[:, kind : kind + 1].copy()
    nodes = positions_of(free_among(partition, weights[:, 0] > 0))
    sources, needs = _sources(partition, nodes), np.maximum(-spare[:, kind], 0)
    free = comm.sum(sum_by(sources, take(weights, nodes), partition.k))[:, 0]
    offers = np.clip(spare[:, kind], 0, free)
    donors, quota = np.argsort(-offers, kind="stable"), np.empty_like(offers)
    quota[donors] = np.diff(np.minimum(offers[donors].cumsum(), needs.sum()), prepend=0)
    if not quota.any():
        return

    partition.cut()
    leaving = Moves(nodes, sources, -partition.ratings.table[nodes, INSIDE])
    leaving = leaving.where(quota[sources] > 0)
    nodes = reach(graph, queue_of(graph, leaving), quota[:, None], quota > 0, weights)
    leaving = admit(graph, leaving.part(leaving.nodes.searchsorted(nodes)), np.maximum(spare, 0))
    # The nodes line up by id, and the light blocks take as much of the line as they need.
    line = offsets_of(weights[leaving.nodes, 0])
    starts = line[:-1] + comm.scan(line[-1:])[0]
    takers = needs.cumsum().searchsorted(starts, "right").astype(np.int32)
    moves = leaving._replace(targets=takers).where(takers < partition.k)
    partition.move(admit(graph, moves, partition.room))
