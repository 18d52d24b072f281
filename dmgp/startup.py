"""Internal: getting kernels ready before the clock of a phase starts."""

from collections.abc import Callable, Iterable

from dmgp.comm.communicator import Communicator
from dmgp.jit.cache import cache_folder
from dmgp.jit.kernels import kernels_in


def load_kernels(comm: Communicator, packages: Iterable[str], say: Callable[[str], None]) -> None:
    """Load the imported kernels of these packages. One rank per host compiles. Collective."""
    kernels = kernels_in(packages)
    compiles = comm.same_host().is_root
    missing = [kernel for kernel in kernels if compiles and not kernel.is_ready()]
    if most_missing := comm.max(len(missing)):
        say(f"compiling {most_missing} kernels into {cache_folder()}; other ranks wait")
        for kernel in missing:
            kernel.load()
        comm.barrier()
    for kernel in kernels:
        kernel.load()
