"""The kernels of size-constrained label propagation: propose, approve, settle."""

from typing import NamedTuple

import numpy as np

from dmgp.coarsening.tags import (
    fill_code_in,
    fill_of,
    label_in,
    log_rating,
    says_it_fits,
    score_of,
    tag_of,
)
from dmgp.graph.adjacency import (
    Adjacency,
    arcs_of,
    degree_bound,
    degree_of,
    prefetch_rows,
    preload_around,
)
from dmgp.jit.arrays import I32, I64, U8, Bools, I64Table
from dmgp.jit.column import Column, load, preload, store
from dmgp.jit.grouping import item_at
from dmgp.jit.hashing import random_bits, random_turn
from dmgp.jit.intrinsics import prefetch, unsigned
from dmgp.jit.kernels import inline
from dmgp.jit.parallel import Part, items_of, parallel, scratch
from dmgp.jit.tally import Tally, add_at, find_slot, scratch_tally, table_bits, take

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


class Applications(NamedTuple):
    """Rows of a leader, an applicant and its weight: for this rank's leaders, and for others'."""

    own: I64Table
    away: I64Table
    away_counts: I64  # By part.


@inline
def _set_tag(clusters: Clusters, node: int, label: int, weight: int) -> None:
    store(clusters.tags, node, tag_of(label, weight >> clusters.fill_shift))


@parallel
def start(
    part: Part, graph: Adjacency, clusters: Clusters, weights: I64, turns: int, hub: int
) -> None:
    """Make every node a singleton, and draw one of `turns` for it."""
    for node in range(part.start, part.stop):
        _set_tag(clusters, node, graph.first + node, weights[node])
        clusters.states[node, WEIGHT], clusters.states[node, REFUSAL] = weights[node], NONE
        clusters.changed[node] = False
        # Hubs act last. By then most lead a cluster and need no rating.
        draw = random_turn(clusters.seed, graph.first + node, turns)
        clusters.turns[node] = turns - 1 if degree_of(graph.offsets, node) > hub else draw
        if weights[node] >= clusters.max_weight > 0:
            clusters.turns[node], clusters.states[node, FAVOURITE] = STUCK, graph.first + node


@parallel
def propose(
    part: Part, graph: Adjacency, clusters: Clusters, regions: I32, nodes: I64, out: Applications
) -> int:
    """Write an application for each wish, from the part's start; count those that stay on the rank.

    With `regions`, a node looks only at neighbours in its own.
    """
    nodes, own, away = nodes[part.start : part.stop], part.start, part.start
    tally = scratch_tally(part, degree_bound(graph, nodes))
    fills = scratch(part, len(tally.keys), np.uint8)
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
            slot = find_slot(tally, bits, label_in(tag))
            count = add_at(tally, slot, count, label_in(tag), load(graph.weights, arc))
            fills[slot] = max(fills[slot], fill_code_in(tag))
        state = clusters.states[node]
        _choose(clusters, state, graph.first + node, tally, fills, count)
        is_own = unsigned(state[WISH] - graph.first) < unsigned(len(clusters.turns))
        _write_application(out.own, own, state, graph.first + node)
        own += is_own
        if out.away.size:
            _write_application(out.away, away, state, graph.first + node)
            away += (state[WISH] != NONE) & ~is_own
    out.away_counts[part.number] = away - part.start
    return own - part.start


@inline
def _write_application(table: I64Table, row: int, state: I64, node: int) -> None:
    table[row, 0], table[row, 1], table[row, 2] = state[WISH], node, state[WEIGHT]


@inline
def _choose(clusters: Clusters, state: I64, node: int, tally: Tally, fills: U8, count: int) -> None:
    own_fill = state[WEIGHT] >> clusters.fill_shift
    room = (clusters.max_weight >> clusters.fill_shift) - own_fill
    salt, refusal = random_bits(~clusters.seed, node), state[REFUSAL]
    best = best_score = NONE
    for index in range(count):
        slot = tally.slots[index]
        fill, fills[slot] = fill_of(fills[slot]), 0
        label, connection = take(tally, index)
        rating = log_rating(connection, fill + own_fill, clusters.size_penalty)
        score = score_of((fill <= room) & (label != refusal), rating, label, salt)
        best = label if score > best_score else best
        best_score = max(score, best_score)
    state[WISH], state[FAVOURITE] = best if says_it_fits(best_score) else NONE, best


@parallel
def approve(
    part: Part, order: I64, clusters: Clusters, turn: int, first: int, asked: I64Table, answers: I64
) -> int:
    """Answer each leader's applications in the order of their arrival; count the accepted ones."""
    accepted = 0
    for place in range(part.start, part.stop):
        prefetch(asked, 3 * item_at(order, min(place + 32, part.stop - 1)))
        ahead = asked[item_at(order, min(place + 16, part.stop - 1)), 0] - first
        prefetch(clusters.states, 4 * ahead)
        prefetch(clusters.turns, ahead)
        preload(clusters.tags, ahead)
        item = item_at(order, place)
        label, applicant, weight = asked[item, 0], asked[item, 1], asked[item, 2]
        leader = label - first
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
            accepted += 1
    return accepted


@inline
def _may_leave(wish: int, label: int, applicant: int, seed: int) -> bool:
    """Whether an acting singleton might join another. Of two that choose each other, one stays."""
    if wish != applicant:
        return wish != NONE
    return (random_bits(seed + 1, label), label) < (random_bits(seed + 1, applicant), applicant)


@parallel
def settle(
    part: Part, clusters: Clusters, turn: int, first: int, applications: I64Table, answers: I64
) -> None:
    """Move the accepted applicants, and give the others a new turn."""
    for item in items_of(part):
        answer = answers[item]
        label, node = applications[item, 0], applications[item, 1] - first
        if answer >= 0:
            _set_tag(clusters, node, label, answer)
            clusters.turns[node], clusters.changed[node] = MERGED, True
        elif clusters.turns[node] != MERGED:
            clusters.turns[node] = turn + 1
            if answer == _FULL:
                if clusters.states[node, REFUSAL] != NONE:
                    clusters.turns[node] = STUCK
                clusters.states[node, REFUSAL] = label


@parallel
def read_leaders(part: Part, tags: Column, leaders: I64) -> None:
    for node in items_of(part):
        leaders[node] = label_in(load(tags, node))
