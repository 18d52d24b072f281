import json
import sys

import numpy as np
import pytest
import samples
import scipy.io
from jobs import BIN, ROOT, dmgp, launcher, names_in, run

from dmgp.cli.main import dmgp as commands

pytestmark = pytest.mark.process


def test_from_an_edge_list_to_a_score(tmp_path):
    (tmp_path / "a.csv").write_text("from,to,km\n10,20,9.5\n20,30,0.25\n30,40,9.5\n40,40,1\n")
    options = {"cwd": tmp_path, "ranks": 2}
    assert (
        "dropped 1 self-loops"
        in dmgp("convert", "a.csv", "a.h5", "--edge-weights", **options).stderr
    )
    assert dmgp("partition", "a.h5", "-k", 2, "-o", "out", **options).stdout.startswith("cut 0.25,")
    assert np.loadtxt(tmp_path / "out", int)[:, 0].tolist() == [10, 20, 30, 40]
    scores = json.loads(
        dmgp("evaluate", "a.csv", "out", "--edge-weights", "--json", **options).stdout
    )
    assert (scores["cut"], scores["communication_volume"], scores["blocks"]["components"]) == (
        0.25,
        2,
        [1, 1],
    )
    table = dmgp(
        "evaluate", "a.csv", "out", "--targets", "1,3", "--balance", "nodes,edges", **options
    ).stdout
    assert "100.00%, 50.00%" in table and "[2, 3]" in table
    assert (
        "moved 0 of weight"
        in dmgp("partition", "a.h5", "-k", 2, "--initial", "out", "-o", "out", **options).stdout
    )


def test_convert_needs_to_know_the_format(tmp_path):
    assert "--to" in dmgp("convert", "gen:star,n=3", "out", cwd=tmp_path, status=2).stderr
    dmgp("convert", "gen:star,n=3", "out", "--to", "metis", cwd=tmp_path)
    assert (tmp_path / "out").read_text() == "3 2\n2 3\n1\n1\n"


def test_split_feeds_a_distributed_matrix_vector_product(tmp_path):
    matrix, x = (
        samples.random_graph(300, 1500, weights=(1, 40)) / 8,
        np.random.default_rng(0).random(300),
    )
    scipy.io.mmwrite(tmp_path / "a.mtx", matrix)
    np.save(tmp_path / "x.npy", x)
    dmgp("partition", "a.mtx", "-k", 3, "-o", "out", cwd=tmp_path)
    dmgp("split", "a.mtx", "out", "-o", "blocks", "--edge-weights", cwd=tmp_path, ranks=2)
    run(
        *launcher(3),
        sys.executable,
        ROOT / "examples/matvec.py",
        "blocks",
        "x.npy",
        "y.npy",
        cwd=tmp_path,
    )
    assert np.allclose(np.load(tmp_path / "y.npy"), matrix @ x)

    (tmp_path / "blocks/notes.txt").write_text("mine")
    assert (
        "holds other files"
        in dmgp("split", "a.mtx", "out", "-o", "blocks", cwd=tmp_path, status=2).stderr
    )
    assert names_in(tmp_path / "blocks") == ["block-0.h5", "block-1.h5", "block-2.h5", "notes.txt"]


def test_inspect():
    table = dmgp("inspect", "gen:er,n=2^12", ranks=2).stdout
    assert "4,096" in table and "likely pays" in table and "1 - Q" in table


def test_doctor():
    done = dmgp("doctor", "--threads", 999, ranks=2)
    for expected in (
        "MPICH",
        "2 on 1 host",
        "rank 1",
        "bound to cores",
        "writable",
        "exchange    ok",
    ):
        assert expected in done.stdout
    assert "999 threads per rank, but a rank's binding leaves it" in done.stderr


@pytest.mark.parametrize(
    "variables", [{"SLURM_STEP_NUM_TASKS": 2, "SLURM_PROCID": 0}, {"OMPI_COMM_WORLD_SIZE": 4}]
)
def test_a_launcher_that_mpi_did_not_notice(tmp_path, variables):
    done = dmgp("partition", "gen:star,n=4", "-k", 2, env=variables, cwd=tmp_path, status=2)
    assert "joined only 1" in done.stderr and "Use " in done.stderr and not names_in(tmp_path)
    assert "DMGP_SERIAL=1" in done.stderr
    dmgp("partition", "gen:star,n=4", "-k", 2, env=variables | {"DMGP_SERIAL": 1}, cwd=tmp_path)


def test_one_graph_per_task(tmp_path):
    script = 'DMGP_SERIAL=1 "$0" convert gen:star,n=$((PMI_RANK + 2)) $PMI_RANK.graph'
    run(*launcher(2), "sh", "-c", script, BIN / "dmgp", cwd=tmp_path)
    assert [(tmp_path / f"{task}.graph").read_text()[:3] for task in (0, 1)] == ["2 1", "3 2"]


def test_help_gives_every_summary_whole():
    shown = " ".join(dmgp("--help", env={"COLUMNS": 60}).stdout.split())
    for name, command in commands.commands.items():
        summary = " ".join(command.help.split("\n\n")[0].split())
        assert f"{name} {summary}" in shown


def test_a_serial_run_inside_an_allocation(tmp_path):
    variables = {"SLURM_NTASKS": 8, "SLURM_PROCID": 0, "SLURM_JOB_ID": 1, "SLURM_CPUS_PER_TASK": 1}
    dmgp("partition", "gen:star,n=4", "-k", 2, "--report", "r.json", env=variables, cwd=tmp_path)
    assert json.loads((tmp_path / "r.json").read_text())["settings"]["threads"] == 1
