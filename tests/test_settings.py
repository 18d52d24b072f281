import re
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest

import dmgp
from dmgp.settings import Settings, resolve

ROOT = Path(__file__).parents[1]


def test_the_preset_then_the_file_then_the_flags(tmp_path):
    file = tmp_path / "settings.toml"
    file.write_text('preset = "strong"\nseed = 5\ncycles = 7\n')
    settings = resolve(file, {"preset": "fast", "seed": 6, "cycles": None})
    assert (settings.jet_iterations, settings.cycles, settings.seed) == (0, 7, 6)
    assert resolve(file, {}).bisection_attempts == 8


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("epsilom = 0.1", "unknown setting 'epsilom'; did you mean 'epsilon'"),
        ("epsilon = -1", "epsilon must be at least 0"),
        ("epsilon = nan", "epsilon must be at least 0"),
        ("seed = 1.5", "seed must be a whole number"),
        ("threads = true", "threads must be a whole number"),
        ("connected = 1", "connected must be one of true, false"),
        ('preset = "quick"', "preset must be one of default, fast, strong, not 'quick'"),
        ("fire_stop = 0", "fire_stop must be above 0"),
        ("targets = []", "targets must be a list"),
        ('balance = "arcs"', "balance must be one of weights, nodes, edges, not 'arcs'"),
        ("ufactor = 30", "unknown setting 'ufactor'; for METIS's option, use epsilon, which is"),
        ("CONTIG = 1", "unknown setting 'CONTIG'; for METIS's option, use connected"),
        ("seed =", "not a TOML file"),
    ],
)
def test_a_bad_setting_is_named(tmp_path, text, message):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(dmgp.InputError, match=f"bad.toml: {message}"):
        resolve(tmp_path / "bad.toml", {})


def test_numpy_scalars_become_plain_values():
    given = {"connected": np.True_, "auction": np.False_, "preset": np.str_("fast")}
    settings = resolve(None, given)
    assert settings.connected is True and settings.auction is False
    assert type(settings.preset) is str and settings.preset == "fast"
    for bad in ({"connected": np.int64(1)}, {"connected": np.ones(1, bool)}, {"seed": np.True_}):
        with pytest.raises(dmgp.InputError, match="must be"):
            resolve(None, bad)


def test_one_name_stands_for_a_list():
    assert resolve(None, {"balance": "edges"}) == resolve(None, {"balance": ["edges"]})


@pytest.mark.parametrize("path", sorted(ROOT.glob("configs/*.toml")), ids=lambda path: path.name)
def test_the_examples_run(comm, path):
    result = dmgp.partition("gen:rmat,n=2^12", 4, comm=comm.mpi, config=path)
    assert result.feasible and resolve(path, {}) != Settings()


def test_every_setting_is_documented():
    documented = re.findall(
        r"^\| `(\w+)` \|", (ROOT / "docs/settings.md").read_text(), re.MULTILINE
    )
    assert {setting.name for setting in fields(Settings)} <= set(documented)
