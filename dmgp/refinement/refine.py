"""What is done on each level, and in which order."""

import math

import numpy as np

from dmgp.arrays import I64
from dmgp.config import Settings
from dmgp.graph.distributed import Graph
from dmgp.refinement.connectivity import connect, stray_pieces
from dmgp.refinement.empty_blocks import fill_empty_blocks
from dmgp.refinement.jet import jet
from dmgp.refinement.packing import pack
from dmgp.refinement.partition import Partition
from dmgp.refinement.propagation import polish, propagate_labels
from dmgp.refinement.rebalancing import rebalance

_FINAL_REBALANCING_ROUNDS = 12
_CONNECTING_ROUNDS, _FINAL_CONNECTING_ROUNDS = 4, 40

# Jet cools from here to 0. Finer levels can repair what a coarse one risks; the input level cannot.
_INPUT_TEMPERATURE, _COARSE_TEMPERATURE = 0.5, 0.75
# Above this share of cut edges an iteration visits most of the graph, so only some are run.
_COSTLY_CUT, _COSTLY_CUT_PER_BLOCK = 0.1, 0.0125
_MOST, _FEW = 5 / 8, 3 / 8
_LARGE_LEVEL, _BARGAIN_EDGES = 100_000, 0.25
# Below this many nodes an iteration costs only overhead, and FM has left it little to find.
_TINY_LEVEL = 2500
# Other coarse levels get this share: the next level goes over the same borders again.
_THIN_COARSE = 3 / 4


def refine(partition: Partition, settings: Settings, finest: Graph, seed: int) -> None:
    """Improve one level of the graph `finest`. It may end slightly overloaded. Collective."""
    if settings.connected:
        connect(partition, _CONNECTING_ROUNDS, seed)
    if settings.jet_iterations:
        temperatures = _temperatures(partition, settings.jet_iterations, finest)
        jet(partition, temperatures, seed, may_jump=not settings.connected)
    if settings.propagation_rounds:
        propagate_labels(partition, settings.propagation_rounds, seed)
    if settings.connected:
        connect(partition, _CONNECTING_ROUNDS, seed)


def finish(partition: Partition, settings: Settings, seed: int) -> None:
    """Meet the constraints on the input level, and polish. Collective."""
    rebalance(partition, _FINAL_REBALANCING_ROUNDS, seed)
    if not partition.is_balanced():
        pack(partition, seed)
    polish(partition, seed)
    fill_empty_blocks(partition)
    if settings.connected:
        # Where both cannot be had, balance comes first.
        balanced = partition.block_ids()
        if not connect(partition, _FINAL_CONNECTING_ROUNDS, seed):
            partition.assign(balanced)


def best_of(earlier: Partition | None, later: Partition, settings: Settings) -> Partition:
    """The one that is better balanced, then better connected, then cheaper. Collective."""

    def score(partition: Partition) -> tuple[float, int, int]:
        return partition.excess(), int(fragments_of(partition, settings).sum()), partition.cost()

    return later if earlier is None else min(earlier, later, key=score)


def fragments_of(partition: Partition, settings: Settings) -> I64:
    """How many pieces each block has too many, if the settings ask for connected ones."""
    if not settings.connected:
        return np.zeros(partition.k, np.int64)
    return stray_pieces(partition)


def _temperatures(partition: Partition, iterations: int, finest: Graph) -> list[float]:
    graph, is_input = partition.graph, partition.graph is finest
    if (
        partition.cut()
        > min(_COSTLY_CUT, _COSTLY_CUT_PER_BLOCK * partition.k) * graph.total_edge_weight
    ):
        # Hidden groups emerge on the large sparsified levels, where an iteration is a bargain.
        is_bargain = graph.n > _LARGE_LEVEL and graph.m < _BARGAIN_EDGES * finest.m
        iterations = math.ceil(iterations * (_MOST if is_input or is_bargain else _FEW))
    elif not is_input:
        iterations = math.ceil(iterations * (_FEW if graph.n < _TINY_LEVEL else _THIN_COARSE))
    hottest = _INPUT_TEMPERATURE if is_input else _COARSE_TEMPERATURE
    return np.linspace(0, hottest, iterations)[::-1].tolist()
