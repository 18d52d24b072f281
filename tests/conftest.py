"""MPI tests run inside one launch, on sub-communicators of several sizes."""

import pytest

SIZES = (1, 2, 3, 5)


@pytest.fixture
def comm():
    """This process alone, for tests that need no second rank."""
    from mpi4py import MPI

    from dmgp.comm.communicator import Communicator

    alone = Communicator(MPI.COMM_SELF.Dup())
    yield alone
    alone.free()


@pytest.fixture
def on_ranks():
    """`on_ranks(work)` runs `work(comm)` on 1, 2, 3 and 5 ranks.

    Every rank of the launch gets the same list of rank 0's results, one per size, so an assertion
    on it fails everywhere at once. An exception that all of a group's ranks raise is raised
    everywhere too.
    """
    from mpi4py import MPI

    from dmgp.comm.communicator import Communicator

    world = Communicator(MPI.COMM_WORLD.Dup())

    def run(work, sizes=SIZES):
        assert max(sizes) <= world.size, f"start the MPI tests on {max(sizes)} ranks"
        results = []
        for size in sizes:
            group, result, failure = world.first_ranks(size), None, None
            try:
                result = work(group) if group else None
            except Exception as error:
                failure = error
            world.barrier()
            for rank, other in enumerate(world.collect(failure)):
                if other is not None:
                    raise failure if rank == world.rank else other
            results.append(world.broadcast(result))
        return results

    yield run
    world.free()
