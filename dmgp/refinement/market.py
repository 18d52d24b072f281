"""The prices of an auction: the demand that bids make for each block, and what follows from it."""

from typing import NamedTuple

import numpy as np

from dmgp.blocks.rating import Ratings, block_of
from dmgp.jit.arrays import F32, F64, I32, I64, F32Table, F64Table, I64Table
from dmgp.jit.intrinsics import log_ratio, unsigned
from dmgp.jit.kernels import inline, kernel
from dmgp.jit.parallel import Part, items_of, parallel

# A margin falls into one of this many buckets, on a logarithmic scale around the unit price.
BUCKETS, _BITS_PER_OCTAVE, _UNIT_BUCKET = 64, 2, 24

# A turn fills only this share of a block's room: the other turns have a claim to it too.
_ROOM_STEP = 0.5
# A price keeps this share of a turn's change. All change at once, so more would overshoot.
_PRICE_STEP = 0.5
_LURE = 0.4  # In unit prices.


class Market(NamedTuple):
    """What the bidders of one turn know. Prices are in edge weight per unit of node weight.

    Each kind of weight in each block has a price, and a row of demand. That holds the weight that
    starts to want the block as the price goes through `changes`, and then that of its own bidders.
    """

    ratings: Ratings
    rebates: F32Table  # By kind: the highest price less each block's, so that no score is negative.
    noise: float  # At most this much is added to a price at random, which spreads ties.
    loyalty: float  # The share of its connection to its own block that a node counts.
    inertia: float  # What it adds to that, or nodes of low degree would never come to rest.
    unit_prices: F64  # By kind. At these, an average node pays an average edge.
    changes: F64  # From the highest rise to the deepest cut, in unit prices.
    merged_bits: int  # So many bits of a bucket's number are dropped.
    seed: int


class Bids(NamedTuple):
    """Each node's two best blocks."""

    nodes: I64
    firsts: I32
    seconds: I32
    margins: F32  # By how much the first block scores above the second,
    gains: F32  # and above its own.


def price_changes(merged_bits: int) -> F64:
    middles = (np.arange(BUCKETS >> merged_bits) + 0.5) * 2**merged_bits
    margins = 2.0 ** ((middles - _UNIT_BUCKET) / (1 << _BITS_PER_OCTAVE))
    return np.concatenate([margins[::-1], -margins])


@inline
def add_demand(
    market: Market, demand: I64, bids: Bids, start: int, stop: int, places: I32 | None
) -> None:
    """If the bids are for parts, `places` has that of each block."""
    ratings, held, kinds = market.ratings, len(market.changes), len(market.unit_prices)
    for kind, unit in enumerate(market.unit_prices):
        middle, width = kind * (held + 1) + (held >> 1), kinds * (held + 1)
        for at in range(unsigned(start), unsigned(stop)):
            node = bids.nodes[at]
            weight = ratings.node_weights[unsigned(node), kind]
            steps = log_ratio(float(bids.margins[at]), max(weight, 1) * unit, _BITS_PER_OCTAVE)
            bucket = min(max(steps + _UNIT_BUCKET, 0), BUCKETS - 1) >> market.merged_bits
            demand[unsigned(bids.firsts[at] * width + middle - 1 - bucket)] += weight
            demand[unsigned(bids.seconds[at] * width + middle + bucket)] += weight
            own = block_of(ratings, node)
            own = own if places is None else places[unsigned(own)]
            demand[unsigned(own * width + middle + (held >> 1))] += weight


@parallel
def collect_demand(part: Part, demands: I64Table, total: I64) -> None:
    """Add up the threads' rows, and leave them zero for the next turn."""
    for column in items_of(part):
        total[column] = 0
    for thread in range(len(demands)):
        for column in items_of(part):
            total[column] += demands[thread, column]
            demands[thread, column] = 0


@kernel
def set_prices(
    demand: I64Table,
    room: I64Table,
    rivals: I64Table,
    prices: F64Table,
    market: Market,
    changes: F64Table,
) -> None:
    """Each row of `rivals` is a range of blocks, or of parts, among which bidders choose."""
    for row in range(len(rivals)):
        start, stop = rivals[row, 0], rivals[row, 1]
        rows = demand[start * len(prices) :]
        for kind in range(len(prices)):
            own, rebates = prices[kind][start:stop], market.rebates[kind][start:stop]
            _price(rows, room[start:stop], kind, own, market, changes[kind][start:stop], rebates)


@inline
def _price(
    demand: I64Table,
    room: I64Table,
    kind: int,
    prices: F64,
    market: Market,
    changes: F64,
    rebates: F32,
) -> None:
    """Find the change of each price at which its block would fill up, if no other changed.

    The kind's prices and rebates follow it part of the way.
    """
    unit_price, kinds = market.unit_prices[kind], len(market.unit_prices)
    excess = spare = 0.0
    for block in range(len(room)):
        excess, spare = excess - min(room[block, kind], 0), spare + max(room[block, kind], 0)
    # Many overloaded blocks would only pass nodes around, unless the few with room undercut them.
    lure = _LURE * unit_price * excess / max(excess, spare, 1)
    for block, price in enumerate(prices):
        row = demand[block * kinds + kind]
        free, change = max(row[-1] + _ROOM_STEP * room[block, kind], row[-1] / 2), -price / 2 - lure
        for column, step in enumerate(market.changes):
            free -= row[column]
            if free < 0:
                change = max(step * unit_price, -price - lure)
                break
        # What one block sheds, the others take. With few, their changes would count it twice.
        changes[block] = change * (1 - 1 / len(prices)) / np.sqrt(kinds)
    lowest, highest = np.inf, 0.0
    for block, change in enumerate(changes):
        prices[block] += _PRICE_STEP * change
        lowest = min(lowest, prices[block])
    for block in range(len(prices)):
        prices[block] -= lowest
        highest = max(highest, prices[block])
    for block, price in enumerate(prices):
        rebates[block] = highest - price
