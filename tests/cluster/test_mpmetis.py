"""Meshes beside METIS's own programs."""

import json
import re

import numpy as np
import pytest
from jobs import dmgp, run
from meshes import hexahedra, metis_mesh, shuffled, tetrahedra

pytestmark = [pytest.mark.process, pytest.mark.cluster]

SOLIDS = hexahedra(6)[:100] + tetrahedra(6)[600:]
ELEMENTS = shuffled(SOLIDS + [each[: 2 + at % 2] for at, each in enumerate(SOLIDS[::9])])


@pytest.mark.parametrize("ncommon", [None, 4])
def test_the_dual_graph_and_the_cut_are_those_of_metis(tmp_path, ncommon):
    weights = 1 + np.arange(len(ELEMENTS))[:, None] % 3
    (tmp_path / "a.mesh").write_text(metis_mesh(ELEMENTS, weights))
    ours, theirs = ([f"--ncommon={ncommon}"], [f"-ncommon={ncommon}"]) if ncommon else ([], [])
    run("m2gmetis", *theirs, "a.mesh", "theirs.graph", cwd=tmp_path)
    dmgp("convert", "a.mesh", "ours.graph", *ours, ranks=2, cwd=tmp_path)

    def rows(name, skipped):
        lines = (tmp_path / name).read_text().splitlines()[1:]
        return [sorted(line.split()[skipped:]) for line in lines]

    assert rows("ours.graph", 1) == rows("theirs.graph", 0)
    said = run("mpmetis", *theirs, "a.mesh", 4, cwd=tmp_path).stdout
    scores = dmgp("evaluate", "a.mesh", "a.mesh.epart.4", *ours, "--json", cwd=tmp_path).stdout
    assert json.loads(scores)["cut"] == int(re.search(r"Edgecut: (\d+)", said)[1])
