import numpy as np
import pytest
import samples
from oracles import (
    assert_all_equal,
    block_weights,
    cut_of,
    gathered,
    limit_of,
    own,
    partition_on,
    slice_of,
)

from dmgp.blocks.balance import Balance
from dmgp.graph.distributed import Graph
from dmgp.initial.splitting import split_blocks
from dmgp.multilevel.policy import Policy
from dmgp.multilevel.start import Start
from dmgp.multilevel.traits import measure_input
from dmgp.settings import Settings


def split(comm, matrix, k, blocks=None, depth=0, **changes):
    graph, settings = Graph(slice_of(comm, matrix)), Settings(**changes)
    balance = Balance.of(k, graph.total_node_weight, settings)
    blocks = own(graph, np.zeros(graph.n) if blocks is None else blocks).astype(np.int32)
    attempts = Policy(measure_input(graph, balance, Start()), settings).bisection_attempts(range(1))
    return gathered(
        comm,
        split_blocks(graph, blocks, balance, range(depth, balance.depth), attempts, 1),
    )


@pytest.mark.parametrize("k", [2, 3, 7, 16, 37])
def test_any_number_of_blocks_of_a_grid(comm, k):
    matrix = samples.grid(60, 60)
    blocks = split(comm, matrix, k)
    assert block_weights(blocks, 1, k).max() <= limit_of(3600, k)
    # k squares of equal size would cut 2·60·(√k − 1) edges.
    assert cut_of(matrix, blocks) <= 1.45 * 120 * (np.sqrt(k) - 1)


def test_a_ring_of_cliques_is_cut_between_them(comm):
    matrix = samples.side_by_side(*[samples.clique(25)] * 6).tolil()
    for first in range(0, 150, 25):
        matrix[first, first - 1] = matrix[first - 1, first] = 1
    assert cut_of(matrix.tocsr(), split(comm, matrix.tocsr(), 6, epsilon=0)) == 6


@pytest.mark.mpi
@pytest.mark.parametrize("shape", samples.SHAPES)
def test_blocks_are_split_alike_on_any_ranks(on_ranks, shape):
    matrix = samples.SHAPES[shape]()
    quarters = np.arange(matrix.shape[0]) * 4 // matrix.shape[0]
    results = on_ranks(
        lambda comm: split(comm, matrix, 12, quarters, depth=2, bisection_attempts=2)
    )
    assert_all_equal(results)
    assert np.array_equal(results[0] // 3, quarters)


@pytest.mark.mpi
def test_the_roots_graph_does_not_grow_with_k(on_ranks):
    matrix = samples.grid(120, 120)
    results = on_ranks(lambda comm: partition_on(comm, matrix, 1000, nodes_per_block=10), (1, 2, 5))
    assert_all_equal([blocks for blocks, _ in results])
    blocks, report = results[-1]
    assert block_weights(blocks, 1, 1000).max() <= limit_of(14_400, 1000)
    assert report["levels"][-1]["n"] <= 2 * 10 * 16
