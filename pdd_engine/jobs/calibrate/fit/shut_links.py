"""The search for links that are shut or throttled, though the model has them open.

One is chosen on some of the readings, and accepted if the others bear it out.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import linalg

from pdd_engine.jobs.calibrate.fit.evidence import Evidence, likeliest
from pdd_engine.jobs.calibrate.fit.left_out import (
    SUSPICIOUS_MISFIT,
    improvement,
    near_switching,
    some_days_or_hours,
    worst_misfit,
)
from pdd_engine.jobs.calibrate.fit.link_trials import (
    Breadth,
    Trial,
    best_trials,
    fitted,
    promising,
    rivals,
    shut_or_throttled,
)
from pdd_engine.jobs.calibrate.fit.objective import Effort
from pdd_engine.jobs.calibrate.fit.parameters.throttles import MOST_THROTTLED
from pdd_engine.jobs.calibrate.fit.screening import Screening, screen
from pdd_engine.jobs.calibrate.fit.search import Fit, refined
from pdd_engine.jobs.calibrate.fit.tanks import (
    at_logged_hours,
    with_own_controls,
    with_tanks_checked,
)
from pdd_engine.model.arrays import BoolArray, FloatArray
from pdd_engine.model.errors import ComputationError

SHORT_LIST = 5
CLEAR_GAIN = 4.0  # of deviance, beyond the 2 ln n that the best of n links gains by chance
LEAST_EVIDENCE = 8.0  # that a link must earn on the readings left out: see `improvement`
SCATTER = 0.25  # of each pipe's friction about that of its group
STANDS_OUT = 12.0  # the fall in cost that a link must give beyond what such scatter could
AS_GOOD = 12.0  # more deviance than the best link's
GROSS_MISFIT = 100.0  # times the accuracy; first order then promises far less than a link gives
LOST = 10.0  # times the accuracy, by which a fit that has gone astray misses a logger
CLEARLY_BETTER = 2.0  # times less variance, in the mean over the loggers
BENT = 0.1  # of a logarithm of friction or of leakage
TO_DETECT, TO_LOCATE = Breadth(8, 2, 4.0), Breadth(12, SHORT_LIST + 1, 0.0)


def with_shut_links(fit: Fit, as_given: Fit) -> tuple[Fit, list[tuple[int, ...]]]:
    """The fit with the links that were found and, for each, the links that would fit as well.

    A shut main can bend `fit` so far that no link mends it, and move the hours of pumping. The
    search is then made again: from `as_given`, in which only leakage and consumption have moved,
    and with pumps at the hours that the loggers show. Links that leave it lost are not claimed,
    unless they mend much of it: against so large a misfit, almost any change gains something.
    """
    best, short_lists = _searched(fit)
    if _is_lost(best) and not _is_much_better(best, fit):
        best, short_lists = fit, []
    for find_start in (lambda: as_given, lambda: at_logged_hours(fit)):
        if _is_lost(best) and (start := find_start()) is not None:
            other, other_lists = _searched(start)
            if other_lists and _is_much_better(other, best):
                best, short_lists = other, other_lists
    return best, short_lists


def _is_lost(fit: Fit) -> bool:
    return worst_misfit(fit.objective, fit.x, with_spikes=False) >= LOST


def _is_much_better(one: Fit, other: Fit) -> bool:
    record = one.objective.record
    before, after = (each.objective.residuals(each.x) for each in (other, one))
    gain, _ = improvement(record, before, after, np.ones(record.readings, bool))
    return bool(gain > len(record.loggers) * np.log(CLEARLY_BETTER))


def _searched(fit: Fit) -> tuple[Fit, list[tuple[int, ...]]]:
    short_lists: list[tuple[int, ...]] = []
    while len(short_lists) < MOST_THROTTLED:
        screenings = _screenings(fit)
        if not screenings or (first := _detected(fit, screenings)) is None:
            break
        trials = _located(fit, first, screenings)
        as_good = [each.link for each in trials if each.deviance <= trials[0].deviance + AS_GOOD]
        short_lists.append(tuple(as_good[:SHORT_LIST]))
        fit = with_tanks_checked(with_own_controls(refined(_leaving_out(trials[0].fit, None))))
    return fit, short_lists


def _screenings(fit: Fit) -> list[Screening]:
    """At the fit and, where that has bent roughness and leaks, perhaps to a link, without them."""
    parameters, screenings = fit.parameters, [screen(fit.objective.predict(fit.x))]
    errors = parameters.model_errors
    if (np.abs(fit.x[errors]) > BENT).any():
        with suppress(ComputationError):
            screenings.append(screen(fit.objective.predict(np.where(errors, 0.0, fit.x))))
    return [each for each in screenings if len(each.links)]


def _leaving_out(fit: Fit, readings: BoolArray | None) -> Fit:
    return replace(fit, objective=replace(fit.objective, left_out=readings))


def _detected(fit: Fit, screenings: list[Screening]) -> Trial | None:
    """The best link on some of the readings, if it earns its place on the rest."""
    record = fit.objective.record
    left_out = some_days_or_hours(record)
    unsteady = near_switching(record, screenings[0].prediction.result)
    objective = fit.objective.rescaled(fit.x)
    objective = replace(objective, left_out=left_out | unsteady, ignores_spikes=True)
    without = replace(
        fit, objective=objective, x=objective.minimise(fit.x, fit.free, Effort(3, 0.5)).x
    )
    is_gross = max(noise.scale for noise in objective.noises) > GROSS_MISFIT
    breadth = TO_LOCATE if is_gross else TO_DETECT
    starts = [start for each in screenings for start in promising(without, without, each, breadth)]
    trials = best_trials(without, starts, breadth.fits)
    if not trials:
        return None
    trial = trials[0] if trials[0].is_shut else shut_or_throttled(without, trials[0])
    return trial if _earns_its_place(without, trial, screenings[0], left_out & ~unsteady) else None


def _located(without: Fit, first: Trial, screenings: list[Screening]) -> list[Trial]:
    """The best links on all readings, the best first.

    With the first link the misfit is small, so weights are sharper and other parameters truer.
    """
    sharp = refined(_leaving_out(first.fit, None))
    result = sharp.objective.predict(sharp.x).result
    sharp = _leaving_out(sharp, near_switching(sharp.objective.record, result))
    first = fitted(without, first._replace(fit=sharp))
    starts = promising(without, sharp, screenings[-1], TO_LOCATE)
    with suppress(ComputationError):
        starts += rivals(without, first, screenings[-1], TO_LOCATE.runs)
    others = best_trials(without, [each for each in starts if each.link != first.link], SHORT_LIST)
    return sorted([shut_or_throttled(without, first), *others], key=lambda trial: trial.deviance)


def _earns_its_place(without: Fit, trial: Trial, screening: Screening, unseen: BoolArray) -> bool:
    """`unseen` are readings that had no part in choosing the link, or its size."""

    def on_unseen(fit: Fit) -> float:
        return Evidence(_leaving_out(fit, ~unseen), without.free).own.deviance

    gain = likeliest(without, without.free, None)[1] - trial.deviance
    if gain < 2 * np.log(len(screening.links)) + CLEAR_GAIN:
        return False
    objective, x = trial.fit.objective, trial.fit.x
    if worst_misfit(objective, x, with_spikes=False) < SUSPICIOUS_MISFIT:
        is_confirmed = on_unseen(trial.fit) < on_unseen(without)
        # A shut link has no size to adjust, so it is no accident if it leaves nothing unexplained.
        if trial.is_shut:
            return is_confirmed
    else:  # the likelihood overstates what a misfit that lasts can tell
        before, after = without.objective.residuals(without.x), objective.residuals(x)
        is_confirmed = improvement(objective.record, before, after, unseen)[1] >= LEAST_EVIDENCE
    return is_confirmed and _beyond_scatter(without, trial, screening) >= STANDS_OUT


def _beyond_scatter(without: Fit, trial: Trial, screening: Screening) -> float:
    """The fall in cost that is left if every pipe may differ a little from its group.

    That too recurs each day, so the readings left out do not tell it from a valve.
    """
    objective, x = replace(trial.fit.objective, left_out=None), trial.fit.x
    objective = objective.rescaled(x)
    before, after = without.objective.residuals(without.x), objective.residuals(x)
    root = np.sqrt(objective.loss(after**2)[1])[:, None]
    root[: len(screening.covered), 0] *= screening.covered
    others, _ = linalg.qr(root * objective.jacobian(x, without.free), mode="economic")

    def left(columns: FloatArray) -> FloatArray:
        return root * columns - others @ (others.T @ (root * columns))

    scatter = left(screening.on_residuals(objective) * SCATTER * screening.friction)
    shapes, sizes, _ = linalg.svd(scatter, full_matrices=False)
    misfits = left(np.c_[before, after])
    costs = (misfits**2).sum(axis=0) - sizes**2 / (1 + sizes**2) @ (shapes.T @ misfits) ** 2
    return float(costs[0] - costs[1])
