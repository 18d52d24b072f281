"""All that a level gets, as a pure function of the traits and the settings.

`Policy` follows the order of a cycle. Nothing here depends on the number of ranks or threads.

The root computes only a few blocks, so its graph stays small for any k. Finer levels halve them
whenever they have grown large enough, as in deep multilevel graph partitioning. A level's depth is
the number of halvings that lead to its blocks.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

from dmgp.coarsening.clustering import MAX_SHRINK, TURNS
from dmgp.coarsening.level import CoarseningPlan
from dmgp.multilevel.traits import CycleTraits, FaceTraits, InputTraits, LevelTraits, Size
from dmgp.refinement import plan
from dmgp.refinement.borders.band import MAX_NODES
from dmgp.refinement.plan import Plan
from dmgp.settings import Settings

# Seams between patches hamper the search, but one of this size takes a thread milliseconds.
_PATCH_NODES = 4096
# Balancing gives one thread so many blocks, and so many nodes and arcs.
_BALANCED_BLOCKS, _BALANCED_ENTRIES = 64, 1 << 20
# Smaller inputs get the effort of so many nodes and arcs, which takes milliseconds.
_LEAST_ENTRIES = 100_000
# A level with less slack than this may borrow up to it.
_MOST_BORROWED = 0.015
# From this spread on, node weights are as hard to balance as any.
_UNEVEN = 0.15


@dataclass(frozen=True)
class Policy:
    input: InputTraits
    settings: Settings
    faces: FaceTraits | None = None  # Given for the cycle that tunes a finished partition.
    may_borrow: bool = True  # Slack, where there is little.

    # What the input is like.

    @cached_property
    def is_mesh(self) -> bool:
        """Where hubs spread the degrees further, blocks have no borders to speak of."""
        return self.input.degree_spread <= 2

    @cached_property
    def smooths(self) -> bool:
        return self.is_mesh and self.settings.sweeps + self.settings.min_cuts > 0

    @cached_property
    def is_lattice(self) -> bool:
        """A structured mesh's best faces are flat, and meet at right angles. Coarse levels no
        longer show that, and would bend them into a foam. So their effort goes to the input level.
        """
        is_plain = self.input.edge_spread < 1.2 and self.difficulty < 0.1 and not self._is_crowded
        has_slack = not self.is_tight or self.input.entries <= _LEAST_ENTRIES
        return self.smooths and is_plain and has_slack and self.input.square_share > 0.6

    @cached_property
    def haste(self) -> float:
        """From 0 to 1, as a mesh grows from 2¹⁸ to 2²⁰ nodes, and from 2¹² to 2¹⁴ for each block.

        Jet, and refining every level, gain about 1% of a mesh's cut for many steps, which no number
        of cores shortens. So a large one does without.
        """
        size = self.input.n / max(1 << 18, self.input.k << 12)
        return _clipped(math.log(size, 4)) * (self.smooths and not self.settings.min_cuts)

    @cached_property
    def _is_crowded(self) -> bool:
        """Whether a large input has such small blocks that the bands hold most of its nodes.

        Each level then melts the last one's borders, so the coarse ones need little care.
        """
        return 1 << 20 <= self.input.n < self.input.k << 12

    @cached_property
    def difficulty(self) -> float:
        """From 0 to 1: how hard the bounds are to meet, so that small levels need balancing."""
        if self.input.kinds > 1 or self.input.has_given_blocks or self.settings.connected:
            return 1
        return _clipped(self.input.weight_spread / _UNEVEN)

    @cached_property
    def is_tight(self) -> bool:
        """Whether a mesh has so little slack that its levels may need more.

        Uneven nodes need none: they are annealed under prices, which let full blocks trade.
        """
        is_even = self.input.kinds == 1 and self.input.weight_spread < _UNEVEN
        return self.may_borrow and self.is_mesh and is_even and self.input.slack < _MOST_BORROWED

    # Coarsening.

    def coarsening(self, level: Size) -> CoarseningPlan | None:
        """How to coarsen the level, or None if it is the coarsest."""
        if level.n <= self._root_nodes or self.input.k == 1:
            return None
        # Without slack a bent face stays bent. Bisecting a small lattice itself finds its lines.
        if self.is_lattice and self.is_tight and not self.faces:
            return None
        # A wide face is cheap to close only where it has few nodes.
        if self.faces and not (self.most_neighbours and level.n > 800 * self.input.k):
            return None
        # With fewer sub-rounds a level shrinks less predictably. Far below the input, steps count.
        is_far_below = 8 * level.m < self.input.m
        # On a denser level a node nearly always finds a singleton, so a size penalty would only
        # form pairs. The level would then just halve, which is too little to be sparsified.
        return CoarseningPlan(
            fewest_clusters=self._fewest_clusters(level.n),
            size_penalty=self.settings.size_penalty and 2 * level.m <= 16 * level.n,
            turns=TURNS - round(2 * self.haste * is_far_below),
            root_nodes=self._root_nodes,
            strength=self.strength,
        )

    @cached_property
    def strength(self) -> float:
        """Where edge weights say what not to cut, no node joins a cluster along a weak edge, as in
        algebraic multigrid. That would hide a light cut for good.
        """
        return 0.25 * _clipped(self.input.edge_spread - 1)

    @cached_property
    def _nodes_per_block(self) -> int:
        """Heavy nodes let a layout change that no level melts, and borders follow large pieces."""
        settings, fewer = self.settings, 1
        if self.input.has_given_blocks and not settings.connected:
            fewer = 5
        # A hub's cluster must have room for its followers, or they are left to chance. Without the
        # size penalty, coarsening is the published one.
        has_hubs = settings.size_penalty and not self.is_mesh
        if settings.connected or has_hubs or (settings.cycles > 1 and not self.smooths):
            fewer *= 4
        return max(2, settings.nodes_per_block // fewer)

    @cached_property
    def _root_nodes(self) -> int:
        """Coarsening ends here: with nodes of half the weight limit, a level barely shrinks."""
        return 2 * self._fewest_clusters(0)

    def _fewest_clusters(self, n: int) -> int:
        """A level of n nodes is coarsened to no fewer than this."""
        return self._nodes_per_block * self.input.counts[self.depth_at(int(n / MAX_SHRINK))]

    # Bisection.

    def depth_at(self, n: int) -> int:
        nodes = self._nodes_per_block if self.settings.connected else self.settings.nodes_per_block
        fewest = min(self.settings.root_blocks, self.input.part_counts[0])
        fewest = self.input.k if self.input.has_given_blocks else fewest
        return sum(count < fewest or 2 * count * nodes <= n for count in self.input.counts[:-1])

    def splits(self, level: Size, depth: int) -> list[range]:
        """The halvings due after `depth`: first the root's, then those that the ranks share."""
        is_input, root = level.n == self.input.n, self.depth_at(0)
        wanted = len(self.input.counts) - 1 if is_input else self.depth_at(level.n)
        stops = [each for each in range(depth + 1, wanted) if each == root or self.refines_at(each)]
        return [range(*pair) for pair in pairwise([depth, *stops, wanted]) if depth < wanted]

    def refines_at(self, depth: int) -> bool:
        """Whether blocks are refined between two halvings on one level: to connect them again, or
        since a border between hosts is hard to shift once they are divided.
        """
        return self.settings.connected or self.input.counts[depth] in self.input.part_counts

    def bisection_attempts(self, depths: range) -> int:
        """With few blocks, one unlucky bisection spoils the cut, and trying again costs little.

        Smoothing perfects a mesh's borders but keeps their layout, so that gets more tries. And a
        connected side has to start where it can reach every kind of weight. Where edge weights lie
        far apart, one heavy edge in the cut costs as much as all others.
        """
        k = next(each for each in self.input.part_counts if each > self.input.counts[depths.start])
        tries = (48 if self.smooths else 8) // k
        is_hard = self.settings.connected and self.input.kinds > 1
        octaves = min(int(math.log2(self.input.edge_spread)), 6)
        return max(self.settings.bisection_attempts, tries, 4 * is_hard, octaves)

    def bisection_epsilon(self, level: Size) -> float:
        """Finer levels can take back a slack of a few nodes for each block."""
        return min(0.03, 2 * self.input.k / level.n) * self.is_tight

    def bisected_edges(self, level: Size) -> int:
        """A bisection runs on one thread, and learns little more from a mean degree above 48."""
        needs_all = self.settings.sparsifier == "none" or self.settings.connected
        is_dense = level.n < self.input.n and level.m >= 48 * level.n
        return 24 * level.n if is_dense and not needs_all else level.m

    def attempts(self, coarsest: Size) -> int:
        """How often the coarsest level is partitioned and refined, to keep the best."""
        if self.faces:
            return 1
        if self.input.is_repartitioning:
            return 4
        most = 8 if self.settings.connected else round(1 + 2 * self.difficulty)
        affordable = max(self.input.entries, _LEAST_ENTRIES) // (8 * coarsest.entries)
        # Fixed nodes have two ways to start.
        return max(1 + self.input.has_given_blocks, min(affordable, most))

    # Refinement.

    def solid_cut_share(self, level: Size, k: int) -> float:
        """Twice what a solid mesh cuts. Below that, blocks have few nodes near their surface."""
        whole = self.input

        def cut(graph: Size) -> float:
            # A block of a solid mesh is about this many times as wide as a node's neighbourhood.
            width = (graph.n / k * whole.n / max(1, 2 * whole.m)) ** (1 / 3)
            return min(1.2 / width, 1) * graph.edge_weight

        # A sparsified level has lost most of its cut, and of its other edges too.
        return self.is_mesh * min(cut(whole), cut(level)) / max(1, level.edge_weight)

    def refinement(self, level: LevelTraits, attempt: int | None = None) -> Plan:
        """The steps of one level. `attempt` is given on the coarsest."""
        if self.faces:
            return self._tuning(level, self.faces)
        is_small = level.entries <= self.difficulty * _BALANCED_ENTRIES * _patches(level)
        smoothings = self._smoothings(level, melts=level.n <= self._root_nodes and not is_small)
        epsilon, connected = self._borrowed_slack(level), self.settings.connected
        steps: Plan = [plan.PlacingBulkyNodes(not is_small)] if self.input.has_bulky_nodes else []
        if epsilon:
            steps.append(plan.Diffusion(4, epsilon))
        elif self.smooths_hosts(level.number, level.k):
            steps.append(plan.Diffusion(4))
        elif self.input.is_repartitioning and self.input.kinds == 1 and self._has_thin_cut(level):
            steps.append(plan.Diffusion(30))  # Annealing would let such borders wander.
        if is_small:
            steps += [plan.FillingEmptyBlocks(), *[plan.JoiningPieces()] * connected]
            steps.append(self._cooling(level, attempt))
            # Annealing once more gains little where the next level does it again.
            is_free = not (connected or self.input.has_given_blocks or self._has_thin_cut(level))
            smoothings = [] if level.number and is_free else smoothings
        elif not (epsilon and smoothings):  # Without slack, Jet would evict nodes to far blocks.
            if self._is_passed_over(level, smoothings):
                return steps
            steps += self._moves(level, before_smoothing=bool(smoothings))
        steps += smoothings
        if connected:
            steps.append(plan.JoiningPieces(self._diffusion_rounds(level)))
        # With one kind of weight and no other bound, the refiners keep the balance.
        if self.input.kinds > 1 or self.settings.min_fill or connected:
            steps.append(self._repair(level))
        return steps

    def smooths_hosts(self, number: int, k: int) -> bool:
        """Whether the borders between hosts get a band of their own first, on a level of k blocks.

        It may overload blocks, and split them. On coarser levels it gains little.
        """
        is_free = self.input.kinds == 1 and not (
            self.input.has_given_blocks or self.faces or self.settings.connected
        )
        has_hosts = k > self.input.part_counts[0] > 1
        return self.smooths and is_free and has_hosts and number == 0

    def smoothing_of_hosts(self, hosts: LevelTraits) -> Plan:
        return self._smoothings(hosts, melts=False)[:1]

    def ending(self, level: LevelTraits) -> Plan:
        """What the input level gets last, to meet every constraint."""
        settings = self.settings
        evening = [] if self.faces else self._evening(level)
        steps = [] if self.faces else [*evening, *self._repayment(level)]
        if settings.connected:
            repair = replace(self._repair(level), patches=1)
            steps += [plan.JoiningPieces(self._diffusion_rounds(level)), repair]
        elif self.input.kinds == 1:  # With several, evicting would only overload other blocks.
            steps.append(plan.Rebalancing(12))
        if not (settings.connected or settings.min_fill or self.faces):
            steps.append(plan.Polishing())
            # The blocks of an island have no neighbour to take from.
            steps += [plan.ToppingUp(1, self._fill - 0.03, 0.003)] * bool(evening)
        return [*steps, *[plan.ToppingUp(4)] * (settings.min_fill > 0), plan.FillingEmptyBlocks()]

    def _evening(self, level: LevelTraits) -> Plan:
        """Raise any block of a mesh that is well below its share."""
        is_wanted = self._fill > 0.5 and self.smooths and not self.settings.min_fill
        if not (is_wanted and self._has_borders(level)):
            return []
        step = replace(self._repair(level), fill=self._fill - 0.03, prices_floors=True)
        return [replace(step, closing_sweeps=40, calm=1, is_exact=False)]

    def _repayment(self, level: LevelTraits) -> Plan:
        """Give back the borrowed slack in parts. Annealing mends what each of them spoils."""
        sweeps, steps = self.settings.sweeps, Plan()
        epsilon = self._borrowed_slack(level) * (sweeps > 0)
        for share in (0.3, 0.1, 0.02):
            if share * epsilon > self.input.slack / 3:
                mending = plan.Smoothing(1, 4 * _PATCH_NODES, sweeps, 0.12, 0, self._fill)
                steps += [plan.Diffusion(12, share * epsilon), mending]
        steps += [plan.Diffusion(12 * self._has_borders(level))] * self.is_tight
        if 0.02 * epsilon > self.input.slack:  # Only prices let full blocks trade.
            trading = replace(self._repair(level), sweeps=sweeps, temperature=0.5)
            steps.append(replace(trading, closing_sweeps=60, calm=1, always=True))
        return steps

    @cached_property
    def _fill(self) -> float:
        """Shrinking a block gains a mesh next to nothing, and leaves a rank idle."""
        return 0.9 if self.input.kinds == 1 and not self.input.is_repartitioning else 0.5

    def _has_borders(self, level: LevelTraits) -> bool:
        return level.cut_share < self.solid_cut_share(level, level.k)

    def _cut_edges(self, level: LevelTraits) -> float:
        """About what share of the edges is cut. Heavy edges hardly are, so they count as light."""
        weight = min(level.edge_weight, self.input.edge_weight / self.input.edge_spread)
        return level.cut_share * level.edge_weight / max(1, weight)

    def _border_of(self, level: LevelTraits) -> float:
        """About how many edges are cut, for each block."""
        return self._cut_edges(level) * level.m / level.k

    def _has_thin_cut(self, level: LevelTraits) -> bool:
        """Where so few edges are cut, minimum cuts cost little and beat annealing."""
        return self._cut_edges(level) < 0.035 and self._border_of(level) < 1500

    def _has_room(self, level: LevelTraits) -> bool:
        """Whether whole stretches of a border can move."""
        return level.slack > 0.2 * self._cut_edges(level)

    def _borrowed_slack(self, level: LevelTraits) -> float:
        """Without slack no single move is allowed. So a level gets enough to shift its faces by
        part of a layer, and the next one takes it back. In a tree-like graph that costs too much.
        """
        layers = min(max(self.input.m / self.input.n - 1, 0), 2)
        epsilon = min(_MOST_BORROWED, (layers * self._cut_edges(level) + level.k / level.n) / 2)
        return epsilon * (self.is_tight and epsilon > self.input.slack and self._has_borders(level))

    def _is_passed_over(self, level: LevelTraits, smoothings: Plan) -> bool:
        """Near the input, only minimum cuts reach far enough to make up for a level."""
        if self.is_lattice and not self.settings.min_cuts and _is_about_balanced(level):
            return level.number % 2 == 1 or level.n <= self._root_nodes < self.input.n
        is_spared = level.number % 2 and smoothings and self._haste_on(level) >= 0.5
        return bool(is_spared) and (level.number >= 5 or self._has_thin_cut(level))

    def _haste_on(self, level: LevelTraits) -> float:
        """Only Jet trades between full blocks and removes an overload."""
        is_relaxed = self._has_room(level) and _is_about_balanced(level)
        return self.haste * (is_relaxed and not self.settings.connected)

    def _moves(self, level: LevelTraits, *, before_smoothing: bool) -> Plan:
        """Jet and label propagation, or the auction. A coarse level needs less."""
        settings, is_input, steps = self.settings, level.number == 0, Plan()
        share = 1 if is_input else 3 / 4
        if before_smoothing:  # Then Jet only has to trade nodes between full blocks.
            share = 3 / 8 * (1 - self._haste_on(level))
        # Finer levels can repair what Jet risks on a coarse one.
        if iterations := math.ceil(share * settings.jet_iterations):
            steps.append(plan.Jet(iterations, 0.5 if is_input else 0.75, self._fill * self.smooths))
        if settings.propagation_rounds:
            steps.append(plan.LabelPropagation(settings.propagation_rounds))

        # With a smaller cut, visiting only the boundary is cheaper than an auction, which visits
        # every node. With fewer nodes, the bids of one turn say too little about the demand.
        is_cut = level.cut_share > min(0.15, 0.02 * level.k) and level.n >= max(1000, 64 * level.k)
        if before_smoothing or not (is_cut and settings.auction and settings.auction_rounds):
            return steps
        # Where most edges are cut, coarse levels say little, and hidden groups take 6 rounds.
        rounds = max(settings.auction_rounds, 6 * (level.cut_share > 0.5))
        # Two or three blocks share a node's edges so evenly that they melt sooner.
        temperature = 0.5 * min(1, (level.k + 1) / 5)
        rounds = rounds if is_input else math.ceil(rounds / 2)
        return [plan.Auction(rounds, temperature, steps, is_input and self.input.kinds == 1)]

    def _smoothings(self, level: LevelTraits, *, melts: bool) -> Plan:
        """One for each band that is cut out of the level. The setting `min_cuts` widens them."""
        # A face is searched on one thread.
        is_feasible = self._border_of(level) <= 1 << 22 and level.n <= MAX_NODES
        if not (self.smooths and is_feasible and self._has_borders(level)):
            return []
        sweeps, is_wide = self.settings.sweeps, self.settings.min_cuts > 0
        depth, patch_size = (2, 4 * _PATCH_NODES) if is_wide else (1, _PATCH_NODES)
        # At a temperature of 0.3, a grid's blocks would dissolve.
        cuts = 2 * (is_wide and level.number == 0)
        usual = plan.Smoothing(depth, patch_size, sweeps, 0.14, cuts, self._fill)
        if self._has_thin_cut(level):
            usual = replace(usual, depth=2 * depth, min_cuts=round(2 - self.haste))
            if self._has_room(level) and not (is_wide or self._borrowed_slack(level)):
                fading = _clipped(self._cut_edges(level) / 0.015 - 1)
                usual = replace(usual, sweeps=round(sweeps * fading))
        elif level.number and self._is_crowded and not is_wide:
            usual = replace(usual, depth=0, sweeps=sweeps // 2)
        steps: Plan = [usual] * max(1, self.settings.min_cuts)
        steps += [usual] * (self.is_lattice and level.number == 0 and not is_wide)
        # Few blocks have long faces, whose tilt takes annealing and several bands to remove.
        if usual.min_cuts == 2 and level.number == 0 and level.k <= 4:
            steps += [replace(usual, sweeps=sweeps)] * 2
        if not (melts and sweeps) or self.is_lattice:
            return steps
        # The coarsest level is annealed so long and so hot that it melts, and the layout changes.
        length, temperature = (16, 0.25) if is_wide else (5, 0.2)
        melting = plan.Smoothing(2 * depth, patch_size, length * sweeps, temperature, 0, self._fill)
        return [melting, *steps] if level.number == 0 or is_wide else [melting]

    def _cooling(self, level: LevelTraits, attempt: int | None) -> plan.Balancing:
        """A small level is annealed whole, so that the bounds are met before the large ones."""
        # A node at a border has about one edge in three cut.
        visited = min(1, 3 * level.cut_share) * 2 * level.m + level.n / 4
        affordable = 1.5 * min(self.input.entries, _BALANCED_ENTRIES * _patches(level)) / visited
        sweeps = max(10, min(affordable, 50), min(1.5 * _LEAST_ENTRIES / visited, 500))
        sweeps *= max(1 / 2, self.settings.sweeps / Settings.sweeps)
        step = replace(self._repair(level), sweeps=int(sweeps), temperature=0.8, always=True)
        # An overload that is left to the input level would leave it in single nodes, not in clumps.
        # A thin cut has few that can leave at all, so it starts once a light node fits the slack.
        is_early = self._has_thin_cut(level) and 4 * level.slack * level.n >= level.k
        if level.number and (level.n >= 300 * level.k or is_early):
            step = replace(step, closing_sweeps=30, is_exact=True)
        if attempt is None:
            return step
        # Load may have to cross the whole graph, and a given or connected layout has to change.
        changes_layout = self.settings.connected or self.input.is_repartitioning
        step = replace(step, patches=1, sweeps=step.sweeps * (4 if changes_layout else 1))
        # A chain-like graph melts for good, so the first attempt only shifts its borders.
        melts = attempt and self.input.is_repartitioning
        return replace(step, temperature=2.0, calm=0.0) if melts else step

    def _diffusion_rounds(self, level: LevelTraits) -> int:
        """With several kinds of weight, it would only overload other blocks. In a network,
        annealing does better, as long as a finer level follows.
        """
        rounds = 4 * self._has_borders(level) if level.number else 40
        return rounds * (self.input.kinds == 1)

    def _repair(self, level: LevelTraits) -> plan.Balancing:
        """The input level has the last word, so it tries for longer."""
        return plan.Balancing(
            sweeps=10,
            temperature=0.4,
            closing_sweeps=3 if level.number else 200,
            size=_BALANCED_ENTRIES * _patches(level),
            patches=_patches(level),
            # On a chain-like graph, any node could jump for a few edges, and would stay astray.
            calm=1 if self._has_thin_cut(level) else 0.3,
            is_exact=level.number == 0,
            # Between a floor and a limit, stiff prices would swing loads and fray the borders.
            is_gentle=self.settings.min_fill > 0 and self.input.kinds == 1 and level.number == 0,
            prices_floors=self.settings.min_fill > 0,
            connected=self.settings.connected,
        )

    # A second try.

    def remedy(self, cycle: CycleTraits) -> "tuple[str, Policy] | None":
        """Coarse levels take two shortcuts. If one has misled them, a cycle that does without it.

        Borrowed slack is dear to repay where a face cannot shift a little: at heavy edges, in a
        tree, or in a narrow pass. And the heaviest edges may be those of popular nodes, which say
        least about the groups. Then the input level gains much, and finds groups after all.
        """
        if self.is_tight and min(cycle.gain, cycle.ending_gain) < -0.07:
            return "without borrowed slack", replace(self, may_borrow=False)
        is_misled = cycle.gain > 0.3 and cycle.modularity > 0.55
        if is_misled and self.settings.size_penalty and not self.input.has_given_blocks:
            # The backstop still keeps the work linear.
            settings = replace(self.settings, trigger_factor=self.input.m)
            return "with all edges", replace(self, settings=settings)
        return None

    # Tuning.

    @cached_property
    def most_neighbours(self) -> int:
        """The goal, a little above the mean. It is 0 if none is asked for, or none helps."""
        if not (self.faces and self.settings.few_neighbours and self.faces.most_neighbours > 2):
            return 0
        # In a network, most blocks may touch each other however they are drawn.
        most = 64 if self._has_borders(self.faces.level) else min(64, self.input.k / 2)
        return math.ceil(1.15 * self.faces.mean_neighbours) * (self.faces.mean_neighbours <= most)

    def _tuning(self, level: LevelTraits, faces: FaceTraits) -> Plan:
        is_input, has_borders = level.number == 0, self._has_borders(faces.level)
        price = faces.cut_per_volume * (is_input and self.settings.objective == "volume")
        if not (price or self.most_neighbours) or level.n > MAX_NODES:
            return []
        # Borders move at most a band's depth, so a level gets several.
        step = plan.Tuning(
            bands=8,
            sweeps=min(max(self.settings.sweeps // 15, 2), 6),
            temperature=0.22 if not price else 0.1 if has_borders else 0.05,
            patch_size=_PATCH_NODES,
            volume_price=price,
            most_neighbours=self.most_neighbours,
            most_cost=1.25 * faces.cost,
            splits_faces=not has_borders,
            keeps_best=is_input,
            connected=self.settings.connected,
        )
        return [step]


def _is_about_balanced(level: LevelTraits) -> bool:
    return level.eviction_share <= 0.005 * level.cut_share


def _patches(level: LevelTraits) -> int:
    return -(-level.k // _BALANCED_BLOCKS)


def _clipped(value: float) -> float:
    return min(max(value, 0.0), 1.0)
