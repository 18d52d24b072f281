"""The multilevel cycle: coarsen, partition the coarsest level, then project and refine."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from dmgp.blocks.balance import Balance
from dmgp.blocks.fixed import FREE
from dmgp.blocks.partition import Partition
from dmgp.coarsening.level import CoarseLevel, Coarsener, LevelSize
from dmgp.coarsening.sparsification import EDGE_BUDGET, heaviest_edges
from dmgp.graph.distributed import Graph
from dmgp.initial.growing import grown_from
from dmgp.initial.relabelling import best_labels
from dmgp.initial.splitting import split_blocks
from dmgp.jit.arrays import I32, Bools
from dmgp.jit.hashing import subseed
from dmgp.multilevel.execute import Record, execute
from dmgp.multilevel.policy import Policy
from dmgp.multilevel.scheme import Level, Scheme
from dmgp.multilevel.start import Start
from dmgp.multilevel.traits import Size, measure_level
from dmgp.refinement.borders.hosts import follow, hosts_of
from dmgp.runtime.progress import Progress

PHASES = (
    *("clustering", "contraction", "sparsification", "distribution"),
    *("initial_partitioning", "projection", "refinement"),
)

# With fewer nodes and edges than this, a level's phases take only moments.
_BRIEF_LEVEL = 1_500_000


@dataclass(frozen=True)
class Cycle(Scheme):
    """One cycle on any graph, such as a subgraph on some of the ranks. Methods are collective."""

    graph: Graph
    balance: Balance
    policy: Policy
    progress: Progress
    # The report's entry for each level. Only the root takes part in all of them.
    levels: list[dict[str, Any]] = field(default_factory=list, init=False)
    ending: list[Record] = field(default_factory=list, init=False)  # The input level's last steps.

    def run(self, start: Start, seed: int, *, coarsens: bool = True) -> Partition:
        """If the start has blocks, no cluster spans two of them, and they are refined."""
        graph = self.graph
        self._record(LevelSize(graph.n, graph.m, graph.m, graph.comm.size))
        level = Level(graph, start, 0, subseed(seed, 0))
        partition = (
            self.solve(level, (EDGE_BUDGET - 1) * graph.m) if coarsens else self.coarsest(level)
        )
        with self.progress.timed("refinement"):
            steps = self.policy.ending(measure_level(partition, 0, 1))
            self.ending.extend(execute(steps, partition, self.balance, seed))
            self.levels[0]["steps"] += self.ending
        return partition

    def coarsened(self, level: Level, budget: int) -> CoarseLevel | None:
        if not (plan := self.policy.coarsening(Size.of(level.graph))):
            return None
        self._show("coarsening", level)
        coarsener = Coarsener(self.policy.settings, self.progress)
        coarse = coarsener.coarsen(level.graph, plan, budget, level.start.regions(), level.seed)
        if coarse:
            self._record(coarse.size)
        return coarse

    def coarsest(self, level: Level) -> Partition:
        def attempt(number: int) -> Partition:
            own = replace(level, seed=subseed(level.seed, number))
            return self._refined(own, *self._first_blocks(own, number), attempt=number)

        def score(partition: Partition) -> tuple[float, float]:
            # Finer levels can still mend an overload.
            return partition.excess() * (level.number == 0), partition.expected_cost()

        best = min(map(attempt, range(self.policy.attempts(Size.of(level.graph)))), key=score)
        if (start := level.start).homes is not None:  # Blocks that melt may swap their places.
            sizes = level.graph.node_weights[:, 0] if start.sizes is None else start.sizes
            blocks = best.block_ids()
            best.assign(
                best_labels(best.comm, blocks, start.homes, sizes, start.fixed, self.balance)[
                    blocks
                ]
            )
        return best

    def improved(
        self, level: Level, blocks: I32, inner: Bools | None, below: LevelSize
    ) -> Partition:
        is_given = level.start.blocks is not None
        depth = self.balance.depth if is_given else self.policy.depth_at(below.n)
        if self.policy.splits(Size.of(level.graph), depth):
            (blocks, depth), inner = self._split(level, blocks, depth), None
        return self._refined(level, blocks, depth, inner=inner)

    def _first_blocks(self, level: Level, attempt: int) -> tuple[I32, int]:
        """The coarsest level's blocks, and how often they have been halved."""
        graph, start = level.graph, level.start
        if start.blocks is not None:
            return start.blocks, self.balance.depth
        if start.fixed is not None and attempt % 2 == 0:
            with self.progress.timed("initial_partitioning"):
                return grown_from(
                    graph, start.fixed, self.balance.k, level.seed
                ), self.balance.depth
        blocks, depth = self._split(
            replace(level, start=Start()), np.zeros(graph.owned, np.int32), 0
        )
        if start.fixed is not None:
            ones = np.ones(graph.owned, np.int64)
            labels = best_labels(graph.comm, blocks, start.fixed, ones, None, self.balance)
            blocks = np.where(start.fixed == FREE, labels[blocks], start.fixed)
        return blocks, depth

    def _split(self, level: Level, blocks: I32, depth: int) -> tuple[I32, int]:
        """Split blocks that have been halved `depth` times as far as is due."""
        graph, policy, seed = level.graph, self.policy, level.seed
        # A stray piece can be handed to a neighbour, unless it is all that its block has of a kind.
        connected = policy.settings.connected and policy.input.kinds > 1
        for step, depths in enumerate(policy.splits(Size.of(graph), depth)):
            if step and policy.refines_at(depth):
                blocks = self._refined(level, blocks, depth).block_ids()
            self._show("splitting" if depth else "initial partitioning", level)
            with self.progress.timed("initial_partitioning"):
                edges, attempts = (
                    policy.bisected_edges(Size.of(graph)),
                    policy.bisection_attempts(depths),
                )
                guide = (
                    graph
                    if edges == graph.m
                    else heaviest_edges(graph, edges, subseed(seed, "guide"))
                )
                balance = self.balance.relaxed(policy.bisection_epsilon(Size.of(graph)))
                blocks = split_blocks(
                    guide,
                    blocks,
                    balance,
                    depths,
                    attempts,
                    seed,
                    connected=connected,
                    strength=policy.strength,
                )
            depth = depths.stop
        return blocks, depth

    def _refined(
        self,
        level: Level,
        blocks: I32,
        depth: int,
        attempt: int | None = None,
        inner: Bools | None = None,
    ) -> Partition:
        self._show("refinement", level)
        with self.progress.timed("refinement"):
            graph, policy = level.graph, self.policy
            partition = level.start.partition(
                graph, blocks, self.balance, depth, policy.settings.seed, level.seed
            )
            if inner is not None:
                partition.assume_inner(inner)
            if policy.smooths_hosts(level.number, partition.k):
                self._smooth_hosts(level, partition)
            exact_below = 2 * policy.solid_cut_share(Size.of(graph), partition.k)
            steps = policy.refinement(measure_level(partition, level.number, exact_below), attempt)
            self.levels[level.number]["steps"] += execute(
                steps, partition, self.balance, level.seed
            )
        return partition

    def _smooth_hosts(self, level: Level, partition: Partition) -> None:
        depth = self.balance.counts.index(len(self.balance.levels[0]) - 1)
        hosts = hosts_of(partition, self.balance.limits_at(depth))
        steps = self.policy.smoothing_of_hosts(measure_level(hosts, level.number, 1))
        records = execute(steps, hosts, self.balance, subseed(level.seed, "hosts"))
        self.levels[level.number]["steps"] += [
            each | {"step": "smoothing of hosts"} for each in records
        ]
        follow(partition, hosts)

    def _record(self, size: LevelSize) -> None:
        self.levels.append({**asdict(size), "steps": []})

    def _show(self, phase: str, level: Level) -> None:
        # Half of the time goes into the way down, and most of that into the largest levels.
        graph, left = level.graph, 0.5 * level.graph.n / self.graph.n
        done = 0.5 - left if phase == "coarsening" else 0.5 + 0.4 * left
        detail = (
            f"level {level.number}: {graph.n:,} nodes, {graph.m:,} edges, {graph.comm.size} rank(s)"
        )
        self.progress.show(phase, detail, done, brief=graph.n + graph.m < _BRIEF_LEVEL)
