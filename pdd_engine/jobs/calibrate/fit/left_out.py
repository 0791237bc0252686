"""Which readings a fit leaves out, to be judged on, and how two fits compare there."""

import numpy as np

from pdd_engine.jobs.calibrate.fit.noise import robust_scale, spikes
from pdd_engine.jobs.calibrate.fit.objective import KNEE, FitObjective
from pdd_engine.jobs.calibrate.loggers.record import Measured, Record
from pdd_engine.model.arrays import BoolArray, FloatArray, IntArray
from pdd_engine.model.result import ENDED_BY_CLOCK, Result
from pdd_engine.model.units import SECONDS_PER_DAY, SECONDS_PER_HOUR

EVERY = 3  # days or spells; so a week keeps both working days and a day of rest
NEAR = 1800  # s
SPELL = 2 * SECONDS_PER_HOUR
LEAST_VARIANCE = 0.25  # of what a logger's accuracy gives; a closer fit than that earns nothing
FEWEST_READINGS = 4
SUSPICIOUS_MISFIT = 1.25  # times the error that a logger's accuracy allows


def reading_times(record: Record) -> IntArray:
    return np.concatenate([np.zeros(0, np.int64), *(logger.middle for logger in record.loggers)])


def some_days(record: Record) -> BoolArray:
    """The readings of every third day, or of the second of two. Of a single day, none."""
    first, last = record.span
    day = (reading_times(record) - first) // SECONDS_PER_DAY
    whole_days = (last + record.step - first) // SECONDS_PER_DAY
    if whole_days < 2:
        return np.zeros(len(day), bool)
    return day == 1 if whole_days < EVERY else day % EVERY == EVERY - 1


def some_days_or_hours(record: Record) -> BoolArray:
    days = some_days(record)
    return days if days.any() else reading_times(record) // SPELL % EVERY == 1


def near_switching(record: Record, result: Result) -> BoolArray:
    """The readings about the moments at which a tank switches a link, where the cost jumps."""
    moments = result.times[1:][result.steps["ended_by"][:-1] != ENDED_BY_CLOCK]
    times = reading_times(record)
    return np.searchsorted(moments, times - NEAR) < np.searchsorted(moments, times + NEAR)


def improvement(
    record: Record, before: FloatArray, after: FloatArray, chosen: BoolArray, levels: bool = False
) -> tuple[float, float]:
    """From two sets of residuals: Σ ln(variance before / after) over the loggers, on some readings.

    The second figure counts each logger's term once for each hour in which it was read. Levels
    count only if asked for, since a pump that happens to switch at a better moment would rule them.
    """
    total = weighted = 0.0
    for logger, rows in record.with_rows:
        own = chosen[rows]
        if (logger.quantity == Measured.LEVEL and not levels) or own.sum() < FEWEST_READINGS:
            continue
        old, new = before[rows][own], after[rows][own]
        most = (KNEE * max(robust_scale(old), robust_scale(new))) ** 2
        was, now = (np.minimum(each**2, most).mean() + LEAST_VARIANCE for each in (old, new))
        total += np.log(was / now)
        weighted += np.log(was / now) * len(np.unique(logger.middle[own] // SECONDS_PER_HOUR))
    return float(total), float(weighted)


def worst_misfit(objective: FitObjective, x: FloatArray, with_spikes: bool = True) -> float:
    """The largest RMS error of any logger, where 1 is what its accuracy allows."""
    residuals, record = objective.residuals(x), objective.record
    steady = ~near_switching(record, objective.predict(x).result)
    own = (residuals[rows][steady[rows]] for rows in record.rows)
    kept = (each if with_spikes else each[~spikes(each)] for each in own if len(each))
    errors = (np.sqrt(np.mean(each**2)) for each in kept)
    return float(max(errors, default=0.0))
