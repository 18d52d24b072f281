import numpy as np
import pytest
import samples
from oracles import (
    assert_all_equal,
    cut_of,
    gathered,
    own,
    partition_of,
)

from dmgp.blocks.partition import Partition
from dmgp.blocks.rating import GAIN, INSIDE, TARGET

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


@pytest.mark.parametrize("movers", [slice(0, 600), slice(1000, 2000), slice(2400, 3000)])
def test_ratings_are_renewed_when_one_rank_makes_all_the_moves(after, movers):
    """That rank gives up marking single nodes, while the others do not."""
    matrix, rng = samples.random_graph(3000, 15000), np.random.default_rng(0)
    first = rng.integers(5, size=3000)
    blocks = first.copy()
    blocks[movers] = (first[movers] + 1) % 5

    def step(partition):
        assert partition.graph.adjacency.scattered
        partition.cut()
        partition.assign(own(partition.graph, blocks))
        fresh = Partition(partition.graph, partition.block_ids(), partition.limits, 5)
        assert partition.cut() == fresh.cut()
        assert np.array_equal(partition.ratings.table, fresh.ratings.table)

    assert np.array_equal(after(step, matrix, first, 5, 3000), blocks)
