"""A step test that would tell N1 better, and the interval to expect of it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from pdd_engine.jobs.calibrate.fit.calibrate import Calibration
from pdd_engine.jobs.calibrate.fit.model import ReplayModel
from pdd_engine.jobs.calibrate.fit.noise import Noise
from pdd_engine.jobs.calibrate.fit.objective import FitObjective
from pdd_engine.jobs.calibrate.fit.simulator import ReplaySimulator
from pdd_engine.jobs.calibrate.loggers.measurement_values import DEFAULT_ACCURACY
from pdd_engine.jobs.calibrate.loggers.record import Z_95, Measured, Record, Series, Total
from pdd_engine.model.arrays import BoolArray
from pdd_engine.model.controls import Status
from pdd_engine.model.errors import ComputationError
from pdd_engine.model.leakage import Leakage
from pdd_engine.model.network import NONE, LinkKind, Network, NodeKind
from pdd_engine.model.progress import announce
from pdd_engine.model.units import SECONDS_PER_DAY, SECONDS_PER_HOUR

DAYS, NIGHTS, HOURS, CUT = 7, (1, 2, 3), 5, 0.25
PACE = 900
BILLING_ACCURACY = 0.03
WORTHWHILE = 0.8  # of the present width of N1's interval
TIMES = np.arange(0, DAYS * SECONDS_PER_DAY, PACE)


@dataclass(frozen=True)
class StepTest:
    """A week in which each valve or source is lowered by so much, from 00:00 to 05:00 on 3 nights.

    Attributes
    ----------
    needs_billing
        Whether `n1_within`, the half-width to expect, counts on a billed consumption good to 3 %.
    """

    lowered_by_m: Mapping[str, float]
    needs_billing: bool
    n1_within: float
    lowest_pressure_m: float | None


def step_test(network: Network, leakage: Leakage, calibration: Calibration) -> StepTest | None:
    """None where N1 is well determined, or nothing can be stepped, or a step would not help."""
    parameters, model = calibration.parameters, calibration.model
    found = calibration.assessments.get(parameters.n1.index)
    if found is None or (found.is_narrow and not found.doubt):
        return None
    announce("Planning a step test")
    network = model.with_throttles(model.with_roughness(network))
    drivers = _drivers(network, calibration.prediction.result.summary["azp_m"])
    if not drivers:
        return None
    needs_billing = not model.record.has(Measured.CONSUMPTION, Measured.REAL_LOSS)
    use = model.pattern.mean_demand * model.demand_factor
    billed = Total("", Measured.CONSUMPTION, use, BILLING_ACCURACY * use)
    totals = model.record.totals + (billed,) * needs_billing
    loggers, noises = _loggers(calibration, drivers)
    record = Record(loggers, totals, drivers, PACE, 0, model.record.weekend)
    leakage = leakage.model_copy(update={"n1": model.n1, "included_in_demands": False})
    planned = ReplayModel.of(
        network, record, leakage, model.unit_loss, model.consumption, SECONDS_PER_HOUR
    )
    planned = replace(
        planned,
        groups=model.groups,
        lots=model.lots,
        areas=model.areas,
        demand_factor=model.demand_factor,
    )
    try:
        half_width, lowest = _expected(planned, noises, calibration)
    except ComputationError:
        return None
    if not 2 * half_width < WORTHWHILE * found.interval.width:
        return None
    by = {driver.name: float(np.ptp(driver.values)) for driver in drivers}
    return StepTest(by, needs_billing, half_width, lowest)


def _is_lowered(network: Network, times: np.ndarray) -> BoolArray:
    day, of_day = np.divmod(times + network.times.start_clock, SECONDS_PER_DAY)
    return np.isin(day, NIGHTS) & (of_day < HOURS * SECONDS_PER_HOUR)


def _drivers(network: Network, mean_pressure: float) -> tuple[Series, ...]:
    """The PRVs or, in a zone with no PRV, pump or tank, the heads at its inlets."""
    links, nodes, lowered = network.links, network.nodes, _is_lowered(network, TIMES)
    is_prv = (links.kind == LinkKind.PRV) & (links.status == Status.ACTIVE) & (links.setting > 0)
    if is_prv.any() or network.tanks or (links.kind == LinkKind.PUMP).any():
        return tuple(
            Series(
                links.id[k],
                Measured.SETTING,
                TIMES,
                TIMES,
                links.setting[k] * (1 - CUT * lowered),
                k,
            )
            for k in np.flatnonzero(is_prv).tolist()
        )
    drivers = []
    for node in np.flatnonzero(nodes.kind == NodeKind.RESERVOIR).tolist():
        pattern = nodes.head_pattern[node]
        factor = 1.0 if pattern == NONE else np.mean(network.patterns[pattern].factors)
        heads = nodes.elevation[node] * factor - CUT * mean_pressure * lowered
        drivers.append(Series(nodes.id[node], Measured.HEAD, TIMES, TIMES, heads, node))
    return tuple(drivers)


def _loggers(
    calibration: Calibration, drivers: tuple[Series, ...]
) -> tuple[tuple[Series, ...], tuple[Noise, ...]]:
    """Those of the record, the inflow and, where several valves are stepped, a meter at each."""
    ones, planned = np.ones(len(TIMES)), {}
    valves = [d.element for d in drivers if d.quantity == Measured.SETTING and len(drivers) > 1]
    for quantity, element in ((Measured.INFLOW, NONE), *((Measured.FLOW, k) for k in valves)):
        meter = Series("", quantity, TIMES, TIMES, ones, element, DEFAULT_ACCURACY[quantity], True)
        planned[quantity, element] = meter, Noise()
    pairs = zip(calibration.model.record.loggers, calibration.assessor.linear.noises, strict=True)
    for logger, noise in pairs:
        if logger.quantity != Measured.LEVEL and logger.pace <= SECONDS_PER_HOUR:
            times = TIMES[:: max(round(logger.pace / PACE), 1)]
            again = replace(
                logger, start=times, end=times, values=np.resize(logger.values, len(times))
            )
            planned[logger.quantity, logger.element] = again, noise
    loggers, noises = zip(*planned.values(), strict=True)
    return loggers, noises


def _expected(
    model: ReplayModel, noises: tuple[Noise, ...], calibration: Calibration
) -> tuple[float, float | None]:
    """The half-width of N1 if the pattern is fitted too, and the lowest pressure in the step."""
    simulator = ReplaySimulator(model)
    parameters, record = simulator.parameters, model.record
    x = parameters.start()
    x[parameters.areas.indices] = calibration.x[calibration.parameters.areas.indices]
    prior, faults = (
        parameters.prior(x),
        slice(parameters.friction.first, parameters.throttles.first),
    )
    own = calibration.parameters
    prior.deviation[faults] = calibration.assessor.fit.objective.prior.deviation[
        own.friction.first : own.throttles.first
    ]
    simulator.settle_consumption(x)
    prediction = simulator.predict(x)
    deviation = [
        replace(logger, values=prediction.values[rows]).deviation(prediction.values[rows])
        * noise.scale
        * np.sqrt(noise.redundancy)
        for (logger, rows), noise in zip(record.with_rows, noises, strict=True)
    ]
    deviation.append(np.array([total.accuracy / Z_95 for total in record.totals]))
    objective = FitObjective(simulator, prior, np.maximum(np.concatenate(deviation), 1e-9), noises)
    free = parameters.fitted(frozenset({"n1", "unit_loss", "pattern"}))
    triangle = linalg.qr(objective.jacobian(x, free), mode="economic")[1]
    spread = np.linalg.solve(triangle.T, parameters.unit(parameters.n1.index)[free])
    result = prediction.result
    lowest = float(result.steps["min_pressure"][_is_lowered(result.network, result.times)].min())
    return Z_95 * float(np.linalg.norm(spread)), lowest if np.isfinite(lowest) else None
