"""The test suite passes under the oldest NumPy and mpi4py that dmgp declares."""

import pytest
from jobs import OPEN_MPI, ROOT, finished, run, started

pytestmark = [pytest.mark.process, pytest.mark.clients]

PYTEST = ["-m", "pytest", "-q", "-p", "no:cacheprovider"]


@pytest.mark.parametrize(
    ("launcher", "selection"),
    [
        ([], ["-m", "not mpi and not process"]),
        ([*OPEN_MPI, "-n", 5], ["-x", "-p", "one_voice", "--with-mpi", "-m", "mpi"]),
    ],
    ids=["in one process", "on 5 ranks"],
)
def test_the_suite(debian_python, launcher, selection):
    run(debian_python, "-m", "dmgp", "doctor", "--compile")
    command = [*launcher, debian_python, *PYTEST, *selection]
    with started(*command, cwd=ROOT, env={"PYTHONPATH": "tests"}) as process:
        done = finished(process, limit=1800)
    assert done.returncode == 0, done.stdout + done.stderr
