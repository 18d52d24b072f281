"""Turning fractional edge weights into integers."""

import math

import numpy as np

from dmgp.comm.communicator import Communicator
from dmgp.errors import InputError
from dmgp.jit.arrays import I64, Array

_MAX_DECIMALS = 9
_SUM_BITS = 60
_EXACT = 2.0**53


def to_integers(comm: Communicator, weights: Array, origin: str) -> tuple[I64, float]:
    """Scale finite, non-negative weights to integers; return them and the scale. Collective.

    Short decimals are scaled by a power of ten, exactly. Others get the largest power of two at
    which their sum still fits, and are rounded.
    """
    largest = max(comm.collect(weights.max(initial=0).item()))
    if not comm.max(int(weights.dtype.kind == "f" and weights.size > 0)):
        if largest >= 2**63:
            raise InputError(f"{origin}: the edge weight {largest} does not fit into 64 bits")
        return weights.astype(np.int64), 1.0
    weights, count = weights.astype(np.float64, copy=False), comm.sum(len(weights))
    for decimals in range(_MAX_DECIMALS + 1):
        scale = 10.0**decimals
        if largest * scale > min(_EXACT, 2.0**_SUM_BITS / count):
            break
        scaled = weights * scale
        rounded = np.rint(scaled)
        if not comm.max(int((np.abs(scaled - rounded) > 1e-15 * scaled).any())):
            return rounded.astype(np.int64), scale
    scale = 2.0 ** min(_SUM_BITS - count.bit_length() - math.frexp(largest)[1], 1000)
    return np.maximum(np.rint(weights * scale), weights > 0).astype(np.int64), scale


def unscaled(weight: int, scale: float) -> int | float:
    """A scaled weight in the user's units."""
    return weight if scale == 1 else weight / scale
