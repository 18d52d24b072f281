"""One file from many ranks, on file systems that are shared, half shared and not shared."""

import errno
import os
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from jobs import names_in

from dmgp.errors import WriteError
from dmgp.io.output import sections

pytestmark = pytest.mark.mpi


def shares(ranks, seed):
    """Sections of shares that are empty, within a tile, a whole tile, and of many tiles."""
    rng = np.random.default_rng(seed)
    lengths = rng.choice([0, 0, 1, 30, 255, 256, 257, 1500], (4, ranks))
    return [[rng.integers(1, 256, length, np.uint8) for length in row] for row in lengths]


def write(comm, path, seed=1):
    """Return what the file should hold."""
    table = shares(comm.size, seed)
    sections.write_file(comm, path, [sections.binary(row[comm.rank], np.uint8) for row in table])
    return b"".join(share.tobytes() for row in table for share in row)


@pytest.fixture
def apart(comm, monkeypatch):
    """Every rank is on a host of its own."""
    monkeypatch.setattr(type(comm), "same_host", lambda self: comm)


@pytest.mark.parametrize("hosts", ["one", "apart"])
def test_each_tile_has_one_writer(on_ranks, folder, monkeypatch, request, hosts):
    if hosts == "apart":
        request.getfixturevalue("apart")
    touched, pwrite = [], os.pwrite

    def short_write(descriptor, data, position):
        count = pwrite(descriptor, data[:100], position)
        touched.extend(byte // 256 for byte in range(position, position + count))
        return count

    monkeypatch.setattr(os, "pwrite", short_write)

    def work(comm):
        outcomes, writers = [], set()
        for seed in range(8):
            touched.clear()
            expected = write(comm, folder.path / "out", seed)
            everyone = comm.collect(Counter(touched))
            writers |= {rank for rank, tiles in enumerate(everyone) if tiles}
            outcomes += [
                (folder.path / "out").read_bytes() == expected,
                sum(tiles.total() for tiles in everyone) == len(expected),
                sum(map(len, everyone)) == -(-len(expected) // 256),
            ]
        return all(outcomes), len(writers)

    assert on_ranks(work) == [(True, 1), (True, 2), (True, 3), (True, 5)]
    assert names_in(folder.path) == ["out"]


def absent(*arguments):
    raise FileNotFoundError


@pytest.mark.parametrize(
    ("target", "imitation"),
    [
        ("dmgp.io.output.sections.Sink", absent),
        ("os.pwrite", lambda descriptor, data, position: len(data)),
    ],
    ids=["a disk of its own", "a copy that is lost"],
)
def test_a_rank_that_does_not_share_the_file(
    on_ranks, world, folder, apart, monkeypatch, target, imitation
):
    if world.rank == 1:
        monkeypatch.setattr(target, imitation)
    path = folder.path / "out"
    assert all(on_ranks(lambda comm: write(comm, path) == path.read_bytes()))
    assert names_in(folder.path) == ["out"]


def test_a_pipe_gets_the_same_bytes(on_ranks, folder):
    pipe = folder.make("pipe", os.mkfifo)

    def work(comm):
        with ThreadPoolExecutor() as reader:
            received = reader.submit(pipe.read_bytes if comm.is_root else bytes)
            return write(comm, pipe) == received.result()

    assert all(on_ranks(work)) and pipe.is_fifo()


@pytest.mark.parametrize("call", ["pwrite", "fsync"])
def test_an_error_on_one_host_loses_nothing(on_ranks, world, folder, apart, monkeypatch, call):
    path = folder.write("out", "earlier")

    def over_quota(*arguments):
        raise OSError(errno.EDQUOT, "Disk quota exceeded")

    if world.rank == 1:
        monkeypatch.setattr(os, call, over_quota)

    def work(comm):
        with pytest.raises(WriteError, match="out: could not be written: Disk quota exceeded"):
            write(comm, path)

    on_ranks(work, [2, 5])
    assert names_in(folder.path) == ["out"] and path.read_text() == "earlier"
