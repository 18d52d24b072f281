import numpy as np
import pytest
from oracles import gathered

from dmgp import InputError

pytestmark = pytest.mark.mpi


@pytest.fixture(params=[1 << 30, 24], autouse=True)
def message_limit(request, monkeypatch):
    monkeypatch.setattr("dmgp.comm.transport.MAX_MESSAGE_BYTES", request.param)


def test_reductions(on_ranks):
    def work(comm):
        rows = np.arange(comm.size)[:, None, None] + (np.arange(10).reshape(5, 2) << 35)
        before, total = comm.scan(rows[comm.rank])
        assert np.array_equal(before, rows[: comm.rank].sum(axis=0))
        assert np.array_equal(total, rows.sum(axis=0))
        assert np.array_equal(comm.max(rows[comm.rank]), rows[-1])
        assert comm.min(comm.rank + 7) == 7
        assert comm.ranges(comm.rank)[-1] == comm.sum(comm.rank) == sum(range(comm.size))
        assert comm.broadcast("x" * 100 * comm.rank, comm.size - 1) == "x" * 100 * (comm.size - 1)

    on_ranks(work)


def test_exchange_delivers_in_rank_order(on_ranks):
    def message(sender, receiver):
        return np.arange(3 * ((sender + 2 * receiver) % 4) * 5).reshape(-1, 3) + 100 * sender

    def work(comm):
        outgoing = [message(comm.rank, rank) for rank in range(comm.size)]
        arrived = comm.exchange(np.concatenate(outgoing), np.array([len(m) for m in outgoing]))
        expected = np.concatenate([message(rank, comm.rank) for rank in range(comm.size)])
        assert np.array_equal(arrived, expected)

    on_ranks(work)


@pytest.mark.parametrize("length", [0, 2, 3, 6, 7])
def test_swap_with_lengths_around_the_limit(on_ranks, length):
    def work(comm):
        peers = [rank for rank in (comm.rank - 1, comm.rank + 1) if 0 <= rank < comm.size]
        flat = np.tile(np.arange(length) + comm.rank, len(peers))
        arrived = comm.swap(peers, flat, [length * i for i in range(len(peers) + 1)])
        assert [a.tolist() for a in arrived] == [list(range(p, p + length)) for p in peers]

    on_ranks(work)


def test_no_message_passes_the_limit(on_ranks, monkeypatch):
    monkeypatch.setattr("dmgp.comm.transport.MAX_MESSAGE_BYTES", 64)

    class Watched:
        def __init__(self, mpi):
            self.mpi, self.sizes = mpi, []

        def __getattr__(self, name):
            def call(*arguments):
                self.sizes += [each.nbytes for each in arguments if isinstance(each, np.ndarray)]
                return getattr(self.mpi, name)(*arguments)

            return call

    def work(comm):
        watched, values = Watched(comm.mpi), np.arange(100 * comm.size)
        with monkeypatch.context() as patch:
            patch.setattr(comm.transport, "mpi", watched)
            comm.exchange(values, np.full(comm.size, 100))
            comm.scan(values)
            comm.broadcast(values)
            comm.funnel([values], len)
        return max(watched.sizes)

    assert on_ranks(work, (3,)) == [64]


def test_funnel_keeps_the_order(on_ranks):
    def work(comm):
        chunks, seen = [np.full(size, comm.rank, np.uint8) for size in (30, 0, comm.rank)], []
        comm.funnel(chunks, lambda chunk: seen.extend(chunk.tolist()))
        everything = gathered(comm, np.concatenate(chunks)).tolist()
        assert seen == (everything if comm.is_root else [])

    on_ranks(work)


def test_one_ranks_error_reaches_all(error_on_ranks):
    def work(comm):
        with comm.agreed_errors():
            if comm.rank >= 2:
                raise InputError(f"from {comm.rank}")

    assert error_on_ranks(work, (3, 5)) == ["from 2"] * 2
