"""One round of size-constrained label propagation, in synchronous sub-rounds."""

import numpy as np

from dmgp.coarsening import propagation
from dmgp.coarsening.propagation import Applications, Clusters
from dmgp.coarsening.tags import FILL_BITS, FILL_RANGE_BITS
from dmgp.coarsening.two_hop import list_singletons, pair_singletons
from dmgp.graph.distributed import Graph
from dmgp.graph.router import Router
from dmgp.jit.arrays import I32, I64, Array, I64Table, narrowest
from dmgp.jit.column import column
from dmgp.jit.gaps import join_runs
from dmgp.jit.grouping import share_by_key
from dmgp.jit.hashing import subseed
from dmgp.jit.scanning import positions_of
from dmgp.jit.threads import Parts, even_parts
from dmgp.jit.vectors import fill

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
    regions = _EVERYWHERE if regions is None else regions
    for turn in range(_SUB_ROUNDS + _RETRIES):
        if turn and graph.comm.size > 1:
            graph.halo.update(tags, positions_of(clusters.changed))
            fill(clusters.changed, False)
        count -= _sub_round(graph, clusters, regions, turn)
        if count <= fewest:
            break

    graph.halo.rest()  # Until the level is refined, when the coarser ones are gone.
    leaders = np.empty(graph.owned, np.int64)
    propagation.read_leaders(even_parts(graph.owned), clusters.tags, leaders)
    if count > fewest:
        two_hop = count * TWO_HOP_BELOW_SHRINK > graph.n
        singletons = list_singletons(graph, clusters, regions, only_isolated=not two_hop)
        del clusters, tags
        seed = subseed(seed, "pairs")
        count -= pair_singletons(graph, singletons, max_weight, count - fewest, seed, leaders)
    return leaders, count


def _singletons(
    graph: Graph, weights: I64, max_weight: int, size_penalty: bool, seed: int
) -> tuple[Clusters, Array]:
    tags = np.empty(graph.local, narrowest(graph.n << FILL_BITS))
    clusters = Clusters(
        tags=column(tags),
        states=np.empty((graph.owned, 4), np.int64),
        turns=np.empty(graph.owned, np.uint8),
        changed=np.empty(graph.owned, bool),
        max_weight=max_weight,
        fill_shift=max(0, max_weight.bit_length() - FILL_RANGE_BITS),
        size_penalty=size_penalty,
        seed=subseed(seed, "cluster"),
    )
    hub = _HUB_FACTOR * 2 * graph.m // graph.n + 1
    propagation.start(even_parts(graph.owned), graph.adjacency, clusters, weights, _SUB_ROUNDS, hub)
    graph.halo.refresh(tags)
    return clusters, tags


def _sub_round(graph: Graph, clusters: Clusters, regions: I32, turn: int) -> int:
    """Let the singletons whose turn it is apply to a cluster; return how many joined one."""
    own, away = _applications(graph, clusters, regions, positions_of(clusters.turns, turn))
    joined = np.zeros(1, np.int64)

    def approve(asked: I64Table) -> I64:
        answers = np.empty(len(asked), np.int64)
        if len(asked):
            leaders = even_parts(graph.owned, 2 * len(asked), per_thread=2).borders
            parts, order = share_by_key(asked, Parts(graph.first + leaders))
            accepted = propagation.approve(
                parts, order, clusters, turn, graph.first, asked, answers
            )
            joined[0] += accepted.sum()
        return answers

    def settle(applications: I64Table, answers: I64) -> None:
        parts = even_parts(len(answers), 2 * len(answers))
        propagation.settle(parts, clusters, turn, graph.first, applications, answers)

    if graph.comm.size == 1:
        settle(own, approve(own))
        return joined.item()
    # Leaders answer in the order of the applicants' ids, so the rank's own come in the middle.
    router = Router(graph.comm, graph.ranges, away)
    asked = router.send(away)
    lower = asked[:, 1].searchsorted(graph.first)
    to_lower, to_own, to_higher = approve(asked[:lower]), approve(own), approve(asked[lower:])
    settle(own, to_own)
    settle(away, router.reply(np.concatenate([to_lower, to_higher]), summing=joined))
    return joined.item()


def _applications(
    graph: Graph, clusters: Clusters, regions: I32, nodes: I64
) -> tuple[I64Table, I64Table]:
    parts = graph.parts_of(nodes)
    own, away = (
        np.empty((rows, 3), np.int64) for rows in (len(nodes), len(nodes) * (graph.comm.size > 1))
    )
    out, starts = Applications(own, away, np.empty(len(parts), np.int64)), parts.borders[:-1]
    own_counts = propagation.propose(parts, graph.adjacency, clusters, regions, nodes, out)
    own = join_runs([own], starts, own_counts)[0]
    return own, join_runs([away], starts, out.away_counts)[0] if len(away) else away
