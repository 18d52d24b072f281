"""How many blocks each level has, and how much effort goes into it.

Every decision that depends on a level's size or on its cut is made here, in the order of the cycle.
The phases do what they are told. No decision depends on the number of ranks or threads, except how
many ranks a level keeps, which changes no partition.
"""

import math

import numpy as np

from dmgp.blocks.balance import Balance, as_weights
from dmgp.blocks.partition import Partition
from dmgp.coarsening.clustering import MAX_SHRINK
from dmgp.coarsening.level import CoarseningPlan
from dmgp.graph.distributed import Graph
from dmgp.jit.arrays import I64Table
from dmgp.refinement.auction import can_hold_auction
from dmgp.refinement.borders.band import MAX_NODES
from dmgp.refinement.borders.smoothing import Smoothing
from dmgp.settings import Settings

# Coarsening.
# Above this mean degree a node nearly always finds a singleton, so a size penalty would only form
# pairs. The level would then just halve, which is too little to trigger sparsification.
_DENSE = 16

# The coarsest level.
# With so few blocks, one unlucky bisection spoils the whole cut, and trying again costs little.
_FEW_BLOCKS = 8
# Smoothing perfects a mesh's borders but keeps their layout, so that gets so many times the tries.
_MESH_ATTEMPTS = 3

# Which refiner a level gets.
# Below this share of cut edges, visiting only the boundary is cheaper than an auction, which visits
# every node. Fewer blocks cut less, so their bar is lower.
_AUCTION_CUT, _AUCTION_CUT_PER_BLOCK = 0.15, 0.02
_SAMPLED_NODES = 512
# With fewer nodes, the bids of one turn say too little about the demand.
_AUCTION_NODES, _AUCTION_NODES_PER_BLOCK = 2000, 64

# How long and how hot it runs. A temperature is the share of its ties that a move may lose.
# Finer levels can repair what Jet risks on a coarse one. On the input level nothing can, and an
# auction's few rounds cannot rebuild what more heat would melt.
_WARM, _HOT = 0.5, 0.75
# The next level goes over the same borders again, so a coarse one gets this share of the steps.
_COARSE_JET, _COARSE_AUCTION = 3 / 4, 1 / 2
# Where most edges are cut, coarse levels say little. Hidden groups take so many rounds to emerge.
_MOSTLY_CUT, _ROUNDS_TO_EMERGE = 0.5, 6

# Straightening the borders.
# A mesh's squared degrees have a mean of at most this many times the squared mean degree. Where
# hubs raise it further, blocks have no borders to speak of.
_EVEN_DEGREES = 2
# The share of the edge weight that is cut, times a block's width. Solid meshes have half of this.
_SOLID_CUT = 1.2
# A face is searched on one thread.
_MAX_BORDER = 1 << 22
# Seams between patches hamper the search, but one of this size takes a thread milliseconds.
PATCH_NODES = 4096
# Patches exchange their moves after this many sweeps, or after more to keep the rounds few.
_SWEEPS_PER_ROUND, _MAX_ROUNDS = 4, 16
# The first temperature, as a share of a node's ties. At twice this, a grid's blocks would dissolve.
_ANNEALING = 0.16
# Where the borders are smoothed, Jet only has to trade nodes between full blocks.
_JET_BEFORE_SMOOTHING = 3 / 8
# Minimum cuts cost little where so small a share of the edges is cut, and so few for each block.
_THIN_CUT, _SHORT_BORDER = 0.035, 1500

# Meeting the constraints. The input level has the last word, so it tries for longer.
FINAL_REBALANCING_ROUNDS = 12
CONNECTING_ROUNDS, FINAL_CONNECTING_ROUNDS = 4, 40
FILLING_STEPS, FINAL_FILLING_STEPS, TOPPING_ROUNDS = 6, 60, 4


class Schedule:
    """The plan for partitioning the graph `finest`.

    The root computes only a few blocks, so its graph stays small for any k. Finer levels halve them
    whenever they have grown large enough, as in deep multilevel graph partitioning. A level's depth
    is the number of halvings that lead to its blocks.
    """

    def __init__(self, finest: Graph, balance: Balance, settings: Settings) -> None:
        self.finest, self.balance, self.settings = finest, balance, settings
        # Connecting moves large fragments. Heavy nodes let the borders follow along good cuts.
        self._nodes_per_block = max(2, settings.nodes_per_block // (4 if settings.connected else 1))
        self._root_depth = min(balance.depth, (settings.root_blocks - 1).bit_length())
        # Coarsening ends here: with nodes of half the weight limit, a level would barely shrink.
        self._root_nodes = 2 * self._fewest_clusters(0)
        self._may_smooth = settings.sweeps > 0 and _has_even_degrees(finest)

    def coarsening(self, level: Graph) -> CoarseningPlan | None:
        """How to coarsen the level, or None if it is the coarsest."""
        if level.n <= self._root_nodes or self.balance.k == 1:
            return None
        return CoarseningPlan(
            fewest_clusters=self._fewest_clusters(level.n),
            size_penalty=self.settings.size_penalty and 2 * level.m <= _DENSE * level.n,
            root_nodes=self._root_nodes,
        )

    def depth_at(self, n: int) -> int:
        affordable = (n // self._nodes_per_block).bit_length() - 1
        return min(self.balance.depth, max(self._root_depth, affordable))

    def splits(self, level: Graph, depth: int) -> list[range]:
        """The halvings due after `depth`: first the root's, then those that the ranks share."""
        wanted = self.balance.depth if level is self.finest else self.depth_at(level.n)
        steps = range(depth, self._root_depth), range(max(depth, self._root_depth), wanted)
        return [step for step in steps if step]

    def attempts(self, coarsest: Graph, *, repartitioning: bool) -> int:
        """How often the coarsest level is partitioned and refined, to keep the best."""
        return 1

    def bisection_attempts(self, level: Graph) -> int:
        """Each bisection on the level is the best of this many."""
        tries = _FEW_BLOCKS * (_MESH_ATTEMPTS if self._may_smooth else 1)
        return max(self.settings.bisection_attempts, tries // self.balance.k)

    def holds_auction(self, partition: Partition) -> bool:
        """Whether an auction takes the place of Jet and of label propagation. Collective."""
        k, n = partition.k, partition.graph.n
        large_cut = min(_AUCTION_CUT, _AUCTION_CUT_PER_BLOCK * k)
        return (
            self.settings.auction
            and not self.settings.connected
            and can_hold_auction(partition)
            and n >= max(_AUCTION_NODES, _AUCTION_NODES_PER_BLOCK * k)
            and partition.sampled_cut_share(_SAMPLED_NODES) > large_cut
        )

    def auction_temperatures(self, partition: Partition) -> list[float]:
        """One for each round: about as many as the refiners that it replaces have. Collective."""
        rounds = self.settings.propagation_rounds + 3 / 4 * self.settings.jet_iterations
        is_short = 0 < rounds < _ROUNDS_TO_EMERGE
        if is_short and partition.sampled_cut_share(_SAMPLED_NODES) > _MOSTLY_CUT:
            rounds = _ROUNDS_TO_EMERGE
        rounds *= 1 if partition.graph is self.finest else _COARSE_AUCTION
        # Two or three blocks share a node's edges so evenly that they melt sooner.
        return _cooling(_WARM * min(1, (partition.k + 1) / 5), rounds)

    def jet_temperatures(self, partition: Partition, *, before_smoothing: bool) -> list[float]:
        """One for each iteration."""
        hottest, share = (_WARM, 1.0) if partition.graph is self.finest else (_HOT, _COARSE_JET)
        share = _JET_BEFORE_SMOOTHING if before_smoothing else share
        return _cooling(hottest, share * self.settings.jet_iterations)

    def smoothings(self, partition: Partition) -> list[Smoothing]:
        """One for each band that is cut out of the level, one after the other. Collective."""
        settings, level = self.settings, partition.graph
        if not self.has_borders(partition):
            return []
        cut_share = partition.cut() / max(1, level.total_edge_weight)
        border = cut_share * level.m / partition.k  # In edges, for each block.
        if border > _MAX_BORDER or level.n > MAX_NODES:
            return []
        rounds = min(-(-settings.sweeps // _SWEEPS_PER_ROUND), _MAX_ROUNDS)
        cooling = _cooling(_ANNEALING, rounds * -(-settings.sweeps // rounds))
        temperatures = np.reshape(cooling, (rounds, -1))
        is_cheap = cut_share < _THIN_CUT and border < _SHORT_BORDER
        if not settings.min_cuts:
            return [Smoothing(1, PATCH_NODES, temperatures, int(is_cheap))]
        depth = 4 if is_cheap else 2
        return [Smoothing(depth, 4 * PATCH_NODES, temperatures, 2)] * settings.min_cuts

    def floors(self, partition: Partition) -> I64Table:
        """Smoothing drains no block below its floor, nor below about half of its share."""
        limits = partition.limits.astype(float)
        shares = limits * partition.graph.total_node_weight / np.maximum(limits.sum(axis=0), 1)
        halves = as_weights(np.maximum(shares - limits / 2, np.minimum(shares, 1)))
        return (
            np.maximum(halves, self.demanded_floors(partition))
            if self.settings.min_fill
            else halves
        )

    def demanded_floors(self, partition: Partition) -> I64Table:
        """What the setting `min_fill` asks of the level's blocks."""
        return self.balance.floors_at((partition.k - 1).bit_length())

    def has_borders(self, partition: Partition) -> bool:
        """Whether the blocks are like bodies in space, with few nodes near their surface."""
        finest, level = self.finest, partition.graph

        def solid_cut(graph: Graph) -> float:
            # A block of a solid mesh is about this many times as wide as a node's neighbourhood.
            width = (graph.n / partition.k * finest.n / max(1, 2 * finest.m)) ** (1 / 3)
            return min(_SOLID_CUT / width, 1) * graph.total_edge_weight

        # A sparsified level has lost most of its cut, and of its other edges too.
        most = min(solid_cut(finest), solid_cut(level))
        return (
            self._may_smooth
            # A sample spares a graph that is mostly cut the rating of all its nodes.
            and partition.sampled_cut_share(_SAMPLED_NODES) * level.total_edge_weight < 2 * most
            and partition.cut() < most
        )

    def _fewest_clusters(self, n: int) -> int:
        """A level of n nodes is coarsened to no fewer than this."""
        return self._nodes_per_block * min(self.balance.k, 1 << self.depth_at(int(n / MAX_SHRINK)))


def _has_even_degrees(graph: Graph) -> bool:
    """Judged by a sample, which a few hubs in a mesh will hardly enter. Collective."""
    stride = graph.n // _SAMPLED_NODES + 1
    nodes = np.arange((stride // 2 - graph.first) % stride, graph.owned, stride)
    degrees = np.minimum(graph.degrees_of(nodes), 1 << 20)
    count, total, squares = graph.comm.sum(
        np.array((len(nodes), degrees.sum(), degrees @ degrees))
    ).tolist()
    return count * squares <= _EVEN_DEGREES * total**2


def _cooling(hottest: float, steps: float) -> list[float]:
    """Temperatures that fall evenly to 0."""
    return np.linspace(0, hottest, math.ceil(steps))[::-1].tolist()
