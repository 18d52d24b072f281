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
    partition_of,
    slice_of,
)

from dmgp.graph.distributed import Graph
from dmgp.refinement.auction import auction
from dmgp.refinement.empty_blocks import fill_empty_blocks
from dmgp.refinement.jet import jet
from dmgp.refinement.moves import Moves
from dmgp.refinement.packing import pack
from dmgp.refinement.propagation import polish, propagate_labels
from dmgp.refinement.quota import admit
from dmgp.refinement.rating import GAIN, INSIDE, TARGET
from dmgp.refinement.rebalancing import rebalance

pytestmark = pytest.mark.mpi


@pytest.mark.parametrize("k", [5, 300])
@pytest.mark.parametrize("weights", [(1, 9), (2**48, 2**49)])
def test_ratings_match_the_matrix_product(on_ranks, k, weights):
    matrix, rng = samples.random_graph(900, 4000, weights=weights), np.random.default_rng(0)
    first, blocks = rng.integers(k, size=(2, 900))
    blocks[50:] = first[50:]
    connections = matrix @ np.eye(k, dtype=np.int64)[blocks]
    inside = connections[np.arange(900), blocks]
    connections[np.arange(900), blocks] = 0

    def work(comm):
        partition = partition_of(comm, matrix, first, k, 900)
        partition.cut()
        partition.assign(own(partition.graph, blocks))
        assert partition.cut() == cut_of(matrix, blocks)
        return gathered(comm, partition.ratings.table)

    tables = on_ranks(work)
    assert_all_equal(tables)
    table, outer = tables[0], connections.any(axis=1)
    assert np.array_equal(table[:, INSIDE], inside)
    assert np.array_equal(table[:, GAIN], connections.max(axis=1) - inside)
    assert np.array_equal(connections[outer, table[outer, TARGET]], connections.max(axis=1)[outer])
    assert (table[~outer, TARGET] == -1).all()


def test_admission_takes_the_best_moves_then_the_lowest_ids(on_ranks):
    gains, targets = np.array([0, 64, 8] * 100), np.arange(300, dtype=np.int32) % 2

    def work(comm):
        graph = Graph(slice_of(comm, samples.path(300)))
        moves = Moves(np.arange(graph.owned), own(graph, targets), own(graph, gains))
        return gathered(
            comm, graph.first + admit(graph, moves, np.array([[60], [150]])).nodes
        ).tolist()

    expected = sorted([*range(1, 300, 2), *range(4, 300, 6), *range(2, 60, 6)])
    assert on_ranks(work) == [expected] * 4


@pytest.mark.parametrize("shape", samples.SHAPES)
def test_rebalancing_from_one_block(after, shape):
    matrix = samples.SHAPES[shape]()
    n = matrix.shape[0]
    blocks = after(lambda p: rebalance(p, 12, 1), matrix, np.zeros(n), 6, limit_of(n, 6))
    assert np.bincount(blocks).max() <= limit_of(n, 6)


def test_rebalancing_moves_the_cheapest_nodes(after):
    matrix = samples.side_by_side(samples.clique(40), samples.no_edges(10), samples.clique(30))
    blocks = after(lambda p: rebalance(p, 12, 1), matrix, np.arange(80) >= 50, 2, 40)
    assert np.array_equal(blocks, np.arange(80) >= 40)


REFINERS = {
    "labels": lambda partition: propagate_labels(partition, 5, 1),
    "jet": lambda partition: jet(partition, [0.5, 0.4, 0.3, 0.2, 0.1, 0], 1, may_jump=True),
    "jet without jumps": lambda partition: jet(partition, [0.5, 0.3, 0.1, 0], 1, may_jump=False),
    "auction": lambda partition: auction(partition, [0.5, 0.4, 0.3, 0.2, 0.1, 0], 1),
    "polish": lambda partition: polish(partition, 1),
}


@pytest.mark.parametrize("refiner", REFINERS)
@pytest.mark.parametrize("shape", ["grid", "heavy", "power law"])
def test_refiners_reduce_the_cut(after, shape, refiner):
    matrix = samples.SHAPES[shape]()
    n = matrix.shape[0]
    start, limit = np.random.default_rng(0).permutation(n) % 4, limit_of(n, 4, 10)
    blocks = after(REFINERS[refiner], matrix, start, 4, limit)
    assert cut_of(matrix, blocks) < (0.95 if refiner == "polish" else 0.8) * cut_of(matrix, start)
    assert np.bincount(blocks).max() <= (1 if refiner == "polish" else 1.05) * limit


def test_jet_straightens_a_border_that_no_single_move_improves(after):
    matrix, (row, column) = samples.grid(40, 40), np.divmod(np.arange(1600), 40)
    teeth = column >= 18 + 4 * (row // 4 % 2)
    blocks = after(
        lambda p: jet(p, np.linspace(0.75, 0, 30), 1, may_jump=True), matrix, teeth, 2, 880
    )
    assert cut_of(matrix, teeth) == 76 and cut_of(matrix, blocks) <= 50


@pytest.mark.parametrize("seed", range(4))
def test_packing_alone_keeps_the_promise_of_balance(after, seed):
    weights = np.random.default_rng(seed).integers(0, 10 ** (seed + 1), 300)
    limit = -(-weights.sum() // 7) + weights.max()
    blocks = after(lambda p: pack(p, 1), samples.path(300), np.arange(300) % 2, 7, limit, weights)
    assert block_weights(blocks, weights, 7).max() <= limit


def test_empty_blocks_get_the_least_attached_nodes(after):
    matrix = samples.side_by_side(samples.clique(20), samples.no_edges(3))
    blocks = after(fill_empty_blocks, matrix, np.full(23, 2), 4, 23)
    assert blocks.tolist() == [2] * 20 + [0, 1, 3]
