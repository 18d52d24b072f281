"""MPI tests run inside one launch, on sub-communicators of several sizes."""

import shutil
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

SIZES = (1, 2, 3, 5)

pytest.register_assert_rewrite("oracles", "jobs")


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="only a sample of each test's cases")


def pytest_collection_modifyitems(config, items):
    """A quick run has the first two cases of each test, and all of those that are marked so."""
    if config.option.quick:
        seen, kept = Counter(), []
        for item in items:
            seen[item.path, item.originalname] += 1
            if seen[item.path, item.originalname] <= 2 or item.get_closest_marker("every_case"):
                kept.append(item)
        items[:] = kept


def pytest_configure(config):
    from dmgp.cli.launcher import launcher_rank
    from dmgp.jit import kernels

    kernels.CHECK_ARGUMENTS = True
    if launcher_rank():
        config.option.verbose = -2


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    """A run that selects the MPI tests must not pass by skipping them."""
    report = yield
    if report.skipped and item.config.option.markexpr == "mpi":
        report.outcome, report.longrepr = "failed", f"an MPI test was skipped: {report.longrepr}"
    return report


@pytest.fixture
def comm():
    """This process alone, for tests that need no second rank."""
    from mpi4py import MPI

    from dmgp.comm.communicator import Communicator

    alone = Communicator(MPI.COMM_SELF.Dup())
    yield alone
    alone.free()


@pytest.fixture
def world():
    from mpi4py import MPI

    from dmgp.comm.communicator import Communicator

    everyone = Communicator(MPI.COMM_WORLD.Dup())
    yield everyone
    everyone.free()


@pytest.fixture
def on_ranks(world, monkeypatch):
    """`on_ranks(work)` runs `work(comm)` on 1, 2, 3 and 5 ranks, and lists rank 0's results.

    All ranks of the launch get the same list, or the same exception, so they fail together.
    On 2 ranks, each has 3 threads. On 3, no level is mirrored.
    """
    from dmgp.graph import distributed
    from dmgp.jit.threads import using_threads

    def run(work, sizes=SIZES):
        assert max(sizes) <= world.size, f"start the MPI tests on {max(sizes)} ranks"
        results = []
        for size in sizes:
            group, result, failure = world.first_ranks(size), None, None
            try:
                with using_threads(3 if size == 2 else 1), monkeypatch.context() as patch:
                    if size == 3:
                        patch.setattr(distributed, "MIRRORED_SHARE", 2)
                    result = work(group) if group else None
            except (Exception, pytest.fail.Exception) as error:
                failure = error
            world.barrier()
            for rank, other in enumerate(world.collect(failure and repr(failure))):
                if other:
                    raise failure or AssertionError(f"rank {rank} of {size}: {other}")
            results.append(world.broadcast(result))
        return results

    return run


@pytest.fixture
def error_on_ranks(on_ranks):
    """The message of the InputError that `work(comm)` must raise on every rank of each group."""
    from dmgp import InputError

    def run(work, sizes=(1, 3)):
        def catching(comm):
            with pytest.raises(InputError) as caught:
                work(comm)
            assert len(set(comm.collect(str(caught.value)))) == 1
            return str(caught.value)

        return on_ranks(catching, sizes)

    return run


class SharedFolder:
    """A temporary folder that all ranks see."""

    def __init__(self, world):
        self.world = world
        self.path = Path(world.on_root(tempfile.mkdtemp))

    def make(self, name, writer):
        path = self.path / name

        def write():
            path.parent.mkdir(exist_ok=True)
            writer(path)

        self.world.barrier()
        self.world.on_root(write)
        return path

    def write(self, name, content):
        data = content.encode() if isinstance(content, str) else content
        return self.make(name, lambda path: path.write_bytes(data))


@pytest.fixture
def folder(world):
    shared = SharedFolder(world)
    yield shared
    world.barrier()
    world.on_root(lambda: shutil.rmtree(shared.path))


@pytest.fixture(autouse=True)
def small_parts(request, monkeypatch):
    """Make small graphs take the paths of large ones: threads, batches, relays and blocks."""
    if request.node.get_closest_marker("process") is None:
        monkeypatch.setattr("dmgp.jit.threads.MIN_WORK_PER_PART", 300)
        monkeypatch.setattr("dmgp.coarsening.contraction.BATCH_ARCS", 2000)
        monkeypatch.setattr("dmgp.coarsening.merging.CHUNK_ARCS", 1000)
        monkeypatch.setattr("dmgp.coarsening.merging.HUB_ARCS", 900)
        monkeypatch.setattr("dmgp.coarsening.hub_rows._ARCS_PER_RANGE", 100)
        monkeypatch.setattr("dmgp.comm.route.MOST_DIRECT_PEERS_PER_ROOT", 1.75)
        monkeypatch.setattr("dmgp.comm.communicator.MAX_TABLE_BYTES", 100)
        monkeypatch.setattr("dmgp.graph.distributed.FEW_GHOSTS", 100)
        monkeypatch.setattr("dmgp.graph.distributed._NEARBY", 100)
        monkeypatch.setattr("dmgp.graph.building.BATCH_EDGES", 5000)
        monkeypatch.setattr("dmgp.io.text.shares.BLOCK_BYTES", 300)


@pytest.fixture
def one_numa_domain():
    """Keep this process and its jobs on the cores of one, so that any ranks can be pooled."""
    from dmgp.runtime.machine import bound_to, numa_domains, usable_cores

    domains, cores = numa_domains(), usable_cores()
    with bound_to({core for core in cores if domains.get(core) == domains.get(min(cores))}):
        yield


@pytest.fixture
def after(on_ranks):
    """The blocks that a step leaves: the same on any ranks, and with the books kept right."""
    from oracles import assert_all_equal, block_weights, cut_of, gathered, partition_of

    def run(step, matrix, blocks, k, limit, weights=None):
        def work(comm):
            partition = partition_of(comm, matrix, blocks, k, limit, weights)
            step(partition)
            result = gathered(comm, partition.blocks)
            assert partition.cut() == cut_of(matrix, result)
            loads = block_weights(result, 1 if weights is None else weights, k)
            assert np.array_equal(limit - partition.room[:, 0], loads)
            return result

        results = on_ranks(work)
        assert_all_equal(results)
        return results[0]

    return run
