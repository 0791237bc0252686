"""Finding where the tanks stood as the record began, and when the pumps that they switch ran.

Once pumps run at the wrong hours, or once too often, no small step of a search mends that.
"""

from contextlib import suppress
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from pdd_engine.jobs.calibrate.fit.left_out import (
    SUSPICIOUS_MISFIT,
    improvement,
    reading_times,
    worst_misfit,
)
from pdd_engine.jobs.calibrate.fit.objective import ROUGHLY, FitObjective
from pdd_engine.jobs.calibrate.fit.pump_hours import with_hours_as_logged
from pdd_engine.jobs.calibrate.fit.search import Fit, refined
from pdd_engine.jobs.calibrate.loggers.replay import as_operated, switched_by
from pdd_engine.model.arrays import FloatArray
from pdd_engine.model.controls import Status
from pdd_engine.model.errors import ComputationError
from pdd_engine.model.network import LinkKind, Network
from pdd_engine.model.progress import announce
from pdd_engine.model.units import SECONDS_PER_DAY, SECONDS_PER_HOUR

LEVELS_TRIED = (0.1, 0.3, 0.5, 0.7, 0.9)  # from the lowest level that switches, to the highest
FIRST_HOURS = (6, 12, 24, 48)
MOST_TANKS, ROUNDS = 6, 2
CLEARLY_BETTER = 2.0  # times less variance


class Switch(NamedTuple):
    """A tank, by its place among the tanks, with the links that it switches between two levels."""

    tank: int
    links: tuple[int, ...]
    low: float
    high: float


def with_tanks_checked(fit: Fit) -> Fit:
    """From another start, or with pumps at their logged hours, if that is clearly better."""
    switches = _free_switches(fit)
    if not switches or worst_misfit(fit.objective, fit.x) < SUSPICIOUS_MISFIT:
        return fit
    start, candidates = _unbent(fit), []
    if (timed := at_logged_hours(fit)) is not None:
        candidates.append(timed)
        start = replace(start, x=timed.x)
    with suppress(ComputationError):
        objective, x = _rescaled(start).objective, start.x
        for switch in switches:
            objective, x = _best_state(objective, x, switch)
        candidates.insert(
            0, _roughly_fitted(_roughly_fitted(replace(fit, objective=objective, x=x)))
        )
    with suppress(ComputationError):
        candidates.insert(0, _from_the_first_hours(_unbent(fit)))
    best = fit
    for candidate in candidates:
        if _is_clearly_better(candidate, best):
            best = candidate
    return fit if best is fit else refined(best)


def at_logged_hours(fit: Fit) -> Fit | None:
    """Hours that are imposed make the cost smooth. A better fit then shows them better."""
    if not (links := sorted({link for switch in _free_switches(fit) for link in switch.links})):
        return None
    announce("Looking for the hours of pumping")
    fit = _unbent(fit)
    try:
        for _ in range(ROUNDS):
            objective = with_hours_as_logged(_rescaled(fit).objective, fit.x, links)
            fit = _roughly_fitted(replace(fit, objective=objective))
    except ComputationError:
        return None
    return fit


def with_own_controls(fit: Fit) -> Fit:
    """Without imposed hours, if the model has been mended so far that it needs none."""
    objective, model = fit.objective, fit.parameters.model
    if not model.timed:
        return fit
    operated = as_operated(model.modelled, model.record)
    simulator = objective.simulator.with_model(operated=operated, timed=())
    with suppress(ComputationError):
        controlled = replace(fit, objective=replace(objective, simulator=simulator))
        own = _from_the_first_hours(_unbent(controlled))
        if not _is_clearly_better(fit, own):
            return refined(own)
    return fit


def _from_the_first_hours(fit: Fit) -> Fit:
    """The model's errors, on ever more of the record. Its start is fitted before hours go wrong."""
    record, moving = fit.objective.record, fit.free & fit.parameters.faults
    since_start, x = reading_times(record) - record.span[0], fit.x
    for hours in FIRST_HOURS:
        later = since_start > hours * SECONDS_PER_HOUR
        x = replace(fit.objective.rescaled(x), left_out=later).minimise(x, moving, ROUGHLY).x
    return _roughly_fitted(replace(fit, x=x))


def _is_clearly_better(one: Fit, other: Fit) -> bool:
    record = one.objective.record
    before, after = (each.objective.residuals(each.x) for each in (other, one))
    gain, _ = improvement(record, before, after, np.ones(record.readings, bool), levels=True)
    return bool(gain > np.log(CLEARLY_BETTER))


def _unbent(fit: Fit) -> Fit:
    """The model's errors have been bent toward the wrong hours, and so have their priors."""
    parameters = fit.parameters
    prior = parameters.prior(fit.objective.prior.mean)
    bent = parameters.faults & fit.free & ~parameters.mask(parameters.throttles)
    objective = replace(fit.objective, prior=prior)
    return replace(fit, objective=objective, x=np.where(bent, prior.mean, fit.x))


def _rescaled(fit: Fit) -> Fit:
    return replace(fit, objective=fit.objective.rescaled(fit.x))


def _roughly_fitted(fit: Fit) -> Fit:
    fit = _rescaled(fit)
    return replace(fit, x=fit.objective.minimise(fit.x, fit.free, ROUGHLY).x)


def _free_switches(fit: Fit) -> list[Switch]:
    levels, network = fit.parameters.tanks.indices, fit.parameters.model.operated.network
    return [each for each in _switches(network) if fit.free[levels[each.tank]]][:MOST_TANKS]


def _switches(network: Network) -> list[Switch]:
    """Those that switch links come first."""
    found = []
    for number, tank in enumerate(network.tanks):
        links = [
            k for k in switched_by(network, tank.node) if network.links.kind[k] <= LinkKind.PUMP
        ]
        levels = [each.value for each in network.controls if each.node == tank.node]
        if len(set(levels)) < 2:
            levels = [tank.min_level, tank.max_level]
        low, high = np.clip([min(levels), max(levels)], tank.min_level, tank.max_level)
        found.append(Switch(number, tuple(links), low, high))
    return sorted(found, key=lambda switch: not switch.links)


def _best_state(
    objective: FitObjective, x: FloatArray, switch: Switch
) -> tuple[FitObjective, FloatArray]:
    """By the first day, before other errors have moved the hours of pumping."""
    record, index = objective.record, objective.parameters.tanks.first + switch.tank
    is_early = reading_times(record) < record.span[0] + SECONDS_PER_DAY
    states = [objective, *([_reversed(objective, switch.links)] if switch.links else [])]
    levels = [
        x[index],
        *(switch.low + share * (switch.high - switch.low) for share in LEVELS_TRIED),
    ]
    best, least = (objective, x), np.inf
    for state, level in product(states, levels):
        trial = x.copy()
        trial[index] = level
        with suppress(ComputationError):
            residuals = state.residuals_of(state.simulator.values_at(trial), trial)
            for rows in record.rows:  # a logger's height is not known yet
                if is_early[rows].any():
                    residuals[rows] -= np.median(residuals[rows][is_early[rows]])
            if (cost := state.loss(residuals**2)[0, : record.readings] @ is_early) < least:
                best, least = (state, trial), cost
    return best


def _reversed(objective: FitObjective, links: tuple[int, ...]) -> FitObjective:
    """With those of these links that began shut open, and the others shut."""
    operated = objective.parameters.model.operated
    network, chosen = operated.network, np.array(links)
    status = np.where(network.links.status[chosen] == Status.CLOSED, Status.OPEN, Status.CLOSED)
    network = replace(network, links=network.links.changed(chosen, status=status))
    simulator = objective.simulator.with_model(operated=replace(operated, network=network))
    return replace(objective, simulator=simulator)
