"""All randomness: hashes of a seed and global ids, which no distribution of the graph changes."""

import hashlib

from dmgp.jit.intrinsics import signed, unsigned
from dmgp.jit.kernels import inline


def subseed(seed: int, *purpose: object) -> int:
    """An independent seed for one level, round or phase."""
    text = " ".join(map(str, (seed, *purpose)))
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest()) >> 1


@inline
def random_bits(seed: int, key: int) -> int:
    """63 random bits: the key-th output of SplitMix64 (Steele, Lea and Flood, 2014)."""
    state = unsigned(seed) + unsigned(key) * unsigned(0x9E3779B97F4A7C15)
    state = (state ^ (state >> unsigned(30))) * unsigned(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> unsigned(27))) * unsigned(0x94D049BB133111EB)
    return signed((state ^ (state >> unsigned(31))) >> unsigned(1))


@inline
def random_fraction(seed: int, key: int) -> float:
    """A uniform number in [0, 1)."""
    return (random_bits(seed, key) >> 10) * 2.0**-53


@inline
def random_below(seed: int, key: int, bound: int) -> int:
    """A uniform integer in [0, bound), for a bound below 2^53."""
    return int(random_fraction(seed, key) * bound)


@inline
def random_turn(seed: int, key: int, turns: int) -> int:
    """`random_below` for a small bound, without floats: 32 random bits are a fraction of it."""
    return (random_bits(seed, key) >> 31) * turns >> 32


@inline
def edge_fraction(seed: int, u: int, v: int) -> float:
    """A uniform number in [0, 1) on which both ends of an edge agree."""
    return random_fraction(random_bits(seed, min(u, v)), max(u, v))
