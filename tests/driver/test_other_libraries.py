"""NetworkX graphs, and arrays or tensors of edges."""

import re
import sys

import networkx as nx
import numpy as np
import pytest
from jobs import run
from oracles import assert_all_equal

import dmgp

EDGES = np.array(nx.gnm_random_graph(60, 200, seed=1).edges).T


def cut_by_networkx(graph, blocks):
    return sum(w for u, v, w in graph.edges(data="weight", default=1) if blocks[u] != blocks[v])


def labelled():
    graph = nx.grid_2d_graph(6, 8)
    graph.add_nodes_from(["alone", 7, frozenset([1])])
    graph.add_edge((0, 0), "far", weight=2.5)
    graph.add_edge(7, 7)
    return graph


@pytest.mark.mpi
@pytest.mark.parametrize(
    "graph",
    [
        labelled(),
        nx.les_miserables_graph(),
        nx.relabel_nodes(nx.path_graph(30, nx.DiGraph), lambda node: 10 - node),
        nx.MultiGraph([*nx.cycle_graph(30).edges] * 3),
        nx.empty_graph(9),
    ],
    ids=["any labels", "weights", "directed", "parallel edges", "no edges"],
)
def test_a_networkx_graph_gets_blocks_by_label(on_ranks, graph):
    def work(comm):
        result = dmgp.partition(None if comm.rank == 1 else graph, 3, comm=comm.mpi)
        if comm.rank == 1:
            assert result.as_dict() == {}
        else:
            assert list(result.as_dict()) == list(graph) and result.feasible
            assert result.cut == cut_by_networkx(graph, result.as_dict())
        return result.blocks

    assert_all_equal(on_ranks(work))


def test_values_per_node_go_by_label(comm):
    graph = nx.path_graph("abcdef")
    weights = dict(zip("fedcba", [5, 1, 1, 1, 1, 1], strict=True))
    result = dmgp.partition(graph, 2, comm=comm.mpi, node_weights=weights, fixed={"f": 0})
    assert result.as_dict() == dict(zip("abcdef", [1, 1, 1, 1, 1, 0], strict=True))
    again = dmgp.partition(graph, 2, comm=comm.mpi, node_weights=weights, initial=result.as_dict())
    assert again.report["moved_nodes"] == 0


class OnDevice:
    """What dmgp uses of a tensor. tests/clients has the real one."""

    def __init__(self, array):
        self.array = array

    def __array__(self, *_, **__):
        raise TypeError("copy the tensor to the host first")

    def detach(self):
        return self

    def cpu(self):
        return self.array


@pytest.mark.mpi
def test_an_array_of_edges_counts_nodes_from_zero(on_ranks):
    edges, weights = 2 * EDGES, np.ones(125)

    def work(comm):
        assert len(dmgp.partition(edges.astype(np.int16), 4, comm=comm.mpi).blocks) == 119
        both_ways = OnDevice(np.hstack([edges, edges[::-1]]))
        result = dmgp.partition(both_ways, 4, comm=comm.mpi, node_weights=OnDevice(weights))
        assert np.array_equal(result.nodes, np.arange(125))
        assert result.cut == np.count_nonzero(np.diff(result.blocks[edges], axis=0))
        return result.blocks

    assert_all_equal(on_ranks(work))


BAD = {
    r"shape \(2, m\), not \(200, 2\)": lambda comm: (EDGES.T, {}),
    "negative": lambda comm: (EDGES - 1, {}),
    "whole numbers": lambda comm: (EDGES / 2, {}),
    "'weight' holds -1": lambda comm: (nx.Graph([(0, 1, {"weight": -1})]), {}),
    "'weight' must be an array of numbers": lambda comm: (nx.Graph([(0, 1, {"weight": "x"})]), {}),
    "no node 'x'": lambda comm: (nx.path_graph(3), {"fixed": {"x": 0}}),
    "the node 1 has no entry": lambda comm: (nx.path_graph(3), {"initial": {0: 0}}),
    "as dmgp.Edges": lambda comm: (EDGES[:, comm.rank :: 3], {}),
    "rank 0 must pass": lambda comm: (None if comm.is_root else EDGES, {}),
}


@pytest.mark.mpi
@pytest.mark.parametrize("message", BAD)
def test_bad_graphs(error_on_ranks, message):
    def work(comm):
        graph, options = BAD[message](comm)
        dmgp.partition(graph, 2, comm=comm.mpi, **options)

    assert re.search(message, *error_on_ranks(work, (3,)))


@pytest.mark.process
def test_no_other_library_is_imported():
    script = "import sys, numpy, dmgp; dmgp.partition(numpy.eye(2), 2); print(*sys.modules)"
    assert not {"networkx", "torch", "meshio"} & set(
        run(sys.executable, "-c", script).stdout.split()
    )
