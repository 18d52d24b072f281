"""Pairing the singletons that label propagation leaves: by favourite cluster, or as isolated."""

import numpy as np

from dmgp.arrays import I32, I64, I64Table
from dmgp.coarsening.propagation import FAVOURITE, NONE, WEIGHT, Clusters
from dmgp.graph.distributed import Graph
from dmgp.graph.router import Router
from dmgp.jit.hashing import random_fraction, subseed
from dmgp.jit.kernels import kernel

# Isolated nodes meet the others in their window of ids, so that no rank has to see them all.
_WINDOW = 1024


def pair_singletons(
    graph: Graph, clusters: Clusters, regions: I32, nodes: I64, most_pairs: int, leaders: I64
) -> int:
    """Pair these nodes in `leaders`, about `most_pairs` at most; return how many. Collective."""
    ids, favourites = graph.first + nodes, clusters.states[nodes, FAVOURITE]
    region = regions[nodes] if regions.size else np.zeros_like(ids)
    isolated = favourites == NONE
    places = np.where(isolated, (ids - ids % _WINDOW + region % _WINDOW) % graph.n, favourites)

    router = Router(graph.comm, graph.ranges, places)
    visitors = router.send(
        np.stack([2 * places + isolated, ids, clusters.states[nodes, WEIGHT], region], 1)
    )
    partners = np.full(len(visitors), NONE)
    waiting = np.zeros(2 * graph.owned, np.int64)
    pairs = _pair(visitors, 2 * graph.first, clusters.max_weight, waiting, partners)
    pairs = graph.comm.sum(pairs)
    if pairs > most_pairs:
        pairs = graph.comm.sum(_thin(partners, most_pairs / pairs, subseed(clusters.seed, "pairs")))

    partners = router.reply(partners)
    leaders[nodes] = np.where(partners == NONE, ids, partners)
    return pairs


@kernel
def _pair(
    visitors: I64Table, first_place: int, max_weight: int, waiting: I64, partners: I64
) -> int:
    """Visitors are (place, id, weight, region). `waiting` holds one per place, numbered from 1."""
    pairs = 0
    for item in range(len(visitors)):
        place, weight = visitors[item, 0] - first_place, visitors[item, 2]
        other = waiting[place] - 1
        if other == NONE or visitors[other, 3] != visitors[item, 3]:
            waiting[place] = item + 1
        elif visitors[other, 2] + weight <= max_weight:
            partners[item] = visitors[other, 1]
            waiting[place] = 0
            pairs += 1
        elif weight < visitors[other, 2]:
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
