"""Debian's programs, unchanged, with the C library preloaded."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from c_calls import build, triangles
from jobs import OPEN_MPI, dmgp, run

pytestmark = [pytest.mark.process, pytest.mark.clients]

CUBE = 'SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 1, 1, 1}; Mesh.CharacteristicLengthMax = 0.1;'
RHEOLEF_EXAMPLES = Path("/usr/share/doc/rheolef-doc/examples")


@pytest.fixture(scope="module")
def preloaded(tmp_path_factory):
    prefix = build(tmp_path_factory.mktemp("c") / "dmgp")
    return {"LD_PRELOAD": prefix / "lib/libdmgp.so", "DMGP_VERBOSE": 1}


def reported(done, call):
    """The nodes, blocks, ranks and cut of each such call that met its limits."""
    found = re.findall(
        rf"dmgp: {call}: (\S+) nodes into (\d+) blocks on (\d+) .* cut (\S+), .* s\n", done.stderr
    )
    return [tuple(int(number.replace(",", "")) for number in each) for each in found]


@pytest.mark.parametrize(("parts", "call"), [(6, "Recursive"), (12, "Kway")])
def test_gmsh(preloaded, parts, call, tmp_path):
    (tmp_path / "cube.geo").write_text(CUBE + "\n")
    command = ["gmsh", "-3", "cube.geo", "-part", parts, "-format", "msh2"]
    done = run(*command, cwd=tmp_path, env=preloaded)
    ((n, k, _, cut),) = reported(done, f"METIS_PartGraph{call}")
    assert k == parts and f"{cut} total edge-cuts" in done.stdout
    listed = (tmp_path / "cube.msh").read_text().split("$Elements")[1].splitlines()[2:-1]
    # After an element's number come its type, three tags, and its partitions.
    blocks = [int(fields[6]) for fields in map(str.split, listed) if fields[1] == "4"]
    assert len(set(blocks)) == k and np.bincount(blocks).max() <= 1.03 * (n / k + 1)


def test_mpmetis(preloaded, tmp_path):
    elements = triangles(30) + 1
    np.savetxt(tmp_path / "a.mesh", elements, "%d", header=str(len(elements)), comments="")
    run("mpmetis", "-ncommon=2", "a.mesh", 5, cwd=tmp_path, env=preloaded)
    results = [tmp_path / f"a.mesh.{kind}part.5" for kind in "en"]
    through_mpmetis = [path.read_text() for path in results]
    dmgp("partition", "a.mesh", "-k", 5, "--ncommon", 2, cwd=tmp_path)
    assert [path.read_text() for path in results] == through_mpmetis


def test_rheolef_on_two_ranks(preloaded, tmp_path):
    (tmp_path / "square.geo").write_text(run("mkgeo_grid", "-t", 40).stdout)
    flags = shlex.split(run("rheolef-config", "--includes", "--libs").stdout)
    run("mpicxx.openmpi", RHEOLEF_EXAMPLES / "dirichlet.cc", *flags, "-O0", "-g0", cwd=tmp_path)
    command = [*OPEN_MPI, "-n", 2, "./a.out", "square.geo", "P1"]
    plain, done = (run(*command, cwd=tmp_path, env=env) for env in ({}, preloaded))
    ((n, k, ranks, _),) = reported(done, "ParMETIS_V3_PartKway")
    assert (n, k, ranks) == (2 * 40**2, 2, 2)
    # Poisson's equation has the same solution on either partition.
    expected, found = (np.array(each.stdout.split()[-(41**2) :], float) for each in (plain, done))
    assert np.allclose(found, expected, atol=1e-7) and round(found.max(), 3) == 0.074
