"""These use `convert`, which has few kernels to compile. All commands load theirs the same way."""

import os
import shutil
import sys

import pytest
from jobs import BIN, ROOT, finished, launcher, run, started

pytestmark = pytest.mark.process

STEPS = """
from dmgp.jit.kernels import inline
STEP = {}

@inline
def step(number):
    return number + STEP
"""
WALK = """
from dmgp.jit.kernels import kernel
from dmgp.steps import step

@kernel
def walk(number: int) -> int:
    return step(number)
"""


@pytest.fixture
def convert(tmp_path):
    (tmp_path / "in.graph").write_text("3 2\n2\n1 3\n2\n")

    def convert(cache, **variables):
        command = [sys.executable, "-m", "dmgp", "convert", "in.graph", "out.graph"]
        done = run(*command, cwd=tmp_path, env={"DMGP_CACHE_DIR": cache, **variables})
        assert (tmp_path / "out.graph").read_text() == (tmp_path / "in.graph").read_text()
        return done.stderr

    return convert


def stamps(cache):
    return {path.name: path.stat().st_mtime_ns for path in cache.rglob("*")}


def test_two_jobs_of_eight_ranks_share_a_cold_cache(convert, tmp_path):
    cache, command = tmp_path / "cache", [*launcher(8), BIN / "dmgp", "convert", "in.graph"]
    options = {"cwd": tmp_path, "env": {"DMGP_CACHE_DIR": cache}}
    with (
        started(*command, "a.graph", **options) as first,
        started(*command, "b.graph", **options) as second,
    ):
        jobs = finished(first), finished(second)
    assert [job.returncode for job in jobs] == [0, 0]
    assert any("on 8 ranks per machine" in job.stderr for job in jobs)
    assert (
        (tmp_path / "a.graph").read_text()
        == (tmp_path / "b.graph").read_text()
        == "3 2\n2\n1 3\n2\n"
    )

    filled = stamps(cache)
    assert not any(name.startswith(("partial", "dmgp.refinement")) for name in filled)
    for path in cache.rglob("*"):
        path.chmod(0o555)
    assert "compiling" not in convert(cache) and stamps(cache) == filled


def test_no_writable_folder(convert, tmp_path):
    assert "compiling" in convert(tmp_path / "in.graph" / "below a file")


def test_a_changed_callee_a_damaged_file_and_another_processor(convert, tmp_path):
    # `python -m` finds this copy first, since it lies in the working folder.
    shutil.copytree(ROOT / "dmgp", tmp_path / "dmgp")
    cache = tmp_path / "cache"
    convert(cache)
    before = stamps(cache)
    callee = tmp_path / "dmgp/jit/hashing.py"
    callee.write_text(callee.read_text().replace("unsigned(27)", "unsigned(28)"))
    damaged = min(cache.rglob("dmgp.io.output.lines._format-*"))
    damaged.write_bytes(damaged.read_bytes()[:-100])
    convert(cache)
    after = stamps(cache)
    renewed = {name.split("-")[0] for name in after.keys() - before.keys()}
    assert (
        "dmgp.graph.symmetry._add_hashes" in renewed and "dmgp.graph.tidying._merge" not in renewed
    )
    assert after[damaged.name] != before[damaged.name]
    convert(cache, NUMBA_CPU_NAME="generic")
    assert len(list(cache.iterdir())) == 2


def test_an_upgrade_between_import_and_first_use(tmp_path):
    shutil.copytree(ROOT / "dmgp", tmp_path / "dmgp")
    (tmp_path / "dmgp/steps.py").write_text(STEPS.format(1))
    (tmp_path / "dmgp/walk.py").write_text(WALK)
    upgrade = f"open('dmgp/steps.py', 'w').write({STEPS.format(20)!r})"
    options = {"cwd": tmp_path, "env": {"DMGP_CACHE_DIR": tmp_path / "cache"}}
    for between, expected in ((upgrade, "1\n"), ("", "20\n")):
        script = f"import dmgp.steps\n{between}\nfrom dmgp.walk import walk\nprint(walk(0))"
        assert run(sys.executable, "-c", script, **options).stdout == expected


def test_a_cache_is_private_and_an_exposed_one_is_not_used(convert, tmp_path):
    cache, mask = tmp_path / "cache", os.umask(0)
    try:
        convert(cache)
    finally:
        os.umask(mask)
    assert {path.stat().st_mode & 0o777 for path in (cache, *cache.rglob("*"))} == {0o700, 0o600}
    filled = stamps(cache)
    cache.chmod(0o777)
    assert f"not used, since other users can write to {cache}" in convert(cache)
    assert stamps(cache) == filled
