"""Weeding out simultaneous moves that would undo each other (Gilbert et al., "Jet", 2024)."""

import numpy as np

from dmgp.blocks.moves import Moves
from dmgp.blocks.partition import Partition
from dmgp.blocks.rating import Ratings
from dmgp.graph.adjacency import Adjacency, arcs_of, prefetch_rows, preload_around
from dmgp.jit.arrays import I64, narrowest
from dmgp.jit.column import Column, column, load, store
from dmgp.jit.hashing import random_bits
from dmgp.jit.intrinsics import float_bits, signed
from dmgp.jit.kernels import inline, kernel
from dmgp.jit.threads import even_parts, in_parallel

# A priority is the gain as a float of this many bits, then some random ones.
_GAIN_BITS, _MIN_RANDOM_BITS, _MAX_PRIORITY_BITS = 10, 6, 24


class Afterburner:
    """Rates each proposed move as if all neighbouring moves of higher gain had been made."""

    def __init__(self, partition: Partition) -> None:
        self._partition, bits = partition, partition.ratings.block_bits
        # An intent is a priority, a target and the present block, so an arc needs only one load.
        # A node that stays has just its block. 32 bits are used where they leave a fair priority.
        width = 32 if 32 - 2 * bits >= _GAIN_BITS + _MIN_RANDOM_BITS else 63
        self._priority_bits = min(width - 2 * bits, _MAX_PRIORITY_BITS)
        self._intents = np.empty(partition.graph.local, narrowest(2**width - 1))

    def filter(self, moves: Moves, seed: int) -> Moves:
        """The moves that lose nothing then, with their corrected gains. Collective."""
        graph, ratings = self._partition.graph, self._partition.ratings
        (nodes, _, gains), intents = moves, column(self._intents)
        self._intents[:] = self._partition.blocks_with_ghosts
        widths = ratings.block_bits, self._priority_bits
        in_parallel(
            lambda part: _declare(moves.part(part), graph.first, *widths, seed, intents),
            even_parts(len(nodes), 2 * len(nodes)),
        )
        graph.halo.update(self._intents, nodes)
        in_parallel(
            lambda part: _correct(graph.adjacency, ratings, intents, nodes[part], gains[part]),
            graph.parts_of(nodes),
        )
        return moves.where(gains >= 0)


@inline
def _priority(gain: int, tie_break: int, bits: int) -> int:
    """A number of this many bits that grows with the gain, and is not 0."""
    size = (float_bits(abs(gain) + 1.0) - float_bits(1.0)) >> (59 - _GAIN_BITS)
    code = (1 << _GAIN_BITS - 1) + (signed(gain > 0) - signed(gain < 0)) * size
    return max(1, (code << 63 - _GAIN_BITS | tie_break >> _GAIN_BITS) >> 63 - bits)


@kernel
def _declare(
    moves: Moves, first: int, block_bits: int, priority_bits: int, seed: int, intents: Column
) -> None:
    for move, node in enumerate(moves.nodes):
        priority = _priority(moves.gains[move], random_bits(seed, first + node), priority_bits)
        intent = priority << block_bits | moves.targets[move]
        store(intents, node, intent << block_bits | load(intents, node))


@kernel
def _correct(graph: Adjacency, ratings: Ratings, intents: Column, nodes: I64, gains: I64) -> None:
    bits, mask = ratings.block_bits, (1 << ratings.block_bits) - 1
    for position, node in enumerate(nodes):
        prefetch_rows(graph, nodes, position)
        preload_around(graph, nodes, position, intents)
        own, gain = load(intents, node), 0
        source, target, highest_equal = own & mask, own >> bits & mask, own | (1 << 2 * bits) - 1
        for arc in arcs_of(graph.offsets, node):
            intent = load(intents, graph.neighbours[arc])
            block = intent >> bits * (intent > highest_equal) & mask
            gain += load(graph.weights, arc) * (signed(block == target) - signed(block == source))
        if ratings.homes.size:
            home = ratings.homes[node]
            gain += ratings.pulls[node] * (signed(home == target) - signed(home == source))
        gains[position] = gain
