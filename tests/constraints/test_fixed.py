"""Fixed nodes."""

import numpy as np
import pytest
import samples
from oracles import assert_all_equal, partition_on, pieces_per_block

import dmgp


def some_of(blocks, share, seed):
    """This share of the blocks under other names, and −1 for the rest."""
    rng = np.random.default_rng(seed)
    renamed = rng.permutation(blocks.max() + 1)[blocks]
    return np.where(rng.random(len(blocks)) < share, renamed, -1)


def assert_kept(blocks, fixed):
    assert np.array_equal(blocks[fixed >= 0], fixed[fixed >= 0])


@pytest.mark.parametrize("share", [0.001, 0.01, 0.5])
@pytest.mark.parametrize("k", [3, 16, 70])
def test_the_rest_is_laid_out_around_the_fixed_nodes(comm, k, share):
    matrix, _ = samples.mesh(12_000)
    good, before = partition_on(comm, matrix, k)
    blocks, report = partition_on(comm, matrix, k, fixed=(fixed := some_of(good, share, k)), seed=1)
    assert_kept(blocks, fixed)
    assert report["feasible"] and report["cut"] <= 1.1 * before["cut"]


def test_nodes_fixed_at_random_cost_only_their_own_edges(comm):
    matrix, _ = samples.mesh(6000)
    fixed = some_of(np.arange(6000) % 8, 0.01, 0)
    blocks, report = partition_on(comm, matrix, 8, fixed=fixed)
    assert_kept(blocks, fixed)
    plain = partition_on(comm, matrix, 8)[1]["cut"]
    assert report["feasible"] and report["cut"] <= plain + matrix[fixed >= 0].sum()


def test_a_connected_block_reaches_all_of_its_fixed_nodes(comm):
    matrix, points = samples.shuffled_grid(40, 40)
    fixed = np.where((points % 39 == 0).all(axis=1) & (points[:, 0] == 0), 2, -1)
    blocks, report = partition_on(comm, matrix, 4, fixed=fixed, connected=True)
    assert_kept(blocks, fixed)
    assert report["feasible"] and pieces_per_block(matrix, blocks).max() == 1


@pytest.mark.parametrize("seed", range(30))
def test_fixed_nodes_never_move(comm, seed):
    rng = np.random.default_rng(seed)
    n, k = int(2 ** rng.uniform(5, 11)), int(rng.integers(2, 7))
    matrix = samples.random_graph(n, int(n * rng.uniform(0.3, 5)), seed, (0, 9))
    weights = rng.pareto(1, (n, rng.integers(1, 3))).astype(np.int64)
    fixed = np.where(weights.max(axis=1) < 2, some_of(np.arange(n) % k, 0.3, seed), -1)
    initial = rng.integers(k, size=n) if rng.integers(2) else None
    options = {"connected": bool(rng.integers(2)), "nodes_per_block": 8}
    assert_kept(partition_on(comm, matrix, k, weights, initial, fixed, **options)[0], fixed)


@pytest.mark.parametrize(
    ("fixed", "message"),
    [
        ([1] * 5 + [-1] * 5, "fixed nodes alone, block 1 weighs 5, above its limit of 4"),
        ([0] * 4 + [1] * 4 + [-2] * 2, "fixed holds"),
        ([-1] * 9, "fixed has 9 entries"),
    ],
)
def test_impossible_fixings_are_refused(comm, fixed, message):
    with pytest.raises(dmgp.InputError, match=message):
        dmgp.partition(samples.path(10), 3, comm=comm.mpi, fixed=fixed)


def test_fixings_that_leave_a_block_empty_are_refused(comm):
    with pytest.raises(dmgp.InputError, match="no fixed node, as block 1, but only 0"):
        dmgp.partition(samples.path(4), 3, comm=comm.mpi, fixed=[0, 0, 2, 2])


@pytest.mark.mpi
@pytest.mark.parametrize("connected", [False, True])
def test_fixed_nodes_give_one_answer_on_any_ranks(on_ranks, connected):
    matrix, points = samples.mesh(4000)
    fixed = some_of(samples.tiles(points, 6), 0.02, 0)
    results = on_ranks(
        lambda comm: partition_on(comm, matrix, 6, fixed=fixed, connected=connected)[0], (1, 2, 5)
    )
    assert_all_equal(results)
    assert_kept(results[0], fixed)
