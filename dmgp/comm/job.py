"""Joining an MPI job, and ending it when one rank fails."""

import os
import sys
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

from mpi4py import MPI

from dmgp.comm.communicator import Communicator
from dmgp.errors import AGREED_ERRORS, InputError


@contextmanager
def private_communicator(given: object = None) -> Iterator[Communicator]:
    """Work on a duplicate of an mpi4py communicator, by default of the world. Collective.

    Input and write errors are raised on all ranks, so they pass. Any other exception may be one
    rank's alone and would leave the rest waiting for ever, so it aborts the job.
    """
    given = MPI.COMM_WORLD if given is None else given
    if not isinstance(given, MPI.Intracomm) or given == MPI.COMM_NULL:
        raise InputError("comm must be an mpi4py intracommunicator that this rank belongs to")
    comm = Communicator(given.Dup())
    try:
        yield comm
    except BaseException as error:
        if comm.size > 1 and not isinstance(error, AGREED_ERRORS):
            _abort(comm, error)
        raise
    finally:
        comm.free()


def world_size() -> int:
    return MPI.COMM_WORLD.Get_size()


def library_version() -> str:
    return " ".join(MPI.Get_library_version().strip("\0").splitlines()[0].split())


def _abort(comm: Communicator, error: BaseException) -> NoReturn:
    try:
        if isinstance(error, MemoryError):
            cause = "ran out of memory; run on more machines"
        else:
            cause = f"failed:\n{traceback.format_exc()}"
        print(f"dmgp: rank {comm.rank} {cause}", file=sys.stderr, flush=True)
        time.sleep(0.1)  # Launchers drop the output that they have not yet forwarded.
        comm.mpi.Abort(1)
    finally:
        os._exit(1)  # Some libraries return from an abort.
