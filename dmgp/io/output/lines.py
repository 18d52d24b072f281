"""Formatting integers as lines of text."""

import numpy as np

from dmgp.jit.arrays import I64, U8, Array
from dmgp.jit.kernels import kernel

_ZERO, _SPACE, _NEWLINE = b"0 \n"


def as_lines(numbers: Array, offsets: I64) -> U8:
    """Line i holds numbers[offsets[i]:offsets[i + 1]], which must not be negative."""
    width = len(str(numbers.max(initial=0))) + 1
    text = np.empty(width * len(numbers) + len(offsets), np.uint8)
    return text[: _format(numbers.astype(np.int64, copy=False), offsets, text)]


@kernel
def _format(numbers: I64, offsets: I64, text: U8) -> int:
    end = 0
    for line in range(len(offsets) - 1):
        for index in range(offsets[line], offsets[line + 1]):
            number, rest = numbers[index], numbers[index] // 10
            start, end = end, end + 1
            while rest:
                rest, end = rest // 10, end + 1
            for place in range(end - 1, start - 1, -1):
                text[place], number = _ZERO + number % 10, number // 10
            text[end] = _SPACE
            end += index + 1 < offsets[line + 1]
        text[end] = _NEWLINE
        end += 1
    return end
