"""The two packed words of clustering: a node's tag, and the score of a cluster."""

import numpy as np

from dmgp.jit.intrinsics import bit_length, float_bits, signed
from dmgp.jit.kernels import inline

# A tag holds a node's cluster, and that cluster's weight when the tag was written. So one load per
# arc gives both. The weight may be too low, since it is rounded down and the cluster may have
# grown: the leader has the last word. The weight's code is a tiny float.
#
#     | label | exponent: 5 bits | mantissa: 3 bits |
FILL_BITS = 8
_MANTISSA_BITS = 3
# Weights are scaled down to this many bits, and are then called fills.
FILL_RANGE_BITS = 32
_FILLS = np.array([code if code < 8 else (8 | code & 7) << (code >> 3) - 1 for code in range(256)])

# A score makes one comparison out of four. Of equally good clusters, one with a near id wins: it is
# likely to be on the node's own rank, however many ranks there are. The last breaks ties at random.
#
#     | whether it fits: 1 bit | the rating's logarithm: 14 | nearness: 4 | scrambled label: 44 |
_FITS_BIT, _RATING_BIT, _LABEL_BITS = 62, 48, 44
_FARTHEST = 15
# The logarithm has seven bits before its point, and seven of a float's 52 after it.
_LOGARITHM_SHIFT = 45
_ODD_NUMBER = 0x9E3779B97F5  # Multiplying by one permutes the labels.
_INVERSE = pow(_ODD_NUMBER, -1, 1 << _LABEL_BITS)


@inline
def tag_of(label: int, fill: int) -> int:
    exponent = max(bit_length(fill) - 1 - _MANTISSA_BITS, 0)
    return label << FILL_BITS | min((exponent << _MANTISSA_BITS) + (fill >> exponent), 255)


@inline
def label_in(tag: int) -> int:
    return tag >> FILL_BITS


@inline
def fill_code_in(tag: int) -> np.uint8:
    """Codes grow with the fills that they stand for."""
    return np.uint8(tag)


@inline
def fill_of(code: int) -> int:
    return _FILLS[code]


@inline
def log_rating(connection: int, joint_fill: int, size_penalty: bool) -> int:
    """Of the connection, or of that over the square root of the fill.

    A float's bits are close to its logarithm, so subtracting divides, and halving takes the root.
    """
    penalty = size_penalty * (float_bits(joint_fill + 1.0) - float_bits(1.0)) >> 1
    return float_bits(connection + 2.0**-20) - float_bits(2.0**-40) - penalty >> _LOGARITHM_SHIFT


@inline
def score_of(fits: bool, rating: int, distance: int, label: int, salt: int) -> int:
    score = signed(fits) << _FITS_BIT | rating << _RATING_BIT
    score |= max(_FARTHEST - distance, 0) << _LABEL_BITS
    return score | (label + salt) * _ODD_NUMBER & (1 << _LABEL_BITS) - 1


@inline
def label_scored(score: int, salt: int) -> int:
    return score * _INVERSE - salt & (1 << _LABEL_BITS) - 1


@inline
def says_it_fits(score: int) -> bool:
    return score >> _FITS_BIT > 0
