"""How well a model explains the readings, once what it needs of the model's errors is paid for.

Enough rough pipes and leaky areas can imitate a shut valve, so the least cost hardly tells the two
apart. The marginal likelihood does: it charges for every value that had to be tuned. The deviance
here is −2 ln of that likelihood, by Laplace's approximation, at the likeliest spread of each prior.
"""

from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import linalg

from pdd_engine.jobs.calibrate.fit.objective import Effort
from pdd_engine.jobs.calibrate.fit.search import Fit
from pdd_engine.jobs.calibrate.fit.simulator import Prediction
from pdd_engine.model.arrays import BoolArray, FloatArray

PER_FIT = Effort(5, 0.5)
NEARLY_EXACT = 1 / 8  # of a block's narrowest spread, for a model that is right in that respect


class Best(NamedTuple):
    """For each effect: the least deviance and, there, its amount, the step of the parameters, and
    the deviations of their priors. The last two have a column for each.
    """

    deviance: FloatArray
    amount: FloatArray
    step: FloatArray
    deviation: FloatArray


class Own(NamedTuple):
    """The deviance of a fit, and the deviations of the priors that give it."""

    deviance: float
    deviation: FloatArray


class Evidence:
    """With the weights of one fit, on the readings `used`.

    It is linear in the `free` parameters, about that fit or else about the run `at`. With
    `nearly_exact`, the model's errors have their narrowest priors and no others.
    """

    def __init__(
        self,
        about: Fit,
        free: BoolArray,
        used: BoolArray | None = None,
        at: Prediction | None = None,
        nearly_exact: bool = False,
    ) -> None:
        objective = about.objective
        self.about, self.free = about, free
        self.rows = slice(-len(about.x))  # the rest are the priors
        self.residuals = objective.residuals(about.x)
        costs, weights, _ = objective.loss(self.residuals**2)
        if used is not None:
            costs[: len(used)] *= used
            weights[: len(used)] *= used
        self.root = np.sqrt(weights[self.rows])
        self._unweighted = objective.jacobian_of(at or objective.predict(about.x), free)
        self.jacobian = self.root[:, None] * self._unweighted[self.rows]
        self._robust_cost = float(costs[self.rows].sum())
        gram = self.jacobian.T @ self.jacobian
        self._priors = [
            (deviation, linalg.cholesky(gram + np.diag(deviation[free] ** -2.0), lower=True))
            for deviation in _deviations(about, free)[: 1 if nearly_exact else None]
        ]

    @property
    def own(self) -> Own:
        """Spikes count as little as in the fit's cost."""
        nothing = np.zeros((len(self.residuals), 1))
        found = self.best(self.residuals, self.about.x, nothing, 0.0, 0.0)
        squares = float(((self.root * self.residuals[self.rows]) ** 2).sum())
        return Own(float(found.deviance[0]) - squares + self._robust_cost, found.deviation[:, 0])

    def stepped(self, x: FloatArray, step: FloatArray) -> FloatArray:
        """By a step of the free parameters, within their bounds."""
        x, free = x.copy(), self.free
        x[free] = np.clip(x[free] + step, *self.about.parameters.bounds[:, free])
        return x

    def effect_of(self, change: FloatArray) -> FloatArray:
        """Of a change of the free parameters, on the residuals."""
        return self._unweighted @ change[self.free]

    def best(
        self,
        residuals: FloatArray,
        x: FloatArray,
        effects: FloatArray,
        least: FloatArray | float,
        most: FloatArray | float,
    ) -> Best:
        """Where some amount of one column of `effects` is added to the `residuals` at `x`."""
        misfit, effects = self.root * residuals[self.rows], self.root[:, None] * effects[self.rows]
        away, count = (x - self.about.objective.prior.mean)[self.free], effects.shape[1]
        slopes, own_size = self.jacobian.T @ np.c_[misfit, effects], (effects**2).sum(axis=0)
        own_pull = misfit @ effects
        best = Best(
            np.full(count, np.inf),
            np.zeros(count),
            np.zeros((len(away), count)),
            np.zeros((len(x), count)),
        )
        for of_all, factor in self._priors:
            deviation, pulls = of_all[self.free], slopes.copy()
            pulls[:, 0] += away / deviation**2
            taken_up = linalg.solve_triangular(factor, pulls, lower=True, check_finite=False)
            of_misfit, of_effects = taken_up[:, 0], taken_up[:, 1:]
            pull = own_pull - of_misfit @ of_effects
            size = np.maximum(own_size - (of_effects**2).sum(axis=0), 1e-12 * own_size + 1e-200)
            amount = np.clip(-pull / size, least, most)
            cost = misfit @ misfit + ((away / deviation) ** 2).sum() - of_misfit @ of_misfit
            tuning = 2 * np.log(np.diag(factor) * deviation).sum()
            deviance = cost + tuning + amount * (2 * pull + amount * size)
            better = deviance < best.deviance
            left = of_misfit[:, None] + amount[better] * of_effects[:, better]
            best.deviance[better], best.amount[better] = deviance[better], amount[better]
            best.step[:, better] = -linalg.solve_triangular(factor.T, left, check_finite=False)
            best.deviation[:, better] = of_all[:, None]
        return best


def likeliest(start: Fit, common: BoolArray, deviation: FloatArray | None) -> tuple[Fit, float]:
    """The fit under its likeliest priors, and its deviance, which is sound only about that fit.

    `common` are the parameters that are paid for. `deviation` is a guess at their priors.
    """
    fit, objective = start, start.objective
    if deviation is None:
        deviation = Evidence(fit, common).own.deviation
    for _ in range(2):
        held = replace(objective, prior=objective.prior._replace(deviation=deviation))
        fit = replace(fit, x=held.minimise(fit.x, fit.free, PER_FIT).x)
        found = Evidence(fit, common).own
        if np.array_equal(found.deviation, deviation):
            break
        deviation = found.deviation
    return fit, found.deviance


def _deviations(about: Fit, free: BoolArray) -> list[FloatArray]:
    """Of the priors: each block is nearly exact, usual, or as wide as it is."""
    present = about.objective.prior.deviation
    blocks = [b for b in about.parameters.blocks if b.spreads and free[b.indices].any()]
    choices = [{NEARLY_EXACT * b.spreads[0], b.spreads[0], present[b.first]} for b in blocks]
    deviations = []
    for spreads in product(*map(sorted, choices)):
        deviation = present.copy()
        for block, spread in zip(blocks, spreads, strict=True):
            deviation[block.indices] = spread
        deviations.append(deviation)
    return deviations
