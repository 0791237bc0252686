"""What the junctions draw at their present pressures, and the slope of that.

Each term is q = c · p^n. Below n = 1 a plain Newton step can jump back and forth across p = 0,
so a term whose pressure has crossed zero while its predicted flow has not is linearised nearer
to zero on its old side.
"""

from pdd_engine.engines.compiler.columns import packs
from pdd_engine.engines.compiler.vectors import anywhere, sum_by_lane, where
from pdd_engine.engines.jit import inline, sweep
from pdd_engine.engines.native.power import power
from pdd_engine.engines.native.records import MEASURING
from pdd_engine.engines.native.state import Hydraulics
from pdd_engine.model.outflows import LEAST_REFERENCE_PRESSURE, Role

LEAST_PRESSURE = 1e-12
RETREAT = 0.1
HIGHEST_PRESSURE = 1e4  # beyond this, which only a wild iterate reaches, a term is a straight line


@sweep
def split_demand(hydraulics: Hydraulics) -> None:
    """Split this step's demand into a fixed part and the terms that come out of it."""
    run, terms, draws = hydraulics.run, hydraulics.terms, hydraulics.draws
    due, scale = hydraulics.progress.splitting, run.demand_scale
    for j in packs(draws.fixed, due):
        draws.consumption[j] = draws.fixed[j] = draws.asked[j] * scale * draws.supplied[j]
    for t in range(len(terms.role)):
        role, given, coefficient = terms.role[t], terms.given[t], terms.coefficient[t]
        if anywhere(due & ~run.coefficients_current):
            for j in packs(given, due):
                coefficient[j] = given[j] * draws.supplied[j]
        if role < Role.LEAKAGE_IN_DEMAND.value:
            continue
        for j in packs(given, due):
            reference, fixed = draws.reference[j], draws.fixed[j]
            rise = power(max(reference, LEAST_REFERENCE_PRESSURE), terms.exponent[t][j])
            whole = draws.asked[j] * scale if role == Role.SHARE_OF_DEMAND.value else rise
            part = min(given[j] * draws.supplied[j] * whole, fixed)
            part = where(reference > LEAST_REFERENCE_PRESSURE, part, 0.0)
            draws.consumption[j] = draws.fixed[j] = fixed - part
            if role != Role.LEAKAGE_IN_DEMAND.value:
                coefficient[j] = part / rise


@sweep
def update_outflows(hydraulics: Hydraulics) -> None:
    """Linearise the terms at the present heads, and add them up."""
    run, progress = hydraulics.run, hydraulics.progress
    terms, draws = hydraulics.terms, hydraulics.draws
    measuring = progress.stage == MEASURING
    # A step starts from the heads that ended the last, at which the leaks are known.
    leaks_due = measuring & ~run.terms_current
    if draws.follows_pressure:
        for j in packs(draws.fixed, measuring):
            draws.consumption[j], draws.consumption_slope[j] = draws.fixed[j], 0.0
    added_leakage, leaks = 0.0, 0
    for t in range(len(terms.role)):
        consumed = terms.role[t] >= Role.CONSUMPTION.value
        due = measuring if consumed else leaks_due
        if anywhere(due):
            mismatch, drawn = _update_term(hydraulics, t, due, not consumed and leaks == 0)
            progress.outflow_error += where(due, mismatch, 0.0)
            if terms.role[t] == Role.LEAKAGE.value:
                added_leakage += drawn
        if not consumed:
            leaks += 1
    run.added_leakage = where(leaks_due, added_leakage, run.added_leakage)


@inline
def _update_term(hydraulics: Hydraulics, t: int, due: int, is_first: bool) -> tuple[float, float]:
    """Returns how far it is from what the last linear step took it to be, and what it draws."""
    terms, draws, rise = hydraulics.terms, hydraulics.draws, hydraulics.matrix.rise
    head, elevation = hydraulics.flows.head, hydraulics.graph.elevation
    consumed = terms.role[t] >= Role.CONSUMPTION.value
    followed = where(hydraulics.progress.predicting, 1.0, 0.0)  # of the last change of heads
    total = draws.consumption if consumed else draws.leakage
    total_slope = draws.consumption_slope if consumed else draws.leakage_slope
    backflow = 1.0 if terms.role[t] == Role.EMITTER.value else 0.0
    points, flows, slopes = terms.point[t], terms.flow[t], terms.slope[t]
    coefficient, exponent = terms.coefficient[t], terms.exponent[t]
    mismatch = drawn = 0.0
    for j in packs(total, due):
        pressure, last_point = head[j] - elevation[j], points[j]
        predicted = flows[j] + followed * slopes[j] * rise[j]
        point = size = pressure
        direction = 1.0
        is_near_zero = min(pressure, last_point) < LEAST_PRESSURE
        is_unusual = anywhere(is_near_zero | (pressure > HIGHEST_PRESSURE))
        if is_unusual:
            crossed = (pressure * last_point < 0) & (predicted * last_point > 0)
            point = where(crossed, last_point * RETREAT, pressure)
            size = min(max(abs(point), LEAST_PRESSURE), HIGHEST_PRESSURE)
            point, direction = where(point > 0, size, -size), where(point > 0, 1.0, backflow)
        per_pressure = coefficient[j] * direction * power(size, exponent[j] - 1)
        flow, slope = per_pressure * point, exponent[j] * per_pressure
        if is_unusual:
            extension = slope * (pressure - point)
            flow += extension
            mismatch += where(pressure * point < 0, abs(extension), 0.0)
        points[j], flows[j], slopes[j] = point, flow, slope
        if is_first:
            total[j], total_slope[j] = flow, slope
        else:
            total[j], total_slope[j] = total[j] + flow, total_slope[j] + slope
        mismatch += abs(flow - predicted)
        drawn += flow
    return sum_by_lane(mismatch), sum_by_lane(drawn)


@sweep
def absorb_leakage(hydraulics: Hydraulics) -> None:
    """Scale consumption so that it and the leakage together make up the model's demand."""
    run, progress, draws = hydraulics.run, hydraulics.progress, hydraulics.draws
    due, asked = (progress.stage == MEASURING) & run.finding_scale, 0.0
    for j in packs(draws.fixed, due):
        asked += draws.asked[j] * draws.supplied[j]
    demand = sum_by_lane(asked)
    scale = where(demand > 0, run.absorbing * max(1 - run.added_leakage / demand, 0.0), 0.0)
    for j in packs(draws.fixed, due):
        draws.consumption[j] = draws.fixed[j] = draws.asked[j] * draws.supplied[j] * scale
    progress.outflow_error += where(due, abs(scale - run.demand_scale) * demand, 0.0)
    run.demand_scale = where(due, scale, run.demand_scale)


@sweep
def limit_by_pressure(hydraulics: Hydraulics) -> None:
    """Apply EPANET's shortage factor x^e, where x runs from 0 to 1 over the range of pressure."""
    progress, draws, rise = hydraulics.progress, hydraulics.draws, hydraulics.matrix.rise
    head, elevation = hydraulics.flows.head, hydraulics.graph.elevation
    due, predicting, mismatch = progress.stage == MEASURING, progress.predicting, 0.0
    for j in packs(draws.fixed, due):
        full, pressure_range = draws.consumption[j], draws.pressure_range[j]
        predicted = draws.satisfied[j] + where(predicting, draws.satisfied_slope[j] * rise[j], 0.0)
        x = (head[j] - elevation[j] - draws.minimum_pressure[j]) / pressure_range
        is_short = (full > 0) & ((x < 1) | (predicted < 1))
        factor, slope, exact = 1.0, 0.0, 1.0
        if anywhere(is_short):  # mostly none is, which spares three powers
            factor, slope, exact = _shortage(x, predicted, draws.shortage_exponent[j])
            factor, exact = where(is_short, factor, 1.0), where(is_short, exact, 1.0)
            slope = where(is_short, slope / pressure_range, 0.0)
        mismatch += full * (abs(exact - predicted) + abs(exact - factor))
        draws.satisfied[j], draws.satisfied_slope[j] = factor, slope
        draws.consumption[j] = full * factor
        draws.consumption_slope[j] = draws.consumption_slope[j] * exact + full * slope
    progress.outflow_error += where(due, sum_by_lane(mismatch), 0.0)


@inline
def _shortage(x: float, predicted: float, exponent: float) -> tuple[float, float, float]:
    """The linearised factor, its slope by x, and the exact factor.

    The range may be 10 cm, so the factor is linearised where the last step predicted it.
    """
    within, has_none = min(max(x, LEAST_PRESSURE), 1.0), x <= 0
    as_predicted = (predicted > 0) & (predicted < 1) & ((exponent < 1) | has_none)
    point = where(has_none & (predicted >= 1), 1.0, within)
    point = where(as_predicted, power(max(predicted, 1e-300), 1 / exponent), point)
    point = max(point, LEAST_PRESSURE)
    at_point, is_dry = power(point, exponent), has_none & (predicted <= 0)
    slope = where(is_dry, 0.0, exponent * at_point / point)
    factor = where(is_dry, 0.0, at_point + slope * (x - point))
    return factor, slope, where(has_none, 0.0, power(within, exponent))
