"""A case in few steps, so that thousands of choices can be tried on it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pdd_engine.engines.case import Case
from pdd_engine.model.network import NONE, Pattern
from pdd_engine.model.outflows import Reference
from pdd_engine.model.result import Result
from pdd_engine.model.units import SECONDS_PER_DAY, SECONDS_PER_HOUR

TYPICAL = (1 / 6, 1 / 2, 5 / 6)  # quantiles of demand, each of which stands for a third of the day
MOST_PEAKS = 3
NEAR_LOWEST = 0.05  # m


def hourly_day(case: Case) -> Case:
    """The first day, in steps of about an hour, each with the demands of its busiest moment."""
    network, duration = case.network, min(case.duration, SECONDS_PER_DAY)
    times = network.times
    if times.hydraulic_step >= SECONDS_PER_HOUR:
        return replace(case, duration=duration)
    merged = max(SECONDS_PER_HOUR // times.pattern_step, 1)
    step = times.pattern_step * merged
    if merged == 1:
        times = times._replace(hydraulic_step=SECONDS_PER_HOUR, report_step=step)
        return replace(case, network=replace(network, times=times), duration=duration)
    moments = np.arange(0, (duration // step + 1) * step, times.pattern_step).reshape(-1, merged)
    demand = [[network.demand_at(time)[0].sum() for time in hour] for hour in moments]
    peaks = moments[np.arange(len(moments)), np.argmax(demand, axis=1)]
    return _resampled(case, peaks.tolist(), step, duration)


def telling_moments(result: Result) -> list[int]:
    """Times that stand for a whole run: typical ones, and those of the lowest pressures.

    There are none if one step bears on the next, or if a few would not do.
    """
    network, times = result.network, result.times
    if network.tanks or network.controls or network.rules or result.ever_cut_off.any():
        return []
    demand = result.steps["consumption"]
    order = np.argsort(demand, kind="stable")
    typical = order[np.searchsorted(np.cumsum(result.weights[order]), TYPICAL)].tolist()
    is_lowest = result.junction_pressure < result.lowest_pressure + NEAR_LOWEST
    peaks = [int(demand.argmax())]
    while not (is_seen := is_lowest[typical + peaks].any(axis=0)).all():
        peaks.append(int(is_lowest[:, ~is_seen].sum(axis=1).argmax()))
        if len(peaks) > MOST_PEAKS:
            return []
    steps = typical + peaks[::-1]  # the last step lasts no time
    return times[steps].tolist() if len(steps) < len(times) else []


def only_at(case: Case, moments: Sequence[int]) -> Case:
    """A day that is shared equally among these times of a case."""
    return _resampled(case, moments, SECONDS_PER_DAY // (len(moments) - 1), SECONDS_PER_DAY)


def _resampled(case: Case, moments: Sequence[int], step: int, duration: int) -> Case:
    network, times, outflows = case.network, case.network.times, case.outflows
    factors = np.array([network.pattern_factors(time) for time in moments]).T[:NONE]
    pairs = zip(network.patterns, factors, strict=True)
    patterns = tuple(Pattern(pattern.id, tuple(values)) for pattern, values in pairs)
    if (scale := outflows.demand_scale) is not None:
        periods = (np.array(moments) + times.pattern_start) // times.pattern_step
        outflows = replace(outflows, demand_scale=scale[periods % len(scale)])
    if outflows.reference is not None:
        pressure = np.array([outflows.reference_at(time) for time in moments])
        outflows = replace(outflows, reference=Reference(np.arange(len(moments)) * step, pressure))
    times = times._replace(
        hydraulic_step=step, pattern_step=step, pattern_start=0, report_step=step, report_start=0
    )
    return Case(replace(network, patterns=patterns, times=times), duration, outflows)
