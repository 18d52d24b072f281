"""What the program that started this process says about the job."""

import os
from contextlib import suppress
from typing import NamedTuple

# Innermost first: mpiexec inside a SLURM step inherits that step's variables.
# A batch script's own shell has SLURM_NTASKS but no step, so a serial run there matches none.
_VARIABLES = (
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("PMI_SIZE", "PMI_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)
# Some launchers tell a process its rank, and leave the size to MPI.
_RANKS_WITHOUT_SIZE = ("PMIX_RANK", "PMI_RANK", "PMI_ID")


class Launch(NamedTuple):
    variable: str
    size: int
    rank: int


def launch() -> Launch | None:
    for size, rank in _VARIABLES:
        with suppress(KeyError, ValueError):
            return Launch(size, int(os.environ[size]), int(os.environ.get(rank, 0)))
    return None


def may_have_siblings() -> bool:
    """Whether a launcher has started other processes with this one, or does not say."""
    found = launch()
    return found.size > 1 if found else any(name in os.environ for name in _RANKS_WITHOUT_SIZE)
