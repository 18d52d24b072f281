import re
from dataclasses import fields
from pathlib import Path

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
        ("seed =", "not a TOML file"),
    ],
)
def test_a_bad_setting_is_named(tmp_path, text, message):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(dmgp.InputError, match=f"bad.toml: {message}"):
        resolve(tmp_path / "bad.toml", {})


@pytest.mark.parametrize("path", sorted(ROOT.glob("configs/*.toml")), ids=lambda path: path.name)
def test_the_examples_run(comm, path):
    result = dmgp.partition("gen:rmat,n=2^12", 4, comm=comm.mpi, config=path)
    assert result.feasible and resolve(path, {}) != Settings()


def test_every_setting_is_documented():
    documented = re.findall(
        r"^\| `(\w+)` \|", (ROOT / "docs/settings.md").read_text(), re.MULTILINE
    )
    assert {setting.name for setting in fields(Settings)} <= set(documented)
