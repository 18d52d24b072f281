"""Listing the shards in a folder."""

import os
import stat
from pathlib import Path

from dmgp.errors import InputError
from dmgp.io.files.source import Source, reading


def is_folder(path: Path) -> bool:
    """Whether the path is a folder or else a regular file. Anything else is refused."""
    return stat.S_ISDIR(_status(path).st_mode)


def shards_of(folder: Path) -> list[Source]:
    """The data files at any depth: not Spark's _SUCCESS and .crc, nor empty ones.

    Links are followed. What several paths lead to counts once, and a link to a folder that holds
    this one is a cycle.
    """
    top = Path(os.path.realpath(folder))
    seen, waiting, shards = {top, *top.parents}, [(folder, top)], []
    while waiting:
        current, real_folder = waiting.pop()
        with reading(current):
            names = sorted(name for name in os.listdir(current) if not name.startswith(("_", ".")))
        for name in names:
            path, real = current / name, real_folder / name
            status = _status(path)
            real = Path(os.path.realpath(real)) if os.path.islink(real) else real
            if real in seen:
                continue
            seen.add(real)
            if stat.S_ISDIR(status.st_mode):
                waiting.append((path, real))
            elif status.st_size:
                shards.append(Source(path, status.st_size))
    if not shards:
        raise InputError(f"{folder}: the folder holds no shards")
    return sorted(shards, key=lambda shard: shard.path)


def _status(path: Path) -> os.stat_result:
    with reading(path):
        if os.path.islink(path) and not os.path.exists(path):
            raise InputError(f"{path}: a dangling link to {os.readlink(path)!r}")
        status = path.stat()
    if not stat.S_ISDIR(status.st_mode) and not stat.S_ISREG(status.st_mode):
        raise InputError(f"{path}: not a regular file; every rank must be able to open it")
    return status
