"""Checking that all ranks see the same input.

On a shared file system, one `stat` per rank shows that they do. Where a rank sees another file, as
on node-local disks, it compares its copy with the root's.
"""

import socket
import zlib
from pathlib import Path

from dmgp.comm.communicator import Communicator
from dmgp.errors import InputError
from dmgp.io.files.folders import is_folder, shards_of
from dmgp.io.files.source import Source, reading

# Comparing large copies in full would take longer than reading a share of them.
COMPARED_BYTES = 1 << 26
_PIECE_BYTES = 1 << 14


def check_same_input(comm: Communicator, path: Path) -> None:
    """Refuse a file or folder that some rank does not see as the root does. Collective."""
    if comm.size == 1:
        return
    identity = _identity(path)
    is_copy = identity != comm.broadcast(identity)
    if not comm.max(int(is_copy)):
        return
    roots, root_host = comm.on_root(lambda: (_summary(path), socket.gethostname()))
    with comm.agreed_errors():
        try:
            mine = _summary(path) if is_copy else roots
        except InputError as error:
            raise unlike_the_roots(comm, path, f"it cannot read it ({error})") from None
        if mine != roots:
            sizes = f"it has {mine[0]}, but {root_host} has {roots[0]}"
            other = f"its copy has other content than the one on {root_host}"
            raise unlike_the_roots(comm, path, other if mine[0] == roots[0] else sizes)


def unlike_the_roots(comm: Communicator, origin: Path | Source, how: str) -> InputError:
    return InputError(
        f"{origin}: rank {comm.rank} on host {socket.gethostname()} does not see the same input "
        f"as rank 0: {how}"
    )


def _identity(path: Path) -> tuple[int, ...] | None:
    """What all hosts agree on for one shared file. They number devices differently."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _summary(path: Path) -> tuple[str, int]:
    """The size in words, and a checksum of the files' names, sizes and evenly spread pieces."""
    with reading(path):
        files = shards_of(path) if is_folder(path) else [Source(path, path.stat().st_size)]
    total, checksum = sum(file.size for file in files), 0
    stride = max(_PIECE_BYTES, _PIECE_BYTES * total // COMPARED_BYTES)
    for file in files:
        checksum = zlib.crc32(ascii((file.path.parts, file.size)).encode(), checksum)
        with reading(file), open(file.path, "rb") as stream:
            for start in (*range(0, file.size, stride), max(0, file.size - _PIECE_BYTES)):
                stream.seek(start)
                checksum = zlib.crc32(stream.read(_PIECE_BYTES), checksum)
    return f"{total:,} bytes" + f" in {len(files):,} shards" * (len(files) > 1), checksum
