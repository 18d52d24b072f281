import networkx as nx
import numpy as np
import pytest
import samples
from files import load
from oracles import assert_all_equal, block_weights, cut_of, own, pieces_per_block, slice_of

from dmgp.analysis.evaluation import evaluate
from dmgp.analysis.inspection import inspect
from dmgp.analysis.louvain import modularity
from dmgp.blocks.balance import Balance
from dmgp.graph.distributed import Graph
from dmgp.runtime.progress import Progress
from dmgp.settings import Settings

pytestmark = pytest.mark.mpi


def test_evaluation_matches_scipy(on_ranks):
    matrix, rng = samples.random_graph(400, 500, weights=(1, 9)), np.random.default_rng(0)
    blocks, weights = (
        np.minimum(rng.integers(40, size=400), 29).astype(np.int32),
        rng.integers(9, size=(400, 2)),
    )
    members = np.eye(30, dtype=int)[blocks]
    touches = (matrix @ members > 0) & (members == 0)

    def work(comm):
        graph = Graph(slice_of(comm, matrix, weights))
        settings = Settings(targets=(1,) * 29 + (11,), epsilon=(0.03, 9))
        return evaluate(
            graph, own(graph, blocks), Balance.of(30, graph.total_node_weight, settings)
        )

    results = on_ranks(work)
    assert_all_equal(results)
    scores, loads = results[0], block_weights(blocks, weights, 30)
    ideals = np.ceil(np.outer([1] * 29 + [11], weights.sum(axis=0)) / 40)
    assert scores["cut"] == cut_of(matrix, blocks) and not scores["feasible"]
    assert scores["imbalances"] == pytest.approx((loads / ideals).max(axis=0) - 1)
    assert (scores["boundary_nodes"], scores["communication_volume"]) == (
        touches.any(axis=1).sum(),
        touches.sum(),
    )
    assert scores["blocks"]["weight"] == loads.tolist()
    assert scores["blocks"]["neighbours"] == (members.T @ touches > 0).sum(axis=1).tolist()
    assert scores["max_neighbours"] == max(scores["blocks"]["neighbours"])
    assert scores["min_fill"] == pytest.approx(
        (loads / np.outer([1] * 29 + [11], weights.sum(axis=0) / 40)).min()
    )
    assert scores["blocks"]["components"] == pieces_per_block(matrix, blocks).tolist()


@pytest.mark.parametrize("shape", ["grid", "weighted", "power law", "components"])
def test_modularity_is_near_that_of_networkx(on_ranks, shape):
    matrix = samples.SHAPES[shape]()
    found = on_ranks(lambda comm: modularity(Graph(slice_of(comm, matrix))))
    graph = nx.from_scipy_sparse_array(matrix)
    expected = nx.community.modularity(graph, nx.community.louvain_communities(graph, seed=0))
    assert len(set(found)) == 1 and found[0] == pytest.approx(expected, abs=0.02)


def test_inspection_tells_meshes_from_random_graphs(on_ranks):
    def facts(text):
        results = on_ranks(lambda comm: inspect(load(comm, text), 2, Progress()), (1, 3))
        assert_all_equal(results)
        return results[0]

    mesh, random, empty = (
        facts("gen:grid,x=50,y=40"),
        facts("gen:er,n=2000"),
        facts("gen:er,n=5,m=0"),
    )
    assert mesh["degree"] == {"min": 2, "max": 4, "total": 7820, "mean": 3.91}
    assert (empty["isolated_nodes"], empty["modularity"]) == (5, 0)
    assert [each["sparsification_likely_pays"] for each in (mesh, random, empty)] == [
        False,
        True,
        False,
    ]
    assert 1 - random["modularity"] < random["after_one_step"]["edge_weight"] < 1
    assert mesh["after_one_step"]["edges"] < 0.6 < random["after_one_step"]["edges"]
