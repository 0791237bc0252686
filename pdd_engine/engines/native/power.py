"""Powers and logarithms without branches or library calls, for numbers and for vectors.

The relative error is below 1e-11. Arguments must be positive and finite.
"""

import math

from pdd_engine.engines.compiler.vectors import bits_of, from_bits
from pdd_engine.engines.jit import inline

LN2 = math.log(2)
_MANTISSA_BITS = 52
_EXPONENT_BIAS = 1023
_ABOVE_ROOT_HALF = bits_of(1.0) - bits_of(math.sqrt(0.5))
# A whole number that is added to this stands in the last bits of the sum. That converts between
# integers and floats on processors whose vectors cannot.
_WHOLE = 1.5 * 2.0**_MANTISSA_BITS
_WHOLE_BITS = bits_of(_WHOLE)


@inline
def log2(x: float) -> float:
    """Splits x into 2^k · m with m near 1, and sums the series of ln m = 2 atanh((m−1)/(m+1))."""
    bits = bits_of(x)
    k = ((bits + _ABOVE_ROOT_HALF) >> _MANTISSA_BITS) - _EXPONENT_BIAS
    m = from_bits(bits - (k << _MANTISSA_BITS))
    s = (m - 1.0) / (m + 1.0)
    z = s * s
    zz = z * z  # in pairs, so that the terms do not all wait for each other
    tail = (1 / 9 + z * (1 / 11)) + zz * (1 / 13)
    series = (1 + z * (1 / 3)) + zz * (1 / 5 + z * (1 / 7)) + (zz * zz) * tail
    return (from_bits(_WHOLE_BITS + k) - _WHOLE) + (2 / LN2) * s * series


@inline
def exp2(x: float) -> float:
    """Splits x into a whole k and a rest, and sums the rest's Taylor series."""
    rounded = x + _WHOLE
    k, r = bits_of(rounded) - _WHOLE_BITS, (x - (rounded - _WHOLE)) * LN2
    rr = r * r
    middle = (1 / 24 + r * (1 / 120)) + rr * (1 / 720 + r * (1 / 5040))
    tail = middle + (rr * rr) * (1 / 40320 + r * (1 / 362880))
    series = (1 + r) + rr * (1 / 2 + r * (1 / 6)) + (rr * rr) * tail
    return series * from_bits((k + _EXPONENT_BIAS) << _MANTISSA_BITS)


@inline
def power(x: float, exponent: float) -> float:
    return exp2(max(exponent * log2(x), -1000.0))
