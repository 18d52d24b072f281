"""Pairing the singletons that label propagation leaves: by favourite cluster, or as isolated."""

from typing import NamedTuple

import numpy as np

from dmgp.coarsening.propagation import NONE
from dmgp.graph.distributed import Graph
from dmgp.graph.router import Router
from dmgp.jit.arrays import I32, I64, Array, Bools, narrowest
from dmgp.jit.column import Column, column, load
from dmgp.jit.hashing import random_fraction
from dmgp.jit.kernels import kernel

# Isolated nodes meet the others in their window of ids, so that no rank has to see them all.
_WINDOW = 1024


class Singletons(NamedTuple):
    """Owned nodes in ascending order, and what is known of each."""

    nodes: I64
    favourites: I64
    weights: Array  # At most the limit plus one.
    regions: I32 | None


class _Visitors(NamedTuple):
    """Singletons at the rank that owns their meeting place."""

    places: Column
    isolated: Bools
    ids: Column
    weights: Column
    regions: Column


def pair_singletons(
    graph: Graph, singletons: Singletons, max_weight: int, most_pairs: int, seed: int, leaders: I64
) -> int:
    """Pair them in `leaders`, about `most_pairs` at most; return how many pairs. Collective."""
    nodes, places, weights, regions = singletons
    id_type, isolated = narrowest(graph.n), places == NONE
    loners = graph.first + nodes[isolated]
    offsets = 0 if regions is None else regions[isolated] % _WINDOW
    places[isolated] = (loners - loners % _WINDOW + offsets) % graph.n

    router = Router(graph.comm, graph.ranges, places)
    visitors = _Visitors(
        column(router.send(places.astype(id_type))),
        router.send(isolated),
        column(router.send((graph.first + nodes).astype(id_type))),
        column(router.send(weights)),
        column(None if regions is None else router.send(regions.view(np.uint32))),
    )
    partners, waiting = np.full(len(visitors.isolated), NONE), np.zeros(2 * graph.owned, np.int64)
    pairs = graph.comm.sum(_pair(visitors, graph.first, max_weight, waiting, partners))
    del visitors, waiting
    if pairs > most_pairs:
        pairs = graph.comm.sum(_thin(partners, most_pairs / pairs, seed))

    partners = router.reply(partners)
    leaders[nodes[partners != NONE]] = partners[partners != NONE]
    return pairs


@kernel
def _pair(visitors: _Visitors, first: int, max_weight: int, waiting: I64, partners: I64) -> int:
    """`waiting` holds a visitor, numbered from 1, for each place and for isolated nodes there."""
    pairs = 0
    for item, isolated in enumerate(visitors.isolated):
        place = 2 * (load(visitors.places, item) - first) + isolated
        other, weight = waiting[place] - 1, load(visitors.weights, item)
        if other == NONE or load(visitors.regions, other) != load(visitors.regions, item):
            waiting[place] = item + 1
        elif load(visitors.weights, other) <= max_weight - weight:
            partners[item] = load(visitors.ids, other)
            waiting[place] = 0
            pairs += 1
        elif weight < load(visitors.weights, other):
            waiting[place] = item + 1
    return pairs


@kernel
def _thin(partners: I64, share: float, seed: int) -> int:
    kept = 0
    for item, partner in enumerate(partners):
        if partner != NONE and random_fraction(seed, partner) < share:
            kept += 1
        else:
            partners[item] = NONE
    return kept
