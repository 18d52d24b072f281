"""The examples, against the real DOLFINx, petsc4py and PyTorch Geometric."""

import re
import sys

import pytest
from jobs import OPEN_MPI, ROOT, finished, run, started

pytestmark = [pytest.mark.process, pytest.mark.clients]

EXAMPLES = ROOT / "examples"

DOLFINX = """
import ufl
from dolfinx import fem, mesh
from dolfinx_partitioner import MPI, partition_cells

def measure(**options):
    cube = mesh.create_unit_cube(MPI.COMM_WORLD, 8, 8, 8, **options)
    cells = cube.topology.index_map(3)
    area = fem.assemble_scalar(fem.form(fem.Constant(cube, 1.0) * ufl.dS))
    assert cells.size_global == 3072 and cells.size_local <= 1.03 * 1024
    return cube.comm.allreduce(area), cube.comm.allreduce(cells.num_ghosts)

# An integral over the inner facets comes out right only if each has both its cells on one rank.
area, ghosts = measure(partitioner=partition_cells)
expected, usual_ghosts = measure()
assert abs(area - expected) < 1e-9 and 0 < ghosts < 1.2 * usual_ghosts, (area, expected, ghosts)
bare = mesh.create_unit_cube(
    MPI.COMM_WORLD, 4, 4, 4, ghost_mode=mesh.GhostMode.none, partitioner=partition_cells
)
assert bare.topology.index_map(3).num_ghosts == 0
"""
DMPLEX = """
from dmplex_partitioner import PETSc, distribute, np

box = PETSc.DMPlex().createBoxMesh([8, 8, 8], simplex=False)
comm = box.comm.tompi4py()

def centres():
    return [tuple(box.computeCellGeometryFVM(at)[1]) for at in range(*box.getHeightStratum(0))]

for _ in range(2):  # From one rank, and then from all.
    before = centres()
    sent = sum(comm.allgather(list(zip(before, distribute(box)))), [])
    assert sorted(centres()) == sorted(centre for centre, rank in sent if rank == comm.rank)
    assert len(sent) == 512 and len(centres()) <= 1.03 * 171
    shared = np.count_nonzero(box.getVertexNumbering().array < 0)
    assert comm.allreduce(shared) < 200  # Two planes have 162.
"""


@pytest.mark.parametrize(
    ("name", "check", "cells"),
    [("dolfinx", DOLFINX, 10368), ("dmplex", DMPLEX, 1728)],
    ids=["dolfinx", "dmplex"],
)
def test_a_mesh_is_distributed(debian_python, tmp_path, name, check, cells):
    python, options = [*OPEN_MPI, "-n", 3, debian_python, "-m", "mpi4py"], {"cwd": tmp_path}
    said = run(*python, EXAMPLES / f"{name}_partitioner.py", **options).stdout
    counts = [int(count) for count in re.findall(r"(\d+) cells", said)]
    assert len(counts) == 3 and sum(counts) == cells and max(counts) <= 1.03 * cells / 3
    run(*python, "-c", check, env={"PYTHONPATH": EXAMPLES}, **options)


@pytest.fixture(scope="session")
def torch_python():
    """PyTorch takes gigabytes, so it gets an environment of its own when it is first needed."""
    folder = ROOT / ".venv/torch"
    run(sys.executable, "-m", "venv", folder)
    install = [folder / "bin/python", "-m", "pip", "install", "--quiet", "--editable", ROOT]
    with started(*install, "torch", "torch_geometric") as process:
        done = finished(process, limit=1800)
    assert done.returncode == 0, done.stderr
    return folder / "bin/python"


def test_training_nodes_are_balanced(torch_python):
    said = run(torch_python, EXAMPLES / "pyg_training_nodes.py").stdout
    nodes, training, _ = zip(
        *(map(int, re.findall(r"\d+", at)) for at in said.splitlines()), strict=True
    )
    assert (sum(nodes), sum(training), len(nodes)) == (4000, 1000, 4)
    assert max(nodes) <= 1030 and max(training) <= 257


def test_tensors_need_no_converting(torch_python):
    script = """
import dmgp, torch
path = torch.arange(10).unfold(0, 2, 1).T
weights = torch.tensor([1.0] * 9 + [9.0], requires_grad=True)
print(dmgp.partition(path, 2, node_weights=weights, fixed=torch.tensor([0] + [-1] * 9)).blocks)
"""
    assert run(torch_python, "-c", script).stdout == "[0 0 0 0 0 0 0 0 0 1]\n"
