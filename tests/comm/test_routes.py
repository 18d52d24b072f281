import numpy as np
import pytest

from dmgp.jit.arrays import offsets_of

pytestmark = pytest.mark.mpi

WAYS = {"direct": (99, 0), "by relay": (0, 10**6), "announced by relay": (0, 0)}


@pytest.fixture(params=WAYS, autouse=True)
def way(request, monkeypatch, small_parts):
    peers, rows = WAYS[request.param]
    monkeypatch.setattr("dmgp.comm.route.MOST_DIRECT_PEERS_PER_ROOT", peers)
    monkeypatch.setattr("dmgp.comm.route.MOST_RELAYED_ROWS_PER_PEER", rows)
    return request.param


@pytest.mark.parametrize("limit", [1 << 30, 24])
@pytest.mark.parametrize("density", [0, 0.3, 1])
def test_there_and_back(on_ranks, monkeypatch, density, limit):
    monkeypatch.setattr("dmgp.comm.transport.MAX_MESSAGE_BYTES", limit)

    def work(comm):
        rng, rank, size = np.random.default_rng(comm.size), comm.rank, comm.size
        for _ in range(3):
            counts = rng.integers(1, 9, (size, size)) * (rng.random((size, size)) < density)
            pairs = np.repeat(np.indices(counts.shape).reshape(2, -1).T, counts.ravel(), axis=0)
            rows = np.column_stack([pairs, np.arange(len(pairs))]).astype(np.int32)
            mine, route = rows[rows[:, 0] == rank], comm.route(counts[rank])
            arrived = route.send(mine)
            assert np.array_equal(arrived, rows[rows[:, 1] == rank])
            assert np.array_equal(route.send(mine[:, 2].astype(np.uint8)), arrived[:, 2])

            total = np.array([rank + 1])
            assert np.array_equal(route.reply(arrived[:, 2], summing=total), mine[:, 2])
            assert total == size * (size + 1) // 2

            odd = arrived[:, 2] % 2 == 1
            back, borders = route.reply_with(arrived[odd], offsets_of(odd)[route.into.borders])
            assert np.array_equal(back, mine[mine[:, 2] % 2 == 1])
            assert np.array_equal(np.repeat(route.out.peers, np.diff(borders)), back[:, 1])

            by_entry = route.of_entries(offsets_of(mine[:, 2]), offsets_of(arrived[:, 2]))
            entries = by_entry.send(np.repeat(mine[:, 2], mine[:, 2]))
            assert np.array_equal(entries, np.repeat(arrived[:, 2], arrived[:, 2]))

    on_ranks(work, (2, 4, 5))


def test_the_messages_of_a_step_between_all_pairs(on_ranks, way):
    def work(comm):
        route = comm.route(np.full(comm.size, 2))
        route.send(np.arange(2 * comm.size))
        before = comm.traffic.messages
        route.send(np.arange(2 * comm.size))
        return comm.max(comm.traffic.messages - before)

    # On a grid of 2 by 2 ranks, each hop has one other rank.
    assert on_ranks(work, (4,)) == [2 if way == "by relay" else 3]
