"""Balance and a small cut at once, by simulated annealing with a price on every limit.

Greedy rebalancing sees one move ahead. It fails where load has to flow through full blocks, or
where blocks have to trade one kind of weight for another. Prices lead such chains of moves, and the
temperature lets the borders find their new best places meanwhile.

The search is sequential, so it is kept small: groups of blocks are searched side by side, and of a
large level only patches along the borders take part.
"""

from typing import NamedTuple

import numpy as np

from dmgp.blocks.fixed import free_among
from dmgp.blocks.partition import Partition
from dmgp.blocks.rating import FULL_HEAT
from dmgp.constraints.cooling import Cooling, cool
from dmgp.constraints.excerpt import Excerpts
from dmgp.constraints.groups import group_blocks
from dmgp.graph.adjacency import bulk_of
from dmgp.graph.distributed import Graph
from dmgp.jit.arrays import F64, I64, U8, Bools, I64Table
from dmgp.jit.hashing import random_fraction, subseed
from dmgp.jit.intrinsics import signed
from dmgp.jit.parallel import Part, items_of, parallel
from dmgp.jit.scanning import positions_of
from dmgp.jit.threads import even_parts, in_parallel

_PATCH_RADIUS, _PATCH_NODES = 3, 16


class _Lottery(NamedTuple):
    """A node's chance to become the centre of a patch."""

    at_border: float
    by_weight: F64  # Added for each unit of each kind.
    seed: int


def anneal(partition: Partition, cooling: Cooling, groups: int, size: int, seed: int) -> None:
    """Search so many groups of blocks, with about `size` nodes and arcs in all. Collective."""
    graph = partition.graph
    if graph.n + 2 * graph.m <= size:
        chosen = np.ones(graph.owned, bool)
    else:
        chosen = _patches(partition, size, subseed(seed, "patches"))
    nodes = positions_of(free_among(partition, chosen))
    excerpts = Excerpts(partition, nodes, group_blocks(partition, groups, seed))
    excerpts.hand_back(
        in_parallel(
            lambda group: cool(excerpts.of(group), cooling, subseed(seed, "cool", group)),
            excerpts.held,
        )
    )


def _patches(partition: Partition, size: int, seed: int) -> Bools:
    """Random nodes, mostly at borders or heavy, and as many layers around them as fit."""
    graph, heats = partition.graph, partition.ratings.heats
    partition.cut()
    border = graph.comm.sum(len(positions_of(heats, 0, FULL_HEAT)))
    centres = size * graph.n / (graph.n + 2 * graph.m) / _PATCH_NODES
    by_weight = centres / 4 * graph.weight_scales / len(graph.weight_scales)
    chosen = np.zeros(graph.local, bool)
    rule = _Lottery(centres / max(1, border), by_weight, seed)
    _draw(even_parts(graph.owned), rule, heats, graph.node_weights, graph.first, chosen)
    layer = positions_of(chosen)
    size -= _size_of(graph, layer)
    for _ in range(_PATCH_RADIUS):
        reached = chosen.copy()
        reached[graph.neighbours[graph.arcs_of(layer)]] = True
        graph.halo.hand_over(reached)
        layer = positions_of(reached ^ chosen)
        if (size := size - _size_of(graph, layer)) < 0:
            break
        chosen = reached
    return chosen[: graph.owned]


def _size_of(graph: Graph, nodes: I64) -> int:
    return graph.comm.sum(len(nodes) + int(graph.degrees_of(nodes).sum()))


@parallel
def _draw(
    part: Part, lottery: _Lottery, heats: U8, weights: I64Table, first: int, chosen: Bools
) -> None:
    for node in items_of(part):
        chance = lottery.at_border * (heats[node] <= FULL_HEAT)
        chance += bulk_of(weights, node, lottery.by_weight)
        chosen[node] = random_fraction(lottery.seed, first + signed(node)) < chance
