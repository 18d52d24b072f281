"""Debian's OpenFOAM, PETSc, DOLFINx and MUMPS, unchanged, calling Scotch through the library."""

import json
import re
from pathlib import Path

import pytest
from c_calls import build
from jobs import OPEN_MPI, dmgp, run

pytestmark = [pytest.mark.process, pytest.mark.clients]

FOAM = {"WM_PROJECT_DIR": "/usr/share/openfoam"}
# A channel of 30 x 10 x 4 cells, whose ends are periodic.
CHANNEL = """
vertices ((0 0 0) (3 0 0) (3 1 0) (0 1 0) (0 0 1) (3 0 1) (3 1 1) (0 1 1));
blocks (hex (0 1 2 3 4 5 6 7) (30 10 4) simpleGrading (1 1 1));
boundary (left { type cyclic; neighbourPatch right; faces ((0 4 7 3)); }
          right { type cyclic; neighbourPatch left; faces ((1 2 6 5)); });
defaultPatch { name walls; type wall; }
"""
CONTROL = "startTime 0; endTime 1; deltaT 1; writeInterval 1; startFrom startTime;"
SCHEMES = ("ddt", "grad", "div", "laplacian", "interpolation", "snGrad")
PETSC = """
from petsc4py import PETSc

box = PETSc.DMPlex().createBoxMesh([8, 8, 8], simplex=False)
box.getPartitioner().setType("ptscotch")
for _ in range(2):  # From one rank, and then from all.
    box.distribute()
    cells = box.comm.tompi4py().allgather(box.getHeightStratum(0)[1])
    assert sum(cells) == 512 and max(cells) <= 1.01 * 171, cells
"""
DOLFINX = """
import ufl
from dolfinx import fem, mesh
from mpi4py import MPI

cube = mesh.create_unit_cube(MPI.COMM_WORLD, 8, 8, 8)
assert cube.topology.index_map(3).size_local <= 1.025 * 1024
# This comes out right only if each inner facet has both its cells on one rank.
area = cube.comm.allreduce(fem.assemble_scalar(fem.form(fem.Constant(cube, 1.0) * ufl.dS)))
assert abs(area - (21 + 24 * 2**0.5)) < 1e-9, area
"""


@pytest.fixture(scope="module")
def on_three_ranks(tmp_path_factory):
    library = build(tmp_path_factory.mktemp("c") / "dmgp") / "lib/libdmgp-scotch.so"
    return [*OPEN_MPI, "-n", 3, "-x", f"LD_PRELOAD={library}", "-x", "DMGP_VERBOSE=1"]


def make_case(case, method, writing=""):
    files = {
        "blockMeshDict": CHANNEL,
        "controlDict": CONTROL + writing,
        "decomposeParDict": f"numberOfSubdomains 3; {method}",
        "fvSchemes": " ".join(f"{name}Schemes {{}}" for name in SCHEMES),
        "fvSolution": "",
    }
    (case / "system").mkdir()
    for name, text in files.items():
        header = f"FoamFile {{ version 2.0; format ascii; class dictionary; object {name}; }}"
        (case / "system" / name).write_text(f"{header}\n{text}\n")
    run("blockMesh", cwd=case, env=FOAM)


def cut_of_command(case, ranks=0):
    dmgp("partition", ".", "-k", 3, "-e", 0.01, "--report", "report.json", ranks=ranks, cwd=case)
    return json.loads((case / "report.json").read_text())["cut"]


@pytest.mark.parametrize("writing", ["", "writeFormat binary;", "writeCompression on;"])
def test_decompose_par_takes_the_decomposition(writing, tmp_path):
    make_case(tmp_path, 'method manual; manualCoeffs { dataFile "cellDecomposition"; }', writing)
    cut = cut_of_command(tmp_path, ranks=3)
    said = run("decomposePar", "-cellDist", cwd=tmp_path, env=FOAM).stdout
    assert f"\nNumber of processor faces = {cut}\n" in said
    written = max(tmp_path.glob("constant/cellDecomposition*"))  # By now OpenFOAM's own.
    scores = json.loads(dmgp("evaluate", ".", written, "--json", cwd=tmp_path).stdout)
    assert (scores["cut"], scores["m"]) == (cut, 30 * (40 + 36 + 30))


def test_redistribute_par(on_three_ranks, tmp_path):
    """Debian's decomposePar has only a stub for `method scotch`, and knows no `ptscotch`."""
    make_case(tmp_path, "method ptscotch;")
    command = ["redistributePar", "-decompose", "-parallel"]
    done = run(*on_three_ranks, *command, cwd=tmp_path, env=FOAM)
    cut = cut_of_command(tmp_path)
    assert f"SCOTCH_dgraphMap: 1,200 nodes into 3 blocks on 3 rank(s): cut {cut}," in done.stderr
    for rank in range(3):
        owner = (tmp_path / f"processor{rank}/constant/polyMesh/owner").read_text()
        assert 392 <= int(re.search(r"nCells:(\d+)", owner)[1]) <= 404


@pytest.mark.parametrize(
    ("script", "calls"),
    [(PETSC, ["graphMap", "dgraphMapCompute"]), (DOLFINX, ["dgraphPart"])],
    ids=["petsc", "dolfinx"],
)
def test_a_framework_distributes_its_mesh(on_three_ranks, script, calls, tmp_path):
    done = run(*on_three_ranks, "/usr/bin/python3", "-m", "mpi4py", "-c", script, cwd=tmp_path)
    assert re.findall(r"SCOTCH_(\w+): [\d,]+ nodes into 3 blocks", done.stderr) == calls


@pytest.mark.parametrize(("analysis", "call"), [(1, "_graphOrder"), (2, "_dgraphOrderCompute")])
def test_mumps(on_three_ranks, analysis, call, tmp_path):
    source = Path(__file__).with_name("programs") / "mumps.c"
    run("mpicc.openmpi", source, "-ldmumps_ptscotch", "-lm", cwd=tmp_path)
    command, options = [tmp_path / "a.out", analysis], {"env": {"OMP_NUM_THREADS": 1}}
    plain = run(*OPEN_MPI, "-n", 3, *command, **options)
    done = run(*on_three_ranks, *command, **options)
    entries, error = map(float, done.stdout.split())
    assert re.search(rf"{call}\w*: ordered 6,400 nodes", done.stderr) and error < 1e-10
    assert entries < 1.05 * float(plain.stdout.split()[0])
