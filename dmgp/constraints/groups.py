"""Groups of neighbouring blocks, which can be searched side by side."""

import numpy as np

from dmgp.blocks.partition import Partition
from dmgp.blocks.rating import FULL_HEAT, TARGET
from dmgp.graph.adjacency import arcs_of
from dmgp.jit.arrays import I32, I64
from dmgp.jit.hashing import random_below
from dmgp.jit.kernels import kernel
from dmgp.jit.scanning import positions_of


def group_blocks(partition: Partition, count: int, seed: int) -> I32:
    """The group of each block, out of so many of equal size. Collective.

    Another seed draws other groups, so that no border stays between two groups for long.
    """
    k, comm = partition.k, partition.comm
    groups = np.zeros(k, np.int32)
    if count == 1:
        return groups
    partition.cut()
    nodes = positions_of(partition.ratings.heats, 0, FULL_HEAT)
    sources = partition.blocks[nodes].astype(np.int64)
    pairs = np.unique(sources * k + partition.ratings.table[nodes, TARGET])
    pairs = np.unique(comm.exchange(pairs, len(pairs) * (np.arange(comm.size) == 0)))
    if comm.is_root:
        offsets = np.searchsorted(pairs, k * np.arange(k + 1))
        groups.fill(-1)
        _grow(offsets, pairs % k, count, seed, np.empty(k, np.int64), groups)
    return comm.broadcast(groups)


@kernel
def _grow(offsets: I64, neighbours: I64, count: int, seed: int, queue: I64, groups: I32) -> None:
    """Fill one group after the other breadth-first. Blocks with close numbers tend to be close."""
    k = len(groups)
    start, tail = random_below(seed, 0, k), 0
    for group in range(count):
        head, full = tail, (group + 1) * k // count
        while tail < full:
            if head == tail:
                while groups[start] >= 0:
                    start = (start + 1) % k
                groups[start], queue[tail] = group, start
                tail += 1
            for arc in arcs_of(offsets, queue[head]):
                if groups[neighbours[arc]] < 0 and tail < full:
                    groups[neighbours[arc]], queue[tail] = group, neighbours[arc]
                    tail += 1
            head += 1
