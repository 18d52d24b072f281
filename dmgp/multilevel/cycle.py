"""The multilevel cycle."""

import numpy as np

from dmgp.blocks.balance import Balance
from dmgp.blocks.partition import Partition
from dmgp.coarsening.level import Coarsener, LevelSize
from dmgp.coarsening.sparsification import EDGE_BUDGET
from dmgp.graph.distributed import Graph
from dmgp.initial.splitting import split_blocks
from dmgp.jit.arrays import I32
from dmgp.jit.hashing import subseed
from dmgp.multilevel.finish import best_of, finish
from dmgp.multilevel.refine import refine
from dmgp.multilevel.schedule import Schedule
from dmgp.multilevel.start import Start
from dmgp.runtime.progress import Progress
from dmgp.settings import Settings

PHASES = (
    *("clustering", "contraction", "sparsification", "distribution"),
    *("initial_partitioning", "projection", "refinement"),
)

# With fewer nodes and edges than this, a level's phases take only moments.
_BRIEF_LEVEL = 1_500_000


class Multilevel:
    """Partitions one graph. Every method is collective."""

    def __init__(
        self, graph: Graph, balance: Balance, settings: Settings, progress: Progress
    ) -> None:
        self.graph, self.balance, self.settings, self.progress = graph, balance, settings, progress
        self.schedule = Schedule(graph, balance, settings)
        self.coarsener = Coarsener(settings, progress)
        # Of the first cycle. Only the root takes part in all of them.
        self.levels = [LevelSize(graph.n, graph.m, graph.m, graph.comm.size)]
        self._is_first_cycle = True

    def run(self, start: Start) -> Partition:
        """Each cycle coarsens around the best partition so far, if there is one, and refines it."""
        graph, settings = self.graph, self.settings
        best = start.as_partition(graph, self.balance, settings.seed)
        # Connecting the first cycle's blocks distorts them, which a second cycle repairs.
        for cycle in range(settings.cycles + settings.connected):
            seed = subseed(settings.seed, cycle)
            self._is_first_cycle = cycle == 0
            start = start.continued(best) if cycle and best else start
            partition = self._cycle(graph, start, 0, (EDGE_BUDGET - 1) * graph.m, seed)
            with self.progress.timed("refinement"):
                finish(partition, settings, seed)
                best = best_of(best, partition, settings)
        assert best is not None
        return best

    def _cycle(self, graph: Graph, start: Start, level: int, budget: int, seed: int) -> Partition:
        """Coarsen the level, partition the coarse one, project its blocks, and refine them."""
        seed, coarse = subseed(seed, level), None
        if plan := self.schedule.coarsening(graph):
            self._show("coarsening", level, graph)
            coarse = self.coarsener.coarsen(graph, plan, budget, start.regions(), seed)
        if coarse is None:
            return self._coarsest(graph, start, level, seed)

        if self._is_first_cycle:
            self.levels.append(coarse.size)
        blocks, coarse_start = np.empty(0, np.int32), start.restricted(coarse)
        if coarse.graph is not None:
            budget -= coarse.size.m
            blocks = self._cycle(coarse.graph, coarse_start, level + 1, budget, seed).block_ids()
        with self.progress.timed("projection"):
            blocks, depth = coarse.project(blocks), self.schedule.depth_at(coarse.size.n)
        del coarse
        return self._refined(graph, start, blocks, depth, level, seed)

    def _coarsest(self, graph: Graph, start: Start, level: int, seed: int) -> Partition:
        def attempt(number: int) -> Partition:
            with self.progress.timed("initial_partitioning"):
                blocks = start.adapted(graph, self.schedule, number, subseed(seed, number))
            return self._refined(graph, start, blocks, 0, level, subseed(seed, number))

        attempts = self.schedule.attempts(graph, repartitioning=start.homes is not None)
        return min(map(attempt, range(attempts)), key=Partition.expected_cost)

    def _refined(
        self, graph: Graph, start: Start, blocks: I32, depth: int, level: int, seed: int
    ) -> Partition:
        """Split blocks that have been halved `depth` times as far as is due, and refine them."""
        depth = depth if start.blocks is None else self.balance.depth
        for depths in self.schedule.splits(graph, depth):
            self._show("splitting" if depth else "initial partitioning", level, graph)
            attempts = self.schedule.bisection_attempts(graph)
            with self.progress.timed("initial_partitioning"):
                blocks = split_blocks(graph, blocks, self.balance, depths, attempts, seed)
            depth = depths.stop
        self._show("refinement", level, graph)
        with self.progress.timed("refinement"):
            anchors = start.anchors(graph, self.settings.seed)
            partition = Partition(graph, blocks, self.balance.limits_at(depth), seed, anchors)
            refine(partition, self.schedule, seed)
        return partition

    def _show(self, phase: str, level: int, graph: Graph) -> None:
        # Half of the time goes into the way down, and most of that into the largest levels.
        left = 0.5 * graph.n / self.graph.n
        done = 0.5 - left if phase == "coarsening" else 0.5 + 0.4 * left
        detail = f"level {level}: {graph.n:,} nodes, {graph.m:,} edges, {graph.comm.size} rank(s)"
        self.progress.show(phase, detail, done, brief=graph.n + graph.m < _BRIEF_LEVEL)
