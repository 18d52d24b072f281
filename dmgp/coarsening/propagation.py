"""The kernels of size-constrained label propagation: propose, approve, settle."""

from typing import NamedTuple

import numpy as np

from dmgp.graph.adjacency import Adjacency, arcs_of, degree_of, prefetch_rows, preload_around
from dmgp.jit.arrays import I32, I64, U8, Bools, I64Table
from dmgp.jit.column import Column, load, preload, store
from dmgp.jit.hashing import random_bits
from dmgp.jit.intrinsics import bit_length, float_bits, prefetch, signed
from dmgp.jit.kernels import inline, kernel
from dmgp.jit.tally import Tally, add_at, find_slot, table_bits, take

# A tag holds a node's cluster and, as a tiny float in its low bits, the cluster's weight when the
# tag was written. One load per arc gives both. The weight may be low: the leader has the last word.
FILL_BITS = 8
FILL_RANGE_BITS = 32
_FILLS = np.array([code if code < 8 else (8 | code & 7) << (code >> 3) - 1 for code in range(256)])

# Columns of a node's state, which share a cache line.
WEIGHT = 0  # Of the cluster that the node leads.
WISH = 1  # The cluster that it last applied to.
REFUSAL = 2  # A cluster that has turned it away.
FAVOURITE = 3  # That wish, or if it fits nowhere its best cluster all the same.

NONE = -1
# Turns that never come.
STUCK, MERGED = 254, 255
# Answers to an application, besides the cluster's new weight.
_FULL, _BUSY = -1, -2


class Clusters(NamedTuple):
    """A cluster's label is the global id of its leader. Only singletons move."""

    tags: Column  # Of owned nodes and ghosts. The other arrays cover owned nodes.
    states: I64Table
    turns: U8  # The sub-round in which the node acts next.
    changed: Bools  # Whether its ghosts need its tag.
    max_weight: int
    fill_shift: int  # Scales weights down to the range of a tag.
    size_penalty: bool
    seed: int


@inline
def _set_tag(clusters: Clusters, node: int, label: int, weight: int) -> None:
    fill = weight >> clusters.fill_shift
    exponent = max(bit_length(fill) - 4, 0)
    store(clusters.tags, node, label << FILL_BITS | min((exponent << 3) + (fill >> exponent), 255))


@kernel
def start(
    graph: Adjacency, clusters: Clusters, weights: I64, low: int, high: int, turns: int, hub: int
) -> None:
    """Make the nodes from `low` up to `high` singletons, and draw one of `turns` for each."""
    for node in range(low, high):
        _set_tag(clusters, node, graph.first + node, weights[node])
        clusters.states[node, WEIGHT], clusters.states[node, REFUSAL] = weights[node], NONE
        # Hubs act last. By then most lead a cluster and need no rating.
        draw = (random_bits(clusters.seed, graph.first + node) >> 31) * turns >> 32
        clusters.turns[node] = turns - 1 if degree_of(graph.offsets, node) > hub else draw
        if weights[node] >= clusters.max_weight > 0:
            clusters.turns[node], clusters.states[node, FAVOURITE] = STUCK, graph.first + node


@kernel
def propose(
    graph: Adjacency,
    clusters: Clusters,
    regions: I32,
    nodes: I64,
    tally: Tally,
    fills: U8,
    applications: I64Table,
) -> int:
    """Write (leader, applicant, weight) for each node with a wish; return how many.

    With `regions`, a node looks only at neighbours in its own.
    """
    applied = 0
    for position, node in enumerate(nodes):
        prefetch_rows(graph, nodes, position)
        preload_around(graph, nodes, position, clusters.tags)
        prefetch(clusters.states, 4 * nodes[min(position + 8, len(nodes) - 1)])
        bits, count = table_bits(degree_of(graph.offsets, node)), 0
        for arc in arcs_of(graph.offsets, node):
            neighbour = graph.neighbours[arc]
            if regions.size and regions[neighbour] != regions[node]:
                continue
            tag = load(clusters.tags, neighbour)
            slot = find_slot(tally, bits, tag >> FILL_BITS)
            count = add_at(tally, slot, count, tag >> FILL_BITS, load(graph.weights, arc))
            fills[slot] = max(fills[slot], np.uint8(tag))
        state = clusters.states[node]
        _choose(clusters, state, graph.first + node, tally, fills, count)
        applications[applied, 0] = state[WISH]
        applications[applied, 1] = graph.first + node
        applications[applied, 2] = state[WEIGHT]
        applied += state[WISH] != NONE
    return applied


@inline
def _choose(clusters: Clusters, state: I64, node: int, tally: Tally, fills: U8, count: int) -> None:
    own_fill = state[WEIGHT] >> clusters.fill_shift
    room = (clusters.max_weight >> clusters.fill_shift) - own_fill
    # A score is whether the node fits, the rating's logarithm, and the scrambled label.
    salt, refusal = random_bits(~clusters.seed, node), state[REFUSAL]
    best = best_score = NONE
    for index in range(count):
        slot = tally.slots[index]
        fill, fills[slot] = _FILLS[fills[slot]], 0
        label, connection = take(tally, index)
        penalty = clusters.size_penalty * float_bits(fill + own_fill + 1.0) >> 1
        rating = float_bits(connection + 2.0**-20) - penalty
        score = signed((fill <= room) & (label != refusal)) << 62 | rating >> 45 << 44
        score |= (label + salt) * 0x9E3779B97F5 & (1 << 44) - 1
        best = label if score > best_score else best
        best_score = max(score, best_score)
    state[WISH], state[FAVOURITE] = best if best_score >> 62 > 0 else NONE, best


@kernel
def approve(
    clusters: Clusters, turn: int, first: int, low: int, high: int, asked: I64Table, answers: I64
) -> None:
    """Answer, in the given order, the applications to the leaders from `low` up to `high`."""
    for item in range(len(asked)):
        ahead = min(max(asked[min(item + 16, len(asked) - 1), 0] - first, low), high)
        prefetch(clusters.states, 4 * ahead)
        prefetch(clusters.turns, ahead)
        preload(clusters.tags, ahead)
        label, applicant, weight = asked[item, 0], asked[item, 1], asked[item, 2]
        leader = label - first
        if not low <= leader < high:
            continue
        state = clusters.states[leader]
        if clusters.turns[leader] == turn and _may_leave(
            state[WISH], label, applicant, clusters.seed
        ):
            answers[item] = _BUSY
        elif state[WEIGHT] + weight > clusters.max_weight:
            answers[item] = _FULL
        else:
            state[WEIGHT] += weight
            answers[item] = state[WEIGHT]
            _set_tag(clusters, leader, label, state[WEIGHT])
            clusters.turns[leader], clusters.changed[leader] = MERGED, True


@inline
def _may_leave(wish: int, label: int, applicant: int, seed: int) -> bool:
    """Whether an acting singleton might join another. Of two that choose each other, one stays."""
    if wish != applicant:
        return wish != NONE
    return (random_bits(seed + 1, label), label) < (random_bits(seed + 1, applicant), applicant)


@kernel
def settle(clusters: Clusters, turn: int, first: int, applications: I64Table, answers: I64) -> int:
    """Move the accepted applicants and give the others a new turn; return how many moved."""
    joined = 0
    for item, answer in enumerate(answers):
        label, node = applications[item, 0], applications[item, 1] - first
        if answer >= 0:
            _set_tag(clusters, node, label, answer)
            clusters.turns[node], clusters.changed[node] = MERGED, True
            joined += 1
        elif clusters.turns[node] != MERGED:
            clusters.turns[node] = turn + 1
            if answer == _FULL:
                if clusters.states[node, REFUSAL] != NONE:
                    clusters.turns[node] = STUCK
                clusters.states[node, REFUSAL] = label
    return joined
