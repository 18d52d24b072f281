"""Label propagation in which a full block charges a price for its room.

Where many edges are cut, most nodes want to move and most blocks are full. A price lets a node
that gains much displace one that loses little, for one pass over the arcs per round. Nodes act in
turns, and after each the prices follow the demand, as in Bertsekas's auction algorithm.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dmgp.blocks.balance import as_weights
from dmgp.blocks.moves import Moves
from dmgp.blocks.partition import Partition
from dmgp.blocks.quota import admit, bucket_scales
from dmgp.jit.arrays import I64, F64Table, I64Table
from dmgp.jit.gaps import join_runs
from dmgp.jit.hashing import subseed
from dmgp.jit.scanning import positions_of
from dmgp.jit.threads import Parts, even_parts, thread_count
from dmgp.jit.vectors import put, sum_tables, take
from dmgp.refinement import bidding, descent
from dmgp.refinement.bidding import ARRIVING, LEAVING
from dmgp.refinement.descent import Descent
from dmgp.refinement.market import BUCKETS, Bids, Market, collect_demand, price_changes, set_prices

_TURNS = 4
# On a large level, runs of ids share a turn, and so their cache lines.
_FEWEST_RUNS, _LONGEST_RUN = 1 << 14, 1024
_NOISE, _INERTIA = 0.25, 0.3  # In average edges.
# While prices are far off, admission holds a block to one part in this many above its limit.
_OVERLOAD_PARTS = 10
# With many blocks, buckets of demand merge by up to so many bits, to keep them all below this many.
_MOST_MERGED_BITS, _MOST_BUCKETS = 3, 1 << 15


def auction(partition: Partition, temperatures: Sequence[float], seed: int) -> None:
    """Run a round at each temperature: the share by which nodes discount their own block.

    The result may be slightly overloaded. Collective.
    """
    market, bidders = _open_market(partition, seed), _bidders_by_turn(partition, seed)
    turns, prices = _plan_turns(partition, market, bidders), np.zeros(market.rebates.shape)
    rivals = turns[0].descent.children if turns[0].descent else np.array([[0, partition.k]])
    for step, temperature in enumerate(temperatures):
        market = market._replace(loyalty=1.0 - temperature, seed=subseed(seed, "auction", step))
        for turn in turns:
            changes, demand = np.empty_like(prices), _collect_bids(partition, market, turn)
            set_prices(demand, _room_of_places(partition), rivals, prices, market, changes)
            if turn.descent:
                graph = partition.graph.adjacency
                descent.settle(turn.awarding, graph, market, turn.bids, changes, turn.descent)
            _move(partition, *_award(partition, turn, changes))


class _Turn(NamedTuple):
    """What is the same in every round. The turns share their working memory."""

    bids: Bids
    bidding: Parts
    demands: I64Table  # A row for each thread.
    adding: Parts  # Its columns.
    moves: Moves
    awarding: Parts
    descent: Descent | None  # With distances.


def _plan_turns(partition: Partition, market: Market, bidders: list[I64]) -> list[_Turn]:
    graph, k, most = partition.graph, market.rebates.size, max(map(len, bidders))
    levels = descent.plan_descent(partition.distances, most) if partition.has_distances() else None
    choices, scores = np.empty((2, most), np.int32), np.empty((2, most), np.float32)
    moves = Moves.blank(np.empty(most, np.int64))
    demands = np.zeros((thread_count(), k * (len(market.changes) + 1)), np.int64)

    def plan(nodes: I64) -> _Turn:
        parts = graph.parts_of(nodes, setup=k)
        rows = demands if len(parts) > 1 else demands[:1]
        adding = even_parts(rows.shape[1], rows.size // 4, per_thread=1)
        awarding = even_parts(len(nodes), 3 * len(nodes), per_thread=1, setup=k)
        return _Turn(Bids(nodes, *choices, *scores), parts, rows, adding, moves, awarding, levels)

    return list(map(plan, bidders))


def _bidders_by_turn(partition: Partition, seed: int) -> list[I64]:
    graph = partition.graph
    turns = np.empty(graph.owned, np.uint8)
    run = min(graph.n // _FEWEST_RUNS + 1, _LONGEST_RUN)
    bidding.draw_turns(
        even_parts(graph.owned, graph.owned // 8),
        graph.first,
        run,
        _TURNS,
        subseed(seed, "turns"),
        partition.ratings.fixed,
        turns,
    )
    return [positions_of(turns, turn) for turn in range(_TURNS)]


def _open_market(partition: Partition, seed: int) -> Market:
    graph = partition.graph
    unit_prices, buckets = bucket_scales(graph), BUCKETS * partition.limits.size
    merged_bits = min(((buckets - 1) // _MOST_BUCKETS).bit_length(), _MOST_MERGED_BITS)
    places = partition.k + len(partition.distances.spans)
    return Market(
        ratings=partition.ratings,
        rebates=np.zeros((len(unit_prices), places), np.float32),
        noise=_NOISE * unit_prices.item(0),
        loyalty=1.0,
        inertia=_INERTIA * (graph.total_edge_weight / graph.m),
        unit_prices=unit_prices,
        changes=price_changes(merged_bits),
        merged_bits=merged_bits,
        seed=seed,
    )


def _collect_bids(partition: Partition, market: Market, turn: _Turn) -> I64Table:
    """Fill in the turn's bids, and return the demand on all ranks."""
    demand = np.empty(turn.demands.shape[1], np.int64)
    is_plain = partition.blocks.itemsize == 1 and len(market.unit_prices) == 1
    common = turn.bidding, partition.graph.adjacency, market, turn.bids, turn.demands
    if turn.descent:
        (descent.bid_for_all if is_plain else descent.bid)(*common, turn.descent)
    else:
        (bidding.bid_for_all if is_plain else bidding.bid)(*common)
    collect_demand(turn.adding, turn.demands, demand)
    return partition.comm.sum(demand).reshape(market.rebates.size, -1)


def _room_of_places(partition: Partition) -> I64Table:
    """Of the blocks, and then of the parts."""
    if not partition.has_distances():
        return partition.room
    (starts, stops), room = partition.distances.spans.T, partition.room
    sums = np.vstack([np.zeros(room.shape[1]), room.cumsum(axis=0, dtype=float)])
    return np.vstack([room, as_weights(sums[stops] - sums[starts])])


def _award(partition: Partition, turn: _Turn, changes: F64Table) -> tuple[Moves, I64Table]:
    """The moves at the new prices, and their flows by part."""
    flows = np.empty((len(turn.awarding), 2 * partition.limits.size), np.int64)
    counts = bidding.award(turn.awarding, partition.ratings, turn.bids, changes, turn.moves, flows)
    return Moves(*join_runs(turn.moves, turn.awarding.borders[:-1], counts)), flows


def _move(partition: Partition, moves: Moves, flows: I64Table) -> None:
    """Admission is rarely needed, so the moves are made in the step that adds up their flows."""
    sources, totals = take(partition.blocks, moves.nodes), sum_tables(flows)
    partition.relabel(moves.nodes, moves.targets, summing=totals)
    arriving, leaving = _by_block(partition, totals)
    room = np.maximum(partition.room + leaving + partition.limits // _OVERLOAD_PARTS, 0)
    if (arriving > room).any():
        admitted = admit(partition.graph, moves, room)
        put(partition.blocks, moves.nodes, sources)
        parts = even_parts(len(admitted.nodes), per_thread=1, setup=partition.k)
        flows = np.empty((len(parts), 2 * partition.limits.size), np.int64)
        bidding.add_flows(parts, partition.ratings, admitted, flows)
        put(partition.blocks, admitted.nodes, admitted.targets)
        totals = sum_tables(flows)
        partition.relabel(moves.nodes, take(partition.blocks, moves.nodes), summing=totals)
        arriving, leaving = _by_block(partition, totals)
    partition.room = partition.room + leaving - arriving


def _by_block(partition: Partition, totals: I64) -> tuple[I64Table, I64Table]:
    flows = totals.reshape(partition.k, -1, 2)
    return flows[..., ARRIVING], flows[..., LEAVING]
