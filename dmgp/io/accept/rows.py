"""The last step that all readers of adjacency rows share: tidying, and symmetry."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dmgp.errors import InputError
from dmgp.graph.checking import check_node_weights, check_sum, narrow_weights
from dmgp.graph.names import move_names
from dmgp.graph.ownership import move_values, redistribute
from dmgp.graph.slice import Slice
from dmgp.graph.symmetry import Asymmetry, find_asymmetry
from dmgp.graph.tidying import merge_repeats, sort_rows
from dmgp.io.accept.loaded import Loaded
from dmgp.runtime.progress import Progress
from dmgp.runtime.startup import load_kernels

SYMMETRIZE_ADVICE = "; --symmetrize adds what is missing"


class Rounding(NamedTuple):
    """By how much rounding may have set an edge's two weights apart."""

    share: float  # Of the heavier one.
    units: int  # Of the scaled weights.


def accept_rows(
    graph: Loaded,
    origin: str,
    progress: Progress,
    *,
    symmetrize: bool,
    base: int = 0,
    advice: str = SYMMETRIZE_ADVICE,
    rounding: Rounding | None = None,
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
    if asymmetry and rounding:
        asymmetry = find_asymmetry(replace(rows, edge_weights=None)) or _even_out(
            rows, rounding, origin, progress
        )
    if asymmetry is None:
        narrow_weights(rows)
        return graph
    example = _describe(graph, asymmetry, base)
    if not symmetrize:
        raise InputError(f"{origin}: the graph is not symmetric: {example}{advice}")
    progress.say(f"{origin}: made symmetric; for one, {example}")
    _symmetrize(graph, progress)
    return graph


def _describe(graph: Loaded, asymmetry: Asymmetry, base: int) -> str:
    """Collective."""
    is_numbered = graph.ids is None and graph.names is None
    u, v = (graph.label(node + base * is_numbered) for node in asymmetry[:2])
    if asymmetry.opposite is None:
        return f"node {u} has the neighbour {v}, but node {v} does not have {u}"
    there, back = (graph.in_user_units(weight) for weight in (asymmetry.weight, asymmetry.opposite))
    form = "d" if graph.weight_scale == 1 else ".12g"
    return f"edge ({u}, {v}) weighs {there:{form}}, but ({v}, {u}) weighs {back:{form}}"


def _even_out(rows: Slice, rounding: Rounding, origin: str, progress: Progress) -> Asymmetry | None:
    """Give both arcs of each edge the heavier weight, or return an edge beyond rounding.

    Every arc must have its opposite. Collective.
    """
    comm, weights = rows.comm, rows.edge_weights
    assert weights is not None
    check_sum(comm, weights, f"{origin}: the edge weights", times=2)
    even = _undirected(rows, progress)
    redistribute(even, rows.ranges)
    sort_rows(rows)
    sort_rows(even)
    heavier = np.ones_like(weights) if even.edge_weights is None else even.edge_weights
    apart = np.flatnonzero(heavier - weights > rounding.share * heavier + rounding.units)
    if (finder := comm.min(comm.rank if len(apart) else comm.size)) == comm.size:
        weights[:] = heavier
        return None
    found = None
    if comm.rank == finder:
        arc = apart[0]
        tail = rows.first + int(np.searchsorted(rows.offsets, arc, side="right")) - 1
        found = Asymmetry(tail, int(rows.neighbours[arc]), int(weights[arc]), int(heavier[arc]))
    return comm.broadcast(found, finder)


def _symmetrize(graph: Loaded, progress: Progress) -> None:
    old, comm = graph.rows, graph.rows.comm
    graph.rows = new = _undirected(old, progress)
    new.node_weights = move_values(comm, old.node_weights, old.ranges, new.ranges)
    if graph.ids is not None:
        graph.ids = move_values(comm, graph.ids, old.ranges, new.ranges)
    if graph.names is not None:
        graph.names = move_names(comm, graph.names, old.ranges, new.ranges)


def _undirected(rows: Slice, progress: Progress) -> Slice:
    from dmgp.graph.building import from_edges

    load_kernels(rows.comm, progress, "dmgp.graph.building", "dmgp.graph.router")
    tails = np.repeat(rows.owned_ids().astype(rows.neighbours.dtype), rows.degrees())
    return from_edges(rows.comm, rows.n, tails, rows.neighbours, rows.edge_weights)[0]
