"""Joining an MPI job, and ending it when one rank fails."""

import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager

from mpi4py import MPI

from dmgp.comm.communicator import Communicator
from dmgp.errors import InputError


@contextmanager
def private_communicator(given: object = None) -> Iterator[Communicator]:
    """Work on a duplicate of an mpi4py communicator, by default of the world. Collective.

    An InputError is raised on all ranks, so it passes through. Any other exception may be one
    rank's alone and would leave the rest waiting for ever, so it aborts the job.
    """
    given = MPI.COMM_WORLD if given is None else given
    if not isinstance(given, MPI.Intracomm) or given == MPI.COMM_NULL:
        raise InputError("comm must be an mpi4py intracommunicator that this rank belongs to")
    comm = Communicator(given.Dup())
    try:
        yield comm
    except BaseException as error:
        if comm.size > 1 and not isinstance(error, InputError):
            print(f"dmgp: rank {comm.rank} failed:\n{traceback.format_exc()}", file=sys.stderr)
            sys.stderr.flush()
            comm.mpi.Abort(1)
        raise
    finally:
        comm.free()
