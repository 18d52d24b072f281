"""Reductions, exchanges and agreed errors on a private MPI communicator."""

import os
import pickle
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain
from typing import Any, TypeVar, cast

import numpy as np
from mpi4py import MPI

from dmgp.errors import AGREED_ERRORS
from dmgp.jit.arrays import I64, Array, offsets_of

# Longer transfers are split, so that no MPI count nears 2^31.
MAX_MESSAGE_BYTES = 1 << 30

_EXCHANGE_TAG, _SWAP_TAG = 1, 2

T = TypeVar("T")
Summable = TypeVar("Summable", int, Array)


@dataclass
class Traffic:
    """What one rank has communicated, on a communicator and all that were split from it."""

    collectives: int = 0
    halo_exchanges: int = 0
    bytes_sent: int = 0


class Communicator:
    """A group of ranks. Every method is collective."""

    def __init__(self, mpi: MPI.Intracomm, traffic: Traffic | None = None) -> None:
        self.mpi = mpi
        self.rank: int = mpi.Get_rank()
        self.size: int = mpi.Get_size()
        self.traffic = traffic or Traffic()
        self._subgroups: dict[int | str, Communicator | None] = {}

    @property
    def is_root(self) -> bool:
        return self.rank == 0

    def sum(self, values: Summable) -> Summable:
        return self._reduce(self.mpi.Iallreduce, values, MPI.SUM)

    def max(self, values: Summable) -> Summable:
        return self._reduce(self.mpi.Iallreduce, values, MPI.MAX)

    def min(self, values: Summable) -> Summable:
        return self._reduce(self.mpi.Iallreduce, values, MPI.MIN)

    def scan(self, values: Array) -> tuple[Array, Array]:
        """The sum over all lower ranks, and the sum over all ranks."""
        before, total = values.copy(), values.copy()
        if self.size > 1:
            requests = self._start(self.mpi.Iexscan, before, MPI.SUM)
            _wait(requests + self._start(self.mpi.Iallreduce, total, MPI.SUM))
        if self.is_root:
            before.fill(0)
        return before, total

    def ranges(self, count: int) -> I64:
        """Number all ranks' items in rank order: rank r has ranges[r] up to ranges[r + 1]."""
        counts = np.full(self.size, count, np.int64)
        if self.size > 1:
            self._collective(self.mpi.Iallgather(MPI.IN_PLACE, counts), 8)
        return offsets_of(counts)

    def collect(self, item: T) -> list[T]:
        """Every rank's small Python object, on every rank."""
        if self.size == 1:
            return [item]
        mine = pickle.dumps(item)
        starts = self.ranges(len(mine))
        everyone = np.empty(starts[-1], np.uint8)
        layout = (everyone, np.diff(starts).tolist(), starts[:-1].tolist(), MPI.BYTE)
        self._collective(self.mpi.Iallgatherv(mine, layout), len(mine))
        return [pickle.loads(part.data) for part in np.split(everyone, starts[1:-1])]

    def broadcast(self, item: T, root: int = 0) -> T:
        """One rank's Python object, on every rank."""
        if self.size == 1:
            return item
        mine = pickle.dumps(item) if self.rank == root else b""
        data = np.empty(self.max(len(mine)), np.uint8)
        data[: len(mine)] = np.frombuffer(mine, np.uint8)
        for piece in _pieces(data):
            self._collective(self.mpi.Ibcast(piece, root), piece.size if mine else 0)
        return item if self.rank == root else pickle.loads(data.data)

    def incoming_counts(self, counts: I64) -> I64:
        """How much each rank has for this one, given how much this one has for each."""
        incoming = counts.copy()
        if self.size > 1:
            self._collective(self.mpi.Ialltoall(counts, incoming), counts.nbytes)
        return incoming

    def exchange(self, rows: Array, counts: I64, incoming: I64 | None = None) -> Array:
        """Send the next counts[r] rows to each rank r; return what arrives, in rank order.

        On a single rank the result is `rows` itself.
        """
        if self.size == 1:
            return rows
        if incoming is None:
            incoming = self.incoming_counts(counts)
        arrived = np.empty((sum(incoming.tolist()), *rows.shape[1:]), rows.dtype)
        inboxes = _by_rank(arrived, incoming)
        outboxes = _by_rank(np.ascontiguousarray(rows), counts)
        own_inbox, own_outbox = inboxes.pop(self.rank, None), outboxes.pop(self.rank, None)
        requests = [
            self.mpi.Irecv(piece, peer, _EXCHANGE_TAG)
            for peer, box in inboxes.items()
            for piece in _pieces(box)
        ]
        for peer, box in outboxes.items():
            requests += [self.mpi.Isend(piece, peer, _EXCHANGE_TAG) for piece in _pieces(box)]
            self.traffic.bytes_sent += box.size
        if own_inbox is not None:
            own_inbox[:] = own_outbox
        _wait(requests)
        self.traffic.collectives += 1
        return arrived

    def swap(self, peers: Sequence[int], flat: Array, borders: Sequence[int]) -> list[Array]:
        """Send flat[borders[i]:borders[i + 1]] to peers[i]; return what each peer sends in turn.

        Only the peers take part, and each must name this rank as one of its own.
        """
        step = max(1, MAX_MESSAGE_BYTES // flat.itemsize)
        # A piece shorter than the limit, if need be an empty one, ends a transfer.
        requests = [
            self.mpi.Isend(flat[start : min(start + step, stop)], peer, _SWAP_TAG)
            for peer, first, stop in zip(peers, borders, borders[1:], strict=False)
            for start in range(first, stop + 1, step)
        ]
        inboxes: list[list[Array]] = [[] for _ in peers]
        status = MPI.Status()
        for peer, pieces in zip(peers, inboxes, strict=True):
            while not pieces or len(pieces[-1]) == step:
                while not self.mpi.Iprobe(peer, _SWAP_TAG, status):
                    os.sched_yield()
                pieces.append(np.empty(status.Get_count() // flat.itemsize, flat.dtype))
                requests.append(self.mpi.Irecv(pieces[-1], peer, _SWAP_TAG))
        _wait(requests)
        self.traffic.halo_exchanges += 1
        self.traffic.bytes_sent += (borders[-1] - borders[0]) * flat.itemsize
        return [pieces[0] if len(pieces) == 1 else np.concatenate(pieces) for pieces in inboxes]

    def funnel(self, chunks: Iterable[Array], consume: Callable[[Array], object]) -> None:
        """Hand every rank's chunks to `consume` on the root: as bytes, in rank order."""
        mine = (
            np.ascontiguousarray(chunk).ravel().view(np.uint8) for chunk in chunks if chunk.size
        )
        nothing = np.empty(0, np.uint8)
        if not self.is_root:
            for chunk in chain(mine, [nothing]):
                self.swap([0], chunk, [0, len(chunk)])
            return
        for chunk in mine:
            consume(chunk)
        for rank in range(1, self.size):
            while len(chunk := self.swap([rank], nothing, [0, 0])[0]):
                consume(chunk)

    def on_root(self, work: Callable[[], T]) -> T:
        """Run `work` on the root alone. All ranks get its result, or its input or write error."""
        with self.agreed_errors():
            result = work() if self.is_root else None
        return cast(T, self.broadcast(result))

    def barrier(self) -> None:
        """Wait for all ranks, asleep: for waits that may last seconds."""
        if self.size > 1:
            self.traffic.collectives += 1
            request = self.mpi.Ibarrier()
            while not request.Test():
                time.sleep(0.001)

    @contextmanager
    def agreed_errors(self) -> Iterator[None]:
        """Raise the lowest rank's input or write error on all. The block must not communicate."""
        failure = None
        try:
            yield
        except AGREED_ERRORS as error:
            failure = error
        first = self.min(self.size if failure is None else self.rank)
        if first < self.size:
            raise self.broadcast(cast(Exception, failure), first) from None

    def first_ranks(self, count: int) -> "Communicator | None":
        """The group of ranks 0 to count − 1, or None on the other ranks."""
        if count == self.size:
            return self
        if count not in self._subgroups:
            self.traffic.collectives += 1
            mpi = self.mpi.Split(0 if self.rank < count else MPI.UNDEFINED, self.rank)
            self._subgroups[count] = self._adopt(mpi) if self.rank < count else None
        return self._subgroups[count]

    def same_host(self) -> "Communicator":
        """The group of ranks that share this rank's memory."""
        host = self._subgroups.get("host")
        if host is None:
            self.traffic.collectives += self.size > 1
            host = self._adopt(self.mpi.Split_type(MPI.COMM_TYPE_SHARED, self.rank))
            self._subgroups["host"] = host
        return host

    def free(self) -> None:
        for subgroup in self._subgroups.values():
            if subgroup is not None:
                subgroup.free()
        self.mpi.Free()

    def _adopt(self, mpi: MPI.Comm) -> "Communicator":
        return Communicator(MPI.Intracomm(mpi), self.traffic)

    def _reduce(self, start: Any, values: Any, operation: MPI.Op) -> Any:
        if not isinstance(values, np.ndarray):
            return self._reduce(start, np.array([values], np.int64), operation).item()
        result = values.copy()
        if self.size > 1:
            _wait(self._start(start, result, operation))
        return result

    def _start(self, start: Any, values: Array, operation: MPI.Op) -> list[MPI.Request]:
        requests = [start(MPI.IN_PLACE, piece, operation) for piece in _pieces(values.ravel())]
        self.traffic.collectives += len(requests)
        self.traffic.bytes_sent += values.nbytes
        return requests

    def _collective(self, request: MPI.Request, bytes_sent: int) -> None:
        self.traffic.collectives += 1
        self.traffic.bytes_sent += bytes_sent
        _wait([request])


def _wait(requests: list[MPI.Request]) -> None:
    # Polling here lets signal handlers run, and hands the core on where ranks share one.
    while not MPI.Request.Testall(requests):
        os.sched_yield()


def _pieces(flat: Array) -> list[Array]:
    if 0 < flat.nbytes <= MAX_MESSAGE_BYTES:
        return [flat]
    step = max(1, MAX_MESSAGE_BYTES // flat.itemsize)
    return [flat[start : start + step] for start in range(0, flat.size, step)]


def _by_rank(rows: Array, counts: I64) -> dict[int, Array]:
    """The bytes of each rank's rows, for the ranks that have any."""
    boxes, start = {}, 0
    for rank in counts.nonzero()[0].tolist():
        stop = start + counts.item(rank)
        boxes[rank] = rows[start:stop].reshape(-1).view(np.uint8)
        start = stop
    return boxes
