"""Finding loggers whose clocks are wrong by whole time steps."""

from dataclasses import replace

import numpy as np

from pdd_engine.jobs.calibrate.fit.left_out import SUSPICIOUS_MISFIT, improvement, worst_misfit
from pdd_engine.jobs.calibrate.fit.noise import robust_scale
from pdd_engine.jobs.calibrate.fit.objective import KNEE, ROUGHLY
from pdd_engine.jobs.calibrate.fit.readout import at_every_step
from pdd_engine.jobs.calibrate.fit.search import Fit, refined
from pdd_engine.jobs.calibrate.loggers.record import Series
from pdd_engine.model.arrays import FloatArray
from pdd_engine.model.result import Result
from pdd_engine.model.units import SECONDS_PER_HOUR

LARGEST_SHIFT = 3 * SECONDS_PER_HOUR
CLEARLY_BETTER = 2.0  # times less variance
FEWEST_READINGS = 12


def with_clocks_checked(fit: Fit) -> Fit:
    """With the shifts that fit clearly better, if there are any."""
    objective, parameters, record = fit.objective, fit.parameters, fit.objective.record
    if len(record.loggers) < 2 or worst_misfit(objective, fit.x) < SUSPICIOUS_MISFIT:
        return fit
    starts = [fit.x]
    if fit.frees(parameters.pattern):  # which has followed a wrong clock of the inflow
        starts.append(np.where(parameters.mask(parameters.pattern), objective.prior.mean, fit.x))
    before, every = objective.residuals(fit.x), np.ones(record.readings, bool)
    best, most = fit.x, np.log(CLEARLY_BETTER)
    for start in starts:
        shifts = _shifts(fit, start)
        # Where most loggers agree, it is the model's pattern that is early or late.
        agreeing = np.unique(shifts[shifts != 0], return_counts=True)[1].max(initial=0)
        if not 0 < agreeing <= len(shifts) / 2:
            continue
        x = start.copy()
        x[parameters.clocks.indices] = shifts / SECONDS_PER_HOUR
        x = objective.rescaled(x).minimise(x, fit.free, ROUGHLY).x
        gain, _ = improvement(record, before, objective.residuals(x), every)
        if gain > most:
            best, most = x, gain
    return fit if best is fit.x else refined(replace(fit, x=best))


def _shifts(fit: Fit, x: FloatArray) -> FloatArray:
    record, result = fit.objective.record, fit.objective.predict(x).result
    loggers = (record.loggers[number] for number in fit.parameters.clocks.loggers)
    return np.array([_shift(logger, result, record.step) for logger in loggers], float)


def _shift(logger: Series, result: Result, step: int) -> int:
    """The seconds by which its clock is ahead, whatever its offset and its scale."""
    if len(logger.values) < FEWEST_READINGS or logger.pace > LARGEST_SHIFT:
        return 0
    modelled, deviation = at_every_step(result, logger), logger.deviation(logger.values).mean()
    measured = (logger.values - logger.values.mean()) / deviation

    def variance(shift: int) -> float:
        values = logger.earlier_by(shift, result.duration).sampling(result.times) @ modelled
        values -= values.mean()
        slope = max(values @ measured, 0.0) / max(values @ values, 1e-300)
        residual = measured - slope * values
        return float(np.minimum(residual**2, (KNEE * robust_scale(residual)) ** 2).mean())

    unshifted = variance(0)
    if unshifted < SUSPICIOUS_MISFIT**2:
        return 0
    least, shift = min((variance(s), s) for s in range(-LARGEST_SHIFT, LARGEST_SHIFT + 1, step))
    return shift if CLEARLY_BETTER * least < unshifted else 0
