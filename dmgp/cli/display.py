"""Showing progress: a live bar on a terminal, and plain flushed lines anywhere else."""

import os
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from dmgp.cli.launcher import reaches_terminal
from dmgp.runtime.progress import Progress

_REDRAW_SECONDS = 0.1


def printable(text: str) -> str:
    """The text without control characters, which a file or its name could smuggle in."""
    return "".join(each if each.isprintable() else repr(each)[1:-1] for each in text)


def table(rows: Sequence[Sequence[Any]]) -> str:
    """Plain text in columns: the first aligned left, and the others right."""
    cells = [
        [printable(f"{cell:,}" if type(cell) is int else str(cell)) for cell in row] for row in rows
    ]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = ([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])] for row in cells)
    return "\n".join("  ".join(line) for line in lines)


@contextmanager
def display_for(verbosity: int) -> Iterator[Progress]:
    if verbosity < 0:
        display = Progress()
    elif verbosity > 0 or os.environ.get("TERM") == "dumb" or not reaches_terminal():
        display = LogLines()
    else:
        display = LiveBar()
    try:
        yield display
    finally:
        display.clear()


class LogLines(Progress):
    def __init__(self) -> None:
        super().__init__()
        self._start, self._unwritten = time.perf_counter(), ""

    def show(
        self, phase: str, detail: str = "", done: float | None = None, brief: bool = False
    ) -> None:
        self._note(f"{phase} {detail}")
        # Each write wakes the launcher, which then takes a core from a rank.
        if not brief:
            self.clear()

    def say(self, message: str) -> None:
        self._note(message)
        self.clear()

    def clear(self) -> None:
        print(self._unwritten, end="", file=sys.stderr, flush=True)
        self._unwritten = ""

    def _note(self, message: str) -> None:
        self._unwritten += f"[{time.perf_counter() - self._start:7.2f} s] {printable(message)}\n"


class LiveBar(Progress):
    """Redraws one line. It never hides the cursor, since a job may be killed at any time."""

    def __init__(self) -> None:
        from rich.console import Console

        super().__init__()
        self._console = Console(stderr=True, force_terminal=True)
        self._done, self._drawn, self._phase = 0.0, 0.0, ""

    def show(
        self, phase: str, detail: str = "", done: float | None = None, brief: bool = False
    ) -> None:
        from rich.progress_bar import ProgressBar
        from rich.table import Table
        from rich.text import Text

        self._done = self._done if done is None else done
        if phase == self._phase and time.perf_counter() - self._drawn < _REDRAW_SECONDS:
            return
        self._drawn, self._phase = time.perf_counter(), phase
        line = Table.grid(padding=(0, 1))
        text = Text(printable(f"{phase} {detail}"), no_wrap=True, overflow="ellipsis")
        text.truncate(max(1, self._console.width - 16), overflow="ellipsis")
        line.add_row(ProgressBar(1.0, self._done, width=14), text)
        with self._console.capture() as drawing:
            self._console.print(line)
        self._write(drawing.get().rstrip("\n"))

    def say(self, message: str) -> None:
        self._write(printable(message) + "\n")

    def clear(self) -> None:
        self._write("")

    def _write(self, text: str) -> None:
        print(f"\r\x1b[2K{text}", end="", file=sys.stderr, flush=True)
