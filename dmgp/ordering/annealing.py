"""Annealing a separator that is too wide for one rank, where its nodes are.

In a step, nodes of the separator go to one side, and pull their neighbours on the other side into
the separator. Such moves never conflict, and together gain at least as much as each would alone.
So all ranks make them at once. The sides take turns.
"""

import numpy as np

from dmgp.graph.adjacency import Adjacency, arcs_of
from dmgp.graph.distributed import Graph
from dmgp.jit.arrays import F64, I64, U8, Bools
from dmgp.jit.grouping import sum_by
from dmgp.jit.hashing import random_bits, subseed
from dmgp.jit.intrinsics import lowest_one
from dmgp.jit.parallel import Part, items_of, parallel
from dmgp.jit.scanning import positions_of
from dmgp.ordering.sides import SEPARATOR, Effort, cost_of_loads

# So many steps in a row go to the same side, which lets a layer peel off.
_STEPS_PER_TURN = 8
# A separator with more than this share of the weight gets fewer steps, so all take linear time.
_NARROW, _MOST_PROGRESS = 0.1, 1 / (2 * _STEPS_PER_TURN)
# The weight of a side beyond its limit is worth this much less with every step.
_DISCOUNT = 0.8


def anneal(graph: Graph, sides: U8, effort: Effort, seed: int) -> U8:
    """The best sides that the owned nodes had on the way. Collective."""
    owned, halo, discounts = graph.owned, graph.halo, np.ones(SEPARATOR)
    loads = graph.comm.sum(sum_by(sides, graph.node_weights, SEPARATOR + 1).ravel())
    best, kept = cost_of_loads(loads, effort.max_share), sides
    sides, weights = halo.extend(sides.copy()), halo.extend(graph.node_weights[:, 0].copy())
    changes, mean = np.zeros(graph.local, bool), int(loads.sum()) / graph.n
    step, progress = 0, 0.0
    while progress < 1:
        target, members = step // _STEPS_PER_TURN % 2, positions_of(sides[:owned], SEPARATOR)
        # What a unit of weight on each side is worth, by the slope of the separator's cost.
        discounts = np.where(
            loads[:SEPARATOR] > effort.max_share * loads.sum(), _DISCOUNT * discounts, 1
        )
        worths = discounts * (1 + loads[SEPARATOR] / (loads[:SEPARATOR] + mean))
        parts, heat = graph.parts_of(members), mean * (1 - progress)
        rules = target, worths, heat, subseed(seed, step)
        _choose(parts, graph.adjacency, sides, weights, members, *rules, changes)
        halo.hand_over(changes)

        nodes = positions_of(changes[:owned])
        leaves, moved = sides[nodes] == SEPARATOR, weights[nodes]
        sides[nodes], changes[nodes] = np.where(leaves, target, SEPARATOR), False
        left_and_pulled = np.array([moved[leaves].sum(), moved[~leaves].sum()])
        halo.update(sides, nodes, summing=left_and_pulled)
        left, pulled = left_and_pulled
        loads[[target, 1 - target, SEPARATOR]] += left, -pulled, pulled - left
        if (now := cost_of_loads(loads, effort.max_share)) < best:
            best, kept = now, sides[:owned].copy()
        work = max(1, loads.item(SEPARATOR) / (_NARROW * int(loads.sum())))
        step, progress = step + 1, progress + min(work / effort.patience, _MOST_PROGRESS)
    return kept


@parallel
def _choose(
    part: Part,
    graph: Adjacency,
    sides: U8,
    weights: I64,
    members: I64,
    target: int,
    worths: F64,
    heat: float,
    seed: int,
    changes: Bools,
) -> None:
    """Flag the members that go to the target, and the nodes that they pull."""
    for item in items_of(part):
        node, pulled = members[item], 0
        # Each further unit of loss is allowed with half the chance.
        luck = lowest_one(random_bits(seed, graph.first + node) | 1 << 32)
        allowed = (worths[target] * weights[node] + heat * luck) / worths[1 - target]
        for arc in arcs_of(graph.offsets, node):
            other = graph.neighbours[arc]
            pulled += weights[other] * (sides[other] == 1 - target)
            if pulled > allowed:
                break
        if pulled <= allowed:
            changes[node] = True
            for arc in arcs_of(graph.offsets, node):
                if sides[graph.neighbours[arc]] == 1 - target:
                    changes[graph.neighbours[arc]] = True
