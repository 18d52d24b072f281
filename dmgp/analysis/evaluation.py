"""Scoring a partition."""

from typing import Any

import numpy as np

from dmgp.blocks.balance import Balance
from dmgp.graph.adjacency import Adjacency, arcs_of
from dmgp.graph.components import components
from dmgp.graph.distributed import Graph
from dmgp.graph.ownership import even_ranges
from dmgp.graph.router import Router
from dmgp.jit.arrays import I32, I64, I64Table
from dmgp.jit.column import load
from dmgp.jit.grouping import group_by, sum_by
from dmgp.jit.kernels import kernel

_CUT, _BOUNDARY, _VOLUME = range(3)


def evaluate(graph: Graph, blocks: I32, balance: Balance) -> dict[str, Any]:
    """The figures that `dmgp evaluate` prints. The cut is in the graph's integers. Collective."""
    comm, k = graph.comm, balance.k
    everywhere = graph.halo.extend(blocks)
    sums, seen = np.zeros((k, 3), np.int64), np.full((k, 2), -1)
    pairs = np.empty(min(len(graph.neighbours), k * k), np.int64)
    pairs = pairs[: _survey(graph.adjacency, everywhere, group_by(blocks, k)[1], seen, sums, pairs)]
    pairs = np.unique(Router(comm, even_ranges(k, comm.size), pairs // k).send(pairs))
    sums = comm.sum(sums)

    def per_block(occurrences: np.ndarray) -> list[int]:
        return comm.sum(np.bincount(occurrences, minlength=k)).tolist()

    weights = comm.sum(sum_by(blocks, graph.node_weights, k))
    neighbours = per_block(pairs // k)
    single = weights.shape[1] == 1
    return {
        "n": graph.n,
        "m": graph.m,
        "k": k,
        "cut": int(sums[:, _CUT].sum()) // 2,
        **balance.verdict(weights),
        "boundary_nodes": int(sums[:, _BOUNDARY].sum()),
        "communication_volume": int(sums[:, _VOLUME].sum()),
        "max_neighbours": max(neighbours),
        "blocks": {
            "nodes": per_block(blocks),
            "weight": (weights[:, 0] if single else weights).tolist(),
            "limit": (balance.limits[:, 0] if single else balance.limits).tolist(),
            "boundary_nodes": sums[:, _BOUNDARY].tolist(),
            "communication_volume": sums[:, _VOLUME].tolist(),
            "neighbours": neighbours,
            "components": per_block(blocks[components(graph, everywhere) == graph.owned_ids()]),
        },
    }


@kernel
def _survey(
    graph: Adjacency, blocks: I32, nodes: I64, seen: I64Table, sums: I64Table, pairs: I64
) -> int:
    """Add up the figures of `nodes`, which are sorted by block, and list the adjacent blocks.

    `seen` holds the last node and the last block that met each block.
    """
    count = 0
    for node in nodes:
        own, others = blocks[node], 0
        for arc in arcs_of(graph.offsets, node):
            block = blocks[graph.neighbours[arc]]
            if block != own:
                sums[own, _CUT] += load(graph.weights, arc)
                others += seen[block, 0] != node
                if seen[block, 1] != own:
                    pairs[count] = own * len(sums) + block
                    count += 1
                seen[block, 0], seen[block, 1] = node, own
        sums[own, _BOUNDARY] += others > 0
        sums[own, _VOLUME] += others
    return count
