"""Label propagation in which a full block charges a price for its room.

Where many edges are cut, most nodes want to move and most blocks are full. A price lets a node
that gains much displace one that loses little, for one pass over the arcs per round. Nodes act in
turns, and after each the prices follow the demand, as in Bertsekas's auction algorithm.
"""

from collections.abc import Sequence

import numpy as np

from dmgp.blocks.moves import Moves
from dmgp.blocks.partition import Partition
from dmgp.blocks.quota import admit, bucket_scales
from dmgp.jit.arrays import F64, I64, I64Table
from dmgp.jit.gaps import join_runs
from dmgp.jit.hashing import subseed
from dmgp.jit.lanes import LANES, MAX_BLOCKS
from dmgp.jit.scanning import positions_of
from dmgp.jit.threads import even_parts, thread_count
from dmgp.jit.vectors import filled, sum_tables
from dmgp.refinement import bidding
from dmgp.refinement.bidding import ARRIVING, LEAVING, Bids, Market

_TURNS = 4
# On a large level, runs of ids share a turn, and so their cache lines.
_FEWEST_RUNS, _LONGEST_RUN = 1 << 14, 64
_NOISE, _INERTIA = 0.25, 0.3  # In average edges.
# A price keeps this share of a turn's change. All change at once, so more would overshoot.
_PRICE_STEP = 0.5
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
    k, bidders = partition.k, _bidders_by_turn(partition, subseed(seed, "turns"))
    market, prices, changes = _open_market(partition, seed), np.zeros(k), np.empty(k)
    for step, temperature in enumerate(temperatures):
        market = market._replace(loyalty=1.0 - temperature, seed=subseed(seed, "auction", step))
        for nodes in bidders:
            bids, demand = _collect_bids(partition, market, nodes)
            bidding.clear(demand, partition.room, prices, market.unit_price, changes)
            _settle(partition, market, _award(market, bids, changes))
            prices += _PRICE_STEP * changes
            prices -= prices.min()
            market.rebates[:k] = prices.max() - prices


def _bidders_by_turn(partition: Partition, seed: int) -> list[I64]:
    graph = partition.graph
    turns = np.empty(graph.owned, np.uint8)
    run = min(graph.n // _FEWEST_RUNS + 1, _LONGEST_RUN)
    bidding.draw_turns(
        even_parts(graph.owned, graph.owned // 8),
        graph.first,
        run,
        _TURNS,
        seed,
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


def _collect_bids(partition: Partition, market: Market, nodes: I64) -> tuple[Bids, I64Table]:
    graph, k, count = partition.graph, partition.k, len(nodes)
    firsts, seconds = np.empty((2, count), np.uint8)
    margins, gains = np.empty((2, count), np.float32)
    bids = Bids(nodes, firsts, seconds, margins, gains)

    parts = graph.parts_of(nodes, setup=k)
    demands = filled(
        (thread_count() if len(parts) > 1 else 1, k * bidding.DEMAND_COLUMNS), 0, np.int64
    )
    bidding.bid(parts, graph.adjacency, market, bids, demands)
    return bids, graph.comm.sum(sum_tables(demands)).reshape(k, -1)


def _award(market: Market, bids: Bids, changes: F64) -> Moves:
    count = len(bids.nodes)
    moves, parts = (
        Moves.blank(np.empty(count, np.int64)),
        even_parts(count, 2 * count, per_thread=1),
    )
    counts = bidding.award(parts, market, bids, changes, moves)
    return Moves(*join_runs(moves, parts.borders[:-1], counts))


def _settle(partition: Partition, market: Market, moves: Moves) -> None:
    arriving, leaving = _flows(partition, market, moves)
    room = np.maximum(partition.room + leaving + partition.limits // _OVERLOAD_PARTS, 0)
    if (arriving > room).any():
        moves = admit(partition.graph, moves, room)
        arriving, leaving = _flows(partition, market, moves)
    partition.relabel(moves, arriving - leaving)


def _flows(partition: Partition, market: Market, moves: Moves) -> tuple[I64Table, I64Table]:
    parts = even_parts(len(moves.nodes), per_thread=1, setup=partition.k)
    flows = np.empty((len(parts), 2 * partition.k), np.int64)
    bidding.add_flows(parts, market, moves, flows)
    flows = partition.comm.sum(sum_tables(flows)).reshape(-1, 2)
    return flows[:, ARRIVING, None], flows[:, LEAVING, None]
