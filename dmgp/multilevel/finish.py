"""The end of a cycle: meeting every constraint, and keeping the best result."""

import numpy as np

from dmgp.blocks.partition import Partition
from dmgp.constraints.connectivity import connect, stray_pieces
from dmgp.constraints.empty_blocks import fill_empty_blocks
from dmgp.constraints.floors import grow_light_blocks, top_up
from dmgp.constraints.rebalancing import rebalance
from dmgp.jit.arrays import I64
from dmgp.jit.hashing import subseed
from dmgp.multilevel.schedule import (
    CONNECTING_ROUNDS,
    FINAL_CONNECTING_ROUNDS,
    FINAL_FILLING_STEPS,
    FINAL_REBALANCING_ROUNDS,
    TOPPING_ROUNDS,
    Schedule,
)
from dmgp.refinement.borders.smoothing import smooth
from dmgp.refinement.propagation import polish
from dmgp.settings import Settings


def finish(partition: Partition, settings: Settings, seed: int) -> None:
    """Meet the constraints on the input level, and polish. Collective."""
    # With several kinds of weight, evicting nodes would only overload other blocks.
    if partition.limits.shape[1] == 1:
        if settings.connected:
            connect(partition, FINAL_CONNECTING_ROUNDS, seed)
        else:
            rebalance(partition, FINAL_REBALANCING_ROUNDS, seed)
    if not settings.connected:
        polish(partition, seed)
    fill_empty_blocks(partition)


def meet_floors(partition: Partition, schedule: Schedule, seed: int) -> None:
    """Raise the light blocks of a finished partition, and mend what that spoils. Collective."""
    floors, connected = schedule.balance.floors, schedule.settings.connected
    for attempt in range(CONNECTING_ROUNDS if connected else 0):
        grow_light_blocks(partition, floors, FINAL_FILLING_STEPS)
        connect(partition, FINAL_CONNECTING_ROUNDS, subseed(seed, attempt))
        if not partition.shortfall(floors):
            return
    grow_light_blocks(partition, floors, FINAL_FILLING_STEPS)
    for _ in range(TOPPING_ROUNDS):
        top_up(partition, floors)
    for plan in [] if connected else schedule.smoothings(partition)[:1]:
        smooth(partition, plan, schedule.floors(partition), seed)


def best_of(earlier: Partition | None, later: Partition, settings: Settings) -> Partition:
    """The one that is better balanced, then better connected, then cheaper. Collective."""

    def score(partition: Partition) -> tuple[float, int, int]:
        return partition.excess(), int(fragments_of(partition, settings).sum()), partition.cost()

    return later if earlier is None else min(earlier, later, key=score)


def is_sound(partition: Partition, settings: Settings) -> bool:
    """Whether it is balanced and, if the settings ask for that, connected. Collective."""
    return partition.is_balanced() and not fragments_of(partition, settings).any()


def fragments_of(partition: Partition, settings: Settings) -> I64:
    """How many pieces each block has too many, if the settings ask for connected ones."""
    if not settings.connected:
        return np.zeros(partition.k, np.int64)
    return stray_pieces(partition)
