"""Reading edges after a header that declares the sizes: DIMACS, PACE and Matrix Market."""

import re
from pathlib import Path
from typing import NamedTuple

from dmgp.comm.communicator import Communicator
from dmgp.errors import InputError
from dmgp.inputs import GraphFile
from dmgp.io.accept.edges import accept_edges, note_ignored_values
from dmgp.io.accept.loaded import Loaded
from dmgp.io.text.shares import Body, Line, body_of, first_lines, quoted
from dmgp.io.text.table import ABSENT, Layout, read_table
from dmgp.runtime.progress import Progress
from dmgp.runtime.startup import load_kernels

_VALUE_COLUMNS = {"pattern": 0, "integer": 1, "real": 1, "double": 1, "complex": 2}
_SIZE = "([0-9]{1,30})"


class Header(NamedTuple):
    line: Line
    n: int
    records: int
    values: int  # Columns after the two ids.
    lettered: bool


def read(comm: Communicator, file: GraphFile, progress: Progress) -> Loaded:
    header, body = comm.on_root(lambda: _open(file, comm.size))
    if header.values and not file.edge_weights:
        note_ignored_values(str(file.path), "the values after the ids", progress)
    columns, weight = 2 + header.values, 2 if file.edge_weights else ABSENT
    layout = Layout(
        weight=weight,
        fewest=columns,
        most=columns,
        lowest=1,
        highest=header.n,
        lettered=int(header.lettered),
    )
    load_kernels(comm, progress, "dmgp.io.text.table")
    ends, weights = read_table(comm, [body], [layout])
    if (found := comm.sum(len(ends[0]))) != header.records:
        doubt = "; is it truncated?" if found < header.records else ""
        raise header.line.error(
            f"the header promises {header.records:,} entries, but the file has {found:,}{doubt}"
        )
    graph = accept_edges(
        comm, ends, weights if file.edge_weights else None, header.n, str(file.path), progress
    )
    graph.ids = None
    return graph


def _open(file: GraphFile, ranks: int) -> tuple[Header, Body]:
    path = Path(file.path)
    header = _dimacs_header(path) if file.format == "dimacs" else _matrix_header(path)
    body = body_of(path, header.line.stop, ranks)
    if 4 * header.records > body.stop - body.start + 1 or header.n >= 2**63:
        raise header.line.error("the header promises more than the file can hold; is it truncated?")
    if file.edge_weights and header.values != 1:
        raise InputError(
            f"{path}: --edge-weights needs one real value per entry, not {header.values}"
        )
    return header, body


def _dimacs_header(path: Path) -> Header:
    lines = (line for line in first_lines(path) if line.text.strip()[:1] not in ("", "c", "%", "#"))
    line, record = next(lines, None), next(lines, None)
    if line is None:
        raise InputError(f"{path}: found no DIMACS header 'p TYPE n m'")
    if not (sizes := re.fullmatch(rf"\s*p\s+\S+\s+{_SIZE}\s+{_SIZE}\s*", line.text)):
        raise line.error(f"expected the DIMACS header 'p TYPE n m', not {quoted(line.text)}")
    numbers = re.sub("^[a-z]", "", record.text.strip()).split() if record else []
    return Header(line, int(sizes[1]), int(sizes[2]), int(len(numbers) > 2), lettered=True)


def _matrix_header(path: Path) -> Header:
    lines = (line for line in first_lines(path) if line.text.strip())
    if (banner := next(lines, None)) is None:
        raise InputError(f"{path}: the file is empty")
    words = banner.text.lower().lstrip("% \t").split()
    if (
        words[:3] != ["matrixmarket", "matrix", "coordinate"]
        or len(words) < 4
        or words[3] not in _VALUE_COLUMNS
    ):
        raise banner.error(
            f"expected '%%MatrixMarket matrix coordinate FIELD', not {quoted(banner.text)}"
        )
    if (line := next((line for line in lines if line.text.strip()[0] not in "%#"), None)) is None:
        raise InputError(f"{path}: the file ends before the line of sizes")
    if not (sizes := re.fullmatch(rf"\s*{_SIZE}\s+{_SIZE}\s+{_SIZE}\s*", line.text)):
        raise line.error(f"expected 'rows columns entries', not {quoted(line.text)}")
    rows, columns, entries = map(int, sizes.groups())
    if rows != columns:
        raise line.error(f"the matrix is not square: it has {rows:,} rows and {columns:,} columns")
    return Header(line, rows, entries, _VALUE_COLUMNS[words[3]], lettered=False)
