"""Working out how a table of text is written: separator, title, header row and columns."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from dmgp.errors import InputError
from dmgp.io.text.shares import Line, first_lines, quoted
from dmgp.io.text.table import ANY_BLANKS

_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
# A spreadsheet's #N/A or #REF! is a broken record, not a comment.
_COMMENT = re.compile(r'[ \t"]*(%|//|#(?!N/A|[A-Z/0]+[!?]))')
_MOST_HEADING_LINES = 4

_SOURCES = {
    "source",
    "src",
    "from",
    "u",
    "tail",
    "fromnodeid",
    "node1",
    "id1",
    "startid",
    "sourceid",
}
_TARGETS = {
    "target",
    "dst",
    "dest",
    "destination",
    "to",
    "v",
    "head",
    "tonodeid",
    "node2",
    "id2",
    "endid",
    "targetid",
}
_WEIGHTS = {"weight", "weights", "w", "edgeweight"}
_INDEXES = {"", "unnamed0", "index", "indexlevel0"}


@dataclass(frozen=True)
class Dialect:
    first_record: Line
    separator: int
    fields: list[str]  # Of the first record.
    names: list[str]  # Of the columns, if there is a header row.
    skipped: list[Line]  # Titles and the header row.
    comments: list[Line]


def sniff(path: Path, numbers: int = 2) -> Dialect | None:
    """Look at the lines up to the first that starts a record; None if the file has no records."""
    skipped: list[Line] = []
    comments: list[Line] = []
    for line in first_lines(path):
        if _COMMENT.match(line.text):
            comments = [*comments[:7], line]
            continue
        if "\0" in line.text:
            raise line.error("this is not text, nor a binary format that dmgp knows")
        separator = _separator(line.text)
        fields = _split(line.text, separator)
        if not any(fields):
            continue
        names = _names(skipped[-1], separator, line, len(fields)) if skipped else []
        if _is_record(fields, names, numbers):
            dialect = Dialect(line, separator, fields, names, skipped, comments)
            _check_headings(dialect)
            return dialect
        skipped.append(line)
        if len(skipped) > _MOST_HEADING_LINES:
            break
    if len(skipped) == 1 and not _has_number(_split(skipped[0].text, _separator(skipped[0].text))):
        return None
    if skipped:
        raise _not_a_record(skipped)
    return None


def edge_columns(names: Sequence[str], count: int) -> tuple[int, int, int | None]:
    """The columns of source, target and weight: by their names, or else in that order."""
    keys = [_key(name) for name in names]
    free = [
        column for column in range(count) if column >= len(keys) or keys[column] not in _INDEXES
    ]

    def named(known: set[str]) -> int | None:
        return next(
            (column for column in free if column < len(keys) and keys[column] in known), None
        )

    source, target, weight = named(_SOURCES), named(_TARGETS), named(_WEIGHTS)
    if source is None or target is None:
        source, target = [*(column for column in free if column != weight), count, count + 1][:2]
    rest = [
        column for column in free if column not in (source, target) and column > max(source, target)
    ]
    return source, target, weight if weight is not None else next(iter(rest), None)


def _key(name: str) -> str:
    return re.sub("[^a-z0-9]", "", name.lower())


def _separator(text: str) -> int:
    bare = re.sub(r'"[^"]*"', "", text).partition("{")[0].partition(" #")[0]
    if "\t" in bare:
        # Tabs count as blanks unless that would split a label or swallow an empty cell.
        cells = [cell.strip() for cell in bare.rstrip().split("\t")]
        exact = len(cells) > 2 and any(" " in cell or not cell for cell in cells[2:])
        return ord("\t") if exact else ANY_BLANKS
    if re.match(r"\s*[\d.]+ +[\d.]+\s", bare + " "):
        return ANY_BLANKS
    return next((ord(mark) for mark in ";,|" if mark in bare), ANY_BLANKS)


def _split(text: str, separator: int) -> list[str]:
    if separator == ANY_BLANKS:
        fields = re.findall(r"\{.*|\"[^\"]*\"|'[^']*'|\S+", re.sub(r"\s#.*", "", text))
    else:
        fields = next(
            csv.reader(
                [text[:100_000].replace("\r", "")], delimiter=chr(separator), skipinitialspace=True
            ),
            [],
        )
    return [field.strip().strip("\"'").strip() for field in fields]


def _names(header: Line, separator: int, record: Line, count: int) -> list[str]:
    """The header row's names, if it has one for each column."""
    tabbed = separator == ANY_BLANKS and "\t" in header.text
    names = _split(header.text, ord("\t") if tabbed else separator)
    # R writes quoted row names, but no name for their column.
    if len(names) == count - 1 >= 2 and re.match(r'"\d+"\W[^"]', record.text):
        names = ["", *names]
    return names if len(names) == count and sum(map(bool, names)) >= min(2, count) else []


def _is_record(fields: list[str], names: list[str], numbers: int) -> bool:
    columns = edge_columns(names, len(fields))[:2] if numbers == 2 else (0,)
    return all(column < len(fields) and _NUMBER.fullmatch(fields[column]) for column in columns)


def _has_number(fields: list[str]) -> bool:
    return any(_NUMBER.fullmatch(field) for field in fields[:2])


def _looks_like_header(line: Line) -> bool:
    return bool(
        {_key(name) for name in _split(line.text, _separator(line.text))} & (_SOURCES | _TARGETS)
    )


def _check_headings(dialect: Dialect) -> None:
    """A broken first record must not pass for a title."""
    count, names, skipped = len(dialect.fields), dialect.names, dialect.skipped
    separator = ord("\t") if "\t" in dialect.first_record.text else dialect.separator
    for position, line in enumerate(skipped):
        is_header = line is skipped[-1] and bool(names)
        if is_header and not names[0]:
            continue  # pandas numbers unnamed columns, after a blank for its index.
        fields = _split(line.text, separator)
        has_words = re.search(r"[^\W\d]", line.text)
        broken = _has_number(fields) and (len(fields) == count or not has_words)
        cluttered = re.fullmatch(r"\S+ \d+[ \t,;]\d+", line.text.strip())
        all_names = len(fields) == count > 1 and all(fields)
        if (
            broken
            or cluttered
            or (all_names and not is_header and not _looks_like_header(skipped[-1]))
        ):
            raise _not_a_record(skipped[position:])


def _not_a_record(lines: list[Line]) -> InputError:
    """Blame the first line, unless that is a sound header above a broken record."""
    line = lines[len(lines) > 1 and _looks_like_header(lines[0])]
    return line.error(f"expected node ids, which must be numbers, but found {quoted(line.text)}")
