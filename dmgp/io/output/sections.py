"""Writing one file from all ranks and threads side by side.

A file is a row of sections, and a section is the ranks' shares in rank order. Every size is known
beforehand, so each rank knows where its bytes go. An NFS client writes back whole pages, though,
and would overwrite what another host put into the same page. So the file is divided into tiles,
and the rank that has a tile's first byte writes all of it: the others send it their bytes.

If the output is a pipe or a device, or the ranks turn out not to share the file, the root writes
the same bytes from start to end.
"""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dmgp.comm.communicator import Communicator
from dmgp.io.output.safe import Sink, is_device, output_file, write_errors
from dmgp.jit.arrays import I64, U8, Array, offsets_of
from dmgp.jit.threads import in_parallel, thread_count

# A multiple of every page size, and the usual stripe of a parallel file system.
TILE_BYTES = 1 << 20
# A thread prepares about this many numbers at a time.
CHUNK_NUMBERS = 1 << 17
_SAMPLE_BYTES = 4096


class Section(NamedTuple):
    """This rank's share of a section, in chunks that any thread can make at any time."""

    sizes: Sequence[int]  # Of the chunks, in bytes.
    make: Callable[[int], U8]


class _NotShared(Exception):
    """What a rank writes does not reach the root's file. All ranks raise it together."""


def from_root(comm: Communicator, data: bytes) -> Section:
    """A section that holds the root's data alone."""
    return Section([len(data)] * comm.is_root, lambda _: np.frombuffer(data, np.uint8))


def binary(rows: Array, dtype: Any) -> Section:
    """A section of every rank's values, as this type."""
    values, width = rows.reshape(-1), np.dtype(dtype).itemsize
    chunks = chunks_of(len(values))
    return Section(
        [width * (chunk.stop - chunk.start) for chunk in chunks],
        lambda index: np.ascontiguousarray(values[chunks[index]], dtype).view(np.uint8),
    )


def chunks_of(count: int) -> list[slice]:
    starts = range(0, count, CHUNK_NUMBERS)
    return [slice(start, min(start + CHUNK_NUMBERS, count)) for start in starts]


def write_file(comm: Communicator, path: Path, sections: Sequence[Section]) -> None:
    """Write the file whole or not at all. Collective."""
    if not comm.on_root(lambda: is_device(path)):
        with suppress(_NotShared):
            return _write_side_by_side(comm, path, sections)
    with output_file(comm, path) as sink:
        for section in sections:
            comm.funnel(_in_order(section), sink.write)


def _in_order(section: Section) -> Iterator[U8]:
    indices, step = range(len(section.sizes)), thread_count()
    for start in indices[::step]:
        yield from in_parallel(section.make, indices[start : start + step])


class _Layout:
    """Where the shares lie. Rank r's share of section s is number s · ranks + r."""

    def __init__(self, comm: Communicator, sections: Sequence[Section]) -> None:
        self.ranks = comm.size
        sizes = [np.diff(comm.ranges(sum(section.sizes))) for section in sections]
        self.borders = offsets_of(np.concatenate(sizes))
        self.size = int(self.borders[-1])

    def heads(self, section: int) -> tuple[I64, I64, I64]:
        """For each rank: where its share starts, its bytes in a tile begun earlier, and whose."""
        borders = self.borders[section * self.ranks : (section + 1) * self.ranks + 1]
        starts = borders[:-1]
        lengths = np.minimum(np.diff(borders), -starts % TILE_BYTES)
        shares = np.searchsorted(self.borders, starts - starts % TILE_BYTES, side="right") - 1
        return starts, lengths, shares % self.ranks

    def has_a_tile(self, rank: int) -> bool:
        tiles_before = -(-self.borders // TILE_BYTES)
        return bool(np.diff(tiles_before)[rank :: self.ranks].any())


def _write_side_by_side(comm: Communicator, path: Path, sections: Sequence[Section]) -> None:
    layout = _Layout(comm, sections)
    writes = layout.has_a_tile(comm.rank)
    with_the_root = comm.same_host().max(int(comm.is_root))
    across_hosts = bool(comm.max(int(writes and not with_the_root)))
    with output_file(comm, path, named=across_hosts) as roots, ExitStack() as stack:
        with comm.agreed_errors(), write_errors(path):
            if comm.is_root:
                roots.truncate(layout.size)
        address, inode = comm.broadcast((roots.address, os.fstat(roots.fileno()).st_ino))
        sink: Sink | None = roots
        if writes and not comm.is_root:
            sink = _join(address, inode if with_the_root else None, stack)
        if comm.max(int(sink is None)) or sink is None:
            raise _NotShared
        samples: dict[int, bytes] = {}
        for index, section in enumerate(sections):
            samples |= _write_share(comm, sink, section, *layout.heads(index))
        with comm.agreed_errors(), write_errors(path):
            sink.finish()
            stack.close()
        if across_hosts and not comm.min(int(_reads_back(address, samples))):
            raise _NotShared


def _join(address: str, inode: int | None, stack: ExitStack) -> Sink | None:
    """Open the root's file, if this rank can reach it."""
    with suppress(OSError):
        # The address of a nameless file has a process id, which another container may have too.
        if inode in (None, os.stat(address).st_ino):
            sink = stack.enter_context(Sink(address, "r+"))
            sink.address = address
            return sink
    return None


def _write_share(
    comm: Communicator, sink: Sink, section: Section, starts: I64, heads: I64, writers: I64
) -> dict[int, bytes]:
    """Write this rank's tiles of a section. Return its last bytes, by their position."""
    start, head = int(starts[comm.rank]), int(heads[comm.rank])
    offsets = offsets_of(np.array(section.sizes, np.int64)).tolist()
    early = int(np.searchsorted(offsets, head))  # The chunks that the head reaches into.
    front = np.concatenate([np.empty(0, np.uint8), *in_parallel(section.make, range(early))])

    counts, incoming = np.zeros_like(heads), np.where(writers == comm.rank, heads, 0)
    counts[writers[comm.rank]] = head
    arrived = comm.exchange(front[:head], counts, incoming)
    # The heads in one tile follow each other.
    senders = np.flatnonzero(incoming)
    firsts = senders[np.unique(starts[senders] // TILE_BYTES, return_index=True)[1]]
    runs = np.split(arrived, offsets_of(incoming)[firsts[1:]])
    for position, run in zip(starts[firsts].tolist(), runs, strict=False):
        sink.write(run, position)

    def write(index: int) -> tuple[int, bytes]:
        is_front = index < early
        chunk = front[head:] if is_front else section.make(index)
        position = start + (head if is_front else offsets[index])
        sink.write(chunk, position)
        return position + max(0, len(chunk) - _SAMPLE_BYTES), chunk[-_SAMPLE_BYTES:].tobytes()

    written = in_parallel(write, range(max(0, early - 1), len(section.sizes)))
    return dict([sample for sample in written if sample[1]][-1:])


def _reads_back(address: str, samples: dict[int, bytes]) -> bool:
    """Some file systems, such as mounted object stores, keep only the last writer's copy."""
    with suppress(OSError), open(address if samples else os.devnull, "rb") as file:
        return all(os.pread(file.fileno(), len(data), at) == data for at, data in samples.items())
    return False
