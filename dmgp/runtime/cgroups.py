"""The limits that a container or a batch system puts on this process, through Linux's cgroups.

A cgroup is a folder, and its limit binds all processes in it and in the folders below. SLURM, for
one, limits the job's folder and puts each rank a few levels further down.
"""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

PROCESS = Path("/proc/self")

# Each limit by its folder's inode, which is the same in every container that sees the folder.
Limits = dict[int, float]


def memory_limits() -> Limits:
    """In bytes."""
    return _limits("memory", float, ["memory.max"], ["memory.limit_in_bytes"])


def processor_limits() -> Limits:
    """In cores."""

    def cores(quota: int, period: int) -> float:
        return quota / period

    return _limits("cpu", cores, ["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"])


def _limits(controller: str, limit_of: Callable[..., float], *versions: list[str]) -> Limits:
    """`limit_of` gets the numbers in the files that the folder's version of cgroups has."""
    limits = {}
    with suppress(OSError, ValueError):
        for folder in _folders(controller):
            for names in versions:
                # Without a limit, version 2 says "max", and version 1 gives -1 or a huge number.
                with suppress(OSError, ValueError):
                    words = " ".join((folder / name).read_text() for name in names).split()
                    if (limit := limit_of(*map(int, words))) > 0:
                        limits[folder.stat().st_ino] = limit
    return limits


def _folders(controller: str) -> Iterator[Path]:
    """This process's cgroup and those above it, as far as they are mounted."""
    memberships = [line.split(":", 2) for line in (PROCESS / "cgroup").read_text().splitlines()]
    groups = {name: Path(group) for _, names, group in memberships for name in names.split(",")}
    for line in (PROCESS / "mountinfo").read_text().splitlines():
        _, _, _, top, mount_point, *_, kind, _, options = map(_unescaped, line.split(" "))
        if kind == "cgroup2" or (kind == "cgroup" and controller in options.split(",")):
            group = groups.get("" if kind == "cgroup2" else controller)
            # A container mounts only the part of the tree below `top`.
            if group and group.is_relative_to(top) and ".." not in group.parts:
                below = group.relative_to(top)
                yield from (mount_point / each for each in (below, *below.parents))


def _unescaped(field: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda octal: chr(int(octal[1], 8)), field)
