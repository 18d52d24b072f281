"""Global ids above 2^32. No test machine holds that many nodes, so the first range starts there."""

import numpy as np
import pytest
import samples
import scipy.sparse as sp
from oracles import assert_all_equal, gathered, matrix_of, partition_on, same_matrix, slice_of

from dmgp.coarsening.clustering import cluster
from dmgp.coarsening.contraction import contract, contract_numbered
from dmgp.coarsening.numbering import Numbering, group_members
from dmgp.coarsening.threshold import apply_threshold, find_threshold
from dmgp.graph.distributed import Graph
from dmgp.graph.ownership import even_ranges
from dmgp.graph.symmetry import find_asymmetry
from dmgp.jit.arrays import offsets_of

pytestmark = pytest.mark.mpi

BASE = 2**33 - 700
MATRIX = samples.SHAPES["weighted"]()


def shifted(comm, base=BASE):
    rows = slice_of(comm, MATRIX)
    rows.ranges, rows.neighbours = rows.ranges + base, rows.neighbours.astype(np.int64) + base
    return rows


def unshifted(rows, base=BASE):
    rows.ranges, rows.neighbours = rows.ranges - base, rows.neighbours - base
    return matrix_of(rows)


def test_halo_and_clustering(on_ranks):
    def work(comm):
        rows = shifted(comm)
        assert find_asymmetry(rows) is None
        heads, graph = rows.neighbours.copy(), Graph(rows)
        assert np.array_equal(graph.halo.extend(graph.owned_ids())[graph.neighbours], heads)
        leaders, _ = cluster(graph, graph.node_weights[:, 0], 5, 1)
        everyone = gathered(comm, leaders) - BASE
        assert np.array_equal(everyone[everyone], everyone) and len(set(everyone)) < 800
        return everyone, matrix_of(contract(graph, leaders)[0]).toarray()

    assert_all_equal(on_ranks(work))


def test_contraction_to_wide_coarse_ids(on_ranks):
    coarse_of = np.arange(1500) * 7 % 1000
    members = sp.csr_array(sp.identity(1000, np.int64))[coarse_of]
    expected = (members.T @ MATRIX @ members).toarray() * (1 - np.eye(1000, dtype=np.int64))
    volumes = np.diff(MATRIX.indptr) @ members

    def work(comm):
        graph, ranges = Graph(shifted(comm)), even_ranges(1000, comm.size)
        bounds = offsets_of(volumes[ranges[comm.rank] : ranges[comm.rank + 1]])
        ids, ranges = BASE + coarse_of[graph.owned_ids() - BASE], BASE + ranges
        members = group_members(graph, ids, ranges)
        rows = contract_numbered(graph, Numbering(ids, ranges, members, bounds))
        assert np.array_equal(unshifted(rows).toarray(), expected)

    on_ranks(work)


def test_hashes_use_the_high_bits(on_ranks):
    def work(comm):
        kept = []
        for base in (BASE, BASE + 2**32):
            rows = shifted(comm, base)
            apply_threshold(rows, None, find_threshold(rows, None, 3000), 1)
            kept.append(unshifted(rows, base))
        assert same_matrix(kept[0], kept[0].T.tocsr()) and not same_matrix(*kept)
        return kept[0].indices

    assert_all_equal(on_ranks(work))


def test_the_width_of_storage_does_not_change_the_partition(on_ranks, monkeypatch):
    def work(comm):
        return partition_on(comm, MATRIX, 3, nodes_per_block=20)[0]

    narrow = on_ranks(work, (1,))
    monkeypatch.setattr("dmgp.jit.arrays.NARROW_BELOW", 0)
    monkeypatch.setattr("dmgp.comm.transport.MAX_MESSAGE_BYTES", 512)
    assert_all_equal(narrow + on_ranks(work, (1, 3)))
