import numpy as np
import pytest
import samples
import scipy.sparse as sp
from oracles import cut_of, gathered, matrix_of, own, slice_of

from dmgp.coarsening.contraction import contract
from dmgp.graph.distributed import Graph

pytestmark = pytest.mark.mpi


@pytest.mark.parametrize("clusters", [1, 3, 500])
@pytest.mark.parametrize("shape", samples.SHAPES)
def test_contraction_is_the_matrix_product(on_ranks, shape, clusters):
    matrix, rng = samples.SHAPES[shape](), np.random.default_rng(0)
    n = matrix.shape[0]
    heads = np.sort(rng.choice(n, clusters, replace=False))
    numbers, weights = rng.integers(clusters, size=n), rng.integers(2**40, size=(n, 2))
    numbers[heads] = np.arange(clusters)
    members = sp.csr_array((np.ones(n, np.int64), (np.arange(n), numbers)))
    expected = (members.T @ matrix @ members).toarray()
    np.fill_diagonal(expected, 0)
    blocks = rng.integers(4, size=clusters)

    def work(comm):
        graph = Graph(slice_of(comm, matrix, weights))
        rows, coarse_of = contract(graph, own(graph, heads[numbers]))
        coarse = matrix_of(rows)
        assert np.array_equal(gathered(comm, coarse_of), numbers)
        assert np.array_equal(gathered(comm, rows.node_weights), members.T @ weights)
        assert coarse.has_canonical_format and np.array_equal(coarse.toarray(), expected)
        assert cut_of(coarse, blocks) == cut_of(matrix, blocks[numbers])

    on_ranks(work)
