"""Borrowing a communicator from the C or Fortran program that dmgp runs in.

The program has started MPI and will end it. mpi4py must bind to that very library, and leave the
program's error handlers as they are.
"""

import ctypes
import os
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from dmgp.errors import InputError

_IF_LOADED = os.RTLD_NOLOAD | os.RTLD_LAZY
_NOT_RUNNING = "MPI is not running: call it between MPI_Init and MPI_Finalize"


def hosts_communicator(address: int, is_fortran: bool, stand_in: str) -> Any:
    """The mpi4py communicator for the handle at this address. It stays the program's."""
    mpi = _bound_mpi(stand_in)
    if mpi.Is_finalized():
        raise InputError(_NOT_RUNNING)
    if not address:
        raise InputError("comm is a null pointer")
    if is_fortran:
        comm = mpi.Comm.f2py(ctypes.c_int.from_address(address).value)
    else:
        comm = mpi.Comm()
        ctypes.memmove(mpi._addressof(comm), address, mpi._sizeof(comm))
    if comm == mpi.COMM_NULL or comm.Is_inter():
        raise InputError("comm must be an intracommunicator that this rank belongs to")
    return mpi.Intracomm(comm)


@cache
def _bound_mpi(stand_in: str) -> Any:
    is_open_mpi = hasattr(_running_library(), "ompi_mpi_comm_world")
    if not is_open_mpi:
        _provide_usual_name(stand_in)
    advice = "MPICC=mpicc pip install --force-reinstall --no-binary mpi4py mpi4py"
    advice = f"build it with the program's compiler: {advice}"
    try:
        import mpi4py

        mpi4py.rc.errors = "default"
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        cause = str(error).splitlines()[0]
        raise InputError(f"mpi4py cannot use the program's MPI ({cause}); {advice}") from None
    if ((vendor := MPI.get_vendor()[0]) == "Open MPI") != is_open_mpi:
        raise InputError(
            f"mpi4py is built for {vendor}, but the program uses another MPI; {advice}"
        )
    return MPI


def _running_library() -> ctypes.CDLL:
    """The MPI library that has been started. Its symbols become global, if a plugin's were not."""
    lines = os.fsdecode(Path("/proc/self/maps").read_bytes()).splitlines()
    files = {line.split(maxsplit=5)[-1] for line in lines}
    libraries = sorted((each for each in files if "mpi" in os.path.basename(each)), key=len)
    for path in (*libraries, None):
        with suppress(OSError, AttributeError):
            has_started = ctypes.c_int()
            ctypes.CDLL(path, _IF_LOADED).MPI_Initialized(ctypes.byref(has_started))
            if has_started:
                return ctypes.CDLL(path, _IF_LOADED | os.RTLD_GLOBAL)
    raise InputError(f"{_NOT_RUNNING}, and link MPI as a shared library")


def _provide_usual_name(stand_in: str) -> None:
    """mpi4py's wheel asks for MPICH by a name that Debian's and Cray's builds do not have.

    An empty library of that name satisfies the loader, and leaves every symbol to the program's.
    """
    with suppress(OSError):
        try:
            ctypes.CDLL(os.path.basename(stand_in), _IF_LOADED)
        except OSError:
            ctypes.CDLL(stand_in)
