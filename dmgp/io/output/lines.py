"""Formatting integers, and the names in front of them, as lines of text."""

import string
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from dmgp.graph.names import Names
from dmgp.io.output.sections import Section
from dmgp.jit.arrays import I64, U8, Bools
from dmgp.jit.intrinsics import bit_length, signed, unsigned
from dmgp.jit.kernels import inline, kernel
from dmgp.jit.threads import in_parallel

_ZERO, _SPACE, _NEWLINE, _QUOTE, _MINUS = b'0 \n"-'
_POWERS_OF_TEN = 10 ** np.arange(19)


class Lines(NamedTuple):
    """Line i holds numbers[offsets[i]:offsets[i + 1]]."""

    numbers: I64
    offsets: I64


def text_section(
    chunks: Sequence[slice], lines_of: Callable[[slice], Lines], names: Names | None = None
) -> Section:
    """The lines of each chunk of rows, each after its row's name if there are names."""

    def measure(rows: slice) -> int:
        lines = lines_of(rows)
        return _length(lines) + (0 if names is None else _names_length(*_part(names, rows)))

    def make(index: int) -> U8:
        text = np.empty(sizes[index], np.uint8)
        _format(lines_of(chunks[index]), *_part(names or Names.of([]), chunks[index]), text)
        return text

    sizes = in_parallel(measure, chunks)
    return Section(sizes, make)


def _part(names: Names, rows: slice) -> tuple[U8, I64]:
    return names.text, names.offsets[rows.start : rows.stop + 1]


@kernel
def _length(lines: Lines) -> int:
    length = 0
    for number in lines.numbers:
        length += (number < 0) + _digits(abs(number)) + 1
    for line in range(len(lines.offsets) - 1):
        length += lines.offsets[line] == lines.offsets[line + 1]
    return length


@kernel
def _names_length(names: U8, starts: I64) -> int:
    length = 0
    for line in range(len(starts) - 1):
        length += starts[line + 1] - starts[line] + 1
        if not _is_plain(names, starts[line], starts[line + 1]):
            length += 2
            for at in range(starts[line], starts[line + 1]):
                length += names[at] == _QUOTE
    return length


@kernel
def _format(lines: Lines, names: U8, starts: I64, text: U8) -> None:
    end = 0
    for line in range(len(lines.offsets) - 1):
        if len(names):
            end = _put_name(names, starts[line], starts[line + 1], text, end)
        for index in range(lines.offsets[line], lines.offsets[line + 1]):
            end = _put_number(lines.numbers[unsigned(index)], text, end)
        end += lines.offsets[line] == lines.offsets[line + 1]
        text[unsigned(end - 1)] = _NEWLINE  # In place of the last blank.


@inline
def _digits(number: int) -> int:
    # 1233 / 4096 is just below the logarithm of 2, so the guess is the answer or one less.
    guess = bit_length(number | 1) * 1233 >> 12
    return guess + ((number | 1) >= _POWERS_OF_TEN[unsigned(guess)])


@inline
def _put_number(number: int, text: U8, start: int) -> int:
    """Write the number and a blank. Return where the text ends."""
    if number < 0:
        text[unsigned(start)] = _MINUS
        start, number = start + 1, -number
    end, rest, ten = start + _digits(number), unsigned(number), unsigned(10)
    for place in range(end - 1, start - 1, -1):
        text[unsigned(place)], rest = _ZERO + signed(rest % ten), rest // ten
    text[unsigned(end)] = _SPACE
    return end + 1


@inline
def _put_name(names: U8, start: int, stop: int, text: U8, end: int) -> int:
    """Write the name, quoted as in RFC 4180 unless it is plain, and a blank."""
    quotes = int(not _is_plain(names, start, stop))
    text[end] = _QUOTE
    end += quotes
    for at in range(start, stop):
        text[end] = text[end + 1] = names[at]
        end += 1 + (names[at] == _QUOTE)
    text[end] = _QUOTE
    text[end + quotes] = _SPACE
    return end + quotes + 1


def _byte_set(members: str) -> Bools:
    return np.isin(np.arange(256), list(members.encode()))


_STARTS_A_WORD = _byte_set(string.ascii_letters + "_")
_CONTINUES_A_WORD = _STARTS_A_WORD | _byte_set(string.digits + ".-:/@")


@inline
def _is_plain(names: U8, start: int, stop: int) -> bool:
    """Whether no reader would split the name, or take it for a number, formula or comment.

    Other scripts have blanks and digits of their own, so only ASCII counts as plain.
    """
    plain = _STARTS_A_WORD[names[start]]
    for at in range(start + 1, stop):
        plain &= _CONTINUES_A_WORD[names[at]]
    return plain
