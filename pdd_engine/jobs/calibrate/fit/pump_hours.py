"""Reading from the loggers when the pumps and pipes that tanks switch were open.

A pump that starts moves pressures by metres, which shows whatever else is wrong in the model.
"""

from dataclasses import replace

import numpy as np

from pdd_engine.jobs.calibrate.fit.left_out import reading_times
from pdd_engine.jobs.calibrate.fit.objective import FitObjective
from pdd_engine.jobs.calibrate.fit.simulator import ReplaySimulator
from pdd_engine.jobs.calibrate.loggers.record import Measured, Series
from pdd_engine.jobs.calibrate.loggers.replay import as_operated, switched_by
from pdd_engine.model.arrays import BoolArray, FloatArray, IntArray
from pdd_engine.model.network import NONE, LinkKind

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
    for link in links:
        effect = _effect_of_opening(objective, x, starts, hours, link)
        other = residuals + np.where(hours[link][step_of], -effect, effect)
        saved = _costs(objective, residuals) - _costs(objective, other)
        changes = np.bincount(step_of, saved, len(starts)) > WORTH_CHANGING
        hours[link] = hours[link] ^ changes
        residuals = np.where(changes[step_of], other, residuals)
    return replace(objective, simulator=_on_timetables(objective.simulator, starts, hours))


def _costs(objective: FitObjective, residuals: FloatArray) -> FloatArray:
    padded = np.r_[residuals, np.zeros(objective.size - len(residuals))]
    return objective.loss(padded**2)[0, : len(residuals)]


def _effect_of_opening(
    objective: FitObjective, x: FloatArray, starts: IntArray, hours: dict[int, BoolArray], link: int
) -> FloatArray:
    """On the residual of each reading, at once: before any tank answers."""
    values = []
    for is_open in (False, True):
        always = hours | {link: np.full(len(starts), is_open)}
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
