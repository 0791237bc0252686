"""Powers and logarithms without branches or library calls, so that their loops vectorise.

The relative error is below 1e-11. Arguments must be positive and finite.
"""

import math

import numpy as np

from pdd_engine.engines.jit import inline

LN2 = math.log(2)
_MANTISSA_BITS = 52
_EXPONENT_BIAS = 1023
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))


@inline
def log2(x: float) -> float:
    """Splits x into 2^k · m with m near 1, and sums the series of ln m = 2 atanh((m−1)/(m+1))."""
    bits = np.float64(x).view(np.int64)
    k = (bits - _ROOT_HALF_BITS) >> _MANTISSA_BITS
    m = np.int64(bits - (k << _MANTISSA_BITS)).view(np.float64)
    s = (m - 1.0) / (m + 1.0)
    z = s * s
    zz = z * z  # in pairs, so that the terms do not all wait for each other
    tail = (1 / 9 + z * (1 / 11)) + zz * (1 / 13)
    series = (1 + z * (1 / 3)) + zz * (1 / 5 + z * (1 / 7)) + (zz * zz) * tail
    return float(np.int32(k) + (2 / LN2) * s * series)


@inline
def exp2(x: float) -> float:
    """Splits x into a whole k and a rest, and sums the rest's Taylor series."""
    k = np.floor(x + 0.5)
    r = (x - k) * LN2
    rr = r * r
    middle = (1 / 24 + r * (1 / 120)) + rr * (1 / 720 + r * (1 / 5040))
    tail = middle + (rr * rr) * (1 / 40320 + r * (1 / 362880))
    series = (1 + r) + rr * (1 / 2 + r * (1 / 6)) + (rr * rr) * tail
    scale = np.int64((np.int64(np.int32(k)) + _EXPONENT_BIAS) << _MANTISSA_BITS)
    return float(series * scale.view(np.float64))


@inline
def power(x: float, exponent: float) -> float:
    return exp2(max(exponent * log2(x), -1000.0))
