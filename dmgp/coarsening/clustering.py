"""One round of size-constrained label propagation, in synchronous sub-rounds."""

import numpy as np

from dmgp.coarsening import propagation
from dmgp.coarsening.applications import blank_applications
from dmgp.coarsening.propagation import Arrivals, Clusters
from dmgp.coarsening.tags import FILL_BITS, FILL_RANGE_BITS
from dmgp.coarsening.two_hop import list_singletons, pair_singletons
from dmgp.graph.distributed import Graph
from dmgp.graph.router import Router
from dmgp.jit.arrays import I32, I64, Array, narrowest
from dmgp.jit.column import column
from dmgp.jit.gaps import join_runs
from dmgp.jit.grouping import share_by_key
from dmgp.jit.hashing import subseed
from dmgp.jit.threads import Parts, even_parts, row_parts

MAX_SHRINK = 2.5
TWO_HOP_BELOW_SHRINK = 2
TURNS = 6
# Sub-rounds at the end for the nodes that were turned away.
_RETRIES = 2
# A hub has more than this many times the mean degree.
_HUB_FACTOR = 8
# Where ids follow a mesh, its neighbours are this near, and no direction is preferred.
_NEAR_BITS = 15
_EVERYWHERE = np.empty(0, np.int32)


def cluster(
    graph: Graph,
    weights: I64,
    max_weight: int,
    seed: int,
    *,
    size_penalty: bool = False,
    strength: float = 0.0,
    turns: int = TURNS,
    regions: I32 | None = None,
) -> tuple[I64, int]:
    """Return the global id of each owned node's leader, and the number of clusters. Collective.

    Each node acts in one of so many `turns`, or sub-rounds.
    With `size_penalty`, a connection counts divided by the square root of the joint weight.
    A node joins no cluster by a connection of less than `strength` times its heaviest edge.
    No cluster spans two `regions`, which are given for owned nodes and ghosts.
    """
    clusters, tags = _singletons(graph, weights, max_weight, size_penalty, strength, turns, seed)
    count, fewest = graph.n, int(graph.n / MAX_SHRINK)
    regions = _EVERYWHERE if regions is None else regions
    sub_rounds = _SubRounds(graph, clusters, regions, turns)
    for turn in range(turns + _RETRIES):
        if turn:
            graph.halo.update_flagged(tags, clusters.changed)
        count -= sub_rounds.play(turn)
        if count <= fewest:
            break

    del sub_rounds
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
    graph: Graph,
    weights: I64,
    max_weight: int,
    size_penalty: bool,
    strength: float,
    turns: int,
    seed: int,
) -> tuple[Clusters, Array]:
    tags = np.empty(graph.local, narrowest(graph.n << FILL_BITS))
    clusters = Clusters(
        tags=column(tags),
        states=np.empty((graph.owned, 4), np.int64),
        turns=np.empty(graph.owned, np.uint8),
        changed=np.empty(graph.owned, bool),
        max_weight=max_weight,
        fill_shift=max(0, max_weight.bit_length() - FILL_RANGE_BITS),
        distance_shift=max(_NEAR_BITS, graph.n.bit_length() - 6),
        size_penalty=size_penalty,
        strength=float(strength),
        seed=subseed(seed, "cluster"),
    )
    hub = _HUB_FACTOR * 2 * graph.m // graph.n + 1
    propagation.start(even_parts(graph.owned), graph.adjacency, clusters, weights, turns, hub)
    graph.halo.refresh(tags)
    return clusters, tags


class _SubRounds:
    def __init__(self, graph: Graph, clusters: Clusters, regions: I32, turns: int) -> None:
        self._graph, self._clusters, self._regions = graph, clusters, regions
        self._parts = row_parts(graph.offsets, share=1 / turns)
        self._applications, self._bins = blank_applications(
            self._parts, graph.owned // turns, is_alone=graph.comm.size == 1
        )
        nothing = np.empty(0, np.int64)
        self._no_arrivals = Arrivals(
            nothing.reshape(0, 3), 0 * self._bins.borders, nothing, nothing
        )

    def play(self, turn: int) -> int:
        """Let the singletons whose turn it is apply to a cluster; return how many joined one."""
        graph, clusters, applications = self._graph, self._clusters, self._applications
        applications.claimed[0] = 0
        leaving = propagation.propose(
            self._parts, graph.adjacency, clusters, self._regions, turn, applications
        )
        if graph.comm.size == 1:
            return self._approve(turn, self._no_arrivals)

        (away,) = join_runs([applications.away], applications.away_starts, leaving)
        router = Router(graph.comm, graph.ranges, away)
        arrived = router.send(away)
        shares, order = share_by_key(arrived, Parts(graph.first + self._bins.borders))
        answers = np.empty(len(arrived), np.int64)
        joined = np.array([self._approve(turn, Arrivals(arrived, shares.borders, order, answers))])
        answers = router.reply(answers, summing=joined)
        parts = even_parts(len(away), 2 * len(away))
        propagation.take_answers(parts, clusters, graph.first, away, answers)
        return joined.item()

    def _approve(self, turn: int, arrivals: Arrivals) -> int:
        first, own = self._graph.first, self._applications
        accepted = propagation.approve(self._bins, self._clusters, turn, first, own, arrivals)
        return sum(accepted.tolist())
