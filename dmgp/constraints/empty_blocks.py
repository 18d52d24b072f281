"""Giving every empty block a node."""

import numpy as np

from dmgp.blocks.fixed import free_among
from dmgp.blocks.moves import Moves
from dmgp.blocks.partition import Partition
from dmgp.blocks.quota import queue_of, reach
from dmgp.blocks.rating import INSIDE


def fill_empty_blocks(partition: Partition) -> None:
    """Move the least attached nodes out of the most populous blocks. Collective."""
    if (partition.room < partition.limits).any(axis=1).all():
        return  # Every block has weight.
    for must_fit in (True, False):
        counts = partition.comm.sum(np.bincount(partition.blocks, minlength=partition.k))
        if counts.all():
            return
        _fill(partition, counts, must_fit)


def _fill(partition: Partition, counts: np.ndarray, must_fit: bool) -> None:
    graph, empty = partition.graph, np.flatnonzero(counts == 0)
    fitting = (graph.node_weights <= partition.limits[empty].min(axis=0)).all(axis=1)
    nodes = np.flatnonzero(free_among(partition, fitting | (not must_fit)))
    offered = graph.comm.sum(np.bincount(partition.blocks[nodes], minlength=partition.k))
    spare = np.clip(counts - 1, 0, offered)
    donors = np.argsort(-spare, kind="stable")
    quota = np.empty_like(spare)
    quota[donors] = np.diff(np.minimum(spare[donors].cumsum(), len(empty)), prepend=0)
    if not quota.any():
        return

    partition.cut()
    nodes = nodes[quota[partition.blocks[nodes]] > 0]
    gains = -partition.ratings.table[nodes, INSIDE]
    queue = queue_of(graph, Moves(nodes, partition.blocks[nodes].astype(np.int32), gains))
    nodes = reach(graph, queue, quota[:, None], quota > 0, np.ones((graph.owned, 1), np.int64))
    first = graph.comm.ranges(len(nodes))[graph.comm.rank]
    partition.reassign(nodes, empty[first : first + len(nodes)])
