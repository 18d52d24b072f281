import threading
import time

import numba
import numpy as np
import pytest

from dmgp.jit.arrays import I64
from dmgp.jit.parallel import Part, items_of, parallel, scratch
from dmgp.jit.team import PATIENCE_SECONDS
from dmgp.jit.threads import even_parts, in_parallel, row_parts, thread_count, using_threads


@parallel
def add_one(part: Part, room: int, values: I64) -> int:
    zeros = scratch(part, room, np.int64)
    for item in items_of(part):
        values[item] += 1 + zeros[item - part.start]
        zeros[item - part.start] = 1
    return part.stop - part.start


@pytest.mark.parametrize("threads", [1, 2, 7])
def test_every_part_runs_once_whether_helpers_sleep_or_not(threads):
    values, before = np.zeros(5000, np.int64), threading.active_count()
    with using_threads(threads):
        for job in range(300):
            time.sleep(3 * PATIENCE_SECONDS * (job % 30 == 0))
            parts = even_parts(len(values), work=100 * job)
            assert np.array_equal(add_one(parts, 5000, values), np.diff(parts.borders))
    assert (values == 300).all() and threading.active_count() == before


def test_sleeping_helpers_are_woken_down_the_tree():
    meeting = threading.Barrier(7, timeout=60)
    with using_threads(7):
        for _ in range(2):
            assert sorted(in_parallel(lambda _: meeting.wait(), range(7))) == list(range(7))
            time.sleep(50 * PATIENCE_SECONDS)


def test_a_part_has_no_threads_of_its_own():
    with using_threads(3):
        assert in_parallel(lambda _: thread_count(), range(9)) == [1] * 9


def test_scratch_memory_that_cannot_be_had_is_an_error():
    expected = IndexError if numba.config.BOUNDSCHECK else MemoryError
    with using_threads(3), pytest.raises(expected, match="add_one"):
        add_one(even_parts(5000), 2**58, np.zeros(5000, np.int64))


def test_an_error_in_any_thread_is_raised():
    with using_threads(3), pytest.raises(ZeroDivisionError):
        in_parallel(lambda part: 1 // (10_000 - part.stop), even_parts(10_000))


def test_rows_are_shared_by_their_entries():
    offsets = np.r_[0, np.cumsum([3000] + [3] * 1000)]
    with using_threads(2):
        assert list(row_parts(offsets, per_thread=1)) == [slice(0, 1), slice(1, 1001)]
