import numpy as np
import pytest
from oracles import assert_all_equal, block_weights, cut_of, gathered, partition_of


@pytest.fixture
def after(on_ranks):
    """The blocks that a step leaves: the same on any ranks, and with the books kept right."""

    def run(step, matrix, blocks, k, limit, weights=None):
        def work(comm):
            partition = partition_of(comm, matrix, blocks, k, limit, weights)
            step(partition)
            result = gathered(comm, partition.blocks)
            assert partition.cut() == cut_of(matrix, result)
            loads = block_weights(result, 1 if weights is None else weights, k)
            assert np.array_equal(limit - partition.room[:, 0], loads)
            return result

        results = on_ranks(work)
        assert_all_equal(results)
        return results[0]

    return run
