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
# With so few blocks, one unlucky bisection spoils the whole cut, and trying again costs little.
_FEW_BLOCKS = 8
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
# Finer levels can repair what Jet risks on a coarse one. On the input level nothing can, and an
# auction's few rounds cannot rebuild what more heat would melt.
_WARM, _HOT = 0.5, 0.75
# The next level goes over the same borders again, so a coarse one gets this share of the steps.
_COARSE_JET, _COARSE_AUCTION = 3 / 4, 1 / 2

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
        """Each bisection on the level is the best of this many."""
        return max(self.settings.bisection_attempts, _FEW_BLOCKS // self.balance.k)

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
        rounds = self.settings.propagation_rounds + 3 / 4 * self.settings.jet_iterations
        rounds *= 1 if partition.graph is self.finest else _COARSE_AUCTION
        # Two or three blocks share a node's edges so evenly that they melt sooner.
        return _cooling(_WARM * min(1, (partition.k + 1) / 5), rounds)

    def jet_temperatures(self, partition: Partition) -> list[float]:
        """One for each iteration."""
        if partition.graph is self.finest:
            return _cooling(_WARM, self.settings.jet_iterations)
        return _cooling(_HOT, _COARSE_JET * self.settings.jet_iterations)

    def _fewest_clusters(self, n: int) -> int:
        """A level of n nodes is coarsened to no fewer than this."""
        return self._nodes_per_block * min(self.balance.k, 1 << self.depth_at(int(n / MAX_SHRINK)))


def _cooling(hottest: float, steps: float) -> list[float]:
    """Temperatures that fall evenly to 0."""
    return np.linspace(0, hottest, math.ceil(steps))[::-1].tolist()
