"""Rebalancing without jumps: overload flows across the faces, through full blocks, to room.

A maximum flow between the blocks says how much each face should pass on (after Schloegel, Karypis
and Kumar, 1997). A face can pass its boundary at most, and passes the nodes that lose least.
"""

import numpy as np

from dmgp.blocks.moves import Moves
from dmgp.blocks.partition import Partition
from dmgp.blocks.quota import cover, queue_of
from dmgp.graph.max_flow import QUEUE_PER_NODE, Network, add_arc, find_min_cut
from dmgp.jit.arrays import I64, I64Table, offsets_of
from dmgp.jit.grouping import sum_by
from dmgp.jit.kernels import kernel

_MAX_WAVES = 100


def diffuse(partition: Partition, rounds: int) -> None:
    """Shift the faces by up to a layer, at most this often. For one kind of weight. Collective."""
    graph = partition.graph
    for _ in range(rounds):
        if partition.is_balanced():
            return
        moves = partition.boundary()
        sides, faces, weights = _faces(partition, moves)
        flows = _nearest_flows(partition, faces, weights)
        if not flows.any():
            return  # The room lies in another component of the graph.
        own_faces = faces.searchsorted(sides).astype(np.int32)
        passing = Moves(moves.nodes, own_faces, moves.gains).where(flows[own_faces] > 0)
        nodes = cover(
            graph, queue_of(graph, passing), flows[:, None], flows > 0, graph.node_weights
        )
        partition.move(moves.part(moves.nodes.searchsorted(nodes)))


def is_stranded(partition: Partition) -> bool:
    """Whether some overload has no way to room across the faces, as on an island. Collective."""
    if partition.is_balanced():
        return False
    _, faces, _ = _faces(partition, partition.boundary())
    supplies = -partition.room[:, 0]
    _flows(faces, np.full(len(faces), supplies.clip(0).sum()), supplies)
    return bool(supplies.max() > 0)


def _faces(partition: Partition, moves: Moves) -> tuple[I64, I64, I64]:
    """Each move's face, as source · k + target. Then all ranks' faces, and their moves' weight."""
    sides = partition.blocks[moves.nodes].astype(np.int64) * partition.k + moves.targets
    shares = partition.comm.collect(_added_up(sides, partition.weights_of(moves.nodes)))
    faces, weights = _added_up(*map(np.concatenate, zip(*shares, strict=True)))
    return sides, faces, weights[:, 0]


def _added_up(keys: I64, weights: I64Table) -> tuple[I64, I64Table]:
    distinct, places = np.unique(keys, return_inverse=True)
    return distinct, sum_by(places.astype(np.int32), weights, len(distinct))


def _nearest_flows(partition: Partition, faces: I64, capacities: I64) -> I64:
    """What can flow within a part of the machine does not cross its border, which is dearer."""
    flows, supplies = np.zeros(len(faces), np.int64), -partition.room[:, 0]
    tails, heads = np.divmod(faces, partition.k)
    for parts in partition.distances.parts[::-1]:
        flows += _flows(faces, (capacities - flows) * (parts[tails] == parts[heads]), supplies)
    return flows + _flows(faces, capacities - flows, supplies)


def _flows(faces: I64, capacities: I64, supplies: I64) -> I64:
    """The flow through each face. What is left of the supplies stays in them."""
    (tails, heads), k = np.divmod(faces, len(supplies)), len(supplies)
    starts, arcs = offsets_of(np.bincount(np.append(tails, heads), minlength=k)), 2 * len(faces)
    network = Network(
        starts=starts,
        ends=starts.copy(),
        heads=np.empty(arcs, np.uint32),
        twins=np.empty(arcs, np.uint32),
        residuals=np.empty(arcs, np.int64),
        supplies=supplies,
        heights=np.empty(k, np.int32),
        queue=np.empty(QUEUE_PER_NODE * k + 1, np.uint32),
    )
    flows = np.empty(len(faces), np.int64)
    _find_flows(network, tails, heads, capacities, flows)
    return flows


@kernel
def _find_flows(network: Network, tails: I64, heads: I64, capacities: I64, flows: I64) -> None:
    for face, capacity in enumerate(capacities):
        arc, back = network.ends[tails[face]], network.ends[heads[face]]
        add_arc(network, tails[face], heads[face], capacity)
        add_arc(network, heads[face], tails[face], 0)
        network.twins[arc], network.twins[back], flows[face] = back, arc, back
    find_min_cut(network, len(network.supplies), _MAX_WAVES)
    for face, back in enumerate(flows):
        flows[face] = network.residuals[back]
