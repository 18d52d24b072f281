"""Getting kernels ready before a phase needs them."""

from dmgp.comm.communicator import Communicator
from dmgp.jit.cache import cache_folder, exposed_folder
from dmgp.jit.fingerprint import sharing_work
from dmgp.jit.kernels import kernels_in
from dmgp.runtime.progress import Progress

PARTITIONING = (
    *("dmgp.jit", "dmgp.graph", "dmgp.coarsening", "dmgp.initial"),
    *("dmgp.blocks", "dmgp.constraints", "dmgp.refinement"),
)


def load_kernels(comm: Communicator, progress: Progress, *packages: str) -> None:
    """Load the kernels imported so far from these packages. Collective.

    One rank per host reads or compiles them and hands them to the others, which spares a shared
    file system a request per rank and kernel. The time counts as start-up.
    """
    with progress.timed("startup"):
        with sharing_work():
            files = {each: each.file() for each in kernels_in(packages) if not each.is_loaded}
        if not comm.max(len(files)):
            return
        host = comm.same_host()
        missing = [kernel for kernel, file in files.items() if host.is_root and not file.read()]
        if most_missing := comm.max(len(missing)):
            waiting = " on one rank per machine while the others wait" if comm.size > 1 else ""
            progress.say(f"compiling {most_missing} kernels{waiting}; {_about_the_cache()}")
            for kernel in missing:
                kernel.load(files[kernel])
            comm.barrier()
        codes = host.broadcast({file.key: file.code for file in files.values()})
        for kernel, file in files.items():
            file.code = codes.get(file.key)
            kernel.load(file)
        comm.max(0)  # The slowest rank's loading is start-up too.


def _about_the_cache() -> str:
    if folder := exposed_folder():
        return (
            f"the cache is not used, since other users can write to {folder}; "
            "set DMGP_CACHE_DIR to a folder that is yours alone"
        )
    return f"the cache is {cache_folder()}"
