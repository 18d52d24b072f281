"""The connected components within each block.

Ranks first join what they can see into pieces. Then trees of pieces hook onto neighbouring trees
and are flattened, which takes a logarithmic number of rounds. A tree hooks onto one of lower key.
Keys are scrambled ids: by the ids themselves, all roots would end up on the first rank, and all
questions with them.

    | random bits | the node's global id: 44 bits |
"""

import numpy as np

from dmgp.graph.adjacency import Adjacency, arcs_of
from dmgp.graph.distributed import Graph
from dmgp.graph.router import Router, fetch
from dmgp.jit.arrays import I32, I64
from dmgp.jit.hashing import random_bits
from dmgp.jit.intrinsics import signed
from dmgp.jit.kernels import inline
from dmgp.jit.native import atomic_load, atomic_replace
from dmgp.jit.parallel import Part, items_of, parallel
from dmgp.jit.threads import even_parts, row_parts
from dmgp.jit.vectors import take

_ID_MASK = (1 << 44) - 1


def components(graph: Graph, blocks: I32) -> I64:
    """Label each owned node with the lowest id that it reaches within its block. Collective.

    `blocks` covers ghosts too.
    """
    # Each owned node and ghost points at the lowest local id of its piece.
    pieces, everyone = np.empty(graph.local, np.int64), even_parts(graph.local)
    _stand_alone(everyone, pieces)
    _join_locally(row_parts(graph.offsets), graph.adjacency, blocks, pieces)
    _flatten(everyone, pieces)
    if graph.comm.size == 1:
        return graph.first + pieces

    heads = np.flatnonzero(pieces[: graph.owned] == np.arange(graph.owned))
    roots, labels = _roots_of(graph, pieces, heads), np.empty(graph.owned, np.int64)
    labels[heads] = _lowest_ids(graph, heads, roots)
    return take(labels, pieces[: graph.owned])


def _roots_of(graph: Graph, pieces: I64, heads: I64) -> I64:
    """For the lowest node of each piece, the key of the root of its tree."""
    comm, first, owned = graph.comm, graph.first, graph.owned
    parents = np.empty(owned, np.int64)
    _draw_keys(even_parts(owned), first, parents)
    ghosts = np.flatnonzero(pieces[owned:] < owned) + owned
    while True:
        ends = graph.halo.extend(take(parents, pieces[:owned]))[ghosts], parents[pieces[ghosts]]
        differ = ends[0] != ends[1]
        if not comm.sum(int(differ.sum())):
            return parents[heads]
        ghosts = ghosts[differ]
        hooks = _least_of_each(np.maximum(*ends)[differ] & _ID_MASK, np.minimum(*ends)[differ])
        arrived = Router(comm, graph.ranges, hooks).send(hooks)
        np.minimum.at(parents, arrived[:, 0] - first, arrived[:, 1])

        climbing = np.unique(arrived[:, 0]) - first
        while comm.max(len(climbing)):
            before, parents[climbing] = parents[climbing], _above(graph, parents, parents[climbing])
            climbing = climbing[parents[climbing] != before]
        parents[heads] = _above(graph, parents, parents[heads])


def _lowest_ids(graph: Graph, heads: I64, roots: I64) -> I64:
    lowest = np.full(graph.owned, graph.n)
    offers = _least_of_each(roots & _ID_MASK, graph.first + heads)
    arrived = Router(graph.comm, graph.ranges, offers).send(offers)
    np.minimum.at(lowest, arrived[:, 0] - graph.first, arrived[:, 1])
    return _above(graph, lowest, roots)


def _above(graph: Graph, values: I64, keys: I64) -> I64:
    """The values at these keys' nodes. A rank asks for each only once."""
    distinct, places = np.unique(keys & _ID_MASK, return_inverse=True)
    return fetch(graph.comm, graph.ranges, values, distinct)[places]


def _least_of_each(ids: I64, values: I64) -> I64:
    """A row for each distinct id, with the least of its values."""
    order = np.argsort(ids)
    starts = np.flatnonzero(np.diff(ids[order], prepend=-1))
    return np.column_stack([ids[order[starts]], np.minimum.reduceat(values[order], starts)])


@parallel
def _draw_keys(part: Part, first: int, keys: I64) -> None:
    for node in range(part.start, part.stop):
        keys[node] = random_bits(0, first + node) & ~_ID_MASK | first + node


@parallel
def _stand_alone(part: Part, parents: I64) -> None:
    for node in items_of(part):
        parents[node] = node


@inline
def _root(parents: I64, node: int) -> int:
    """Shortens the path on the way. Whichever thread writes last, a node points at an ancestor."""
    parent = atomic_load(parents, node)
    while parent != node:
        above = atomic_load(parents, parent)
        if above != parent:
            parents[node] = above
        node, parent = parent, above
    return node


@parallel
def _join_locally(part: Part, graph: Adjacency, blocks: I32, parents: I64) -> None:
    """Union-find. A root only ever hooks onto a lower one, so each set ends under its lowest."""
    owned = len(graph.offsets) - 1
    for node in range(part.start, part.stop):
        root = _root(parents, node)
        for arc in arcs_of(graph.offsets, node):
            other = signed(graph.neighbours[arc])
            if node < other < owned or blocks[other] != blocks[node]:
                continue
            other = _root(parents, other)
            while other != root:
                low, high = min(root, other), max(root, other)
                if atomic_replace(parents, high, high, low):
                    root = other = low
                else:
                    root, other = _root(parents, low), _root(parents, high)


@parallel
def _flatten(part: Part, parents: I64) -> None:
    for node in range(part.start, part.stop):
        root = atomic_load(parents, node)
        while atomic_load(parents, root) != root:
            root = atomic_load(parents, root)
        parents[node] = root
