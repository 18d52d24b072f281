"""How many Jet iterations a level gets, and at which temperatures."""

import math

import numpy as np

from dmgp.graph.distributed import Graph
from dmgp.refinement.partition import Partition

# Finer levels can repair what a coarse one risks. The input level cannot.
_INPUT_TEMPERATURE, _COARSE_TEMPERATURE = 0.5, 0.75
# Above this share of cut edges an iteration visits most of the graph. Fewer blocks cut less.
_COSTLY_CUT, _COSTLY_CUT_PER_BLOCK = 0.1, 0.0125
_TINY_LEVEL, _LARGE_LEVEL = 2500, 100_000


def temperatures(partition: Partition, iterations: int, finest: Graph) -> list[float]:
    """Cool to 0 in at most this many steps, on a level of the graph `finest`. Collective."""
    hottest = _INPUT_TEMPERATURE if partition.graph is finest else _COARSE_TEMPERATURE
    steps = math.ceil(iterations * _share_of_iterations(partition, finest))
    return np.linspace(0, hottest, steps)[::-1].tolist()


def _share_of_iterations(partition: Partition, finest: Graph) -> float:
    graph = partition.graph
    costly_cut = min(_COSTLY_CUT, _COSTLY_CUT_PER_BLOCK * partition.k) * graph.total_edge_weight
    if partition.cut() > costly_cut:
        # Hidden groups emerge on the large sparsified levels, where an iteration is a bargain.
        is_bargain = graph.n > _LARGE_LEVEL and 4 * graph.m < finest.m
        return 5 / 8 if graph is finest or is_bargain else 3 / 8
    if graph is finest:
        return 1
    # The next level goes over the same borders again, and on a tiny one FM has left little to find.
    return 3 / 8 if graph.n < _TINY_LEVEL else 3 / 4
