"""Where each call arrives from C: its communicator, and how an error becomes a return code."""

import _thread
import ctypes
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from dmgp.c_library import metis, parmetis
from dmgp.c_library.arguments import Arguments
from dmgp.c_library.call import Call, write_line
from dmgp.c_library.interface import ERROR, ERROR_INPUT, ERROR_MEMORY, OK, Interface
from dmgp.comm.alone import Alone
from dmgp.comm.communicator import Communicator
from dmgp.comm.host import hosts_communicator
from dmgp.comm.job import private_communicator
from dmgp.errors import InputError

CALLS: dict[str, Callable[[Call], None]] = {
    "METIS_PartGraphKway": metis.part_graph_kway,
    "METIS_PartGraphRecursive": metis.part_graph_recursive,
    "METIS_PartMeshDual": metis.part_mesh_dual,
    "ParMETIS_V3_PartKway": parmetis.part_kway,
    "ParMETIS_V3_PartGeomKway": parmetis.part_kway,
    "ParMETIS_V3_RefineKway": parmetis.refine_kway,
    "ParMETIS_V3_AdaptiveRepart": parmetis.adaptive_repart,
    "ParMETIS_V3_PartMeshKway": parmetis.part_mesh_kway,
    "ParMETIS_V3_Mesh2Dual": parmetis.mesh_to_dual,
}
# A program's threads take turns, since each call uses all of the process's cores.
_serial_turn = threading.Lock()


def enter(
    interface: Interface, stand_in: str, name: str, parameters: str, pointers: int, is_fortran: int
) -> int:
    """Libraries that are already built call this, so its arguments must stay as they are."""
    names = parameters.split()
    addresses = dict(zip(names, (ctypes.c_size_t * len(names)).from_address(pointers), strict=True))
    try:
        with _communicator(addresses.get("comm"), bool(is_fortran), stand_in) as comm:
            where = f" on rank {comm.rank}" if comm.size > 1 else ""
            return _answer(Call(name, comm, Arguments(addresses, interface, where)))
    except InputError as error:
        write_line(f"error: {name}: {error}")
        return ERROR_INPUT
    except MemoryError:
        write_line(f"error: {name}: ran out of memory")
        return ERROR_MEMORY
    except KeyboardInterrupt:
        _thread.interrupt_main()  # A program that is itself Python hears of it after the call.
        return ERROR
    except Exception:
        traceback.print_exc()
        return ERROR


def _answer(call: Call) -> int:
    try:
        with np.errstate(all="ignore"):  # Whatever a program that is itself Python has asked for.
            CALLS[call.name](call)
    except InputError as error:
        if call.comm.is_root:
            write_line(f"error: {call.name}: {error}")
        call.comm.barrier()  # No rank may abort the job before the root has spoken.
        return ERROR_INPUT
    return OK


@contextmanager
def _communicator(handle: int | None, is_fortran: bool, stand_in: str) -> Iterator[Communicator]:
    if handle is None:
        # METIS's calls must not start MPI, since the program may do so later.
        with _serial_turn:
            yield Communicator(Alone())
    else:
        with private_communicator(hosts_communicator(handle, is_fortran, stand_in)) as comm:
            yield comm
