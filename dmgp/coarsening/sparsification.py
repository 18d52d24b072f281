"""When a contracted level is sparsified, and to how many edges."""

import importlib
from collections.abc import Callable
from functools import partial

from dmgp.coarsening.sieve import Sieve
from dmgp.coarsening.threshold import Threshold, apply_threshold, find_threshold
from dmgp.graph.distributed import Graph
from dmgp.graph.slice import Slice
from dmgp.jit.arrays import Array, narrowest
from dmgp.jit.hashing import subseed
from dmgp.jit.vectors import copied, take
from dmgp.settings import Settings

# The edges of all levels sum to at most this many times the input's.
EDGE_BUDGET = 6
# A level may spend one part in this many of what is left, so the budget never runs out.
_BUDGET_PARTS = 3

# A sparsifier scores every arc, the same at both ends of an edge. None is a tie of all edges.
Scorer = Callable[[Slice, Settings, int], Array | None]


def _burn(rows: Slice, settings: Settings, seed: int, *, weighted: bool) -> Array:
    from dmgp.coarsening.forest_fire import burn_scores

    return burn_scores(rows, settings.fire_stop, settings.fire_volume, weighted, seed)


SCORERS: dict[str, Scorer] = {
    "threshold": lambda rows, settings, seed: rows.edge_weights,
    "uniform": lambda rows, settings, seed: None,
    "forest-fire": partial(_burn, weighted=False),
    "weighted-forest-fire": partial(_burn, weighted=True),
}


def import_sparsifier(settings: Settings) -> None:
    """Make its kernels known ahead of the run. Other runs then never compile the fires."""
    if settings.sparsifier.endswith("forest-fire"):
        importlib.import_module("dmgp.coarsening.forest_fire")


def sieve_for(n: int, fine_n: int, fine_m: int, settings: Settings, seed: int) -> Sieve | None:
    """For contracting a level to n nodes, if its sparsifier allows one."""
    if settings.sparsifier != "threshold" or not fine_m:
        return None
    trigger = settings.trigger_factor * _target(n, fine_n, fine_m, settings)
    # Nearly every merge costs an edge. That can rule out what the first rows seem to promise.
    if fine_m - (fine_n - n) <= trigger:
        return None
    return Sieve(trigger / fine_m, 1 / settings.trigger_factor, subseed(seed, "sparsify"))


def sparsify(
    rows: Slice,
    m: int,
    fine_n: int,
    fine_m: int,
    budget: int,
    settings: Settings,
    seed: int,
    sieve: Sieve | None = None,
) -> int | None:
    """Thin out a contracted level of `m` edges if it is too dense; return its edges. Collective.

    `budget` is the number of edges that this level and all coarser ones may have together.
    `sieve` is one that has dropped some of the m. The result is None if those are needed after all.
    """
    if settings.sparsifier == "none":
        return m
    allowed, target = budget // _BUDGET_PARTS, _target(rows.n, fine_n, fine_m, settings)
    too_dense = m > settings.trigger_factor * target
    # Sampling meets the target only in expectation, and the budget is a promise.
    while too_dense or m > allowed:
        seed = subseed(seed, "sparsify")
        scores = SCORERS[settings.sparsifier](rows, settings, seed)
        unseen = sieve.dropped if sieve else 0
        threshold = find_threshold(rows, scores, int(min(target, allowed)), unseen)
        if sieve and not threshold.is_stricter_than(Threshold(1, sieve.chance)):
            return None
        apply_threshold(rows, scores, threshold, seed)
        m, too_dense, sieve = rows.count_edges(), False, None
    return None if sieve else m


def heaviest_edges(graph: Graph, edges: int, seed: int) -> Graph:
    """A copy of the level with about so many edges, by the threshold rule. Collective."""
    ids = graph.halo.extend(graph.owned_ids().astype(narrowest(graph.n)))
    weights = None if graph.edge_weights is None else copied(graph.edge_weights)
    heads = take(ids, graph.neighbours)
    rows = Slice(graph.comm, graph.ranges, graph.offsets, heads, weights, graph.node_weights)
    apply_threshold(rows, weights, find_threshold(rows, weights, edges), seed)
    return Graph(rows)


def _target(n: int, fine_n: int, fine_m: int, settings: Settings) -> float:
    return min(settings.edge_factor * fine_m, settings.density_factor * fine_m / fine_n * n)
