"""Generators whose i-th edge is a function of i and the seed, so any rank can make any edge."""

from typing import NamedTuple

from dmgp.jit.arrays import F64, I64
from dmgp.jit.column import Column, store
from dmgp.jit.hashing import random_below, random_bits, random_fraction
from dmgp.jit.intrinsics import bit_length
from dmgp.jit.kernels import inline, kernel

# Keeps the first Chung-Lu nodes from taking most of the edges.
_HUB_DAMPING = 10.0


class Share(NamedTuple):
    """Edges `start` up to `stop`, and where they go. A self-loop stands for no edge."""

    n: int
    seed: int
    start: int
    stop: int
    tails: Column
    heads: Column


@inline
def _emit(share: Share, edge: int, tail: int, head: int) -> None:
    store(share.tails, edge - share.start, tail)
    store(share.heads, edge - share.start, head)


@kernel
def planted(share: Share, groups: int, inside: float) -> None:
    """Node u is in group u mod `groups`. With one group, this is Erdős–Rényi."""
    for edge in range(share.start, share.stop):
        tail = random_below(share.seed, 3 * edge, share.n)
        stride = groups if random_fraction(share.seed, 3 * edge + 1) < inside else 1
        choices = (share.n - tail % stride + stride - 1) // stride
        _emit(
            share,
            edge,
            tail,
            tail % stride + stride * random_below(share.seed, 3 * edge + 2, choices),
        )


@inline
def _scrambled(node: int, bits: int, seed: int) -> int:
    """A permutation of the ids, which hides the order in which R-MAT builds them."""
    for step in range(3):
        node = (node * 0x5851F + (random_bits(seed, -1 - step) >> 1)) & ((1 << bits) - 1)
        node ^= node >> (bits // 2 + 1)
    return node


@kernel
def rmat(share: Share, quadrants: F64) -> None:
    """`quadrants` holds a, a + b and a + b + c."""
    bits = bit_length(share.n - 1)
    for edge in range(share.start, share.stop):
        tail = head = 0
        edge_seed = random_bits(share.seed, edge)
        for level in range(bits):
            draw = random_fraction(edge_seed, level)
            quadrant = (draw >= quadrants[0]) + (draw >= quadrants[1]) + (draw >= quadrants[2])
            tail, head = 2 * tail + (quadrant >> 1), 2 * head + (quadrant & 1)
        _emit(share, edge, _scrambled(tail, bits, share.seed), _scrambled(head, bits, share.seed))


@kernel
def chung_lu(share: Share, exponent: float) -> None:
    """Node i is drawn in proportion to (i + 10)^(−1/(exponent − 1)), by inverting the integral."""
    power = 1 - 1 / (exponent - 1)
    low, high = _HUB_DAMPING**power, (share.n + _HUB_DAMPING) ** power
    for edge in range(share.start, share.stop):
        tail = head = 0
        for end in range(2):
            draw = low + random_fraction(share.seed, 2 * edge + end) * (high - low)
            tail, head = head, min(max(int(draw ** (1 / power) - _HUB_DAMPING), 0), share.n - 1)
        _emit(share, edge, tail, head)


@kernel
def barabasi_albert(share: Share, degree: int) -> None:
    """An edge copies an end of an earlier one, which it recomputes (Sanders and Schulz, 2016)."""
    for edge in range(share.start, share.stop):
        end = 2 * edge + 1
        while end % 2:
            end = random_below(share.seed, end, end)
        _emit(share, edge, edge // degree, end // 2 // degree)


@kernel
def de_bruijn(share: Share) -> None:
    for edge in range(share.start, share.stop):
        _emit(share, edge, edge // 2, edge % share.n)


@kernel
def star(share: Share) -> None:
    for edge in range(share.start, share.stop):
        _emit(share, edge, 0, edge + 1)


@kernel
def grid(share: Share, sides: I64) -> None:
    """Each node has an edge along each axis, unless it lies on that axis's far face."""
    for edge in range(share.start, share.stop):
        node, axis, stride = edge // len(sides), edge % len(sides), 1
        for earlier in range(axis):
            stride *= sides[earlier]
        exists = node // stride % sides[axis] + 1 < sides[axis] and node + stride < share.n
        _emit(share, edge, node, node + stride * exists)
