"""Writing one file from all ranks and threads side by side.

A file is a row of sections, and a section is the ranks' shares in rank order. Every size is known
beforehand, so each rank knows where its bytes go. An NFS client writes back whole pages, though,
and would overwrite what another host put into the same page. So the file is divided into tiles,
and the rank that has a tile's first byte writes all of it: the others send it their bytes.

If the output is a pipe or a device, or the ranks turn out not to share the file, the root writes
the same bytes from start to end.
"""

import os
from bisect import bisect_left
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

Samples = dict[int, bytes]  # Bytes that this rank wrote, by their position.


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


class _Heads(NamedTuple):
    """The head of each rank's share of a section: its bytes in a tile that began before it."""

    starts: I64
    lengths: I64
    writers: I64


class _Layout:
    """Where the shares lie. Rank r's share of section s is number s · ranks + r."""

    def __init__(self, comm: Communicator, sections: Sequence[Section]) -> None:
        self.ranks = comm.size
        sizes = np.zeros((len(sections), comm.size), np.int64)
        sizes[:, comm.rank] = [sum(section.sizes) for section in sections]
        self.borders = offsets_of(comm.sum(sizes).ravel())
        self.size = int(self.borders[-1])

    def heads(self, section: int) -> _Heads:
        borders = self.borders[section * self.ranks : (section + 1) * self.ranks + 1]
        starts = borders[:-1]
        lengths = np.minimum(np.diff(borders), -starts % TILE_BYTES)
        shares = np.searchsorted(self.borders, starts - starts % TILE_BYTES, side="right") - 1
        return _Heads(starts, lengths, shares % self.ranks)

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
        address, status = comm.broadcast((roots.address, os.fstat(roots.fileno())))
        sink: Sink | None = roots
        if writes and not comm.is_root:
            sink = _join(address, status if with_the_root else None, stack)
        if comm.max(int(sink is None)) or sink is None:
            raise _NotShared
        samples: Samples = {}
        for index, section in enumerate(sections):
            samples |= _write_share(comm, sink, section, layout.heads(index))
        with comm.agreed_errors(), write_errors(path):
            sink.finish()
            stack.close()
        if across_hosts and not comm.min(int(_reads_back(address, samples))):
            raise _NotShared


def _join(address: str, status: os.stat_result | None, stack: ExitStack) -> Sink | None:
    """Open the root's file, if this rank can reach it. Its status holds only on the root's host."""
    with suppress(OSError):
        # The address of a nameless file has a process id, which another container may have too.
        if status is None or os.path.samestat(status, os.stat(address)):
            sink = stack.enter_context(Sink(address, "r+"))
            sink.address = address
            return sink
    return None


def _write_share(comm: Communicator, sink: Sink, section: Section, heads: _Heads) -> Samples:
    """Write this rank's tiles of a section, and return a sample of their end."""
    start, head = heads.starts.item(comm.rank), heads.lengths.item(comm.rank)
    offsets = offsets_of(np.array(section.sizes, np.int64)).tolist()
    early = bisect_left(offsets, head)  # The number of chunks that the head reaches into.
    front = np.concatenate([np.empty(0, np.uint8), *in_parallel(section.make, range(early))])
    _hand_over_heads(comm, sink, front[:head], heads)

    def write(index: int) -> Samples:
        chunk = front[head:] if index < early else section.make(index)
        end = start + offsets[index + 1]
        sink.write(chunk, end - len(chunk))
        sample = chunk[-_SAMPLE_BYTES:].tobytes()
        return {end - len(sample): sample} if sample else {}

    # What is left of the early chunks is written in the last one's turn.
    samples = in_parallel(write, range(max(0, early - 1), len(section.sizes)))
    return samples[-1] if samples else {}


def _hand_over_heads(comm: Communicator, sink: Sink, mine: U8, heads: _Heads) -> None:
    """Send this rank's head to its tile's writer, and write those that arrive. Collective."""
    counts = np.zeros(comm.size, np.int64)
    counts[heads.writers[comm.rank]] = len(mine)
    incoming = np.where(heads.writers == comm.rank, heads.lengths, 0)
    arrived = comm.exchange(mine, counts, incoming)
    # The heads in one tile follow each other, so they are written at once.
    senders = np.flatnonzero(incoming)
    firsts = senders[np.unique(heads.starts[senders] // TILE_BYTES, return_index=True)[1]]
    runs = np.split(arrived, offsets_of(incoming)[firsts[1:]])
    for position, run in zip(heads.starts[firsts].tolist(), runs, strict=False):
        sink.write(run, position)


def _reads_back(address: str, samples: Samples) -> bool:
    """Some file systems, such as mounted object stores, keep only the last writer's copy."""
    with suppress(OSError), open(address if samples else os.devnull, "rb") as file:
        return all(os.pread(file.fileno(), len(data), at) == data for at, data in samples.items())
    return False
