"""One run from the input to the report, shared by the library and the command line."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from dmgp.blocks.balance import Balance, check_block_count, check_targets, weights_to_balance
from dmgp.coarsening.sparsification import import_sparsifier
from dmgp.comm.communicator import Communicator
from dmgp.driver.report import describe_costs, describe_migration, describe_partition
from dmgp.errors import InputError
from dmgp.graph.distributed import Graph
from dmgp.graph.ownership import balanced_ranges, move_values, redistribute
from dmgp.io.accept.loaded import Loaded
from dmgp.io.reading import is_matrix, read_graph, read_initial
from dmgp.jit.arrays import I32, I64
from dmgp.jit.threads import using_threads
from dmgp.multilevel.cycle import Multilevel
from dmgp.multilevel.start import Start
from dmgp.runtime.machine import choose_threads
from dmgp.runtime.progress import Progress
from dmgp.runtime.startup import PARTITIONING, load_kernels
from dmgp.settings import Settings, checked, whole_number

MAX_BLOCKS = 2**31 - 1


class Run:
    """Every method is collective."""

    blocks: I32  # Of the nodes that this rank read.
    ids: I64 | None  # The user's ids of those nodes, where the input has its own.

    def __init__(self, comm: Communicator, k: Any, settings: Settings, progress: Progress) -> None:
        with comm.agreed_errors():
            self.k = checked("k", k, whole_number(1, MAX_BLOCKS))
        mine = {"k": self.k, **vars(replace(settings, threads=None))}
        roots = comm.broadcast(mine)
        with comm.agreed_errors():
            for name in (name for name in mine if mine[name] != roots[name]):
                raise InputError(f"{name} must be the same on all ranks")
        check_targets(self.k, settings)
        self.comm, self.progress = comm, progress
        self.threads = choose_threads(comm, settings.threads, progress)
        self.settings = replace(settings, threads=comm.max(self.threads))

    def partition(self, source: Any, initial: Any = None, node_weights: Any = None) -> None:
        with using_threads(self.threads):
            loaded = read_graph(self.comm, source, self.progress, node_weights)
            self.ids, self._ranges = loaded.ids, loaded.rows.ranges
            check_block_count(self.k, loaded.rows.n)
            given = read_initial(loaded, source, initial, self.k, self.progress)
            import_sparsifier(self.settings)
            load_kernels(self.comm, self.progress, *PARTITIONING)
            self._partition(loaded, given)

    def for_caller(self, source: Any) -> tuple[I32, I64]:
        """The blocks and ids of the nodes that the caller holds."""
        if is_matrix(source):
            holders = np.array(self.comm.collect(source is not None)) * self._ranges[-1]
            copies = np.tile(self.blocks, np.count_nonzero(holders))
            blocks = self.comm.exchange(copies, holders * self.comm.is_root)
            return blocks, np.arange(len(blocks))
        first = self._ranges[self.comm.rank]
        return self.blocks, first + np.arange(len(self.blocks)) if self.ids is None else self.ids

    def report(self) -> dict[str, Any]:
        return self._outcome | describe_costs(self.comm, self.progress, self._ghosts, self.settings)

    def _partition(self, loaded: Loaded, given: I32 | None) -> None:
        comm, settings, progress, rows = self.comm, self.settings, self.progress, loaded.rows
        with progress.timed("partition"):
            with progress.timed("distribution"):
                rows.node_weights = weights_to_balance(rows, settings)
                redistribute(rows, balanced_ranges(comm, rows.ranges, rows.offsets, comm.size))
                graph = Graph(rows)
            balance, start = Balance.of(self.k, graph.total_node_weight, settings), Start()
            if given is not None:
                given = move_values(comm, given, self._ranges, graph.ranges)
                start = Start.given(graph, given, balance, settings.migration_cost)
            multilevel = Multilevel(graph, balance, settings, progress)
            partition = multilevel.run(start)
            self.blocks = move_values(comm, partition.block_ids(), graph.ranges, self._ranges)
            cut = loaded.in_user_units(partition.cut())

        self._ghosts = graph.ghosts
        self._outcome = {
            **describe_partition(partition, cut, balance, settings),
            **({} if given is None else describe_migration(partition, given)),
            "levels": comm.broadcast([asdict(level) for level in multilevel.levels]),
        }
