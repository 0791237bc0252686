"""From the scenario's values to the best fit."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pdd_engine.jobs.calibrate.fit.covariance import Interval, Linearised
from pdd_engine.jobs.calibrate.fit.objective import ROUGHLY, FitObjective
from pdd_engine.jobs.calibrate.fit.parameters.block import ParameterBlock
from pdd_engine.jobs.calibrate.fit.parameters.unit_loss import UNIT_LOSS_RANGE
from pdd_engine.jobs.calibrate.fit.parameters.vector import ParameterVector, Prior
from pdd_engine.jobs.calibrate.fit.profile import ProfilePoint, allowed_rise, trace
from pdd_engine.jobs.calibrate.fit.simulator import ReplaySimulator
from pdd_engine.jobs.calibrate.loggers.record import Measured
from pdd_engine.model.arrays import BoolArray, FloatArray
from pdd_engine.model.errors import ComputationError
from pdd_engine.model.progress import announce
from pdd_engine.model.units import BAR, SECONDS_PER_DAY

MOST_ROUNDS, MOST_RESTARTS = 6, 2
SIGNIFICANCE = 1e-3
SETTLED = 0.1  # of the half-width of an interval
WORTH_WIDENING = 2.0  # of `Linearised.support`, for a prior to give up its narrowest spread
WORTH_A_RESTART = 0.25  # of the rise in cost at the limit of N1's interval
START_LEAKAGE = (0.02, 1.5)  # times consumption
START_SIZES = (0.05, 0.1, 0.2, 0.3, 0.45, 0.7, 1.0)  # likewise
LEAST_START_FACTOR = 0.05


@dataclass(frozen=True, eq=False)
class Fit:
    """Where a search stands."""

    objective: FitObjective
    x: FloatArray
    free: BoolArray
    converged: bool

    @property
    def parameters(self) -> ParameterVector:
        return self.objective.parameters

    @cached_property
    def linear(self) -> Linearised:
        return Linearised.at(self.objective, self.x, self.free)

    def frees(self, *blocks: ParameterBlock) -> bool:
        """Whether any parameter of these is free."""
        return bool(self.free[self.parameters.mask(*blocks)].any())


def workable_start(simulator: ReplaySimulator, free: BoolArray) -> FloatArray:
    """Leakage of a size that the network can carry and that a search can feel."""
    parameters, pattern = simulator.parameters, simulator.pattern
    x, log_loss = parameters.start(), parameters.log_loss.indices
    losses = free & parameters.mask(parameters.log_loss)
    dry = x.copy()
    dry[log_loss] = -np.inf
    result, pipes = simulator.run(dry), parameters.model.pipes
    pressure = np.maximum(result.weights @ result.junction_pressure, 0)[pipes.junction]
    at_one = pipes.km * (pressure / BAR) ** pipes.n1
    per_unit = np.bincount(pipes.owner, at_one, len(log_loss)) / SECONDS_PER_DAY
    least, most = np.array(START_LEAKAGE) * pattern.mean_demand / max(per_unit.sum(), 1e-30)
    x[losses] = np.clip(x[losses], *np.log(np.clip([least, most], *UNIT_LOSS_RANGE)))
    if pattern.subtracts:
        leakage = per_unit @ np.exp(x[log_loss])
        factors = np.maximum(1 - leakage / np.maximum(pattern.demand, 1e-30), LEAST_START_FACTOR)
        x = parameters.with_factors(x, factors)
    return x


def best_size(objective: FitObjective, start: FloatArray, free: BoolArray) -> FloatArray:
    """The start, or the same with more or less leakage if that fits much better."""
    simulator, parameters = objective.simulator, objective.parameters
    losses = free & parameters.mask(parameters.log_loss)
    leakage = objective.predict(start).leakage
    if not losses.any() or leakage <= 0:
        return start
    objective = objective.rescaled(start, _leading(objective))
    best, least = start, objective.cost(start) / 2
    for ratio in START_SIZES:
        x = start.copy()
        x[losses] += np.log(ratio * simulator.pattern.mean_demand / leakage)
        with suppress(ComputationError):
            if (cost := objective.quick_cost(x)) < least:
                best, least = x, cost
    return best


def _leading(objective: FitObjective) -> list[bool]:
    """The loggers to fit first.

    Once a pump switches at the wrong hour, flows, levels and pressures offer many false minima.
    The inflow hardly feels that.
    """
    is_inflow = [logger.quantity == Measured.INFLOW for logger in objective.record.loggers]
    return [this or not any(is_inflow) for this in is_inflow]


def rough_fit(objective: FitObjective, x: FloatArray, free: BoolArray) -> Fit:
    return to_all_loggers(to_the_inflow(objective, x, free))


def to_the_inflow(objective: FitObjective, x: FloatArray, free: BoolArray) -> Fit:
    """Leakage and consumption alone: the inflow says nothing of the model's faults.

    N1 is held at first. From far away, a search would misuse it to mend the daily volume.
    """
    announce("Fitting")
    parameters, leading = objective.parameters, _leading(objective)
    objective.simulator.settle_consumption(x)
    if objective.record.has(Measured.INFLOW):
        first = free if all(leading) else free & ~parameters.faults
        light = replace(objective, simulator=objective.simulator.by_only(first))
        for moving in (first & ~parameters.mask(parameters.n1), first):
            x = light.rescaled(x, leading).minimise(x, moving, ROUGHLY).x
    return Fit(objective, x, free, converged=False)


def to_all_loggers(fit: Fit) -> Fit:
    """Roughly, with each logger as uncertain as its misfit."""
    objective, x, stages = fit.objective, fit.x, [fit.free]
    if not objective.record.has(Measured.INFLOW):
        stages.insert(0, fit.free & ~fit.parameters.mask(fit.parameters.n1))
    for moving in stages:
        objective = objective.rescaled(x)
        x = objective.minimise(x, moving, ROUGHLY).x
    return replace(fit, objective=objective, x=x)


def refined(fit: Fit) -> Fit:
    """Fit and weigh in turn, until neither moves a parameter that gets a verdict."""
    objective, x, free, parameters = fit.objective, fit.x, fit.free, fit.parameters
    watched = np.flatnonzero(free & parameters.mask(*parameters.judged)).tolist()
    for number in range(1, MOST_ROUNDS + 1):
        announce("Fitting", f"round {number}")
        objective.simulator.settle_consumption(x)
        objective = objective.reweighted(x, free)
        before, (x, cost, converged) = x, objective.minimise(x, free)
        linear = Linearised.at(objective, x, free)
        slack = SETTLED * np.array([linear.half_width(parameters.unit(i)) for i in watched])
        if (np.abs(linear.step[watched]) > slack).any():
            # A pump that switches a step later makes the cost jump, and a search halts at that.
            beyond = np.where(free, np.clip(x + linear.step, *parameters.bounds), x)
            with suppress(ComputationError):
                x = beyond if objective.cost(beyond) < cost else x
        prior = _with_likeliest_spreads(objective.prior, linear)
        if number < MOST_ROUNDS and not np.array_equal(prior.deviation, objective.prior.deviation):
            objective = replace(objective, prior=prior)
        elif converged and (np.abs(x - before)[watched] <= slack).all() and (watched or number > 1):
            break
    return Fit(objective, x, free, converged)


def _with_likeliest_spreads(prior: Prior, linear: Linearised) -> Prior:
    """A model that is shown to be far out in some groups may be as far out in the others."""
    deviation = prior.deviation.copy()
    for block in linear.parameters.blocks:
        if block.spreads and linear.free[block.indices].any():
            present = float(deviation[block.first])
            support = np.array([linear.support(block, present, each) for each in block.spreads])
            support[0] += WORTH_WIDENING
            deviation[block.indices] = block.spreads[int(support.argmax())]
    return prior._replace(deviation=deviation)


def on_engine(fit: Fit, engine: str) -> Fit:
    """The last steps of the search, with residuals from another engine."""
    if engine == fit.objective.engine:
        return fit
    announce(f"Confirming on the {engine} engine")
    objective = replace(fit.objective, engine=engine)
    return replace(fit, objective=objective, x=objective.minimise(fit.x, fit.free, ROUGHLY).x)


def with_consumption_checked(fit: Fit) -> Fit:
    """Fit consumption too, if the record contradicts the model's.

    An exponent would otherwise be read from the model's error, and with a narrow interval.
    """
    parameters = fit.parameters
    demand, pattern = parameters.mask(parameters.demand), parameters.mask(parameters.pattern)
    if fit.frees(parameters.pattern):
        return fit
    scaled = fit
    if not fit.frees(parameters.demand) and contradicted(fit, demand):
        scaled = refined(rough_fit(fit.objective, fit.x, fit.free | demand))
    if contradicted(scaled, pattern):
        return refined(rough_fit(fit.objective, fit.x, fit.free | pattern))
    return scaled


def contradicted(fit: Fit, fixed: BoolArray) -> bool:
    """Whether the measurements would move these parameters further than noise can."""
    freed = Linearised.at(fit.objective, fit.x, fit.free | fixed)
    return freed.chance_of_step(fixed) < SIGNIFICANCE


def traced(fit: Fit, everywhere: bool) -> tuple[Fit, list[ProfilePoint]]:
    """The curve of N1. If it passes a better fit, the search goes on from there."""
    n1 = fit.parameters.n1
    for _ in range(MOST_RESTARTS + 1):
        linear = fit.linear
        own = linear.interval(fit.x[n1.index], fit.parameters.unit(n1.index))
        cost = fit.objective.cost(fit.x)
        found = fit, trace(fit.objective, linear, Interval(*n1.bounds) if everywhere else own)
        best = min(found[1], key=lambda point: point.cost)
        if everywhere or best.cost > cost - WORTH_A_RESTART * allowed_rise(linear):
            break
        fit = refined(replace(fit, x=best.x))
    return found
