"""Straightening the borders of one level.

Jet moves single nodes, a few times, and cannot take a step out of a border: that needs a long
chain of moves that gain nothing. Here the band around all borders is cut out once, and threads
search its patches sequentially, with little talk in between. They anneal, replace faces by minimum
cuts, and absorb stray pieces. All work follows the size of the band.
"""

from dataclasses import dataclass

import numpy as np

from dmgp.blocks.partition import Partition
from dmgp.jit.arrays import F64Table, I64Table
from dmgp.refinement.borders.band import Band
from dmgp.refinement.borders.draft import Draft
from dmgp.refinement.borders.min_cuts import cut_faces
from dmgp.refinement.borders.pieces import absorb_strays
from dmgp.refinement.borders.sweeps import anneal_cut


@dataclass(frozen=True)
class Smoothing:
    """The effort for one band."""

    depth: int
    patch_size: int
    temperatures: F64Table  # A row for each round, and an entry for each of its sweeps.
    min_cut_rounds: int


def smooth(partition: Partition, plan: Smoothing, floors: I64Table, seed: int) -> None:
    """Lower the cost, or the overload. No block crosses its limit or its floor. Collective."""
    if not partition.cost():
        return
    band = Band(partition, plan.depth, plan.patch_size)
    if not band.graph.n:
        return
    draft = Draft(partition, band, floors, seed)
    before = draft.cost() + _eviction_cost(partition, draft.room)
    anneal_cut(draft, plan.temperatures)
    for _ in range(plan.min_cut_rounds):
        draft.play_round(cut_faces, plan.depth)
    draft.play_round(absorb_strays)
    after = draft.cost() + _eviction_cost(partition, draft.room)
    # Most pulls are rounded to 0, so borders would drift from their old places at no cost.
    if after < before or (after == before and not partition.is_anchored()):
        band.hand_back(draft.view.blocks)


def _eviction_cost(partition: Partition, room: I64Table) -> float:
    """What rebalancing is expected to add to the cut, if the blocks have this room."""
    if partition.is_balanced():
        return 0
    excess = -float((np.minimum(room, 0) * partition.graph.weight_scales).sum())
    return (partition.expected_cost() - partition.cost()) * excess / partition.excess()
