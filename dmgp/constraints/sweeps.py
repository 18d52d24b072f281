"""The sequential search behind `anneal`: sweeps of single moves over an excerpt."""

from typing import NamedTuple

import numpy as np

from dmgp.blocks.rating import fits
from dmgp.constraints.excerpt import Excerpt
from dmgp.constraints.prices import Prices, charge, is_drained, transfer
from dmgp.graph.adjacency import arcs_of, degree_of
from dmgp.graph.detours import Detours, is_spare
from dmgp.jit.arrays import F64, I64, U32, Bools
from dmgp.jit.hashing import random_below, random_bits
from dmgp.jit.intrinsics import bit_length, signed, unsigned
from dmgp.jit.kernels import inline, kernel, routine

# Quantiles of the exponential distribution: the losses that a move may have at temperature 1.
_LUCK = -np.log((np.arange(256) + 0.5) / 256)


class Search(NamedTuple):
    """What is known of each node and block, and working memory."""

    total: I64  # The weight of the node's edges,
    crossing: I64  # and of those that are cut.
    warmth: F64  # The loss that counts as one degree of temperature for it.
    listed: Bools  # Whether the next sweep visits it.
    listed_words: I64  # The same flags, eight at a time, to skip inner nodes quickly.
    members: I64  # How many nodes each block has. Those left out count as one.
    has_more: Bools  # Whether any were left out.
    sums: I64  # By block, and all zero between nodes.
    touched: U32
    detours: Detours


class Rules(NamedTuple):
    """Those of one sweep."""

    temperature: float
    jumps: float  # The share of an overloaded block's inner nodes that try a far block.
    strict: bool  # Limits hold in place of prices.
    connected: bool
    seed: int


def new_search(excerpt: Excerpt, has_more: Bools) -> Search:
    n, k = len(excerpt.node_weights), len(excerpt.limits)
    words = np.zeros((n + k) // 8 + 1, np.int64)
    search = Search(
        total=np.empty(n, np.int64),
        crossing=np.zeros(n + k, np.int64),
        warmth=np.empty(n),
        listed=words.view(bool),
        listed_words=words,
        members=np.empty(k, np.int64),
        has_more=has_more,
        sums=np.zeros(k, np.int64),
        touched=np.empty(k + 1, np.uint32),
        detours=Detours(np.zeros(n + 1, np.int64), np.empty(n, np.uint32)),
    )
    survey(excerpt, search)
    return search


@kernel
def survey(excerpt: Excerpt, search: Search) -> None:
    """Derive what is known from the blocks."""
    for block, has_more in enumerate(search.has_more):
        search.members[block] = has_more
    for node in range(len(search.total)):
        search.members[excerpt.blocks[node]] += 1
        total = crossing = 0
        for arc in arcs_of(excerpt.offsets, node):
            total += excerpt.weights[arc]
            is_cut = excerpt.blocks[excerpt.neighbours[arc]] != excerpt.blocks[node]
            crossing += excerpt.weights[arc] * is_cut
        search.total[node], search.crossing[node] = total, crossing
        search.warmth[node] = total / max(1, degree_of(excerpt.offsets, node))
        search.listed[node] = _is_restless(excerpt, search, node)


@routine
def sweep(excerpt: Excerpt, search: Search, prices: Prices, rules: Rules) -> int:
    """Offer each node its best move, and make it by Metropolis's rule. Return the gain."""
    weights, gained = excerpt.node_weights, 0
    if rules.jumps:
        _list_jumpers(excerpt, search, prices, rules)
    for word, flags in enumerate(search.listed_words):
        while flags:
            node, flags = _next_flag(word, flags)
            search.listed[node] = _is_restless(excerpt, search, node)
            source, luck = excerpt.blocks[node], _LUCK[random_bits(rules.seed, node) & 255]
            allowance = rules.temperature * search.warmth[node] * luck + 1e-9
            if not rules.strict:
                allowance -= charge(prices, weights, node, source, -1)
            inside, outside = search.total[node] - search.crossing[node], search.crossing[node]
            if excerpt.homes.size:
                inside += excerpt.pulls[node] * (excerpt.homes[node] == source)
                outside += excerpt.pulls[node] * (excerpt.homes[node] != source)
            if outside < inside - allowance or search.members[source] == 1:
                continue
            if is_drained(prices, source):
                continue
            target, tie = _best_target(excerpt, search, prices, rules, node, inside - allowance)
            if target == source or (
                rules.connected
                and not is_spare(
                    excerpt.offsets, excerpt.neighbours, excerpt.blocks, node, search.detours
                )
            ):
                continue
            gained += tie - inside
            transfer(prices, weights, node, source, target)
            _move(excerpt, search, node, target)
    return gained


@inline
def _next_flag(word: int, flags: int) -> tuple[int, int]:
    """The node of the first raised flag in a word of eight, and the word without it."""
    return unsigned(8 * word + (bit_length(flags & -flags) >> 3)), flags & flags - 1


@inline
def _is_restless(excerpt: Excerpt, search: Search, node: int) -> bool:
    """Whether the node is at a border, isolated, or away from its home."""
    restless = (search.crossing[node] > 0) | (search.total[node] == 0)
    if excerpt.homes.size:
        restless |= excerpt.homes[node] != excerpt.blocks[node]
    return restless


@inline
def _list_jumpers(excerpt: Excerpt, search: Search, prices: Prices, rules: Rules) -> None:
    stride = int(1 / rules.jumps)
    for node in range(random_below(rules.seed, -1, stride), len(search.total), stride):
        search.listed[node] |= prices.overloaded[excerpt.blocks[node]]


@inline
def _best_target(
    excerpt: Excerpt, search: Search, prices: Prices, rules: Rules, node: int, bar: float
) -> tuple[int, int]:
    """The block whose connection less its charge is highest above the bar, or else its own."""
    source, count, sums = signed(excerpt.blocks[node]), 0, search.sums
    for arc in arcs_of(excerpt.offsets, node):
        count = _add(search, excerpt.blocks[excerpt.neighbours[arc]], excerpt.weights[arc], count)
    bits = random_bits(rules.seed + 1, node)
    if not rules.connected or not count:
        if excerpt.homes.size:
            count = _add(search, excerpt.homes[node], excerpt.pulls[node], count)
        if not search.total[node] or (rules.jumps and prices.overloaded[source]):
            count = _add(search, (bits >> 32) * len(sums) >> 31, 0, count)
    elif excerpt.homes.size and sums[excerpt.homes[node]]:
        sums[excerpt.homes[node]] += excerpt.pulls[node]

    target, best_connection, best_lot = source, 0, 1 << 32
    for index in range(count):
        block = signed(search.touched[index])
        connection, sums[block] = sums[block] - 1, 0
        if block == source or connection < bar:
            continue
        if not rules.strict:
            score = connection - charge(prices, excerpt.node_weights, node, block, 1)
        elif fits(excerpt.node_weights, node, prices.room, block):
            score = connection
        else:
            continue
        lot = (block + bits) * 0x9E3779B1 & 0xFFFFFFFF
        if score > bar or (score == bar and lot > best_lot):
            target, best_connection, bar, best_lot = block, connection, score, lot
    return target, best_connection


@inline
def _add(search: Search, block: int, weight: int, count: int) -> int:
    """Add to a block's connection. A sum starts from 1, so that 0 means untouched."""
    is_new = search.sums[unsigned(block)] == 0
    search.sums[unsigned(block)] += weight + is_new
    search.touched[unsigned(count)] = block
    return count + is_new


@inline
def _move(excerpt: Excerpt, search: Search, node: int, target: int) -> None:
    source, crossing = excerpt.blocks[node], 0
    excerpt.blocks[node] = target
    search.members[source] -= 1
    search.members[target] += 1
    for arc in arcs_of(excerpt.offsets, node):
        neighbour, weight = excerpt.neighbours[arc], excerpt.weights[arc]
        block = excerpt.blocks[neighbour]
        search.crossing[neighbour] += weight * (signed(block == source) - signed(block == target))
        search.listed[neighbour] = neighbour < len(search.total)
        crossing += weight * (block != target)
    search.crossing[node], search.listed[node] = crossing, True
