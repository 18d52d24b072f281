import numpy as np
import pytest
import samples
from oracles import assert_all_equal, gathered, own, slice_of, undirected

from dmgp.coarsening.clustering import cluster
from dmgp.graph.distributed import Graph

pytestmark = pytest.mark.mpi


def leaders_on(comm, matrix, limit, weights=None, regions=None, **options):
    graph = Graph(slice_of(comm, matrix, weights))
    if regions is not None:
        options["regions"] = graph.halo.extend(own(graph, regions).astype(np.int32))
    leaders, count = cluster(graph, graph.node_weights[:, 0], limit, 7, **options)
    leaders = gathered(comm, leaders)
    assert count == len(set(leaders))
    return leaders


@pytest.mark.parametrize("size_penalty", [False, True])
@pytest.mark.parametrize("shape", samples.SHAPES)
def test_clusters_are_light_and_the_same_on_any_ranks(on_ranks, shape, size_penalty):
    matrix = samples.SHAPES[shape]()
    weights = np.random.default_rng(0).integers(0, 9, matrix.shape[0]) << 33 * (shape == "heavy")
    limit = 3 * int(weights.max())
    results = on_ranks(
        lambda comm: leaders_on(comm, matrix, limit, weights, size_penalty=size_penalty)
    )
    assert_all_equal(results)
    leaders = results[0]
    assert np.array_equal(leaders[leaders], leaders)
    assert np.bincount(leaders, weights).max() <= limit
    assert len(leaders) / 3.5 < len(set(leaders)) < 0.56 * len(leaders)


@pytest.mark.parametrize("limit", [2, 3, 10, 100])
@pytest.mark.parametrize("shape", ["grid", "random", "star", "power law"])
def test_the_bound_on_the_number_of_clusters(on_ranks, shape, limit):
    matrix = samples.SHAPES[shape]()
    attached = np.diff(matrix.indptr) > 0
    matrix, n = matrix[attached][:, attached], attached.sum()
    (leaders,) = on_ranks(lambda comm: leaders_on(comm, matrix, limit), (3,))
    assert len(set(leaders)) <= n / 2 + n / limit


def test_nodes_join_along_their_heaviest_edge(on_ranks):
    # A path whose every other edge is heavy, with each such pair spanning the ranks.
    order = np.random.default_rng(0).permutation(1000)
    matrix = undirected(1000, order[:-1], order[1:], [100, 1] * 499 + [100])
    (leaders,) = on_ranks(lambda comm: leaders_on(comm, matrix, 2), (5,))
    assert np.array_equal(leaders[order[::2]], leaders[order[1::2]])


def test_ties_go_to_near_ids_so_that_few_clusters_span_ranks(on_ranks, monkeypatch):
    monkeypatch.setattr("dmgp.coarsening.clustering._NEAR_BITS", 0)
    matrix = samples.random_graph(4000, 30_000)
    results = on_ranks(lambda comm: leaders_on(comm, matrix, 100, size_penalty=True))
    assert_all_equal(results)
    members = np.flatnonzero(results[0] != np.arange(4000))
    assert np.mean((members < 2000) != (results[0][members] < 2000)) < 0.25


def test_isolated_nodes_cluster_only_with_each_other(on_ranks):
    matrix = samples.side_by_side(samples.star(600), samples.no_edges(900))
    (leaders,) = on_ranks(lambda comm: leaders_on(comm, matrix, 4), (3,))
    assert leaders[:600].max() < 600 <= leaders[600:].min()
    assert len(set(leaders[600:])) <= 452


def test_clusters_stay_within_regions(on_ranks):
    regions = np.random.default_rng(0).integers(4, size=2500)
    results = on_ranks(
        lambda comm: leaders_on(comm, samples.SHAPES["power law"](), 8, regions=regions)
    )
    assert_all_equal(results)
    assert np.array_equal(regions[results[0]], regions) and len(set(results[0])) < 1400
