"""One rank without MPI."""

import json
import sys

import numpy as np
import pytest
from jobs import dmgp, run

from dmgp.comm.alone import Alone
from dmgp.comm.communicator import Communicator
from dmgp.comm.route import Side
from dmgp.driver.run import Run
from dmgp.runtime.progress import Progress
from dmgp.settings import resolve

JOB = ["partition", "gen:rmat,n=2^10", "-k", 5]
LIBRARY_JOB = "import dmgp; print(*dmgp.partition('gen:rmat,n=2^10', 5).blocks)"


@pytest.fixture
def no_library(tmp_path):
    return {"MPI4PY_LIBMPI": tmp_path / "absent.so"}


@pytest.mark.parametrize("count", [0, 4])
def test_every_step_matches_mpi_on_one_rank(comm, count):
    def steps(comm):
        rows, counts, summed = np.arange(2 * count).reshape(-1, 2), np.array([count]), np.ones(2)
        route = comm.route(counts)
        results = [
            route.send(rows),
            route.reply(rows + 1, summing=summed),
            *route.reply_with(rows[:1], np.array([0, 1][: 1 + bool(count)])),
            comm.direct_route(counts, counts).send(rows),
            *comm.swap([0], rows.ravel(), [0, rows.size]),
            comm.incoming_counts(counts),
            comm.same_host().ranges(count),
            summed,
        ]
        parcels, inbox = Side.of(counts).parcels(rows), np.empty_like(rows)
        comm.transport.transfer(parcels, Side.of(counts).parcels(inbox))
        found = [data for _, data in comm.transport.discover(parcels, summed)]
        return [each.tolist() for each in (*results, inbox, *found)], comm.traffic

    assert steps(Communicator(Alone())) == steps(comm)


@pytest.mark.parametrize("settings", [{}, {"connected": True, "balance": ["nodes", "edges"]}])
def test_a_run_gives_the_same_partition(comm, settings):
    def blocks(comm):
        run = Run(comm, 6, resolve(None, settings), Progress())
        run.partition("gen:grid,n=2500")
        return run.blocks.tolist()

    assert blocks(Communicator(Alone())) == blocks(comm)


@pytest.mark.process
def test_the_command_and_the_library_need_no_mpi(no_library, tmp_path):
    dmgp(*JOB, "-o", "with", cwd=tmp_path)
    dmgp(*JOB, "-o", "without", "--report", "r.json", cwd=tmp_path, env=no_library)
    blocks = (tmp_path / "with").read_text()
    assert (tmp_path / "without").read_text() == blocks
    assert json.loads((tmp_path / "r.json").read_text())["versions"]["mpi"] == "none"
    assert run(sys.executable, "-c", LIBRARY_JOB, env=no_library).stdout.split() == blocks.split()


@pytest.mark.process
@pytest.mark.parametrize("launcher", [{"PMI_SIZE": 2}, {"PMIX_RANK": 0}], ids=str)
def test_a_launcher_needs_mpi(no_library, launcher):
    done = dmgp("doctor", env=no_library | launcher, status=2)
    assert "pip install mpich" in done.stderr and "Traceback" not in done.stderr
    done = run(sys.executable, "-c", LIBRARY_JOB, env=no_library | launcher, status=1)
    assert "InputError: a launcher started" in done.stderr
    assert (
        "mpi         none" in dmgp("doctor", env=no_library | launcher | {"DMGP_SERIAL": 1}).stdout
    )
