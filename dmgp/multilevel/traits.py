"""Measuring what the plan depends on. Every function is collective, and all ranks get the same.

Traits are sums over all nodes, or over a large sample, in which no single node counts for much.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from dmgp.blocks.balance import Balance
from dmgp.blocks.faces import faces_between
from dmgp.blocks.partition import Partition
from dmgp.graph.adjacency import degree_of
from dmgp.graph.distributed import Graph
from dmgp.jit.arrays import I64, I64Table
from dmgp.jit.column import Column, load
from dmgp.jit.grouping import hand_in, sum_by
from dmgp.jit.intrinsics import log_ratio
from dmgp.jit.parallel import Part, items_of, parallel, scratch
from dmgp.jit.threads import even_parts
from dmgp.multilevel.squares import square_share
from dmgp.multilevel.start import Start

_SAMPLED_NODES, _BITS_PER_OCTAVE = 512, 3
# A degree counts as at most this many times the mean, and as at most this much.
_HUB_FACTOR, _HUB_DEGREE = 16, 1 << 15
_REGULAR = 1.03  # A spread of the degrees that the surface of a thin lattice stays below.


@dataclass(frozen=True)
class Size:
    n: int
    m: int
    edge_weight: int

    @classmethod
    def of(cls, graph: Graph) -> "Size":
        return cls(graph.n, graph.m, graph.total_edge_weight)

    @property
    def entries(self) -> int:
        """Nodes and arcs."""
        return self.n + 2 * self.m


@dataclass(frozen=True)
class InputTraits(Size):
    k: int
    counts: tuple[int, ...]  # Of the blocks after each number of halvings.
    part_counts: tuple[int, ...]  # Those of them that complete a level of the machine, up to k.
    kinds: int  # Of node weight.
    degree_spread: (
        float  # The mean squared degree over the squared mean degree: 1 if all are equal.
    )
    weight_spread: (
        float  # The share of the node weight that lies above the mean: 0 if all are equal.
    )
    edge_spread: (
        float  # The mean edge weight over the harmonic mean, which a cut edge about weighs.
    )
    square_share: float  # As in `squares`. It is measured only if the degrees are nearly equal.
    slack: float  # What the limits allow beyond the node weight, as a share of it.
    has_bulky_nodes: bool
    has_given_blocks: bool  # Of some nodes or of all.
    is_repartitioning: bool


@dataclass(frozen=True)
class LevelTraits(Size):
    number: int  # The input is level 0.
    k: int  # A coarse level may have fewer blocks.
    cut_share: float  # Of the edge weight.
    slack: float  # The blocks' room, as a share of the node weight.
    eviction_share: float  # Of the edge weight, which rebalancing is expected to add to the cut.


@dataclass(frozen=True)
class FaceTraits:
    """Of a finished partition."""

    level: LevelTraits
    cost: int
    cut_per_volume: float
    mean_neighbours: float
    most_neighbours: int


@dataclass(frozen=True)
class CycleTraits:
    """How a cycle went on the input level. Gains are shares of the cost that it ended with."""

    gain: float  # Of all steps.
    ending_gain: float  # Of those that meet the constraints at last. As a rule it is a loss.
    # If the next level was sparsified: the blocks' modularity, over the most that k allows.
    modularity: float


def measure_input(graph: Graph, balance: Balance, start: Start) -> InputTraits:
    total, parts = int(graph.total_node_weight[0]), even_parts(graph.owned, per_thread=1)
    hub = min(_HUB_FACTOR * 2 * graph.m // graph.n + 1, _HUB_DEGREE)
    sums = np.empty((len(parts), 4), np.int64)
    _add_up(parts, graph.offsets, hub, graph.node_weights, total // graph.n, sums)
    degrees, squares, heavy, weight = graph.comm.sum(sums.sum(axis=0)).tolist()
    degree_spread = graph.n * squares / max(1, degrees**2)
    return InputTraits(
        **vars(Size.of(graph)),
        k=balance.k,
        counts=balance.counts,
        part_counts=(*(len(each) - 1 for each in balance.levels if len(each) > 2), balance.k),
        kinds=len(graph.total_node_weight),
        degree_spread=degree_spread,
        weight_spread=(weight - heavy * total / graph.n) / max(1, total),
        edge_spread=_edge_spread(graph),
        square_share=square_share(graph) if degree_spread < _REGULAR else 0,
        slack=max(
            0.0, float((balance.limits.sum(axis=0, dtype=float) * graph.weight_scales).min() - 1)
        ),
        has_bulky_nodes=bool(balance.bulky_kinds),
        has_given_blocks=start.blocks is not None or start.fixed is not None,
        is_repartitioning=start.homes is not None,
    )


def measure_level(partition: Partition, number: int, exact_below: float) -> LevelTraits:
    """A sample gives the cut's share if it is above `exact_below`, which spares a rating."""
    graph, weight = partition.graph, max(1, partition.graph.total_edge_weight)
    share = 0 if partition.has_ratings() else partition.sampled_cut_share(_SAMPLED_NODES)
    return LevelTraits(
        **vars(Size.of(graph)),
        number=number,
        k=partition.k,
        cut_share=share if share > exact_below else partition.cut() / weight,
        slack=float((partition.room.sum(axis=0, dtype=float) * graph.weight_scales).min()),
        eviction_share=partition.eviction_cost() / weight,
    )


def measure_faces(partition: Partition) -> FaceTraits:
    _, neighbours, volume = faces_between(partition)
    level, price = measure_level(partition, 0, 1), partition.cut() / max(1, volume)
    return FaceTraits(
        level, partition.cost(), price, float(neighbours.mean()), int(neighbours.max())
    )


def measure_cycle(
    partition: Partition, levels: list[dict[str, Any]], ending: list[dict[str, Any]]
) -> CycleTraits:
    """From the cycle's records. Every rank has those of the first two levels' sizes."""
    gain, ending_gain = (
        sum(step["gain"] for step in steps) / max(1, partition.cost())
        for steps in (levels[0]["steps"], ending)
    )
    is_sparsified = any(level["m"] < level["m_before_sparsification"] for level in levels[:2])
    return CycleTraits(gain, ending_gain, _modularity(partition) if is_sparsified else 0)


def _modularity(partition: Partition) -> float:
    """The arcs of a block stand in for their weight, which would take a pass over all of them."""
    graph = partition.graph
    degrees = np.diff(graph.offsets).reshape(-1, 1)
    arcs = graph.comm.sum(sum_by(partition.blocks, degrees, partition.k))[:, 0]
    inside = 1 - partition.cut() / max(1, graph.total_edge_weight)
    return (inside - math.fsum((arcs / (2 * graph.m)) ** 2)) / (1 - 1 / partition.k)


def _edge_spread(graph: Graph) -> float:
    """From a histogram, whose sums are exact. Edges without weight do not count."""
    if graph.edge_weights is None or not graph.total_edge_weight:
        return 1
    parts = even_parts(len(graph.neighbours), per_thread=1)
    counts = np.empty((len(parts), 64 << _BITS_PER_OCTAVE), np.int64)
    _count_weights(parts, graph.adjacency.weights, counts)
    shares = graph.comm.sum(counts.sum(axis=0)).astype(float)
    weights = 2.0 ** (np.arange(len(shares)) / (1 << _BITS_PER_OCTAVE))
    return math.fsum(shares * weights) * math.fsum(shares / weights) / math.fsum(shares) ** 2


@parallel
def _count_weights(part: Part, weights: Column, counts: I64Table) -> None:
    own = scratch(part, counts.shape[1], np.int64)
    for arc in items_of(part):
        weight = load(weights, arc)
        own[log_ratio(float(max(weight, 1)), 1.0, _BITS_PER_OCTAVE)] += weight > 0
    hand_in(part, own, counts)


@parallel
def _add_up(
    part: Part, offsets: I64, hub: int, weights: I64Table, mean: int, sums: I64Table
) -> None:
    """The degrees and their squares, and the number and the weight of the nodes above the mean."""
    degrees = squares = heavy = weight = 0
    for node in range(part.start, part.stop):
        degree, is_heavy = min(degree_of(offsets, node), hub), weights[node, 0] > mean
        degrees, squares = degrees + degree, squares + degree * degree
        heavy, weight = heavy + is_heavy, weight + is_heavy * weights[node, 0]
    for column, value in enumerate((degrees, squares, heavy, weight)):
        sums[part.number, column] = value
