"""The names of nodes: many strings in two arrays, and moving them between ranks."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from operator import methodcaller

import numpy as np

from dmgp.comm.communicator import Communicator
from dmgp.jit.arrays import I64, U8, Array, offsets_of
from dmgp.jit.kernels import kernel

_DECODED_AT_ONCE = 1 << 16


@dataclass(frozen=True, eq=False)
class Names:
    """Name i is the UTF-8 in text[offsets[i]:offsets[i + 1]].

    A node's name is never empty, and holds no NUL, carriage return or newline.
    """

    text: U8
    offsets: I64  # From 0 to len(text).

    @staticmethod
    def of(strings: Iterable[str]) -> "Names":
        encoded = list(map(methodcaller("encode", errors="surrogatepass"), strings))
        lengths = np.fromiter(map(len, encoded), np.int64, len(encoded))
        return Names(np.frombuffer(bytearray().join(encoded), np.uint8), offsets_of(lengths))

    @staticmethod
    def cut_from(text: U8, starts: I64, stops: I64) -> "Names":
        offsets = offsets_of(stops - starts)
        names = Names(np.empty(offsets[-1], np.uint8), offsets)
        _copy(text, starts, offsets, names.text)
        return names

    @staticmethod
    def joined(parts: Sequence["Names"]) -> "Names":
        parts = parts or [Names.of([])]
        lengths = np.concatenate([part.lengths() for part in parts])
        return Names(np.concatenate([part.text for part in parts]), offsets_of(lengths))

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __getitem__(self, index: int) -> str:
        start, stop = self.offsets[index : index + 2]
        return self.text[start:stop].tobytes().decode(errors="replace")

    def lengths(self) -> I64:
        return np.diff(self.offsets)

    def part(self, start: int, stop: int) -> "Names":
        """The names from `start` up to `stop`. Their text is not copied."""
        offsets = self.offsets[start : stop + 1]
        return Names(self.text[offsets[0] : offsets[-1]], offsets - offsets[0])

    def take(self, indices: Array) -> "Names":
        return Names.cut_from(self.text, self.offsets[:-1][indices], self.offsets[1:][indices])

    def first_flaw(self) -> tuple[int, str] | None:
        """A name that no node may have, and what is wrong with it."""
        if len(empty := np.flatnonzero(self.lengths() == 0)):
            return int(empty[0]), "is empty"
        low = np.flatnonzero(self.text <= ord("\r"))
        if len(breaks := low[np.isin(self.text[low], list(b"\0\r\n"))]):
            name = int(np.searchsorted(self.offsets, breaks[0], side="right")) - 1
            return name, "holds a line break or a NUL"
        if self.text.max(initial=0) >= 128:
            try:
                self.as_lines().decode()
            except UnicodeDecodeError as error:
                return error.object.count(b"\n", 0, error.start), "is not in UTF-8"
        return None

    def as_lines(self) -> bytes:
        """Each name, followed by a newline."""
        return np.insert(self.text, self.offsets[1:], ord("\n")).tobytes()

    def as_array(self) -> Array:
        """An array of `str` objects."""
        strings = np.empty(len(self), object)
        for start in range(0, len(self), _DECODED_AT_ONCE):
            stop = start + _DECODED_AT_ONCE
            strings[start:stop] = self.part(start, stop).as_lines().decode().split("\n")[:-1]
        return strings


def exchange_names(comm: Communicator, names: Names, counts: I64) -> Names:
    """Send the next counts[r] names to each rank r; return them in rank order. Collective."""
    text = comm.exchange(names.text, np.diff(names.offsets[offsets_of(counts)]))
    return Names(text, offsets_of(comm.exchange(names.lengths(), counts)))


def send_names(comm: Communicator, names: Names, ranks: Array) -> Names:
    """Take name i to ranks[i]. They arrive in the order in which a Router delivers. Collective."""
    counts = np.bincount(ranks, minlength=comm.size)
    return exchange_names(comm, names.take(np.argsort(ranks, kind="stable")), counts)


def move_names(comm: Communicator, names: Names, old: I64, new: I64) -> Names:
    """Carry a name per node from the old owners to the new. Collective."""
    return exchange_names(comm, names, np.diff(np.clip(new - old[comm.rank], 0, len(names))))


@kernel
def _copy(text: U8, starts: I64, offsets: I64, out: U8) -> None:
    for name, start in enumerate(starts):
        for at in range(offsets[name + 1] - offsets[name]):
            out[offsets[name] + at] = text[start + at]
