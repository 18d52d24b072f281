import pytest

from dmgp.runtime.machine import fair_share

ALL, LOW, HIGH = set(range(8)), set(range(4)), set(range(4, 8))


@pytest.mark.parametrize(
    ("everyone", "per_task", "threads"),
    [
        ([ALL], "", 8),
        ([ALL] * 3, "", 2),
        ([LOW, HIGH], "", 4),
        ([LOW, LOW, HIGH], "", 2),
        ([ALL] * 20, "", 1),
        ([ALL], "3", 3),
    ],
)
def test_a_ranks_fair_share_of_the_cores(monkeypatch, tmp_path, everyone, per_task, threads):
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", per_task)
    monkeypatch.setattr("dmgp.runtime.machine.CPU_QUOTA", tmp_path / "absent")
    assert fair_share(everyone[0], everyone) == threads


@pytest.mark.parametrize(("quota", "threads"), [("400000 100000", 2), ("max 100000", 4)])
def test_a_containers_quota(monkeypatch, tmp_path, quota, threads):
    monkeypatch.delenv("SLURM_CPUS_PER_TASK", raising=False)
    (tmp_path / "cpu.max").write_text(quota)
    monkeypatch.setattr("dmgp.runtime.machine.CPU_QUOTA", tmp_path / "cpu.max")
    assert fair_share(ALL, [ALL, ALL]) == threads
