"""How many blocks each level has, and how much effort goes into finding them.

The root computes only a few blocks, so its graph stays small for any k. Finer levels halve them
whenever they have grown large enough, as in deep multilevel graph partitioning.
"""

from dmgp.blocks.balance import Balance
from dmgp.coarsening.clustering import MAX_SHRINK
from dmgp.graph.distributed import Graph
from dmgp.settings import Settings

# Constraints make the first partition more a matter of luck.
_CONSTRAINED_ATTEMPTS, _CONNECTED_ATTEMPTS = 8, 20
# Bisecting is cheap on a level this many times smaller than the input, or for so few blocks.
_NEGLIGIBLE, _FEW_BLOCKS = 200, 8
_MAX_FREE_ATTEMPTS = 4


class Schedule:
    """A level's depth is the number of halvings that lead to its blocks."""

    def __init__(self, balance: Balance, settings: Settings) -> None:
        self._k, self._final_depth = balance.k, balance.depth
        self._connected, self._several_weights = settings.connected, balance.limits.shape[1] > 1
        self._bisection_attempts = settings.bisection_attempts
        # Connecting moves large fragments. Heavy nodes let the borders follow along good cuts.
        self._nodes_per_block = max(2, settings.nodes_per_block // (4 if settings.connected else 1))
        self._root_depth = min(balance.depth, (settings.root_blocks - 1).bit_length())
        # Coarsening ends here: with nodes of half the weight limit, a level would barely shrink.
        self.root_nodes = 2 * self.coarsening_goal(0)

    def depth_at(self, n: int) -> int:
        affordable = (n // self._nodes_per_block).bit_length() - 1
        return min(self._final_depth, max(self._root_depth, affordable))

    def coarsening_goal(self, n: int) -> int:
        """A level of n nodes is coarsened to no fewer than this."""
        return self._nodes_per_block * min(self._k, 1 << self.depth_at(int(n / MAX_SHRINK)))

    def attempts(self, n: int, *, repartitioning: bool) -> int:
        """How often a coarsest level of n nodes is partitioned and refined, to keep the best."""
        if n > 4 * self.root_nodes:
            return 1
        if self._connected and not repartitioning:
            return _CONNECTED_ATTEMPTS
        return _CONSTRAINED_ATTEMPTS if repartitioning or self._several_weights else 1

    def bisection_attempts(self, level: Graph, finest: Graph) -> int:
        """The setting, or more where they cost next to nothing."""
        affordable = (finest.n + finest.m) // (_NEGLIGIBLE * (level.n + level.m))
        return max(
            self._bisection_attempts, min(affordable, _MAX_FREE_ATTEMPTS), _FEW_BLOCKS // self._k
        )

    def splits(self, depth: int, n: int, *, is_input: bool) -> list[range]:
        """The halvings due on a level: first the root's, then those that the ranks share."""
        wanted = self._final_depth if is_input else self.depth_at(n)
        steps = range(depth, self._root_depth), range(max(depth, self._root_depth), wanted)
        return [step for step in steps if step]
