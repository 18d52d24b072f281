"""Relabelling the blocks of a fresh partition, so that as much as possible stays where it lies.

A new block and an old one overlap in the nodes that they share. Giving each new block the label of
one old block is an assignment problem. The overlaps are summed in parallel, and the root solves it
by shortest augmenting paths (the Hungarian method).
"""

import numpy as np

from dmgp.blocks.balance import Balance
from dmgp.blocks.fixed import FREE
from dmgp.comm.communicator import Communicator
from dmgp.graph.ownership import even_ranges
from dmgp.graph.renumbering import distinct_and_places
from dmgp.graph.router import Router
from dmgp.graph.sampling import all_to_root
from dmgp.initial.heap import Heap, clear, pop, push
from dmgp.jit.arrays import I32, I64, offsets_of
from dmgp.jit.grouping import sum_by
from dmgp.jit.intrinsics import signed
from dmgp.jit.kernels import kernel

# The root gets each block's largest overlaps only, which are all of them for up to 1,024 blocks.
_MOST_OVERLAPS, _FEWEST_PER_BLOCK = 1 << 20, 8


def best_labels(
    comm: Communicator, blocks: I32, homes: I32, sizes: I64, fixed: I32 | None, balance: Balance
) -> I32:
    """A label for each block. Nodes without a home are FREE there. Collective.

    Only blocks with the same bounds swap labels, and one with a fixed node keeps its own. On a
    machine of several levels, whole hosts swap first, and then the parts within each.
    """
    labels = np.arange(balance.k, dtype=np.int32)
    for above, borders in balance.divisions():
        # The last entry is that of FREE.
        parts = np.append(np.repeat(np.arange(len(borders) - 1), np.diff(borders)), FREE)
        own, classes = parts[labels], _classes(balance, above, borders)
        held = None if fixed is None else parts[fixed]
        new = _best_within(comm, own[blocks], parts[homes], sizes, held, classes)
        labels += (borders[new[own]] - borders[own]).astype(np.int32)
    return labels


def _classes(balance: Balance, above: I64, borders: I64) -> I64:
    """Parts are alike if they are siblings, and their blocks have the same bounds and levels."""
    blocks = np.arange(balance.k)
    inner = [np.isin(blocks, each) for each in balance.levels if len(each) > len(borders)]
    rows = np.column_stack([balance.ideals, balance.limits, balance.floors, *inner])
    kinds = np.unique(rows, axis=0, return_inverse=True)[1].ravel()
    parts = borders.searchsorted(blocks, "right") - 1
    table = np.full((len(borders) - 1, np.diff(borders).max() + 1), -1)
    table[parts, blocks - borders[parts]], table[:, -1] = (
        kinds,
        above.searchsorted(borders[:-1], "right"),
    )
    return np.unique(table, axis=0, return_inverse=True)[1].ravel()


def _best_within(
    comm: Communicator, blocks: I64, homes: I64, sizes: I64, fixed: I64 | None, classes: I64
) -> I32:
    """The best labels, if only blocks of one class swap theirs."""
    k = len(classes)
    if fixed is not None:
        pinned = np.flatnonzero(comm.sum(np.bincount(fixed - FREE, minlength=k + 1))[1:])
        classes[pinned] = k + pinned
    counted = (homes != FREE) & (classes[blocks] == classes[homes]) & (sizes > 0)
    pairs, overlaps = _overlaps(
        comm, blocks[counted].astype(np.int64) * k + homes[counted], sizes[counted], k
    )
    labels = np.full(k, FREE, np.int32)
    if comm.is_root:
        labels[:] = _assignment(pairs, overlaps, k)
        is_left, by_class = ~np.isin(np.arange(k), labels), np.argsort(classes, kind="stable")
        labels[by_class[labels[by_class] == FREE]] = by_class[is_left[by_class]]
    return comm.broadcast(labels)


def _overlaps(comm: Communicator, pairs: I64, sizes: I64, k: int) -> tuple[I64, I64]:
    """On the root, the ascending pairs `block · k + home` and the sums of their sizes."""

    def summed(pairs: I64, sizes: I64) -> tuple[I64, I64]:
        distinct, places = distinct_and_places(pairs)
        return distinct, sum_by(places, sizes.reshape(-1, 1), len(distinct)).ravel()

    pairs, sizes = summed(pairs, sizes)
    router = Router(comm, even_ranges(k, comm.size) * k, pairs)
    pairs, sizes = summed(router.send(pairs), router.send(sizes))
    blocks = pairs // k
    seats = np.arange(len(pairs)) - np.searchsorted(blocks, blocks)
    kept = np.sort(
        np.lexsort((-sizes, blocks))[seats < max(_FEWEST_PER_BLOCK, _MOST_OVERLAPS // k)]
    )
    counts = all_to_root(comm, len(kept))
    return comm.exchange(pairs[kept], counts), comm.exchange(sizes[kept], counts)


def _assignment(pairs: I64, overlaps: I64, k: int) -> I64:
    """The labels with the largest sum of overlaps, and FREE where any will do."""
    # Label k + b stands for leaving block b out, so that every block finds one.
    blocks = np.append(pairs // k, np.arange(k))
    order = np.argsort(blocks, kind="stable")
    choices = np.append(pairs % k, k + np.arange(k))[order]
    # Prices and distances are sums of a few gains, and must stay within 64 bits.
    shift = max(0, int(overlaps.max(initial=0)).bit_length() - 60)
    gains = np.append(overlaps >> shift, np.zeros(k, np.int64))[order]
    heap = Heap(np.zeros(2 * k + 1, np.int64), *np.zeros((2, 2 * k + 1), np.uint32))
    labels, profits = np.full(k, FREE), np.zeros(k, np.int64)
    holders, searched, askers, settled = np.full((4, 2 * k), FREE)
    prices, losses = np.zeros((2, 2 * k), np.int64)
    offsets = offsets_of(np.bincount(blocks))
    _assign(
        offsets,
        choices,
        gains,
        labels,
        profits,
        holders,
        prices,
        searched,
        losses,
        askers,
        settled,
        heap,
    )
    return np.where(labels < k, labels, FREE)


@kernel
def _assign(
    offsets: I64,
    choices: I64,
    gains: I64,
    labels: I64,
    profits: I64,
    holders: I64,
    prices: I64,
    searched: I64,
    losses: I64,
    askers: I64,
    settled: I64,
    heap: Heap,
) -> None:
    """Add one block after the other, along the chain of swaps that loses least.

    A block's profit and a label's price sum to at least their gain, and to just that if they are
    matched. So no swap has a negative loss, and Dijkstra's search finds the chain.
    """
    for newcomer in range(len(labels)):
        block, label, loss, count = newcomer, FREE, 0, 0
        while block != FREE:
            for arc in range(offsets[block], offsets[block + 1]):
                choice = choices[arc]
                through = loss + profits[block] + prices[choice] - gains[arc]
                if searched[choice] != newcomer or through < losses[choice]:
                    searched[choice], losses[choice], askers[choice] = newcomer, through, block
                    # Among equal losses, a label that nobody holds ends the search at once.
                    push(heap, choice, -2 * through + (holders[choice] == FREE))
            label = signed(pop(heap))
            block, loss, settled[count] = holders[label], losses[label], label
            count += 1
        clear(heap)
        profits[newcomer] -= loss
        for passed in settled[: count - 1]:
            prices[passed] += loss - losses[passed]
            profits[holders[passed]] -= loss - losses[passed]
        while label != FREE:
            block = askers[label]
            holders[label], given_up = block, labels[block]
            labels[block], label = label, given_up
