"""Dual graphs against their definition, and the blocks of nodes."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from meshes import (
    dual_by_definition,
    edges_of,
    fan,
    hexahedra,
    plate,
    share_of,
    shuffled,
    tetrahedra,
)
from oracles import assert_all_equal, gathered

import dmgp
from dmgp.io.formats.mesh_arrays import elements_of, read_mesh
from dmgp.mesh import dual
from dmgp.mesh.node_blocks import node_blocks
from dmgp.runtime.progress import Progress

pytestmark = pytest.mark.mpi


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    monkeypatch.setattr(dual, "PAIRS_AT_ONCE", 500)


def jumble():
    """Elements of 0 to 40 nodes, with repeats, whose ids have wide gaps."""
    random = np.random.default_rng(1)
    sizes = [*random.integers(0, 9, 150), 40, 40]
    return [(random.zipf(1.3, size) % 60 * 2**35).tolist() for size in sizes]


MESHES = {
    "tetrahedra": shuffled(tetrahedra(3)),
    "hexahedra": hexahedra(4),
    "plate": shuffled(plate(8)[0]),
    "jumble": jumble(),
    "single": [[0, 1, 2]],
    "none": [],
}


def dual_of(comm, elements, strict=False, **options):
    given = share_of(comm, elements, **options)
    rows = read_mesh(comm, given, Progress(), strict).rows
    assert np.array_equal(rows.ranges, given.elmdist)
    return edges_of(rows)


@pytest.mark.parametrize("strict", [False, True])
@pytest.mark.parametrize("name", MESHES)
def test_neighbours_share_enough_nodes(on_ranks, name, strict):
    for ncommon in (1, 2, 3, 4):
        found = on_ranks(lambda comm, n=ncommon: dual_of(comm, MESHES[name], strict, ncommon=n))
        assert found == [dual_by_definition(MESHES[name], ncommon, strict)] * 4


def test_known_types_share_a_face_and_others_a_node(on_ranks):
    tets, (flat, _) = MESHES["tetrahedra"], plate(8)
    # Three nodes on a common edge do not make a face.
    curved = [
        [*each, *(100 + 100 * min(a, b) + max(a, b) for a in each for b in each if a < b)]
        for each in tets
    ]
    for elements, types, expected in [
        (tets, None, dual_by_definition(tets, 1)),
        (tets, "tetra", dual_by_definition(tets, 3)),
        (curved, 24, dual_by_definition(tets, 3)),
        (hexahedra(3), "hexahedron", dual_by_definition(hexahedra(3), 4)),
        (flat, [("triangle", "quad")[len(each) - 3] for each in flat], dual_by_definition(flat, 2)),
    ]:
        assert (
            on_ranks(lambda comm, e=elements, t=types: dual_of(comm, e, types=t)) == [expected] * 4
        )


@pytest.mark.parametrize(
    ("hubs", "options", "others"),
    [
        (1, {"ncommon": 2}, []),
        (1, {"ncommon": 2}, [[9000, 9001]]),
        (2, {"ncommon": 3}, []),
        (2, {"types": "tetra"}, []),
        (1, {}, []),
    ],
)
def test_a_crowded_node_costs_linear_work(on_ranks, monkeypatch, hubs, options, others):
    count, tried, find_edges = 3000, [], dual._find_edges

    def counting(guests, meetings, pairs, ids):
        tried.append(int(pairs.sum()))
        return find_edges(guests, meetings, pairs, ids)

    monkeypatch.setattr(dual, "_find_edges", counting)
    ring = {(at, at + 1) for at in range(count - 1)} | {(0, count - 1)}

    def work(comm):
        assert dual_of(comm, fan(count, hubs) + others, **options) == ring
        return comm.sum(tried[-1])

    assert on_ranks(work) == [count] * 4


def test_a_clique_that_was_asked_for_is_built_or_refused(on_ranks, error_on_ranks, monkeypatch):
    monkeypatch.setattr(dual, "MOST_AT_A_NODE", 10)
    assert on_ranks(lambda comm: len(dual_of(comm, fan(50), ncommon=1))) == [50 * 49 // 2] * 4
    monkeypatch.setattr(dual, "job_memory_bytes", lambda comm: 1000)
    for message in error_on_ranks(lambda comm: dual_of(comm, fan(50), ncommon=1)):
        assert "50 elements at one node" in message


def test_a_weighted_mesh_is_partitioned_alike_on_any_ranks(on_ranks):
    elements = shuffled(tetrahedra(4))
    weights = 1 + np.arange(len(elements)) % 5

    def work(comm):
        given = share_of(comm, elements, ncommon=3, element_weights=weights)
        result = dmgp.partition(given, 4, comm=comm.mpi)
        assert np.array_equal(result.nodes, np.arange(*given.elmdist[comm.rank : comm.rank + 2]))
        blocks = gathered(comm, result.blocks)
        assert result.cut == sum(blocks[a] != blocks[b] for a, b in edges)
        assert np.bincount(blocks, weights).max() <= 1.03 * np.ceil(weights.sum() / 4)
        return blocks

    edges = dual_by_definition(elements, 3)
    assert_all_equal(on_ranks(work))


def test_a_node_goes_with_most_of_its_elements(on_ranks):
    elements = hexahedra(8)
    blocks = (np.arange(len(elements)) // 256).astype(np.int32)
    blocks[:40] = np.arange(40) % 3

    def work(comm):
        mesh = replace(elements_of(comm, share_of(comm, elements)), node_count=9**3 + 1)
        return gathered(comm, node_blocks(mesh, blocks[mesh.first : mesh.first + mesh.owned]))

    found = on_ranks(work)
    assert_all_equal(found)
    for node, block in enumerate(found[0][:-1]):
        votes = Counter(blocks[at] for at, each in enumerate(elements) if node in each)
        assert votes[block] == max(votes.values())
    assert found[0][-1] == -2
    assert 25 < found[0][4 * 81 : 5 * 81].sum() < 56  # The plane between the halves.


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"elmdist": [1, 2]}, "elmdist must be"),
        ({"eptr": [0, 3]}, "eptr.* must have"),
        ({"eind": [-1]}, "eind.* negative"),
        ({"ncommon": 0}, "ncommon"),
        ({"types": "cube"}, "unknown element type 'cube'"),
        ({"types": [5, None]}, "all names or all numbers"),
        ({"types": [5, 5]}, "must be one type, or have"),
        ({"types": "hexahedron"}, r"has 3 node\(s\), but its type has 8 corners"),
        ({"element_weights": [1]}, "element_weights.* must have"),
    ],
)
def test_one_ranks_mistake_is_everyones_error(error_on_ranks, change, message):
    def work(comm):
        given = share_of(comm, fan(30), types="triangle")
        last = comm.rank == comm.size - 1
        dmgp.partition(replace(given, **change) if last else given, 2, comm=comm.mpi)

    for found in error_on_ranks(work):
        assert re.search(message, found)
