"""Opening a text file as a stream of bytes with \\n line ends, whatever it is wrapped in."""

import bz2
import codecs
import gzip
import io
import lzma
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from dmgp.errors import InputError

_ARCHIVES: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ\0": lzma.open}
_FOREIGN = {
    b"PK\x03\x04": "a zip archive or a workbook",
    b"\x28\xb5\x2f\xfd": "compressed with zstd",
}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_HEAD_BYTES = 1 << 16
_PIECE_BYTES = 1 << 20


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Report a failure to read the file as bad input."""
    try:
        yield
    except EOFError:
        raise InputError(f"{path}: the archive is truncated") from None
    except UnicodeError:
        raise InputError(f"{path}: the text is truncated or not validly encoded") from None
    except (OSError, zlib.error, lzma.LZMAError) as error:
        cause = getattr(error, "strerror", None) or f"the file is damaged: {error}"
        raise InputError(f"{path}: {cause}") from None


class TextStream:
    """Forward reading of a file's text. Offsets count the bytes after unpacking and recoding."""

    def __init__(self, stream: Any, is_plain: bool) -> None:
        self._stream, self.is_plain, self.offset = stream, is_plain, 0

    def read(self, size: int) -> bytearray:
        data = bytearray(size)
        del data[self._stream.readinto(data) :]
        self.offset += len(data)
        return data

    def readline(self, limit: int = -1) -> bytes:
        line = self._stream.readline(limit)
        self.offset += len(line)
        return line

    def skip_to(self, offset: int) -> None:
        """Go forward to the offset, or to the end if that comes first."""
        if self.is_plain:
            self.offset = self._stream.seek(min(offset, self._stream.seek(0, io.SEEK_END)))
        while self.offset < offset and self.read(min(_PIECE_BYTES, offset - self.offset)):
            pass


@contextmanager
def open_text(path: Path) -> Iterator[TextStream]:
    with reading(path), ExitStack() as stack:
        stream: Any = stack.enter_context(open(path, "rb"))
        plain, head = stream, _head(stream)
        for magic, unpack in _ARCHIVES.items():
            if head.startswith(magic):
                stream = stack.enter_context(unpack(stream))
        head = _head(stream)
        for magic, kind in _FOREIGN.items():
            if head.startswith(magic):
                raise InputError(f"{path}: the file is {kind}; unpack or export it first")
        if head[257:262] == b"ustar":
            raise InputError(f"{path}: the file is a tar archive; unpack it first")
        if encoding := _encoding_to_recode(head):
            stream = io.BufferedReader(_Recoder(io.TextIOWrapper(stream, encoding)))
        text = TextStream(stream, stream is plain)
        if head.startswith(codecs.BOM_UTF8) and not encoding:
            text.read(len(codecs.BOM_UTF8))
        yield text


def _head(stream: Any) -> bytes:
    head = stream.read(_HEAD_BYTES)
    stream.seek(0)
    return head


def _encoding_to_recode(head: bytes) -> str | None:
    """The parsers take any encoding that extends ASCII, and lines that end in \\n or \\r\\n."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    start = head[:16]
    for zeros, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if len(start) >= 4 and not any(start[zeros::2]) and all(start[1 - zeros :: 2]):
            return encoding
    if b"\r" in head[:-1] and b"\n" not in head and b"\0" not in head:
        return "utf-8-sig" if head.startswith(codecs.BOM_UTF8) else "latin-1"
    return None


class _Recoder(io.RawIOBase):
    def __init__(self, text: io.TextIOWrapper) -> None:
        self._text, self._ready = text, b""

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._ready = self._ready or self._text.read(len(buffer)).encode()
        piece, self._ready = self._ready[: len(buffer)], self._ready[len(buffer) :]
        buffer[: len(piece)] = piece
        return len(piece)
