"""A mesh that the caller holds in memory. Its arrays are copied, never changed."""

from dmgp.comm.communicator import Communicator
from dmgp.errors import InputError
from dmgp.graph.checking import integers
from dmgp.inputs import Mesh
from dmgp.io.accept.arrays import (
    agreed_ranges,
    checked_offsets,
    is_same_everywhere,
    on_this_rank,
    sized,
    weight_table,
)
from dmgp.io.accept.loaded import Loaded
from dmgp.io.accept.meshes import accept_mesh
from dmgp.io.file_options import checked_ncommon
from dmgp.jit.arrays import narrowest
from dmgp.mesh.elements import Elements
from dmgp.mesh.shapes import shapes_of
from dmgp.runtime.progress import Progress


def read_mesh(comm: Communicator, given: Mesh, progress: Progress, strict: bool = False) -> Loaded:
    """The dual graph, divided as `elmdist` says. `dual_graph` explains `strict`. Collective."""
    mesh = elements_of(comm, given)
    with comm.agreed_errors():
        ncommon = checked_ncommon(given.ncommon)
        name = f"element_weights{on_this_rank(comm)}"
        weights = sized(given.element_weights, name, mesh.owned, (1, 2))
    if not is_same_everywhere(comm, ncommon):
        raise InputError("ncommon must be the same on all ranks")
    table = weight_table(comm, weights, mesh.owned, "element_weights")
    return accept_mesh(mesh, table, ncommon, "the mesh", progress, strict)


def elements_of(comm: Communicator, given: Mesh) -> Elements:
    """Collective."""
    ranges, where = agreed_ranges(comm, given.elmdist, "elmdist"), on_this_rank(comm)
    owned = int(ranges[comm.rank + 1] - ranges[comm.rank])
    with comm.agreed_errors():
        nodes = integers(given.eind, f"eind{where}", below=2**63 - 1)
        offsets = checked_offsets(given.eptr, f"eptr{where}", owned, "eind", len(nodes))
    shapes = None
    if comm.max(int(given.types is not None)):
        with comm.agreed_errors():
            if given.types is None and owned:
                raise InputError("types must be given on all ranks or on none")
            shapes = shapes_of([] if given.types is None else given.types, owned, f"types{where}")
    node_count = comm.max(int(nodes.max()) + 1 if len(nodes) else 0)
    return Elements(comm, ranges, offsets, nodes.astype(narrowest(node_count)), node_count, shapes)
