"""Sharing out what the blocks can take and give among the patches of a band.

A patch has an account with each block that it touches, which entitles it to a part of the block's
room, and of the weight above its floor. However the patches use their parts, no block crosses a
bound, and none that is beyond one gets further. During a round, a patch's parts are in its purse.
"""

from typing import NamedTuple

import numpy as np

from dmgp.graph.adjacency import Adjacency, arcs_of
from dmgp.jit.arrays import F64, I32, I64, F64Table, I64Table, offsets_of
from dmgp.jit.gaps import join_runs
from dmgp.jit.grouping import sum_by
from dmgp.jit.hashing import random_fraction
from dmgp.jit.intrinsics import unsigned
from dmgp.jit.kernels import inline, kernel, routine
from dmgp.jit.parallel import Part, items_of, parallel, scratch
from dmgp.refinement.borders.band import Band

# A purse has these entries for each block and kind of weight. They are 0 without an account.
_FREE = 0  # How much the patch may add to the block,
_SPARE = 1  # how much it may take from it,
_SIZE = 2  # and its part of the block's limit.
_ENTRIES = 3


class Accounts(NamedTuple):
    """The accounts of patch p are those from offsets[p] up to offsets[p + 1]."""

    offsets: I64
    blocks: I32
    stretches: F64Table  # Where each one's part of the block begins and ends, from 0 to 1.
    coins: F64  # By kind. Weight is dealt out in units of an average node, or none might fit.


class Budget(NamedTuple):
    """What there is to share in one round. The first tables have a row per block."""

    limits: I64Table
    room: I64Table
    spare: I64Table
    accounts: Accounts
    growth: I64Table  # The round's result: how much each account added to its block.
    seed: int


def open_accounts(band: Band, blocks: I32, k: int, claims: I32) -> Accounts:
    """Parts are in proportion to the arcs that end in a block. Collective.

    Unless `claims` is empty, it says for each owned node how many times its arcs count.
    """
    graph, patches = band.graph, band.patches
    touched, counts = np.empty(graph.owned, np.int32), np.empty(graph.owned, np.int64)
    lengths = _count_by_block(patches, graph.adjacency, blocks, k, claims, touched, counts)
    touched, counts = join_runs([touched, counts], patches.borders[:-1], lengths)
    before, totals = graph.comm.scan(sum_by(touched, counts.reshape(-1, 1), k).ravel())
    stretches = np.empty((len(touched), 2))
    _line_up(touched, counts, before, totals, stretches)
    coins = np.maximum(graph.total_node_weight // graph.n, 1).astype(float)
    return Accounts(offsets_of(lengths), touched, stretches, coins)


@inline
def purse_size(budget: Budget) -> int:
    return _ENTRIES * budget.room.size


@routine
def fill_purse(patch: Part, budget: Budget, purse: I64) -> None:
    accounts, kinds = budget.accounts, budget.room.shape[1]
    for account in range(accounts.offsets[patch.number], accounts.offsets[patch.number + 1]):
        block = accounts.blocks[account]
        start, stop = accounts.stretches[account, 0], accounts.stretches[account, 1]
        luck = random_fraction(budget.seed, block)
        for kind, coin in enumerate(accounts.coins):
            room, spare = budget.room[block, kind], budget.spare[block, kind]
            free = _dealt(room, stop, coin, luck) - _dealt(room, start, coin, luck)
            given = _dealt(spare, stop, coin, luck) - _dealt(spare, start, coin, luck)
            size = (stop - start) * budget.limits[block, kind] / 2 + 1
            budget.growth[account, kind] = purse[_at(block, kind, kinds, _FREE)] = free
            purse[_at(block, kind, kinds, _SPARE)] = given
            purse[_at(block, kind, kinds, _SIZE)] = size


@routine
def settle_purse(patch: Part, budget: Budget, purse: I64) -> None:
    accounts, kinds = budget.accounts, budget.room.shape[1]
    for account in range(accounts.offsets[patch.number], accounts.offsets[patch.number + 1]):
        for kind in range(kinds):
            budget.growth[account, kind] -= purse[_at(accounts.blocks[account], kind, kinds, _FREE)]


@inline
def affords(purse: I64, weights: I64, source: int, target: int, bar: float) -> bool:
    """Whether a node or a piece of these weights may move.

    For its size, the target must also have at least `bar` times the room that the source gets.
    """
    kinds, allowed = len(weights), True
    for kind in range(kinds):
        weight, free = weights[kind], purse[_at(target, kind, kinds, _FREE)]
        fits = (free >= weight) & (purse[_at(source, kind, kinds, _SPARE)] >= weight)
        wanted = bar * (purse[_at(source, kind, kinds, _FREE)] + weight)
        wanted *= purse[_at(target, kind, kinds, _SIZE)]
        is_fair = float(free) * purse[_at(source, kind, kinds, _SIZE)] >= wanted
        allowed &= (fits & is_fair) | (weight == 0)
    return allowed


@inline
def pay(purse: I64, weights: I64, source: int, target: int) -> None:
    kinds = len(weights)
    for kind in range(kinds):
        weight = weights[kind]
        purse[_at(source, kind, kinds, _FREE)] += weight
        purse[_at(source, kind, kinds, _SPARE)] -= weight
        purse[_at(target, kind, kinds, _FREE)] -= weight
        purse[_at(target, kind, kinds, _SPARE)] += weight


@inline
def free_of(purse: I64, block: int, kinds: int) -> int:
    """What the patch may add to the block, in the first kind of weight."""
    return purse[_at(block, 0, kinds, _FREE)]


@inline
def _at(block: int, kind: int, kinds: int, entry: int) -> int:
    return unsigned((block * kinds + kind) * _ENTRIES + entry)


@inline
def _dealt(amount: int, share: float, coin: float, luck: float) -> int:
    """About this share of the amount, in whole coins. It grows from exactly 0 to exactly all."""
    dealt = np.floor(abs(amount) * share / coin + luck) * coin
    if share == 1 or dealt >= abs(amount):
        return amount
    return int(dealt) if amount > 0 else -int(dealt)


@parallel
def _count_by_block(
    patch: Part, graph: Adjacency, blocks: I32, k: int, claims: I32, touched: I32, counts: I64
) -> int:
    """List the patch's blocks and the arcs to them, from its start; return how many."""
    arcs, found, count = scratch(patch, k, np.int64), scratch(patch, k + 1, np.int32), 0
    for node in items_of(patch):
        claim = claims[node] if claims.size else 1
        for arc in arcs_of(graph.offsets, node):
            block = blocks[graph.neighbours[arc]]
            if not arcs[unsigned(block)]:
                found[count] = block
                count += 1
            arcs[unsigned(block)] += claim
    # A patch of a few hubs has no space for so many accounts, and rests.
    count *= count <= patch.stop - patch.start
    for account in range(count):
        touched[patch.start + account] = found[account]
        counts[patch.start + account] = arcs[found[account]]
    return count


@kernel
def _line_up(blocks: I32, counts: I64, before: I64, totals: I64, stretches: F64Table) -> None:
    for account, block in enumerate(blocks):
        stretches[account, 0] = before[block] / totals[block]
        before[block] += counts[account]
        stretches[account, 1] = before[block] / totals[block]
