"""From the scenario's values to the best fit."""

from dataclasses import dataclass, replace

import numpy as np

from pdd_engine.model.arrays import BoolArray, FloatArray
from pdd_engine.model.progress import announce
from pdd_engine.model.units import BAR, SECONDS_PER_DAY
from pdd_engine.studies.calibration.covariance import Interval, Linearised
from pdd_engine.studies.calibration.objective import Objective
from pdd_engine.studies.calibration.parameters import DEMAND, LOSS_RANGE, N1, N1_RANGE
from pdd_engine.studies.calibration.profile import Point, allowance, trace
from pdd_engine.studies.calibration.simulator import Simulator

MOST_ROUNDS, MOST_RESTARTS, ROUGH_RUNS = 6, 2, 12
SIGNIFICANCE = 1e-3
SETTLED = 0.1  # of the half-width of an interval
START_LEAKAGE = (0.02, 1.5)  # times consumption
LEAST_START_FACTOR = 0.05


@dataclass(frozen=True, eq=False)
class Fit:
    objective: Objective
    x: FloatArray
    free: BoolArray
    converged: bool


def workable_start(simulator: Simulator, x: FloatArray, free: BoolArray) -> FloatArray:
    """Leakage of a size that the network can carry and that a search can feel."""
    layout, pattern, x = simulator.layout, simulator.pattern, x.copy()
    losses = free & layout.mask(layout.log_loss)
    dry = x.copy()
    dry[layout.log_loss] = -np.inf
    result, pipes = simulator.predict(dry).result, simulator.leaking(x)
    pressure = np.maximum(result.weights @ result.junction_pressure, 0)[pipes.junction]
    at_one = pipes.km * (pressure / BAR) ** pipes.n1
    per_unit = np.bincount(pipes.owner, at_one, layout.owners) / SECONDS_PER_DAY
    least, most = np.array(START_LEAKAGE) * pattern.mean_demand / max(per_unit.sum(), 1e-30)
    x[losses] = np.clip(x[losses], *np.log(np.clip([least, most], *LOSS_RANGE)))
    if pattern.subtracts:
        leakage = per_unit @ np.exp(x[layout.log_loss])
        factors = np.maximum(1 - leakage / np.maximum(pattern.demand, 1e-30), LEAST_START_FACTOR)
        x[DEMAND] = pattern.weights @ factors
        x[layout.pattern] = factors / x[DEMAND]
    return x


def rough_fit(objective: Objective, x: FloatArray, free: BoolArray) -> Fit:
    """With N1 held, since from far away a search would misuse it to mend the daily volume."""
    announce("Fitting")
    others = free & ~objective.simulator.layout.mask(N1)
    objective.simulator.settle_consumption(x)
    for _ in range(2):
        objective = objective.rescaled(x)
        x = objective.minimise(x, others, ROUGH_RUNS).x
    objective = objective.rescaled(x)
    x, _, converged = objective.minimise(x, free)
    return Fit(objective, x, free, converged)


def refined(fit: Fit) -> Fit:
    """Fit and weigh in turn, until the weights no longer move the leakage parameters."""
    objective, x, free, layout = fit.objective, fit.x, fit.free, fit.objective.simulator.layout
    watched = np.flatnonzero(free & ~layout.mask(layout.pattern, layout.offsets)).tolist()
    for number in range(1, MOST_ROUNDS + 1):
        announce(f"Fitting: round {number}")
        objective.simulator.settle_consumption(x)
        objective = objective.reweighted(x, free)
        before, (x, _, converged) = x, objective.minimise(x, free)
        spread = Linearised.at(objective, x, free).half_width
        if converged and all(
            abs(x[i] - before[i]) <= SETTLED * spread(layout.unit(i)) for i in watched
        ):
            break
    return Fit(objective, x, free, converged)


def on_engine(fit: Fit, engine: str) -> Fit:
    """The last steps of the search, with residuals from another engine."""
    if engine == fit.objective.engine:
        return fit
    announce(f"Confirming on the {engine} engine")
    objective = replace(fit.objective, engine=engine)
    return replace(fit, objective=objective, x=objective.minimise(fit.x, fit.free, ROUGH_RUNS).x)


def with_consumption_checked(fit: Fit) -> Fit:
    """Fit consumption too, if the record contradicts the model's.

    An exponent would otherwise be read from the model's error, and with a narrow interval.
    """
    layout = fit.objective.simulator.layout
    demand, pattern = layout.mask(DEMAND), layout.mask(layout.pattern)
    if fit.free[pattern].any():
        return fit
    scaled = fit
    if not fit.free[DEMAND] and contradicted(fit, demand):
        scaled = refined(rough_fit(fit.objective, fit.x, fit.free | demand))
    if contradicted(scaled, pattern):
        return refined(rough_fit(fit.objective, fit.x, fit.free | pattern))
    return scaled


def contradicted(fit: Fit, fixed: BoolArray) -> bool:
    """Whether the measurements would move these parameters further than noise can."""
    freed = Linearised.at(fit.objective, fit.x, fit.free | fixed)
    return freed.chance_of_step(fixed) < SIGNIFICANCE


def traced(fit: Fit, everywhere: bool) -> tuple[Fit, list[Point]]:
    """The curve of N1. If it passes a better fit, the search goes on from there."""
    for _ in range(MOST_RESTARTS + 1):
        linear = Linearised.at(fit.objective, fit.x, fit.free)
        own = linear.interval(fit.x[N1], fit.objective.simulator.layout.unit(N1))
        cost = fit.objective.cost(fit.x)
        found = fit, trace(fit.objective, linear, Interval(*N1_RANGE) if everywhere else own)
        best = min(found[1], key=lambda point: point.cost)
        if everywhere or best.cost > cost - allowance(linear) / 4:
            break
        fit = refined(replace(fit, x=best.x))
    return found
