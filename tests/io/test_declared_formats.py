"""METIS, ParHIP, HDF5, DIMACS and Matrix Market: the formats that declare their nodes."""

import gzip

import h5py
import numpy as np
import pytest
import samples
import scipy.io
from files import load, metis_text, parhip_bytes, read
from oracles import same_matrix, undirected

from dmgp.io.output.graphs import output_format, write_graph
from dmgp.runtime.progress import Progress

pytestmark = pytest.mark.mpi

WEIGHTED = samples.side_by_side(
    samples.no_edges(1), samples.random_graph(60, 200, weights=(1, 99)), samples.no_edges(2)
)
PLAIN = (WEIGHTED > 0).astype(np.int64)
NODE_WEIGHTS = np.arange(63 * 3).reshape(63, 3)
TEXT = metis_text(PLAIN)


@pytest.mark.parametrize("sizes", [False, True])
@pytest.mark.parametrize("kinds", [0, 1, 3])
@pytest.mark.parametrize("matrix", [PLAIN, WEIGHTED], ids=["plain", "weighted"])
def test_metis_in_full(on_ranks, folder, matrix, kinds, sizes):
    weights = NODE_WEIGHTS[:, :kinds] if kinds else None
    path = folder.write("a.graph", metis_text(matrix, weights, sizes))
    for graph in on_ranks(lambda comm: read(comm, path), (1, 5)):
        assert same_matrix(graph.matrix, matrix) and graph.ids is None
        assert np.array_equal(graph.node_weights, weights if kinds else np.ones((63, 1)))


METIS_FORMS = {
    "comments.graph": "% first\n\n" + TEXT.replace("\n", "\n% between\n"),
    "windows.GRAPH": "\ufeff" + TEXT.replace(" ", "\t").replace("\n", " \r\n"),
    "utf16.metis": TEXT.encode("utf-16"),
    "unended.graph": TEXT[:-1],
    "padded.graph": TEXT + "\n \n\n",
    "by-content.txt": TEXT,
    "packed.graph.gz": gzip.compress(TEXT.encode()),
}


@pytest.mark.parametrize("name", METIS_FORMS)
def test_metis_forms(on_ranks, folder, name):
    path = folder.write(name, METIS_FORMS[name])
    for graph in on_ranks(lambda comm: read(comm, path)):
        assert same_matrix(graph.matrix, PLAIN)


def test_a_declared_format_overrides_the_name(on_ranks, folder):
    path = folder.write("a.graph", "5 6\n6 7\n")
    (graph,) = on_ranks(lambda comm: read(comm, path, format="edgelist"), (2,))
    assert graph.ids.tolist() == [5, 6, 7]


def test_symmetrize_adds_the_missing_arcs(on_ranks, folder):
    path = folder.write("a.graph", "4 3 11\n5 2 3\n6 1 4 3 8\n7\n8 3 2\n")
    for graph in on_ranks(lambda comm: read(comm, path, symmetrize=True)):
        assert same_matrix(graph.matrix, undirected(4, [0, 1, 2], [1, 2, 3], [4, 8, 2]))
        assert graph.node_weights.ravel().tolist() == [5, 6, 7, 8]


@pytest.mark.parametrize("flags", [0, 1, 2, 3, 4, 8, 16, 32, 15, 44, 60, 63])
def test_parhip_in_all_widths(on_ranks, folder, flags):
    path = folder.write("unnamed", parhip_bytes(WEIGHTED, NODE_WEIGHTS[:, 0], flags))
    (graph,) = on_ranks(lambda comm: read(comm, path), (3,))
    assert same_matrix(graph.matrix, PLAIN if flags & 1 else WEIGHTED)
    assert np.array_equal(
        graph.node_weights[:, 0], np.ones(63) if flags & 2 else NODE_WEIGHTS[:, 0]
    )


def test_hdf5_as_the_docs_describe_it(on_ranks, folder):
    def write(path):
        with h5py.File(path, "w") as file:
            file.attrs.update({"format": "dmgp-graph", "version": 1})
            file["xadj"], file["edge_weights"] = WEIGHTED.indptr, WEIGHTED.data.astype(np.int8)
            file.create_dataset("adjncy", data=WEIGHTED.indices, compression="gzip")
            file["node_weights"], file["ids"] = NODE_WEIGHTS, 10 * np.arange(63)

    path = folder.make("a.h5", write)
    for graph in on_ranks(lambda comm: read(comm, path)):
        assert same_matrix(graph.matrix, WEIGHTED) and np.array_equal(
            graph.node_weights, NODE_WEIGHTS
        )
        assert np.array_equal(graph.ids, 10 * np.arange(63))


@pytest.mark.parametrize("symmetry", ["general", "symmetric"])
@pytest.mark.parametrize("field", ["pattern", "integer", "real"])
def test_matrix_market(on_ranks, folder, field, symmetry):
    path = folder.make(
        "a.mtx", lambda path: scipy.io.mmwrite(path, WEIGHTED, field=field, symmetry=symmetry)
    )
    for graph in on_ranks(lambda comm: read(comm, path, edge_weights=field == "real"), (1, 3)):
        assert (
            same_matrix(graph.matrix, WEIGHTED if field == "real" else PLAIN) and graph.ids is None
        )


@pytest.mark.parametrize(
    ("text", "weights"),
    [
        ("c road\np sp 5 3\nc arcs\na 1 2 7\na 2 1 7\na 2 4 9\n", [7, 9]),
        ("p tw 5 2\n1 2\nc note\n4 2", None),
        ("p edge 5 2\r\ne 1 2\r\ne 2 4\r\n", None),
    ],
)
def test_dimacs_and_pace(on_ranks, folder, text, weights):
    path = folder.write("a.txt", text)
    for graph in on_ranks(lambda comm: read(comm, path, edge_weights=bool(weights))):
        assert same_matrix(graph.matrix, undirected(5, [0, 1], [1, 3], weights))


@pytest.mark.parametrize("kinds", [0, 1, 3])
@pytest.mark.parametrize("name", ["out.graph", "out.parhip", "out.h5"])
def test_written_files_read_back_and_do_not_depend_on_the_ranks(on_ranks, folder, name, kinds):
    kinds = min(kinds, 1) if "parhip" in name else kinds
    matrix, weights = (WEIGHTED, NODE_WEIGHTS[:, :kinds]) if kinds else (PLAIN, None)
    source, path = folder.write("in.graph", metis_text(matrix, weights)), folder.path / name

    def work(comm):
        write_graph(load(comm, source), path, output_format(path, None), Progress())
        graph = read(comm, path)
        assert same_matrix(graph.matrix, matrix)
        assert np.array_equal(graph.node_weights, weights if kinds else np.ones((63, 1)))
        return path.read_bytes()

    assert len(set(on_ranks(work))) == 1


def test_hdf5_keeps_ids_and_units(on_ranks, folder):
    source, path = folder.write("a.txt", "70 5 0.5\n5 900 1.25\n"), folder.path / "a.h5"

    def work(comm):
        write_graph(load(comm, source, edge_weights=True), path, "hdf5", Progress())
        return read(comm, path)

    for graph in on_ranks(work):
        assert (
            graph.ids.tolist() == [5, 70, 900]
            and (graph.matrix.data / graph.scale).tolist() == [0.5, 1.25] * 2
        )


@pytest.mark.parametrize("name", ["a.graph", "a.graph.gz", "a.txt", "a.parhip"])
def test_no_rank_holds_much_more_than_its_share(on_ranks, folder, name):
    matrix = samples.power_law(1500, 6000)
    content = {
        "a.graph": metis_text(matrix),
        "a.graph.gz": gzip.compress(metis_text(matrix).encode()),
        "a.txt": "".join(f"{u} {v}\n" for u, v in zip(*matrix.nonzero(), strict=True)),
        "a.parhip": parhip_bytes(matrix, None, 3),
    }
    path = folder.write(name, content[name])
    (graph,) = on_ranks(lambda comm: read(comm, path), (5,))
    assert max(graph.arcs_per_rank) < 0.3 * matrix.nnz
