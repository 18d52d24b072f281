"""Sharing the lines of text files among the ranks by bytes, and naming the line of an error."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dmgp.comm.communicator import Communicator
from dmgp.errors import InputError
from dmgp.io.text.streams import open_text
from dmgp.jit.arrays import U8

BLOCK_BYTES = 1 << 21
_UNMEASURED = 1 << 62
_LONGEST_HEADER_LINE = 1 << 20


class Line(NamedTuple):
    """A line near the start of a file, for reading headers."""

    path: Path
    number: int
    start: int
    stop: int
    text: str

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.path}, line {self.number}: {cause}")


@dataclass(frozen=True)
class Body:
    """The bytes of a file that follow its header."""

    path: Path
    start: int
    stop: int


@dataclass(frozen=True)
class Block:
    """Whole lines. The last one ends in a newline."""

    body: int
    path: Path
    offset: int
    text: U8

    def error(self, position: int, cause: str) -> InputError:
        """An error at this byte. A `{}` in the cause stands for the word that starts there."""
        word = re.match(rb"[^\s;]*", self.text[position : position + 40].tobytes())
        shown = quoted(word[0].decode(errors="replace").rstrip(",") if word else "")
        line, end = 1, self.offset + position
        with open_text(self.path) as stream:
            while data := stream.read(min(BLOCK_BYTES, max(0, end - stream.offset))):
                line += data.count(b"\n")
        return InputError(f"{self.path}, line {line}: {cause.replace('{}', shown)}")


def quoted(text: str) -> str:
    """A piece of the user's file, short and without control characters."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def first_lines(path: Path) -> Iterator[Line]:
    """The file's lines, each cut short if it is very long."""
    with open_text(path) as stream:
        number, start = 1, stream.offset
        while data := stream.readline(_LONGEST_HEADER_LINE):
            rest = data
            while rest and not rest.endswith(b"\n"):
                rest = stream.readline(_LONGEST_HEADER_LINE)
            text = data.decode(errors="replace").rstrip("\r\n")
            yield Line(path, number, start, stream.offset, text)
            number, start = number + 1, stream.offset


def body_of(path: Path, start: int, ranks: int) -> Body:
    """Find the file's end. An archive is unpacked for that only if ranks have to share it."""
    with open_text(path) as stream:
        if ranks == 1 and not stream.is_plain:
            return Body(path, start, _UNMEASURED)
        stream.skip_to(_UNMEASURED)
        return Body(path, start, stream.offset)


def own_blocks(comm: Communicator, bodies: Sequence[Body]) -> Iterator[Block]:
    """The lines that start in this rank's share of all the bytes. Does not communicate."""
    total = sum(body.stop - body.start for body in bodies)
    low, high = total * comm.rank // comm.size, total * (comm.rank + 1) // comm.size
    for index, body in enumerate(bodies):
        size = body.stop - body.start
        if max(low, 0) < min(high, size):
            yield from _blocks(index, body, body.start + max(low, 0), body.start + min(high, size))
        low, high = low - size, high - size


def _blocks(index: int, body: Body, start: int, stop: int) -> Iterator[Block]:
    with open_text(body.path) as stream:
        stream.skip_to(max(body.start, start - 1))
        if start > body.start:
            stream.readline()
        while (offset := stream.offset) < stop and (
            data := stream.read(min(BLOCK_BYTES, stop - offset))
        ):
            if not data.endswith(b"\n"):
                data += stream.readline().removesuffix(b"\n") + b"\n"
            yield Block(index, body.path, offset, np.frombuffer(data, np.uint8))
