"""How the errors of the measurements carry into the parameters, to first order.

The covariance is the sandwich H⁻¹ Jᵀ W Σ W J H⁻¹, with H = Jᵀ W J. Σ holds each logger's
correlation in time, the correlation between loggers at one time, and the misfit that recurs
from day to day, which more days do not lessen.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.special import chdtrc, stdtrit

from pdd_engine.jobs.calibrate.fit.noise import Noise, recurring_variance, spikes
from pdd_engine.jobs.calibrate.fit.objective import FitObjective
from pdd_engine.jobs.calibrate.fit.parameters.block import ParameterBlock
from pdd_engine.jobs.calibrate.fit.parameters.vector import ParameterVector
from pdd_engine.jobs.calibrate.loggers.record import Record, Series
from pdd_engine.model.arrays import BoolArray, FloatArray
from pdd_engine.model.units import SECONDS_PER_DAY, SECONDS_PER_HOUR

UPPER_TAIL = 0.975
LARGE, LASTING = 2.0, 2.0  # a logger's `Noise.scale` and `Noise.redundancy`
MOST_INFLATION = 4.0  # where every logger is beyond both; chosen on twins
SPELL = 6 * SECONDS_PER_HOUR  # of the day, within which a misfit that recurs is taken as one error


class Interval(NamedTuple):
    low: float
    high: float

    @property
    def width(self) -> float:
        return self.high - self.low

    def holds(self, value: float) -> bool:
        return self.low <= value <= self.high

    def joined(self, other: "Interval") -> "Interval":
        return Interval(min(self.low, other.low), max(self.high, other.high))

    def within(self, low: float, high: float) -> "Interval":
        return Interval(*np.clip(self, low, high).tolist())


@dataclass(frozen=True, eq=False)
class Linearised:
    """Matrices are of all parameters, and zero for those that are not free.

    Attributes
    ----------
    step
        From `x` to the least cost. It is zero at a minimum over the same free parameters.
    inverse_hessian
        H⁻¹: how far parameters can move for a unit of cost.
    by_logger
        The covariance that each logger's errors make alone.
    """

    parameters: ParameterVector
    x: FloatArray
    free: BoolArray
    step: FloatArray
    inverse_hessian: FloatArray
    covariance: FloatArray
    by_logger: tuple[FloatArray, ...]
    noises: tuple[Noise, ...]

    @classmethod
    def at(
        cls,
        objective: FitObjective,
        x: FloatArray,
        free: BoolArray,
        noises: tuple[Noise, ...] | None = None,
    ) -> "Linearised":
        """Without `noises`, they are estimated from the residuals."""
        record = objective.record
        residuals, jacobian = objective.residuals(x), objective.jacobian(x, free)
        root = np.sqrt(objective.loss(residuals**2)[1])[:, None]
        orthogonal, triangle = linalg.qr(root * jacobian, mode="economic")
        inverse = np.zeros((len(x), free.sum()))
        inverse[free] = linalg.solve_triangular(triangle, np.eye(free.sum()))
        influence = root * orthogonal @ inverse.T  # of each residual on each parameter
        step = -residuals @ influence
        left = residuals + jacobian @ step[free]
        noises = noises or objective.noises_of(left, orthogonal)
        together, by_logger = _from_loggers(record, noises, left, influence)
        others = influence[record.readings :]
        covariance = together + others.T @ others
        inflation = _for_lasting_misfit(noises)
        covariance, by_logger = inflation * covariance, tuple(inflation * c for c in by_logger)
        inverse_hessian = inverse @ inverse.T
        return cls(
            objective.parameters, x, free, step, inverse_hessian, covariance, by_logger, noises
        )

    def half_width(self, gradient: FloatArray) -> float:
        """Of the 95 % interval of a function, by Student's t with Satterthwaite's freedom."""
        variance = max(float(gradient @ self.covariance @ gradient), 0.0)
        parts = zip(self.by_logger, self.noises, strict=True)
        spread = sum((gradient @ part @ gradient) ** 2 / noise.freedom for part, noise in parts)
        least = min((noise.freedom for noise in self.noises), default=1.0)
        freedom = max(variance**2 / spread, least) if spread > 0 else np.inf
        return float(stdtrit(min(freedom, 1e6), UPPER_TAIL) * np.sqrt(variance))

    def interval(self, value: float, gradient: FloatArray) -> Interval:
        """It lies about the least cost, so a search that stopped short widens it."""
        centre, half = value + float(gradient @ self.step), self.half_width(gradient)
        return Interval(min(centre - half, value), max(centre + half, value))

    def correlation(self, one: FloatArray, other: FloatArray) -> float:
        """Between two functions with these gradients."""
        block = np.array([one, other]) @ self.covariance @ np.c_[one, other]
        return float(np.clip(block[0, 1] / np.sqrt(block[0, 0] * block[1, 1]), -1, 1))

    def chance_of_step(self, among: BoolArray) -> float:
        """That noise alone would move these parameters as far as `step` does."""
        return self.chance_of(self.step, among)

    def chance_of(self, move: FloatArray, among: BoolArray) -> float:
        """That noise alone would move these parameters so far."""
        move, block = move[among], self.covariance[np.ix_(among, among)]
        return float(chdtrc(among.sum(), move @ linalg.pinvh(block) @ move))

    def support(self, block: ParameterBlock, present: float, spread: float) -> float:
        """Twice the logarithm of the marginal likelihood of a prior spread, over the present's."""
        own = block.indices
        mean, change = (self.x + self.step)[own], spread**-2 - present**-2
        matrix = np.eye(len(own)) + change * self.inverse_hessian[np.ix_(own, own)]
        misfit = change * mean @ np.linalg.solve(matrix, mean)
        return float(
            2 * len(own) * np.log(present / spread) - np.linalg.slogdet(matrix)[1] - misfit
        )


def _for_lasting_misfit(noises: tuple[Noise, ...]) -> float:
    """A factor on variance. Large errors that last are the model's, and part of them is hidden
    in the parameters.
    """
    missed = sum(noise.scale > LARGE and noise.redundancy > LASTING for noise in noises)
    return 1 + (MOST_INFLATION - 1) * missed / max(len(noises), 1)


def _from_loggers(
    record: Record, noises: tuple[Noise, ...], residuals: FloatArray, influence: FloatArray
) -> tuple[FloatArray, tuple[FloatArray, ...]]:
    size, loggers = influence.shape[1], record.loggers
    if not loggers:
        return np.zeros((size, size)), ()
    times = np.unique(np.concatenate([logger.middle for logger in loggers]))
    draws = np.zeros((len(loggers), 2, len(times), size))
    errors = np.zeros((len(loggers), len(times)))
    for index, (logger, rows, noise) in enumerate(zip(loggers, record.rows, noises, strict=True)):
        at = np.searchsorted(times, logger.middle)
        draws[index][:, at] = noise.sources(logger.middle, influence[rows])
        errors[index, at] = np.where(spikes(residuals[rows]), 0.0, residuals[rows])
    # Scaled by the noise, residuals of nothing but rounding show no correlation.
    lengths = [
        noise.scale * np.sqrt(len(s.values)) for s, noise in zip(loggers, noises, strict=True)
    ]
    errors /= np.maximum(np.linalg.norm(errors, axis=1), lengths)[:, None]
    correlation = errors @ errors.T
    np.fill_diagonal(correlation, 1.0)
    mixed = np.tensordot(correlation, draws, 1)
    together = draws.reshape(-1, size).T @ mixed.reshape(-1, size)
    recurring = [
        _recurring(logger, residuals[rows], influence[rows]) for logger, rows in record.with_rows
    ]
    alone = zip(draws.reshape(len(loggers), -1, size), recurring, strict=True)
    return together + sum(recurring), tuple(own.T @ own + more for own, more in alone)


def _recurring(logger: Series, residuals: FloatArray, influence: FloatArray) -> FloatArray:
    spell = logger.middle % SECONDS_PER_DAY // SPELL
    effect = (spell == np.unique(spell)[:, None]) @ influence
    return recurring_variance(logger.middle, residuals) * effect.T @ effect
