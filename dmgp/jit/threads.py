"""The threads of one rank.

Kernels release the interpreter lock, so plain Python threads run them side by side. That compiles
several times faster than numba's parallel loops and needs no OpenMP library.
"""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from dmgp.jit.arrays import I64

T = TypeVar("T")

# Waking a thread takes about as long as this many simple steps, such as visiting an edge.
MIN_WORK_PER_PART = 40_000
_PARTS_PER_THREAD = 4

_team: ContextVar[tuple[int, ThreadPoolExecutor] | None] = ContextVar("team", default=None)


@contextmanager
def using_threads(count: int) -> Iterator[None]:
    """Within the block, share work among this many threads. Outside, there is one."""
    with ThreadPoolExecutor(max(1, count - 1), "dmgp") as helpers:
        token = _team.set((count, helpers))
        try:
            yield
        finally:
            _team.reset(token)


def thread_count() -> int:
    team = _team.get()
    return team[0] if team else 1


def even_parts(
    count: int, work: int | None = None, per_thread: int = _PARTS_PER_THREAD
) -> list[slice]:
    """Divide `count` items, which take `work` steps in all, among the threads."""
    parts = _part_count(count if work is None else work, per_thread)
    if parts == 1:
        return [slice(0, count)]
    return [slice(count * part // parts, count * (part + 1) // parts) for part in range(parts)]


def row_parts(offsets: I64, per_thread: int = _PARTS_PER_THREAD) -> list[slice]:
    """Divide the rows of a CSR array among the threads by their entries."""
    rows, entries = len(offsets) - 1, int(offsets[-1] - offsets[0])
    parts = _part_count(rows + entries, per_thread)
    if parts == 1:
        return [slice(0, rows)]
    borders = np.searchsorted(offsets, offsets[0] + np.arange(parts) * entries // parts)
    return [slice(*pair) for pair in pairwise([*borders.tolist(), rows])]


def in_parallel(task: Callable[[Any], T], parts: Sequence[Any]) -> list[T]:
    """Run the task on each part. Whichever thread is free takes the next one."""
    team = _team.get()
    if team is None or team[0] == 1 or len(parts) <= 1:
        return [task(part) for part in parts]
    count, helpers = team
    results: list[Any] = [None] * len(parts)
    queue = iter(range(len(parts)))

    def work() -> None:
        for index in queue:
            results[index] = task(parts[index])

    helping = [helpers.submit(work) for _ in range(min(count, len(parts)) - 1)]
    work()
    for helper in helping:
        helper.result()
    return results


def side_by_side(*tasks: Callable[[], Any], work: int) -> list[Any]:
    """Run independent tasks at once, if each one's `work` is worth a thread."""
    if work < MIN_WORK_PER_PART:
        return [task() for task in tasks]
    return in_parallel(lambda task: task(), tasks)


def _part_count(work: int, per_thread: int) -> int:
    threads = thread_count()
    return 1 if threads == 1 else max(1, min(threads * per_thread, work // MIN_WORK_PER_PART))
