"""Powers and logarithms without branches or library calls, for numbers and for vectors.

The relative error is below 1e-11. Arguments must be positive and finite.
"""

import math
from collections.abc import Callable

import numpy as np

from pdd_engine.engines.compiler.vectors import bits_of, from_bits
from pdd_engine.engines.jit import inline
from pdd_engine.model.arrays import FloatArray

LN2 = math.log(2)
_MANTISSA_BITS = 52
_EXPONENT_BIAS = 1023
_ABOVE_ROOT_HALF = bits_of(1.0) - bits_of(math.sqrt(0.5))
# A whole number that is added to this stands in the last bits of the sum. That converts between
# integers and floats on processors whose vectors cannot.
_WHOLE = 1.5 * 2.0**_MANTISSA_BITS
_WHOLE_BITS = bits_of(_WHOLE)


def _fitted(function: Callable, low: float, high: float, terms: int) -> tuple[float, ...]:
    """The polynomial through Chebyshev's points, which needs fewer terms than Taylor's series."""
    x = low + (high - low) * (1 + np.cos(np.pi * (np.arange(terms) + 0.5) / terms)) / 2
    return tuple(np.linalg.solve(np.vander(x, increasing=True), function(x)).tolist())


def _log2_over_s(s_squared: FloatArray) -> FloatArray:
    s = np.sqrt(s_squared)
    return 2 / LN2 * np.arctanh(s) / s


_L0, _L1, _L2, _L3, _L4 = _fitted(_log2_over_s, 0.0, (3 - math.sqrt(8)) ** 2, 5)
_E1, _E2, _E3, _E4, _E5, _E6, _E7, _E8 = _fitted(lambda r: np.expm1(r * LN2) / r, -0.5, 0.5, 8)


@inline
def log2(x: float) -> float:
    """Splits x into 2^k · m with m near 1. Then ln m = 2 atanh s, where s = (m−1)/(m+1)."""
    bits = bits_of(x)
    k = ((bits + _ABOVE_ROOT_HALF) >> _MANTISSA_BITS) - _EXPONENT_BIAS
    m = from_bits(bits - (k << _MANTISSA_BITS))
    s = (m - 1.0) / (m + 1.0)
    z = s * s
    series = _L0 + z * (_L1 + z * (_L2 + z * (_L3 + z * _L4)))
    return (from_bits(_WHOLE_BITS + k) - _WHOLE) + s * series


@inline
def exp2(x: float) -> float:
    """Splits x into a whole number, which goes to the exponent's bits, and a rest."""
    rounded = x + _WHOLE
    r = x - (rounded - _WHOLE)
    tail = _E5 + r * (_E6 + r * (_E7 + r * _E8))
    series = 1 + r * (_E1 + r * (_E2 + r * (_E3 + r * (_E4 + r * tail))))
    return from_bits(bits_of(series) + (bits_of(rounded) << _MANTISSA_BITS))


@inline
def power(x: float, exponent: float) -> float:
    return exp2(max(exponent * log2(x), -1000.0))
