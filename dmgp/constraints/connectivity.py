"""Making blocks connected."""

import numpy as np

from dmgp.blocks.partition import Partition
from dmgp.constraints.diffusion import diffuse
from dmgp.constraints.fragments import Fragments, absorb, find_fragments, graph_components
from dmgp.jit.arrays import I64
from dmgp.jit.hashing import subseed

_DIFFUSION_STEPS = 12
_JOINING_ROUNDS = 24


def join_pieces(partition: Partition) -> bool:
    """Get rid of fragments, whatever that does to the balance. Return whether none is left.

    Collective.
    """
    for _ in range(_JOINING_ROUNDS):
        fragments = find_fragments(partition, graph_components(partition.graph))
        if not fragments.per_block.any():
            return True
        _dissolve(partition, fragments)
    return False


def connect(partition: Partition, rounds: int, seed: int) -> bool:
    """Absorb fragments and restore the balance, in turns. Return whether both hold. Collective."""
    islands = graph_components(partition.graph)
    for round_number in range(rounds):
        fragments = find_fragments(partition, islands)
        if fragments.per_block.any():
            _dissolve(partition, fragments)
        elif partition.is_balanced():
            return True
        diffuse(partition, _DIFFUSION_STEPS, subseed(seed, round_number), round_number / rounds)
    return False


def stray_pieces(partition: Partition) -> I64:
    """The number of fragments of each block. Collective."""
    return find_fragments(partition, graph_components(partition.graph)).per_block


def _dissolve(partition: Partition, fragments: Fragments) -> None:
    """Hand fragments to their neighbours. One with a fixed node grows towards its body instead."""
    absorb(partition, fragments)
    if partition.fixed is None:
        return
    graph = partition.graph
    growing = graph.halo.extend(np.where(fragments.pinned, partition.block_ids(), -1))
    nodes = np.flatnonzero(~partition.fixed & ~fragments.pinned)
    takers = np.full(graph.owned, -1, np.int32)
    tails = np.repeat(nodes, graph.degrees_of(nodes))
    offers = growing[graph.neighbours[graph.arcs_of(nodes)]]
    np.maximum.at(takers, tails[offers >= 0], offers[offers >= 0])
    nodes = np.flatnonzero(takers >= 0)
    partition.reassign(nodes, takers[nodes])
