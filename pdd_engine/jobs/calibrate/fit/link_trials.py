"""Fits with one more link shut or throttled.

Derivatives rank every link, single runs rank the best of those, and full fits the best of these.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pdd_engine.jobs.calibrate.fit.evidence import Evidence, likeliest
from pdd_engine.jobs.calibrate.fit.objective import FitObjective
from pdd_engine.jobs.calibrate.fit.parameters.throttles import SHUT
from pdd_engine.jobs.calibrate.fit.screening import Screening
from pdd_engine.jobs.calibrate.fit.search import Fit
from pdd_engine.model.arrays import FloatArray
from pdd_engine.model.errors import ComputationError
from pdd_engine.model.network import Network
from pdd_engine.model.progress import announce
from pdd_engine.model.zones import parts, supplied

NEARLY_SHUT = SHUT - 2
PREFER_SHUT = 4.0  # of deviance; valves are more often shut than nearly shut
RESIZING = (0.3, 2.0)  # of a throttle's effect, over which it keeps its shape
BEYOND_LINEAR = 3.0  # the loss on the way round grows faster than its flow
HARD_THROTTLE = 30.0  # times `Screening.stopping`


class Breadth(NamedTuple):
    """How many links of each screening get a run, and how many of all those a fit.

    `promise` is the least fall in deviance, to first order, for which one is tried.
    """

    runs: int
    fits: int
    promise: float


class Trial(NamedTuple):
    """A fit with one more link, or the start of one. `stopping` is the link's in `Screening`.

    A start has the `deviation` of the priors that seem likeliest.
    """

    fit: Fit
    deviance: float
    stopping: float
    deviation: FloatArray | None = None

    @property
    def link(self) -> int:
        return self.fit.parameters.model.throttled[-1]

    @property
    def slot(self) -> int:
        """Where the link's loss lies among the parameters."""
        parameters = self.fit.parameters
        return parameters.throttles.first + len(parameters.model.throttled) - 1

    @property
    def is_shut(self) -> bool:
        return bool(self.fit.x[self.slot] == SHUT)


def best_trials(without: Fit, starts: Sequence[Trial], count: int) -> list[Trial]:
    """Fits from the best starts, one for each link, and the best first."""
    by_link = dict[int, Trial]()
    for start in sorted(starts, key=lambda start: start.deviance):
        by_link.setdefault(start.link, start)
    trials = []
    for start in list(by_link.values())[:count]:
        with suppress(ComputationError):
            trials.append(fitted(without, start))
    return sorted(trials, key=lambda trial: trial.deviance)


def fitted(without: Fit, start: Trial) -> Trial:
    free = without.free.copy()
    free[start.slot] = not start.is_shut
    fit, deviance = likeliest(replace(start.fit, free=free), without.free, start.deviation)
    return Trial(fit, deviance + (0.0 if start.is_shut else PREFER_SHUT), start.stopping)


def shut_or_throttled(without: Fit, found: Trial) -> Trial:
    """The link that was found, in whichever of the two states fits better."""
    trials, x = [found], found.fit.x.copy()
    x[found.slot] = _throttle(HARD_THROTTLE * found.stopping) if found.is_shut else SHUT
    if _has_way_round(_network(without), found.link):
        with suppress(ComputationError):
            trials.append(fitted(without, found._replace(fit=replace(found.fit, x=x))))
    return min(trials, key=lambda trial: trial.deviance)


def promising(without: Fit, about: Fit, screening: Screening, breadth: Breadth) -> list[Trial]:
    """Runs of the links that promise most, as starts. `about` gives the weights."""
    objective = replace(about.objective, simulator=without.objective.simulator)
    at = screening.prediction
    residuals, effects = objective.residuals_of(at.values, at.x), screening.on_residuals(objective)
    amounts, gains = _to_first_order(without, about, screening, residuals, effects)
    evidence, start = (
        Evidence(about, without.free, at=at),
        replace(without, objective=objective, x=at.x),
    )
    return [
        run
        for place in np.argsort(-gains)[: breadth.runs]
        if gains[place] > breadth.promise
        for run in _runs(start, screening, place, amounts[place], evidence, residuals)
    ]


def rivals(without: Fit, found: Trial, screening: Screening, count: int) -> list[Trial]:
    """Runs, in place of the link that was found, of those whose effect is most like its own."""
    if found.link not in screening.links:
        return []
    about, own = found.fit, int(np.searchsorted(screening.links, found.link))
    objective = replace(about.objective, simulator=without.objective.simulator)
    evidence, x = Evidence(about, without.free), about.x.copy()
    effects = evidence.root[:, None] * screening.on_residuals(objective)[evidence.rows]
    shared, sizes = effects[:, own] @ effects, np.maximum((effects**2).sum(axis=0), 1e-300)
    amount = 1 / (1 / max(np.expm1(x[found.slot]), 1e-9) + 1 / screening.stopping[own])
    x[found.slot] = 0.0
    residuals, start = objective.residuals(x), replace(without, objective=objective, x=x)
    alike = [place for place in np.argsort(-shared / np.sqrt(sizes)) if place != own]
    return [
        run
        for place in alike[:count]
        if shared[place] > 0
        for run in _runs(
            start, screening, place, amount * shared[place] / sizes[place], evidence, residuals
        )
    ]


def _runs(
    start: Fit,
    screening: Screening,
    place: int,
    amount: float,
    evidence: Evidence,
    unthrottled: FloatArray,
) -> list[Trial]:
    """Of one link of a screening: throttled by about `amount` to first order, and shut."""
    link, stopping = int(screening.links[place]), float(screening.stopping[place])
    network, stopped = _network(start), amount / stopping  # the share of its flow
    announce("Trying links", network.links.id[link])
    values = [_throttle(amount / max(1 - stopped, 0.1) ** 2)] if stopped < 1 else []
    if _has_way_round(network, link):
        values.append(SHUT)
    objective, runs = _throttling(start.objective, link), []
    for value in values:
        trial = Trial(replace(start, objective=objective, x=start.x.copy()), np.inf, stopping)
        trial.fit.x[trial.slot] = value
        with suppress(ComputationError):
            runs.append(_after_a_run(trial, evidence, unthrottled))
    return runs


def _to_first_order(
    without: Fit, about: Fit, screening: Screening, residuals: FloatArray, effects: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Each link's likeliest loss coefficient, and the fall in deviance that it gives.

    A screening of the model as it was given asks which link alone explains most. Its errors would
    otherwise take up the misfit, and links would be ranked by what first order gets wrong.
    """
    at, parameters = screening.prediction, about.parameters
    is_as_given = not at.x[parameters.model_errors].any()
    evidence = Evidence(about, without.free, screening.covered, at, nearly_exact=is_as_given)
    best = evidence.best(residuals, at.x, effects, 0.0, BEYOND_LINEAR * screening.stopping)
    with_none = evidence.best(residuals, at.x, effects[:, :1], 0.0, 0.0)
    return best.amount, with_none.deviance - best.deviance


def _after_a_run(start: Trial, evidence: Evidence, unthrottled: FloatArray) -> Trial:
    """One run tells the link's whole effect. The size of a throttle is only a guess."""
    objective, x = start.fit.objective, start.fit.x
    residuals = objective.residuals_of(objective.simulator.values_at(x), x)
    least, most = (1.0, 1.0) if start.is_shut else RESIZING
    best = evidence.best(unthrottled, x, (residuals - unthrottled)[:, None], least, most)
    deviance = float(best.deviance[0]) + (0.0 if start.is_shut else PREFER_SHUT)
    fit = replace(start.fit, x=evidence.stepped(x, best.step[:, 0]))
    return Trial(fit, deviance, start.stopping, best.deviation[:, 0])


def _throttle(coefficient: float) -> float:
    return min(float(np.log1p(coefficient)), NEARLY_SHUT)


def _throttling(objective: FitObjective, link: int) -> FitObjective:
    links = (*objective.parameters.model.throttled, link)
    return replace(objective, simulator=objective.simulator.with_model(throttled=links))


def _network(fit: Fit) -> Network:
    model = fit.parameters.model_at(fit.x)
    return model.with_throttles(model.operated.network)


def _has_way_round(network: Network, link: int) -> bool:
    """Whether every junction that has supply keeps it with this link shut."""
    joining = ~network.always_closed()
    before = supplied(network, parts(network, joining))
    joining[link] = False
    return bool(np.array_equal(before, supplied(network, parts(network, joining))))
