"""The weighted misfit of all measurements, and its least value."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import linalg
from scipy.optimize import least_squares

from pdd_engine.jobs.calibrate.fit.noise import Noise, estimate_noise, robust_scale
from pdd_engine.jobs.calibrate.fit.parameters.vector import ParameterVector, Prior
from pdd_engine.jobs.calibrate.fit.simulator import Prediction, ReplaySimulator
from pdd_engine.jobs.calibrate.loggers.record import Z_95, Record
from pdd_engine.model.arrays import BoolArray, FloatArray
from pdd_engine.model.errors import ComputationError

KNEE = 4.0  # deviations, beyond which a residual begins to count less
INSIDE_BOUNDS = 1e-6  # by which a search starts within them
AT_BOUND = 1e-4
FARTHEST = 1.5  # prior deviations from its start, for a kind that has outliers
LEAST_LEVERAGE = 0.2  # with which a logger counts as having had a misfit of its own absorbed
# scipy's test on the cost is relative, which a perfect fit never meets. With this much added,
# it is a test of the fall in squared deviations.
COST_FLOOR = 1e6


class Effort(NamedTuple):
    """A search ends after so many runs, or when a step would lower the cost by less than `gain`."""

    runs: int
    gain: float


FULLY, ROUGHLY = Effort(40, 0.01), Effort(12, 0.25)


class _Settled(Exception):  # noqa: N818
    """Ends scipy's search, which would spend further runs to learn that they gain nothing."""

    def __init__(self, x: FloatArray) -> None:
        self.x = x


class Minimum(NamedTuple):
    x: FloatArray
    cost: float
    converged: bool


@dataclass(frozen=True, eq=False)
class FitObjective:
    """Residuals are the readings, the totals, the sums that blocks hold, then the priors.

    Attributes
    ----------
    deviation
        Of each reading and total, as its accuracy gives it.
    noises
        What the residuals showed of each logger.
    ignores_spikes
        Use Cauchy's loss, under which a far reading has next to no pull. Otherwise the loss grows
        linearly, which is convex and so is safe from a distant start.
    left_out
        The readings that have no weight.
    """

    simulator: ReplaySimulator
    prior: Prior
    deviation: FloatArray
    noises: tuple[Noise, ...]
    ignores_spikes: bool = False
    engine: str = "native"
    left_out: BoolArray | None = None

    @classmethod
    def of(cls, simulator: ReplaySimulator, prior: Prior) -> Self:
        record = simulator.record
        noises = (Noise(),) * len(record.loggers)
        return cls(simulator, prior, _deviations(record, record.values), noises)

    @property
    def record(self) -> Record:
        return self.simulator.record

    @property
    def parameters(self) -> ParameterVector:
        return self.simulator.parameters

    @property
    def size(self) -> int:
        """The number of residuals."""
        return len(self.deviation) + len(self.parameters.held_sums) + self.parameters.size

    def predict(self, x: FloatArray) -> Prediction:
        return self.simulator.predict(x, self.engine)

    def residuals(self, x: FloatArray) -> FloatArray:
        return self.residuals_of(self.predict(x).values, x)

    def residuals_of(self, values: FloatArray, x: FloatArray) -> FloatArray:
        """Where the model gives these values."""
        sums = [
            (held.weights @ x[block.indices] - held.target) / held.deviation
            for block, held in self.parameters.held_sums
        ]
        return np.r_[
            (values - self.record.values) / self.deviation,
            sums,
            (x - self.prior.mean) / self.prior.deviation,
        ]

    def jacobian(self, x: FloatArray, free: BoolArray) -> FloatArray:
        """`residuals` by the free parameters."""
        return self.jacobian_of(self.predict(x), free)

    def jacobian_of(self, prediction: Prediction, free: BoolArray) -> FloatArray:
        measured = prediction.jacobian(free) / self.deviation[:, None]
        sums = np.zeros((len(self.parameters.held_sums), len(free)))
        for row, (block, held) in enumerate(self.parameters.held_sums):
            sums[row, block.indices] = held.weights / held.deviation
        return np.vstack([measured, sums, np.diag(1 / self.prior.deviation)])[:, free]

    def loss(self, squares: FloatArray) -> FloatArray:
        """Each residual's cost, and its weight in a Gauss-Newton step, in scipy's form.

        The curvature is left out, as in reweighted least squares, so that no weight is negative.
        """
        count = self.record.readings
        knee, weight = self._knees_and_weights
        rho = np.array([squares, np.ones(len(squares)), np.zeros(len(squares))])
        grown = 1 + squares[:count] / knee
        if self.ignores_spikes:
            rho[:2, :count] = knee * np.log(grown), 1 / grown
        else:
            rho[:2, :count] = 2 * knee * (np.sqrt(grown) - 1), 1 / np.sqrt(grown)
        rho[:2, :count] *= weight
        return rho

    @cached_property
    def _knees_and_weights(self) -> tuple[FloatArray, FloatArray]:
        counts = [len(logger.values) for logger in self.record.loggers]
        variance = np.repeat([noise.scale**2 for noise in self.noises], counts)
        redundancy = np.repeat([noise.redundancy for noise in self.noises], counts)
        is_used = 1.0 if self.left_out is None else ~self.left_out
        return KNEE**2 * variance, is_used / (variance * redundancy)

    def cost(self, x: FloatArray) -> float:
        return float(self.loss(self.residuals(x) ** 2)[0].sum())

    def quick_cost(self, x: FloatArray) -> float:
        """`cost`, from a native run that spends nothing on derivatives."""
        return float(self.loss(self.residuals_of(self.simulator.values_at(x), x) ** 2)[0].sum())

    def minimise(self, start: FloatArray, free: BoolArray, effort: Effort = FULLY) -> Minimum:
        """Move the free parameters to the least cost, within their bounds."""
        low, high = self.parameters.bounds[:, free]
        start = start.copy()
        start[free] = np.clip(start[free], low + INSIDE_BOUNDS, high - INSIDE_BOUNDS)
        cost = self.cost(start)  # a start with no solution is an error
        if not free.any():
            return Minimum(start, cost, True)

        def moved(change: FloatArray) -> FloatArray:
            x = start.copy()
            x[free] += change
            return x

        def residuals(change: FloatArray) -> FloatArray:
            try:
                return self.residuals(moved(change))
            except ComputationError:  # the trust region shrinks
                return np.full(self.size, np.inf)

        def jacobian(change: FloatArray) -> FloatArray:
            x = moved(change)
            derivatives = self.jacobian(x, free)
            if self._gain_left(x, free, derivatives) < effort.gain:
                raise _Settled(x)
            return derivatives

        def loss(squares: FloatArray) -> FloatArray:
            rho = self.loss(squares)
            rho[0, -1] += COST_FLOOR
            return rho

        try:
            found = least_squares(
                residuals,
                np.zeros(len(low)),
                jacobian,
                bounds=(low - start[free], high - start[free]),
                loss=loss,
                ftol=effort.gain / COST_FLOOR,
                xtol=1e-4,
                gtol=1e-3,
                max_nfev=effort.runs,
            )
        except _Settled as settled:
            return Minimum(settled.x, self.cost(settled.x), True)
        return Minimum(moved(found.x), 2 * found.cost - COST_FLOOR, found.status > 0)

    def _gain_left(self, x: FloatArray, free: BoolArray, jacobian: FloatArray) -> float:
        """The fall in cost that a whole Gauss-Newton step promises, but for what bounds hold."""
        residuals = self.residuals(x)
        weighted = self.loss(residuals**2)[1][:, None] * jacobian
        slope = residuals @ weighted
        below, above = np.abs(self.parameters.bounds - x)[:, free]
        moves = np.where(slope > 0, below, above) > AT_BOUND
        hessian, slope = (jacobian.T @ weighted)[np.ix_(moves, moves)], slope[moves]
        try:
            return float(slope @ linalg.cho_solve(linalg.cho_factor(hessian), slope))
        except linalg.LinAlgError:
            return np.inf

    def rescaled(self, x: FloatArray, included: Sequence[bool] | None = None) -> Self:
        """With each logger as uncertain as its misfit at `x`, so that none rules a first fit."""
        residuals, included = self.residuals(x), included or [True] * len(self.record.loggers)
        noises = tuple(
            Noise(robust_scale(residuals[rows]), redundancy=1.0 if is_included else np.inf)
            for rows, is_included in zip(self.record.rows, included, strict=True)
        )
        return replace(self, noises=noises, ignores_spikes=False)

    def reweighted(self, x: FloatArray, free: BoolArray) -> Self:
        """With the noise that the residuals of a fit show."""
        # A relative accuracy applies to the fitted values: the measured ones would bias them low.
        refined = replace(self, deviation=_deviations(self.record, self.predict(x).values))
        residuals = refined.residuals(x)
        root = np.sqrt(refined.loss(residuals**2)[1])[:, None]
        basis, _ = linalg.qr(root * refined.jacobian(x, free), mode="economic")
        noises = refined.noises_of(residuals, basis)
        return replace(refined, prior=self._yielding(x), noises=noises, ignores_spikes=True)

    def noises_of(self, residuals: FloatArray, basis: FloatArray) -> tuple[Noise, ...]:
        """`basis` is orthonormal, and spans the weighted `jacobian`."""
        noises = []
        for logger, rows in self.record.with_rows:
            shapes, strength, _ = linalg.svd(basis[rows], full_matrices=False)
            absorbed = shapes[:, strength**2 > LEAST_LEVERAGE]
            noises.append(estimate_noise(logger.middle, residuals[rows], absorbed, logger.stated))
        return tuple(noises)

    def _yielding(self, x: FloatArray) -> Prior:
        """The prior, widened for outliers, which would otherwise bend the model toward them."""
        deviation = self.prior.deviation.copy()
        for block in self.parameters.blocks:
            if block.has_outliers:
                own = block.indices
                deviation[own] = np.maximum(block.prior_deviation(), np.abs(x[own]) / FARTHEST)
        return self.prior._replace(deviation=deviation)


def _deviations(record: Record, values: FloatArray) -> FloatArray:
    pairs = zip(record.loggers, record.rows, strict=True)
    totals = [total.accuracy / Z_95 for total in record.totals]
    return np.concatenate([*(logger.deviation(values[rows]) for logger, rows in pairs), totals])
