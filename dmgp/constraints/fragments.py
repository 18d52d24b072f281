"""Finding the stray pieces of blocks, and handing them to their neighbours.

A block counts as connected if it has at most one piece in each component of the graph. Of several,
the block's body there is the one with most fixed nodes, or else the heaviest. The others are
fragments.
"""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from dmgp.blocks.partition import Partition
from dmgp.graph.components import components
from dmgp.graph.distributed import Graph
from dmgp.graph.router import Router, fetch
from dmgp.jit.arrays import I64, Array, Bools
from dmgp.jit.grouping import sum_by

_BODY, _STRAY, _PINNED = range(3)


@dataclass(frozen=True)
class Fragments:
    pieces: I64  # Each owned node's piece, named after its lowest node.
    stray: Bools  # Whether that piece is a fragment.
    pinned: Bools  # Whether it is one that has a fixed node.
    per_block: I64  # The number of fragments, over all ranks.


_components_by_level = WeakKeyDictionary[Graph, I64]()


def graph_components(graph: Graph) -> I64:
    """Found once per level, which is connected many times. Collective."""
    if graph not in _components_by_level:
        _components_by_level[graph] = components(graph, np.zeros(graph.local, np.int32))
    return _components_by_level[graph]


def find_fragments(partition: Partition, islands: I64) -> Fragments:
    """`islands` labels the components of the graph. Collective."""
    graph, comm, blocks = partition.graph, partition.comm, partition.block_ids()
    pieces = components(graph, graph.halo.extend(blocks))
    names, local_piece = np.unique(pieces, return_inverse=True)
    # Of each piece: its fixed nodes, and its shares of all kinds of weight, in whole numbers.
    own = np.zeros((graph.owned, 2), np.int64)
    own[:, 0] = 0 if partition.fixed is None else partition.fixed
    for column, scale in zip(graph.node_weights.T, graph.weight_scales, strict=True):
        own[:, 1] += (column * (scale * 2.0**40)).astype(np.int64)
    router = Router(comm, graph.ranges, names)
    shares = router.send(sum_by(local_piece.astype(np.int32), own, len(names)))
    sizes = sum_by((router.send(names) - graph.first).astype(np.int32), shares, graph.owned)

    roots = np.flatnonzero(pieces == graph.owned_ids())
    router = Router(comm, graph.ranges, islands[roots])
    rivals = router.send(np.column_stack([islands[roots], blocks[roots], sizes[roots]]))
    beaten = np.ones(len(rivals), bool)
    beaten[_best_of_each(rivals[:, :2], rivals[:, 2], rivals[:, 3])] = False
    states = np.full(graph.owned, _BODY, np.uint8)
    states[roots] = np.where(
        router.reply(beaten), np.where(sizes[roots, 0], _PINNED, _STRAY), _BODY
    )
    per_block = comm.sum(np.bincount(blocks[states != _BODY], minlength=partition.k))
    states = fetch(comm, graph.ranges, states, names)[local_piece]
    return Fragments(pieces, states != _BODY, states == _PINNED, per_block)


def absorb(partition: Partition, fragments: Fragments) -> None:
    """Move each free fragment that touches a body to the block it has most edges to. Collective."""
    graph, comm = partition.graph, partition.comm
    nodes = np.flatnonzero(fragments.stray & ~fragments.pinned)
    bodies = graph.halo.extend(np.where(fragments.stray, -1, partition.block_ids()))
    arcs = graph.arcs_of(nodes)
    pairs = np.column_stack(
        [
            np.repeat(fragments.pieces[nodes], graph.degrees_of(nodes)),
            bodies[graph.neighbours[arcs]],
        ]
    )
    weights = np.ones_like(arcs) if graph.edge_weights is None else graph.edge_weights[arcs]
    pairs, weights = _add_up(pairs[pairs[:, 1] >= 0], weights[pairs[:, 1] >= 0])
    router = Router(comm, graph.ranges, pairs[:, 0])
    pairs, weights = _add_up(router.send(pairs), router.send(weights))
    best = pairs[_best_of_each(pairs[:, :1], weights)]

    new_blocks = np.full(graph.owned, -1)
    new_blocks[best[:, 0] - graph.first] = best[:, 1]
    targets = fetch(comm, graph.ranges, new_blocks, fragments.pieces[nodes])
    partition.reassign(nodes[targets >= 0], targets[targets >= 0])


def _add_up(keys: Array, weights: Array) -> tuple[Array, I64]:
    """The distinct rows of `keys` in ascending order, and the weight of each."""
    order = np.lexsort(keys.T[::-1])
    starts = _starts_of_runs(keys[order])
    return keys[order[starts]], np.add.reduceat(weights[order].astype(np.int64), starts)


def _best_of_each(keys: Array, *scores: I64) -> I64:
    """For each distinct row of `keys`, the first position with its highest scores, in turn."""
    order = np.lexsort((*(-score for score in scores[::-1]), *keys.T))
    return order[_starts_of_runs(keys[order])]


def _starts_of_runs(rows: Array) -> I64:
    return np.flatnonzero(np.diff(rows, axis=0, prepend=-1).any(axis=1))
