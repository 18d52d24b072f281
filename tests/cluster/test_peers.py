"""Other partitioners read what dmgp writes, and run beside it."""

import json
import sys

import numpy as np
import pytest
import samples
from files import metis_text
from jobs import dmgp, run

pytestmark = [pytest.mark.process, pytest.mark.cluster]

KAMINPAR_TOTALS = """
import sys, kaminpar
graph = kaminpar.load_graph(sys.argv[1], getattr(kaminpar.GraphFileFormat, sys.argv[2]))
nodes = range(graph.n())
arc_weight = sum(weight for node in nodes for _, weight in graph.neighbors(node))
print(graph.n(), graph.m(), sum(map(graph.node_weight, nodes)), arc_weight)
"""


@pytest.mark.parametrize("weighted", [False, True])
def test_gpmetis_and_kaminpar_read_converted_files(tmp_path, weighted):
    matrix = samples.random_graph(500, 900, weights=(1, 9) if weighted else None)
    weights = np.arange(500)[:, None] % 5 + 1 if weighted else None
    (tmp_path / "in.graph").write_text(metis_text(matrix, weights))
    for name, kind in (("a.graph", "METIS"), ("a.parhip", "PARHIP")):
        dmgp("convert", "in.graph", name, cwd=tmp_path, ranks=2)
        totals = run(sys.executable, "-c", KAMINPAR_TOTALS, name, kind, cwd=tmp_path).stdout.split()
        assert list(map(int, totals)) == [500, matrix.nnz, 1500 if weighted else 500, matrix.sum()]
    said = run("gpmetis", "a.graph", 4, cwd=tmp_path).stdout
    scores = json.loads(
        dmgp("evaluate", "a.parhip", "a.graph.part.4", "--json", cwd=tmp_path).stdout
    )
    assert "Edgecut: {cut}, communication volume: {communication_volume}.".format(**scores) in said


def test_every_peer_runs_in_an_experiment(tmp_path):
    (tmp_path / "e.toml").write_text(r"""
k = [4]
layouts = [[2, 1]]
graphs = {grid = "gen:grid,x=100,y=100"}
[[algorithms]]
name = "KaMinPar"
peer = "kaminpar"
[[algorithms]]
name = "PyMetis"
peer = "pymetis"
[[algorithms]]
name = "PT-Scotch"
peer = "ptscotch"
[[algorithms]]
name = "gpmetis"
command = ["gpmetis", "-seed={seed}", "{graph}", "{k}"]
output = "{graph}.part.{k}"
seconds = 'Partitioning:\s+(\S+)'
""")
    dmgp("bench", "e.toml", cwd=tmp_path)
    runs = [json.loads(line) for line in (tmp_path / "e.jsonl").read_text().splitlines()]
    assert [each.get("error") for each in runs] == [None] * 4
    assert all(200 <= each["cut"] < 300 and each["seconds"] >= 0 for each in runs)
