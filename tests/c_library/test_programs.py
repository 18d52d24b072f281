"""The compiled library, in programs of ours and of Debian's."""

import re
import shlex
import shutil
import sys

import numpy as np
import pytest
import samples
from c_calls import PROGRAMS, build
from jobs import BIN, OPEN_MPI, dmgp, finished, names_in, run, started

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
def wide(tmp_path_factory):
    options = ["--index-width", 64, "--real-width", 64, "--metis", "5.2.1"]
    return build(tmp_path_factory.mktemp("c") / "a 'fé' b", *options, "--mpicc", BIN / "mpicc_abi")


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
@pytest.mark.usefixtures("one_numa_domain")
def test_a_c_program(mpi, ranks, flags, grid, tmp_path):
    compiler, _, launcher = MPIS[mpi]
    run(compiler, *STRICT, PROGRAMS / "solver.c", *flags, "-lm", cwd=tmp_path)
    (tmp_path / "a.toml").write_text("threads = 2")
    done = run(*launcher, "-n", ranks, "./a.out", cwd=tmp_path, env={"DMGP_CONFIG": "a.toml"})
    assert [list(map(int, line.split())) for line in done.stdout.splitlines()] == [grid[1]] * 2
    messages = [line for line in done.stderr.splitlines() if "MPI is not running" not in line]
    assert messages == [
        f"dmgp: error: ParMETIS_V3_PartKway: adjncy on rank {ranks - 1} holds 576, "
        "but must be at most 575"
    ]

    (tmp_path / "a.toml").write_text("pool = 2")
    env = {"DMGP_CONFIG": "a.toml", "DMGP_VERBOSE": 1}
    pooled = run(*launcher, "-n", ranks, "./a.out", cwd=tmp_path, env=env)
    assert pooled.stdout == done.stdout and f"in {ranks - 1} pool(s)" in pooled.stderr


@pytest.mark.parametrize("mpi", ["Debian's MPICH", "Open MPI"])
def test_a_fortran_program(mpi, flags, tmp_path):
    _, compiler, launcher = MPIS[mpi]
    run(compiler, "-ffpe-trap=invalid,zero,overflow", PROGRAMS / "solver.f90", *flags, cwd=tmp_path)
    assert run(*launcher, "-n", 2, tmp_path / "a.out").stdout.split() == ["4", "4", "2", "3"]


def test_threads_and_an_ordering_without_metis_itself(flags, tmp_path):
    source = ["-DWITH_ORDERING", PROGRAMS / "serial.c", "-pthread"]
    run("cc", *STRICT, *source, *flags, cwd=tmp_path)
    done = run(tmp_path / "a.out", env={"PYTHONHOME": "/absent", "PYTHONPATH": "/absent"})
    assert (done.stdout, done.stderr) == ("32 32 2 3 4\n", "")


def test_cmake_and_wide_types(wide, tmp_path):
    run("cmake", "-S", PROGRAMS, "-B", tmp_path / "build", f"-DCMAKE_PREFIX_PATH={wide}")
    run("cmake", "--build", tmp_path / "build")
    # dmgp's headers decide, whatever METIS is loaded.
    done = run(
        tmp_path / "build/serial",
        env={"LD_PRELOAD": "libdmgp.so libmetis.so.5", "LD_LIBRARY_PATH": wide / "lib"},
    )
    assert done.stdout == "64 64 2 3 4\n"


def test_an_mpi_of_another_kind(prefix, wide, grid, tmp_path):
    """MPI 5's own binary interface is neither MPICH's nor Open MPI's."""
    linking = [f"-I{wide}/include", f"-L{wide}/lib", "-ldmgp", "-lm"]
    run(BIN / "mpicc_abi", PROGRAMS / "solver.c", *linking, cwd=tmp_path)
    command = [BIN / "mpiexec", "-n", 2, tmp_path / "a.out"]
    done = run(*command, env={"LD_LIBRARY_PATH": wide / "lib"})
    assert [list(map(int, line.split())) for line in done.stdout.splitlines()] == [grid[1]] * 2
    with started(command[-1], env={"LD_LIBRARY_PATH": prefix / "lib"}) as process:
        assert "dmgp c-library FOLDER --mpicc" in finished(process).stderr


@pytest.mark.parametrize(
    ("index", "real", "numbering"), [("int32_t", "double", 18), ("int64_t", "float", 19)]
)
def test_widths_and_options_are_those_of_a_plugins_own_metis(
    index, real, numbering, preloaded, tmp_path
):
    source = [f"-DINDEX={index}", f"-DREAL={real}", f"-DNUMBERING={numbering}", "-shared", "-fPIC"]
    source.append(PROGRAMS / "own_metis.c")
    run("cc", *source, "-DIS_METIS", "-o", tmp_path / "libmetis.so")
    run("cc", *source, tmp_path / "libmetis.so", "-o", tmp_path / "plugin.so")
    script = "import ctypes; exit(ctypes.CDLL('./plugin.so').main())"
    done = run(sys.executable, "-c", script, cwd=tmp_path, env=preloaded)
    assert (done.stdout, done.stderr) == ("27 1\n", "")


def test_the_metis_of_a_plugin_that_does_not_call_dmgp_is_passed_over(prefix, tmp_path):
    source = ["-DINDEX=int64_t", "-DREAL=float", "-DNUMBERING=17", PROGRAMS / "own_metis.c"]
    run("cc", *source, "-shared", "-fPIC", "-DIS_METIS", cwd=tmp_path)
    script = """if True:
        import ctypes, sys
        ctypes.CDLL("./a.out")
        ctypes.CDLL(sys.argv[1]).METIS_SetDefaultOptions(options := (ctypes.c_int32 * 80)())
        print(sum(options))
    """
    done = run(sys.executable, "-c", script, prefix / "lib/libdmgp.so", cwd=tmp_path)
    assert done.stdout == "-40\n"


def test_a_library_of_other_widths_follows_debians_metis(wide, tmp_path):
    source = ["-DINDEX=int32_t", "-DREAL=float", "-DNUMBERING=17", PROGRAMS / "own_metis.c"]
    run("cc", *source, "-l:libmetis.so.5", cwd=tmp_path)
    done = run(
        tmp_path / "a.out", env={"LD_PRELOAD": "libdmgp.so", "LD_LIBRARY_PATH": wide / "lib"}
    )
    assert (done.stdout, done.stderr) == ("27 1\n", "")


@pytest.mark.parametrize("compiler", ["mpicc.mpich", "mpicxx.mpich"])
@pytest.mark.parametrize("folder", ["prefix", "wide"])
def test_the_names_in_the_headers(folder, compiler, request, tmp_path):
    include = request.getfixturevalue(folder) / "include"
    run(compiler, *STRICT, f"-I{include}", PROGRAMS / "names.c", "-lm", cwd=tmp_path)
    run(tmp_path / "a.out")


def test_the_exported_names(prefix):
    def exported(name):
        listed = run("nm", "--dynamic", "--defined-only", prefix / "lib" / name).stdout
        return set(re.findall(r" T (\w+)", listed))

    names = [*CALLS, "METIS_SetDefaultOptions", "METIS_Free"]
    fortran = [name.lower() + "_" * count for name in names for count in range(3)]
    both = "Check Part Map MapInit MapCompute MapExit OrderInit OrderCompute OrderExit"
    own = {
        "graph": "Order OrderList OrderComputeList",
        "dgraph": "OrderPerm OrderGather CorderInit CorderExit",
    }
    scotch = [f"SCOTCH_{kind}{call}" for kind in own for call in f"{both} {own[kind]}".split()]
    assert exported("libdmgp.so") == {*names, *map(str.upper, names), *fortran}
    assert exported("libdmgp-scotch.so") == set(scotch)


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


def test_a_program_that_starts_and_ends_python(flags, tmp_path):
    python = shlex.split(
        run("/usr/bin/python3-config", "--includes", "--ldflags", "--embed").stdout
    )
    run("cc", *STRICT, "-fopenmp", PROGRAMS / "with_python.c", *flags, *python, cwd=tmp_path)
    assert run(tmp_path / "a.out", env={"PATH": "/usr/bin"}).stdout == "False\nFalse\n"


def test_an_extension_that_keeps_the_interpreter_lock_while_its_threads_call(flags, tmp_path):
    python = shlex.split(run("/usr/bin/python3-config", "--includes").stdout)
    source = ["-shared", "-fPIC", "-fopenmp", PROGRAMS / "with_python.c"]
    run("cc", *source, *flags, *python, cwd=tmp_path)
    script = "import ctypes; print(ctypes.PyDLL('./a.out').split_in_threads())"
    assert run(sys.executable, "-I", "-S", "-c", script, cwd=tmp_path).stdout == "3\n"


def test_forks_signals_closed_files_and_a_dead_worker(prefix, tmp_path):
    command = [sys.executable, "-W", "ignore", PROGRAMS / "careless.py", prefix / "lib/libdmgp.so"]
    (line,) = run(*command, cwd=tmp_path).stderr.splitlines()
    assert line.startswith("dmgp: error: METIS_PartGraphKway: the worker has failed")


def test_a_rank_that_loses_its_worker_ends_the_job(prefix, tmp_path):
    program = [sys.executable, PROGRAMS / "losing_a_worker.py", prefix / "lib/libdmgp.so"]
    with started(BIN / "mpiexec", "-n", 2, *program, cwd=tmp_path) as process:
        assert finished(process).returncode
    assert names_in(tmp_path) == ["cut.0", "cut.1", "pipe"]
    assert (tmp_path / "cut.1").read_text() == "1"


def test_the_command_fails_cleanly(tmp_path):
    done = dmgp("c-library", tmp_path, env={"CC": "absent-cc"}, status=2)
    assert "cannot run the C compiler" in done.stderr and not names_in(tmp_path)
    (header := tmp_path / "include/metis.h").parent.mkdir()
    header.write_text("another library's")
    assert "is not dmgp's" in dmgp("c-library", tmp_path, status=2).stderr
    assert header.read_text() == "another library's" and names_in(tmp_path) == ["include"]
