"""The kernels of size-constrained label propagation: propose, approve, join."""

from typing import NamedTuple

import numpy as np

from dmgp.coarsening.applications import (
    APPLICANT,
    LEADER,
    LOAD,
    Applications,
    claim_rows,
    rows_at,
    sort_by_bin,
)
from dmgp.coarsening.tags import (
    fill_code_in,
    fill_of,
    label_in,
    label_scored,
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
from dmgp.jit.kernels import inline, routine
from dmgp.jit.parallel import Part, items_of, parallel, scratch
from dmgp.jit.scanning import count_within, list_within
from dmgp.jit.tally import Tally, empty, enter, scratch_tally, table_bits

# Columns of a node's state, which share a cache line.
WEIGHT = 0  # Of the cluster that the node leads.
APPLIED = 1  # The last sub-round in which it has applied to its favourite.
REFUSAL = 2  # A cluster that has turned it away.
FAVOURITE = 3  # The best cluster that it fits into, or if there is none its best all the same.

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
    distance_shift: int  # Ids that differ only in so many bits are equally near.
    size_penalty: bool
    strength: float
    seed: int


class Arrivals(NamedTuple):
    """Other ranks' applications, by ascending applicant."""

    rows: I64Table
    # Bin d has the places from borders[d] up to borders[d + 1] of this order, for `item_at`.
    borders: I64
    order: I64
    answers: I64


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
        clusters.states[node, APPLIED], clusters.changed[node] = NONE, False
        # Hubs act last. By then most lead a cluster and need no rating.
        draw = random_turn(clusters.seed, graph.first + node, turns)
        clusters.turns[node] = turns - 1 if degree_of(graph.offsets, node) > hub else draw
        if weights[node] >= clusters.max_weight > 0:
            clusters.turns[node], clusters.states[node, FAVOURITE] = STUCK, graph.first + node


@parallel
def propose(
    part: Part, graph: Adjacency, clusters: Clusters, regions: I32, turn: int, out: Applications
) -> int:
    """Let the nodes whose turn it is apply; count the applications that leave the rank.

    With `regions`, a node looks only at neighbours in its own.
    """
    nodes = scratch(part, count_within(part, clusters.turns, turn, 0), np.int64)
    list_within(part, clusters.turns, turn, 0, nodes, 0)
    own = away = start = claim_rows(part, out, len(nodes))
    tally = scratch_tally(part, degree_bound(graph, nodes))
    fills = scratch(part, len(tally.keys), np.uint8)
    for position, node in enumerate(nodes):
        prefetch_rows(graph, nodes, position)
        preload_around(graph, nodes, position, clusters.tags)
        prefetch(clusters.states, 4 * nodes[unsigned(min(position + 16, len(nodes) - 1))])
        bits, count, heaviest = table_bits(degree_of(graph.offsets, node)), 0, 0
        for arc in arcs_of(graph.offsets, node):
            neighbour = graph.neighbours[arc]
            if regions.size and regions[neighbour] != regions[node]:
                continue
            tag, weight = load(clusters.tags, neighbour), load(graph.weights, arc)
            heaviest = max(heaviest, weight)
            place, fills[unsigned(count)] = unsigned(enter(tally, bits, count, label_in(tag))), 0
            tally.sums[place] += weight
            fills[place] = max(fills[place], fill_code_in(tag))
            count += place == unsigned(count)
        empty(tally, count)
        state = clusters.states[unsigned(node)]
        applies = _choose(
            clusters, state, graph.first + node, tally, fills, count, heaviest * clusters.strength
        )
        # Unless the answer says otherwise, it tries again in the next sub-round.
        state[APPLIED], clusters.turns[unsigned(node)] = turn if applies else NONE, turn + applies
        is_own = unsigned(state[FAVOURITE] - graph.first) < unsigned(len(clusters.turns))
        _write_application(out.own, unsigned(own), state, graph.first + node)
        own += applies & is_own
        if out.away.size:
            _write_application(out.away, unsigned(away), state, graph.first + node)
            away += applies & ~is_own
    sort_by_bin(part, out, graph.first, start, own)
    return away - start


@inline
def _write_application(table: I64Table, row: int, state: I64, node: int) -> None:
    table[row, LEADER], table[row, APPLICANT] = state[FAVOURITE], node
    table[row, LOAD] = state[WEIGHT]


@inline
def _choose(
    clusters: Clusters, state: I64, node: int, tally: Tally, fills: U8, count: int, weak: float
) -> bool:
    """Note the node's favourite, and return whether it fits there."""
    own_fill = state[WEIGHT] >> clusters.fill_shift
    room = (clusters.max_weight >> clusters.fill_shift) - own_fill
    salt, refusal = random_bits(~clusters.seed, node), state[REFUSAL]
    best = NONE
    for place in range(count):
        label, connection, fill = tally.keys[place], tally.sums[place], fill_of(fills[place])
        rating = log_rating(connection, fill + own_fill, clusters.size_penalty)
        fits = (fill <= room) & (label != refusal) & (connection >= weak)
        distance = abs(label - node) >> clusters.distance_shift
        best = max(best, score_of(fits, rating, distance, label, salt))
    state[FAVOURITE] = label_scored(best, salt) if count else NONE
    return says_it_fits(best)


@parallel
def approve(
    bin: Part, clusters: Clusters, turn: int, first: int, own: Applications, arrivals: Arrivals
) -> int:
    """Answer the applications by ascending applicant, and apply the rank's; count the accepted."""
    rows, borders, order, answers = arrivals
    low, high = borders[bin.number], borders[bin.number + 1]
    middle = low
    while middle < high and rows[item_at(order, middle), APPLICANT] < first:
        middle += 1
    own_order, count = rows_at(bin, own)
    accepted = _answer(clusters, turn, first, rows, order, low, middle, answers)
    accepted += _answer(clusters, turn, first, own.own, own_order, 0, count, answers[:0])
    return accepted + _answer(clusters, turn, first, rows, order, middle, high, answers)


@routine
def _answer(
    clusters: Clusters,
    turn: int,
    first: int,
    rows: I64Table,
    order: I64,
    start: int,
    stop: int,
    answers: I64,
) -> int:
    """Without `answers`, each is applied at once.

    No other bin touches such an applicant, unless it stays to lead. Its answer is then `_BUSY`.
    """
    accepted = 0
    for place in range(start, stop):
        prefetch(rows, 3 * item_at(order, min(place + 32, stop - 1)))
        ahead = rows[item_at(order, min(place + 16, stop - 1)), LEADER] - first
        prefetch(clusters.states, 4 * ahead)
        prefetch(clusters.turns, ahead)
        preload(clusters.tags, ahead)
        item = item_at(order, place)
        label, applicant, weight = rows[item, LEADER], rows[item, APPLICANT], rows[item, LOAD]
        leader = unsigned(label - first)
        state = clusters.states[leader]
        if state[APPLIED] == turn and _may_leave(state[FAVOURITE], label, applicant, clusters.seed):
            answer = _BUSY
        elif state[WEIGHT] + weight > clusters.max_weight:
            answer = _FULL
        else:
            state[WEIGHT] = answer = state[WEIGHT] + weight
            state[APPLIED] = NONE
            _merge(clusters, leader, label, answer)
            accepted += 1
        if answers.size:
            answers[item] = answer
        else:
            _take_answer(clusters, applicant - first, label, answer)
    return accepted


@inline
def _may_leave(wish: int, label: int, applicant: int, seed: int) -> bool:
    """Whether an applicant might join its wish. Of two that choose each other, one stays."""
    if wish != applicant:
        return True
    return (random_bits(seed + 1, label), label) < (random_bits(seed + 1, applicant), applicant)


@parallel
def take_answers(part: Part, clusters: Clusters, first: int, rows: I64Table, answers: I64) -> None:
    for item in items_of(part):
        _take_answer(clusters, rows[item, APPLICANT] - first, rows[item, LEADER], answers[item])


@inline
def _take_answer(clusters: Clusters, node: int, label: int, answer: int) -> None:
    """An accepted applicant moves. One that finds a second cluster full gives up."""
    if answer >= 0:
        _merge(clusters, node, label, answer)
    elif answer == _FULL:
        if clusters.states[node, REFUSAL] != NONE:
            clusters.turns[node] = STUCK
        clusters.states[node, REFUSAL] = label


@inline
def _merge(clusters: Clusters, node: int, label: int, weight: int) -> None:
    _set_tag(clusters, node, label, weight)
    clusters.turns[unsigned(node)], clusters.changed[unsigned(node)] = MERGED, True


@parallel
def read_leaders(part: Part, tags: Column, leaders: I64) -> None:
    for node in items_of(part):
        leaders[node] = label_in(load(tags, node))
