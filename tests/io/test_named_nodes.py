"""Nodes with names, and the choice of columns."""

import csv
import io

import numpy as np
import pyarrow as pa
import pytest
from files import load, parquet, read, read_any
from oracles import same_matrix, undirected

from dmgp import Edges, InputError

NAMES = ["north gate", "mill, old", "Zürich", "=sum", "007", "7", "東京", 'the "Ship"', "#tag"]
NAMES += ["a;b|c", "'tis", "{x}", " padded ", "%", "PAR1", "a" * 6, "a" * 7, "a" * 8, "a" * 14]
NAMES = sorted(NAMES + [f"https://example.org/people/{number}" for number in range(60)])
TAILS = np.random.default_rng(0).permutation(3 * len(NAMES)) % len(NAMES)
HEADS = (5 * TAILS + 1 + np.arange(len(TAILS)) % 3) % len(NAMES)
SOURCES, TARGETS = ([NAMES[node] for node in ends] for ends in (TAILS, HEADS))
EXPECTED = (undirected(len(NAMES), TAILS[TAILS != HEADS], HEADS[TAILS != HEADS]) > 0).astype(int)


def table(head="", **style):
    text = io.StringIO()
    csv.writer(text, **style).writerows(zip(SOURCES, TARGETS, strict=True))
    return head + text.getvalue()


ALL = {"quoting": csv.QUOTE_ALL}
FORMS = {
    "a.csv": table("from,to\r\n", **ALL),
    "bare.txt": table(delimiter=" ", lineterminator="\n", **ALL),
    "titled.csv": table("# a comment\nOur roads\n\nPlace1;Place2\n", delimiter=";", **ALL),
    "utf16.tsv": table(delimiter="\t", **ALL).encode("utf-16"),
    "mac.csv": table("\ufeff", lineterminator="\r", **ALL),
    "a.parquet": parquet(src=SOURCES, dst=pa.array(TARGETS).dictionary_encode()),
}


@pytest.mark.mpi
@pytest.mark.parametrize("name", FORMS)
def test_names_are_numbered_in_their_order_on_any_ranks(on_ranks, folder, name):
    path = folder.write(name, FORMS[name])
    for graph in on_ranks(lambda comm: read(comm, path), (1, 2, 5)):
        assert graph.names == NAMES and graph.ids is None and same_matrix(graph.matrix, EXPECTED)


@pytest.mark.mpi
@pytest.mark.parametrize("kind", [list, np.array, lambda names: np.array(names, object)])
def test_edges_with_names(on_ranks, kind):
    def work(comm):
        mine = (
            slice(0) if comm.rank == 1 else slice(max(0, comm.rank - 1), None, comm.size - 1 or 1)
        )
        return read_any(comm, Edges(kind(SOURCES[mine]), kind(TARGETS[mine])))

    for graph in on_ranks(work, (1, 3)):
        assert graph.names == NAMES and same_matrix(graph.matrix, EXPECTED)


@pytest.mark.parametrize(
    ("edges", "cause"),
    [
        (Edges([1, "x"], [2, 3]), "all numbers or all strings, not 1 and 'x'"),
        (Edges(["x"], [2]), "targets must be strings"),
        (Edges(["x"], ["y", "z"]), "targets must have 1 entries"),
        (Edges(["x"], [""]), "is empty"),
        (Edges(["x"], ["\ud800"]), "is not in UTF-8"),
        (Edges(["x"], ["y"], nodes=2), "the edges have names"),
    ],
)
def test_edges_that_are_refused(comm, edges, cause):
    with pytest.raises(InputError, match=cause):
        read_any(comm, edges)


@pytest.mark.parametrize(
    ("text", "options", "nodes", "notice"),
    [
        ("ann,bob\nbob,cy\n", {}, "ann bob cy", "as an edge between named nodes; --header"),
        ("ann bob\n", {"names": True}, "ann bob", "as an edge"),
        ("wer,wen\nbob,cy\n", {"header": True}, "bob cy", "as a heading"),
        ("from,to\nbob,cy\n", {}, "bob cy", "as a heading; --no-header"),
        ("from,to\nbob,cy\n", {"header": False}, "bob cy from to", ""),
        ("sep=,\nfrom,to\nbob,cy\ncy,di\n", {}, "bob cy di", "'sep=,' as a heading"),
        ("Report,\n,\nfrom,to\nbob,cy\ncy,di\n", {}, "bob cy di", "'Report,' as a heading"),
        ("u v\nv w\n", {}, "u v w", "as an edge"),
        ("node1 node2\nnode3 node4\n", {}, "node1 node2 node3 node4", "as an edge"),
        ("who,whom,calls\nbob,cy,3\n", {}, "bob cy", "1 ('who') and 2 ('whom')"),
        (",who,whom\n0,bob,cy\n", {}, "bob cy", "2 ('who') and 3 ('whom')"),
        ("#a,b\n# note\n#c,b\n%d,e\nb,e\ne,f\n", {}, "#a #c %d b e f", "as an edge"),
        ("a b {'weight': 1, 'x': 2}\nb c {}\n", {}, "a b c", "as an edge"),
        ("10.0.0.1\t10.0.0.2\n10.0.0.2\t7\nx\ty\n", {}, "10.0.0.1 10.0.0.2 7 x y", "as an edge"),
        ("1 01\n01 x\n", {"names": True}, "01 1 x", "as an edge"),
        ("0,1\n5,6\n", {"header": True}, "5 6", "as a heading"),
        ("created|Person1Id|Person2Id\n17|1|2\n", {}, "1 2", "2 ('Person1Id') and 3 ('Person2Id')"),
        ("when\tPerson.id\tPerson.id\n2020-01-01 10:00\t1\t2\n", {}, "1 2", "columns 2"),
        ("amount,from_account,to_account\n17,1,2\n", {}, "1 2", "columns 2"),
        ("row_id,date,buyer,seller\n9,17,1,2\n", {}, "1 2", "columns 3"),
        ("row,col,value\n1,2,9\n", {}, "1 2", "columns 1"),
        ("id,neighbour,distance\n1,2,9\n", {}, "1 2", "columns 1"),
        ("user,friend,age1,age2\n1,2,30,40\n", {}, "1 2", "columns 1"),
        ("created_by,sent_to,size\n1,2,30\n", {}, "1 2", "columns 1"),
        (",7,1,2\n0,1,2,9\n", {}, "1 2", "columns 2"),
        ("5 3 1\n1 2 1 9\n2 3 1\n3 4 1\n4 5 1\n", {}, "1 2 3 4 5", "columns 1"),
        ("откуда,куда\n1,2\n", {}, "1 2", "columns 1"),
        ("a,b,c\n1,2,3\n", {"columns": ["C", "a"]}, "1 3", "3 ('c') and 1 ('a')"),
        ("x 1 2\ny 2 3\n", {"columns": [2, 3]}, "1 2 3", "columns 2 and 3"),
        ("w,p,q\n4,ann,bob\n", {"columns": ["p", "q", "w"]}, "ann bob", "1 ('w') as weight"),
    ],
)
def test_the_first_row_and_the_columns(comm, tmp_path, text, options, nodes, notice):
    (tmp_path / "a.txt").write_text(text)
    graph = read(comm, tmp_path / "a.txt", **options)
    assert (graph.names or list(map(str, graph.ids))) == nodes.split()
    assert notice in " ".join(graph.notices)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("a,b\n1,2\n", {"columns": ["a", "z"]}, r"one column named 'z', but the header has \['a'"),
        ("1,2\n", {"columns": ["a", "b"]}, "there is no header row"),
        ("1,2\n", {"columns": [1, 3]}, "column 3, but there are only 2"),
        ("1,2\n", {"columns": [1, 1]}, "one column twice"),
        ("1,2\n", {"columns": [0, 1]}, "by number from 1"),
        ("a,b\n1,2\n2,3\n3,4\n", {"header": False}, "line 1: expected node ids"),
        ("von,nach\n", {}, "found no edges"),
        ("ann bob\nbob cy\n", {"names": False}, "must be numbers"),
        ("p tw 2 1\n1 2\n", {"header": True}, "--header is for edge lists"),
    ],
)
def test_options_that_do_not_fit(comm, tmp_path, text, options, cause):
    (tmp_path / "a.txt").write_text(text)
    with pytest.raises(InputError, match=cause):
        load(comm, tmp_path / "a.txt", **options)


def test_columns_in_parquet_and_npy(comm, tmp_path):
    (tmp_path / "a.parquet").write_bytes(parquet(created=[17], Person1Id=[1], Person2Id=[2]))
    np.save(tmp_path / "a.npy", [[17, 1, 2, 5]])
    assert read(comm, tmp_path / "a.parquet").ids.tolist() == [1, 2]
    assert read(comm, tmp_path / "a.parquet", columns=["created", 3]).ids.tolist() == [2, 17]
    graph = read(comm, tmp_path / "a.npy", columns=[2, 3, 4])
    assert graph.ids.tolist() == [1, 2] and graph.matrix.data.tolist() == [5, 5]


def test_shards_agree_on_names_and_headers(comm, tmp_path):
    for shard, text in enumerate(["ann,bob\nbob,cy\n", "from,to\nto,cy\n"]):
        (tmp_path / str(shard)).write_text(text)
    assert read(comm, tmp_path).names == ["ann", "bob", "cy", "from", "to"]
    (tmp_path / "0").write_text("from,to\n")
    assert read(comm, tmp_path).names == ["cy", "to"]
    (tmp_path / "2").write_text("1,2\n2,3\n")
    with pytest.raises(InputError, match="its ids are mostly numbers"):
        load(comm, tmp_path)
