"""What is done on each level, and in which order."""

import numpy as np

from dmgp.blocks.partition import Partition
from dmgp.constraints.connectivity import connect, stray_pieces
from dmgp.constraints.empty_blocks import fill_empty_blocks
from dmgp.constraints.packing import pack
from dmgp.constraints.rebalancing import rebalance
from dmgp.graph.distributed import Graph
from dmgp.jit.arrays import I64
from dmgp.multilevel.cooling import auction_temperatures, jet_temperatures
from dmgp.refinement.auction import auction, suits_auction
from dmgp.refinement.jet import jet
from dmgp.refinement.propagation import polish, propagate_labels
from dmgp.settings import Settings

_FINAL_REBALANCING_ROUNDS = 12
_CONNECTING_ROUNDS, _FINAL_CONNECTING_ROUNDS = 4, 40
# An auction is judged by a sample, which may miss the hubs that gained. So only gross harm counts.
_SAMPLED_NODES, _TOLERANCE = 2048, 1.1


def refine(partition: Partition, settings: Settings, finest: Graph, seed: int) -> None:
    """Improve one level of the graph `finest`. It may end slightly overloaded. Collective."""
    if _auctioned(partition, settings, finest, seed):
        return
    if settings.connected:
        connect(partition, _CONNECTING_ROUNDS, seed)
    if settings.jet_iterations:
        cooling = jet_temperatures(partition, settings.jet_iterations, finest)
        jet(partition, cooling, seed, may_jump=not settings.connected)
    if settings.propagation_rounds:
        propagate_labels(partition, settings.propagation_rounds, seed)
    if settings.connected:
        connect(partition, _CONNECTING_ROUNDS, seed)


def _auctioned(partition: Partition, settings: Settings, finest: Graph, seed: int) -> bool:
    """Hold an auction if the settings and the level suit one, and undo it if it goes wrong.

    Prices never settle where a few heavy nodes, or many alike, swing between the blocks together.
    """
    if not settings.auction or settings.connected or not suits_auction(partition):
        return False
    blocks, before = partition.blocks.copy(), partition.sampled_cut_share(_SAMPLED_NODES)
    bearable = _TOLERANCE * before + partition.eviction_share()
    auction(partition, auction_temperatures(partition, settings, finest), seed)
    if partition.graph is finest:
        rebalance(partition, _FINAL_REBALANCING_ROUNDS, seed)
    is_sound = partition.graph is not finest or partition.is_balanced()
    if is_sound and partition.sampled_cut_share(_SAMPLED_NODES) <= bearable:
        return True
    partition.assign(blocks)
    return False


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
        if connect(partition, _FINAL_CONNECTING_ROUNDS, seed):
            fill_empty_blocks(partition)
        else:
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
