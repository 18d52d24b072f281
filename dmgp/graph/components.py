"""The connected components within each block."""

import numpy as np

from dmgp.graph.adjacency import Adjacency, arcs_of
from dmgp.graph.distributed import Graph
from dmgp.graph.router import Router, fetch
from dmgp.jit.arrays import I32, I64
from dmgp.jit.kernels import inline, kernel


def components(graph: Graph, blocks: I32) -> I64:
    """Label each owned node with the lowest id that it reaches within its block. Collective.

    `blocks` covers ghosts too. Ranks first join what they can see. Then trees hook onto lower
    neighbouring trees and are flattened, which takes a logarithmic number of rounds.
    """
    comm, first = graph.comm, graph.first
    roots = np.arange(graph.local)
    _join_locally(graph.adjacency, blocks, roots)
    labels = first + roots[: graph.owned]
    bridged = np.flatnonzero(roots[graph.owned :] < graph.owned) + graph.owned
    local_roots = np.flatnonzero(labels == graph.owned_ids())
    while True:
        everywhere = graph.halo.extend(labels)
        ends = everywhere[bridged], labels[roots[bridged]]
        differ = ends[0] != ends[1]
        if not comm.sum(int(differ.sum())):
            return labels
        low, high = np.minimum(*ends)[differ], np.maximum(*ends)[differ]
        router = Router(comm, graph.ranges, high)
        np.minimum.at(labels, router.send(high) - first, router.send(low))
        moved = True
        while moved:
            above = fetch(comm, graph.ranges, labels, labels[local_roots])
            moved = bool(comm.max(int((above != labels[local_roots]).any())))
            labels[local_roots] = above
        labels = labels[roots[: graph.owned]]


@inline
def _root(parents: I64, node: int) -> int:
    while parents[node] != node:
        parents[node] = parents[parents[node]]
        node = parents[node]
    return node


@kernel
def _join_locally(graph: Adjacency, blocks: I32, parents: I64) -> None:
    """Union-find over owned nodes and ghosts. Afterwards each points at its set's lowest."""
    for node in range(len(graph.offsets) - 1):
        root = _root(parents, node)
        for arc in arcs_of(graph.offsets, node):
            if blocks[graph.neighbours[arc]] == blocks[node]:
                other = _root(parents, graph.neighbours[arc])
                parents[max(root, other)] = min(root, other)
                root = min(root, other)
    for node in range(len(parents)):
        parents[node] = parents[parents[node]]
