"""The best fit at each N1: the curve along which N1 trades against Unit Loss."""

from typing import NamedTuple

import numpy as np

from pdd_engine.jobs.calibrate.fit.covariance import Interval, Linearised
from pdd_engine.jobs.calibrate.fit.objective import Effort, FitObjective
from pdd_engine.jobs.calibrate.fit.parameters.leakage_exponent import LeakageExponent
from pdd_engine.model.arrays import FloatArray
from pdd_engine.model.errors import ComputationError
from pdd_engine.model.progress import announce

WIDEST_SPACING, CLOSEST_SPACING = 0.25, 0.005
WIDENING_DISTANCE = 1.5  # spacings from the best fit, beyond which the spacing doubles
PER_POINT, TO_MEET_TOTALS = Effort(10, 0.2), Effort(10, 1e-4)
FAR_OUTSIDE = 3.0  # times the cost at the interval's limit; the curve is not followed further


class ProfilePoint(NamedTuple):
    n1: float
    x: FloatArray
    cost: float
    leakage: float  # m³/s


def profile_point(objective: FitObjective, x: FloatArray) -> ProfilePoint:
    n1 = x[objective.parameters.n1.index]
    return ProfilePoint(n1, x, objective.cost(x), objective.predict(x).leakage)


def allowed_rise(fit: Linearised) -> float:
    """The rise of the cost at the limit of N1's interval, allowing for correlated errors."""
    n1 = fit.parameters.n1.index
    return fit.half_width(fit.parameters.unit(n1)) ** 2 / float(fit.inverse_hessian[n1, n1])


def trace(objective: FitObjective, fit: Linearised, cover: Interval) -> list[ProfilePoint]:
    """Outward from a fit, across `cover` and on until the fit is clearly worse. By rising N1."""
    parameters, n1 = objective.parameters, objective.parameters.n1.index
    others, centre = fit.free & ~parameters.mask(parameters.n1), profile_point(objective, fit.x)
    half_width = fit.half_width(parameters.unit(n1))
    points, limit = [centre], centre.cost + FAR_OUTSIDE * allowed_rise(fit)
    effort = PER_POINT if objective.record.loggers else TO_MEET_TOTALS
    for end in LeakageExponent.bounds:
        last, tangent = centre, fit.inverse_hessian[n1] / fit.inverse_hessian[n1, n1]
        spacing = float(np.clip(half_width, CLOSEST_SPACING, WIDEST_SPACING))
        while abs(end - last.n1) > CLOSEST_SPACING:
            move = _next_n1(last.n1, end, spacing) - last.n1
            announce("Testing other values of N1", f"{last.n1 + move:.2f}")
            try:
                x = objective.minimise(last.x + move * tangent, others, effort).x
            except ComputationError:
                break
            tangent, last = (x - last.x) / move, profile_point(objective, x)
            points.append(last)
            if last.cost > limit and not cover.low < last.n1 < cover.high:
                break
            if abs(last.n1 - centre.n1) > WIDENING_DISTANCE * spacing:
                spacing = min(2 * spacing, WIDEST_SPACING)
    return sorted(points, key=lambda point: point.n1)


def _next_n1(n1: float, end: float, spacing: float) -> float:
    n1 += np.copysign(spacing, end - n1)
    if spacing == WIDEST_SPACING:  # a long curve is read as a table, so give it round values
        n1 = round(n1 / spacing) * spacing
    return float(np.clip(n1, *LeakageExponent.bounds))


def n1_within(points: list[ProfilePoint], rise: float) -> Interval:
    """The values of N1 whose cost is within `rise` of the least."""
    n1, cost = np.array([(point.n1, point.cost) for point in points]).T
    distance = np.sqrt((cost - cost.min()) / rise)  # linear in N1 for a quadratic cost
    first, last = np.flatnonzero(distance <= 1)[[0, -1]]
    inner, outer = ([first, last], [max(first - 1, 0), min(last + 1, len(n1) - 1)])
    pairs = ([i, o] for i, o in zip(inner, outer, strict=True))
    return Interval(*(float(np.interp(1, distance[pair], n1[pair])) for pair in pairs))
