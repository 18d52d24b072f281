"""Label propagation in which a full block charges a price for its room.

Where many edges are cut, most nodes want to move and most blocks are full. A price lets a node
that gains much displace one that loses little, for one pass over the arcs per round. Nodes act in
turns, and after each the prices follow the demand, as in Bertsekas's auction algorithm.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dmgp.blocks.moves import Moves
from dmgp.blocks.partition import Partition
from dmgp.blocks.quota import admit, bucket_scales
from dmgp.jit.arrays import F64, I64, I64Table
from dmgp.jit.gaps import join_runs
from dmgp.jit.hashing import subseed
from dmgp.jit.lanes import LANES, MAX_BLOCKS
from dmgp.jit.scanning import positions_of
from dmgp.jit.threads import Parts, even_parts, thread_count
from dmgp.jit.vectors import sum_tables
from dmgp.refinement import bidding
from dmgp.refinement.bidding import ARRIVING, LEAVING, Bids, Market

_TURNS = 4
# On a large level, runs of ids share a turn, and so their cache lines.
_FEWEST_RUNS, _LONGEST_RUN = 1 << 14, 64
_NOISE, _INERTIA = 0.25, 0.3  # In average edges.
# While prices are far off, admission holds a block to one part in this many above its limit.
_OVERLOAD_PARTS = 10


def can_hold_auction(partition: Partition) -> bool:
    """Prices are for one kind of weight, and every node scores every block."""
    k, kinds = partition.limits.shape
    return kinds == 1 and not partition.is_anchored() and 2 <= k <= MAX_BLOCKS


def auction(partition: Partition, temperatures: Sequence[float], seed: int) -> None:
    """Run a round at each temperature: the share by which nodes discount their own block.

    The result may be slightly overloaded. Collective.
    """
    market, bidders = _open_market(partition, seed), _bidders_by_turn(partition, seed)
    turns, prices = _plan_turns(partition, bidders), np.zeros(partition.k)
    for step, temperature in enumerate(temperatures):
        market = market._replace(loyalty=1.0 - temperature, seed=subseed(seed, "auction", step))
        for turn in turns:
            changes, demand = np.empty(partition.k), _collect_bids(partition, market, turn)
            bidding.clear(demand, partition.room, prices, market, changes)
            _settle(partition, market, *_award(partition, market, turn, changes))


class _Turn(NamedTuple):
    """What is the same in every round. The turns share their working memory."""

    bids: Bids
    bidding: Parts
    demands: I64Table  # A row for each thread.
    adding: Parts  # Its columns.
    moves: Moves
    awarding: Parts


def _plan_turns(partition: Partition, bidders: list[I64]) -> list[_Turn]:
    graph, k, most = partition.graph, partition.k, max(map(len, bidders))
    choices, scores = np.empty((2, most), np.uint8), np.empty((2, most), np.float32)
    moves = Moves.blank(np.empty(most, np.int64))
    demands = np.zeros((thread_count(), k * bidding.DEMAND_COLUMNS), np.int64)

    def plan(nodes: I64) -> _Turn:
        parts = graph.parts_of(nodes, setup=k)
        rows = demands if len(parts) > 1 else demands[:1]
        adding = even_parts(rows.shape[1], rows.size // 4, per_thread=1)
        awarding = even_parts(len(nodes), 3 * len(nodes), per_thread=1, setup=k)
        return _Turn(Bids(nodes, *choices, *scores), parts, rows, adding, moves, awarding)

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
    graph, lanes = partition.graph, partition.k + LANES
    unit_price = float(bucket_scales(graph)[0])
    noise = np.empty(bidding.NOISE_PERIOD + lanes, np.float32)
    bidding.draw_noise(_NOISE * unit_price, subseed(seed, "noise"), noise)
    return Market(
        blocks=partition.blocks_with_ghosts,
        weights=graph.node_weights.ravel(),
        rebates=np.zeros(lanes, np.float32),
        noise=noise,
        loyalty=1.0,
        inertia=_INERTIA * (graph.total_edge_weight / graph.m),
        unit_price=unit_price,
        seed=seed,
    )


def _collect_bids(partition: Partition, market: Market, turn: _Turn) -> I64Table:
    """Fill in the turn's bids, and return the demand on all ranks."""
    demand = np.empty(turn.demands.shape[1], np.int64)
    bidding.bid(turn.bidding, partition.graph.adjacency, market, turn.bids, turn.demands)
    bidding.collect_demand(turn.adding, turn.demands, demand)
    return partition.comm.sum(demand).reshape(partition.k, -1)


def _award(
    partition: Partition, market: Market, turn: _Turn, changes: F64
) -> tuple[Moves, I64Table]:
    """The moves at the new prices, and their flows by part."""
    flows = np.empty((len(turn.awarding), 2 * partition.k), np.int64)
    counts = bidding.award(turn.awarding, market, turn.bids, changes, turn.moves, flows)
    return Moves(*join_runs(turn.moves, turn.awarding.borders[:-1], counts)), flows


def _settle(partition: Partition, market: Market, moves: Moves, flows: I64Table) -> None:
    arriving, leaving = _totals(partition, flows)
    room = np.maximum(partition.room + leaving + partition.limits // _OVERLOAD_PARTS, 0)
    if (arriving > room).any():
        moves = admit(partition.graph, moves, room)
        parts = even_parts(len(moves.nodes), per_thread=1, setup=partition.k)
        flows = np.empty((len(parts), 2 * partition.k), np.int64)
        bidding.add_flows(parts, market, moves, flows)
        arriving, leaving = _totals(partition, flows)
    partition.relabel(moves, arriving - leaving)


def _totals(partition: Partition, flows: I64Table) -> tuple[I64Table, I64Table]:
    flows = partition.comm.sum(sum_tables(flows)).reshape(-1, 2)
    return flows[:, ARRIVING, None], flows[:, LEAVING, None]
