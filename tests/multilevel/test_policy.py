"""Traits, the plans that follow from them, and what the report says of those."""

from dataclasses import replace

import numpy as np
import pytest
import samples
import scipy.sparse as sp
from oracles import (
    assert_all_equal,
    cut_of,
    editing,
    gathered,
    partition_of,
    partition_on,
    slice_of,
    steps_of,
    undirected,
)

from dmgp.blocks.balance import Balance
from dmgp.graph.distributed import Graph
from dmgp.multilevel.cycle import Cycle
from dmgp.multilevel.execute import execute
from dmgp.multilevel.policy import Policy
from dmgp.multilevel.squares import square_share
from dmgp.multilevel.start import Start
from dmgp.multilevel.traits import LevelTraits, measure_input
from dmgp.refinement import plan
from dmgp.runtime.progress import Progress
from dmgp.settings import PRESETS, Settings

MESH, POINTS = samples.mesh(5000)
BOX, _ = samples.shuffled_grid(20, 20, 20)


def traits_of(comm, matrix, k=8, weights=None):
    graph = Graph(slice_of(comm, matrix, weights))
    return measure_input(graph, Balance.of(k, graph.total_node_weight, Settings()), Start())


def with_hub(matrix, hub, degree):
    arcs, others = matrix.tocoo(), np.arange(degree) * (matrix.shape[0] // degree)
    return undirected(matrix.shape[0], np.r_[arcs.row, [hub] * degree], np.r_[arcs.col, others])


@pytest.mark.mpi
def test_traits_match_their_definition_whatever_the_ids(on_ranks):
    weights = np.random.default_rng(0).integers(1, 9, 5000)
    matrix, moved = samples.shuffled(MESH, weights)
    results = on_ranks(lambda comm: traits_of(comm, matrix, weights=moved))
    assert results == on_ranks(lambda comm: traits_of(comm, MESH, weights=weights), (1,)) * 4
    degrees = np.diff(MESH.indptr)
    assert results[0].degree_spread == pytest.approx((degrees**2).mean() / degrees.mean() ** 2)
    above = (weights - weights.mean()).clip(0).sum() / weights.sum()
    assert results[0].weight_spread == pytest.approx(above)


@pytest.mark.mpi
def test_a_lattice_is_told_by_its_squares(on_ranks):
    cycle = undirected(12, np.arange(12), (np.arange(12) + 1) % 12)
    plane = sp.kronsum(cycle, cycle, "csr")
    graphs = plane, sp.kronsum(plane, cycle, "csr"), cycle, with_hub(BOX, 5, 4000), MESH
    results = on_ranks(
        lambda comm: [square_share(Graph(slice_of(comm, matrix))) for matrix in graphs]
    )
    assert_all_equal(results)
    assert results[0][:3] == pytest.approx([2 / 3, 4 / 5, 0])
    assert results[0][3] > 0.6 > 0.5 > results[0][4]


def test_a_lattice_is_refined_mostly_on_the_input_level(comm):
    levels = partition_on(comm, samples.shuffled_grid(30, 30, 30)[0], 8)[1]["levels"]
    smoothings = [steps_of(level).count("smoothing") for level in levels]
    assert (smoothings[0], smoothings[1], smoothings[-1]) == (2, 0, 0)


@pytest.mark.parametrize("degree", [100, 5000])
def test_no_single_hub_stops_a_mesh_from_being_one(comm, degree):
    for hub in range(12):
        assert Policy(traits_of(comm, with_hub(MESH, hub, degree)), Settings()).is_mesh
    assert not Policy(traits_of(comm, samples.power_law(5000, 15_000)), Settings()).is_mesh


def test_one_unequal_weight_changes_no_step(comm):
    even, uneven = (
        partition_on(comm, MESH, 8, 1 + more * (np.arange(5000) == 7))[1] for more in (0, 1)
    )
    assert list(map(steps_of, even["levels"][1:])) == list(map(steps_of, uneven["levels"][1:]))


def test_the_effort_falls_gradually_as_a_mesh_grows(comm):
    def iterations(n):
        policy = Policy(replace(traits_of(comm, MESH), n=n, m=3 * n, edge_weight=3 * n), Settings())
        steps = policy.refinement(LevelTraits(n, 3 * n, 3 * n, 0, 8, 0.005, 0.03, 0))
        return sum(step.iterations for step in steps if isinstance(step, plan.Jet))

    assert [iterations(n) for n in (250_000, 500_000, 800_000, 1_100_000)] == [3, 2, 1, 0]


@pytest.mark.mpi
@pytest.mark.parametrize(("most_loss", "smallest"), [(0.5, 97), (0.001, 90)])
def test_an_island_is_topped_up_only_if_that_is_cheap(after, most_loss, smallest):
    matrix = samples.side_by_side(samples.grid(10, 31), samples.grid(9, 10))
    start = np.r_[np.minimum(np.arange(310) // 103, 2), [3] * 90]
    balance = Balance.of(4, np.array([400]), Settings(epsilon=0.05))
    steps = [plan.ToppingUp(1, 0.98, most_loss)]
    blocks = after(lambda each: execute(steps, each, balance, 1), matrix, start, 4, 105)
    assert np.bincount(blocks).min() == smallest


@pytest.mark.mpi
def test_any_plan_runs_and_its_gains_add_up(on_ranks):
    start = np.where(np.arange(5000) % 9, samples.tiles(POINTS, 4), 0)
    steps = [
        plan.Rebalancing(12),
        plan.Rebalancing(12),
        plan.Jet(3, 0.5),
        plan.Smoothing(1, 200, 6, 0.1, 1),
    ]

    def work(comm):
        partition = partition_of(comm, MESH, start, 4, 1300)
        records = execute(steps, partition, Balance.of(4, np.array([5000]), Settings()), 1)
        return gathered(comm, partition.blocks), [(each["step"], each["gain"]) for each in records]

    results = on_ranks(work)
    assert_all_equal(results)
    blocks, (names, gains) = results[0][0], zip(*results[0][1], strict=True)
    assert names == ("rebalancing", "jet", "smoothing")
    assert sum(gains) == cut_of(MESH, start) - cut_of(MESH, blocks) > 0


def test_a_cycle_runs_on_a_subgraph_by_itself(comm):
    half = MESH[POINTS[:, 0] < 0.5][:, POINTS[:, 0] < 0.5]
    graph = Graph(slice_of(comm, half))
    balance = Balance.of(3, graph.total_node_weight, Settings())
    policy = Policy(measure_input(graph, balance, Start()), Settings())
    partition = Cycle(graph, balance, policy, Progress()).run(Start(), 1)
    assert partition.is_balanced() and partition.cut() == cut_of(half, partition.blocks) < 200


def test_the_report_lists_the_steps_of_every_cycle(comm):
    report = partition_on(comm, MESH, 4, cycles=2, objective="volume")[1]
    assert [cycle["purpose"] for cycle in report["later_cycles"]] == ["partitioning", "tuning"]
    assert all("smoothing" in steps_of(level) for level in report["levels"])
    steps = [step for level in report["levels"] for step in level["steps"]]
    assert 0 < sum(step["seconds"] for step in steps) < report["seconds"]["refinement"]
    without = partition_on(comm, MESH, 4, policy=editing(plan.Smoothing, lambda step: None))[1]
    assert not any("smoothing" in steps_of(level) for level in without["levels"])


@pytest.mark.parametrize("preset", PRESETS)
def test_options_take_effect_under_every_preset(comm, preset):
    steps = partition_on(comm, BOX, 8, preset=preset, min_cuts=2)[1]["levels"][0]["steps"]
    assert sum(bool(step["effort"].get("min_cuts")) for step in steps) == 2
    report = partition_on(comm, BOX, 8, preset=preset, few_neighbours=True)[1]
    assert report["max_neighbours"] <= 4 and not report["unused_settings"]


def test_options_that_cannot_take_effect_are_named(comm):
    chosen = {"min_cuts": 1, "few_neighbours": True, "migration_cost": 2, "fire_stop": 0.1}
    report = partition_on(comm, samples.power_law(3000, 20_000), 8, auction_rounds=4, **chosen)[1]
    assert report["unused_settings"].keys() == chosen.keys()
