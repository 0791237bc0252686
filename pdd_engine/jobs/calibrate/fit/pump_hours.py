"""Reading from the loggers when the pumps and pipes that tanks switch were open.

A pump that starts moves pressures by metres, which shows whatever else is wrong in the model.
"""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from pdd_engine.jobs.calibrate.fit.left_out import reading_times
from pdd_engine.jobs.calibrate.fit.objective import FitObjective
from pdd_engine.jobs.calibrate.fit.simulator import ReplaySimulator
from pdd_engine.jobs.calibrate.loggers.record import Measured, Series
from pdd_engine.jobs.calibrate.loggers.replay import as_operated, switched_by
from pdd_engine.model.arrays import BoolArray, FloatArray, IntArray
from pdd_engine.model.network import NONE, LinkKind, Network

STILL = 1e-6  # m³/s
WIDE_TANK = 1e4  # m across, so that its level stands still
WORTH_CHANGING = 1.0  # of cost, for a link to be taken in the other state during one step


def with_hours_as_logged(objective: FitObjective, x: FloatArray, links: list[int]) -> FitObjective:
    """With a timetable in place of the controls of these links."""
    record, prediction = objective.record, objective.predict(x)
    result, residuals = prediction.result, objective.residuals(x)[: record.readings]
    starts = np.arange(0, record.span[1] + 1, record.step)
    step_of = reading_times(record) // record.step
    solved = np.searchsorted(result.times, starts, "right") - 1
    hours = {link: np.abs(result.tables.flow[solved, link]) > STILL for link in links}
    for gang in _gangs(result.network, links):
        lead = hours[gang[0]]
        is_opposite = {link: bool(np.mean(hours[link] != lead) > 0.5) for link in gang}
        effect = _effect_of_opening(objective, x, starts, hours, is_opposite)
        other = residuals + np.where(lead[step_of], -effect, effect)
        saved = _costs(objective, residuals) - _costs(objective, other)
        changes = np.bincount(step_of, saved, len(starts)) > WORTH_CHANGING
        hours |= {link: lead ^ changes ^ is_opposite[link] for link in gang}
        residuals = np.where(changes[step_of], other, residuals)
    return replace(objective, simulator=_on_timetables(objective.simulator, starts, hours))


def _gangs(network: Network, links: list[int]) -> list[list[int]]:
    """Links that switch at the same levels, such as a pump and its bypass, with the pump first."""
    gangs = defaultdict[object, list[int]](list)
    for link in sorted(links, key=lambda link: network.links.kind[link] != LinkKind.PUMP):
        own = (each for each in network.controls if each.enabled and each.action.link == link)
        levels = frozenset((each.node, each.value) for each in own if each.node != NONE)
        gangs[levels or link].append(link)
    return list(gangs.values())


def _costs(objective: FitObjective, residuals: FloatArray) -> FloatArray:
    padded = np.r_[residuals, np.zeros(objective.size - len(residuals))]
    return objective.loss(padded**2)[0, : len(residuals)]


def _effect_of_opening(
    objective: FitObjective,
    x: FloatArray,
    starts: IntArray,
    hours: dict[int, BoolArray],
    is_opposite: dict[int, bool],
) -> FloatArray:
    """Of a gang's first link, on the residual of each reading, at once: before any tank answers."""
    values = []
    for is_open in (False, True):
        always = hours | {k: np.full(len(starts), is_open ^ own) for k, own in is_opposite.items()}
        simulator = _on_timetables(objective.simulator, starts, always)
        operated = simulator.parameters.model.operated
        tanks = tuple(t._replace(diameter=WIDE_TANK, curve=NONE) for t in operated.network.tanks)
        operated = replace(operated, network=replace(operated.network, tanks=tanks))
        values.append(simulator.with_model(operated=operated).values_at(x))
    return ((values[1] - values[0]) / objective.deviation)[: objective.record.readings]


def _on_timetables(
    simulator: ReplaySimulator, starts: IntArray, hours: dict[int, BoolArray]
) -> ReplaySimulator:
    operated, drivers = simulator.parameters.model.operated, []
    if all(np.array_equal(each.start, each.end) for each in simulator.record.loggers):
        # A state that is first seen at an instant began at some time since the one before.
        starts = np.maximum(starts - simulator.record.step // 2, 0)
    own, links = operated.network, operated.network.links
    for link, is_open in hours.items():
        speed = links.setting[link] if links.kind[link] == LinkKind.PUMP else 1.0
        drivers.append(Series("", Measured.SETTING, starts, starts, is_open * (speed or 1.0), link))
    network = as_operated(operated, replace(simulator.record, drivers=tuple(drivers))).network
    # The tanks that switched them may spill: a pump held on against a full one would not settle.
    tanks = tuple(
        tank._replace(overflows=True) if hours.keys() & switched_by(own, tank.node) else tank
        for tank in network.tanks
    )
    network = replace(network, tanks=tanks)
    return simulator.with_model(operated=replace(operated, network=network), timed=tuple(hours))
