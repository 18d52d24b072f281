"""Weeding out simultaneous moves that would undo each other (Gilbert et al., "Jet", 2024)."""

import numpy as np

from dmgp.arrays import I64, narrowest
from dmgp.graph.adjacency import Adjacency, arcs_of, preload_around
from dmgp.jit.column import Column, column, load, store
from dmgp.jit.hashing import random_bits
from dmgp.jit.intrinsics import float_bits, signed
from dmgp.jit.kernels import inline, kernel
from dmgp.jit.threads import even_parts, in_parallel
from dmgp.refinement.moves import Moves
from dmgp.refinement.partition import Partition
from dmgp.refinement.rating import Ratings, block_of, prefetch_blocks

_PRIORITY_BITS = 24


class Afterburner:
    """Rates each proposed move as if all neighbouring moves of higher gain had been made."""

    def __init__(self, partition: Partition) -> None:
        self._graph, self._ratings = partition.graph, partition.ratings
        # A priority followed by a target, or 0 for no move.
        largest = (1 << _PRIORITY_BITS + self._ratings.block_bits) - 1
        self._intents = np.zeros(self._graph.local, narrowest(largest))

    def filter(self, moves: Moves, seed: int) -> Moves:
        """The moves that lose nothing then, with their corrected gains. Collective."""
        graph, ratings, intents = self._graph, self._ratings, column(self._intents)
        nodes, _, gains = moves
        in_parallel(
            lambda part: _declare(moves.part(part), graph.first, ratings.block_bits, seed, intents),
            even_parts(len(nodes), 2 * len(nodes)),
        )
        graph.halo.update(self._intents, nodes)
        in_parallel(
            lambda part: _correct(graph.adjacency, ratings, intents, nodes[part], gains[part]),
            graph.parts_of(nodes),
        )
        self._intents[nodes] = self._intents[graph.owned :] = 0
        return moves.where(gains >= 0)


@inline
def _priority(gain: int, tie_break: int) -> int:
    """A positive number: the gain as a float of 13 bits, then 11 random ones."""
    size = (float_bits(abs(gain) + 1.0) - float_bits(1.0)) >> 46
    sign = signed(gain > 0) - signed(gain < 0)
    return ((1 << 12) + sign * size) << 11 | tie_break >> 52


@kernel
def _declare(moves: Moves, first: int, block_bits: int, seed: int, intents: Column) -> None:
    for move, node in enumerate(moves.nodes):
        priority = _priority(moves.gains[move], random_bits(seed, first + node))
        store(intents, node, priority << block_bits | moves.targets[move])


@kernel
def _correct(graph: Adjacency, ratings: Ratings, intents: Column, nodes: I64, gains: I64) -> None:
    mask = (1 << ratings.block_bits) - 1
    for position, node in enumerate(nodes):
        prefetch_blocks(graph, ratings, nodes, position)
        preload_around(graph, nodes, position, intents)
        source, target = block_of(ratings, node), load(intents, node) & mask
        highest_equal, gain = load(intents, node) | mask, 0
        for arc in arcs_of(graph.offsets, node):
            intent = load(intents, graph.neighbours[arc])
            block = signed(block_of(ratings, graph.neighbours[arc]))
            block += (intent > highest_equal) * ((intent & mask) - block)
            gain += load(graph.weights, arc) * (signed(block == target) - signed(block == source))
        if ratings.homes.size:
            home = ratings.homes[node]
            gain += ratings.pulls[node] * (signed(home == target) - signed(home == source))
        gains[position] = gain
