"""Orderings and separators beside plain elimination, and the same on any ranks."""

import tracemalloc

import numpy as np
import pytest
import samples
import scipy.sparse as sp
from oracles import assert_all_equal, csr_of, gathered, slice_of, undirected
from scipy.sparse.csgraph import reverse_cuthill_mckee, shortest_path
from scipy.sparse.linalg import splu

import dmgp
from dmgp.graph.distributed import Graph
from dmgp.ordering.picture import separators
from dmgp.ordering.separator import _layers_from
from dmgp.ordering.sharing import share_out
from dmgp.ordering.twins import Twins

GRID, _ = samples.shuffled_grid(40, 40)
ROD = undirected(30, np.arange(29), np.arange(1, 30))


def with_unknowns(matrix, count):
    pattern = sp.kron(matrix + sp.eye(matrix.shape[0]), np.ones((count, count)))
    return undirected(pattern.shape[0], *pattern.nonzero())


def with_hub(matrix):
    n, (u, v) = matrix.shape[0], matrix.nonzero()
    return undirected(n + 1, np.r_[u + 1, np.zeros(n)], np.r_[v + 1, 1 + np.arange(n)])


MATRICES = {
    "grid": GRID,
    "unknowns": with_unknowns(samples.shuffled_grid(24, 24)[0], 3),
    "arrowhead": with_hub(GRID),
    "components": sp.block_diag([GRID[:900, :900], GRID, sp.csr_array((50, 50))], "csr", int),
    "random": samples.random_graph(700, 2500),
    "power law": samples.power_law(900, 2500),
    "twins on a fringe": with_unknowns(samples.power_law(500, 900), 2),
    "no edges": undirected(5000, [], []),
    "clique": undirected(200, *np.triu_indices(200)),
    "bipartite": undirected(200, *np.mgrid[:100, 100:200].reshape(2, -1)),
    "star": with_hub(undirected(3000, [], [])),
    "path": undirected(3000, np.arange(2999), np.arange(1, 3000)),
    "one node": undirected(1, [], []),
}


@pytest.fixture(autouse=True)
def large_parts(monkeypatch):
    """Small graphs take the rounds of large ones, and their wider separators are annealed."""
    monkeypatch.setattr("dmgp.ordering.effort.FEWEST_ENTRIES", 2000)
    monkeypatch.setattr("dmgp.ordering.core.FEWEST_NODES", 100)
    monkeypatch.setattr("dmgp.ordering.fill.FEWEST_COLUMNS", 50)
    monkeypatch.setattr("dmgp.ordering.cycle.BAND_ENTRIES", 1500)


def eliminated(matrix, permutation):
    """The factor's non-zeros and operations, and the height of the elimination tree."""
    upper = sp.triu(matrix[permutation][:, permutation], 1).tolil()
    columns, heights = [set(row) for row in upper.rows], np.ones(len(permutation), int)
    for column, rows in enumerate(columns):
        if rows:
            parent = min(rows)
            columns[parent] |= rows - {parent}
            heights[parent] = max(heights[parent], heights[column] + 1)
    counts = np.array([len(rows) + 1 for rows in columns])
    return counts.sum(), counts @ counts, heights.max()


def figures(report):
    return report["nonzeros"], report["operations"], report["height"]


@pytest.mark.parametrize("name", MATRICES)
def test_the_permutation_its_tree_and_its_fill(comm, name):
    matrix = MATRICES[name]
    found = dmgp.order(matrix, comm=comm.mpi)
    assert np.array_equal(found.permutation[found.inverse], np.arange(matrix.shape[0]))
    assert figures(found.report) == eliminated(matrix, found.permutation)
    # An edge leads from a block to itself or to a separator above it.
    blocks = found.tree.starts.searchsorted(found.inverse, side="right") - 1
    lower, upper = np.sort(blocks[np.array(matrix.nonzero())], axis=0)
    for _ in range(10):
        lower = np.where(lower < upper, found.tree.parents[lower], lower)
    assert np.array_equal(lower, upper) and found.tree.starts[-1] == matrix.shape[0]


@pytest.mark.mpi
@pytest.mark.parametrize(
    "name",
    [
        "grid",
        "unknowns",
        "arrowhead",
        "components",
        "random",
        "power law",
        "twins on a fringe",
        "path",
    ],
)
def test_one_answer_on_any_ranks(on_ranks, name):
    matrix = MATRICES[name]
    weights = 1 + np.arange(matrix.shape[0]) % 3

    def work(comm):
        graph = csr_of(comm, matrix, weights)
        settings = {"comm": comm.mpi, "threads": 1 + (comm.size == 2), "pool": 1}
        found = dmgp.order(graph, min_rank_load=500, **settings)
        sides = dmgp.separator(graph, **settings).sides
        arrays = [gathered(comm, each) for each in (found.permutation, found.inverse, sides)]
        return *arrays, found.tree.starts, figures(found.report)

    assert_all_equal(on_ranks(work))


@pytest.mark.mpi
@pytest.mark.parametrize("name", ["random", "hubs first", "mesh"])
def test_no_rank_holds_more_than_a_constant_times_its_share(on_ranks, monkeypatch, name):
    """Kernels allocate only for what they are handed, so NumPy's arrays tell."""
    matrix = {
        "random": lambda: samples.random_graph(8000, 120_000),
        "hubs first": lambda: samples.power_law(16_000, 110_000),
        "mesh": lambda: sp.csr_array(sp.kronsum(sp.kronsum(ROD, ROD), ROD)),
    }[name]()
    entries = matrix.shape[0] + matrix.nnz
    # What has a constant size is scaled down with the graph.
    monkeypatch.setattr("dmgp.ordering.effort.FEWEST_ENTRIES", entries // 12)
    monkeypatch.setattr("dmgp.ordering.cycle.BAND_ENTRIES", entries // 12)
    monkeypatch.setattr("dmgp.graph.building.BATCH_EDGES", entries // 24)
    monkeypatch.setattr("dmgp.ordering.fill.FEWEST_COLUMNS", 1000)
    # Every rank has the same number of nodes and arcs.
    ends = matrix.indptr + np.arange(matrix.shape[0] + 1)

    def work(comm):
        ranges = ends.searchsorted(np.arange(comm.size + 1) * entries // comm.size)
        graph = csr_of(comm, matrix, ranges=ranges)
        settings = {"comm": comm.mpi, "threads": 1, "pool": 1, "min_rank_load": 1000}
        dmgp.order(MATRICES["one node"], **settings)  # Loads the kernels.
        tracemalloc.start()
        try:
            dmgp.order(graph, preset="fast", nodes_per_block=20, **settings)
            return comm.max(tracemalloc.get_traced_memory()[1])
        finally:
            tracemalloc.stop()

    (peak,) = on_ranks(work, (5,))
    assert peak <= 80 * entries / 5


@pytest.mark.mpi
def test_the_search_for_layers_gives_up_on_a_thin_graph_only(on_ranks):
    def work(comm):
        found = gathered(comm, _layers_from(Graph(slice_of(comm, GRID)), 7))
        assert np.array_equal(found, shortest_path(GRID, unweighted=True, indices=7))
        path, before = Graph(slice_of(comm, MATRICES["path"])), comm.traffic.collectives
        assert _layers_from(path, 0) is None
        return comm.traffic.collectives - before

    assert max(on_ranks(work)) < 400


@pytest.mark.parametrize("preset", ["fast", "default", "strong"])
def test_a_grid_fills_in_far_less_than_its_band(comm, preset):
    band = eliminated(GRID, reverse_cuthill_mckee(sp.csr_matrix(GRID)))
    assert dmgp.order(GRID, comm=comm.mpi, preset=preset).report["operations"] < 0.4 * band[1]


def test_a_network_fills_in_about_as_little_as_by_minimum_degree(comm):
    matrix = samples.power_law(3000, 7000)
    definite = sp.csc_matrix(sp.diags(1.0 + matrix.sum(axis=0)) - matrix)
    factors = splu(definite, "MMD_AT_PLUS_A", options={"SymmetricMode": True})
    counts = np.diff(factors.L.indptr).astype(float)
    assert dmgp.order(matrix, comm=comm.mpi).report["operations"] < 1.1 * counts @ counts


def test_the_fringe_stays_out_of_the_separators(comm):
    """Each node of the grid has three leaves."""
    u, v = GRID.nonzero()
    leaves = np.arange(1600, 6400)
    found = dmgp.order(undirected(6400, np.r_[u, leaves], np.r_[v, leaves % 1600]), comm=comm.mpi)
    blocks = found.tree.starts.searchsorted(found.inverse[leaves], side="right") - 1
    assert not np.isin(blocks, found.tree.parents).any()
    assert np.bincount(blocks).max() < len(leaves) / 4


def test_dense_rows_come_last_and_twins_side_by_side(comm):
    assert dmgp.order(MATRICES["arrowhead"], comm=comm.mpi).permutation[-1] == 0
    assert dmgp.order(MATRICES["star"], comm=comm.mpi).report["nonzeros"] == 2 * 3000 + 1
    positions = dmgp.order(MATRICES["unknowns"], comm=comm.mpi).inverse.reshape(-1, 3)
    assert (np.diff(positions) == 1).all()


def test_nodes_that_differ_only_by_node_0_are_no_twins(comm):
    path = undirected(3, [0, 1], [1, 2])
    assert dmgp.order(path, comm=comm.mpi).report["nonzeros"] == 5
    assert Twins(Graph(slice_of(comm, path))).graph.n == 3


def test_an_unsymmetric_matrix_stands_for_its_sum_with_its_transpose(comm):
    lower = sp.csr_array(-0.5 * sp.tril(GRID) + sp.eye(GRID.shape[0]))
    before = lower.copy()
    expected = dmgp.order(GRID, comm=comm.mpi).inverse
    assert np.array_equal(dmgp.order(lower, comm=comm.mpi).inverse, expected)
    assert (lower != before).nnz == 0


@pytest.mark.parametrize("name", MATRICES)
def test_a_separator_leaves_no_edge_between_even_sides(comm, name):
    matrix = MATRICES[name]
    found = dmgp.separator(matrix, comm=comm.mpi)
    assert not (found.sides[np.array(matrix.nonzero())].sum(axis=0) == 1).any()
    assert found.weights == tuple(np.bincount(found.sides, minlength=3))
    assert max(found.weights[:2]) <= np.ceil(0.6 * matrix.shape[0])
    assert found.weights[2] <= {"grid": 40, "path": 1, "star": 1, "no edges": 0}.get(name, np.inf)


def test_lone_nodes_are_no_side_of_their_own(comm):
    matrix = sp.block_diag([samples.random_graph(3000, 30_000), sp.csr_array((200, 200))], "csr")
    assert max(dmgp.separator(matrix, comm=comm.mpi).weights[:2]) < 0.61 * 3200


def test_annealing_does_about_as_well_as_one_thread(comm, monkeypatch):
    matrix, costs = samples.random_graph(4000, 12_000), []
    for entries in (0, 10**6):
        monkeypatch.setattr("dmgp.ordering.cycle.BAND_ENTRIES", entries)
        left, right, separator = dmgp.separator(matrix, comm=comm.mpi).weights
        costs.append(separator / (left * right))
    assert costs[0] < 1.1 * costs[1]


def test_a_separator_takes_the_light_nodes(comm):
    grid, points = samples.shuffled_grid(40, 40)
    is_light = abs(points[:, 0] - 19) < 4
    found = dmgp.separator(grid, comm=comm.mpi, node_weights=np.where(is_light, 1, 3))
    assert is_light[found.sides == 2].all() and max(found.weights) < 0.6 * sum(found.weights)


@pytest.mark.parametrize(
    ("graph", "settings", "message"),
    [
        (sp.csr_array((2, 3)), {}, "must be square"),
        (dmgp.CSR([0, 2], [0, 1, 1], [1]), {}, "not symmetric"),
        (GRID, {"preset": "best"}, "preset must be"),
    ],
)
def test_bad_input(comm, graph, settings, message):
    for function in (dmgp.order, dmgp.separator):
        with pytest.raises(dmgp.InputError, match=message):
            function(graph, comm=comm.mpi, **settings)


@pytest.mark.parametrize("ranks", [1, 2, 3, 7, 64])
@pytest.mark.parametrize("count", [1, 2, 5, 100])
def test_no_rank_gets_much_more_than_its_share(ranks, count):
    loads = np.random.default_rng(count).integers(1, 100, count) ** 3
    each, groups = np.zeros(ranks), share_out(loads, ranks, may_span=True)
    for load, group in zip(loads, groups, strict=True):
        each[group] += load / len(group)
        assert len(group) == 1 or sum(group.start in other for other in groups) == 1
    assert each.max() <= 3 * loads.sum() / ranks


def test_the_picture_finds_the_first_separator(comm):
    found = dmgp.order(GRID, comm=comm.mpi)
    reordered = sp.csr_array(GRID[found.permutation][:, found.permutation] + sp.eye(1600))
    lowest = np.minimum.reduceat(reordered.indices, reordered.indptr[:-1]).astype(np.int64)
    assert separators(lowest)[0] == (0, 0, found.tree.starts[-2], 1600)
