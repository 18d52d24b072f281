"""Machines of several levels."""

import json
import math

import numpy as np
import pytest
import samples
import scipy.sparse as sp
from jobs import dmgp as command
from oracles import assert_all_equal, csr_of, cut_of, gathered, limit_of, pieces_per_block, slice_of

import dmgp
from dmgp.blocks.balance import Balance
from dmgp.blocks.hierarchy import Hierarchy
from dmgp.graph.distributed import Graph
from dmgp.multilevel.policy import Policy
from dmgp.multilevel.start import Start
from dmgp.settings import Settings

MESH = samples.mesh(1500)[0]
N = MESH.shape[0]
NODES = np.arange(N)
UNEVEN = [1, 0, 0, 0, 1, 1, 1, 1, 0, 0, 1, 1]


def run(comm, k, matrix=MESH, node_weights=None, **given):
    graph = csr_of(comm, matrix, node_weights)
    mine = slice(*graph.vtxdist[comm.rank : comm.rank + 2])
    given = {
        name: each[mine] if isinstance(each, np.ndarray) else each for name, each in given.items()
    }
    result = dmgp.partition(graph, k, comm=comm.mpi, min_rank_load=300, pool=1, **given)
    blocks, report = gathered(comm, result.blocks), result.report
    if np.ndim(k):
        assert report["level_cuts"] == level_cuts(matrix, blocks, k)
        assert report["hierarchy"] == list(k) and report["k"] == math.prod(k)
    assert report["feasible"] and report["cut"] == cut_of(matrix, blocks)
    return blocks, report


def level_cuts(matrix, blocks, k):
    cuts = [cut_of(matrix, blocks // math.prod(k[level + 1 :])) for level in range(len(k))]
    return np.diff([0, *cuts]).tolist()


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("k", "given"),
    [
        ((2, 2, 3), {}),
        ((7, 2), {"fixed": np.where(NODES < 14, NODES, -1), "distances": [2.5, 0.7]}),
        (
            (3, 2),
            {"initial": NODES % 7 - 1, "move_costs": NODES % 3, "targets": [1, 1, 0, 0, 2, 1]},
        ),
        (
            (2, 3),
            {"initial": NODES % 2, "from_scratch": True, "together": np.where(NODES % 500, -1, 4)},
        ),
    ],
    ids=["plain", "fixed", "initial", "from scratch"],
)
def test_one_answer(on_ranks, k, given):
    results = on_ranks(lambda comm: run(comm, k, **given))
    assert_all_equal([blocks for blocks, _ in results])
    blocks, targets = results[0][0], given.get("targets", [1] * math.prod(k))
    assert np.array_equal(np.unique(blocks), np.flatnonzero(targets))
    assert "fixed" not in given or np.array_equal(blocks[:14], NODES[:14])


@pytest.mark.parametrize("k", [(3, 8), (2, 3, 4)])
def test_hosts_are_cut_as_if_alone(comm, k):
    mesh = samples.mesh(12_000)[0]
    blocks, report = run(comm, k, mesh)
    assert np.bincount(blocks).max() <= limit_of(12_000, 24)
    assert report["level_cuts"][0] <= 1.05 * run(comm, k[0], mesh, epsilon=0.01)[1]["cut"]
    assert report["cut"] <= 1.05 * run(comm, 24, mesh)[1]["cut"]
    assert report["mapping_cost"] == np.polyval(report["level_cuts"], 10)


@pytest.mark.mpi
@pytest.mark.parametrize(
    "given",
    [
        {},
        {"balance": ["nodes", "edges"]},
        {"initial": np.arange(2400) % 12, "targets": UNEVEN, "sweeps": 0},
    ],
    ids=["in lanes", "listed", "anchored"],
)
def test_a_network_finds_its_groups_on_every_level(on_ranks, given, monkeypatch):
    """A node draws three neighbours from its group, two from its host and one from all."""
    monkeypatch.setattr(Policy, "difficulty", 0)  # Or so small a graph would be annealed whole.
    random, nodes = np.random.default_rng(1), np.arange(2400).repeat(6)
    spans = np.tile([200, 200, 200, 800, 800, 2400], 2400)
    others = nodes // spans * spans + random.integers(0, spans)
    graph = sp.csr_array((nodes != others, (nodes, others)), (2400, 2400))
    graph = sp.csr_array((graph + graph.T) > 0, dtype=int)
    results = on_ranks(lambda comm: run(comm, (3, 2, 2), graph, **given))
    assert_all_equal([blocks for blocks, _ in results])
    report = results[0][1]
    assert "auction" in [step["step"] for step in report["levels"][0]["steps"]]
    planted = np.polyval(level_cuts(graph, np.arange(2400) // 200, (3, 2, 2)), 10)
    assert "initial" in given or report["mapping_cost"] <= 1.05 * planted


def test_halving_finishes_a_level_before_the_next():
    balance = Balance.of(30, np.array([300]), Settings())
    balance = Hierarchy((3, 5, 2), (8, 4, 2)).applied_to(balance, 1000)
    assert balance.counts == (1, 2, 3, 6, 12, 15, 30)
    assert balance.borders(3).tolist() == [0, 4, 10, 14, 20, 24, 30]
    surcharges = [balance.distances_at(depth).surcharges.tolist() for depth in (2, 3, 6)]
    assert surcharges == [[], [1], [2, 1]]
    assert balance.of_blocks(np.arange(9, 13)).counts == (1, 2, 3, 4)


def test_costs_and_gains_count_the_distances(comm):
    matrix, levels = samples.random_graph(60, 150), (2, 3, 2)
    balance = Balance.of(12, np.array([60]), Settings())
    balance = Hierarchy(levels, (100, 10, 1)).applied_to(balance, matrix.sum())
    blocks = np.random.default_rng(1).integers(0, 12, 60).astype(np.int32)
    partition = Start().partition(
        Graph(slice_of(comm, matrix)), blocks, balance, balance.depth, 0, 0
    )

    def cost_with(node, block):
        return np.polyval(
            level_cuts(matrix, np.where(NODES[:60] == node, block, blocks), levels), 10
        )

    assert partition.cost() == cost_with(-1, 0) and partition.cut() == cut_of(matrix, blocks)
    moves = partition.boundary()
    assert len(moves.nodes) > 50
    for node, target, gain in zip(*moves, strict=True):
        others = set(blocks[matrix[[node]].indices]) - {blocks[node]}
        best = min(cost_with(node, block) for block in others)
        assert cost_with(node, target) == best == partition.cost() - gain


@pytest.mark.parametrize("distances", [(1e15, 1, 1e-15), (1.02, 1.01, 1)])
def test_extreme_distances(comm, distances):
    report = run(comm, (2, 2, 3), distances=distances)[1]
    assert report["cut"] <= 1.2 * run(comm, 12)[1]["cut"]


def test_levels_that_cost_the_same_are_one(comm):
    flat = run(comm, 12)[0]
    assert_all_equal([flat, run(comm, (3, 4), distances=[2, 2])[0], run(comm, (1, 12, 1))[0]])
    assert Hierarchy.of(np.array([2, 3, 1, 4]), (5, 5, 2, 1)).simplified() == Hierarchy(
        (6, 4), (5, 1)
    )


@pytest.mark.parametrize(
    "given",
    [
        {"connected": True},
        {"epsilon": 0, "min_fill": 1},
        {"balance": ["nodes", "edges"], "targets": [1, 2, 3] * 4},
        {"objective": "volume", "few_neighbours": True},
        {"node_weights": np.where(NODES < 12, 2000, 1), "epsilon": 0.01},
        {"preset": "fast"},
    ],
    ids=lambda given: "+".join(given),
)
def test_constraints_hold(comm, given):
    blocks, _ = run(comm, (3, 4), **given)
    assert len(np.unique(blocks)) == 12
    assert "connected" not in given or max(pieces_per_block(MESH, blocks)) == 1
    assert "min_fill" not in given or np.ptp(np.bincount(blocks)) == 0
    assert "node_weights" not in given or len(set(blocks[:12])) == 12


@pytest.mark.mpi
def test_no_host_keeps_what_its_blocks_cannot_share(on_ranks):
    """A host gets three heavy nodes for two cores, or too few nodes."""

    def work(comm):
        heavy = run(comm, (2, 2), samples.path(104), node_weights=np.r_[[50] * 4, [1] * 100])
        few = run(
            comm, (2, 6), samples.side_by_side(samples.clique(8), samples.clique(5)), epsilon=2
        )
        assert len(set(heavy[0][:4])) == 4 and len(set(few[0])) == 12
        return np.r_[heavy[0], few[0]]

    assert_all_equal(on_ranks(work))


def test_nodes_without_weight_leave_no_block_empty(comm):
    blocks, _ = run(comm, (3, 4), samples.star(30), np.zeros(30, int))
    assert len(set(blocks)) == 12


def test_a_start_is_kept_and_a_fresh_layout_is_labelled_by_level(comm):
    old, before = run(comm, (3, 4))
    kept = run(comm, (3, 4), initial=old, seed=1)[1]
    assert kept["moved_share"] < 0.05 and kept["mapping_cost"] <= 1.01 * before["mapping_cost"]
    turned = (old + 4) % 12 ^ 1
    assert run(comm, (3, 4), initial=turned, from_scratch=True)[1]["moved_share"] < 0.05


@pytest.mark.parametrize(
    ("k", "distances", "message"),
    [
        ((), None, "k must be a list with at least one entry"),
        ((2, 0), None, "k must be from 1 to"),
        ((2, 1.5), None, "k must be a whole number"),
        ((2**16, 2**16), None, "k must be from 1 to"),
        ((1,) * 400, None, "k must have at most 31 levels"),
        ((40, 40), None, "k is 1,600, but the graph has only 1,500 nodes"),
        ((2, 2), [1], "distances has 1 value"),
        (4, [10, 1], "but k has 1 level"),
        ((2, 2), [1, 10], "distances start with the top level"),
        ((2, 2), [1, 0], "distances must be above 0"),
    ],
)
def test_errors(comm, k, distances, message):
    with pytest.raises(dmgp.InputError, match=message):
        run(comm, k, distances=distances)


@pytest.mark.mpi
def test_the_ranks_must_agree_on_the_levels(error_on_ranks):
    errors = error_on_ranks(lambda comm: run(comm, (2, 3) if comm.rank else (3, 2)), (2,))
    assert errors == ["k must be the same on all ranks"]


@pytest.mark.process
def test_the_commands(tmp_path):
    graph, levels = "gen:grid,n=400", ("-k", "2x4", "--distances", "5,1")
    done = command("partition", graph, *levels, "--report", "report.json", cwd=tmp_path)
    report = json.loads((tmp_path / "report.json").read_text())
    top, low = report["level_cuts"]
    assert f"cut by level {top} + {low}, mapping cost {5 * top + low}" in done.stdout
    done = command("evaluate", graph, "grid,n=400.part.8", *levels, "--json", cwd=tmp_path)
    keys = "k", "cut", "hierarchy", "level_cuts", "mapping_cost"
    assert [json.loads(done.stdout)[key] for key in keys] == [report[key] for key in keys]
    assert "like 6x24" in command("partition", graph, "-k", "2x", cwd=tmp_path, status=2).stderr
