"""How many blocks each level has, and how much effort goes into it.

Every decision that depends on a level's size or on its cut is made here, in the order of the cycle.
The phases do what they are told. No decision depends on the number of ranks or threads, except how
many ranks a level keeps, which changes no partition.
"""

import math

import numpy as np

from dmgp.blocks.balance import Balance
from dmgp.blocks.partition import Partition
from dmgp.coarsening.clustering import MAX_SHRINK
from dmgp.coarsening.level import CoarseningPlan
from dmgp.graph.distributed import Graph
from dmgp.refinement.auction import can_hold_auction
from dmgp.settings import Settings

# Coarsening.
# Above this mean degree a node nearly always finds a singleton, so a size penalty would only form
# pairs. The level would then just halve, which is too little to trigger sparsification.
_DENSE = 16

# The coarsest level.
# Constraints make the first partition more a matter of luck, so it is tried more often.
_CONSTRAINED_ATTEMPTS, _CONNECTED_ATTEMPTS = 8, 20
# Bisecting is cheap on a level this many times smaller than the input, or for so few blocks.
_NEGLIGIBLE, _FEW_BLOCKS = 200, 8
_MAX_FREE_ATTEMPTS = 4
# Annealing is sequential. An unbalanced start with more nodes is left to the distributed refiners.
_MAX_ANNEALED_NODES = 1 << 16

# Which refiner a level gets.
# Below this share of cut edges, visiting only the boundary is cheaper than an auction, which visits
# every node. Fewer blocks cut less, so their bar is lower.
_AUCTION_CUT, _AUCTION_CUT_PER_BLOCK = 0.15, 0.02
_SAMPLED_NODES = 512
# With fewer nodes, the bids of one turn say too little about the demand.
_AUCTION_NODES, _AUCTION_NODES_PER_BLOCK = 2000, 64

# How long and how hot it runs. A temperature is the share of its ties that a move may lose.
# Finer levels can repair what a coarse one risks. The input level cannot.
_INPUT_TEMPERATURE, _COARSE_TEMPERATURE = 0.5, 0.75
# An auction of a few rounds cannot rebuild what more heat would melt.
_BRIEF_TEMPERATURE = 0.6
# Above this share of cut edges an iteration of Jet visits most of the graph.
_COSTLY_CUT, _COSTLY_CUT_PER_BLOCK = 0.1, 0.0125
_TINY_LEVEL, _LARGE_LEVEL = 2500, 100_000

# Meeting the constraints. The input level has the last word, so it tries for longer.
FINAL_REBALANCING_ROUNDS = 12
CONNECTING_ROUNDS, FINAL_CONNECTING_ROUNDS = 4, 40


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
        if coarsest.n > 4 * self._root_nodes:
            return 1
        if self.settings.connected and not repartitioning:
            return _CONNECTED_ATTEMPTS
        several_weights = self.balance.limits.shape[1] > 1
        return _CONSTRAINED_ATTEMPTS if repartitioning or several_weights else 1

    def anneals(self, coarsest: Graph) -> bool:
        """Whether an unbalanced start is adapted on this level as a whole."""
        return coarsest.n <= _MAX_ANNEALED_NODES

    def bisection_attempts(self, level: Graph) -> int:
        """The setting, or more where they cost next to nothing."""
        affordable = (self.finest.n + self.finest.m) // (_NEGLIGIBLE * (level.n + level.m))
        free = max(min(affordable, _MAX_FREE_ATTEMPTS), _FEW_BLOCKS // self.balance.k)
        return max(self.settings.bisection_attempts, free)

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
        """One for each round. An auction takes its length from the refiners that it replaces."""
        level = partition.graph
        rounds = self.settings.propagation_rounds + 3 / 4 * self.settings.jet_iterations
        if level is self.finest:
            hottest = _INPUT_TEMPERATURE
        elif self._is_bargain(level):
            hottest = _COARSE_TEMPERATURE
        else:
            hottest = _BRIEF_TEMPERATURE
            rounds *= 2 / 3 if level.n > _LARGE_LEVEL else 1 / 2
        # Two or three blocks share a node's edges so evenly that they melt sooner.
        return _cooling(hottest * min(1, (partition.k + 1) / 5), rounds)

    def jet_temperatures(self, partition: Partition) -> list[float]:
        """One for each iteration. Collective."""
        hottest = _INPUT_TEMPERATURE if partition.graph is self.finest else _COARSE_TEMPERATURE
        return _cooling(hottest, self.settings.jet_iterations * self._share_of_jet(partition))

    def _fewest_clusters(self, n: int) -> int:
        """A level of n nodes is coarsened to no fewer than this."""
        return self._nodes_per_block * min(self.balance.k, 1 << self.depth_at(int(n / MAX_SHRINK)))

    def _is_bargain(self, level: Graph) -> bool:
        """Hidden groups emerge on the large sparsified levels, where a step costs little."""
        return level.n > _LARGE_LEVEL and 4 * level.m < self.finest.m

    def _share_of_jet(self, partition: Partition) -> float:
        level = partition.graph
        costly_cut = min(_COSTLY_CUT, _COSTLY_CUT_PER_BLOCK * partition.k) * level.total_edge_weight
        if partition.cut() > costly_cut:
            return 5 / 8 if level is self.finest or self._is_bargain(level) else 3 / 8
        if level is self.finest:
            return 1
        # The next level goes over the same borders again, and on a tiny one FM left little to find.
        return 3 / 8 if level.n < _TINY_LEVEL else 3 / 4


def _cooling(hottest: float, steps: float) -> list[float]:
    """Temperatures that fall evenly to 0."""
    return np.linspace(0, hottest, math.ceil(steps))[::-1].tolist()
