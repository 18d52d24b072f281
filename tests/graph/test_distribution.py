import numpy as np
import pytest
import samples
from oracles import gathered, matrix_of, own, same_matrix, slice_of, undirected
from scipy.sparse.csgraph import connected_components

from dmgp.graph.components import components
from dmgp.graph.distributed import Graph
from dmgp.graph.ownership import NODE_LOAD, balanced_ranges, redistribute
from dmgp.graph.router import fetch

pytestmark = pytest.mark.mpi


@pytest.mark.parametrize("ids_per_arc", [0, 10**6], ids=["sorting", "bitmap"])
@pytest.mark.parametrize("shape", ["power law", "components"])
@pytest.mark.parametrize(
    ("few", "mirrored"), [(0, 2), (10**6, 2), (0, 0)], ids=["changes", "whole", "mirrored"]
)
def test_ghosts_follow_their_owners(on_ranks, monkeypatch, shape, ids_per_arc, few, mirrored):
    monkeypatch.setattr("dmgp.graph.distributed.MIRRORED_SHARE", mirrored)
    monkeypatch.setattr("dmgp.graph.distributed.FEW_GHOSTS", few)
    monkeypatch.setattr("dmgp.graph.ghosts.BITMAP_IDS_PER_ARC", ids_per_arc)
    monkeypatch.setattr("dmgp.graph.ghosts._SORTED_AT_ONCE", 500)
    matrix = samples.SHAPES[shape]()

    def work(comm):
        rows = slice_of(comm, matrix)
        heads, graph = rows.neighbours.astype(np.int64), Graph(rows)
        values = graph.halo.extend(graph.owned_ids())
        assert np.array_equal(values[graph.neighbours], heads)
        assert np.array_equal(fetch(comm, graph.ranges, 2 * graph.owned_ids(), heads), 2 * heads)

        changed = np.flatnonzero(graph.owned_ids() % 3 == 0)
        values[changed] += 1 << 40
        graph.halo.update(values, changed)
        assert np.array_equal(values[graph.neighbours], heads + (heads % 3 == 0) * (1 << 40))

        flags = np.zeros(graph.local, bool)
        flags[graph.neighbours[graph.arcs_of(changed)]] = True
        graph.halo.hand_over(flags)
        assert np.array_equal(gathered(comm, flags[: graph.owned]), matrix[::3].sum(axis=0) > 0)
        assert not flags[graph.owned :].any()

    on_ranks(work)


def test_the_halo_talks_to_neighbouring_ranks_only(on_ranks):
    def work(comm):
        graph, traffic = Graph(slice_of(comm, samples.path(100))), comm.traffic
        collectives, messages = traffic.collectives, traffic.messages
        graph.halo.update(graph.halo.extend(graph.owned_ids()), np.arange(graph.owned))
        assert traffic.collectives == collectives
        return comm.collect((traffic.messages - messages) / 2)

    assert on_ranks(work, (5,)) == [[1, 2, 2, 2, 1]]


def test_ranks_that_see_most_nodes_get_all_in_few_messages(on_ranks):
    def work(comm):
        matrix = samples.random_graph(1000, 10_000)
        graph = Graph(slice_of(comm, matrix, None, [0, 300, 300, 700, 990, 1000]))
        before, values = comm.traffic.messages, graph.halo.extend(graph.owned_ids())
        assert np.array_equal(values, (graph.first + np.arange(1000)) % 1000)
        return comm.max(comm.traffic.messages - before)

    assert on_ranks(work, (5,)) == [3]


def test_many_arcs_to_few_ghosts_do_not_mirror_a_level(on_ranks):
    tails = np.arange(2000).repeat(150)
    heads = tails + np.tile(np.arange(1, 151), 2000)
    matrix = undirected(2150, tails, heads)
    assert on_ranks(lambda comm: comm.max(Graph(slice_of(comm, matrix)).ghosts), (5,)) == [300]


def test_redistribution_keeps_the_graph_and_evens_the_load(on_ranks):
    matrix, weights = samples.SHAPES["weighted"](), np.arange(3000).reshape(-1, 2)

    def work(comm):
        rows = slice_of(comm, matrix, weights, [0] + [1500] * comm.size)
        redistribute(rows, balanced_ranges(comm, rows.ranges, rows.offsets, comm.size))
        assert same_matrix(matrix_of(rows), matrix)
        assert np.array_equal(rows.node_weights, own(rows, weights))
        loads = comm.collect(len(rows.neighbours) + NODE_LOAD * rows.owned)
        assert max(loads) < 1.02 * min(loads)

    on_ranks(work)


def test_a_share_beyond_the_local_ids_asks_for_more_ranks(error_on_ranks, monkeypatch):
    monkeypatch.setattr("dmgp.graph.ghosts.MAX_LOCAL_NODES", 900)
    for message in error_on_ranks(lambda comm: Graph(slice_of(comm, samples.star(1000)))):
        assert "run on more ranks" in message


def test_components_across_many_borders(on_ranks):
    matrix = samples.side_by_side(samples.path(900), samples.random_graph(600, 400))
    order = np.random.default_rng(0).permutation(1500)
    matrix = matrix[order][:, order]
    labels = connected_components(matrix)[1]
    lowest = np.unique(labels, return_index=True)[1][labels]

    def work(comm):
        graph = Graph(slice_of(comm, matrix))
        assert np.array_equal(
            gathered(comm, components(graph, np.zeros(graph.local, np.int32))), lowest
        )

    on_ranks(work)


def test_no_rank_gets_most_of_the_questions_about_components(on_ranks, monkeypatch):
    monkeypatch.setattr("dmgp.comm.route.MOST_DIRECT_PEERS_PER_ROOT", 4)
    order = np.random.default_rng(0).permutation(40_000)
    matrix = samples.grid(200, 200)[order][:, order]

    def work(comm):
        graph = Graph(slice_of(comm, matrix))
        before = comm.traffic.bytes_sent
        assert not components(graph, np.zeros(graph.local, np.int32)).any()
        return comm.collect(comm.traffic.bytes_sent - before)

    (sent,) = on_ranks(work, (4,))
    assert max(sent) < 1.1 * min(sent)
