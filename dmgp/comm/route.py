"""A pattern of who sends how many rows to whom, which can be used many times and backwards.

Only the senders know it at first. If each has few peers, their first rows announce it. If some rank
has many and little for each, latency would dominate, so all go by relay.
"""

import math
from typing import NamedTuple

import numpy as np

from dmgp.comm.relay import relay
from dmgp.comm.steps import Steps
from dmgp.jit.arrays import I64, U8, Array, offsets_of
from dmgp.jit.vectors import copy_into

# Relaying copies everything twice more. It pays if it halves the messages, and they are short.
MOST_DIRECT_PEERS_PER_ROOT = 4
MOST_RELAYED_ROWS_PER_PEER = 1 << 16


class Side(NamedTuple):
    """The rows from borders[i] up to borders[i + 1] go to, or come from, peers[i]."""

    peers: list[int]
    borders: list[int]

    @classmethod
    def of(cls, counts: I64) -> "Side":
        """From a count for every rank."""
        peers = counts.nonzero()[0]
        return cls(peers.tolist(), [0, *counts[peers].cumsum().tolist()])

    def counts(self, ranks: int) -> I64:
        counts = np.zeros(ranks, np.int64)
        counts[self.peers] = np.diff(self.borders)
        return counts

    def parcels(self, rows: Array) -> list[tuple[int, U8]]:
        data, width, borders = flat_bytes(rows), _row_bytes(rows), self.borders
        return [
            (peer, data[borders[place] * width : borders[place + 1] * width])
            for place, peer in enumerate(self.peers)
        ]


class Route:
    """Every call is collective. A step with `summing` also sums that array over all, in place."""

    def __init__(
        self, transport: Steps, out: Side, into: Side | None = None, relayed: bool = False
    ) -> None:
        self._transport, self._relayed = transport, relayed
        self.out, self._into = out, into

    @property
    def into(self) -> Side:
        """Known once something has been sent."""
        assert self._into is not None
        return self._into

    def send(self, rows: Array) -> Array:
        """Return the rows that arrive, in the order of their senders."""
        if self._into is None:
            return self._announce(rows)
        return self._carry(rows, self.out, self._into)

    def reply(
        self, rows: Array, target: Array | None = None, summing: Array | None = None
    ) -> Array:
        """Send a row back for each that arrived. Those that return go to `target`, if given."""
        return self._carry(rows, self.into, self.out, target, summing)

    def reply_with(
        self, rows: Array, borders: I64, summing: Array | None = None
    ) -> tuple[Array, I64]:
        """Send any number of rows back to each sender; return what arrives, and its borders."""
        side, transport = Side(self.into.peers, borders.tolist()), self._transport
        if self._relayed:
            arrived, counts = self._relay(rows, side, summing)
            return arrived, offsets_of(counts[self.out.peers])
        data, ends = transport.swap(side.parcels(rows), self.out.peers, summing)
        return _as_rows(data, rows), np.array(ends) // _row_bytes(rows)

    def of_entries(self, sent: I64, received: I64) -> "Route":
        """The route for the entries of the rows, given the offsets of those sent and received."""
        out, into = (
            Side(side.peers, offsets[side.borders].tolist())
            for side, offsets in ((self.out, sent), (self.into, received))
        )
        return Route(self._transport, out, into, self._relayed)

    def _announce(self, rows: Array) -> Array:
        transport, out = self._transport, self.out
        crowded = len(out.peers) > MOST_DIRECT_PEERS_PER_ROOT * math.sqrt(transport.size)
        votes = np.array((crowded, crowded * out.borders[-1] // max(1, len(out.peers))))
        parcels = dict([] if crowded else out.parcels(rows))
        own = parcels.pop(transport.rank, None)
        arrived = list(transport.discover(list(parcels.items()), votes))
        if votes[0]:
            return self._announce_by_relay(rows, votes[1] <= MOST_RELAYED_ROWS_PER_PEER)
        if own is not None:
            arrived.insert(sum(peer < transport.rank for peer, _ in arrived), (transport.rank, own))
        ends, end, width = {}, 0, _row_bytes(rows)
        for peer, parcel in arrived:
            end += len(parcel)
            ends[peer] = end // width
        self._into = Side(list(ends), [0, *ends.values()])
        data = np.empty(end, np.uint8)
        while arrived:
            parcel = arrived.pop()[1]
            end -= len(parcel)
            copy_into(data[end : end + len(parcel)], parcel)
        return _as_rows(data, rows)

    def _announce_by_relay(self, rows: Array, short: bool) -> Array:
        self._relayed, ranks = short, self._transport.size
        if short:
            arrived, counts = self._relay(rows, self.out)
            self._into = Side.of(counts)
            return arrived
        counts, _ = self._relay(self.out.counts(ranks), Side.of(np.ones(ranks, np.int64)))
        self._into = Side.of(counts)
        return self.send(rows)

    def _carry(
        self,
        rows: Array,
        out: Side,
        into: Side,
        target: Array | None = None,
        summing: Array | None = None,
    ) -> Array:
        if target is None:
            target = np.empty((into.borders[-1], *rows.shape[1:]), rows.dtype)
        if self._relayed:
            copy_into(target, self._relay(rows, out, summing)[0])
            return target
        outgoing, inboxes, rank = out.parcels(rows), into.parcels(target), self._transport.rank
        if rank in out.peers:
            own = outgoing.pop(out.peers.index(rank))[1]
            copy_into(inboxes.pop(into.peers.index(rank))[1], own)
        self._transport.transfer(outgoing, inboxes, summing)
        return target

    def _relay(self, rows: Array, out: Side, summing: Array | None = None) -> tuple[Array, I64]:
        width = _row_bytes(rows)
        sizes = out.counts(self._transport.size) * width
        data, sizes = relay(self._transport, flat_bytes(rows), sizes, summing)
        return _as_rows(data, rows), sizes // width


def _row_bytes(rows: Array) -> int:
    return rows.itemsize * math.prod(rows.shape[1:])


def flat_bytes(rows: Array) -> U8:
    return rows.ravel().view(np.uint8)


def _as_rows(data: U8, example: Array) -> Array:
    return data.view(example.dtype).reshape(-1, *example.shape[1:])
