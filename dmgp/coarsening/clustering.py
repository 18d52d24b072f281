"""One round of size-constrained label propagation, in synchronous sub-rounds."""

import numpy as np

from dmgp.coarsening import propagation
from dmgp.coarsening.propagation import FAVOURITE, FILL_BITS, MERGED, NONE, WEIGHT, Clusters
from dmgp.coarsening.two_hop import Singletons, pair_singletons
from dmgp.graph.distributed import Graph
from dmgp.graph.router import Router
from dmgp.jit.arrays import I32, I64, Array, narrowest
from dmgp.jit.column import column
from dmgp.jit.gaps import gather_parts
from dmgp.jit.hashing import subseed
from dmgp.jit.scanning import positions_of
from dmgp.jit.tally import new_tally
from dmgp.jit.threads import even_parts, in_parallel

MAX_SHRINK = 2.5
TWO_HOP_BELOW_SHRINK = 2
_SUB_ROUNDS = 6
# Sub-rounds at the end for the nodes that were turned away.
_RETRIES = 2
# A hub has more than this many times the mean degree.
_HUB_FACTOR = 2
_EVERYWHERE = np.empty(0, np.int32)


def cluster(
    graph: Graph,
    weights: I64,
    max_weight: int,
    seed: int,
    *,
    size_penalty: bool = False,
    regions: I32 | None = None,
) -> tuple[I64, int]:
    """Return the global id of each owned node's leader, and the number of clusters. Collective.

    With `size_penalty`, a connection counts divided by the square root of the joint weight.
    No cluster spans two `regions`, which are given for owned nodes and ghosts.
    """
    clusters, tags = _singletons(graph, weights, max_weight, size_penalty, seed)
    count, fewest = graph.n, int(graph.n / MAX_SHRINK)
    for turn in range(_SUB_ROUNDS + _RETRIES):
        count -= _sub_round(graph, clusters, _EVERYWHERE if regions is None else regions, turn)
        if count <= fewest:
            break
        if graph.ghosts:
            graph.halo.update(tags, positions_of(clusters.changed))
            clusters.changed.fill(False)

    leaders = np.right_shift(tags[: graph.owned], FILL_BITS, dtype=np.int64)
    if count > fewest:
        singletons = _leftovers(clusters, regions, count * TWO_HOP_BELOW_SHRINK > graph.n)
        del clusters, tags
        seed = subseed(seed, "pairs")
        count -= pair_singletons(graph, singletons, max_weight, count - fewest, seed, leaders)
    return leaders, count


def _leftovers(clusters: Clusters, regions: I32 | None, two_hop: bool) -> Singletons:
    """All singletons for two-hop clustering, and otherwise only the isolated ones."""
    nodes, cap = positions_of(clusters.turns, 0, MERGED - 1), clusters.max_weight + 1
    if not two_hop:
        nodes = nodes[clusters.states[nodes, FAVOURITE] == NONE]
    weights = np.minimum(clusters.states[nodes, WEIGHT], cap).astype(narrowest(cap))
    own_regions = None if regions is None else regions[nodes]
    return Singletons(nodes, clusters.states[nodes, FAVOURITE], weights, own_regions)


def _singletons(
    graph: Graph, weights: I64, max_weight: int, size_penalty: bool, seed: int
) -> tuple[Clusters, Array]:
    tags = np.empty(graph.owned, narrowest(graph.n << FILL_BITS))
    clusters = Clusters(
        tags=column(tags),
        states=np.empty((graph.owned, 4), np.int64),
        turns=np.empty(graph.owned, np.uint8),
        changed=np.zeros(graph.owned, bool),
        max_weight=max_weight,
        fill_shift=max(0, max_weight.bit_length() - propagation.FILL_RANGE_BITS),
        size_penalty=size_penalty,
        seed=subseed(seed, "cluster"),
    )
    hub = _HUB_FACTOR * 2 * graph.m // graph.n + 1
    in_parallel(
        lambda own: propagation.start(
            graph.adjacency, clusters, weights, own.start, own.stop, _SUB_ROUNDS, hub
        ),
        even_parts(graph.owned),
    )
    tags = graph.halo.extend(tags)
    return clusters._replace(tags=column(tags)), tags


def _sub_round(graph: Graph, clusters: Clusters, regions: I32, turn: int) -> int:
    """Let the singletons whose turn it is apply to a cluster; return how many joined one."""
    nodes = positions_of(clusters.turns, turn)
    room = np.empty((len(nodes), 3), np.int64)

    def propose(part: slice) -> int:
        tally = new_tally(graph.degree_bound(nodes[part]))
        fills = np.zeros(len(tally.keys), np.uint8)
        return propagation.propose(
            graph.adjacency, clusters, regions, nodes[part], tally, fills, room[part]
        )

    (applications,) = gather_parts(propose, graph.parts_of(nodes), [room])
    router = Router(graph.comm, graph.ranges, applications[:, 0])
    asked = router.send(applications)
    answers = np.empty(len(asked), np.int64)
    in_parallel(
        lambda own: propagation.approve(
            clusters, turn, graph.first, own.start, own.stop, asked, answers
        ),
        even_parts(graph.owned, 4 * len(asked), per_thread=1),
    )
    answers = router.reply(answers)
    joined = in_parallel(
        lambda part: propagation.settle(
            clusters, turn, graph.first, applications[part], answers[part]
        ),
        even_parts(len(answers), 2 * len(answers), per_thread=1),
    )
    return graph.comm.sum(sum(joined))
