"""What holds a node of the band in a block, besides its neighbours in the band."""

from typing import NamedTuple

import numpy as np

from dmgp.jit.arrays import I32, I64, Bools
from dmgp.jit.intrinsics import unsigned
from dmgp.jit.kernels import inline


class Ties(NamedTuple):
    origins: I32  # Its block when the band was cut out,
    holds: I64  # and the weight of its edges that leave the band, all of which end in that block.
    homes: I32  # These three are empty if the level has no anchors, or no fixed nodes.
    pulls: I64
    fixed: Bools


NO_TIES = Ties(*(np.empty(0, kind) for kind in (np.int32, np.int64, np.int32, np.int64, bool)))


@inline
def tie_to(ties: Ties, node: int, block: int) -> int:
    """The weight of the node's ties to this block."""
    weight = ties.holds[unsigned(node)] * (ties.origins[unsigned(node)] == block)
    if ties.homes.size:
        weight += ties.pulls[unsigned(node)] * (ties.homes[unsigned(node)] == block)
    return weight


@inline
def all_ties(ties: Ties, node: int) -> int:
    return ties.holds[unsigned(node)] + (ties.pulls[unsigned(node)] if ties.pulls.size else 0)
