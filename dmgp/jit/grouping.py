"""Counting sort, and sums by group."""

import numpy as np

from dmgp.jit.arrays import I32, I64, I64Table
from dmgp.jit.kernels import kernel


def group_by(groups: I32, count: int) -> tuple[I64, I64]:
    """Return offsets and an order: order[offsets[g]:offsets[g + 1]] is group g, ascending."""
    offsets, order = np.zeros(count + 2, np.int64), np.empty(len(groups), np.int64)
    _counting_sort(groups, offsets, order)
    return offsets[:-1], order


def sum_by(groups: I32, rows: I64Table, count: int) -> I64Table:
    """The exact sum of the rows in each of `count` groups."""
    sums = np.zeros((count, rows.shape[1]), np.int64)
    _add_rows(groups, rows, sums)
    return sums


@kernel
def _counting_sort(groups: I32, offsets: I64, order: I64) -> None:
    # Counting two places to the right leaves each group's start in place after the filling.
    for group in groups:
        offsets[group + 2] += 1
    for group in range(2, len(offsets)):
        offsets[group] += offsets[group - 1]
    for item, group in enumerate(groups):
        order[offsets[group + 1]] = item
        offsets[group + 1] += 1


@kernel
def _add_rows(groups: I32, rows: I64Table, sums: I64Table) -> None:
    for part in range(rows.shape[1]):
        for item, group in enumerate(groups):
            sums[group, part] += rows[item, part]
