"""The last step that all readers of meshes share: checking the elements, and the dual graph."""

import numpy as np

from dmgp.errors import InputError
from dmgp.io.accept.loaded import Loaded
from dmgp.io.accept.weights import scale_node_weights
from dmgp.jit.arrays import Array
from dmgp.mesh.dual import dual_graph
from dmgp.mesh.elements import Elements
from dmgp.mesh.shapes import CORNERS
from dmgp.runtime.progress import Progress


def accept_mesh(
    mesh: Elements,
    weights: Array | None,
    ncommon: int | None,
    origin: str,
    progress: Progress,
    strict: bool = False,
) -> Loaded:
    """The dual graph of elements whose nodes are in range. Weights are a table. Collective."""
    with mesh.comm.agreed_errors():
        _check_corners(mesh, origin)
    graph = Loaded(dual_graph(mesh, ncommon, origin, progress, strict), mesh=mesh)
    if weights is not None:
        scaled = scale_node_weights(mesh.comm, weights, origin)
        graph.rows.node_weights, graph.node_weight_scales = scaled
    return graph


def _check_corners(mesh: Elements, origin: str) -> None:
    if mesh.shapes is not None:
        sizes, corners = mesh.sizes(), CORNERS[mesh.shapes]
        for element in np.flatnonzero(sizes < corners)[:1]:
            raise InputError(
                f"{origin}: element {mesh.first + element} has {sizes[element]} node(s), "
                f"but its type has {corners[element]} corners"
            )
