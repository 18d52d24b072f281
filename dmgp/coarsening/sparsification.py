"""When a contracted level is sparsified, and to how many edges."""

import importlib
from collections.abc import Callable
from functools import partial

from dmgp.coarsening.threshold import keep_highest
from dmgp.graph.slice import Slice
from dmgp.jit.arrays import Array
from dmgp.jit.hashing import subseed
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


def sparsify(
    rows: Slice, m: int, fine_n: int, fine_m: int, budget: int, settings: Settings, seed: int
) -> int:
    """Thin out a contracted level of `m` edges if it is too dense; return its edges. Collective.

    `budget` is the number of edges that this level and all coarser ones may have together.
    """
    if settings.sparsifier == "none":
        return m
    allowed = budget // _BUDGET_PARTS
    target = min(settings.edge_factor * fine_m, settings.density_factor * fine_m / fine_n * rows.n)
    too_dense = m > max(1, settings.trigger_factor) * target
    # Sampling meets the target only in expectation, and the budget is a promise.
    while too_dense or m > allowed:
        seed = subseed(seed, "sparsify")
        scores = SCORERS[settings.sparsifier](rows, settings, seed)
        keep_highest(rows, scores, int(min(target, allowed)), seed)
        m, too_dense = rows.count_edges(), False
    return m
