"""What is done on each level, and in which order."""

from dmgp.blocks.partition import Partition
from dmgp.constraints.connectivity import connect
from dmgp.constraints.floors import grow_light_blocks
from dmgp.constraints.rebalancing import rebalance
from dmgp.jit.hashing import subseed
from dmgp.multilevel.schedule import (
    CONNECTING_ROUNDS,
    FILLING_STEPS,
    FINAL_REBALANCING_ROUNDS,
    Schedule,
)
from dmgp.refinement.auction import auction
from dmgp.refinement.borders.smoothing import smooth
from dmgp.refinement.jet import jet
from dmgp.refinement.propagation import propagate_labels

# An auction is judged by a sample, which may miss the hubs that gained. So only gross harm counts.
_SAMPLED_NODES, _TOLERANCE = 2048, 1.1


def refine(partition: Partition, schedule: Schedule, seed: int, *, settled: bool = False) -> None:
    """Improve one level. It may end slightly overloaded. Collective.

    A `settled` level gets only the steps that overload no block.
    """
    settings, connects = schedule.settings, schedule.settings.connected and not settled
    smoothings = schedule.smoothings(partition)
    holds_auction = not (settled or smoothings) and schedule.holds_auction(partition)
    if holds_auction and _auctioned(partition, schedule, seed):
        _fill(partition, schedule)
        return
    if connects:
        connect(partition, CONNECTING_ROUNDS, seed)
    cooling = schedule.jet_temperatures(partition, before_smoothing=bool(smoothings))
    if cooling and not settled:
        jet(partition, cooling, seed, may_jump=not settings.connected)
    if settings.propagation_rounds and not settled:
        propagate_labels(partition, settings.propagation_rounds, seed)
    _fill(partition, schedule)
    for number, plan in enumerate(smoothings):
        smooth(partition, plan, schedule.floors(partition), subseed(seed, "smooth", number))
    if connects:
        connect(partition, CONNECTING_ROUNDS, seed)


def _fill(partition: Partition, schedule: Schedule) -> None:
    if schedule.settings.min_fill:
        grow_light_blocks(partition, schedule.demanded_floors(partition), FILLING_STEPS)


def _auctioned(partition: Partition, schedule: Schedule, seed: int) -> bool:
    """Hold an auction, and undo it if it goes wrong. Return whether it stands.

    Prices never settle where a few heavy nodes, or many alike, swing between the blocks together.
    """
    blocks, before = partition.blocks.copy(), partition.sampled_cut_share(_SAMPLED_NODES)
    bearable = _TOLERANCE * before + partition.eviction_share()
    auction(partition, schedule.auction_temperatures(partition), seed)
    if partition.graph is schedule.finest:
        rebalance(partition, FINAL_REBALANCING_ROUNDS, seed)
    is_sound = partition.graph is not schedule.finest or partition.is_balanced()
    if is_sound and partition.sampled_cut_share(_SAMPLED_NODES) <= bearable:
        return True
    partition.assign(blocks)
    return False
