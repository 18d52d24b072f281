"""How many steps of refinement a level gets, and at which temperatures."""

import math

import numpy as np

from dmgp.blocks.partition import Partition
from dmgp.graph.distributed import Graph
from dmgp.settings import Settings

# Finer levels can repair what a coarse one risks. The input level cannot.
_INPUT_TEMPERATURE, _COARSE_TEMPERATURE = 0.5, 0.75
# An auction of a few rounds cannot rebuild what more heat would melt.
_BRIEF_TEMPERATURE = 0.6
# Above this share of cut edges an iteration visits most of the graph. Fewer blocks cut less.
_COSTLY_CUT, _COSTLY_CUT_PER_BLOCK = 0.1, 0.0125
_TINY_LEVEL, _LARGE_LEVEL = 2500, 100_000


def auction_temperatures(partition: Partition, settings: Settings, finest: Graph) -> list[float]:
    """An auction takes the place of Jet and of label propagation, and its length from theirs."""
    rounds = settings.propagation_rounds + 3 / 4 * settings.jet_iterations
    if partition.graph is finest:
        hottest = _INPUT_TEMPERATURE
    elif _is_bargain(partition.graph, finest):
        hottest = _COARSE_TEMPERATURE
    else:
        hottest = _BRIEF_TEMPERATURE
        rounds *= 2 / 3 if partition.graph.n > _LARGE_LEVEL else 1 / 2
    # Two or three blocks share a node's edges so evenly that they melt sooner.
    return _cooling(hottest * min(1, (partition.k + 1) / 5), rounds)


def jet_temperatures(partition: Partition, iterations: int, finest: Graph) -> list[float]:
    """Cool to 0 in at most this many steps, on a level of the graph `finest`. Collective."""
    hottest = _INPUT_TEMPERATURE if partition.graph is finest else _COARSE_TEMPERATURE
    return _cooling(hottest, iterations * _share_of_iterations(partition, finest))


def _cooling(hottest: float, steps: float) -> list[float]:
    return np.linspace(0, hottest, math.ceil(steps))[::-1].tolist()


def _is_bargain(graph: Graph, finest: Graph) -> bool:
    """Hidden groups emerge on the large sparsified levels, where a step costs little."""
    return graph.n > _LARGE_LEVEL and 4 * graph.m < finest.m


def _share_of_iterations(partition: Partition, finest: Graph) -> float:
    graph = partition.graph
    costly_cut = min(_COSTLY_CUT, _COSTLY_CUT_PER_BLOCK * partition.k) * graph.total_edge_weight
    if partition.cut() > costly_cut:
        return 5 / 8 if graph is finest or _is_bargain(graph, finest) else 3 / 8
    if graph is finest:
        return 1
    # The next level goes over the same borders again, and on a tiny one FM has left little to find.
    return 3 / 8 if graph.n < _TINY_LEVEL else 3 / 4
