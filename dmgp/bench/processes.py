"""Running other programs: without a shell, under a time limit, and leaving nothing behind."""

import os
import re
import signal
import subprocess
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

DMGP = (sys.executable, "-m", "dmgp")
_GRACE_SECONDS = 3


class RunFailed(Exception):
    """A program could not be started, failed, or gave no usable result."""


def filled(template: str, values: Mapping[str, Any]) -> str:
    """Replace each known {name}. What is filled in is not searched again."""
    return re.sub(r"\{(\w+)\}", lambda match: str(values.get(match[1], match[0])), template)


def execute(command: Sequence[Any], timeout: float, good: tuple[int, ...] = (0,)) -> str:
    """Return what the program printed to standard output."""
    words, pipe = [str(word) for word in command], subprocess.PIPE
    try:
        process = subprocess.Popen(
            words,
            stdin=subprocess.DEVNULL,
            stdout=pipe,
            stderr=pipe,
            errors="replace",
            start_new_session=True,
        )
    except OSError as error:
        raise RunFailed(f"{words[0]}: {error.strerror}") from None
    try:
        printed, complaints = process.communicate(timeout=timeout)
    except subprocess.TimeoutExpired:
        raise RunFailed(f"no result within {timeout:g} s") from None
    finally:
        if process.returncode is None:
            _stop(process)
    if process.returncode not in good:
        last_words = (complaints.strip() or printed.strip()).rpartition("\n")[2]
        raise RunFailed(f"exit status {process.returncode}: {last_words[:300]}")
    return printed


def _stop(process: subprocess.Popen[str]) -> None:
    # A launcher needs the chance to end its ranks, which it may have put into other groups.
    for number in (signal.SIGTERM, signal.SIGKILL):
        with suppress(ProcessLookupError, subprocess.TimeoutExpired):
            os.killpg(process.pid, number)
            process.wait(_GRACE_SECONDS)
