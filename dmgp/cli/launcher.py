"""The launcher, as the command line sees it: leaving it, a mismatch with MPI, and its terminal."""

import os
from contextlib import suppress
from pathlib import Path

from dmgp.comm.launch import launch

_LAUNCHERS = ("hydra_pmi_proxy", "mpiexec", "mpirun", "orterun", "prterun")
# How the variables start through which an MPI library finds its launcher.
_TIES = (
    *("PMI_", "PMIX_", "SLURM_STEP", "SLURM_PROCID"),
    *("OMPI_COMM_WORLD_", "OMPI_MCA_ess", "OMPI_MCA_orte_", "OMPI_MCA_pmix"),
)
SERIAL = "DMGP_SERIAL"
SERIAL_ADVICE = f"If this process is meant to run on its own, set {SERIAL}=1."


def leave_launcher_if_asked() -> None:
    """Make this process a job of its own, so that MPI neither joins nor awaits its siblings."""
    # The jobs that `dmgp bench` starts must not inherit the request.
    if os.environ.pop(SERIAL, "") not in ("", "0"):
        for name in [name for name in os.environ if name.startswith(_TIES)]:
            del os.environ[name]


def launcher_rank() -> int:
    return found.rank if (found := launch()) else 0


def mismatch(world_size: int, library: str) -> str | None:
    """An explanation if the launcher started more processes than MPI has joined together."""
    found = launch()
    if found is None or found.size <= world_size:
        return None
    if "SLURM_STEP_NUM_TASKS" in os.environ and found.variable != "OMPI_COMM_WORLD_SIZE":
        fix = "Use srun --mpi=pmi2 with MPICH, or srun --mpi=pmix with Open MPI."
    else:
        fix = "Use that library's mpiexec, or uninstall mpich to use the site's MPI."
    return (
        f"the launcher started {found.size} processes ({found.variable}), but MPI ({library}) "
        f"joined only {world_size}, so each would do all the work and write the same file. {fix} "
        + SERIAL_ADVICE
    )


def reaches_terminal() -> bool:
    """Whether standard error ends on a terminal. mpiexec puts a pipe in between."""
    if os.isatty(2):
        return True
    process, terminal = os.getppid(), False
    with suppress(OSError, ValueError):
        while Path(f"/proc/{process}/comm").read_text().startswith(_LAUNCHERS):
            terminal = os.readlink(f"/proc/{process}/fd/2").startswith(("/dev/pts/", "/dev/tty"))
            process = int(Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()[1])
    return terminal and os.readlink("/proc/self/fd/2").startswith("pipe:")
