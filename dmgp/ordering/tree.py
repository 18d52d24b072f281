"""The top of the separator tree, as the number of rows in each block.

Block 1 is the first separator, and blocks 2b and 2b + 1 lie below block b. A part that is not
dissected is one block with nothing below it. So is one on the last level that is recorded, with all
its own separators. A block's rows come right after those of the blocks below it.
"""

import numpy as np

from dmgp.jit.arrays import I64
from dmgp.jit.kernels import inline

ROOT = 1


@inline
def child_of(block: int, side: int, blocks: int) -> int:
    return 2 * block + side if 2 * block < blocks else block


def subtree_sizes(sizes: I64) -> I64:
    """The rows in each block and below it."""
    totals, first = sizes.copy(), len(sizes) // 2
    while first > ROOT:
        totals[first // 2 : first] += totals[first : 2 * first].reshape(-1, 2).sum(axis=1)
        first //= 2
    return totals


def blocks_at(sizes: I64, positions: I64) -> I64:
    totals, blocks = subtree_sizes(sizes), np.full(len(positions), ROOT)
    for _ in range(len(sizes).bit_length() - 2):
        left, right = totals[2 * blocks], totals[2 * blocks + 1]
        is_below, is_right = positions < left + right, positions >= left
        blocks = np.where(is_below, 2 * blocks + is_right, blocks)
        positions = positions - left * (is_below & is_right)
    return blocks


def in_postorder(sizes: I64) -> tuple[I64, I64]:
    """Where each block starts and the last one ends, and each one's parent or −1."""
    totals, counts, parents = subtree_sizes(sizes), list[int](), list[int]()

    def visit(block: int) -> int:
        below = [
            visit(each) for each in (2 * block, 2 * block + 1) if totals[each : each + 1].any()
        ]
        for child in below:
            parents[child] = len(counts)
        counts.append(sizes[block])
        parents.append(-1)
        return len(counts) - 1

    visit(ROOT)
    return np.cumsum([0, *counts]), np.array(parents)


def metis_sizes(sizes: I64, domains: int) -> I64:
    """The rows in so many subdomains, then in the separators from the bottom up.

    Read from its end, the list has the tree's levels from the top, each from right to left.
    """
    totals, own, levels = subtree_sizes(sizes), sizes.copy(), list[I64]()
    for first in (1 << level for level in range((2 * domains - 1).bit_length())):
        blocks = np.arange(2 * first - 1, first - 1, -1)[: 2 * domains - first]
        inner = blocks[: max(0, domains - first)]
        # What was not dissected is a subdomain, and no separator.
        whole = inner[own[inner] == totals[inner]]
        own[2 * whole] = totals[2 * whole] = own[whole]
        own[whole] = 0
        levels += [own[inner], totals[blocks[len(inner) :]]]
    return np.concatenate(levels)[::-1]
