"""A graph as it was read, and the last step that all readers of adjacency rows share."""

from dataclasses import dataclass

import numpy as np

from dmgp.errors import InputError
from dmgp.graph.checking import check_node_weights, check_sum, narrow_weights
from dmgp.graph.names import Names, move_names
from dmgp.graph.ownership import move_values
from dmgp.graph.slice import Slice
from dmgp.graph.symmetry import find_asymmetry
from dmgp.graph.tidying import merge_repeats
from dmgp.io.accept.weights import unscaled
from dmgp.jit.arrays import I64
from dmgp.runtime.progress import Progress
from dmgp.runtime.startup import load_kernels


@dataclass
class Loaded:
    rows: Slice
    ids: I64 | None = None  # The user's ids of the owned nodes, where the input has its own.
    weight_scale: float = 1.0  # Edge weights are the user's times this.
    loops: int = 0  # Dropped.
    repeats: int = 0  # Merged.
    names: Names | None = None  # In place of ids. They ascend by their bytes, over all ranks.
    # Each kind of node weight is the user's times its scale. Empty if all scales are 1.
    node_weight_scales: tuple[float, ...] = ()

    def has_node_weights(self) -> bool:
        """Whether the nodes need weights when the graph is stored. Collective."""
        weights = self.rows.node_weights
        plain = weights.shape[1] == 1 and not self.node_weight_scales and (weights == 1).all()
        return not self.rows.comm.min(int(plain))

    def in_user_units(self, weight: int) -> int | float:
        """An edge weight, or a sum of them, as the user would write it."""
        return unscaled(weight, self.weight_scale)


def accept_rows(
    graph: Loaded,
    origin: str,
    progress: Progress,
    *,
    symmetrize: bool,
    base: int = 0,
    advice: str = "",
) -> Loaded:
    """Tidy rows whose ids are in range and whose weights are int64, and check the rest. Collective.

    Messages number the nodes from `base`. An asymmetry's message ends with `advice`.
    """
    rows = graph.rows
    load_kernels(rows.comm, progress, "dmgp.jit", "dmgp.graph.tidying", "dmgp.graph.symmetry")
    check_node_weights(rows.comm, rows.node_weights, origin)
    if rows.edge_weights is not None:
        check_sum(rows.comm, rows.edge_weights, f"{origin}: the edge weights", 1 + symmetrize)
    graph.loops, repeated_arcs = merge_repeats(rows)
    graph.repeats = -(-repeated_arcs // 2)
    asymmetry = find_asymmetry(rows)
    if asymmetry is None:
        narrow_weights(rows)
    elif symmetrize:
        progress.say(f"{origin}: made symmetric; for one, {asymmetry.describe(base)}")
        _symmetrize(graph, progress)
    else:
        raise InputError(
            f"{origin}: the graph is not symmetric: {asymmetry.describe(base)}{advice}"
        )
    return graph


def _symmetrize(graph: Loaded, progress: Progress) -> None:
    from dmgp.graph.building import from_edges

    old, comm = graph.rows, graph.rows.comm
    load_kernels(comm, progress, "dmgp.graph.building", "dmgp.graph.router")
    tails = np.repeat(old.owned_ids().astype(old.neighbours.dtype), old.degrees())
    graph.rows, _, _ = from_edges(comm, old.n, tails, old.neighbours, old.edge_weights)
    graph.rows.node_weights = move_values(comm, old.node_weights, old.ranges, graph.rows.ranges)
    if graph.ids is not None:
        graph.ids = move_values(comm, graph.ids, old.ranges, graph.rows.ranges)
    if graph.names is not None:
        graph.names = move_names(comm, graph.names, old.ranges, graph.rows.ranges)
