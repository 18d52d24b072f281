"""The first lines of a text file, which Python reads to learn how a kernel should read the rest."""

import math
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from dmgp.errors import InputError
from dmgp.io.files.source import Source
from dmgp.io.text.streams import is_plain, open_text

SAMPLE_LINES = 200
_SAMPLE_CHARACTERS = 1 << 22
_LONGEST_LINE = 1 << 20
_LINES_ONE_BY_ONE = 50 * SAMPLE_LINES
_IDLE_LINES = re.compile(rb'(?:[\s,;"]*\n|[ \t]*(?:[#%]|//|c(?=\s)).*\n)++')


class Line(NamedTuple):
    source: Source
    number: int
    start: int
    stop: int
    text: str

    @property
    def place(self) -> str:
        return f"{self.source}, line {self.number}"

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.place}: {cause}")


def quoted(text: str) -> str:
    """A piece of the user's file, short and without control characters."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def words_of(line: Line) -> list[str]:
    return re.findall(r'[^\s,;"]+', line.text)


def first_lines(source: Source) -> Iterator[Line]:
    """The file's lines, each cut short if it is very long.

    Far into the file, which no sample reaches, blank lines and comments may be left out.
    """
    with open_text(source) as stream:
        number, start = 1, stream.offset
        while data := stream.readline(_LONGEST_LINE):
            rest = data
            while rest and not rest.endswith(b"\n"):
                rest = stream.readline(_LONGEST_LINE)
            text = data.decode(errors="replace").rstrip("\r\n")
            yield Line(source, number, start, stream.offset, text)
            while number > _LINES_ONE_BY_ONE and (idle := _IDLE_LINES.match(stream.peek())):
                number += stream.read(idle.end()).count(b"\n")
            number, start = number + 1, stream.offset


def sample_of(lines: Iterable[Line]) -> tuple[list[Line], bool]:
    """Enough of the lines to judge the rest by, and whether that is all of them."""
    sample, size = [], 0
    for line in lines:
        sample.append(line)
        size += len(line.text)
        if len(sample) == SAMPLE_LINES or size > _SAMPLE_CHARACTERS:
            return sample, False
    return sample, True


def room_after(line: Line) -> float:
    """How many bytes can follow the line. A packed file does not tell."""
    return line.source.size - line.stop if is_plain(line.source) else math.inf
