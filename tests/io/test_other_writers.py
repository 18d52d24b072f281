"""Matrices, Scotch graphs and HDF5 files as other programs write them."""

import h5py
import numpy as np
import pytest
import samples
import scipy.sparse as sp
from files import hdf5, load, read, read_any
from oracles import same_matrix

from dmgp import InputError

MATRIX = samples.random_graph(60, 200, weights=(1, 99))
PATH = samples.path(4)
BANNER = "%%MatrixMarket matrix coordinate {} symmetric\n"


@pytest.mark.parametrize(
    "text",
    [
        BANNER.format("pattern")[1:] + "% 4 4 3\n2 1\n3 2\n4 3\n",
        BANNER.format("pattern") + "% 3 4 4\n2 1\n3 2\n4 3\n",
        BANNER.format("integer") + "%4 4 4\n1 1 3\n2 1 1\n3 2 1\n4 3 1\n",
        BANNER.format("integer") + "% 9 9 9\n4 4 3\n2 1 1\n3 2 1\n4 3 1\n",
        BANNER.format("unsigned-integer") + "4 4 3\n2 1 1\n3 2 1\n4 3 1\n",
        "% no banner\n4 4 3\n2 1 1.0\n3 2 1.0\n4 3 1.0\n",
        "4 4 3\n2 1\n3 2\n4 3\n",
    ],
)
def test_loose_matrix_market(comm, tmp_path, text):
    (tmp_path / "a.mtx").write_text(text)
    assert same_matrix(read(comm, tmp_path / "a.mtx").matrix, PATH)


@pytest.mark.mpi
@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "bsr", "dia"])
def test_scipys_npz(on_ranks, folder, monkeypatch, layout):
    monkeypatch.setattr("dmgp.io.formats.npz.PIECE", 37)
    band = sp.triu(sp.tril(MATRIX, 40)).tocsr()
    stored = (band / 10).tobsr((2, 3)) if layout == "bsr" else (band / 10).asformat(layout)
    path = folder.make("a.npz", lambda path: sp.save_npz(path, stored, compressed=layout != "csc"))
    (plain,) = on_ranks(lambda comm: read(comm, path), (1,))
    (weighted,) = on_ranks(lambda comm: read(comm, path, edge_weights=True), (3,))
    assert same_matrix(weighted.matrix, band + band.T) and weighted.scale == 10
    assert same_matrix(plain.matrix, (band + band.T > 0).astype(int)) and plain.ids is None


@pytest.mark.mpi
@pytest.mark.parametrize("flags", ["000", "011", "100", "111"])
def test_scotch(on_ranks, folder, flags):
    labelled, edge_weights, node_weights = map(int, flags)
    labels = 10 * np.arange(60) if labelled else np.arange(60) + edge_weights
    lines = ["0", f"60\t{MATRIX.nnz}", f"{edge_weights}\t{flags}"]
    for node in np.random.default_rng(0).permutation(60) if labelled else range(60):
        arcs = range(*MATRIX.indptr[node : node + 2])
        numbers = [labels[node]] * labelled + [node + 3] * node_weights + [len(arcs)]
        for arc in arcs:
            numbers += [MATRIX.data[arc]] * edge_weights + [labels[MATRIX.indices[arc]]]
        lines.append("\t".join(map(str, numbers)))
    path = folder.write("unnamed", "\n".join(lines))
    for graph in on_ranks(lambda comm: read(comm, path), (1, 3)):
        assert same_matrix(graph.matrix, MATRIX if edge_weights else (MATRIX > 0).astype(int))
        assert np.array_equal(graph.node_weights[:, 0], (np.arange(60) + 3) ** node_weights)
        assert np.array_equal(graph.ids, labels if labelled else None)


def test_hdf5_attributes_as_c_and_fortran_write_them(comm, tmp_path):
    attributes = {
        "format": np.array([b"dmgp-graph  "]),
        "version": np.array([2], np.int32),
        "edge_weight_scale": [10.0],
        "node_weight_scales": [100.0],
    }
    (tmp_path / "a.h5").write_bytes(hdf5(attributes, edge_weights=[5, 5], node_weights=[1, 2]))
    graph = read(comm, tmp_path / "a.h5")
    assert (graph.scale, graph.node_scales) == (10, (100,))


def write_rows(path, add_neighbours):
    with h5py.File(path, "w", userblock_size=512) as file:
        file.attrs.update({"format": "dmgp-graph", "version": 1})
        file["xadj"], file["edge_weights"] = MATRIX.indptr, MATRIX.data
        add_neighbours(file)


@pytest.mark.parametrize("mode", ["r", "r+"])
@pytest.mark.parametrize("locking", [None, True, False, "best-effort"])
def test_scale_offset_in_a_file_that_the_caller_has_open(comm, tmp_path, mode, locking):
    path = tmp_path / "a.h5"
    write_rows(path, lambda file: file.create_dataset("adjncy", data=MATRIX.indices, scaleoffset=0))
    with h5py.File(path, mode, locking=locking) as file:
        assert same_matrix(read(comm, path).matrix, MATRIX)
        assert file["xadj"][-1] == MATRIX.nnz


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        ("file", "its source 'part' in '1.h5' is missing"),
        ("dataset", "its source 'part' in '1.h5' is missing"),
        ("short", "is too short"),
        ("unwritten", "claims more than the file holds"),
        ("gap", "has entries without a source"),
    ],
)
def test_a_virtual_dataset_never_reads_as_zeros(comm, tmp_path, damage, cause):
    halves, path = np.split(MATRIX.indices, 2), tmp_path / "a.h5"
    half = len(halves[0])

    def write(parts):
        layout = h5py.VirtualLayout(MATRIX.indices.shape, np.int64)
        for part in parts:
            with h5py.File(tmp_path / f"{part}.h5", "w") as file:
                file["part"] = halves[part]
            layout[part * half : (part + 1) * half] = h5py.VirtualSource(
                f"{part}.h5", "part", (half,)
            )
        write_rows(path, lambda file: file.create_virtual_dataset("adjncy", layout))

    write([0, 1])
    assert same_matrix(read(comm, path).matrix, MATRIX)
    with h5py.File(tmp_path / "1.h5", "r+"):
        assert same_matrix(read(comm, path).matrix, MATRIX)
    with h5py.File(tmp_path / "1.h5", "w") as file:
        if damage == "short":
            file["part"] = halves[1][:-1]
        elif damage == "unwritten":
            file.create_dataset("part", (half,), np.int64, compression="gzip")
    if damage == "file":
        (tmp_path / "1.h5").unlink()
    elif damage == "gap":
        write([0])
    with pytest.raises(InputError, match=cause):
        load(comm, path)


def test_a_raw_file_beside_hdf5_must_be_whole(comm, tmp_path):
    path, raw = tmp_path / "a.h5", tmp_path / "raw"
    storage = {"data": MATRIX.indices, "external": [(str(raw), 0, h5py.h5f.UNLIMITED)]}
    write_rows(path, lambda file: file.create_dataset("adjncy", **storage))
    assert same_matrix(read(comm, path).matrix, MATRIX)
    raw.write_bytes(raw.read_bytes()[:-4])
    with pytest.raises(InputError, match="claims more than the file holds"):
        load(comm, path)


@pytest.mark.mpi
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_matrix_may_be_symmetric_up_to_rounding(on_ranks, error_on_ranks, dtype):
    scaling = sp.csr_array(sp.diags(np.random.default_rng(0).uniform(0.1, 1, 60).astype(dtype)))
    matrix = (scaling @ MATRIX.astype(dtype) @ scaling).tocsr()
    assert (matrix != matrix.T).nnz
    for graph in on_ranks(lambda comm: read_any(comm, matrix), (1, 3)):
        assert same_matrix(graph.matrix, graph.matrix.T.tocsr())
        assert abs(graph.matrix / graph.scale - matrix.maximum(matrix.T)).max() < 1e-12
    wrong = matrix.tolil()
    u, v = (ends[-1] for ends in matrix.nonzero())
    wrong[u, v], wrong[v, u] = 0.5, 0.5078125
    for message in error_on_ranks(lambda comm: read_any(comm, wrong)):
        assert f"edge ({u}, {v}) weighs 0.5, but ({v}, {u}) weighs 0.5078125" in message


def test_whole_weights_that_differ_by_one_are_no_rounding(comm):
    with pytest.raises(InputError, match=r"weighs 3, but \(1, 0\) weighs 4"):
        read_any(comm, sp.csr_array([[0, 3.0], [4.0, 0]]))


def test_a_negative_matrix_suggests_its_pattern(comm):
    with pytest.raises(InputError, match=r"holds -0\.5, which is negative.*pass A != 0"):
        read_any(comm, PATH * -0.5)
