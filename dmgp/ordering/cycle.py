"""The multilevel cycle, made to find a vertex separator of a distributed graph.

It carries two blocks, and the separator is the nodes of block 1 that touch block 0. So every state
is a valid one. On each level the band around the separator goes to one thread, or to several in
patches if it is large, which refine it as a separator.
"""

from dataclasses import replace

import numpy as np

from dmgp.blocks.balance import Balance
from dmgp.blocks.partition import Partition
from dmgp.coarsening.level import CoarseLevel, Coarsener, LevelSize
from dmgp.coarsening.sparsification import EDGE_BUDGET
from dmgp.graph.adjacency import Adjacency, arcs_of
from dmgp.graph.distributed import Graph
from dmgp.initial.piece import Piece, extract
from dmgp.initial.splitting import gather_blocks, scattered
from dmgp.jit.arrays import I32, I64, Bools, I64Table
from dmgp.jit.hashing import subseed
from dmgp.jit.kernels import allocating_kernel, allocating_routine
from dmgp.jit.threads import in_parallel
from dmgp.multilevel.policy import Policy
from dmgp.multilevel.scheme import Level, Scheme
from dmgp.multilevel.start import Start
from dmgp.multilevel.traits import Size, measure_input
from dmgp.ordering.min_cut import refine
from dmgp.ordering.piece_separator import separate
from dmgp.ordering.sides import Effort, cover, new_sides
from dmgp.refinement.borders.band import Band
from dmgp.runtime.progress import Progress
from dmgp.settings import Settings

# A band with more nodes is divided, so that no rank holds much of a wide separator.
PATCH_NODES = 1 << 18
# The coarsest level has at most so many nodes and arcs, and is so many times smaller.
_COARSEST_ENTRIES, _COARSEST_SHRINK = 1 << 17, 10
_SHARED = 0.5  # The tries on it share one more level.
_TERMINALS, _BAND_DEPTH = 2, 3


class SeparatorCycle(Scheme):
    """Methods are collective."""

    def __init__(self, graph: Graph, effort: Effort, settings: Settings) -> None:
        self.graph, self.effort, self.progress = graph, effort, Progress()
        self.balance = Balance.of(2, graph.total_node_weight, Settings(epsilon=1))
        # A sparsified level hides edges, so its separators are none.
        settings = replace(settings, sparsifier="none")
        self.policy = Policy(measure_input(graph, self.balance, Start()), settings)

    def from_scratch(self, seed: int) -> I32:
        """The blocks of the owned nodes."""
        level = Level(self.graph, Start(), 0, subseed(seed, 0))
        return self.solve(level, (EDGE_BUDGET - 1) * self.graph.m).block_ids()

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
        if blocks.all():  # As in a clique, one side is empty. It has to be block 1.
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
        if not partition.comm.sum(len(seeds.nodes)):
            return partition
        effort = self._effort_on(level)
        band = Band(partition, seeds, _BAND_DEPTH, PATCH_NODES, splits_faces=True)
        before, after = band.graph.halo.extend(band.blocks), band.blocks.copy()
        loads, weights = (partition.limits - partition.room)[:, 0].copy(), band.graph.node_weights
        in_parallel(
            lambda patch: _refine_patch(
                band.adjacency, weights, before, patch.start, patch.stop, loads, effort, after
            ),
            band.patches,
        )
        band.hand_back(after)
        return partition


@allocating_routine
def _sorted(piece: Piece) -> Piece:
    """With rows in an order that does not depend on the ranks."""
    n = len(piece.node_weights)
    return extract(piece, np.zeros(n, np.int32), np.arange(n).astype(np.uint32), np.arange(n))


@allocating_kernel
def _separate_whole(whole: Piece, effort: Effort, seed: int, blocks: I32) -> None:
    sides = new_sides(len(blocks))
    separate(_sorted(whole), sides, effort, seed)
    for node, side in enumerate(sides.of):
        blocks[node] = side != 0


@allocating_kernel
def _refine_patch(
    band: Adjacency,
    weights: I64Table,
    before: I32,
    start: int,
    stop: int,
    loads: I64,
    effort: Effort,
    after: I32,
) -> None:
    piece = _sorted(_patch_of(band, weights, before, start, stop, loads))
    sides = new_sides(len(piece.node_weights))
    sides.of[1] = 1
    for node in range(start, stop):
        sides.of[node - start + _TERMINALS] = before[node]
    cover(piece, sides)
    refine(piece, sides, _TERMINALS, effort)
    for node in range(start, stop):
        after[node] = sides.of[node - start + _TERMINALS] != 0


@allocating_routine
def _patch_of(
    band: Adjacency, weights: I64Table, blocks: I32, start: int, stop: int, loads: I64
) -> Piece:
    """Nodes 0 and 1 are the terminals, which stand for the rest of their blocks."""
    n, arcs = stop - start + _TERMINALS, band.offsets[stop] - band.offsets[start]
    offsets, heads = np.zeros(n + 1, np.int64), np.empty(arcs + 2 * n, np.uint32)
    own, touches = np.empty((n, 1), np.int64), np.zeros((_TERMINALS, n), np.bool_)
    own[0, 0], own[1, 0], end = loads[0], loads[1], 0
    for node in range(start, stop):
        place = node - start + _TERMINALS
        own[place, 0] = weights[node, 0]
        own[blocks[node], 0] -= weights[node, 0]
        for arc in arcs_of(band.offsets, node):
            head = band.neighbours[arc]
            # A node of block 1 that touches this one of block 0 is in the separator.
            if not start <= head < stop and blocks[head] <= blocks[node]:
                touches[blocks[head], place] = True
    for place in range(n):
        for terminal in range(_TERMINALS):
            if touches[terminal, place]:
                heads[end], end = terminal, end + 1
        if place < _TERMINALS:
            for other in range(n):
                if touches[place, other]:
                    heads[end], end = other, end + 1
        else:
            for arc in arcs_of(band.offsets, place + start - _TERMINALS):
                if start <= band.neighbours[arc] < stop:
                    heads[end], end = band.neighbours[arc] - start + _TERMINALS, end + 1
        offsets[place + 1] = end
    return Piece(offsets, heads, np.ones(end, np.int64), own)
