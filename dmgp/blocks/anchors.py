"""The price of migration, as an edge from each node to the block that it came from."""

from dataclasses import dataclass

import numpy as np

from dmgp.graph.distributed import Graph
from dmgp.jit.arrays import F64, I32, I64
from dmgp.jit.hashing import random_fraction
from dmgp.jit.kernels import kernel


@dataclass(frozen=True)
class Anchors:
    homes: I32
    pulls: I64
    total: int  # Of all ranks' pulls.


NO_ANCHORS = Anchors(np.empty(0, np.int32), np.empty(0, np.int64), 0)


def anchor(graph: Graph, homes: I32 | None, price: float, sizes: I64 | None, seed: int) -> Anchors:
    """Share out the price of moving all nodes, by their sizes or else first weights. Collective."""
    if homes is None:
        return NO_ANCHORS
    # Ratings add pulls to edge weights, and their sum must stay within 64 bits.
    price = max(0, min(price, (2**63 - 2 * graph.total_edge_weight) // 2 - graph.n))
    if sizes is None:
        exact = graph.node_weights[:, 0] * (price * graph.weight_scales[0])
    else:
        exact = sizes * (price / max(1, graph.comm.sum(int(sizes.sum()))))
    pulls = np.empty(graph.owned, np.int64)
    _round_at_random(exact, graph.first, seed, pulls)
    return Anchors(homes, pulls, graph.comm.sum(int(pulls.sum())))


@kernel
def _round_at_random(exact: F64, first: int, seed: int, pulls: I64) -> None:
    # On fine levels nearly all pulls are far below 1. This keeps their sum right in any region.
    for node, pull in enumerate(exact):
        pulls[node] = pull + random_fraction(seed, first + node) * (pull > 0)
