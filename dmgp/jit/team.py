"""A team of threads that share a job's parts without ever taking the interpreter lock.

The threads live in a compiled loop and watch a board, which is an array of integers. The main
thread posts a job there and starts on its parts. Every thread claims the next part by counting a
word down, so the job ends even if no helper comes. A helper that finds no work for a while falls
asleep. Sleepers are woken down a binary tree, each by its parent.
"""

import ctypes
import threading
import time
from typing import NamedTuple, cast

import numpy as np

from dmgp.jit.arrays import I64
from dmgp.jit.intrinsics import signed
from dmgp.jit.kernels import Kernel, inline, kernel, routine
from dmgp.jit.native import (
    atomic_add,
    atomic_load,
    atomic_swap,
    c_function,
    call_address,
    stack_words,
    word_at,
)

# How long an idle helper watches the board. The gaps between a level's jobs are mostly shorter.
PATIENCE_SECONDS = 0.001
# What a part returns in place of its result if it raised an exception.
FAILED = -(2**63)
EVERY_PART, NO_PART = -1, -2

# Words of the board. The two counters have cache lines to themselves.
_UNCLAIMED, _UNFINISHED = 0, 16
_TASK, _FRAME, _BORDERS, _RESULTS, _PARTS, _THREADS, _CLOSED = range(32, 39)
# From here on each thread has two: whether it is asleep, and the lock that it sleeps on.
_BEDS = 48
_CLOCK = time.CLOCK_MONOTONIC

_free = c_function("free", "v", "p")
_yield_core = c_function("sched_yield", "i", "")
_read_clock = c_function("clock_gettime", "i", "ip")
# CPython's own locks work on every system, and need no interpreter lock.
_acquire = c_function("PyThread_acquire_lock", "i", "pi")
_release = c_function("PyThread_release_lock", "v", "p")
_new_lock = ctypes.PYFUNCTYPE(ctypes.c_void_p)(("PyThread_allocate_lock", ctypes.pythonapi))
_lock, _discard_lock = (
    ctypes.PYFUNCTYPE(None, ctypes.c_void_p, *more)((f"PyThread_{name}_lock", ctypes.pythonapi))
    for name, more in (("acquire", [ctypes.c_int]), ("free", []))
)

# A task takes its frame and then the fields of a `Part`, and returns the part's result.
Task = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_int64] * 6)


class Part(NamedTuple):
    """The items from `start` up to `stop`, as one call of a parallel kernel sees them."""

    number: int
    thread: int  # No two parts run on the same thread at once.
    start: int
    stop: int
    loans: int  # The address of a list of scratch memory, which is freed when the part ends.


class Job(NamedTuple):
    """Part p covers the items from borders[p] up to borders[p + 1], and yields results[p]."""

    board: I64  # Empty if the calling thread is alone.
    borders: I64
    results: I64
    only: int = EVERY_PART  # Or the one part to run,
    thread: int = 0  # and the thread to run it as.


NO_BOARD = np.empty(0, np.int64)


class Team:
    """A rank's threads. The helpers start with the first job that needs them."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._board, self._helpers = NO_BOARD, list[threading.Thread]()

    def run(self, launch: Kernel, job: Job, arguments: object) -> bool:
        """Have `launch` post the job and see it through; return whether every part succeeded."""
        if not self._helpers:
            self._start()
        return launch(Job(self._board, job.borders, job.results), arguments)

    def close(self) -> None:
        if self._helpers:
            _dismiss(self._board)
            for helper in self._helpers:
                helper.join()
            for lock in self._board[_BEDS + 1 :: 2].tolist():
                _discard_lock(lock)

    def _start(self) -> None:
        serve, _ = (cast(Kernel, each).load() for each in (_serve, _dismiss))
        self._board = board = np.zeros(_BEDS + 2 * self.size, np.int64)
        board[_THREADS] = self.size
        for thread in range(self.size):
            board[_BEDS + 2 * thread + 1] = lock = _new_lock()
            _lock(lock, 1)
        for thread in range(1, self.size):
            helper = threading.Thread(None, serve, f"dmgp-{thread}", (board, thread), daemon=True)
            helper.start()
            self._helpers.append(helper)


@routine
def run_job(job: Job, task: int, frame: int) -> bool:
    """Call the task on the job's parts; return whether all succeeded."""
    board, parts, succeeded = job.board, len(job.results), True
    borders, results = signed(job.borders.ctypes.data), signed(job.results.ctypes.data)
    if board.size:
        board[_TASK], board[_FRAME], board[_PARTS] = task, frame, parts
        board[_BORDERS], board[_RESULTS], board[_UNFINISHED] = borders, results, parts
        atomic_swap(board, _UNCLAIMED, parts)
        _work(board, 0)
        while atomic_load(board, _UNFINISHED):
            _yield_core(())
    for number in range(parts):
        if not board.size and (job.only == EVERY_PART or job.only == number):
            _run_part(task, frame, borders, results, number, job.thread)
        succeeded &= job.results[number] != FAILED
    return succeeded


@kernel
def run_callback(job: Job, task: int) -> bool:
    """The launch of a job whose task is a Python function, wrapped as a `Task`."""
    return run_job(job, task, 0)


@routine
def _run_part(task: int, frame: int, borders: int, results: int, number: int, thread: int) -> None:
    loans = stack_words()
    word_at(loans)[0] = 0
    start, stop = word_at(borders)[number], word_at(borders)[number + 1]
    word_at(results)[number] = call_address(task, (frame, number, thread, start, stop, loans))
    loan = word_at(loans)[0]
    while loan:
        following = word_at(loan)[0]
        _free((loan,))
        loan = following


@routine
def _work(board: I64, thread: int) -> None:
    """Wake this thread's children if there are parts for them, and run parts while any are left."""
    for child in range(2 * thread + 1, min(2 * thread + 3, board[_THREADS], board[_PARTS])):
        _wake(board, child)
    # A job stays on the board until its last part is finished, so a claim makes it safe to read.
    while True:
        left = atomic_add(board, _UNCLAIMED, -1)
        if left <= 0:
            return
        number = board[_PARTS] - left
        _run_part(board[_TASK], board[_FRAME], board[_BORDERS], board[_RESULTS], number, thread)
        atomic_add(board, _UNFINISHED, -1)


@inline
def _wake(board: I64, thread: int) -> None:
    bed = _BEDS + 2 * thread
    if atomic_load(board, bed) and atomic_swap(board, bed, 0):
        _release((board[bed + 1],))


@inline
def _sleep(board: I64, thread: int) -> None:
    bed = _BEDS + 2 * thread
    atomic_swap(board, bed, 1)
    # Whoever posted or closed just now may have seen this thread awake. Then it wakes itself.
    if atomic_load(board, _UNCLAIMED) > 0 or atomic_load(board, _CLOSED):
        _wake(board, thread)
    _acquire((board[bed + 1], 1))


@inline
def _now() -> float:
    moment = stack_words()
    _read_clock((_CLOCK, moment))
    return word_at(moment)[0] + 1e-9 * word_at(moment)[1]


@kernel
def _serve(board: I64, thread: int) -> None:
    busy_until = _now()
    while not atomic_load(board, _CLOSED):
        if atomic_load(board, _UNCLAIMED) > 0:
            _work(board, thread)
            busy_until = _now()
        elif _now() < busy_until + PATIENCE_SECONDS:
            _yield_core(())
        else:
            _sleep(board, thread)
            busy_until = _now()


@kernel
def _dismiss(board: I64) -> None:
    atomic_swap(board, _CLOSED, 1)
    for thread in range(1, board[_THREADS]):
        _wake(board, thread)
