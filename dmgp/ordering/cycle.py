"""The multilevel cycle, made to find a vertex separator of a distributed graph.

It carries two blocks, and the separator is the nodes of block 1 that touch block 0. So every state
is a valid one. On each level the band around the separator goes to one thread, which refines it as
a separator. One that is too wide for that is annealed where it is.
"""

from dataclasses import replace

import numpy as np

from dmgp.blocks.balance import Balance
from dmgp.blocks.partition import Partition
from dmgp.coarsening.level import CoarseLevel, Coarsener, LevelSize
from dmgp.graph.adjacency import Adjacency, arcs_of
from dmgp.graph.distributed import Graph
from dmgp.initial.piece import Piece, extract
from dmgp.initial.splitting import gather_blocks, scattered
from dmgp.jit.arrays import I32, I64, U8, Bools, I64Table
from dmgp.jit.hashing import subseed
from dmgp.jit.kernels import allocating_kernel, allocating_routine
from dmgp.jit.parallel import Part, items_of, parallel
from dmgp.jit.threads import row_parts
from dmgp.multilevel.policy import Policy
from dmgp.multilevel.scheme import Level, Scheme
from dmgp.multilevel.start import Start
from dmgp.multilevel.traits import Size, measure_input
from dmgp.ordering.annealing import anneal
from dmgp.ordering.min_cut import refine
from dmgp.ordering.piece_separator import separate
from dmgp.ordering.sides import SEPARATOR, Effort, cover, new_sides
from dmgp.refinement.borders.band import MAX_NODES, Band
from dmgp.runtime.progress import Progress
from dmgp.settings import Settings

# A band has at most so many nodes and arcs.
BAND_ENTRIES = 1 << 20
# The coarse levels together have at most this many times the input's edges. A mesh needs about 1.
_EDGE_BUDGET = 3
# The coarsest level has at most so many nodes and arcs, and is so many times smaller.
_COARSEST_ENTRIES, _COARSEST_SHRINK = 1 << 17, 10
_SHARED = 0.5  # The tries on it share one more level.
_TERMINALS, _BAND_DEPTH = 2, 3


class SeparatorCycle(Scheme):
    """Methods are collective."""

    def __init__(self, graph: Graph, effort: Effort, settings: Settings) -> None:
        self.graph, self.effort, self.progress = graph, effort, Progress()
        self.balance = Balance.of(2, graph.total_node_weight, Settings(epsilon=1))
        # A sparsified level hides edges from the separator, so only the budget may call for one.
        settings = replace(settings, sparsifier="threshold", trigger_factor=1e9)
        self.policy = Policy(measure_input(graph, self.balance, Start()), settings)

    def from_scratch(self, seed: int) -> I32:
        """The blocks of the owned nodes."""
        level = Level(self.graph, Start(), 0, subseed(seed, 0))
        return self.solve(level, _EDGE_BUDGET * self.graph.m).block_ids()

    def from_blocks(self, blocks: I32) -> I32:
        return self._refined(Level(self.graph, Start(), 0, 0), blocks, None).block_ids()

    def coarsened(self, level: Level, budget: int) -> CoarseLevel | None:
        """The tries for a first separator are only told apart on a fairly fine level."""
        size, policy = Size.of(level.graph), self.policy
        most = min(_COARSEST_ENTRIES, policy.input.entries // _COARSEST_SHRINK)
        if size.entries <= most or not (plan := policy.coarsening(size)):
            return None
        coarsener = Coarsener(policy.settings, self.progress)
        return coarsener.coarsen(level.graph, plan, budget, None, level.seed)

    def coarsest(self, level: Level) -> Partition:
        zeros = np.zeros(level.graph.owned, np.int32)
        subgraph, whole, blocks = gather_blocks(level.graph, zeros, 1, zeros)
        blocks = np.zeros(len(blocks), np.int32)
        if len(blocks):
            effort = self._effort_on(level)._replace(runs=1, shared=_SHARED)
            _separate_whole(whole, effort, subseed(level.seed, "separator"), blocks)
        if blocks.all():  # As in a clique, all is separator.
            blocks[: len(blocks) // 2] = 0
        return Partition(level.graph, scattered(subgraph, blocks), self.balance.limits, 0)

    def improved(
        self, level: Level, blocks: I32, inner: Bools | None, below: LevelSize
    ) -> Partition:
        return self._refined(level, blocks, inner)

    def _effort_on(self, level: Level) -> Effort:
        return self.effort._replace(min_cuts=0) if level.number else self.effort

    def _refined(self, level: Level, blocks: I32, inner: Bools | None) -> Partition:
        partition = Partition(level.graph, blocks, self.balance.limits, 0)
        if inner is not None:
            partition.assume_inner(inner)
        seeds = partition.boundary()
        graph, effort = level.graph, self._effort_on(level)
        entries = graph.comm.sum(len(seeds.nodes) + int(graph.degrees_of(seeds.nodes).sum()))
        if entries > BAND_ENTRIES:
            sides = anneal(graph, covered(graph, blocks), effort, level.seed)
            partition.assign(np.minimum(sides, 1).astype(np.int32))
        elif entries:
            band = Band(partition, seeds, _BAND_DEPTH, MAX_NODES, most=BAND_ENTRIES)
            loads, after = (partition.limits - partition.room)[:, 0].copy(), band.blocks.copy()
            if len(after) > _TERMINALS:
                _refine_band(band.adjacency, band.graph.node_weights, loads, effort, after)
            band.hand_back(after)
        return partition


def covered(graph: Graph, blocks: I32) -> U8:
    """The sides of the owned nodes, for their blocks. Collective."""
    sides = np.empty(graph.owned, np.uint8)
    _cover(row_parts(graph.offsets), graph.adjacency, graph.halo.extend(blocks), sides)
    return sides


@parallel
def _cover(part: Part, graph: Adjacency, blocks: I32, sides: U8) -> None:
    for node in items_of(part):
        lowest = blocks[node]
        if lowest:
            for arc in arcs_of(graph.offsets, node):
                lowest = min(lowest, blocks[graph.neighbours[arc]])
        sides[node] = SEPARATOR if lowest < blocks[node] else lowest


@allocating_routine
def _sorted(piece: Piece) -> Piece:
    """With rows in an order that does not depend on the ranks."""
    n = len(piece.node_weights)
    return extract(piece, np.zeros(n, np.int32), np.arange(n).astype(np.uint32), np.arange(n))


@allocating_kernel
def _separate_whole(whole: Piece, effort: Effort, seed: int, blocks: I32) -> None:
    sides = new_sides(len(blocks))
    separate(_sorted(whole), sides, effort, seed)
    # What finer levels take out of the separator stays in block 1, so that is the lighter side.
    for node, side in enumerate(sides.of):
        blocks[node] = side != (sides.loads[1] > sides.loads[0])


@allocating_kernel
def _refine_band(
    band: Adjacency, weights: I64Table, loads: I64, effort: Effort, blocks: I32
) -> None:
    piece, sides = _sorted(_piece_of(band, weights, blocks, loads)), new_sides(len(blocks))
    for node, block in enumerate(blocks):
        sides.of[node] = block
    cover(piece, sides)
    refine(piece, sides, _TERMINALS, effort)
    for node, side in enumerate(sides.of):
        blocks[node] = side != 0


@allocating_routine
def _piece_of(band: Adjacency, weights: I64Table, blocks: I32, loads: I64) -> Piece:
    """Nodes 0 and 1 are the terminals. They get arcs, and what the rest of their blocks weighs."""
    n, own = len(blocks), weights.copy()
    own[0, 0], own[1, 0] = loads[0], loads[1]
    touches = np.zeros((_TERMINALS, n), np.bool_)
    for node in range(_TERMINALS, n):
        own[blocks[node], 0] -= weights[node, 0]
        for arc in arcs_of(band.offsets, node):
            if band.neighbours[arc] < _TERMINALS:
                touches[band.neighbours[arc], node] = True
    offsets, heads, end = np.zeros(n + 1, np.int64), np.empty(band.offsets[n] + n, np.uint32), 0
    for node in range(n):
        for other in range(n if node < _TERMINALS else _TERMINALS):
            if touches[min(node, other), max(node, other)]:
                heads[end], end = other, end + 1
        for arc in arcs_of(band.offsets, node):
            if band.neighbours[arc] >= _TERMINALS:
                heads[end], end = band.neighbours[arc], end + 1
        offsets[node + 1] = end
    return Piece(offsets, heads, np.ones(end, np.int64), own)
