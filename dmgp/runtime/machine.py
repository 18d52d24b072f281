"""The cores, memory and software that a rank has."""

import os
import platform
import resource
import sys
from collections import Counter
from contextlib import suppress
from fractions import Fraction
from pathlib import Path

from dmgp.comm.communicator import Communicator
from dmgp.comm.job import library_version, world_size
from dmgp.runtime.progress import Progress
from dmgp.version import __version__

CPU_QUOTA = Path("/sys/fs/cgroup/cpu.max")


def usable_cores() -> set[int]:
    if hasattr(os, "sched_getaffinity"):
        return os.sched_getaffinity(0)
    return set(range(os.cpu_count() or 1))


def fair_share(mine: set[int], everyone: list[set[int]]) -> int:
    """This rank's cores, each divided among the ranks of its host that may run on it."""
    users = Counter(core for cores in everyone for core in cores)
    share = int(sum(Fraction(1, users[core]) for core in mine))
    per_task = os.environ.get("SLURM_CPUS_PER_TASK", "")
    if per_task.isdecimal():
        share = min(share, int(per_task))
    # A container's quota does not show in the affinity.
    with suppress(OSError, ValueError):
        quota, period = map(int, CPU_QUOTA.read_text().split())
        share = min(share, quota // (period * len(everyone)))
    return max(1, share)


def choose_threads(comm: Communicator, requested: int | None, progress: Progress) -> int:
    """This rank's number of threads. Warns if the request cannot help. Collective."""
    cores = usable_cores()
    share = fair_share(cores, comm.same_host().collect(cores))
    # Ranks outside the communicator may be using the same cores.
    threads = requested or (share if comm.size == world_size() else 1)
    if short := comm.max(share if threads > share else 0):
        progress.say(
            f"warning: {comm.max(threads)} threads per rank, but a rank's binding leaves it "
            f"{short} core(s); give each rank more (srun --cpus-per-task, mpirun --bind-to none) "
            "or use fewer threads"
        )
    return threads


def peak_memory_bytes() -> int:
    # Linux's ru_maxrss would include the peak of the process that started this one.
    with suppress(OSError, IndexError):
        return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )


def versions() -> dict[str, str]:
    loaded = [name for name in ("numpy", "numba", "mpi4py", "h5py") if name in sys.modules]
    libraries: dict[str, str] = {name: sys.modules[name].__version__ for name in loaded}
    return {
        "dmgp": __version__,
        "python": platform.python_version(),
        **libraries,
        "mpi": library_version(),
    }
