import pytest
import samples
from oracles import assert_all_equal, slice_of

from dmgp.coarsening import level
from dmgp.coarsening.level import Coarsener, CoarseningPlan
from dmgp.graph.distributed import Graph
from dmgp.runtime.progress import Progress
from dmgp.settings import Settings

pytestmark = pytest.mark.mpi

RANDOM = samples.random_graph(3000, 45_000)
CASES = {
    "a right guess": (RANDOM, [True]),
    "a guess that the rest of the graph proves wrong": (
        samples.side_by_side(RANDOM, *[samples.clique(20)] * 300),
        [True, False],
    ),
    "a dense start, but too few edges in all": (
        samples.side_by_side(samples.random_graph(600, 6000), samples.path(20_000)),
        [False],
    ),
    "a mesh": (samples.grid(60, 60), [False]),
}


@pytest.mark.parametrize("case", CASES)
def test_the_sieve_changes_nothing_but_the_memory(on_ranks, monkeypatch, case):
    (matrix, expected), contract, sieved = CASES[case], level.contract_numbered, []

    def watched(graph, numbering, sieve):
        rows = contract(graph, numbering, sieve)
        sieved.append(graph.comm.sum(sieve.dropped if sieve else 0) > 0)
        return rows

    def work(comm):
        sieved.clear()
        coarsener, plan = Coarsener(Settings(), Progress()), CoarseningPlan(50, False, 10**6)
        coarse = coarsener.coarsen(Graph(slice_of(comm, matrix)), plan, 10**7, None, 1)
        if comm.is_root:
            graph, size = coarse.graph, coarse.size
            tails = graph.owned_ids().repeat(graph.degrees_of(graph.owned_ids()))
            arcs = sorted(zip(tails, graph.neighbours, graph.edge_weights, strict=True))
            return (arcs, size.m, size.m_before_sparsification), sieved.copy()

    monkeypatch.setattr(level, "contract_numbered", watched)
    results = on_ranks(work, (1, 2))
    monkeypatch.setattr(level, "sieve_for", lambda *arguments: None)
    assert_all_equal([result for result, _ in results + on_ranks(work, (1,))])
    assert [history for _, history in results] == [expected] * 2
