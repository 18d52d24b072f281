"""Weeding out simultaneous moves that would undo each other (Gilbert et al., "Jet", 2024).

Each node declares an intent, so that an arc needs only one load to learn all about its head:

    | priority | target: block_bits | present block: block_bits |

A node that stays has just its block. A priority is the gain as a short float, then random bits.
"""

import numpy as np

from dmgp.blocks.distances import far_gain, surcharge
from dmgp.blocks.gain import anchor_gain, edge_gain
from dmgp.blocks.moves import Moves
from dmgp.blocks.partition import Partition
from dmgp.blocks.rating import Ratings
from dmgp.graph.adjacency import Adjacency, arcs_of, prefetch_rows, preload_around
from dmgp.jit.arrays import Bools, narrowest
from dmgp.jit.column import Column, column, load, store
from dmgp.jit.hashing import random_bits
from dmgp.jit.intrinsics import log_ratio, signed
from dmgp.jit.kernels import inline
from dmgp.jit.parallel import Part, items_of, parallel
from dmgp.jit.threads import even_parts
from dmgp.jit.vectors import copy_into

# A gain's bits are a sign, six for the 64 octaves of an integer, and the rest within the octave.
_GAIN_BITS, _BITS_PER_OCTAVE = 10, 3
_MIN_RANDOM_BITS, _MAX_PRIORITY_BITS = 6, 24


class Afterburner:
    """Rates each proposed move as if all neighbouring moves of higher gain had been made."""

    def __init__(self, partition: Partition) -> None:
        self._partition, bits = partition, partition.ratings.block_bits
        # Intents take 32 bits where those leave a fair priority.
        width = 32 if 32 - 2 * bits >= _GAIN_BITS + _MIN_RANDOM_BITS else 63
        self._priority_bits = min(width - 2 * bits, _MAX_PRIORITY_BITS)
        self._intents = np.empty(partition.graph.local, narrowest(2**width - 1))

    def filter(self, moves: Moves, seed: int) -> Moves:
        """The moves that lose nothing then, with their corrected gains. Collective."""
        graph, ratings = self._partition.graph, self._partition.ratings
        count, intents = len(moves.nodes), column(self._intents)
        copy_into(self._intents, self._partition.blocks_with_ghosts)
        widths = ratings.block_bits, self._priority_bits
        _declare(even_parts(count, 2 * count), moves, graph.first, *widths, seed, intents)
        graph.halo.update(self._intents, moves.nodes)
        harmless = np.empty(count, bool)
        _correct(graph.parts_of(moves.nodes), graph.adjacency, ratings, intents, moves, harmless)
        return moves.where(harmless)


@inline
def _priority(gain: int, tie_break: int, bits: int) -> int:
    """A number of this many bits that grows with the gain, and is not 0. `tie_break` has 63."""
    size = log_ratio(abs(gain) + 1.0, 1.0, _BITS_PER_OCTAVE)
    code = (1 << _GAIN_BITS - 1) + (signed(gain > 0) - signed(gain < 0)) * size
    return max(1, (code << 63 - _GAIN_BITS | tie_break >> _GAIN_BITS) >> 63 - bits)


@inline
def _intent(priority: int, target: int, block: int, bits: int) -> int:
    return (priority << bits | target) << bits | block


@inline
def _block_in(intent: int, has_moved: bool, bits: int) -> int:
    """The present block, or the target."""
    return intent >> bits * has_moved & (1 << bits) - 1


@inline
def _highest_of_equal_priority(intent: int, bits: int) -> int:
    return intent | (1 << 2 * bits) - 1


@parallel
def _declare(
    part: Part, moves: Moves, first: int, bits: int, priority_bits: int, seed: int, intents: Column
) -> None:
    for move in items_of(part):
        node = moves.nodes[move]
        priority = _priority(moves.gains[move], random_bits(seed, first + node), priority_bits)
        store(intents, node, _intent(priority, moves.targets[move], load(intents, node), bits))


@parallel
def _correct(
    part: Part, graph: Adjacency, ratings: Ratings, intents: Column, moves: Moves, harmless: Bools
) -> None:
    nodes, bits = moves.nodes, ratings.block_bits
    for move in range(part.start, part.stop):
        prefetch_rows(graph, nodes, move)
        preload_around(graph, nodes, move, intents)
        node, gain = nodes[move], 0
        own = load(intents, node)
        source, target = _block_in(own, False, bits), _block_in(own, True, bits)
        rival = _highest_of_equal_priority(own, bits)
        is_far = surcharge(ratings.distances, source, target) > 0
        for arc in arcs_of(graph.offsets, node):
            intent, weight = load(intents, graph.neighbours[arc]), load(graph.weights, arc)
            block = _block_in(intent, intent > rival, bits)
            if is_far:
                gain += far_gain(ratings.distances, weight, block, source, target)
            else:
                gain += edge_gain(weight, block, source, target)
        gain += anchor_gain(ratings.anchors, node, source, target)
        moves.gains[move], harmless[move] = gain, gain >= 0
