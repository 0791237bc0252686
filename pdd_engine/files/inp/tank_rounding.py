"""A fault of EPANET 2.3.5 that changes results: some tanks are never seen to be full or empty.

It turns a full tank's volume back into a head, and compares that with the maximum without any
tolerance. Where rounding leaves the head one bit short, the tank goes on taking water, or giving
it. This follows from a tank's numbers alone, so the same arithmetic predicts it.
"""

import math
from bisect import bisect_left
from collections.abc import Sequence


def missed_limits(
    sizes: Sequence[float], curve: Sequence[Sequence[float]] | None, per_foot: float
) -> tuple[bool, bool]:
    """Whether EPANET misses the full state, and the empty one. All is in the file's units.

    `sizes` are elevation, initial, minimum and maximum level, diameter and minimum volume;
    `curve` is levels and volumes; `per_foot` is the file's units of length in a foot.
    """
    elevation, _, low, high, diameter, least_volume = sizes
    bottom, per_cubic_foot = elevation / per_foot, per_foot * per_foot * per_foot
    empty, full = bottom + low / per_foot, bottom + high / per_foot
    if curve is not None:
        levels, volumes = curve
        held = (_interpolate(levels, volumes, level) / per_cubic_foot for level in (high, low))
        top, base = (_interpolate(volumes, levels, v * per_cubic_foot) / per_foot for v in held)
        return bottom + top < full, bottom + base > empty
    area = math.pi * (diameter * diameter) / 4
    least = least_volume if least_volume > 0 else area * low
    usable = (least + area * (high - low)) / per_cubic_foot - least / per_cubic_foot
    width = diameter / per_foot
    return empty + usable / (math.pi * (width * width) / 4) < full, False


def _interpolate(x: Sequence[float], y: Sequence[float], at: float) -> float:
    right = bisect_left(x, at)
    if right in (0, len(x)):
        return y[min(right, len(x) - 1)]
    run, rise = x[right] - x[right - 1], y[right] - y[right - 1]
    return y[right] - (x[right] - at) * rise / run
