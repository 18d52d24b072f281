"""The last step that all readers of edges share: ids, weights, and building the graph."""

import numpy as np

from dmgp.comm.communicator import Communicator
from dmgp.graph.building import from_edges
from dmgp.graph.checking import check_size, check_sum, integers
from dmgp.graph.ownership import move_values
from dmgp.graph.renumbering import renumber
from dmgp.io.accept.loaded import Loaded
from dmgp.io.accept.weights import to_integers
from dmgp.jit.arrays import Array, narrowest
from dmgp.runtime.progress import Progress
from dmgp.runtime.startup import load_kernels


def accept_edges(
    comm: Communicator,
    ends: list[Array],
    weights: Array | None,
    nodes: int | None,
    origin: str,
    progress: Progress,
) -> Loaded:
    """Build the graph from tails and heads that are not negative, and below `nodes`. Collective.

    Without `nodes`, the ids that occur are the nodes.
    """
    load_kernels(comm, progress, "dmgp.jit", "dmgp.graph")
    scale = 1.0
    if weights is not None:
        weights, scale = to_integers(comm, weights, origin)
        check_sum(comm, weights, f"{origin}: the edge weights", times=2)
    if nodes is None:
        id_ranges, ids = renumber(comm, ends)
    else:
        check_size(comm, nodes, 0, origin)
    n = int(id_ranges[-1]) if nodes is None else nodes
    rows, loops, repeats = from_edges(comm, n, ends[0], ends[1], weights)
    ids = move_values(comm, ids, id_ranges, rows.ranges) if nodes is None else rows.owned_ids()
    return Loaded(rows, np.asarray(ids), scale, loops, repeats)


def checked_ids(values: Array, name: str, nodes: int | None) -> Array:
    """A narrow copy of ids that came in an array of any type."""
    # Floats skip whole numbers beyond their mantissa, so ids that large may have been rounded.
    exact = 2 ** (np.finfo(values.dtype).nmant + 1) if values.dtype.kind == "f" else 2**63
    values = integers(values, name, below=min(exact, 2**63 if nodes is None else nodes))
    return values.astype(narrowest(int(values.max(initial=0))))


def note_ignored_values(origin: str, what: str, progress: Progress) -> None:
    progress.say(f"{origin}: ignoring {what}; --edge-weights would use them as weights")
