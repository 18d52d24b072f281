import numpy as np
import pytest

from dmgp.jit.grouping import group_by, sum_by
from dmgp.jit.hashing import subseed
from dmgp.jit.scanning import positions_of
from dmgp.jit.threads import even_parts, in_parallel, row_parts, using_threads


@pytest.mark.parametrize("length", [0, 1, 63, 64, 65, 10_000])
@pytest.mark.parametrize("threads", [1, 3])
def test_positions(length, threads):
    states = np.random.default_rng(length).integers(256, size=length, dtype=np.uint8)
    with using_threads(threads):
        assert np.array_equal(positions_of(states, 7), np.flatnonzero(states == 7))
        assert np.array_equal(positions_of(states, 100, 255), np.flatnonzero(states >= 100))
        assert np.array_equal(positions_of(states > 9), np.flatnonzero(states > 9))


def test_grouping_is_stable_and_sums_exactly():
    groups = np.array([2, 0, 2, 3, 0], np.int32)
    offsets, order = group_by(groups, 5)
    assert (offsets.tolist(), order.tolist()) == ([0, 2, 2, 4, 5, 5], [1, 4, 0, 2, 3])
    assert sum_by(groups, np.full((5, 1), 2**60 + 1), 4).ravel().tolist() == [
        2**61 + 2,
        0,
        2**61 + 2,
        2**60 + 1,
    ]


def test_rows_are_shared_by_their_entries():
    offsets = np.r_[0, np.cumsum([3000] + [3] * 1000)]
    with using_threads(2):
        assert row_parts(offsets, per_thread=1) == [slice(0, 1), slice(1, 1001)]


def test_an_error_in_any_thread_is_raised():
    with using_threads(3), pytest.raises(ZeroDivisionError):
        in_parallel(lambda part: 1 // (10_000 - part.stop), even_parts(10_000))


def test_an_array_of_the_wrong_type_is_refused():
    with pytest.raises(TypeError, match="No matching definition"):
        group_by(np.zeros(3, np.float32), 1)


def test_subseeds_ignore_the_type_of_a_number():
    assert subseed(1, "a", 2) == subseed(np.int64(1), "a", np.int32(2)) != subseed(1, "a", 3)
