"""Adapting a given partition of the coarsest level to new weights, by simulated annealing.

Overload has to flow through full blocks to distant ones, at a price in cut and in migration. Greedy
rebalancing cannot see that far; a penalty on overload that tightens as the search cools can.
"""

from typing import NamedTuple

import numpy as np

from dmgp.graph.adjacency import arcs_of, degree_of
from dmgp.graph.distributed import Graph
from dmgp.initial.piece import Piece, extract
from dmgp.initial.splitting import Gathered
from dmgp.jit.arrays import F64, I32, I64, U32, I64Table
from dmgp.jit.grouping import sum_by
from dmgp.jit.hashing import random_below, random_bits, random_fraction
from dmgp.jit.kernels import allocating_kernel, inline, routine

_SWEEPS, _MAX_WORK = 1000, 50_000_000
# In mean edge weights.
_HOTTEST, _COLDEST = 1.0, 0.35
# The cost of a block that is a mean block too heavy, in mean cuts per block.
_SOFTEST, _HARDEST = 10.0, 3000.0
# The share of moves that try any block, rather than a neighbour's.
_FAR_MOVES = 0.05


class Problem(NamedTuple):
    homes: I32
    pulls: I64
    scales: F64  # Turns weights into shares of a mean block.
    mean_edge: float
    cut_per_block: float
    sweeps: int
    seed: int


def anneal(
    graph: Graph, blocks: I32, limits: I64Table, homes: I32, pulls: I64, cut: int, seed: int
) -> I32:
    """Gather the level on the root and search from `blocks`. Collective."""
    gathered = Gathered(graph, np.zeros(graph.owned, np.int32), 1)
    blocks, homes, pulls = (gathered.send(values) for values in (blocks, homes, pulls))
    if len(blocks):
        k, mean_edge = len(limits), max(1, graph.total_edge_weight) / max(1, graph.m)
        sweeps = max(1, min(_SWEEPS, _MAX_WORK // (graph.n + 2 * graph.m)))
        problem = Problem(
            homes, pulls, k * graph.weight_scales, mean_edge, max(cut / k, mean_edge), sweeps, seed
        )
        room, order = limits - sum_by(blocks, gathered.whole.node_weights, k), np.arange(graph.n)
        _anneal(
            gathered.whole, gathered.blocks, order.astype(np.uint32), order, problem, blocks, room
        )
    return gathered.reply(blocks)


@allocating_kernel
def _anneal(
    whole: Piece,
    labels: I32,
    places: U32,
    members: I64,
    problem: Problem,
    blocks: I32,
    room: I64Table,
) -> None:
    piece = extract(whole, labels, places, members)
    for sweep in range(problem.sweeps):
        progress = (sweep + 1) / problem.sweeps
        temperature = problem.mean_edge * _HOTTEST * (_COLDEST / _HOTTEST) ** progress
        hardness = problem.cut_per_block * _SOFTEST * (_HARDEST / _SOFTEST) ** progress
        _sweep(
            piece, problem, temperature, hardness, random_bits(problem.seed, sweep), blocks, room
        )


@routine
def _sweep(
    piece: Piece,
    problem: Problem,
    temperature: float,
    hardness: float,
    seed: int,
    blocks: I32,
    room: I64Table,
) -> None:
    for node, source in enumerate(blocks):
        degree = degree_of(piece.offsets, node)
        if degree and random_fraction(seed, 3 * node) > _FAR_MOVES:
            target = blocks[
                piece.neighbours[piece.offsets[node] + random_below(seed, 3 * node + 1, degree)]
            ]
        else:
            target = random_below(seed, 3 * node + 1, len(room))
        if target == source:
            continue
        home = problem.homes[node]
        loss = problem.pulls[node] * (int(home == source) - int(home == target))
        for arc in arcs_of(piece.offsets, node):
            block = blocks[piece.neighbours[arc]]
            loss += piece.weights[arc] * (int(block == source) - int(block == target))
        strain = 0.0
        for kind, scale in enumerate(problem.scales):
            weight = piece.node_weights[node, kind]
            strain += _penalty(room[source, kind] + weight, scale) - _penalty(
                room[source, kind], scale
            )
            strain += _penalty(room[target, kind] - weight, scale) - _penalty(
                room[target, kind], scale
            )
        if loss + hardness * strain < -temperature * np.log(
            1 - random_fraction(seed, 3 * node + 2)
        ):
            blocks[node] = target
            for kind in range(len(problem.scales)):
                room[source, kind] += piece.node_weights[node, kind]
                room[target, kind] -= piece.node_weights[node, kind]


@inline
def _penalty(room: int, scale: float) -> float:
    return (min(room, 0) * scale) ** 2
