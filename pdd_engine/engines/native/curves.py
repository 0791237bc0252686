"""Piecewise-linear curves, each a stretch `first:end` of shared arrays."""

from pdd_engine.engines.jit import kernel
from pdd_engine.model.arrays import FloatArray


@kernel
def segment(x: FloatArray, y: FloatArray, first: int, end: int, at: float) -> tuple[float, float]:
    """Intercept and slope of the piece that holds `at`; the outer pieces reach on for ever."""
    right = first + 1
    while right < end - 1 and x[right] < at:
        right += 1
    slope = (y[right] - y[right - 1]) / max(x[right] - x[right - 1], 1e-300)
    return y[right - 1] - slope * x[right - 1], slope


@kernel
def lookup(x: FloatArray, y: FloatArray, first: int, end: int, at: float) -> tuple[float, float]:
    """Value and slope at `at`; beyond its ends the curve is flat."""
    if at <= x[first]:
        return y[first], 0.0
    if at >= x[end - 1]:
        return y[end - 1], 0.0
    intercept, slope = segment(x, y, first, end, at)
    return intercept + slope * at, slope
