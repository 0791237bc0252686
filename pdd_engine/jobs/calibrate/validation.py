"""How well the calibration predicts days and loggers that it was not fitted to."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from pdd_engine.jobs.calibrate.fit.calibrate import Calibration
from pdd_engine.jobs.calibrate.fit.left_out import some_days
from pdd_engine.jobs.calibrate.fit.objective import Effort
from pdd_engine.jobs.calibrate.fit.written import dropped_offsets, without_offsets
from pdd_engine.jobs.calibrate.loggers.record import FLOWS, Measured, Record
from pdd_engine.jobs.calibrate.loggers.replay import as_operated
from pdd_engine.model.arrays import BoolArray, FloatArray
from pdd_engine.model.errors import ComputationError
from pdd_engine.model.progress import announce
from pdd_engine.model.units import LITRE

MOST_FOLDS = 4
PER_FOLD = Effort(8, 0.5)
GAUGES = (Measured.PRESSURE, Measured.HEAD)


@dataclass(frozen=True)
class Errors:
    """Of pressures and heads, with the shares within three limits, and of flows. Spikes count."""

    rms_m: float | None
    within_50_cm: float | None
    within_75_cm: float | None
    within_200_cm: float | None
    flow_rms_l_s: float | None


@dataclass(frozen=True)
class LeftOut:
    """`before` is the scenario as it was given, unless that has no solution."""

    readings: int
    before: Errors | None
    after: Errors


@dataclass(frozen=True)
class Validation:
    """None for a record with a single day, or with fewer than two pressure loggers."""

    days: LeftOut | None
    loggers: LeftOut | None


def validate(calibration: Calibration) -> Validation:
    announce("Predicting days and loggers that are left out")
    record, before = calibration.model.record, None
    simulator = calibration.assessor.fit.objective.simulator
    operated = as_operated(calibration.model.modelled, record)
    as_given = simulator.with_model(throttled=(), operated=operated)
    with suppress(ComputationError):
        before = as_given.values_at(calibration.parameters.start())
    days = some_days(record)
    gauges = [number for number, each in enumerate(record.loggers) if each.quantity in GAUGES]
    count = min(len(gauges), MOST_FOLDS) if len(gauges) > 1 else 0
    folds = [np.isin(_logger_numbers(record), gauges[fold::count]) for fold in range(count)]
    return Validation(
        days=_predicted(calibration, [days] if days.any() else [], before),
        loggers=_predicted(calibration, folds, before),
    )


def _logger_numbers(record: Record) -> np.ndarray:
    counts = [len(logger.values) for logger in record.loggers]
    return np.repeat(np.arange(len(counts)), counts)


def _predicted(
    calibration: Calibration, folds: list[BoolArray], before: FloatArray | None
) -> LeftOut | None:
    """Each fold of readings, from a fit to the others."""
    if not folds:
        return None
    record, free = calibration.model.record, calibration.free & ~calibration.kept
    after = np.zeros(record.readings)
    weighed = replace(calibration.assessor.fit.objective, engine="native")
    if calibration.adopts_roughness and calibration.model.lots:
        weighed = weighed.rescaled(calibration.x)  # its weights are those of a fit with scatter
    parameters = calibration.parameters
    dropped = dropped_offsets(calibration.assessor.fit, calibration.asked)
    loose = free | parameters.mask(parameters.offsets)
    for fold in folds:
        objective, x = replace(weighed, left_out=fold), calibration.x.copy()
        x[parameters.offsets.indices[_left_out_whole(calibration, fold)]] = 0.0
        if not len(dropped) or (free & ~parameters.faults).any():
            x = objective.minimise(x, loose, PER_FOLD).x
        if len(dropped):
            x = without_offsets(objective, x, free, dropped)
        after[fold] = objective.predict(x).values[: record.readings][fold]
    chosen = np.logical_or.reduce(folds)
    as_given = None if before is None else _errors(record, before, chosen)
    return LeftOut(int(chosen.sum()), as_given, _errors(record, after, chosen))


def _left_out_whole(calibration: Calibration, fold: BoolArray) -> BoolArray:
    """Of the loggers that have an offset."""
    rows = calibration.model.record.rows
    return np.array([fold[rows[n]].all() for n in calibration.parameters.offsets.loggers], bool)


def _errors(record: Record, values: FloatArray, chosen: BoolArray) -> Errors:
    error = np.abs(values[: record.readings] - record.values[: record.readings])
    quantity = np.array([logger.quantity for logger in record.loggers])[_logger_numbers(record)]
    metres, flows = (error[chosen & np.isin(quantity, kinds)] for kinds in (GAUGES, FLOWS))

    def rms(errors: FloatArray) -> float | None:
        return float(np.sqrt(np.mean(errors**2))) if len(errors) else None

    def within(limit: float) -> float | None:
        return float(np.mean(metres <= limit)) if len(metres) else None

    return Errors(rms(metres), within(0.5), within(0.75), within(2.0), rms(flows / LITRE))
