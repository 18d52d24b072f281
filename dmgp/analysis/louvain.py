"""An estimate of a graph's modularity, by the Louvain method (Blondel et al., 2008).

Nodes move between communities in synchronous sub-rounds. The communities are then contracted like
clusters, with their edge weight as node weight, until the modularity stops growing.
"""

from typing import NamedTuple

import numpy as np

from dmgp.coarsening.contraction import contract
from dmgp.graph.adjacency import (
    Adjacency,
    arcs_of,
    degree_bound,
    degree_of,
    prefetch_around,
    prefetch_rows,
)
from dmgp.graph.distributed import Graph
from dmgp.graph.router import Router, fetch
from dmgp.jit.arrays import I64, U8, offsets_of
from dmgp.jit.column import load
from dmgp.jit.hashing import random_below, random_bits, subseed
from dmgp.jit.kernels import kernel
from dmgp.jit.parallel import Part, parallel
from dmgp.jit.scanning import positions_of
from dmgp.jit.tally import add, empty, scratch_tally, sum_of, table_bits

_SUB_ROUNDS, _MAX_ROUNDS = 8, 10
# A level is done when fewer than this share of its nodes move in a round.
_FEW_MOVES = 0.01
_MIN_GROWTH = 1e-4


class Communities(NamedTuple):
    labels: I64  # Of owned nodes and ghosts,
    volumes: I64  # and the weight of all arcs in that community.
    own_volumes: I64
    arc_weight: float  # Of the input graph.


def modularity(graph: Graph, seed: int = 0) -> float:
    """The same on any number of ranks and threads. Replaces the node weights. Collective."""
    total = graph.total_edge_weight
    if not total:
        return 0.0
    reach = (
        graph.offsets
        if graph.edge_weights is None
        else offsets_of(graph.edge_weights)[graph.offsets]
    )
    graph.node_weights, best = np.diff(reach)[:, None].copy(), -1.0
    while True:
        seed = subseed(seed, "louvain")
        leaders = _lowest_members(graph, _move_nodes(graph, 2.0 * total, seed))
        graph = Graph(contract(graph, leaders)[0])
        # Sums of integers do not depend on how the nodes are distributed.
        squares = np.rint((graph.node_weights / (2.0 * total)) ** 2 * 2.0**60).astype(np.int64)
        found = 1 - graph.total_edge_weight / total - graph.comm.sum(int(squares.sum())) / 2.0**60
        if found < best + _MIN_GROWTH:
            return max(found, best)
        best = found


def _move_nodes(graph: Graph, arc_weight: float, seed: int) -> I64:
    own_volumes, labels = graph.node_weights.ravel(), graph.halo.extend(graph.owned_ids())
    volumes, turns = own_volumes.copy(), np.empty(graph.owned, np.uint8)
    for round_number in range(_MAX_ROUNDS):
        round_seed, moved = subseed(seed, round_number), 0
        _draw_turns(graph.first, round_seed, turns)
        for turn in range(_SUB_ROUNDS):
            state = Communities(
                labels, fetch(graph.comm, graph.ranges, volumes, labels), own_volumes, arc_weight
            )
            moved += _sub_round(graph, state, positions_of(turns, turn), volumes, round_seed)
        if graph.comm.sum(moved) < _FEW_MOVES * graph.n:
            break
    return labels[: graph.owned]


def _sub_round(graph: Graph, state: Communities, nodes: I64, volumes: I64, seed: int) -> int:
    """Move the nodes, and update the `volumes` of the owned labels. Return how many moved here."""
    choices = np.empty_like(nodes)
    _choose(graph.parts_of(nodes), graph.adjacency, state, nodes, seed, choices)
    moving = choices != state.labels[nodes]
    nodes, choices = nodes[moving], choices[moving]
    touched = np.concatenate([state.labels[nodes], choices])
    router = Router(graph.comm, graph.ranges, touched)
    changes = np.concatenate([-state.own_volumes[nodes], state.own_volumes[nodes]])
    np.add.at(volumes, router.send(touched) - graph.first, router.send(changes))
    state.labels[nodes] = choices
    graph.halo.update(state.labels, nodes)
    return len(nodes)


def _lowest_members(graph: Graph, labels: I64) -> I64:
    """Contraction needs a leader that is a member, and a label's own node may have left."""
    router, lowest = Router(graph.comm, graph.ranges, labels), np.full(graph.owned, graph.n)
    asked = router.send(labels) - graph.first
    np.minimum.at(lowest, asked, router.send(graph.owned_ids()))
    return router.reply(lowest[asked])


@kernel
def _draw_turns(first: int, seed: int, turns: U8) -> None:
    for node in range(len(turns)):
        turns[node] = random_below(seed, first + node, _SUB_ROUNDS)


@parallel
def _choose(
    part: Part, graph: Adjacency, state: Communities, nodes: I64, seed: int, choices: I64
) -> None:
    nodes, choices = nodes[part.start : part.stop], choices[part.start : part.stop]
    tally = scratch_tally(part, degree_bound(graph, nodes))
    for position, node in enumerate(nodes):
        prefetch_rows(graph, nodes, position)
        prefetch_around(graph, nodes, position, state.labels)
        prefetch_around(graph, nodes, position, state.volumes)
        bits, count = table_bits(degree_of(graph.offsets, node)), 0
        for arc in arcs_of(graph.offsets, node):
            count = add(
                tally, bits, count, state.labels[graph.neighbours[arc]], load(graph.weights, arc)
            )

        own, share = state.labels[node], state.own_volumes[node] / state.arc_weight
        staying = -share * (state.volumes[node] - state.own_volumes[node])
        best = (-np.inf, 0, own)
        for arc in arcs_of(graph.offsets, node):
            label = state.labels[graph.neighbours[arc]]
            gain = sum_of(tally, bits, count, label) - share * state.volumes[graph.neighbours[arc]]
            option = (gain, random_bits(seed + graph.first + node, label), label)
            if label != own and option > best:
                best = option
        staying += sum_of(tally, bits, count, own)
        choices[position] = best[2] if best[0] > staying else own
        empty(tally, count)
