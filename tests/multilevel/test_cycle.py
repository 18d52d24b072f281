import numpy as np
import pytest
import samples
from oracles import assert_all_equal, block_weights, limit_of, partition_on

from dmgp.settings import PRESETS


@pytest.mark.mpi
@pytest.mark.parametrize("preset", ["default", "fast"])
@pytest.mark.parametrize("shape", samples.SHAPES)
def test_one_answer_on_any_ranks_and_threads(on_ranks, shape, preset):
    matrix = samples.SHAPES[shape]()
    results = on_ranks(
        lambda comm: partition_on(comm, matrix, 5, preset=preset, nodes_per_block=20)
    )
    assert_all_equal([blocks for blocks, _ in results])
    assert_all_equal(
        [[(level["n"], level["m"]) for level in report["levels"]] for _, report in results]
    )
    assert np.bincount(results[0][0]).max() <= limit_of(matrix.shape[0], 5)


@pytest.mark.mpi
def test_strong_is_repeatable_and_better(on_ranks):
    matrix = samples.power_law(2500, 9000)
    results = on_ranks(
        lambda comm: partition_on(comm, matrix, 4, preset="strong", nodes_per_block=40), (1, 2, 3)
    )
    assert_all_equal([blocks for blocks, _ in results])
    (plain,) = on_ranks(lambda comm: partition_on(comm, matrix, 4, nodes_per_block=40), (1,))
    assert results[0][1]["cut"] < plain[1]["cut"]


@pytest.mark.mpi
def test_levels_move_to_fewer_ranks(on_ranks):
    ((_, report),) = on_ranks(
        lambda comm: partition_on(comm, samples.grid(100, 100), 2, min_rank_load=4500), (5,)
    )
    ranks = [level["ranks"] for level in report["levels"]]
    assert (
        ranks == sorted(ranks, reverse=True)
        and ranks[0] == 5
        and ranks[-1] == 1
        and len(set(ranks)) > 2
    )
    assert report["levels"][-1]["n"] <= 2 * 160 * 2


AWKWARD = {
    "one block": (samples.grid(30, 30), 1),
    "one node": (samples.no_edges(1), 1),
    "a block per node": (samples.grid(6, 7), 42),
    "two nodes per block": (samples.random_graph(200, 700), 100),
    "three nodes per block": (samples.path(301), 100),
    "no edges": (samples.no_edges(2000), 3),
    "clique": (samples.clique(70), 4),
    "isolated last node": (samples.side_by_side(samples.path(9), samples.no_edges(1)), 2),
    "more ranks than nodes": (samples.path(3), 2),
    "only zero edge weights": (samples.random_graph(900, 3000, weights=(0, 1)), 2),
}


@pytest.mark.mpi
@pytest.mark.parametrize("percent", [0, 3])
@pytest.mark.parametrize("case", AWKWARD)
def test_what_breaks_other_partitioners(on_ranks, case, percent):
    matrix, k = AWKWARD[case]
    results = on_ranks(lambda comm: partition_on(comm, matrix, k, epsilon=percent / 100)[0], (1, 5))
    assert_all_equal(results)
    assert np.bincount(results[0]).max() <= limit_of(matrix.shape[0], k, percent)


def random_case(seed):
    rng = np.random.default_rng(seed)
    n = int(2 ** rng.uniform(1, 11))
    edge_weights = [None, (0, 3), (1, 1000), (2**31, 2**44)][rng.integers(4)]
    matrix = samples.random_graph(n, int(n * 2 ** rng.uniform(-2, 4)), seed, edge_weights)
    matrix = samples.power_law(n, 4 * n, seed) if rng.random() < 0.3 else matrix
    weights = [
        np.ones(n),
        rng.integers(2, size=n),
        rng.pareto(1.5, n) * 9,
        rng.integers(2**45, size=n),
        np.zeros(n),
    ]
    settings = {
        "seed": seed,
        "preset": list(PRESETS)[rng.choice(3, p=[0.5, 0.45, 0.05])],
        "nodes_per_block": int(rng.choice([2, 10, 160])),
    }
    k, percent = int(n ** rng.random() ** 2) + 1, int(rng.choice([0, 1, 3, 50, 900]))
    return matrix, min(k, n), weights[rng.integers(5)].astype(np.int64), percent, settings


def check_random_case(comm, seed):
    matrix, k, weights, percent, settings = random_case(seed)
    blocks, report = partition_on(comm, matrix, k, weights, epsilon=percent / 100, **settings)
    limit = limit_of(weights.sum(), k, percent)
    assert report["feasible"] == (block_weights(blocks, weights, k).max() <= limit)
    if weights.max() <= 1 or limit * k >= int(weights.sum()) + k * int(weights.max()):
        assert report["feasible"]
    return blocks


@pytest.mark.parametrize("seed", range(300))
def test_random_graphs_are_balanced_as_promised(comm, seed):
    check_random_case(comm, seed)


@pytest.mark.mpi
@pytest.mark.parametrize("seed", range(1000, 1030))
def test_random_graphs_get_one_answer(on_ranks, seed):
    assert_all_equal(on_ranks(lambda comm: check_random_case(comm, seed), (1, 2 + seed % 4)))


@pytest.mark.parametrize(
    ("weights", "k"),
    [
        ([5, 5, 4, 4, 3, 3, 3, 3], 2),
        ([7, 7, 6, 6, 5, 5, 4, 4, 4], 4),
        ([900] * 4 + [1] * 400, 4),
        (np.random.default_rng(0).integers(50, 100, 3000), 8),
    ],
)
def test_balance_is_found_beyond_the_promise(comm, weights, k):
    blocks, _ = partition_on(comm, samples.path(len(weights)), k, weights, epsilon=0)
    assert block_weights(blocks, weights, k).max() <= limit_of(sum(weights), k, 0)


def test_an_impossible_balance_is_reported(comm):
    blocks, report = partition_on(comm, samples.path(6), 2, [100, 1, 1, 1, 1, 1])
    assert not report["feasible"] and (blocks == blocks[0]).sum() == 1
    assert report["violations"] == [f"block {blocks[0]} weighs 100, above its limit of 54"]


def test_seeds_differ_and_a_grid_is_cut_well(comm):
    first, second = (partition_on(comm, samples.grid(128, 128), 16, seed=seed) for seed in (1, 2))
    assert not np.array_equal(first[0], second[0])
    assert max(first[1]["cut"], second[1]["cut"]) <= 1.2 * 6 * 128
