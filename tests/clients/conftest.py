"""Debian's own Python, on which its DOLFINx and petsc4py are built."""

import pytest
from jobs import ROOT, run


@pytest.fixture(scope="session")
def debian_python():
    """A Python with dmgp, and with Debian's NumPy 1.24, mpi4py 3.1 and Open MPI."""
    python = ROOT / ".venv/debian/bin/python"
    assert python.exists(), "run .ci/clients, which makes this environment"
    script = "import mpi4py, numpy; print(numpy.__version__[:4], mpi4py.__version__[:3])"
    assert run(python, "-c", script).stdout.split() == ["1.24", "3.1"]
    return python
