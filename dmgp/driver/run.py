"""One run from the input to the report, shared by the library and the command line."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from dmgp.blocks.balance import Balance, check_block_count, check_targets, weights_to_balance
from dmgp.blocks.hierarchy import Hierarchy
from dmgp.coarsening.sparsification import import_sparsifier
from dmgp.comm.communicator import Communicator
from dmgp.driver.groups import Grouping
from dmgp.driver.labels import Problem, solve_as_labelled
from dmgp.driver.report import (
    costs_of_ranks,
    describe_costs,
    describe_cycles,
    describe_hierarchy,
    describe_last_resort,
    describe_migration,
    describe_partition,
)
from dmgp.errors import InputError
from dmgp.graph.distributed import Graph
from dmgp.graph.names import Names
from dmgp.graph.ownership import NODE_WORK, balanced_ranges, move_values, redistribute
from dmgp.graph.slice import Slice
from dmgp.io.accept.loaded import Loaded
from dmgp.io.formats.other_libraries import WholeGraph
from dmgp.io.reading import (
    is_whole,
    read_fixed,
    read_graph,
    read_groups,
    read_initial,
    read_move_costs,
)
from dmgp.jit.arrays import I32, I64, Array, offsets_of
from dmgp.jit.threads import thread_count, using_threads
from dmgp.mesh.elements import Elements
from dmgp.multilevel.solve import import_tuning
from dmgp.multilevel.start import Migration
from dmgp.runtime.machine import choose_threads
from dmgp.runtime.pools import Pools, form_pools
from dmgp.runtime.progress import Progress
from dmgp.runtime.startup import PARTITIONING, load_kernels
from dmgp.settings import Settings

T = TypeVar("T")


class _PerNode(NamedTuple):
    """What the user has given for the nodes, besides the graph."""

    initial: I32 | None
    fixed: I32 | None
    groups: I32 | None
    send_sizes: I64 | None
    migration: Migration | None

    def moved(self, comm: Communicator, old: I64, new: I64) -> "_PerNode":
        """From the owners of the old ranges to those of the new. Collective."""
        initial, fixed, groups, send_sizes = (
            each if each is None else move_values(comm, each, old, new) for each in self[:-1]
        )
        if migration := self.migration:
            migration = migration._replace(sizes=move_values(comm, migration.sizes, old, new))
        return _PerNode(initial, fixed, groups, send_sizes, migration)


class Run:
    """Every method is collective."""

    blocks: I32  # Of the nodes that this rank read.
    ids: I64 | None  # The user's ids of those nodes, where the input has its own,
    names: Names | None  # or their names.
    mesh: Elements | None  # If the nodes are the elements of one.
    outcome: dict[str, Any]  # The report, without what the run has cost.

    def __init__(self, comm: Communicator, k: Any, settings: Settings, progress: Progress) -> None:
        with comm.agreed_errors():
            self.hierarchy = Hierarchy.of(k, settings.distances)
        self.k = self.hierarchy.k
        mine = {"k": self.hierarchy.sizes, **vars(replace(settings, threads=None))}
        roots = comm.broadcast(mine)
        with comm.agreed_errors():
            for name in (name for name in mine if mine[name] != roots[name]):
                raise InputError(f"{name} must be the same on all ranks")
        check_targets(self.k, settings)
        self.comm, self.progress = comm, progress
        self.threads = choose_threads(comm, settings.threads, progress)
        self.pools = form_pools(comm, self.threads, settings.pool, progress)
        pool = settings.pool or self.pools.size
        self.settings = replace(settings, threads=comm.max(self.threads), pool=pool)
        self._ghosts = 0
        self._asleep: dict[int, dict[str, int]] = {}  # The costs of ranks that have left the run.

    def on_workers(self, work: Callable[["Run"], T]) -> T:
        """Call `work` with a run among the workers alone. All ranks get the root's result.

        This suits files: the workers read and write them, so that nothing is handed over.
        """
        comm, pools, result = self.comm, self.pools, None
        costs = costs_of_ranks(comm, 0) if len(pools.working) < comm.size else []
        with pools.lending():
            if workers := pools.workers:
                run, working = copy(self), set(pools.working)
                run.comm, run.pools, run.threads = workers, pools.of_workers(), thread_count()
                run._asleep = {rank: each for rank, each in enumerate(costs) if rank not in working}
                result = work(run)
        return cast(T, comm.broadcast(result))

    def partition(
        self,
        source: Any,
        initial: Any = None,
        node_weights: Any = None,
        fixed: Any = None,
        move_costs: Any = None,
        migration: Migration | None = None,
        together: Any = None,
        send_sizes: I64 | None = None,
    ) -> None:
        """`migration`, in place of `move_costs`, and `send_sizes` cover the nodes that it reads."""
        with using_threads(self.threads):
            loaded = read_graph(self.comm, source, self.progress, node_weights)
            self.ids, self.names, self._ranges = loaded.ids, loaded.names, loaded.rows.ranges
            self.mesh = loaded.mesh
            check_block_count(self.k, loaded.rows.n)
            given = read_initial(loaded, source, initial, self.progress)
            pinned = read_fixed(loaded, source, fixed, self.k, self.progress)
            groups = read_groups(loaded, source, together, self.progress)
            if (sizes := read_move_costs(loaded, source, move_costs, self.progress)) is not None:
                if given is None:
                    raise InputError("move_costs needs an initial partition")
                migration = Migration(sizes)
            self._load_kernels()
            self._on_shares(loaded, _PerNode(given, pinned, groups, send_sizes, migration))

    def for_caller(self, source: Any) -> tuple[I32, Array]:
        """The blocks and ids of the nodes that the caller holds."""
        if is_whole(source):
            blocks = self._everywhere(wanted=source is not None)
            labels = source.labels if isinstance(source, WholeGraph) else None
            return blocks, np.arange(len(blocks)) if labels is None else labels
        if self.names is not None:
            return self.blocks, self.names.as_array()
        first = self._ranges[self.comm.rank]
        return self.blocks, first + np.arange(len(self.blocks)) if self.ids is None else self.ids

    def report(self) -> dict[str, Any]:
        ranks = costs_of_ranks(self.comm, self._ghosts)
        for rank, costs in self._asleep.items():
            ranks.insert(rank, costs)
        workers = len(self.pools.working)
        return self.outcome | describe_costs(
            self.comm, self.progress, ranks, workers, self.settings
        )

    def _everywhere(self, wanted: bool) -> I32:
        """All blocks on the ranks that want them, and none on the others."""
        comm = self.comm
        blocks = comm.exchange(self.blocks, len(self.blocks) * (np.arange(comm.size) == 0))
        if comm.sum(int(wanted)) > 1:
            blocks = comm.broadcast(blocks)
        return blocks if wanted else np.empty(0, np.int32)

    def _load_kernels(self) -> None:
        """Ranks that will sleep need only those that move rows."""
        with self.pools.lending():
            if workers := self.pools.workers:
                import_sparsifier(self.settings)
                import_tuning(self.settings)
                load_kernels(workers, self.progress, *PARTITIONING)
        if workers is not self.comm:
            load_kernels(self.comm, self.progress, "dmgp.jit", "dmgp.graph.ownership")

    def _on_shares(self, loaded: Loaded, per_node: _PerNode) -> None:
        """Hand each worker an equal share of the nodes, and take their blocks back."""
        comm, pools, progress = self.comm, self.pools, self.progress
        with progress.timed("partition"), progress.timed("distribution"):
            shares = _hand_over(loaded.rows, pools)
            per_node = per_node.moved(comm, self._ranges, shares)
        blocks, self.outcome = np.empty(0, np.int32), {}
        with pools.lending():
            if workers := pools.workers:
                blocks = self._partition(loaded, per_node)
        with progress.timed("partition"):
            self.blocks = move_values(comm, blocks, shares, self._ranges)
        if workers is not comm:
            self.outcome = comm.broadcast(self.outcome)

    def _partition(self, loaded: Loaded, per_node: _PerNode) -> I32:
        """The blocks of a worker's share. Collective among the workers."""
        settings, progress, rows = self.settings, self.progress, loaded.rows
        given, fixed, groups, send_sizes, migration = per_node
        with progress.timed("partition"):
            with progress.timed("distribution"):
                rows.node_weights = weights_to_balance(rows, settings)
                graph = Graph(rows)
                graph.send_sizes = send_sizes
            scales = loaded.node_weight_scales
            balance = Balance.of(self.k, graph.total_node_weight, settings, scales)
            balance = self.hierarchy.applied_to(balance, graph.total_edge_weight)
            problem, grouping = Problem(graph, balance, given, fixed, migration), None
            if groups is not None:
                with progress.timed("contraction"):
                    grouping = Grouping(problem, groups)
                problem = grouping.problem
            solved = solve_as_labelled(problem, settings, progress)
            solution = grouping.expanded(solved) if grouping else solved
            partition = solution.partition
            blocks, cut = partition.block_ids(), loaded.in_user_units(partition.cut())

        self._ghosts = graph.ghosts
        self.outcome = {
            **describe_partition(partition, cut, balance, settings, solved.partition),
            **describe_hierarchy(partition, self.hierarchy, loaded),
            **({} if given is None else describe_migration(partition, given, migration, balance)),
            **describe_last_resort(solution, loaded, progress),
            **describe_cycles(solution, loaded, settings, given is not None, progress),
        }
        return blocks


def _hand_over(rows: Slice, pools: Pools) -> I64:
    """Make the rows the workers' own. Returns the new ownership, over all ranks."""
    comm, count = rows.comm, len(pools.working)
    ranges = balanced_ranges(comm, rows.ranges, rows.offsets, count, NODE_WORK)[: count + 1]
    owned = np.zeros(comm.size, np.int64)
    owned[list(pools.working)] = np.diff(ranges)
    redistribute(rows, shares := offsets_of(owned))
    if workers := pools.workers:
        rows.comm, rows.ranges = workers, ranges
    return shares
