"""A program written against the release keeps working. Adding to the interface fails nothing."""

import json
from pathlib import Path

import pytest
from jobs import dmgp as run_dmgp
from released.interface import DEMAND, describe

import dmgp

RELEASE = Path(__file__).parent / "0.1.0"
RECORDED = set((RELEASE / "interface.txt").read_text().splitlines())
REPORT = json.loads((RELEASE / "report.json").read_text())


def keys_and_types(value, path=""):
    if isinstance(value, dict):
        return set().union(*(keys_and_types(value[key], f"{path}.{key}") for key in value))
    if isinstance(value, list):
        return {f"{path}: list"}.union(*(keys_and_types(item, f"{path}[]") for item in value))
    return {f"{path}: {type(value).__name__}"}


def test_every_name_parameter_flag_and_choice_remains():
    assert {line for line in RECORDED if DEMAND not in line} - set(describe()) == set()


def test_nothing_released_demands_more():
    demands = {line for line in describe() if DEMAND in line and line.split(DEMAND)[0] in RECORDED}
    assert demands - RECORDED == set()


def test_every_setting_is_taken_and_every_report_key_given(comm, tmp_path):
    settings = {name: value for name, value in REPORT["settings"].items() if value is not None}
    config = tmp_path / "config.toml"
    config.write_text("".join(f"{name} = {json.dumps(settings[name])}\n" for name in settings))
    for given in (REPORT["settings"], {"config": config}):
        report = dmgp.partition(RELEASE / "graph.h5", 3, comm=comm.mpi, **given).report
        assert keys_and_types(REPORT) - keys_and_types(report) == set()
        assert REPORT["settings"].items() <= report["settings"].items()


def test_the_report_keys_of_constraints(comm):
    constraints = {"initial": RELEASE / "partition.txt", "connected": True, "targets": [1, 1, 1]}
    report = dmgp.partition(RELEASE / "graph.h5", 3, comm=comm.mpi, **constraints).report
    assert {"moved_nodes", "moved_weight", "moved_share", "graph_components"} <= report.keys()


@pytest.mark.process
def test_the_keys_of_inspect():
    now = json.loads(run_dmgp("inspect", RELEASE / "graph.h5", "-k", 3, "--json").stdout)
    recorded = json.loads((RELEASE / "inspection.json").read_text())
    assert keys_and_types(recorded) - keys_and_types(now) == set()


@pytest.mark.process
@pytest.mark.parametrize(
    ("status", "flags"),
    [
        (0, ["-k", 2, "-e", 1]),
        (1, ["-k", 2, "-o", "/dev/full"]),
        (2, ["-k", 4]),
        (2, ["--no-such-flag"]),
        (3, ["-k", 2]),
    ],
)
def test_exit_codes(tmp_path, status, flags):
    (tmp_path / "a.graph").write_text("3 2 10\n9 2\n1 1 3\n1 2\n")
    run_dmgp("partition", "a.graph", *flags, cwd=tmp_path, status=status)
    assert (tmp_path / "a.graph.part.2").exists() == (status in (0, 3))
