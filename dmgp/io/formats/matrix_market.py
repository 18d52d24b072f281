"""Reading Matrix Market files, also with the liberties that Network Repository's take."""

import re
from itertools import chain

from dmgp.comm.communicator import Communicator
from dmgp.errors import InputError
from dmgp.inputs import GraphFile
from dmgp.io.accept.loaded import Loaded
from dmgp.io.files.source import Source
from dmgp.io.formats.declared_edges import SIZE, Header, read_declared
from dmgp.io.text.heads import Line, first_lines, quoted, sample_of
from dmgp.runtime.progress import Progress

_VALUE_COLUMNS = {"pattern": 0, "complex": 2}
_VALUE_COLUMNS |= dict.fromkeys(("integer", "unsigned-integer", "real", "double"), 1)
_SIZES = re.compile(rf"[%\s]*{SIZE}\s+{SIZE}\s+{SIZE}\s*")


def read(comm: Communicator, file: GraphFile, sources: list[Source], progress: Progress) -> Loaded:
    return read_declared(comm, file, comm.on_root(lambda: _header(sources[0])), progress)


def _header(source: Source) -> Header:
    lines = (line for line in first_lines(source) if line.text.strip())
    data: list[Line] = []
    values, commented, is_all = None, None, True
    for line in lines:
        if re.match(r"[%\s]*matrixmarket", line.text.lower()):
            values = _value_columns(line) if values is None else values
        elif not _is_comment(line):
            data, is_all = sample_of(at for at in chain([line], lines) if not _is_comment(at))
            break
        elif _SIZES.fullmatch(line.text):
            commented = line
    if commented and not _starts_with_sizes(data, is_all):
        line, records = commented, data
    elif data:
        line, records = data[0], data[1:]
    else:
        raise InputError(f"{source}: the file ends before the line of sizes")
    if not (sizes := _SIZES.fullmatch(line.text)):
        advice = "; --format edgelist reads edges without one" * (len(line.text.split()) == 2)
        raise line.error(f"expected a line 'rows columns entries', not {quoted(line.text)}{advice}")
    rows, columns, entries = map(int, sizes.groups())
    if line is commented and rows != columns == entries:
        rows, entries = entries, rows  # KONECT's order.
    if rows != columns:
        raise line.error(f"the matrix is not square: it has {rows:,} rows and {columns:,} columns")
    if values is None:
        values = min(2, max(0, len(records[0].text.split()) - 2)) if records else 0
    return Header(line, rows, entries, values)


def _value_columns(banner: Line) -> int:
    words = [*banner.text.lower().lstrip("% \t").split(), "", "", ""]
    if words[:3] != ["matrixmarket", "matrix", "coordinate"] or words[3] not in _VALUE_COLUMNS:
        raise banner.error(
            f"expected '%%MatrixMarket matrix coordinate FIELD', not {quoted(banner.text)}"
        )
    return _VALUE_COLUMNS[words[3]]


def _starts_with_sizes(data: list[Line], is_all: bool) -> bool:
    """Whether the first line declares sizes that the others keep to. It could be an entry."""
    if not data or not (sizes := _SIZES.fullmatch(data[0].text)):
        return False
    rows, columns, entries = map(int, sizes.groups())
    ids = [word for line in data[1:] for word in line.text.split()[:2] if re.fullmatch(SIZE, word)]
    fits = entries == len(data) - 1 if is_all else entries >= len(data) - 1
    return rows == columns and fits and all(int(word) <= rows for word in ids)


def _is_comment(line: Line) -> bool:
    return line.text.lstrip().startswith(("%", "#"))
