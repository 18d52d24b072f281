"""Reading a file's bytes in place, through compression and out of tar and zip archives.

Nothing is written to disk, so a member's name is only a label. A compressed tar archive has no
table of contents, and listing it costs as much as reading it. So the first member that looks like
a graph is read on the presumption that it is the only one, and the rest is searched afterwards.
"""

import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, NamedTuple, cast

from dmgp.errors import InputError
from dmgp.io.files.compression import HEAD_BYTES, decompressed, head_of, limited
from dmgp.io.files.naming import choice_error, looks_like_graph
from dmgp.io.files.source import Source, reading

_SEVERAL = "the archive holds several graphs"


class _Member(NamedTuple):
    name: str
    size: int
    open: Callable[[], io.BufferedReader]

    def is_graph(self) -> bool:
        return looks_like_graph(self.name, head_of(self.open()))


@dataclass(frozen=True)
class Content:
    """The unpacked bytes of a source."""

    stream: io.BufferedReader
    is_plain: bool  # Whether the stream is the file itself, and so can be entered anywhere.
    stored_offset: Callable[[], int]  # How many of the source's bytes have been used.
    finish: Callable[[], None] = lambda: None  # After the last byte: checks the rest of an archive.


@contextmanager
def open_content(source: Source) -> Iterator[Content]:
    with _open(source.path) as (file, stream, members):
        if members is None:
            yield Content(stream, stream is file, file.tell)
            return
        if source.member is None:
            raise InputError(f"{source}: an archive is read only as a whole GRAPH; unpack this one")
        member = next((each for each in members if each.name == source.member), None)
        if member is None:
            raise InputError(f"{source}: the archive has changed while it was read")
        stored = member.open()
        finish = partial(_check_rest, source, members)
        yield Content(decompressed(stored, file), False, stored.tell, finish)


def find_source(path: Path, wanted: str | None = None, presume: bool = True) -> Source:
    """A regular file, or if it is an archive, its graph or the member that the user wants."""
    with _open(path) as (file, stream, members):
        if members is None:
            if wanted is not None:
                raise InputError(f"{path}: --member is for tar and zip archives")
            return Source(path, path.stat().st_size)
        everything, chosen = [], []
        for member in members:
            everything.append(Source(path, member.size, member.name))
            if wanted is None and member.is_graph():
                if presume and stream is not file:
                    return Source(path, member.size, member.name, is_presumed=True)
                chosen.append(everything[-1])
            elif wanted == member.name:
                return everything[-1]
            elif wanted == PurePosixPath(member.name).name:
                chosen.append(everything[-1])
    if len(chosen) == 1 or (wanted is None and len(everything) == 1):
        return (chosen or everything)[0]
    names = [str(source.member) for source in chosen or everything]
    if "[Content_Types].xml" in names or "content.xml" in names:
        raise InputError(f"{path}: the file is a workbook; export it as CSV")
    missing = "found no graph in the archive" if wanted is None else f"found no member {wanted!r}"
    raise choice_error(path, _SEVERAL if chosen else missing, names)


def zip_members(path: Path) -> dict[str, Source]:
    """A zip archive's members by name. Any other file has none."""
    with _open(path) as (file, _, members):
        found = members if members and _is_zip(head_of(file)) else ()
        return {member.name: Source(path, member.size, member.name) for member in found}


def _check_rest(source: Source, members: Iterator[_Member]) -> None:
    rivals = [member.name for member in members if source.is_presumed and member.is_graph()]
    if rivals:
        raise choice_error(source.path, _SEVERAL, [str(source.member), *rivals])


@contextmanager
def _open(
    path: Path,
) -> Iterator[tuple[io.BufferedReader, io.BufferedReader, Iterator[_Member] | None]]:
    """The file, its decompressed stream, and the members if that is an archive."""
    with reading(path), open(str(path), "rb", buffering=HEAD_BYTES) as opened:
        file = cast(io.BufferedReader, opened)
        stream = decompressed(file, file)
        if stream is file and _is_zip(head_of(file)):
            yield file, stream, _in_zip(path, file)
        else:
            is_tar = head_of(stream)[257:265].startswith((b"ustar\0", b"ustar  \0"))
            yield file, stream, _in_tar(path, stream, file) if is_tar else None


def _is_zip(head: bytes) -> bool:
    return head.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def _in_zip(path: Path, file: IO[bytes]) -> Iterator[_Member]:
    import zipfile

    # zipfile raises RuntimeError for a password, and its subclass for an unknown feature.
    damage = zipfile.BadZipFile, RuntimeError, ValueError, OverflowError

    def opened(entry: zipfile.ZipInfo) -> io.BufferedReader:
        # zipfile unpacks the other methods in steps of unbounded size.
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError(f"{path}: only stored and deflated members are read; unpack it first")
        with _refused(path, "a zip archive that cannot be read", damage):
            return limited(archive.open(entry.filename), zipfile.BadZipFile, file=file)

    with _refused(path, "a zip archive or a workbook that is truncated or damaged", damage):
        archive = zipfile.ZipFile(file)
    for entry in archive.infolist():
        if not entry.filename.endswith("/"):
            yield _Member(entry.filename, entry.file_size, partial(opened, entry))


def _in_tar(path: Path, stream: io.BufferedReader, file: IO[bytes]) -> Iterator[_Member]:
    import tarfile

    def opened(entry: tarfile.TarInfo) -> io.BufferedReader:
        return limited(archive.extractfile(entry), tarfile.TarError, file=file)

    damage = tarfile.TarError, ValueError, OverflowError, IndexError, RecursionError
    with _refused(path, "the archive is truncated or damaged", damage):
        archive = tarfile.TarFile(fileobj=stream)
        for entry in archive:
            if entry.isfile():
                yield _Member(entry.name.removeprefix("./"), entry.size, partial(opened, entry))
    # A compressed stream's checksum is at its very end.
    while stream.read(1 << 20):
        pass


@contextmanager
def _refused(path: Path, problem: str, damage: tuple[type[Exception], ...]) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except damage as error:
        raise InputError(f"{path}: {problem}: {error}") from None
