"""The schedule of a run with uneven weights, fixed nodes, a start, or connected blocks.

Such a run anneals its small levels, so that it meets its constraints before it reaches large ones.
A level's size is the number of its nodes and arcs.
"""

from dataclasses import replace

from dmgp.blocks.balance import Balance
from dmgp.blocks.partition import Partition
from dmgp.constraints.cooling import Cooling
from dmgp.graph.distributed import Graph
from dmgp.multilevel.schedule import Schedule
from dmgp.settings import Settings

# The coarsest level.
# A given layout changes most easily where a block has few nodes: this many times fewer than usual.
_UNDIVIDED_COARSENING = 5
# Attempts go on while their levels together are this many times smaller than the input.
_NEGLIGIBLE = 8
_MOST_ATTEMPTS, _MOST_CONNECTED_ATTEMPTS, _REPARTITIONING_ATTEMPTS = 3, 8, 4
_CONNECTED_BISECTIONS = 4
# Smaller inputs get the effort of this size, which takes milliseconds.
_LEAST_SIZE = 100_000

# Annealing. One thread takes a group of so many blocks, and an excerpt of this size.
_GROUP_BLOCKS, _GROUP_SIZE = 64, 1 << 20
# The sweeps of a level visit this many arcs for each node and arc of the input, within bounds.
_VISITS = 1.5
_FEWEST_SWEEPS, _MOST_SWEEPS, _MOST_TINY_SWEEPS = 10, 50, 500
# A node at a border has about one edge in three cut.
_VISITS_PER_CUT_ARC, _SAMPLED_NODES = 3, 512
# Where the layout itself has to change, the search runs so many times as long.
_LAYOUT_SWEEPS = 4
# With so many nodes per block, a level is fine enough to meet the limits. An overload that is left
# to the input level would leave it in single nodes, and here it does in clumps.
_EXACT_NODES = 300
_COARSE_CLOSING_SWEEPS, _EXACT_CLOSING_SWEEPS, _FINAL_CLOSING_SWEEPS = 3, 30, 200
# Patches are only there to balance. Melting lets old blocks find cuts that suit new weights.
_PATCHING, _WARM, _MELTING = 0.4, 0.8, 2.0
_CALM = 0.3


class ConstrainedSchedule(Schedule):
    def __init__(
        self, finest: Graph, balance: Balance, settings: Settings, *, undivided: bool
    ) -> None:
        """With `undivided`, even the coarsest level has all k blocks."""
        if undivided:
            # Connected blocks are coarsened further in any case.
            nodes = settings.nodes_per_block // (1 if settings.connected else _UNDIVIDED_COARSENING)
            settings = replace(settings, root_blocks=balance.k, nodes_per_block=max(2, nodes))
        super().__init__(finest, balance, settings)
        self._undivided, self._input_size = undivided, max(_size(finest), _LEAST_SIZE)

    def splits(self, level: Graph, depth: int) -> list[range]:
        """Connected blocks are halved one step at a time, and are connected again in between."""
        steps = super().splits(level, depth)
        if self.settings.connected:
            return [range(each, each + 1) for step in steps for each in step]
        return steps

    def attempts(self, coarsest: Graph, *, repartitioning: bool) -> int:
        if repartitioning:
            return _REPARTITIONING_ATTEMPTS
        most = _MOST_CONNECTED_ATTEMPTS if self.settings.connected else _MOST_ATTEMPTS
        affordable = self._input_size // (_NEGLIGIBLE * _size(coarsest))
        # Fixed nodes have two ways to start.
        return max(1 + self._undivided, min(affordable, most))

    def bisection_attempts(self, level: Graph) -> int:
        """A connected side has to start where it can reach every kind of weight."""
        is_hard = self.settings.connected and self.balance.limits.shape[1] > 1
        return max(super().bisection_attempts(level), _CONNECTED_BISECTIONS * is_hard)

    def groups(self, partition: Partition) -> int:
        """How many groups of blocks are annealed side by side."""
        return -(-partition.k // _GROUP_BLOCKS)

    def annealed_size(self, partition: Partition) -> int:
        """A level of up to this size is annealed whole. Of a larger one, patches of this size."""
        return _GROUP_SIZE * self.groups(partition)

    def is_small(self, partition: Partition) -> bool:
        return _size(partition.graph) <= self.annealed_size(partition)

    def cooling(self, partition: Partition, attempt: int | None) -> Cooling:
        """`attempt` is given on the coarsest level. Collective."""
        connected, (closing, exact) = self.settings.connected, self._closing(partition)
        if not self.is_small(partition):
            return Cooling(_FEWEST_SWEEPS, _PATCHING, _CALM, closing, exact, connected)
        sweeps = self._sweeps(partition)
        if attempt is not None and (connected or partition.is_anchored()):
            sweeps *= _LAYOUT_SWEEPS
        # A chain-like graph melts for good, so the first attempt only shifts its borders.
        if attempt and partition.is_anchored():
            return Cooling(sweeps, _MELTING, 0.0, closing, exact, connected)
        return Cooling(sweeps, _WARM, _CALM, closing, exact, connected)

    def _melts(self, level: Graph) -> bool:
        """Its own annealing does that, and knows the constraints."""
        return False

    def _closing(self, partition: Partition) -> tuple[int, bool]:
        """How many sweeps may go into the last overload, and whether it outweighs any cut."""
        if partition.graph is self.finest:
            return _FINAL_CLOSING_SWEEPS, True
        if self.is_small(partition) and partition.graph.n >= _EXACT_NODES * partition.k:
            return _EXACT_CLOSING_SWEEPS, True
        return _COARSE_CLOSING_SWEEPS, False

    def _sweeps(self, partition: Partition) -> int:
        """They take their number from the iterations of Jet, which they replace."""
        level, cut_share = partition.graph, partition.sampled_cut_share(_SAMPLED_NODES)
        visited = min(1, _VISITS_PER_CUT_ARC * cut_share) * 2 * level.m + level.n / 4
        sweeps = max(
            _FEWEST_SWEEPS,
            min(
                _VISITS * min(self._input_size, self.annealed_size(partition)) / visited,
                _MOST_SWEEPS,
            ),
            min(_VISITS * _LEAST_SIZE / visited, _MOST_TINY_SWEEPS),
        )
        return int(sweeps * max(1 / 2, self.settings.jet_iterations / Settings.jet_iterations))


def _size(level: Graph) -> int:
    return level.n + 2 * level.m
