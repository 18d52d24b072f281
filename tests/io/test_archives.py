"""Archives, compressed streams, folders of shards, and ranks that see different files."""

import gzip
import os
import socket

import numpy as np
import pytest
import samples
import scipy.sparse as sp
from files import hdf5, load, metis_text, parhip_bytes, parquet, read, saved, tar, zipped, zstd
from oracles import same_matrix

from dmgp import InputError
from dmgp.io.files import compression
from dmgp.io.formats.partitions import read_partition
from dmgp.runtime.progress import Progress

MATRIX = samples.path(400)
LINES = [f"{node + 1} {node}\n" for node in range(1, 400)]
EDGES = "".join(LINES)
MTX = "%%MatrixMarket matrix coordinate pattern symmetric\n400 400 399\n" + EDGES
DENSE = "%%MatrixMarket matrix array real general\n400 2\n" + "0.5\n" * 800

SHIPPED = {
    "konect.tar.bz2": tar(
        {
            "a/README.a": "1999 2001 were the years\n",
            "a/ent.a.person.name": "1 2\n3 4\n",
            "a/out.a": "% sym unweighted\n" + EDGES,
            "a/meta.a": "name: a\n",
        },
        "bz2",
    ),
    "suitesparse.tar.gz": tar(
        {
            "./a/a_coord.mtx": DENSE,
            "./a/a.mtx": MTX,
            "./a/a_b.mtx": MTX.replace("400 400", "400 399"),
            "./a/a_nodename.txt": "north gate\nold mill\n",
        },
        "gz",
    ),
    "repository.zip": zipped({"readme.html": "<p>", "a.mtx": MTX, "__MACOSX/._a.mtx": "\0\5"}),
    "tables.zip": zipped({"nodes.csv": "id,x\n1,2\n", "edges.csv": "from to\n" + EDGES}),
    "mesh.tar.zst": zstd(tar({"a.xyz": "1 2 0\n" * 400, "a.graph": metis_text(MATRIX)})),
    "nested.tar": tar({"notes.txt": "About this\n", "a.txt.gz": gzip.compress(EDGES.encode())}),
    "frames.txt.zst": zstd(EDGES[:1001].encode()) + zstd(EDGES[1001:].encode()),
}
TWO = {"README": "Two graphs", "one/a.edges": "7 8\n", "two/b.mtx": MTX}


@pytest.mark.mpi
@pytest.mark.parametrize("name", SHIPPED)
def test_the_graph_is_read_in_place(on_ranks, folder, name):
    path = folder.write(name, SHIPPED[name])
    for graph in on_ranks(lambda comm: read(comm, path), (1, 3)):
        assert same_matrix(graph.matrix, MATRIX)
    assert os.listdir(folder.path) == [name]


@pytest.mark.mpi
@pytest.mark.parametrize(
    "content",
    [zipped(TWO), tar(TWO), tar(TWO, "gz"), tar(TWO | {"one/a.edges": "7 8\n9\n"}, "xz")],
    ids=["zip", "tar", "tar.gz", "the first is broken"],
)
def test_the_user_picks_among_several(on_ranks, error_on_ranks, folder, content):
    path = folder.write("two", content)
    for message in error_on_ranks(lambda comm: load(comm, path)):
        assert "several graphs; pick with --member from 'one/a.edges', 'two/b.mtx'" in message
    for member in ("two/b.mtx", "b.mtx"):
        (graph,) = on_ranks(lambda comm, member=member: read(comm, path, member=member), (2,))
        assert same_matrix(graph.matrix, MATRIX)
    (message,) = error_on_ranks(lambda comm: load(comm, path, member="c"), (2,))
    assert "found no member 'c'" in message and "'README'" in message


def test_a_wrong_checksum_after_the_member_is_noticed(comm, tmp_path):
    data = bytearray(tar({"a.edges": EDGES, "README": "words " * 99_999}, "gz"))
    data[-6] ^= 1
    (tmp_path / "a.tgz").write_bytes(data)
    with pytest.raises(InputError, match="damaged"):
        load(comm, tmp_path / "a.tgz")


@pytest.mark.mpi
@pytest.mark.parametrize("name", ["a.txt", "a.graph"])
def test_a_stream_is_unpacked_once(on_ranks, folder, monkeypatch, name):
    monkeypatch.setattr("dmgp.io.text.shares.BLOCK_BYTES", 50_000)
    matrix = samples.grid(250, 250) if name == "a.graph" else None
    text = metis_text(matrix) if name == "a.graph" else EDGES * 450
    path, unpacked = folder.write(name + ".gz", gzip.compress(text.encode(), 1)), []
    readinto = compression._Limited.readinto

    def counting(stream, buffer):
        unpacked.append(readinto(stream, buffer))
        return unpacked[-1]

    monkeypatch.setattr(compression._Limited, "readinto", counting)

    def work(comm):
        graph = read(comm, path)
        return same_matrix(graph.matrix, MATRIX if matrix is None else matrix), comm.sum(
            sum(unpacked)
        )

    ((is_right, total),) = on_ranks(work, (5,))
    assert is_right and len(text) <= total < 1.5 * len(text)


@pytest.mark.mpi
def test_the_first_bad_line_is_named_whoever_is_dealt_it(error_on_ranks, folder):
    lines = [*LINES[:250], "1 -2\n", *(line + "3 -4\n" for line in LINES[250:])]
    path = folder.write("a.txt.gz", gzip.compress("".join(lines).encode()))
    for message in error_on_ranks(lambda comm: load(comm, path), (1, 2, 3, 5)):
        assert "line 251: the node id '-2' is negative" in message


@pytest.mark.mpi
@pytest.mark.parametrize("shards", [2, 3, 11])
def test_packed_and_plain_shards_on_any_ranks(on_ranks, folder, shards):
    for shard in range(shards):
        text = "".join(LINES[399 * shard**2 // shards**2 : 399 * (shard + 1) ** 2 // shards**2])
        folder.write(f"a/{shard}", text if shard % 3 == 2 else gzip.compress(text.encode()))
    for graph in on_ranks(lambda comm: read(comm, folder.path / "a")):
        assert same_matrix(graph.matrix, MATRIX)
        assert graph.notices == [f"{folder.path / 'a'}: reading {shards} shard(s)"]


@pytest.mark.parametrize(
    "pack",
    [
        gzip.compress,
        zstd,
        lambda data: zipped({"a.txt": data}),
        lambda data: tar({"README": data, "a.el": "1 2"}, "bz2"),
    ],
    ids=["gzip", "zstd", "zip", "beside the graph"],
)
@pytest.mark.parametrize("filling", [b"1 2\n", b" ", b"\n"], ids=["lines", "one line", "blank"])
def test_an_archive_may_not_unpack_past_the_limit(comm, tmp_path, monkeypatch, pack, filling):
    monkeypatch.setattr(compression, "FREE_BYTES", 100_000)
    monkeypatch.setattr("dmgp.io.text.shares.BLOCK_BYTES", 100_000)
    path = tmp_path / "bomb"
    path.write_bytes(pack(b"1 2\n" + filling * (2_000_000 // len(filling))))
    with pytest.raises(InputError, match=r"unpacks to more than the limit.*DMGP_UNPACK_LIMIT"):
        load(comm, path)
    monkeypatch.setenv("DMGP_UNPACK_LIMIT", "3e6")
    assert load(comm, path).rows.n == 2


def test_links_are_followed_once(comm, tmp_path):
    top, elsewhere = tmp_path / "top", tmp_path / "elsewhere"
    for directory, text in ((top, "1 2 5\n"), (elsewhere, "2 3 7\n")):
        directory.mkdir()
        (directory / "part").write_text(text)
    (tmp_path / "unrelated").write_text("8 9 1\n")
    links = {"more": elsewhere, "more again": elsewhere, "same": "part", "circle": ".", "up": ".."}
    for name, target in links.items():
        (top / name).symlink_to(target)
    (elsewhere / "back").symlink_to(top)
    graph = read(comm, top, edge_weights=True)
    assert graph.matrix.toarray().tolist() == [[0, 5, 0], [5, 0, 7], [0, 7, 0]]
    assert graph.notices == [f"{top}: reading 2 shard(s)"]
    (elsewhere / "lost").symlink_to("gone")
    with pytest.raises(InputError, match="lost: a dangling link to 'gone'"):
        load(comm, top)


COPIES = {
    "a.txt": (EDGES, EDGES[: -len(LINES[-1])]),
    "same-size.txt": (EDGES, EDGES.replace("201 200", "201 100")),
    "a.graph": (metis_text(MATRIX), metis_text(samples.path(399))),
    "a.mtx": (MTX, None),
    "a.parhip": (parhip_bytes(MATRIX, None, 3), parhip_bytes(MATRIX[:9, :9], None, 3)),
    "a.h5": (hdf5(ids=[1, 2]), hdf5(ids=[1, 3])),
    "a.npy": tuple(saved(lambda file, n=n: np.save(file, np.eye(n, 2))) for n in (9, 8)),
    "a.npz": tuple(saved(lambda file, n=n: sp.save_npz(file, MATRIX * n)) for n in (1, 2)),
    "a.parquet": (parquet(a=[1, 2], b=[2, 3]), parquet(a=[1], b=[2])),
    "shards/0": (EDGES, EDGES + "1 9\n"),
    "a.part": ("0\n" * 400, "0\n" * 399 + "1\n"),
}


@pytest.mark.mpi
@pytest.mark.parametrize("name", COPIES)
def test_ranks_must_see_the_same_file(world, on_ranks, error_on_ranks, tmp_path, monkeypatch, name):
    """Each rank has a folder of its own, as on node-local disks."""
    (own := tmp_path / str(world.rank) / "shards").mkdir(parents=True)
    monkeypatch.chdir(own.parent)

    def work(comm, differing):
        (own.parent / name).unlink(missing_ok=True)
        if (content := COPIES[name][comm.rank == differing]) is not None:
            (own.parent / name).write_bytes(
                content.encode() if isinstance(content, str) else content
            )
        if name == "a.part":
            return read_partition(load(comm, "gen:star,n=400"), type(own)(name), 2, Progress())[1]
        return load(comm, name.partition("/")[0]).rows.n

    assert on_ranks(lambda comm: work(comm, None), (3,))[0] >= 2
    (message,) = error_on_ranks(lambda comm: work(comm, 2), (3,))
    assert f"rank 2 on host {socket.gethostname()} does not see the same input" in message
