"""The random numbers of annealing."""

import numpy as np

from dmgp.jit.intrinsics import unsigned
from dmgp.jit.kernels import inline

# The strength of `evening_bar`. The last round does without, so that all room is put to use.
EVENING = 0.3

_DRAWS = 4096
# Evenly spaced quantiles, shuffled. NumPy promises never to change this generator's stream.
_ORDER = np.random.RandomState(0).permutation(_DRAWS)
_EXPONENTIAL = -np.log((_ORDER + 0.5) / _DRAWS).astype(np.float32)


@inline
def noise_at(salt: int, node: int) -> float:
    """An exponential variate of mean 1. Every node draws one in every sweep, hence the table."""
    return _EXPONENTIAL[unsigned(salt + node) & unsigned(_DRAWS - 1)]


@inline
def evening_bar(luck: int, evening: float) -> float:
    """A uniform number below `evening`, from the high half of 63 random bits.

    As the bar of `affords`, it makes nodes reluctant to enter a fuller block. Without it, small
    blocks shrink like bubbles in a foam, and hoard the room that the others need for trading.
    """
    return evening * (luck >> 31) * 2.0**-32
