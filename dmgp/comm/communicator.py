"""Reductions, exchanges and agreed errors among a private group of ranks."""

import pickle
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, pairwise
from typing import Any, TypeVar, cast

import numpy as np

from dmgp.comm.route import Route, Side, flat_bytes
from dmgp.comm.steps import MAX, MIN, OR, SUM, Steps, Traffic
from dmgp.errors import AGREED_ERRORS
from dmgp.jit.arrays import I64, Array, offsets_of

# Up to this size, one reduction of a table with a row per rank beats a scan's several steps.
MAX_TABLE_BYTES = 1 << 15

T = TypeVar("T")
Summable = TypeVar("Summable", int, Array)


class Communicator:
    """A group of ranks. Every method is collective."""

    def __init__(self, mpi: Any) -> None:
        """Take over an mpi4py communicator, or anything else that carries out `Steps`."""
        if not isinstance(mpi, Steps):
            from dmgp.comm.transport import Transport

            mpi = Transport(mpi, Traffic())
        self.transport: Steps = mpi
        self.mpi, self.traffic = self.transport.mpi, self.transport.traffic
        self.rank, self.size = self.transport.rank, self.transport.size
        self._host: Communicator | None = None
        self._subgroups: dict[Sequence[int], Communicator] = {}

    @property
    def is_root(self) -> bool:
        return self.rank == 0

    def sum(self, values: Summable) -> Summable:
        return self._reduce(values, SUM)

    def max(self, values: Summable) -> Summable:
        return self._reduce(values, MAX)

    def min(self, values: Summable) -> Summable:
        return self._reduce(values, MIN)

    def scan(self, values: Array) -> tuple[Array, Array]:
        """The sum over all lower ranks, and the sum over all ranks."""
        if self.size == 1 or self.size * values.nbytes <= MAX_TABLE_BYTES:
            table = self.table_of(values)
            return table[: self.rank].sum(0, values.dtype), table.sum(0, values.dtype)
        # After step s a rank has the sum of the 2^s ranks up to it (Hillis and Steele, 1986).
        through, total, arriving = values.copy(), values.copy(), np.zeros_like(values, order="C")
        sent, received = (array.reshape(-1).view(np.uint8) for array in (through, arriving))
        for step in range(self.transport.halvings):
            higher, lower = self.rank + (1 << step), self.rank - (1 << step)
            self.transport.transfer(
                [(higher, sent)] if higher < self.size else [],
                [(lower, received)] if lower >= 0 else [],
                None if step else total,
            )
            if lower >= 0:
                through += arriving
        return through - values, total

    def ranges(self, count: int) -> I64:
        """Number all ranks' items in rank order: rank r has ranges[r] up to ranges[r + 1]."""
        return offsets_of(self.table_of(np.int64(count)))

    def table_of(self, values: Any) -> Array:
        """Every rank's values, as rows."""
        table = np.zeros((self.size, *values.shape), values.dtype)
        table[self.rank] = values
        if self.size > 1:
            self.transport.reduce(table, SUM)
        return table

    def collect(self, item: T) -> list[T]:
        """Every rank's small Python object, on every rank."""
        if self.size == 1:
            return [item]
        mine = pickle.dumps(item)
        starts = self.ranges(len(mine)).tolist()
        everyone = np.zeros(starts[-1], np.uint8)
        everyone.data[starts[self.rank] : starts[self.rank + 1]] = mine
        self.transport.reduce(everyone, OR)
        return [pickle.loads(everyone.data[start:stop]) for start, stop in pairwise(starts)]

    def broadcast(self, item: T, root: int = 0) -> T:
        """One rank's Python object, on every rank."""
        if self.size == 1:
            return item
        mine = pickle.dumps(item) if self.rank == root else b""
        data = np.empty(self.max(len(mine)), np.uint8)
        data.data[: len(mine)] = mine
        self.transport.broadcast(data, root)
        return item if self.rank == root else pickle.loads(data.data)

    def route(self, counts: I64) -> Route:
        """A plan to send the next counts[r] rows to each rank r."""
        return Route(self.transport, Side.of(counts))

    def direct_route(self, counts: I64, incoming: I64) -> Route:
        """A route that the receivers know too. It needs no announcing, and never goes by relay."""
        return Route(self.transport, Side.of(counts), Side.of(incoming))

    def incoming_counts(self, counts: I64) -> I64:
        """How much each rank has for this one, given how much this one has for each."""
        route, incoming = self.route(np.sign(counts)), np.zeros_like(counts)
        arrived = route.send(counts[route.out.peers])
        incoming[route.into.peers] = arrived
        return incoming

    def exchange(self, rows: Array, counts: I64, incoming: I64 | None = None) -> Array:
        """Send the next counts[r] rows to each rank r; return what arrives, in rank order.

        On a single rank the result is `rows` itself.
        """
        if self.size == 1:
            return rows
        route = self.route(counts) if incoming is None else self.direct_route(counts, incoming)
        return route.send(rows)

    def swap(self, peers: Sequence[int], flat: Array, borders: Sequence[int]) -> list[Array]:
        """Send flat[borders[i]:borders[i + 1]] to peers[i]; return what each peer sends in turn.

        Only the peers take part, and each must name this rank as one of its own.
        """
        arrived, ends = self.transport.swap(Side(list(peers), list(borders)).parcels(flat), peers)
        return [arrived[start:stop].view(flat.dtype) for start, stop in pairwise(ends)]

    def shift(self, rows: Array, ranks: int, target: Array, summing: Array | None = None) -> None:
        """Send the rows so many ranks on, in a circle, and fill the target from as many back.

        The same step sums `summing` over all ranks, in place.
        """
        data, inbox = flat_bytes(rows), flat_bytes(target)
        ahead, back = (self.rank + ranks) % self.size, (self.rank - ranks) % self.size
        self.transport.transfer(
            [(ahead, data)] if data.size else [], [(back, inbox)] if inbox.size else [], summing
        )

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
            self.transport.barrier()

    def sleep(self, waker: int) -> None:
        """Sleep until that rank calls `wake`, and raise its error. Only the two take part."""
        size = np.zeros(1, np.int64)
        self.transport.receive_asleep(waker, size.view(np.uint8))
        if size.item():
            self.transport.transfer([], [(waker, data := np.empty(size.item(), np.uint8))])
            raise pickle.loads(data.data)

    def wake(self, sleepers: Sequence[int], error: Exception | None = None) -> None:
        """End the `sleep` of these ranks."""
        data = np.frombuffer(b"" if error is None else pickle.dumps(error), np.uint8)
        for parcel in (np.array([len(data)], np.int64).view(np.uint8), data):
            if sleepers and len(parcel):
                self.transport.transfer([(rank, parcel) for rank in sleepers], [])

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
        return self.subgroup(range(count))

    def subgroup(self, ranks: range | tuple[int, ...]) -> "Communicator | None":
        """The group of these ranks, which ascend, or None on the other ranks."""
        if len(ranks) == self.size:
            return self
        if self.rank in ranks and ranks not in self._subgroups:
            self._subgroups[ranks] = Communicator(self.transport.subgroup(ranks))
        return self._subgroups.get(ranks)

    def same_host(self) -> "Communicator":
        """The group of ranks that share this rank's memory."""
        if self._host is None:
            self._host = Communicator(self.transport.same_host())
        return self._host

    def free(self) -> None:
        for subgroup in filter(None, [self._host, *self._subgroups.values()]):
            subgroup.free()
        self.transport.free()

    def _reduce(self, values: Any, operation: str) -> Any:
        is_array = isinstance(values, np.ndarray)
        result = values.copy() if is_array else np.array([values], np.int64)
        if self.size > 1:
            self.transport.reduce(result, operation)
        return result if is_array else result.item()
