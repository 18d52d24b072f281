"""One level of a constrained run: meet the constraints, refine, and do not lose them again."""

import numpy as np

from dmgp.blocks.bulky import bulky_above
from dmgp.blocks.partition import Partition
from dmgp.constraints.annealing import anneal
from dmgp.constraints.connectivity import join_pieces
from dmgp.constraints.empty_blocks import fill_empty_blocks
from dmgp.constraints.packing import place_alone
from dmgp.jit.arrays import Bools
from dmgp.jit.hashing import subseed
from dmgp.multilevel.constrained import ConstrainedSchedule
from dmgp.multilevel.refine import refine

# Beside a block that stands for many, a node of less than this share of it is not bulky yet.
_BULKY_SHARE = 16


def settle(
    partition: Partition, schedule: ConstrainedSchedule, attempt: int | None, seed: int
) -> None:
    """`attempt` is given on the coarsest level. Collective."""
    held = _place_bulky_nodes(partition, schedule)
    if held is None:
        _settle(partition, schedule, attempt, seed)
        return
    if partition.fixed is not None:
        held |= partition.fixed
    graph, limits, anchors = partition.graph, partition.limits, partition.anchors
    holding = Partition(graph, partition.block_ids(), limits, seed, anchors, held)
    _settle(holding, schedule, attempt, seed)
    partition.assign(holding.blocks)


def _place_bulky_nodes(partition: Partition, schedule: ConstrainedSchedule) -> Bools | None:
    """Make sure that they fit into their blocks. Return those that should then stay there."""
    balance, weights = schedule.balance, partition.graph.node_weights
    if not balance.bulky_kinds:
        return None
    above = np.maximum(bulky_above(balance.limits), partition.limits.max(axis=0) // _BULKY_SHARE)
    bulky = (weights > above).any(axis=1)
    if partition.k < balance.k or place_alone(partition, bulky) or not schedule.is_small(partition):
        return bulky
    return None


def _settle(
    partition: Partition, schedule: ConstrainedSchedule, attempt: int | None, seed: int
) -> None:
    connected, is_small = schedule.settings.connected, schedule.is_small(partition)
    # With one kind of weight and light nodes, the refiners of a large level keep the balance.
    is_delicate = is_small or connected or partition.limits.shape[1] > 1

    def mend(step: int, *, anyway: bool) -> None:
        if connected:
            join_pieces(partition)
        if anyway or (is_delicate and not partition.is_balanced()):
            # Load may have to cross the whole graph on the coarsest level.
            groups = schedule.groups(partition) if attempt is None else 1
            cooling, size = schedule.cooling(partition, attempt), schedule.annealed_size(partition)
            anneal(partition, cooling, groups, size, subseed(seed, "anneal", step))

    if is_small:
        fill_empty_blocks(partition)
    if is_small or connected:
        mend(0, anyway=is_small)
    unrefined = partition.blocks.copy()
    refine(partition, schedule, seed, settled=is_small)
    if connected or not is_small or schedule.groups(partition) > 1:
        mend(1, anyway=False)
    if partition.graph is schedule.finest and is_delicate and not partition.is_balanced():
        # The coarser levels' blocks were nearer to the limits, and may still reach them.
        refined = partition.blocks.copy()
        partition.assign(unrefined)
        mend(2, anyway=False)
        if not partition.is_balanced():
            partition.assign(refined)
