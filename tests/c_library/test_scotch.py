"""Programs that call Scotch and PT-Scotch: with Debian's library behind dmgp's, and without it."""

import shlex
from pathlib import Path

import numpy as np
import pytest
import samples
import scipy.sparse as sp
from c_calls import build
from jobs import OPEN_MPI, dmgp, finished, run, started

import dmgp as library

pytestmark = [pytest.mark.process, pytest.mark.cluster]

SOURCE = Path(__file__).with_name("programs") / "scotch.c"
N, WEIGHTS = 576, 1 + np.arange(576) % 3
STRICT = ["-Wall", "-Wextra", "-Werror"]


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    """Its own SCOTCH_Num has 64 bits, which must not matter when it is preloaded."""
    options = ["--index-width", 64, "--mpicc", "mpicc.openmpi"]
    return build(tmp_path_factory.mktemp("c") / "dmgp", *options)


@pytest.fixture(scope="module")
def preloaded(prefix):
    return {"LD_PRELOAD": prefix / "lib/libdmgp-scotch.so", "DMGP_VERBOSE": 1}


@pytest.fixture(scope="module")
def expected():
    """What the Python library makes of scotch.c's graph."""
    grid = sp.csr_array(samples.grid(24, 24))
    loads = 1 + (abs(grid.indices - np.arange(N).repeat(np.diff(grid.indptr))) > 1)
    graph = library.CSR([0, N], grid.indptr, grid.indices, node_weights=WEIGHTS, edge_weights=loads)
    return {
        "part": library.partition(graph, 4, epsilon=0.005).blocks,
        "weighted": library.partition(graph, 3, epsilon=0.01, targets=[2, 5, 1]).blocks,
        "levels": library.partition(graph, (2, 3), epsilon=0.01, distances=(10, 1)).blocks,
    }


def flags_for(kind, prefix):
    if kind == "dmgp":
        where = {"PKG_CONFIG_PATH": prefix / "lib/pkgconfig"}
        return shlex.split(run("pkg-config", "--cflags", "--libs", "dmgp-scotch", env=where).stdout)
    (folder,) = Path("/usr/lib").glob(f"*/scotch-{kind}")
    places = [f"-I/usr/include/scotch-{kind}", f"-L{folder}", f"-Wl,-rpath,{folder}"]
    return [*places, "-lptscotch", "-lscotch", "-lscotcherr"]


def results_of(done):
    lines = map(str.split, done.stdout.splitlines())
    return {name: np.array(values, int) for name, *values in lines}


def factor_of(positions):
    """Which entries of the Cholesky factor are not zero."""
    order = positions.argsort()
    factor = np.tril(samples.grid(24, 24).toarray()[np.ix_(order, order)] + np.eye(N)) > 0
    for column in range(N):
        if len(below := np.flatnonzero(factor[:, column])[1:]):
            factor[below, below[0]] = True
    return factor


def check(results, expected, is_dense):
    for name, blocks in expected.items():
        assert results[name].tolist() == blocks.tolist(), name
    positions, starts, parents = (results[name] - 1 for name in ("perm", "ranges", "tree"))
    assert (results["peri"][positions] - 1 == np.arange(N)).all()
    assert starts[0] == 0 and starts[-1] == N and (np.diff(starts) > 0).all()
    factor = factor_of(positions)
    assert factor.sum() < 0.6 * factor_of(np.arange(N)).sum()
    block_of = np.arange(len(parents)).repeat(np.diff(starts))
    for block in range(len(parents)):
        columns, above = factor[:, starts[block] : starts[block + 1]], [block]
        while parents[above[-1]] >= 0:
            assert parents[above[-1]] > above[-1]
            above.append(parents[above[-1]])
        assert set(block_of[columns.any(axis=1)]) <= set(above)
        assert not is_dense or (np.diff(columns.sum(axis=0)) == -1).all()


@pytest.mark.parametrize("kind", ["int32", "int64", "dmgp"])
def test_scotch(kind, prefix, preloaded, expected, tmp_path):
    run("cc", *STRICT, SOURCE, *flags_for(kind, prefix), cwd=tmp_path)
    done = run(tmp_path / "a.out", env={} if kind == "dmgp" else preloaded)
    check(results_of(done), expected, is_dense=True)


@pytest.mark.parametrize("kind", ["int32", "int64", "dmgp"])
def test_pt_scotch(kind, prefix, preloaded, expected, tmp_path):
    run("mpicc.openmpi", *STRICT, "-DPARALLEL", SOURCE, *flags_for(kind, prefix), cwd=tmp_path)
    passed = [] if kind == "dmgp" else ["-x", f"LD_PRELOAD={preloaded['LD_PRELOAD']}"]
    results = results_of(run(*OPEN_MPI, "-n", 3, *passed, tmp_path / "a.out"))
    check(results, expected, is_dense=False)
    assert (results["positions"] == results["perm"]).all()


def test_other_calls_go_to_scotch(prefix, preloaded, tmp_path):
    run("cc", "-DOTHER_CALLS", SOURCE, *flags_for("int32", prefix), cwd=tmp_path)
    done = run(tmp_path / "a.out", env=preloaded)
    assert set(results_of(done)["cube"]) == set(range(8))
    assert "SCOTCH_graphMap: left to Scotch" in done.stderr
    assert "SCOTCH_graphOrderCompute: left to Scotch" in done.stderr


def test_a_static_scotch_after_libdmgp_keeps_its_calls(prefix, tmp_path):
    """As in a program that has put -ldmgp in the place of -lmetis."""
    include, folder, *_ = flags_for("int32", prefix)
    ours = [f"-L{prefix}/lib", f"-Wl,-rpath,{prefix}/lib", "-Wl,--no-as-needed", "-ldmgp"]
    static = [folder, "-l:libscotch.a", "-l:libscotcherr.a", "-lm", "-pthread"]
    run("cc", "-DOTHER_CALLS", SOURCE, include, *ours, *static, cwd=tmp_path)
    done = run(tmp_path / "a.out", env={"DMGP_VERBOSE": 1})
    assert set(results_of(done)["part"]) == set(range(4)) and "dmgp" not in done.stderr


@pytest.mark.parametrize("order", [1, -1])
def test_both_libraries_in_one_program(order, prefix, preloaded, tmp_path):
    both = " ".join(map(str, [prefix / "lib/libdmgp.so", preloaded["LD_PRELOAD"]][::order]))
    run("gmk_m2", 24, 24, "a.grf", cwd=tmp_path)
    run("gcv", "-is", "-oc", "a.grf", "a.graph", cwd=tmp_path)
    for command in ["scotch_gpart", 4, "a.grf", "a.map"], ["gpmetis", "a.graph", 4]:
        done = run(*command, cwd=tmp_path, env=preloaded | {"LD_PRELOAD": both})
        assert "576 nodes into 4 blocks" in done.stderr


def test_a_plugin_finds_its_own_scotch(prefix, preloaded, tmp_path):
    flags = ["-DOTHER_CALLS", "-shared", "-fPIC", SOURCE, *flags_for("int64", prefix)]
    run("cc", *flags, cwd=tmp_path)
    script = "import ctypes; exit(ctypes.CDLL('./a.out').main(0, None))"
    done = run("python3", "-c", script, cwd=tmp_path, env=preloaded)
    assert "SCOTCH_graphPart: 576 nodes" in done.stderr and "cube" in results_of(done)


def test_without_scotch_a_refusal_names_the_call(prefix, tmp_path):
    flags = flags_for("dmgp", prefix)
    run("cc", SOURCE, *flags, cwd=tmp_path)
    assert "error: SCOTCH_graphCheck" in run(tmp_path / "a.out", "asymmetric", status=3).stderr
    with started("cc", "-DOTHER_CALLS", SOURCE, *flags, cwd=tmp_path) as compiler:
        done = finished(compiler)
    assert done.returncode and "SCOTCH_archHcub" in done.stderr
    run("cc", SOURCE, *flags, "-Wl,--no-as-needed", *flags_for("int64", prefix)[1:], cwd=tmp_path)
    assert "links both" in run(tmp_path / "a.out", status=1).stderr


def test_scotchs_own_programs(preloaded, tmp_path):
    """They bind their graphs to contexts, and save their results through Scotch."""
    run("gmk_m2", 24, 24, "a.grf", cwd=tmp_path)
    done = run("scotch_gpart", 4, "a.grf", "a.map", "-b0.03", "-vm", cwd=tmp_path, env=preloaded)
    assert "576 nodes into 4 blocks on 1 rank(s): cut 48," in done.stderr
    scores = dmgp("evaluate", "a.grf", "a.map", "--json", cwd=tmp_path)
    assert '"cut": 48,' in scores.stdout
    run("gord", "a.grf", "a.ord", cwd=tmp_path, env=preloaded)
    assert sorted(np.loadtxt(tmp_path / "a.ord", int, skiprows=1)[:, 1]) == list(range(N))
    passed = ["-x", f"LD_PRELOAD={preloaded['LD_PRELOAD']}"]
    run(*OPEN_MPI, "-n", 2, *passed, "dgpart", 4, "a.grf", "b.map", cwd=tmp_path)
    assert '"k": 4,' in dmgp("evaluate", "a.grf", "b.map", "--json", cwd=tmp_path).stdout
