import numpy as np
import pytest
import samples
from oracles import assert_all_equal, gathered, matrix_of, partition_on, same_matrix, slice_of

from dmgp.coarsening.sparsification import heaviest_edges, sparsify
from dmgp.coarsening.threshold import apply_threshold, find_threshold
from dmgp.graph.distributed import Graph
from dmgp.settings import SPARSIFIERS, Settings

THINNING = [name for name in SPARSIFIERS if name != "none"]


@pytest.mark.mpi
@pytest.mark.parametrize("weights", [(1, 2), (0, 4), (1, 10**5), (2**40, 2**45)])
def test_threshold_keeps_the_heaviest(on_ranks, weights):
    matrix, wanted = samples.random_graph(800, 12_000, weights=weights), 4000
    threshold = np.sort(matrix.data)[::-1][2 * wanted - 1]

    def work(comm):
        rows = slice_of(comm, matrix)
        apply_threshold(rows, rows.edge_weights, find_threshold(rows, rows.edge_weights, wanted), 3)
        kept = matrix_of(rows)
        assert same_matrix(kept, kept.T.tocsr())
        assert np.array_equal(matrix[kept.nonzero()], kept.data)
        assert kept.data.min() >= threshold
        assert (kept.data > threshold).sum() == (matrix.data > threshold).sum()
        ties = (matrix.data == threshold).sum() / 2
        assert abs(kept.nnz / 2 - wanted) <= 4 * np.sqrt(ties / 4) - 1
        return kept.indices

    assert_all_equal(on_ranks(work))


@pytest.mark.mpi
def test_bisections_see_a_thinned_copy_of_a_dense_level(on_ranks):
    matrix = samples.random_graph(500, 20_000, weights=(1, 6))

    def work(comm):
        graph = Graph(slice_of(comm, matrix))
        before = graph.neighbours.copy(), graph.edge_weights.copy()
        thinned = heaviest_edges(graph, 6000, 1)
        assert all(map(np.array_equal, before, (graph.neighbours, graph.edge_weights)))
        assert abs(thinned.m - 6000) < 150 and thinned.total_edge_weight > 4.5 * thinned.m
        return gathered(comm, np.diff(thinned.offsets))

    assert_all_equal(on_ranks(work))


@pytest.mark.mpi
@pytest.mark.parametrize("name", THINNING)
def test_every_sparsifier_is_symmetric_and_near_its_target(on_ranks, name):
    matrix = samples.random_graph(500, 20_000, weights=(1, 6))

    def work(comm):
        rows, m = slice_of(comm, matrix), matrix.nnz // 2
        left = sparsify(rows, m, 1500, 24_000, 10**6, Settings(sparsifier=name), 1)
        kept = matrix_of(rows)
        assert same_matrix(kept, kept.T.tocsr()) and np.array_equal(
            matrix[kept.nonzero()], kept.data
        )
        assert left == kept.nnz // 2 and abs(left - 0.5 * 24_000 / 1500 * 500) < 240
        return kept.indices

    results = on_ranks(work)
    if "fire" not in name:
        assert_all_equal(results)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, None),
        ({"trigger_factor": 2.9}, 1600),
        ({"density_factor": 0.25}, 800),
        ({"edge_factor": 0.1}, 1000),
        ({"edge_factor": 0.1, "sparsifier": "none"}, None),
    ],
)
def test_when_the_rule_triggers(comm, changes, expected):
    rows = slice_of(comm, samples.clique(100))
    left = sparsify(rows, 4950, 312.5, 10_000, 10**6, Settings(**changes), 1)
    assert left == 4950 if expected is None else abs(left - expected) < 130


def test_uniform_sampling_ignores_weights_and_treats_edges_alike(comm):
    matrix, seeds = samples.random_graph(60, 900, weights=(1, 100)), 200
    m, settings, times_kept = matrix.nnz // 2, Settings(sparsifier="uniform", trigger_factor=1), 0
    for seed in range(seeds):
        rows = slice_of(comm, matrix)
        sparsify(rows, m, 60, 400, 10**6, settings, seed)
        times_kept += (matrix_of(rows) > 0).astype(int).toarray()[matrix.nonzero()]
    chance = 200 / m
    scores = (times_kept - seeds * chance) / np.sqrt(seeds * chance * (1 - chance))
    assert abs(scores.mean()) < 0.15 and 0.9 < scores.std() < 1.1
    assert abs(np.corrcoef(scores, matrix.data)[0, 1]) < 0.15


@pytest.mark.parametrize("name", THINNING)
@pytest.mark.parametrize("trigger", [4, 1e9])
@pytest.mark.parametrize("degree", [2, 4, 30])
def test_all_levels_hold_at_most_six_times_the_edges(comm, name, trigger, degree):
    matrix = samples.random_graph(20_000, 10_000 * degree)
    settings = {
        "sparsifier": name,
        "trigger_factor": trigger,
        "nodes_per_block": 10,
        "preset": "fast",
    }
    levels = partition_on(comm, matrix, 2, **settings)[1]["levels"]
    assert sum(level["m"] for level in levels) <= 6 * levels[0]["m"]


def test_the_backstop_fires_where_edges_do_not_shrink_but_not_on_a_mesh(comm):
    def was_thinned(matrix, nodes_per_block):
        settings = {"trigger_factor": 1e9, "nodes_per_block": nodes_per_block}
        levels = partition_on(comm, matrix, 2, **settings)[1]["levels"]
        return any(level["m"] < level["m_before_sparsification"] for level in levels)

    # Heavier clusters would swallow the edges just in time.
    assert was_thinned(samples.random_graph(600_000, 4_800_000), 3000)
    assert not was_thinned(samples.grid(250, 250), 10)
