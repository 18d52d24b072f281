"""Making the next coarser level, on as many ranks as its size can keep busy."""

from dataclasses import dataclass

import numpy as np

from dmgp.coarsening.clustering import TURNS, cluster
from dmgp.coarsening.contraction import contract_numbered
from dmgp.coarsening.numbering import Numbering, number_clusters
from dmgp.coarsening.sparsification import sieve_for, sparsify
from dmgp.comm.communicator import Communicator
from dmgp.graph.distributed import Graph
from dmgp.graph.ownership import NODE_WORK, balanced_ranges, redistribute
from dmgp.graph.router import Router, fetch
from dmgp.graph.slice import Slice
from dmgp.jit.arrays import I32, I64, Array
from dmgp.runtime.progress import Progress
from dmgp.settings import Settings

# A level that would keep more than this share of its nodes is not worth making.
_BARELY_SHRINKS = 0.8
# A level that keeps fewer ranks busy is done sooner on one, which takes no steps.
_FEWEST_BUSY_RANKS = 4


@dataclass(frozen=True)
class CoarseningPlan:
    fewest_clusters: int  # A cluster weighs at most the graph's weight divided by this.
    size_penalty: bool
    root_nodes: int  # A level of up to this many nodes goes to the root, whatever its edges.
    turns: int = TURNS  # The sub-rounds of clustering.
    strength: float = 0.0  # As in `cluster`.


@dataclass(frozen=True)
class LevelSize:
    n: int
    m: int
    m_before_sparsification: int
    ranks: int


@dataclass
class CoarseLevel:
    """A coarse graph, and how the finer level's nodes map to it."""

    graph: Graph | None  # None on the ranks that have dropped out.
    size: LevelSize
    comm: Communicator  # Of the finer level, as are the ranges.
    ranges: I64
    coarse_of: Array

    def project(self, values: Array) -> Array:
        """Give each fine node the value of its coarse node. Collective."""
        return fetch(self.comm, self.ranges, values, self.coarse_of)

    def restrict(self, values: Array) -> Array:
        """Give each coarse node the value that its fine nodes share. Collective."""
        router, rank = Router(self.comm, self.ranges, self.coarse_of), self.comm.rank
        coarse = np.empty(self.ranges[rank + 1] - self.ranges[rank], values.dtype)
        coarse[router.send(self.coarse_of) - self.ranges[rank]] = router.send(values)
        return coarse


@dataclass(frozen=True)
class Coarsener:
    settings: Settings
    progress: Progress

    def coarsen(
        self, graph: Graph, plan: CoarseningPlan, budget: int, regions: I32 | None, seed: int
    ) -> CoarseLevel | None:
        """Cluster, contract and sparsify; None if the graph barely shrinks. Collective.

        A cluster stays within one of the `regions`. `budget` is the number of edges left for all
        coarser levels.
        """
        with self.progress.timed("clustering"):
            weights, total = _single_weights(graph)
            regions = None if regions is None else graph.halo.extend(regions)
            max_weight = total // plan.fewest_clusters
            leaders, n = cluster(
                graph,
                weights,
                max_weight,
                seed,
                size_penalty=plan.size_penalty,
                strength=plan.strength,
                turns=plan.turns,
                regions=regions,
            )
        if n > _BARELY_SHRINKS * graph.n:
            return None
        with self.progress.timed("contraction"):
            numbering = number_clusters(graph, leaders)
            del leaders
        rows, contracted, m = self._coarse_rows(graph, numbering, budget, seed)
        coarse_of = numbering.coarse_of
        del numbering
        with self.progress.timed("distribution"):
            ranks = 1 if n <= plan.root_nodes else self._ranks_for(n, m, graph)
            size = LevelSize(n, m, contracted, ranks)
            coarse, ranges = _gather(rows, size.ranks)
        return CoarseLevel(coarse, size, graph.comm, ranges, coarse_of)

    def _coarse_rows(
        self, graph: Graph, numbering: Numbering, budget: int, seed: int
    ) -> tuple[Slice, int, int]:
        """The coarse rows, and their edges before and after sparsification."""
        settings, n = self.settings, numbering.ranges.item(-1)
        sieve = sieve_for(n, graph.n, graph.m, settings, seed)
        while True:
            with self.progress.timed("contraction"):
                rows = contract_numbered(graph, numbering, sieve)
                arcs = np.array((len(rows.neighbours), sieve.dropped if sieve else 0))
                stored, dropped = graph.comm.sum(arcs).tolist()
            with self.progress.timed("sparsification"):
                contracted, sieve = (stored + dropped) // 2, sieve if dropped else None
                m = sparsify(rows, contracted, graph.n, graph.m, budget, settings, seed, sieve)
            if m is not None:
                return rows, contracted, m
            del rows
            sieve = None

    def _ranks_for(self, n: int, m: int, finer: Graph) -> int:
        """A rank needs work for each of its threads, or its steps take longer than that work."""
        load, ranks = 2 * m + NODE_WORK * n, finer.comm.size
        busy = load * ranks // (self.settings.min_rank_load * finer.threads)
        return min(ranks, busy) if busy >= _FEWEST_BUSY_RANKS else 1


def _gather(rows: Slice, ranks: int) -> tuple[Graph | None, I64]:
    """Build the graph on the first ranks. Also returns its ownership, over all ranks."""
    ranges = balanced_ranges(rows.comm, rows.ranges, rows.offsets, ranks, NODE_WORK)
    redistribute(rows, ranges)
    group = rows.comm.first_ranks(ranks)
    if group is None:
        return None, ranges
    rows.comm, rows.ranges = group, ranges[: ranks + 1]
    return Graph(rows), ranges


def _single_weights(graph: Graph) -> tuple[I64, int]:
    """One weight per node, in which all kinds count equally, and its total."""
    if len(graph.weight_scales) == 1:
        return graph.node_weights[:, 0], int(graph.total_node_weight[0])
    shares = graph.node_weights * (graph.weight_scales * 2.0**50)
    return shares.astype(np.int64).sum(axis=1), int(np.count_nonzero(graph.total_node_weight)) << 50
