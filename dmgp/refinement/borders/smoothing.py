"""Straightening the borders of one level.

Jet moves single nodes, a few times, and cannot take a step out of a border: that needs a long
chain of moves that gain nothing. Here the band around all borders is cut out once, and threads
search its patches sequentially, with little talk in between. They anneal, replace faces by minimum
cuts, and absorb stray pieces. All work follows the size of the band.
"""

from dmgp.blocks.moves import Moves
from dmgp.blocks.partition import Partition
from dmgp.jit.arrays import I64Table
from dmgp.refinement.borders.annealing import CUT, Annealer, cooling
from dmgp.refinement.borders.band import Band
from dmgp.refinement.borders.min_cuts import cut_faces
from dmgp.refinement.borders.pieces import absorb_strays
from dmgp.refinement.borders.search import Search
from dmgp.refinement.plan import Smoothing

# The last round does without, so that all room is put to use.
_EVENING = 0.3
# In cut weight per node of the boundary. A typical one has a third of this in all its edges.
_HOTTEST = 18


def smooth(partition: Partition, step: Smoothing, floors: I64Table, seed: int) -> None:
    """Lower the cost, or the overload. No block crosses its limit or its floor. Collective."""
    if not partition.cost():
        return
    boundary = partition.boundary()
    band = Band(partition, boundary, step.depth, step.patch_size)
    search = Search(partition, band, floors, seed)
    hottest = _HOTTEST * cut_per_node(partition, boundary)
    annealer, before = Annealer(search, hottest=hottest), search.cost() + partition.eviction_cost()
    rounds = cooling(step.temperature, 0, step.sweeps)
    for number, temperatures in enumerate(rounds, 1):
        annealer.run_round(CUT, _EVENING * (number < len(rounds)), temperatures)
    for _ in range(step.min_cuts):
        search.run_round(cut_faces, step.depth)
    search.run_round(absorb_strays)
    after = search.cost() + partition.eviction_cost(search.room)
    # Most anchors are rounded to 0, so borders would drift from their old places at no cost.
    if after < before or (after == before and not partition.is_anchored()):
        band.hand_back(search.view.blocks)


def cut_per_node(partition: Partition, boundary: Moves) -> float:
    """It bounds every node's heat, or the heavy edges would end up cut. Collective."""
    return partition.cut() / max(1, partition.comm.sum(len(boundary.nodes)))
