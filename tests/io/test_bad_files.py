import bz2
import gzip
import lzma

import h5py
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import samples
from files import load, metis_text, parhip_bytes, read, saved
from oracles import same_matrix

from dmgp import InputError

MATRIX = samples.random_graph(30, 70, weights=(1, 50))
EDGES = "".join(f"{u} {v} {u / 4}\n" for u, v in zip(*MATRIX.nonzero(), strict=True))
BANNER = "%%MatrixMarket matrix coordinate real general\n"


def hdf5(attributes=None, **datasets):
    def write(buffer):
        with h5py.File(buffer, "w") as file:
            file.attrs.update(
                {"format": np.bytes_("dmgp-graph"), "version": 1}
                if attributes is None
                else attributes
            )
            file.update({"xadj": [0, 1, 2], "adjncy": [1, 0], **datasets})

    return saved(write)


def parquet(**columns):
    return saved(lambda file: pq.write_table(pa.table(columns), file))


BAD = [
    ("a.graph", "", "the file is empty"),
    ("a.graph", "3 x\n", "line 1: expected the METIS header"),
    ("a.graph", "2 1 7\n2\n1\n", "line 1: fmt must be"),
    ("a.graph", "99999999999 1\n2\n1\n", "line 1: the header promises 99,999,999,999 nodes"),
    ("a.graph", "2 99999999999\n2\n1\n", "more than the file can hold"),
    ("a.graph", "5 2\n2\n1 3\n2\n", "the file ends after 3; is it truncated"),
    (
        "a.graph",
        "2 1\n2\n1\n% c\n1\n",
        "line 5: the header promises 2 nodes, but the file has more",
    ),
    ("a.graph", "3 1\n2\n1 3\n2\n", "promises 1 edges, but the lines hold 4"),
    ("a.graph", "% c\n3 2\n2\n1 4\n2\n", "line 4: the neighbour '4' is out of range"),
    ("a.graph", "2 1\n1\n0\n", "line 3: the neighbour '0' is out of range"),
    ("a.graph", "2 1 1\n2 5\n1 -5\n", "line 3: '-5' is negative"),
    ("a.graph", "2 1 1\n2 5\n1\n", "line 3: the line lacks a weight"),
    ("a.graph", f"2 1 1\n2 {2**63}\n1 1\n", "does not fit into 64 bits"),
    ("a.graph", f"2 1 1\n2 {2**62}\n1 {2**62}\n", "sum to more than 64 bits"),
    (
        "a.graph",
        "3 2\n2 3\n1\n2\n",
        "node 1 has the neighbour 3, but node 3 does not have 1; --symmetrize",
    ),
    ("a.txt", "# only this\n", "found no edges"),
    ("a.txt", "alice bob\nbob carol\n", "must be numbers"),
    ("a.csv", "source,target\nalice,bob\n", "line 2: expected node ids"),
    ("a.csv", "source,target\nNaN,3\n0,1\n", "line 2: expected node ids"),
    ("a.txt", "1 x\n2 3\n", "line 1: expected node ids"),
    ("a.txt", "about 1 2\n2 3\n", "line 1: expected node ids"),
    ("a.csv", "#REF!,2\n2,3\n", "line 1: expected node ids"),
    ("a.tsv", "1\t2\n#N/A\t3\n", "line 2: the node id '#N/A' is not a number"),
    ("a.txt", "7\n2 3\n", "line 1: expected node ids"),
    ("a.txt", EDGES + "4 five 1\n", f"line {MATRIX.nnz + 1}: the node id 'five' is not a number"),
    ("a.txt", "1 2\n3\n", "line 2: expected 2 columns"),
    ("a.txt", "10 20\n30 40 50 60\n", "line 2: expected 2 column(s)"),
    ("a.csv", "1,2\n,4\n", "line 2: expected 2 columns"),
    ("a.txt", "1 2\n3 -4\n", "line 2: the node id '-4' is negative"),
    ("a.txt", "1 2\n3 4.5\n", "line 2: the node id '4.5' is not a whole number"),
    ("a.txt", f"1 2\n3 {2**63}\n", "does not fit into 63 bits"),
    ("a.csv", "1,2\n3,1.23457E+11\n", "has lost digits"),
    ("weights.txt", "1 2 1\n3 4 nan\n", "line 2: the weight 'nan' is not a number"),
    ("weights.txt", "1 2 -0.5\n", "line 1: the weight '-0.5' is negative"),
    ("weights.txt", "1 2 1e999\n", "out of range"),
    ("weights.txt", "1 2\n", "needs a third column"),
    ("nodes.txt", "1 2\n2 3\n", "line 2: the node id '3' is out of range: it must be from 0 to 2"),
    ("nodes.graph", "2 1\n2\n1\n", "--nodes is for edge lists"),
    ("out.konect", "% bip unweighted\n1 1\n", "bipartite"),
    ("a.txt.gz", gzip.compress(EDGES.encode())[:-9], "the archive is truncated"),
    ("a.txt.bz2", bz2.compress(EDGES.encode())[:-9], "the archive is truncated"),
    ("a.txt.xz", lzma.compress(EDGES.encode())[:-9], "the archive is truncated"),
    ("a.xlsx", b"PK\x03\x04" + bytes(40), "a zip archive or a workbook"),
    (
        "a.gr",
        "p tw 3 2\n1 2\nc the rest is lost\n",
        "line 1: the header promises 2 entries, but the file has 1",
    ),
    ("a.gr", "p tw 3 1\n1 4\n", "line 2: the node id '4' is out of range"),
    ("a.gr", f"p tw {10**12} 1\n1 2\n", "nodes are too many"),
    ("a.mtx", BANNER + "3 4 1\n1 2 1\n", "line 2: the matrix is not square"),
    ("a.mtx", BANNER + f"3 3 {10**15}\n1 2 1\n", "more than the file can hold"),
    (
        "a.mtx",
        BANNER.replace("coordinate", "array") + "1 1\n1\n",
        "line 1: expected '%%MatrixMarket matrix coordinate",
    ),
    ("a.parhip", parhip_bytes(MATRIX, None, 3)[:-8], "is it truncated"),
    ("a.parhip", np.array([3, 2**60, 2**60], "<u8").tobytes(), "is it truncated"),
    ("a.parhip", parhip_bytes(MATRIX, None, 3)[:-8] + b"\xff" * 8, "out of range"),
    ("a.h5", hdf5({}), "a foreign HDF5 file"),
    ("a.h5", hdf5({"format": "dmgp-graph", "version": 2}), "reads format version 1, not 2"),
    ("a.h5", hdf5()[:-20], "not a readable HDF5 file"),
    ("a.h5", hdf5(adjncy=[1, 2]), "out of range"),
    ("a.h5", hdf5(xadj=[0, 2, 1]), "must ascend"),
    ("a.h5", hdf5(edge_weights=[1]), "has 1 entries, not 2"),
    ("a.h5", hdf5(node_weights=[1, -1]), "negative"),
    ("a.h5", hdf5(ids=[4, 4]), "the ids must ascend"),
    ("a.h5.gz", gzip.compress(hdf5()), "unpack this hdf5 file"),
    ("a.npy", saved(lambda file: np.save(file, np.ones((5, 5)))), "expected edges of shape"),
    ("a.npy", saved(lambda file: np.save(file, np.ones((50, 2))))[:-8], "truncated"),
    (
        "a.npy",
        saved(lambda file: np.save(file, np.array([[None, 1]]))),
        "not a .npy file of numbers",
    ),
    ("a.parquet", parquet(a=[1, None], b=[2, 3]), "missing values"),
    ("a.parquet", parquet(a=["x"], b=["y"]), "must be an array of numbers"),
    ("a.parquet", parquet(a=[1], b=[2])[:-9], "truncated"),
]


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("name", "content", "cause"), BAD, ids=[f"{case[0]}: {case[2]}" for case in BAD]
)
def test_the_file_the_line_and_the_cause_are_named(error_on_ranks, folder, name, content, cause):
    path = folder.write(name, content)
    options = {
        "edge_weights": name.startswith("weights"),
        "nodes": 3 if name.startswith("nodes") else None,
    }
    for message in error_on_ranks(lambda comm: load(comm, path, **options)):
        assert message.startswith(str(path)) and cause in message


def test_a_missing_file_and_an_empty_folder(comm, tmp_path):
    with pytest.raises(InputError, match="No such file"):
        load(comm, tmp_path / "absent")
    with pytest.raises(InputError, match="holds no shards"):
        load(comm, tmp_path)


SOUND = {
    "a.graph": metis_text(MATRIX, np.ones((30, 2), int)).encode(),
    "b.graph": metis_text((MATRIX > 0).astype(int)).encode(),
    "a.txt": EDGES.encode(),
    "a.csv": b'"from","to","weight"\n' + EDGES.replace(" ", ",").encode(),
    "a.edgelist": b"1 2 {'weight': 0.5}\n2 3 {}\n3 1 {'a': 1, 'weight': 2}\n",
    "utf16.txt": EDGES.encode("utf-16"),
    "a.txt.gz": gzip.compress(EDGES.encode(), mtime=0),
    "a.gr": b"c x\np sp 4 3\na 1 2 5\na 2 3 1\na 3 4 2\n",
    "a.mtx": (BANNER + "4 4 3\n1 2 .5\n2 3 1e1\n4 3 2\n").encode(),
    "a.parhip": parhip_bytes(MATRIX, np.ones(30), 60),
    "a.npy": saved(lambda file: np.save(file, np.array([[1, 2, 3], [2, 3, 1], [3, 9, 1]]))),
    "a.h5": hdf5(xadj=MATRIX.indptr, adjncy=MATRIX.indices, edge_weights=MATRIX.data),
    "a.parquet": parquet(src=[1, 2, 3], dst=[2, 3, 1], weight=[0.5, 1, 2]),
}


def mutated(data, rng):
    data = bytearray(data)
    for _ in range(rng.integers(1, 4)):
        at = int(len(data) * rng.random() ** 2)
        inserts = [
            b"",
            b"\n",
            b" ",
            b"-",
            b"9" * 25,
            b"0",
            b'"',
            b"{",
            b"e",
            b"%",
            b",",
            b"\r",
            rng.bytes(1),
            rng.bytes(4),
        ]
        insert = inserts[rng.integers(len(inserts))]
        data[at : at + rng.choice([0, 1, len(insert), len(data)], p=[0.25, 0.2, 0.5, 0.05])] = (
            insert
        )
    return bytes(data)


def outcome(comm, path):
    """The graph, which must be sound, or None after a clean error."""
    try:
        matrix = read(comm, path, edge_weights=True).matrix
    except InputError as error:
        assert str(path) in str(error)
        return None
    assert same_matrix(matrix, matrix.T.tocsr()) and matrix.has_canonical_format
    assert not matrix.diagonal().any() and matrix.data.min(initial=0) >= 0
    return matrix.indptr.tolist(), matrix.indices.tolist(), matrix.data.tolist()


@pytest.mark.parametrize("name", SOUND)
def test_mutated_files_give_a_graph_or_a_clean_error(comm, tmp_path, name):
    rng, path, refused = np.random.default_rng(1), tmp_path / name, 0
    path.write_bytes(SOUND[name])
    assert outcome(comm, path) is not None
    for _ in range(300):
        path.write_bytes(mutated(SOUND[name], rng))
        refused += outcome(comm, path) is None
    assert refused > 50


@pytest.mark.mpi
@pytest.mark.parametrize("name", SOUND)
def test_mutated_files_fare_alike_on_any_ranks(on_ranks, folder, name):
    rng = np.random.default_rng(2)
    for _ in range(20):
        path = folder.write(name, mutated(SOUND[name], rng))
        alone, together = on_ranks(lambda comm, path=path: outcome(comm, path), (1, 3))
        assert alone == together
