"""Reading text with a record per line: one or two whole numbers, and perhaps a weight."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dmgp.comm.communicator import Communicator
from dmgp.io.text import numerals
from dmgp.io.text.shares import Body, own_blocks
from dmgp.jit.arrays import F64, U8, Array, I64Table, joined, narrowest
from dmgp.jit.intrinsics import signed
from dmgp.jit.kernels import inline, kernel, routine

ABSENT = -1
# In place of a weight's column: NetworkX's {'weight': 2.5}.
IN_ATTRIBUTES = -2
ANY_BLANKS = 256

_NEWLINE, _QUOTE, _APOSTROPHE, _HASH, _PERCENT, _SLASH, _BRACE, _COMMA, _SEMICOLON = b"\n\"'#%/{,;"
_C, _A, _E, _OPENING, _BANG, _QUESTION = b"cae(!?"
_IN_ERROR_NAME = np.isin(np.arange(256), list(b"ABCDEFGHIJKLMNOPQRSTUVWXYZ/0"))
_WEIGHT_KEY = np.frombuffer(b"'weight': ", np.uint8)
_BLANK = np.isin(np.arange(256), list(b" \t\r"))
_ENDS_ATTRIBUTE = np.isin(np.arange(256), list(b",})\n"))

_FINE, _TOO_FEW, _TOO_MANY, _OUT_OF_RANGE, _LETTER = range(5)
_OF_WEIGHT = -8


class Layout(NamedTuple):
    separator: int = ANY_BLANKS
    first: int = 0  # The columns of the numbers,
    second: int = 1
    weight: int = ABSENT  # and of the weight.
    fewest: int = 2  # How many columns a line may have.
    most: int = 2
    lowest: int = 0  # The range of the numbers. They are returned less `lowest`.
    highest: int = 2**63 - 1
    lettered: int = 0  # 1 for DIMACS: `c` starts a comment, and `a` or `e` may start a record.


def read_table(
    comm: Communicator, bodies: Sequence[Body], layouts: Sequence[Layout], what: str = "node id"
) -> tuple[list[Array], F64]:
    """This rank's share of the records: two columns of numbers, and any weights. Collective."""
    firsts: list[Array] = []
    seconds: list[Array] = []
    weights: list[Array] = []
    largest = 0
    with comm.agreed_errors():
        for block in own_blocks(comm, bodies):
            layout, most = layouts[block.body], len(block.text) // 2 + 1
            numbers, values = np.empty((2, most), np.int64), np.empty(most)
            problem, position, count = _parse(block.text, layout, numbers, values)
            if problem:
                raise block.error(position, _describe(problem, layout, what))
            largest = max(largest, numbers[:, :count].max(initial=0))
            firsts.append(numbers[0, :count].astype(narrowest(largest)))
            seconds.append(numbers[1, :count].astype(narrowest(largest)))
            weights.append(values[: count * (layout.weight != ABSENT)].copy())
    dtype = narrowest(largest)
    return [joined(firsts, dtype), joined(seconds, dtype)], joined(weights, np.float64)


def _describe(problem: int, layout: Layout, what: str) -> str:
    if problem < _OF_WEIGHT:
        problem, what = problem - _OF_WEIGHT, "weight"
    return {
        numerals.NOT_A_NUMBER: f"the {what} {{}} is not a number",
        numerals.NEGATIVE: f"the {what} {{}} is negative",
        numerals.FRACTIONAL: f"the {what} {{}} is not a whole number",
        numerals.TOO_LARGE: f"the {what} {{}} is out of range: it does not fit into 63 bits",
        numerals.ROUNDED: f"the {what} {{}} has lost digits to rounding; write it in full",
        _TOO_FEW: f"expected {layout.fewest} columns with values; is the line truncated?",
        _TOO_MANY: f"expected {layout.most} column(s) as in the first record, but found more: {{}}",
        _OUT_OF_RANGE: f"the {what} {{}} is out of range: it must be from "
        f"{layout.lowest} to {layout.highest}",
        _LETTER: "expected an edge or a comment, not a line that starts with {}",
    }[problem]


@inline
def _skip_blanks(text: U8, at: int, separator: int) -> int:
    while _BLANK[text[at]] and text[at] != separator:
        at += 1
    return at


@inline
def _line_end(text: U8, at: int) -> int:
    while text[at] != _NEWLINE:
        at += 1
    return at


@inline
def _field(text: U8, at: int, separator: int) -> tuple[int, int, int]:
    """Where the field at `at` starts and stops without quotes or blanks, and where the next is."""
    start, quote, inside = at, text[at], False
    may_quote = quote == _QUOTE or quote == _APOSTROPHE
    while text[at] != _NEWLINE:
        inside ^= may_quote and text[at] == quote
        if not inside and (_BLANK[text[at]] if separator == ANY_BLANKS else text[at] == separator):
            break
        at += 1
    stop = at
    while start < stop and (_BLANK[text[stop - 1]] or (may_quote and text[stop - 1] == quote)):
        stop -= 1
    start = min(_skip_blanks(text, start + may_quote, separator), stop)
    return start, stop, at + (text[at] != _NEWLINE)


@inline
def _is_comment(text: U8, at: int, lettered: int) -> bool:
    byte = text[at + (text[at] == _QUOTE)]
    slashes = text[at] == _SLASH and text[at + 1] == _SLASH
    return byte == _HASH or byte == _PERCENT or slashes or (lettered > 0 and byte == _C)


@routine
def _is_spreadsheet_error(text: U8, at: int) -> bool:
    """Whether a comment is really a cell like #N/A or #REF!."""
    if text[at] != _HASH:
        return False
    end = at + 1
    while _IN_ERROR_NAME[text[end]]:
        end += 1
    not_available = end == at + 4 and text[at + 2] == _SLASH
    return not_available or (end > at + 1 and (text[end] == _BANG or text[end] == _QUESTION))


@routine
def _attribute_weight(text: U8, at: int) -> tuple[float, int]:
    """The weight in a NetworkX dictionary, by default 1, and its position."""
    matched = 0
    while text[at] != _NEWLINE and matched < len(_WEIGHT_KEY):
        matched = (
            matched + 1 if text[at] == _WEIGHT_KEY[matched] else signed(text[at] == _APOSTROPHE)
        )
        at += 1
    if matched < len(_WEIGHT_KEY):
        return 1.0, at
    stop = at
    while not _ENDS_ATTRIBUTE[text[stop]]:
        stop += 1
        at = stop if text[stop - 1] == _OPENING else at  # As in np.float64(2.5).
    return numerals.real(text, at, stop, ABSENT), at


@routine
def _record(
    text: U8, at: int, layout: Layout, numbers: I64Table, weights: F64, row: int
) -> tuple[int, int, bool]:
    """Parse one line. Return a problem, the position reached, and whether it was a record."""
    point = _COMMA if layout.separator == _SEMICOLON else ABSENT
    missing = 1 + (layout.second != ABSENT) + (layout.weight >= 0)
    numbers[1, row], weights[row], index, columns = 0, 1.0, 0, 0
    while text[at] != _NEWLINE and not (layout.separator == ANY_BLANKS and text[at] == _HASH):
        start, stop, following = _field(text, at, layout.separator)
        if start < stop and text[start] == _BRACE and index >= 2:
            if layout.weight == IN_ATTRIBUTES:
                weights[row], start = _attribute_weight(text, start)
                if weights[row] < 0:
                    return _OF_WEIGHT + int(weights[row]), start, False
            columns = max(columns, layout.fewest)
            break
        if start < stop:
            columns = index + 1
            if columns > layout.most:
                return _TOO_MANY, start, False
            if index == layout.first or index == layout.second:
                number = numerals.whole(text, start, stop, point)
                if not layout.lowest <= number <= layout.highest:
                    return number if number < 0 else _OUT_OF_RANGE, start, False
                numbers[signed(index == layout.second), row] = number - layout.lowest
                missing -= 1
            elif index == layout.weight:
                weights[row] = numerals.real(text, start, stop, point)
                if weights[row] < 0:
                    return _OF_WEIGHT + int(weights[row]), start, False
                missing -= 1
        at, index = _skip_blanks(text, following, layout.separator), index + 1
    return _TOO_FEW if columns and (missing or columns < layout.fewest) else _FINE, at, columns > 0


@kernel
def _parse(text: U8, layout: Layout, numbers: I64Table, weights: F64) -> tuple[int, int, int]:
    """Return a problem, its position, and the number of records."""
    at = count = 0
    while at < len(text):
        at = _skip_blanks(text, at, layout.separator)
        if not _is_comment(text, at, layout.lettered):
            if layout.lettered and text[at] >= _A:
                if text[at] != _A and text[at] != _E:
                    return _LETTER, at, 0
                at = _skip_blanks(text, at + 1, layout.separator)
            problem, at, is_record = _record(text, at, layout, numbers, weights, count)
            if problem:
                return problem, at, 0
            count += is_record
        elif _is_spreadsheet_error(text, at):
            return numerals.NOT_A_NUMBER, at, 0
        at = _line_end(text, at) + 1
    return _FINE, 0, count
