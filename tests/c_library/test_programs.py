"""The compiled library, in programs of ours and of Debian's."""

import re
import shlex
import shutil
import sys

import numpy as np
import pytest
import samples
from c_calls import PROGRAMS, build
from jobs import BIN, OPEN_MPI, dmgp, names_in, run

from dmgp.c_library.entry import CALLS
from dmgp.jit.cache import cache_folder

pytestmark = [pytest.mark.process, pytest.mark.cluster]

STRICT = ["-Wall", "-Wextra", "-Werror"]
# The C compiler, the Fortran compiler and the launcher.
MPIS = {
    "the wheel's MPICH": (BIN / "mpicc", None, [BIN / "mpiexec"]),
    "Debian's MPICH": ("mpicc.mpich", "mpifort.mpich", ["mpiexec.mpich"]),
    "Open MPI": ("mpicc.openmpi", "mpifort.openmpi", OPEN_MPI),
}


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    return build(tmp_path_factory.mktemp("c") / "dmgp")


@pytest.fixture(scope="module")
def flags(prefix):
    where = {"PKG_CONFIG_PATH": prefix / "lib/pkgconfig"}
    return shlex.split(run("pkg-config", "--cflags", "--libs", "dmgp", env=where).stdout)


@pytest.fixture(scope="module")
def preloaded(prefix):
    return {"LD_PRELOAD": prefix / "lib/libdmgp.so"}


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    """solver.c's graph as a file, and the cut and blocks that dmgp gives it."""
    path, matrix = tmp_path_factory.mktemp("grid") / "grid.graph", samples.grid(24, 24)
    rows = (" ".join(map(str, row + 1)) for row in np.split(matrix.indices, matrix.indptr[1:-1]))
    path.write_text("\n".join([f"576 {matrix.nnz // 2}", *rows, ""]))
    dmgp("partition", path, "-k", 4, "-o", path.with_name("blocks"))
    blocks = np.loadtxt(path.with_name("blocks"), int)
    tails, heads = matrix.nonzero()
    return path, [(blocks[tails] != blocks[heads]).sum() // 2, *blocks]


@pytest.mark.parametrize(("mpi", "ranks"), list(zip(MPIS, [3, 2, 2], strict=True)), ids=list(MPIS))
def test_a_c_program(mpi, ranks, flags, grid, tmp_path):
    compiler, _, launcher = MPIS[mpi]
    run(compiler, *STRICT, PROGRAMS / "solver.c", *flags, "-lm", cwd=tmp_path)
    done = run(*launcher, "-n", ranks, tmp_path / "a.out")
    assert [list(map(int, line.split())) for line in done.stdout.splitlines()] == [grid[1]] * 2
    messages = [line for line in done.stderr.splitlines() if "MPI is not running" not in line]
    assert messages == [
        f"dmgp: error: ParMETIS_V3_PartKway: adjncy on rank {ranks - 1} holds 576, "
        "but must be at most 575"
    ]


@pytest.mark.parametrize("mpi", ["Debian's MPICH", "Open MPI"])
def test_a_fortran_program(mpi, flags, tmp_path):
    _, compiler, launcher = MPIS[mpi]
    run(compiler, "-ffpe-trap=invalid,zero,overflow", PROGRAMS / "solver.f90", *flags, cwd=tmp_path)
    assert run(*launcher, "-n", 2, tmp_path / "a.out").stdout.split() == ["4", "4", "2", "3"]


def test_threads_and_an_ordering_from_metis_itself(flags, tmp_path, monkeypatch):
    monkeypatch.delenv("OPENBLAS_NUM_THREADS", raising=False)
    source = ["-DWITH_ORDERING", PROGRAMS / "serial.c", "-pthread"]
    run("cc", *STRICT, *source, *flags, "-l:libmetis.so.5", cwd=tmp_path)
    done = run(tmp_path / "a.out", env={"PYTHONHOME": "/absent", "PYTHONPATH": "/absent"})
    assert (done.stdout, done.stderr) == ("32 32 2 3 4\n", "")


def test_cmake_and_wide_types(tmp_path, monkeypatch):
    monkeypatch.delenv("OPENBLAS_NUM_THREADS", raising=False)
    options = ["--index-width", 64, "--real-width", 64, "--metis", "5.2.1"]
    prefix = build(tmp_path / "a 'fé' b", *options)
    run("cmake", "-S", PROGRAMS, "-B", tmp_path / "build", f"-DCMAKE_PREFIX_PATH={prefix}")
    run("cmake", "--build", tmp_path / "build")
    assert run(tmp_path / "build/serial").stdout == "64 64 2 3 4\n"


def test_the_exported_names(prefix):
    listed = run("nm", "--dynamic", "--defined-only", prefix / "lib/libdmgp.so").stdout
    names = [*CALLS, "METIS_SetDefaultOptions", "METIS_Free"]
    fortran = [name.lower() + "_" * count for name in names for count in range(3)]
    assert set(re.findall(r" T (\w+)", listed)) == {*names, *map(str.upper, names), *fortran}


def test_gpmetis(preloaded, grid):
    path, (cut, *blocks) = grid
    done = run("gpmetis", path, 4, env=preloaded)
    assert f"Edgecut: {cut}," in done.stdout and not done.stderr
    assert np.loadtxt(f"{path}.part.4", int).tolist() == blocks


def test_a_cold_cache_is_announced_and_the_command_fills_it(preloaded, grid, tmp_path):
    where = {"DMGP_CACHE_DIR": shutil.copytree(cache_folder(), tmp_path / "cache")}

    def forget_a_kernel():
        for path in tmp_path.glob("cache/*/dmgp.blocks.anchors.*"):
            path.unlink()

    forget_a_kernel()
    done = run("gpmetis", grid[0], 4, env=preloaded | where)
    assert done.stderr.startswith("dmgp: METIS_PartGraphKway: compiling ")
    forget_a_kernel()
    dmgp("c-library", tmp_path / "dmgp", env=where)
    assert run("gpmetis", grid[0], 4, env=preloaded | where).stderr == ""


def test_a_program_that_is_itself_python(prefix):
    script = """if True:
        import ctypes, importlib.util, sys
        assert not importlib.util.find_spec("dmgp")
        ints = lambda *values: (ctypes.c_int * len(values))(*values)
        for load in (ctypes.CDLL, ctypes.PyDLL):  # Without the interpreter lock, and with it.
            cut, part = ints(0), ints(0, 0, 0, 0)
            graph = ints(4), ints(1), ints(0, 1, 3, 5, 6), ints(1, 0, 2, 1, 3, 2), None, None, None
            call = load(sys.argv[1]).METIS_PartGraphKway
            print(call(*graph, ints(2), None, None, None, cut, part), *cut)
    """
    done = run(sys.executable, "-I", "-S", "-c", script, prefix / "lib/libdmgp.so")
    assert done.stdout.split() == ["1"] * 4


def test_the_command_fails_cleanly(tmp_path):
    done = dmgp("c-library", tmp_path, env={"CC": "absent-cc"}, status=2)
    assert "cannot run the C compiler" in done.stderr and not names_in(tmp_path)
    (header := tmp_path / "include/metis.h").parent.mkdir()
    header.write_text("another library's")
    assert "is not dmgp's" in dmgp("c-library", tmp_path, status=2).stderr
    assert header.read_text() == "another library's" and names_in(tmp_path) == ["include"]
