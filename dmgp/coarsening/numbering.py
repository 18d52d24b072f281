"""Numbering the clusters in the order of their leaders, and sharing them among the ranks."""

from typing import NamedTuple

import numpy as np

from dmgp.graph.distributed import Graph
from dmgp.graph.ownership import NODE_WORK, balanced_ranges, move_values
from dmgp.graph.router import Router
from dmgp.jit.arrays import I32, I64, Array, I64Table, narrowest, offsets_of
from dmgp.jit.column import Column, column, load, store
from dmgp.jit.grouping import Groups, group_by
from dmgp.jit.intrinsics import prefetch, unsigned
from dmgp.jit.kernels import kernel
from dmgp.jit.parallel import Part, items_of, parallel
from dmgp.jit.threads import even_parts, row_parts
from dmgp.jit.vectors import prefix_sums, put


class Numbering(NamedTuple):
    coarse_of: Array  # The coarse id of each owned node.
    ranges: I64  # Of the coarse ids.
    # The owned nodes of each owned coarse node, and in one last group those of other ranks'.
    members: Groups
    bounds: I64  # Offsets of rows that would hold the arcs of all members anywhere, unmerged.


def number_clusters(graph: Graph, leaders: I64) -> Numbering:
    """Collective."""
    comm, parts = graph.comm, even_parts(graph.owned)
    starts = offsets_of(_count_leaders(parts, leaders, graph.first))
    ranges, count = comm.ranges(starts.item(-1)), starts.item(-1)
    numbers, homes = np.empty(graph.owned, np.int32), np.empty(graph.owned, np.int32)
    _number_leaders(parts, leaders, graph.first, starts, numbers)
    coarse_of: Array = np.empty(graph.owned, narrowest(ranges[-1]))
    _follow(
        parts, leaders, graph.first, numbers, count, ranges[comm.rank], homes, column(coarse_of)
    )
    members, volumes = group_by(homes, count + 1), np.empty(count, np.int64)
    del homes
    _sum_degrees(row_parts(members.offsets[:-1]), graph.offsets, members, volumes)
    if comm.size == 1:
        return Numbering(coarse_of, ranges, members, prefix_sums(volumes))

    away = members.items[members.offsets[-2] :]
    notices = np.empty((len(away), 2), np.int64)
    _write_notices(even_parts(len(away)), away, leaders, graph.offsets, notices)
    router = Router(comm, graph.ranges, notices)
    notices = router.send(notices)
    answers = np.empty(len(notices), coarse_of.dtype)
    _take_notice(notices, graph.first, numbers, ranges[comm.rank], volumes, column(answers))
    put(coarse_of, away, router.reply(answers))

    # Leaders may crowd on one rank, as where hubs have low ids.
    bounds = prefix_sums(volumes)
    balanced = balanced_ranges(comm, ranges, bounds, comm.size, NODE_WORK)
    if balanced is ranges:
        return Numbering(coarse_of, ranges, members, bounds)
    bounds = prefix_sums(move_values(comm, volumes, ranges, balanced))
    return Numbering(coarse_of, balanced, group_members(graph, coarse_of, balanced), bounds)


def group_members(graph: Graph, coarse_of: Array, ranges: I64) -> Groups:
    first, stop = ranges[graph.comm.rank : graph.comm.rank + 2].tolist()
    homes = np.empty(graph.owned, np.int32)
    _find_homes(even_parts(graph.owned), column(coarse_of), first, stop - first, homes)
    return group_by(homes, stop - first + 1)


@parallel
def _count_leaders(part: Part, leaders: I64, first: int) -> int:
    count = 0
    for node in range(part.start, part.stop):
        count += leaders[unsigned(node)] == first + node
    return count


@parallel
def _number_leaders(part: Part, leaders: I64, first: int, starts: I64, numbers: I32) -> None:
    number = starts[part.number]
    for node in range(part.start, part.stop):
        numbers[unsigned(node)] = number
        number += leaders[unsigned(node)] == first + node


@parallel
def _follow(
    part: Part,
    leaders: I64,
    first: int,
    numbers: I32,
    elsewhere: int,
    first_coarse: int,
    homes: I32,
    coarse_of: Column,
) -> None:
    """Give each node its leader's number, or `elsewhere` if another rank owns the leader."""
    for node in items_of(part):
        place = unsigned(leaders[node] - first)
        number = numbers[min(place, unsigned(len(numbers) - 1))]
        homes[node] = number if place < unsigned(len(numbers)) else elsewhere
        store(coarse_of, node, first_coarse + number)


@parallel
def _sum_degrees(part: Part, offsets: I64, members: Groups, volumes: I64) -> None:
    last = len(members.items) - 1
    for group in range(part.start, part.stop):
        volume = 0
        for place in range(members.offsets[group], members.offsets[group + 1]):
            prefetch(offsets, members.items[unsigned(min(place + 32, last))])
            node = members.items[unsigned(place)]
            volume += offsets[unsigned(node + 1)] - offsets[unsigned(node)]
        volumes[group] = volume


@parallel
def _write_notices(part: Part, nodes: I64, leaders: I64, offsets: I64, notices: I64Table) -> None:
    """Tell a leader on another rank of a member and its degree."""
    for item in items_of(part):
        node = nodes[item]
        notices[item, 0], notices[item, 1] = leaders[node], offsets[node + 1] - offsets[node]


@kernel
def _take_notice(
    notices: I64Table, first: int, numbers: I32, first_coarse: int, volumes: I64, answers: Column
) -> None:
    for item in range(len(notices)):
        number = numbers[unsigned(notices[item, 0] - first)]
        volumes[unsigned(number)] += notices[item, 1]
        store(answers, item, first_coarse + number)


@parallel
def _find_homes(part: Part, coarse_of: Column, first: int, owned: int, homes: I32) -> None:
    for node in items_of(part):
        homes[node] = min(unsigned(load(coarse_of, node) - first), unsigned(owned))
