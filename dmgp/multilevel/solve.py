"""All cycles of a run, and what is done if they miss a constraint."""

from dataclasses import dataclass, replace

import numpy as np

from dmgp.blocks.balance import Balance
from dmgp.blocks.partition import Partition
from dmgp.coarsening.level import LevelSize
from dmgp.constraints.connectivity import stray_pieces
from dmgp.constraints.empty_blocks import fill_empty_blocks
from dmgp.constraints.packing import pack, pack_heavy_nodes
from dmgp.graph.distributed import Graph
from dmgp.jit.arrays import narrowest
from dmgp.jit.hashing import subseed
from dmgp.multilevel.cycle import Multilevel
from dmgp.multilevel.finish import best_of, is_sound
from dmgp.multilevel.start import Start
from dmgp.runtime.progress import Progress
from dmgp.settings import Settings

# Whether connected blocks can be balanced is decided by their first layout, so after a near
# miss others are tried.
_FRESH_LAYOUTS, _HOPELESS_EXCESS = 3, 0.05
_PRICE_UNITS, _MOST_EDGE_WEIGHT = 1 << 13, 1 << 40


@dataclass(frozen=True)
class Solution:
    partition: Partition
    levels: list[LevelSize]
    # If the partition comes from the last resort: the one that the cycles had found.
    unbalanced: Partition | None = None

    def carried_to(self, graph: Graph, start: Start, seed: int) -> "Solution":
        """The same blocks on a graph that differs in its edge weights. Collective."""

        def carry(found: Partition) -> Partition:
            return start.partition(graph, found.block_ids(), found.limits, seed, 0)

        return Solution(
            carry(self.partition), self.levels, self.unbalanced and carry(self.unbalanced)
        )


def solve(
    graph: Graph, balance: Balance, start: Start, settings: Settings, progress: Progress
) -> Solution:
    """Collective."""
    if start.price and (factor := _magnification(graph, start.price)) > 1:
        dearer = replace(start, price=factor * start.price)
        solution = solve(_magnified(graph, factor), balance, dearer, settings, progress)
        return solution.carried_to(graph, start, settings.seed)

    multilevel, best = Multilevel(graph, balance, start, settings, progress), None
    if start.blocks is not None:
        best = start.partition(graph, start.blocks, balance.limits, settings.seed, 0)
        fill_empty_blocks(best)
    for cycle in range(settings.cycles):
        begin = start.continued(best) if cycle and best else start
        best = best_of(best, multilevel.cycle(begin, subseed(settings.seed, cycle)), settings)
    assert best is not None

    if settings.connected:
        return _connected(best, multilevel, start)
    if _is_avoidably_overloaded(best):
        packed = _last_resort(best, start, settings, balance, progress)
        if packed.is_balanced() or (
            packed.excess() < best.excess() and packed.expected_cost() < best.expected_cost()
        ):
            return Solution(packed, multilevel.levels, best)
    return Solution(best, multilevel.levels)


def _magnification(graph: Graph, price: float) -> int:
    """Nodes share the price of migration in whole edge weights, so a thin cut needs finer units."""
    return int(min(_PRICE_UNITS / price, _MOST_EDGE_WEIGHT // max(1, graph.total_edge_weight)))


def _magnified(graph: Graph, factor: int) -> Graph:
    total = factor * graph.total_edge_weight
    weights = np.full(len(graph.neighbours), factor, narrowest(total))
    if graph.edge_weights is not None:
        weights *= graph.edge_weights.astype(weights.dtype, copy=False)
    return graph.reweighted(weights, total)


def _connected(best: Partition, multilevel: Multilevel, start: Start) -> Solution:
    """Try other ways to connected and balanced blocks. If all fail, do no worse than without."""
    settings = multilevel.settings
    for layout in range(_FRESH_LAYOUTS):
        if is_sound(best, settings) or best.excess() > _HOPELESS_EXCESS:
            break
        fresh = multilevel.cycle(start, subseed(settings.seed, "layout", layout))
        best = best_of(best, fresh, settings)
    if is_sound(best, settings):
        return Solution(best, multilevel.levels)

    # Around hubs, coarse levels are stars, which have no connected blocks though the input has.
    unbound = replace(settings, connected=False)
    plain = solve(multilevel.graph, multilevel.balance, start, unbound, multilevel.progress)
    mended = multilevel.mend(start.continued(plain.partition), subseed(settings.seed, "mend"))
    best = best_of(best, mended, settings)
    if is_sound(best, settings) or _is_no_worse(best, plain.partition):
        return Solution(best, multilevel.levels)
    return plain


def _is_no_worse(partition: Partition, other: Partition) -> bool:
    ours, theirs = (
        (each.excess(), each.cut(), stray_pieces(each).sum()) for each in (partition, other)
    )
    return all(our <= their for our, their in zip(ours, theirs, strict=True))


def _is_avoidably_overloaded(partition: Partition) -> bool:
    """Whether there is more overload than that of nodes which no block can hold."""
    if partition.is_balanced():
        return False
    beyond = np.maximum(partition.graph.node_weights - partition.limits.max(axis=0), 0)
    overload = np.maximum(-partition.room, 0).sum(axis=0)
    return bool((overload > partition.comm.sum(beyond.sum(axis=0))).any())


def _last_resort(
    unbalanced: Partition, start: Start, settings: Settings, balance: Balance, progress: Progress
) -> Partition:
    """Pack the heavy nodes with no regard for the cut, and lay out the rest around them.

    That is one more cycle, so whole clusters make way, and every level is refined. What overload
    it leaves is packed node by node, and refined once more.
    """
    graph, seed = unbalanced.graph, subseed(settings.seed, "last resort")
    progress.show("last resort", "packing the heaviest nodes")
    with progress.timed("refinement"):
        partition = start.partition(
            graph, unbalanced.block_ids(), balance.limits, settings.seed, seed
        )
        heavy = pack_heavy_nodes(partition)
    holding = start.continued(partition).holding(heavy)
    multilevel = Multilevel(graph, balance, holding, settings, progress)
    partition.assign(multilevel.cycle(holding, seed).blocks)
    with progress.timed("refinement"):
        if not partition.is_balanced():
            pack(partition, seed)
        fill_empty_blocks(partition)
    return best_of(partition, multilevel.cycle(start.continued(partition), seed), settings)
