"""Telling a file's format from its content and its name."""

import re
import stat
from itertools import islice
from pathlib import Path

from dmgp.errors import InputError
from dmgp.io.text.shares import Line, first_lines
from dmgp.io.text.streams import open_text, reading

_MAGIC = {b"\x89HDF\r\n\x1a\n": "hdf5", b"\x93NUMPY": "npy", b"PAR1": "parquet"}
_BINARY = {*_MAGIC.values(), "parhip"}
_ARCHIVE_SUFFIXES = (".gz", ".bz2", ".xz")
_BY_SUFFIX = {
    **dict.fromkeys((".graph", ".metis", ".mgraph", ".chaco"), "metis"),
    **dict.fromkeys((".parhip", ".bgf"), "parhip"),
    **dict.fromkeys((".h5", ".hdf5"), "hdf5"),
    **dict.fromkeys((".csv", ".tsv", ".edges", ".edgelist", ".el"), "edgelist"),
    ".mtx": "matrix-market",
    ".gr": "dimacs",
    ".npy": "npy",
    ".parquet": "parquet",
}
_LINES_TO_LOOK_AT = 200


def format_by_name(path: Path) -> str | None:
    suffixes = [
        suffix.lower() for suffix in path.suffixes if suffix.lower() not in _ARCHIVE_SUFFIXES
    ]
    return _BY_SUFFIX.get(suffixes[-1]) if suffixes else None


def shards_of(path: Path) -> list[Path]:
    """The file itself, or a folder's data files: not Spark's _SUCCESS and .crc, nor empty ones."""
    with reading(path):
        mode = path.stat().st_mode
        if stat.S_ISREG(mode):
            return [path]
        if not stat.S_ISDIR(mode):
            raise InputError(f"{path}: not a regular file; every rank must be able to open it")
        visible = (
            each
            for each in path.rglob("*")
            if not any(part.startswith(("_", ".")) for part in each.relative_to(path).parts)
        )
        shards = sorted(each for each in visible if each.is_file() and each.stat().st_size)
    if not shards:
        raise InputError(f"{path}: the folder holds no shards")
    return shards


def detect(path: Path, declared: str | None) -> str:
    first = shards_of(path)[0]
    with open_text(first) as stream:
        head = bytes(stream.read(24))
    is_parhip = len(head) == 24 and head[0] < 64 and not any(head[1:8])
    marked = next((name for magic, name in _MAGIC.items() if head.startswith(magic)), None)
    found = declared or marked or ("parhip" if is_parhip else None)
    if path.is_dir():
        found = found or "edgelist"
        if found not in ("edgelist", "parquet"):
            raise InputError(f"{path}: a folder must hold edge-list or Parquet shards, not {found}")
    found = found or _text_format(path)
    if found in _BINARY and not stream.is_plain:
        raise InputError(
            f"{first}: only text can be read from an archive; unpack this {found} file"
        )
    return found


def _text_format(path: Path) -> str:
    lines: list[Line] = []
    size = 0
    for line in first_lines(path):
        text = line.text.strip().lower()
        if not lines and re.match("%+ ?matrixmarket", text):
            return "matrix-market"
        if not lines and re.match(r"p\s+\w+\s+\d+\s+\d+$", text):
            return "dimacs"
        if not re.match(r"[%#]|c(\s|$)", text) and (lines or text):
            lines.append(line)
            size += len(text)
        if len(lines) == _LINES_TO_LOOK_AT or size > 1 << 22:
            return format_by_name(path) or ("metis" if _fits_metis(lines, False) else "edgelist")
    return format_by_name(path) or ("metis" if _fits_metis(lines, True) else "edgelist")


def _fits_metis(lines: list[Line], is_all: bool) -> bool:
    """Whether the lines are a header and rows that agree with it, as an edge list's rarely do."""
    if not lines or not all(re.fullmatch(r"[0-9 \t]*", line.text) for line in lines):
        return False
    header, *rows = ([int(word[:30]) for word in line.text.split()] for line in lines)
    n, m, flags, kinds = [*header, 0, 0, 0, 0][:4]
    if (
        not 2 <= len(header) <= 4
        or set(str(flags)) - {"0", "1"}
        or any(islice(rows, min(n, len(rows)), None))
    ):
        return False
    leading = flags // 100 + flags // 10 % 10 * max(kinds, 1)
    neighbours = [row[leading :: 1 + flags % 10] for row in rows]
    if not all(1 <= node <= n for row in neighbours for node in row):
        return False
    widths = {len(row) for row in rows if row}
    if is_all and (len(rows) < n - 1 or not n):
        return len(widths) > 2
    entries = sum(map(len, neighbours))
    # Rows as wide as the header could be edges. Then only mutual neighbours tell them apart.
    mutual = all(
        node > len(rows) or row + 1 in neighbours[node - 1]
        for row, nodes in enumerate(neighbours)
        for node in nodes
    )
    if widths <= {len(header)}:
        return mutual and (entries == 2 * m if is_all else n == m)
    return mutual or len(widths) > 2 or (is_all and abs(entries - 2 * m) <= 1)
