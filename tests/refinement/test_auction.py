import numpy as np
import pytest
import samples
from oracles import (
    assert_all_equal,
    block_weights,
    cut_of,
    gathered,
    limit_of,
    own,
    partition_of,
    partition_on,
    slice_of,
)

from dmgp.blocks.balance import Balance
from dmgp.blocks.gain import Anchors
from dmgp.blocks.partition import Partition
from dmgp.graph.distributed import Graph
from dmgp.jit.threads import even_parts
from dmgp.multilevel.execute import execute
from dmgp.multilevel.policy import Policy
from dmgp.multilevel.start import Start
from dmgp.multilevel.traits import measure_input, measure_level
from dmgp.refinement import bidding
from dmgp.refinement.auction import _open_market, auction
from dmgp.refinement.market import Bids
from dmgp.refinement.plan import Auction
from dmgp.refinement.propagation import propagate_labels
from dmgp.settings import Settings

COOLING = np.linspace(0.5, 0, 8).tolist()


def run_auction(partition):
    auction(partition, COOLING, 1)


def plan_of(partition, **settings):
    balance = Balance.of(partition.k, partition.graph.total_node_weight, Settings())
    policy = Policy(measure_input(partition.graph, balance, Start()), Settings(**settings))
    return policy.refinement(measure_level(partition, 0, 0))


def shuffled(n, k):
    return np.random.default_rng(0).permutation(n) % k


@pytest.mark.parametrize("k", [2, 15, 16, 17, 100, 256])
def test_the_two_best_blocks_match_a_sort(comm, k):
    n, rng = 1000, np.random.default_rng(k)
    matrix, weights = samples.random_graph(n, 9000, weights=(1, 2**40)), rng.integers(9, size=n)
    blocks, nodes = shuffled(n, k), np.arange(n)
    partition = partition_of(comm, matrix, blocks, k, n, weights)
    market = _open_market(partition, 1)._replace(loyalty=0.5, inertia=0.0, noise=0.0)
    market.rebates[0] = 2.0**37 * rng.random(k)
    bids = Bids(nodes, *np.empty((2, n), np.int32), *np.empty((2, n), np.float32))
    demands = np.zeros((1, k * (len(market.changes) + 1)), np.int64)
    bidding.bid_for_all(even_parts(n), partition.graph.adjacency, market, bids, demands)

    at_home = np.eye(k)[blocks]
    scores = (matrix @ at_home) * (1 - at_home / 2) + weights[:, None] * market.rebates[0]
    low, high = np.sort(scores)[:, -2:].T
    assert scores[nodes, bids.firsts] == pytest.approx(high, rel=1e-4)
    assert scores[nodes, bids.seconds] == pytest.approx(low, rel=1e-4)
    assert (bids.firsts != bids.seconds).all()
    assert (abs(bids.margins - (high - low)) <= 1e-4 * high).all()
    assert (abs(bids.gains - (high - scores[nodes, blocks])) <= 1e-4 * high).all()


@pytest.mark.mpi
@pytest.mark.parametrize("k", [2, 17, 256])
def test_one_answer_when_runs_of_ids_cross_rank_borders(after, monkeypatch, k):
    monkeypatch.setattr("dmgp.refinement.auction._FEWEST_RUNS", 3000)
    matrix, start = samples.random_graph(20_000, 80_000), shuffled(20_000, k)
    blocks = after(run_auction, matrix, start, k, limit_of(20_000, k))
    assert cut_of(matrix, blocks) < 0.8 * cut_of(matrix, start)
    assert (np.bincount(blocks) - limit_of(20_000, k)).clip(0).sum() < 0.02 * 20_000


@pytest.mark.mpi
@pytest.mark.parametrize(("k", "kinds"), [(600, 1), (8, 2), (300, 3)])
def test_any_number_of_blocks_and_of_weights(on_ranks, k, kinds):
    matrix, start = samples.random_graph(40_000, 120_000), shuffled(40_000, k)
    weights = np.random.default_rng(1).integers(1, 4, (40_000, kinds))
    limits = np.tile([limit_of(total, k) for total in weights.sum(axis=0)], (k, 1))

    def work(comm):
        graph = Graph(slice_of(comm, matrix, weights))
        partition = Partition(graph, own(graph, start).astype(np.int32), limits, 5)
        run_auction(partition)
        return gathered(comm, partition.blocks), partition.room

    results = on_ranks(work, (1, 2))
    assert_all_equal(results)
    blocks, room = results[0]
    assert np.array_equal(limits - room, block_weights(blocks, weights, k))
    assert cut_of(matrix, blocks) < 0.8 * cut_of(matrix, start)
    assert (-room.clip(None, 0).sum(axis=0) < 0.03 * weights.sum(axis=0)).all()


@pytest.mark.mpi
def test_anchored_nodes_bid_for_their_old_blocks(on_ranks):
    matrix, start = samples.random_graph(4000, 20_000), shuffled(4000, 4)
    is_dear = np.arange(4000) % 2

    def work(comm):
        graph = Graph(slice_of(comm, matrix))
        homes = own(graph, start).astype(np.int32)
        anchors = Anchors(homes, own(graph, 100 * is_dear))
        partition = Partition(graph, homes, np.full((4, 1), 1030), 5, anchors)
        run_auction(partition)
        return gathered(comm, partition.blocks)

    results = on_ranks(work, (1, 3))
    assert_all_equal(results)
    moved = results[0] != start
    assert moved.sum() > 500 and not moved[is_dear > 0].any()


@pytest.mark.mpi
def test_planted_groups_emerge_from_a_random_start(after):
    matrix = samples.planted(4000, 60_000, groups=4, inside=0.6)
    blocks = after(run_auction, matrix, shuffled(4000, 4), 4, limit_of(4000, 4))
    assert cut_of(matrix, blocks) <= 1.01 * cut_of(matrix, np.arange(4000) % 4)


@pytest.mark.mpi
def test_prices_gather_the_hubs_where_plain_propagation_is_stuck(after):
    matrix, start, limit = samples.power_law(8000, 60_000), shuffled(8000, 8), limit_of(8000, 8)
    plain = after(lambda partition: propagate_labels(partition, 8, 1), matrix, start, 8, limit)
    priced = after(run_auction, matrix, start, 8, limit)
    assert cut_of(matrix, priced) < 0.95 * cut_of(matrix, plain)
    assert np.bincount(priced).max() <= 1.05 * limit


@pytest.mark.mpi
@pytest.mark.parametrize("heaviest", [1, 50, 2**50])
def test_prices_drain_an_overloaded_block(after, heaviest):
    matrix = samples.random_graph(4000, 20_000)
    weights = np.random.default_rng(0).integers(heaviest + 1, size=4000)
    limit = limit_of(int(weights.sum()), 4)
    blocks = after(run_auction, matrix, np.zeros(4000), 4, limit, weights)
    assert block_weights(blocks, weights, 4).max() <= 1.05 * limit


@pytest.mark.mpi
def test_two_full_blocks_do_not_swing(after):
    matrix, groups = samples.planted(4000, 30_000, groups=2, inside=0.5), np.arange(4000) % 2
    blocks = after(run_auction, matrix, groups, 2, 2000)
    assert cut_of(matrix, blocks) <= 1.01 * cut_of(matrix, groups)


@pytest.mark.mpi
def test_an_auction_that_does_harm_is_undone(after, monkeypatch):
    def scramble(partition, temperatures, seed):
        partition.assign(own(partition.graph, shuffled(4000, 4)))

    def refined(**settings):
        def step(partition):
            balance = Balance.of(4, partition.graph.total_node_weight, Settings())
            execute(plan_of(partition, **settings), partition, balance, 1)

        return after(step, matrix, np.arange(4000) % 4, 4, limit_of(4000, 4))

    matrix = samples.planted(4000, 20_000, groups=4, inside=0.6)
    assert not np.array_equal(refined(), refined(auction=False))
    monkeypatch.setattr("dmgp.multilevel.execute.auction", scramble)
    assert np.array_equal(refined(), refined(auction=False))


@pytest.mark.mpi
def test_only_a_large_cut_suits_an_auction(on_ranks):
    mesh, random = samples.grid(60, 60), samples.random_graph(3600, 9000, weights=(1, 9))
    cases = [(mesh, 4), (random, 4), (random, 100), (samples.no_edges(3600), 4)]

    def work(comm):
        partitions = [
            partition_of(comm, matrix, np.arange(3600) * k // 3600, k, 3600) for matrix, k in cases
        ]
        return [Auction in map(type, plan_of(each)) for each in partitions], partitions[
            1
        ].sampled_cut_share(512)

    results = on_ranks(work)
    assert results == [([False, True, False, False], results[0][1])] * 4
    assert results[0][1] == pytest.approx(0.75, abs=0.03)


def test_sparsification_costs_the_fast_preset_little_cut(comm):
    matrix = samples.planted(2**15, 2**19, groups=4, inside=0.6)

    def report(**settings):
        return partition_on(comm, matrix, 8, preset="fast", **settings)[1]

    sparse, dense, unpriced = report(), report(sparsifier="none"), report(auction=False)
    assert sparse["levels"][1]["m"] < dense["levels"][1]["m"] / 4
    assert sparse["cut"] <= 1.015 * dense["cut"] < unpriced["cut"]
