"""Decompressing a stream, within a limit on how far it may grow."""

import bz2
import io
import lzma
import os
import re
import sys
from typing import IO, Any

from dmgp.errors import InputError

HEAD_BYTES = 1 << 16
# Graphs shrink 3 to 50 times. Whatever grows far more than that is damaged, or made to do harm.
FREE_BYTES, MAX_GROWTH = 1 << 26, 200
LIMIT_VARIABLE = "DMGP_UNPACK_LIMIT"
_WIDEST_ZSTD_WINDOW = 31


def head_of(stream: io.BufferedReader) -> bytes:
    """The first bytes of a stream that has not been read yet. They stay unread."""
    return stream.peek(HEAD_BYTES)


def decompressed(stream: io.BufferedReader, file: IO[bytes]) -> io.BufferedReader:
    """The content of a compressed stream that comes from `file`, or else the stream itself."""
    head = head_of(stream)
    if head.startswith(b"\x1f\x8b"):
        return limited(*_gzip(stream), file=file)
    if re.match(b"BZh[1-9](1AY&SY|\x17rE8P)", head):
        return limited(bz2.open(stream), file=file)
    if head.startswith(b"\xfd7zXZ\0"):
        return limited(lzma.open(stream), file=file)
    # pzstd starts with a frame that is to be skipped.
    if head.startswith((b"\x28\xb5\x2f\xfd", b"\x50\x2a\x4d\x18")):
        return limited(*_zstd(stream), file=file)
    return stream


def limited(stream: Any, *damage: type[Exception], file: IO[bytes]) -> io.BufferedReader:
    """The stream, refused once it outgrows `file`. Its own kinds of `damage` become OSError."""
    return io.BufferedReader(_Limited(stream, damage, file), HEAD_BYTES)


def _gzip(stream: IO[bytes]) -> tuple[Any, Any]:
    try:
        from isal import igzip, isal_zlib
    except ImportError:  # ISA-L is faster than zlib, but is not built for every processor.
        import gzip

        return gzip.GzipFile(fileobj=stream), OSError
    return igzip.IGzipFile(fileobj=stream), isal_zlib.error


def _zstd(stream: IO[bytes]) -> tuple[Any, type[Exception]]:
    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd
    options: dict[int, int] = {zstd.DecompressionParameter.window_log_max: _WIDEST_ZSTD_WINDOW}
    return zstd.ZstdFile(stream, options=options), zstd.ZstdError


class _Limited(io.RawIOBase):
    """Counts what a stream yields. It seeks forward only, by reading, so that this counts too."""

    def __init__(self, stream: Any, damage: tuple[type[Exception], ...], file: IO[bytes]) -> None:
        self._stream, self._damage, self._file, self._offset = stream, damage, file, 0
        self._chosen_limit = _chosen_limit()

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._offset

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        if whence != io.SEEK_SET or offset < self._offset:
            raise OSError("an entry points backwards")
        while self._offset < offset and self.read(min(offset - self._offset, 1 << 20)):
            pass
        return self._offset

    def readinto(self, buffer: Any) -> int:
        try:
            count = self._stream.readinto(buffer)
        except self._damage as error:
            raise OSError(str(error)) from None
        self._offset += count
        limit = self._chosen_limit or FREE_BYTES + MAX_GROWTH * self._file.tell()
        if self._offset > limit:
            rule = f"{FREE_BYTES >> 20} MiB plus {MAX_GROWTH} times its packed size"
            raise InputError(
                f"{self._file.name}: it unpacks to more than the limit of "
                f"{f'{limit:,} bytes' if self._chosen_limit else rule}; if it is sound, set "
                f"{LIMIT_VARIABLE} to the number of bytes to allow"
            )
        return count


def _chosen_limit() -> int | None:
    if not (text := os.environ.get(LIMIT_VARIABLE)):
        return None
    try:
        limit = int(float(text))
    except (ValueError, OverflowError):
        limit = 0
    if limit < 1:
        raise InputError(f"{LIMIT_VARIABLE} must be a number of bytes, such as 1e12, not {text!r}")
    return limit
