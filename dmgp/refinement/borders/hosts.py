"""The borders between hosts, as a partition of their own. A host is a part of the top level.

Such a border is long, and straightening it shifts more weight than the blocks along it have room
for. So it is smoothed within the hosts' bounds alone, and then the blocks follow.
"""

import numpy as np

from dmgp.blocks.partition import Partition
from dmgp.blocks.rating import INNER
from dmgp.jit.arrays import I64Table
from dmgp.jit.scanning import positions_of
from dmgp.jit.vectors import take

# Nodes that lie deeper than this in what a host has lost stay where they are.
_MOST_LAYERS = 16


def hosts_of(partition: Partition, limits: I64Table) -> Partition:
    """Collective."""
    parts = partition.distances.parts[0].astype(np.int32)
    hosts = Partition(partition.graph, parts[partition.blocks], limits, partition.ratings.seed)
    hosts.assume_inner(partition.rate().losses == INNER)
    return hosts


def follow(partition: Partition, hosts: Partition) -> None:
    """Let each node that has a new host join a neighbour's block there. Collective."""
    graph, parts = partition.graph, partition.distances.parts[0]
    nodes = positions_of(parts[partition.blocks] != hosts.blocks)
    for _ in range(_MOST_LAYERS):
        owners = np.repeat(np.arange(len(nodes)), graph.degrees_of(nodes))
        blocks = partition.blocks_with_ghosts[graph.neighbours[graph.arcs_of(nodes)]]
        is_there = parts[blocks] == take(hosts.blocks, nodes)[owners]
        targets = np.full(len(nodes), -1, np.int32)
        np.maximum.at(targets, owners[is_there], blocks[is_there].astype(np.int32))
        if not graph.comm.sum(int(is_there.sum())):
            return
        partition.reassign(nodes[targets >= 0], targets[targets >= 0])
        nodes = nodes[targets < 0]
