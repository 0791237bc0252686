"""Pressure that differs from one day to another at the same time of day."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from pdd_engine.engines.case import Case
from pdd_engine.jobs.calibrate.fit.pattern import Slots, total_demand
from pdd_engine.jobs.calibrate.loggers.record import FLOWS, Measured, Record
from pdd_engine.jobs.calibrate.loggers.replay import period_starts
from pdd_engine.model.arrays import FloatArray, IntArray
from pdd_engine.model.controls import Control, Trigger, Variable
from pdd_engine.model.network import NONE, LinkKind, Network, NodeKind
from pdd_engine.model.outflows import Reference
from pdd_engine.model.result import Result
from pdd_engine.model.units import SECONDS_PER_DAY

LEAST_STEP = 0.08  # of the pressure
LEAST_REACH = 0.05  # of the network's length
LEAST_IMPOSED = 1.0  # m of a setting or of a source's head
LEAST_PRESSURE = 5.0  # m; below it, any ripple is a large fraction
COPIED = 0.002  # of the inflow; no model comes this near to a meter that it was not made from
UNUSUAL = 0.12  # of the pressure: more than pumps and tanks make as a rule


def has_pressure_step(case: Case, result: Result, record: Record, slots: Slots) -> bool:
    """Whether flow was logged at one time of day under pressures that were made to differ.

    Pumps that start and stop also vary the pressure from day to day. They do not count, because
    a model does not know their real timing well enough to read N1 from it.
    """
    meters = [logger for logger in record.loggers if logger.quantity in FLOWS]
    brief = [each.middle[each.end - each.start <= slots.length] for each in meters]
    times = np.unique(np.concatenate([np.zeros(0, np.int64), *brief]))
    if not len(times) or _demands_copy_the_inflow(case.network, record):
        return False
    network, count = case.network, case.network.junction_count
    steps = np.searchsorted(result.times, times, "right") - 1
    moment = times % SECONDS_PER_DAY // network.times.pattern_step * 2 + slots.is_weekend(times)
    sources = result.tables.head[steps][:, network.nodes.kind == NodeKind.RESERVOIR]
    low, high = _extremes(np.c_[sources, result.valves["setting"][steps]], moment)
    imposed = (high - low > LEAST_IMPOSED).any() or _has_timed_valve_rule(network)
    for settings in _timetables(network, times):
        low, high = _extremes(settings, moment)
        imposed |= (low < (1 - LEAST_STEP / 2) * high).any()
    if not imposed:
        return False
    low, high = _extremes(result.junction_pressure[steps], moment)
    stepped = (low < (1 - LEAST_STEP) * high) & (high > LEAST_PRESSURE)
    km = network.nodes.km[:count]
    return bool((stepped @ km).max() >= LEAST_REACH * km.sum())


def _demands_copy_the_inflow(network: Network, record: Record) -> bool:
    """They then hold whatever a step did to the leakage, and nothing is left to show it."""
    return any(
        np.linalg.norm(logger.values - total_demand(network, logger.middle))
        < COPIED * np.linalg.norm(logger.values)
        for logger in record.loggers
        if logger.quantity == Measured.INFLOW
    )


def _extremes(values: FloatArray, group: IntArray) -> tuple[FloatArray, FloatArray]:
    order = np.argsort(group, kind="stable")
    first = np.unique(group[order], return_index=True)[1]
    return np.minimum.reduceat(values[order], first), np.maximum.reduceat(values[order], first)


def _timetables(network: Network, times: IntArray) -> Iterator[FloatArray]:
    """The settings that time controls and patterns give to valves, and speeds to running pumps."""
    by_link: dict[int, list[Control]] = defaultdict(list)
    for control in network.controls:
        if control.enabled and control.trigger == Trigger.TIME:
            by_link[control.action.link].append(control)
    links, period = network.links, times // network.times.pattern_step
    for link, controls in by_link.items():
        controls.sort(key=lambda control: control.value)
        given = [links.setting[link], *(control.action.setting or 0.0 for control in controls)]
        settings = np.array(given)[np.searchsorted([c.value for c in controls], times, "right")]
        if links.kind[link] > LinkKind.PUMP:
            yield settings
        elif links.kind[link] == LinkKind.PUMP:
            yield np.where(settings > 0, settings, 1.0)
    for index in set(links.speed_pattern) - {NONE}:
        speeds = np.take(network.patterns[index].factors, period, mode="wrap")
        yield np.where(speeds > 0, speeds, 1.0)


def _has_timed_valve_rule(network: Network) -> bool:
    return any(
        any(premise.variable == Variable.TIME for premise in rule.premises)
        and any(network.links.kind[action.link] > LinkKind.PUMP for action in rule.then)
        for rule in network.rules
        if rule.enabled
    )


def usual_pressures(result: Result) -> Reference:
    """The pressures at which customers draw the model's demand: the run's own, but for a step.

    Where a junction is far from its median of that time of day, the median stands in.
    """
    pressure = np.where(result.tables.cut_off, 0.0, result.junction_pressure)
    starts, period = period_starts(result.network), result.network.times.pattern_step
    regular = pressure[np.searchsorted(result.times, starts, "right") - 1]
    of_day = result.times % SECONDS_PER_DAY // period
    for moment in np.unique(of_day):
        days = np.sort(regular[starts % SECONDS_PER_DAY // period == moment], axis=0)
        if len(days):
            median, own = days[len(days) // 2], pressure[of_day == moment]
            pressure[of_day == moment] = np.where(abs(own - median) > UNUSUAL * median, median, own)
    return Reference(result.times, pressure)
