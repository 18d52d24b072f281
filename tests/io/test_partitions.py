import h5py
import numpy as np
import pytest
import samples
from files import load, metis_text
from oracles import gathered, own

from dmgp.io.formats.partitions import read_partition
from dmgp.io.output.block_files import write_blocks
from dmgp.io.output.partitions import write_partition
from dmgp.runtime.progress import Progress

pytestmark = pytest.mark.mpi

EDGES = "30 10\n10 20\n20 5000000000\n"


@pytest.mark.parametrize(
    ("graph", "expected"),
    [("4 1\n2\n1\n\n\n", "2\n0\n0\n1\n"), (EDGES, "10 2\n20 0\n30 0\n5000000000 1\n")],
    ids=["numbered", "own ids"],
)
def test_what_is_written_reads_back(on_ranks, folder, graph, expected):
    source, blocks = folder.write("graph", graph), np.array([2, 0, 0, 1], np.int32)

    def work(comm):
        loaded = load(comm, source)
        for path in (folder.path / "out.part", folder.path / "out.h5"):
            write_partition(comm, path, own(loaded.rows, blocks), loaded.ids, 3, Progress())
            found, k = read_partition(loaded, path, None, Progress())
            assert k == 3 and np.array_equal(gathered(comm, found), blocks)
        return (folder.path / "out.part").read_text(), sorted(
            path.name for path in folder.path.iterdir()
        )

    assert on_ranks(work) == [(expected, ["graph", "out.h5", "out.part"])] * 4


@pytest.mark.parametrize(
    "text", ["id,block\r\n30,0\r\n5000000000,1\r\n20,0\r\n10,2", "2.0e+00\n0\n\n0\n1\n"]
)
def test_other_programs_partitions(on_ranks, folder, text):
    source, path = folder.write("graph", EDGES), folder.write("other", text)
    results = on_ranks(
        lambda comm: gathered(
            comm, read_partition(load(comm, source), path, 4, Progress())[0]
        ).tolist()
    )
    assert results == [[2, 0, 0, 1]] * 4


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0\n1\n0\n", "it assigns 3 nodes, but the graph has 4"),
        ("0\n1\n2\n0\n", "the block 2 is out of range"),
        ("0\n1\n-1\n0\n", "line 3: the entry '-1' is negative"),
        ("10 0\n20 0\n31 1\n5000000000 1\n", "the graph has no node 31"),
        ("10 0\n20 0\n20 1\n5000000000 1\n", "the node 30 has no block"),
        ("", "found no blocks"),
    ],
)
def test_a_partition_that_does_not_fit_the_graph(error_on_ranks, folder, text, cause):
    source, path = folder.write("graph", EDGES), folder.write("other", text)
    for message in error_on_ranks(
        lambda comm: read_partition(load(comm, source), path, 2, Progress())
    ):
        assert cause in message


def test_block_files_describe_the_graph(on_ranks, folder):
    matrix, rng = samples.random_graph(200, 700, weights=(1, 9)), np.random.default_rng(0)
    weights, blocks = (
        rng.integers(9, size=(200, 2)),
        rng.choice([0, 1, 3, 4, 5, 6], 200).astype(np.int32),
    )
    source, out = folder.write("a.graph", metis_text(matrix, weights)), folder.path / "blocks"

    def work(comm):
        loaded = load(comm, source)
        write_blocks(loaded, own(loaded.rows, blocks), 7, out)
        for block in range(7):
            with h5py.File(out / f"block-{block}.h5", locking=False) as file:
                data = {name: file[name][:] for name in file}
            rows, everyone = matrix[data["ids"]], np.r_[data["ids"], data["halo_ids"]]
            assert np.array_equal(data["ids"], np.flatnonzero(blocks == block))
            assert np.array_equal(data["xadj"], rows.indptr) and np.array_equal(
                data["edge_weights"], rows.data
            )
            assert np.array_equal(everyone[data["adjncy"]], rows.indices) and len(
                set(everyone)
            ) == len(everyone)
            assert np.array_equal(data["node_weights"], weights[data["ids"]])
            halo = zip(data["halo_owners"], data["halo_indices"], strict=True)
            assert [np.flatnonzero(blocks == owner)[index] for owner, index in halo] == list(
                data["halo_ids"]
            )
        comm.barrier()

    on_ranks(work)
    assert sorted(path.name for path in folder.path.iterdir()) == ["a.graph", "blocks"]
