"""The results file: one JSON object per line, appended as each run ends."""

import json
import os
from pathlib import Path
from typing import Any

from dmgp.errors import InputError, WriteError

FORMAT_VERSION = 1

Record = dict[str, Any]

_TYPES = ("run", "inspect", "model")
_START = b'{"version": '


def read_records(path: Path) -> list[Record]:
    """All whole lines. An interruption may have left a last one without its newline."""
    try:
        *lines, rest = path.read_bytes().split(b"\n")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if not _START.startswith(rest[: len(_START)]):
        lines.append(rest)
    records = []
    for number, line in enumerate(lines, 1):
        try:
            record = json.loads(line)
            is_known = record["version"] == FORMAT_VERSION and record["type"] in _TYPES
        except (ValueError, KeyError, TypeError):
            is_known = False
        if is_known:
            records.append(record)
        elif line.strip():
            raise InputError(
                f"{path}, line {number}: not a result of dmgp bench, version {FORMAT_VERSION}"
            )
    return records


def resume(path: Path) -> list[Record]:
    """The records so far. The file then exists, and ends with a whole line."""
    records = read_records(path) if os.path.exists(path) else []
    try:
        with open(path, "a+b") as file:
            file.seek(0)
            file.truncate(file.read().rfind(b"\n") + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    return records


def append(path: Path, record: Record) -> None:
    try:
        with open(path, "a") as file:
            file.write(json.dumps({"version": FORMAT_VERSION, **record}) + "\n")
    except OSError as error:
        raise WriteError(f"{path}: could not be written: {error.strerror}") from None
