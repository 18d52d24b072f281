"""How many blocks each level has, and how much effort goes into it.

Every decision that depends on a level's size or on its cut is made here, in the order of the cycle.
The phases do what they are told. No decision depends on the number of ranks or threads, except how
many ranks a level keeps, which changes no partition.
"""

import math
from typing import NamedTuple

import numpy as np

from dmgp.blocks.balance import Balance, as_weights
from dmgp.blocks.partition import Partition
from dmgp.coarsening.clustering import MAX_SHRINK, TURNS
from dmgp.coarsening.level import CoarseningPlan
from dmgp.graph.distributed import Graph
from dmgp.jit.arrays import F64Table, I64Table
from dmgp.refinement.auction import can_hold_auction
from dmgp.refinement.borders.band import MAX_NODES
from dmgp.refinement.borders.smoothing import Smoothing
from dmgp.settings import Settings

# Coarsening.
# Above this mean degree a node nearly always finds a singleton, so a size penalty would only form
# pairs. The level would then just halve, which is too little to trigger sparsification.
_DENSE = 16
# With fewer sub-rounds a level shrinks less predictably, which can keep it from being sparsified.
# But on one with so many times fewer edges than a large mesh, only the steps count.
_HASTY_TURNS, _FAR_BELOW = 4, 8

# The coarsest level.
# With so few blocks, one unlucky bisection spoils the whole cut, and trying again costs little.
_FEW_BLOCKS = 8
# Smoothing perfects a mesh's borders but keeps their layout, so that gets so many times the tries.
_MESH_ATTEMPTS = 6
# A bisection runs on one thread, and learns little more from a mean degree above this.
_BISECTED_DEGREE = 48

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
_SWEEPS_PER_ROUND, _MAX_ROUNDS = 6, 16
# The first temperature, as a share of a node's ties. At 0.3, a grid's blocks would dissolve.
_ANNEALING = 0.14
# Where the borders are smoothed, Jet only has to trade nodes between full blocks.
_JET_BEFORE_SMOOTHING = 3 / 8
# Where so small a share of the edges is cut, and so few for each block, minimum cuts cost little
# and beat annealing.
_THIN_CUT, _SHORT_BORDER = 0.035, 1500
# They need room: as a share of the weight, at least this times the share that is cut.
_ROOM = 0.2

# Large meshes. Jet, and refining every level, gain about 1% of their cut for many steps, which no
# number of cores shortens. So an input with this many nodes, in all and per block, does without.
_LARGE_INPUT, _LARGE_BLOCK = 1 << 19, 1 << 13
_SLIGHT_OVERLOAD = 0.005  # What it may be expected to cost, as a share of the cut.
_DEEP_LEVEL = 5  # From here on, levels are passed over even if their cut is not thin.

# Meeting the constraints. The input level has the last word, so it tries for longer.
FINAL_REBALANCING_ROUNDS = 12
CONNECTING_ROUNDS, FINAL_CONNECTING_ROUNDS = 4, 40
FILLING_STEPS, FINAL_FILLING_STEPS, TOPPING_ROUNDS = 6, 60, 4


class _Search(NamedTuple):
    """How far smoothing looks. The setting `min_cuts` makes the search wide."""

    depth: int  # Of a band. For a thin cut and for melting it is twice this.
    patch_nodes: int
    # The coarsest level is small enough to anneal so many times as long, and so hot that it melts:
    # whole faces wander, and the layout changes.
    melting_sweeps: int
    melting_heat: float


_NARROW_SEARCH = _Search(1, PATCH_NODES, 5, 0.2)
_WIDE_SEARCH = _Search(2, 4 * PATCH_NODES, 16, 0.25)


class Schedule:
    """The plan for partitioning the graph `finest`.

    The root computes only a few blocks, so its graph stays small for any k. Finer levels halve them
    whenever they have grown large enough, as in deep multilevel graph partitioning. A level's depth
    is the number of halvings that lead to its blocks.
    """

    def __init__(self, finest: Graph, balance: Balance, settings: Settings) -> None:
        self.finest, self.balance, self.settings = finest, balance, settings
        self._may_smooth = settings.sweeps > 0 and _has_even_degrees(finest)
        # Heavy nodes let the borders follow the large fragments that connecting moves. Where no
        # level melts, they are also what lets a further cycle change the layout.
        is_deep = settings.connected or (settings.cycles > 1 and not self._may_smooth)
        self._nodes_per_block = max(2, settings.nodes_per_block // (4 if is_deep else 1))
        self._root_depth = min(balance.depth, (settings.root_blocks - 1).bit_length())
        # Coarsening ends here: with nodes of half the weight limit, a level would barely shrink.
        self._root_nodes = 2 * self._fewest_clusters(0)
        is_large = finest.n > max(_LARGE_INPUT, _LARGE_BLOCK * balance.k)
        self._is_large_mesh = is_large and self._may_smooth and not settings.min_cuts

    def coarsening(self, level: Graph) -> CoarseningPlan | None:
        """How to coarsen the level, or None if it is the coarsest."""
        if level.n <= self._root_nodes or self.balance.k == 1:
            return None
        is_hasty = self._is_large_mesh and _FAR_BELOW * level.m < self.finest.m
        return CoarseningPlan(
            fewest_clusters=self._fewest_clusters(level.n),
            size_penalty=self.settings.size_penalty and 2 * level.m <= _DENSE * level.n,
            turns=_HASTY_TURNS if is_hasty else TURNS,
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

    def bisected_edges(self, level: Graph) -> int:
        """How many of the level's edges the bisections see."""
        needs_all = self.settings.sparsifier == "none" or self.settings.connected
        edges = _BISECTED_DEGREE * level.n // 2
        return level.m if needs_all or level is self.finest or level.m < 2 * edges else edges

    def passes_over(self, partition: Partition, level: int) -> bool:
        """Whether a level is left to the next one, as every other of a large mesh is. Collective.

        Near the input, only minimum cuts reach far enough to make up for that.
        """
        if level % 2 == 0 or not self._is_large_mesh or not self.has_borders(partition):
            return False
        return self._saves_steps(partition) and (level >= _DEEP_LEVEL or _has_thin_cut(partition))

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
        """One for each iteration. Collective."""
        hottest, share = (_WARM, 1.0) if partition.graph is self.finest else (_HOT, _COARSE_JET)
        if before_smoothing:
            share = 0 if self._saves_steps(partition) else _JET_BEFORE_SMOOTHING
        return _cooling(hottest, share * self.settings.jet_iterations)

    def smoothings(self, partition: Partition) -> list[Smoothing]:
        """One for each band that is cut out of the level, one after the other. Collective."""
        settings, level = self.settings, partition.graph
        if not self.has_borders(partition):
            return []
        if _border_of(partition) > _MAX_BORDER or level.n > MAX_NODES:
            return []
        search = _WIDE_SEARCH if settings.min_cuts else _NARROW_SEARCH
        sweeps, is_thin = settings.sweeps, _has_thin_cut(partition)
        rounds = min(-(-sweeps // _SWEEPS_PER_ROUND), _MAX_ROUNDS)
        annealing = _in_rounds(_ANNEALING, sweeps, rounds)
        if not is_thin:
            cuts = 2 if settings.min_cuts and level is self.finest else 0
            plan = Smoothing(search.depth, search.patch_nodes, annealing, cuts)
        else:
            annealing = (
                annealing[:0] if _has_room(partition) and not settings.min_cuts else annealing
            )
            cuts = 1 if self._is_large_mesh else 2
            plan = Smoothing(2 * search.depth, search.patch_nodes, annealing, cuts)
        plans = [plan] * max(1, settings.min_cuts)
        if not self._melts(level):
            return plans
        melting = _in_rounds(search.melting_heat, search.melting_sweeps * sweeps, rounds)
        plan = Smoothing(2 * search.depth, search.patch_nodes, melting, 0)
        return [plan, *plans] if level is self.finest or settings.min_cuts else [plan]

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
        if not self._may_smooth:
            return False
        finest, level = self.finest, partition.graph

        def solid_cut(graph: Graph) -> float:
            # A block of a solid mesh is about this many times as wide as a node's neighbourhood.
            width = (graph.n / partition.k * finest.n / max(1, 2 * finest.m)) ** (1 / 3)
            return min(_SOLID_CUT / width, 1) * graph.total_edge_weight

        # A sparsified level has lost most of its cut, and of its other edges too.
        most = min(solid_cut(finest), solid_cut(level))
        # A sample spares a graph that is mostly cut the rating of all its nodes.
        share = 0 if partition.has_ratings() else partition.sampled_cut_share(_SAMPLED_NODES)
        return share * level.total_edge_weight < 2 * most and partition.cut() < most

    def _saves_steps(self, partition: Partition) -> bool:
        """Only Jet trades between full blocks and removes an overload. Collective."""
        if not (self._is_large_mesh and _has_room(partition)):
            return False
        return partition.expected_cost() <= (1 + _SLIGHT_OVERLOAD) * partition.cost()

    def _melts(self, level: Graph) -> bool:
        return level.n <= self._root_nodes

    def _fewest_clusters(self, n: int) -> int:
        """A level of n nodes is coarsened to no fewer than this."""
        return self._nodes_per_block * min(self.balance.k, 1 << self.depth_at(int(n / MAX_SHRINK)))


def _border_of(partition: Partition) -> float:
    """About how many edges are cut, for each block. Collective."""
    level = partition.graph
    return partition.cut() / max(1, level.total_edge_weight) * level.m / partition.k


def _has_thin_cut(partition: Partition) -> bool:
    """Collective."""
    is_small = partition.cut() < _THIN_CUT * partition.graph.total_edge_weight
    return is_small and _border_of(partition) < _SHORT_BORDER


def _has_room(partition: Partition) -> bool:
    """Whether whole stretches of a border can move. Collective."""
    level = partition.graph
    room = (partition.room.sum(axis=0, dtype=float) * level.weight_scales).min()
    return bool(room * level.total_edge_weight > _ROOM * partition.cut())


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


def _in_rounds(hottest: float, sweeps: int, rounds: int) -> F64Table:
    """`_cooling`, with a row for each round."""
    return np.reshape(_cooling(hottest, rounds * -(-sweeps // rounds)), (rounds, -1))
