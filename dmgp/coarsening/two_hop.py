"""Pairing the singletons that label propagation leaves: by favourite cluster, or as isolated.

Each singleton goes to a meeting place, and there pairs with one that is waiting. Every node id has
two places: one for those whose favourite it is, and one for isolated nodes.
"""

import numpy as np

from dmgp.coarsening.propagation import FAVOURITE, MERGED, NONE, WEIGHT, Clusters
from dmgp.graph.distributed import Graph
from dmgp.graph.router import Router
from dmgp.jit.arrays import I32, I64, Array, narrowest
from dmgp.jit.column import Column, column, load, store
from dmgp.jit.gaps import join_runs
from dmgp.jit.grouping import item_at, share_by_key
from dmgp.jit.hashing import random_fraction
from dmgp.jit.kernels import inline
from dmgp.jit.parallel import Part, items_of, parallel, scratch
from dmgp.jit.scanning import positions_of
from dmgp.jit.threads import Parts, even_parts

# Isolated nodes meet the others in their window of ids, so that no rank has to see them all.
_WINDOW = 1024

# Columns of a singleton's row. Its weight is cut off just above the limit.
_PLACE, _ID, _WEIGHT, _REGION = range(4)
_COLUMNS = 4


def list_singletons(graph: Graph, clusters: Clusters, regions: I32, only_isolated: bool) -> Array:
    """A row for each of this rank's singletons, in ascending order."""
    nodes = positions_of(clusters.turns, 0, MERGED - 1)
    rows = np.empty((len(nodes), _COLUMNS), narrowest(max(2 * graph.n, clusters.max_weight + 1)))
    parts = even_parts(len(nodes), 2 * len(nodes))
    counts = _describe(
        parts, nodes, clusters, regions, graph.first, graph.n, only_isolated, column(rows.ravel())
    )
    return join_runs([rows], parts.borders[:-1], counts)[0]


def pair_singletons(
    graph: Graph, singletons: Array, max_weight: int, most_pairs: int, seed: int, leaders: I64
) -> int:
    """Pair them in `leaders`, about `most_pairs` at most; return how many pairs. Collective."""
    router = Router(graph.comm, 2 * graph.ranges, singletons)
    visitors = router.send(singletons)
    places = 2 * (graph.first + even_parts(graph.owned, 2 * len(visitors), per_thread=2).borders)
    parts, order = share_by_key(visitors, Parts(places))
    partners = np.empty(len(visitors), np.int64)
    found = _pair(parts, order, column(visitors.ravel()), places, max_weight, partners)
    del visitors, order

    pairs = found.sum(keepdims=True)
    partners = router.reply(partners, summing=pairs)
    share, rows = most_pairs / max(pairs.item(), 1), column(singletons.ravel())
    kept = _follow(even_parts(len(partners)), rows, partners, share, seed, graph.first, leaders)
    return pairs.item() if share >= 1 else graph.comm.sum(int(kept.sum()))


@inline
def _field(rows: Column, row: int, name: int) -> int:
    return load(rows, _COLUMNS * row + name)


@parallel
def _describe(
    part: Part,
    nodes: I64,
    clusters: Clusters,
    regions: I32,
    first: int,
    n: int,
    only_isolated: bool,
    rows: Column,
) -> int:
    end = part.start
    for node in nodes[part.start : part.stop]:
        place, region = 2 * clusters.states[node, FAVOURITE], regions[node] if regions.size else 0
        is_isolated = clusters.states[node, FAVOURITE] == NONE
        if is_isolated:
            place = 2 * (((first + node) // _WINDOW * _WINDOW + region % _WINDOW) % n) + 1
        weight = min(clusters.states[node, WEIGHT], clusters.max_weight + 1)
        store(rows, _COLUMNS * end + _PLACE, place)
        store(rows, _COLUMNS * end + _ID, first + node)
        store(rows, _COLUMNS * end + _WEIGHT, weight)
        store(rows, _COLUMNS * end + _REGION, region)
        end += is_isolated or not only_isolated
    return end - part.start


@parallel
def _pair(
    part: Part, order: I64, visitors: Column, places: I64, max_weight: int, partners: I64
) -> int:
    """Give the later one of each pair the earlier one's id; count the pairs."""
    lowest, pairs = places[part.number], 0
    # The visitor that waits at each place, counted from 1.
    waiting = scratch(part, places[part.number + 1] - lowest, np.int64)
    for position in items_of(part):
        item = item_at(order, position)
        place, weight = _field(visitors, item, _PLACE) - lowest, _field(visitors, item, _WEIGHT)
        other, partners[item] = waiting[place] - 1, NONE
        if other == NONE or _field(visitors, other, _REGION) != _field(visitors, item, _REGION):
            waiting[place] = item + 1
        elif _field(visitors, other, _WEIGHT) <= max_weight - weight:
            partners[item], waiting[place] = _field(visitors, other, _ID), 0
            pairs += 1
        elif weight < _field(visitors, other, _WEIGHT):
            waiting[place] = item + 1
    return pairs


@parallel
def _follow(
    part: Part, singletons: Column, partners: I64, share: float, seed: int, first: int, leaders: I64
) -> int:
    """Let this share of those with a partner join it; count them."""
    kept = 0
    for item in range(part.start, part.stop):
        if partners[item] != NONE and random_fraction(seed, partners[item]) < share:
            leaders[_field(singletons, item, _ID) - first] = partners[item]
            kept += 1
    return kept
