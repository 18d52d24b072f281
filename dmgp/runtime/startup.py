"""Getting kernels ready before a phase needs them."""

from dmgp.comm.communicator import Communicator
from dmgp.jit.cache import cache_folder
from dmgp.jit.kernels import kernels_in
from dmgp.runtime.progress import Progress

PARTITIONING = (
    *("dmgp.jit", "dmgp.graph", "dmgp.coarsening", "dmgp.initial"),
    *("dmgp.blocks", "dmgp.constraints", "dmgp.refinement"),
)


def load_kernels(comm: Communicator, progress: Progress, *packages: str) -> None:
    """Load the kernels imported so far from these packages. One rank per host compiles.

    Collective. The time counts as start-up.
    """
    with progress.timed("startup"):
        kernels = kernels_in(packages)
        compiles = comm.same_host().is_root
        missing = [kernel for kernel in kernels if compiles and not kernel.is_ready()]
        if most_missing := comm.max(len(missing)):
            waiting = " on one rank per machine while the others wait" if comm.size > 1 else ""
            progress.say(
                f"compiling {most_missing} kernels{waiting}; the cache is {cache_folder()}"
            )
            for kernel in missing:
                kernel.load()
            comm.barrier()
        for kernel in kernels:
            kernel.load()
        comm.max(0)  # The slowest rank's loading is start-up too.
