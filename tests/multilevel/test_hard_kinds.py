"""Kinds of input on which a multilevel method can be far from a known optimum. Ids are shuffled."""

from functools import partial

import numpy as np
import pytest
import samples
import scipy.sparse as sp
from oracles import assert_all_equal, cut_of, limit_of, partition_on, pieces_per_block, undirected

from dmgp.constraints.diffusion import diffuse


def weighted_by_axis(sides, strengths):
    matrix, points = samples.shuffled_grid(*sides)
    edges = sp.triu(matrix).tocoo()
    weights = abs(points[edges.row] - points[edges.col]) @ strengths
    return undirected(len(points), edges.row, edges.col, weights)


@pytest.mark.parametrize("scale", [1, 10**6])
@pytest.mark.parametrize("seed", range(3))
def test_only_weak_edges_are_cut(comm, seed, scale):
    matrix = weighted_by_axis((150, 120), (200 * scale, scale))
    assert partition_on(comm, matrix, 12, seed=seed)[1]["cut"] == 11 * 150 * scale


def test_a_box_is_cut_nearly_as_by_its_plain_tiling(comm):
    matrix, _ = samples.shuffled_grid(40, 40, 40)
    cuts = [partition_on(comm, matrix, 64, seed=seed)[1]["cut"] for seed in range(2)]
    assert np.mean(cuts) <= 1.15 * 9 * 40 * 40


@pytest.mark.parametrize("seed", range(3))
def test_a_small_channel_without_slack_is_cut_straight(comm, seed):
    """Each of the 7 cuts needs at most one step."""
    matrix, _ = samples.shuffled_grid(37, 410)
    assert partition_on(comm, matrix, 8, epsilon=0.01, seed=seed)[1]["cut"] <= 7 * 38


def test_columns_stay_whole(comm):
    matrix = weighted_by_axis((36, 36, 12), (1, 1, 500))
    assert partition_on(comm, matrix, 9)[1]["cut"] <= 1.1 * 4 * 36 * 12


def test_a_few_heavy_chains_cost_no_more_than_their_neighbourhood(comm):
    matrix, points = samples.shuffled_grid(30, 30, 12)
    edges, column = sp.triu(matrix).tocoo(), points[:, :2] @ (30, 1)
    is_well = (column[edges.row] == column[edges.col]) & (column[edges.row] % 41 == 0)
    wells = undirected(len(points), edges.row, edges.col, np.where(is_well, 10**5, 1))
    cuts = [
        sum(partition_on(comm, each, 9, seed=seed)[1]["cut"] for seed in range(3))
        for each in (matrix, wells)
    ]
    assert cuts[1] <= 1.05 * cuts[0]


@pytest.mark.parametrize("epsilon", [0, 0.001])
def test_a_pipe_without_slack_is_cut_across(comm, epsilon):
    matrix, _ = samples.shuffled_grid(600, 6, 6)
    reports = [partition_on(comm, matrix, 12, epsilon=epsilon, seed=seed)[1] for seed in range(3)]
    assert all(report["feasible"] for report in reports)
    assert np.mean([report["cut"] for report in reports]) <= 1.12 * 11 * 36


def test_no_slack_costs_a_mesh_little(comm):
    matrix, _ = samples.mesh(20_000)
    loose, tight = (
        sum(
            partition_on(comm, matrix, 16, epsilon=epsilon, seed=seed)[1]["cut"]
            for seed in range(2)
        )
        for epsilon in (0.03, 0)
    )
    assert tight <= 1.08 * loose


def test_slack_that_heavy_edges_make_dear_is_not_borrowed(comm):
    matrix = weighted_by_axis((400, 25), (100, 1))
    cuts = [partition_on(comm, matrix, 100, epsilon=0.001, seed=seed)[1]["cut"] for seed in (0, 1)]
    assert max(cuts) <= 1.2 * (24 * 400 + 75 * 100)  # Four blocks in each heavy line.


@pytest.mark.parametrize(("epsilon", "factor"), [(0.001, 1.15), (0.03, 0.95)])
def test_uneven_nodes_are_balanced_without_tearing_heavy_lines(comm, epsilon, factor):
    matrix = weighted_by_axis((160, 150), (50, 1))
    weights = (1 + np.random.default_rng(0).pareto(1.2, 160 * 150)).clip(max=50).astype(int)
    _, report = partition_on(comm, matrix, 48, weights, epsilon=epsilon)
    # Taken line by line, each block ends within one, and cuts one heavy edge.
    assert report["feasible"] and report["cut"] <= factor * 47 * 211


def test_full_blocks_cost_a_mesh_little(comm):
    matrix, _ = samples.mesh(60_000)
    free, full = (partition_on(comm, matrix, 64, min_fill=fill)[1] for fill in (0, 1))
    assert full["feasible"] and full["cut"] <= 1.12 * free["cut"]


def test_little_slack_costs_little_among_islands(comm):
    (matrix,) = samples.shuffled(
        samples.side_by_side(samples.mesh(8150)[0], samples.mesh(7850, 1)[0])
    )
    loose, tight = (
        max(
            partition_on(comm, matrix, 4, epsilon=epsilon, seed=seed)[1]["cut"] for seed in range(4)
        )
        for epsilon in (0.03, 0.01)
    )
    assert tight <= 1.3 * loose


@pytest.mark.mpi
def test_no_slack_and_weak_edges_give_one_answer(on_ranks):
    matrix = weighted_by_axis((50, 48), (30, 1))
    results = on_ranks(lambda comm: partition_on(comm, matrix, 7, epsilon=0, nodes_per_block=20)[0])
    assert_all_equal(results)
    assert np.bincount(results[0]).max() <= limit_of(2400, 7, 0)


@pytest.mark.mpi
def test_an_overload_flows_through_full_blocks(after):
    # Stripes of 16, 10, 10 and 4 columns.
    stripes = np.digitize(np.arange(800) % 40, [16, 26, 36])
    matrix, start, optimum = samples.shuffled(
        samples.grid(20, 40), stripes, np.arange(800) % 40 // 10
    )
    assert np.array_equal(after(lambda each: diffuse(each, 6), matrix, start, 4, 200), optimum)


def users_and_items(users, items, choices, k):
    """Also returns each node's taste, which decides most choices. A few items are popular."""
    rng = np.random.default_rng(0)
    user = rng.integers(users, size=choices)
    taste = np.where(rng.random(choices) < 0.7, user, rng.integers(k, size=choices)) % k
    popularity = np.arange(1, items // k + 1) ** -0.9
    item = users + k * rng.choice(items // k, choices, p=popularity / popularity.sum()) + taste
    return samples.shuffled(undirected(users + items, user, item), np.arange(users + items) % k)


@pytest.mark.parametrize(("users", "items", "k"), [(20_000, 2000, 8), (24_000, 1600, 16)])
def test_tastes_are_found_beneath_popular_items(comm, users, items, k):
    matrix, tastes = users_and_items(users, items, 7 * users, k)
    cuts = [partition_on(comm, matrix, k, seed=seed)[1]["cut"] for seed in range(3)]
    assert max(cuts) <= cut_of(matrix, tastes)


def test_a_network_without_groups_gets_no_second_try(comm):
    report = partition_on(comm, samples.power_law(6000, 60_000), 2)[1]
    sparsified = report["levels"][1]
    assert sparsified["m"] < sparsified["m_before_sparsification"]
    assert sum(step["gain"] for step in report["levels"][0]["steps"]) > 0.3 * report["cut"]
    assert not report["later_cycles"]


@pytest.mark.mpi
def test_all_ranks_agree_on_a_second_try(on_ranks):
    cases = {
        "with all edges": (users_and_items(24_000, 1600, 168_000, 16)[0], 16, 0.03),
        "without borrowed slack": (weighted_by_axis((400, 25), (100, 1)), 100, 0.001),
    }
    for purpose, (matrix, k, epsilon) in cases.items():
        results = on_ranks(partial(partition_on, matrix=matrix, k=k, epsilon=epsilon, seed=1))
        assert_all_equal([blocks for blocks, _ in results])
        assert [cycle["purpose"] for cycle in results[0][1]["later_cycles"]] == [purpose]


def test_a_path_is_cut_into_connected_blocks_without_slack(comm):
    (matrix,) = samples.shuffled(samples.path(4000))
    _, report = partition_on(comm, matrix, 80, epsilon=0, connected=True)
    assert report["feasible"] and report["cut"] == 79


def test_a_star_is_not_searched_for_connected_blocks(comm):
    _, report = partition_on(comm, samples.star(3000), 8, connected=True)
    assert not report["feasible"] and not report["later_cycles"]
    assert partition_on(comm, samples.star(16), 8, epsilon=4, connected=True)[1]["feasible"]


@pytest.mark.parametrize("connected", [False, True])
def test_no_block_of_a_mesh_is_left_small(comm, connected):
    matrix, _ = samples.mesh(30_000)
    blocks, report = partition_on(comm, matrix, 512, connected=connected)
    assert report["feasible"] and report["min_fill"] >= 0.85
    assert not connected or pieces_per_block(matrix, blocks).max() == 1
