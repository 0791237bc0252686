"""Each parameter's 95 % interval, and whether the measurements identify it."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pdd_engine.jobs.calibrate.fit.covariance import Interval, Linearised
from pdd_engine.jobs.calibrate.fit.parameters.block import ParameterBlock, Widths
from pdd_engine.jobs.calibrate.fit.parameters.vector import ParameterVector
from pdd_engine.jobs.calibrate.fit.pressure_step import has_pressure_step
from pdd_engine.jobs.calibrate.fit.profile import (
    ProfilePoint,
    allowed_rise,
    n1_within,
    profile_point,
)
from pdd_engine.jobs.calibrate.fit.search import SIGNIFICANCE, Fit
from pdd_engine.jobs.calibrate.loggers.record import Z_95, Measured
from pdd_engine.model.arrays import BoolArray, FloatArray

LOG_LEAKAGE_WIDTHS = Widths(np.log(1.5) / 2, np.log(2.0))
AT_LIMIT = 0.01
WEAK_SIGNIFICANCE = 0.05
UNSEEN = 0.9  # of the prior deviation


class Doubt(Enum):
    """Why a parameter is not identified."""

    NO_LOGGERS = auto()
    NO_STEP = auto()
    NO_SPLIT = auto()
    WIDE = auto()
    AT_LIMIT = auto()
    FOLLOWS_N1 = auto()


class Assessment(NamedTuple):
    """What the measurements tell of one value. It is identified where there is no doubt."""

    interval: Interval
    doubt: Doubt | None
    is_narrow: bool = False


def structural_doubt(fit: Fit) -> Doubt | None:
    """What rules N1 out whatever the statistics say, which would rest on the model's detail."""
    simulator = fit.objective.simulator
    if not simulator.pattern.observed.any():
        return Doubt.NO_LOGGERS
    is_known = not fit.frees(fit.parameters.pattern)
    if is_known or simulator.record.has(Measured.NIGHT_USE) or is_stepped(fit):
        return None
    return Doubt.NO_STEP


def is_stepped(fit: Fit) -> bool:
    """Whether the record holds a pressure step."""
    simulator, prediction = fit.objective.simulator, fit.objective.predict(fit.x)
    slots = simulator.pattern.slots
    return has_pressure_step(prediction.case, prediction.result, simulator.record, slots)


def is_at_limit(block: ParameterBlock, value: float) -> bool:
    return any(abs(limit - value) < AT_LIMIT for limit in block.implausible_values())


@dataclass(frozen=True, eq=False)
class Assessor:
    """Gives the intervals and verdicts of a fit. `curve` is empty where N1 was not fitted."""

    fit: Fit
    curve: list[ProfilePoint]

    @property
    def parameters(self) -> ParameterVector:
        return self.fit.parameters

    @property
    def linear(self) -> Linearised:
        return self.fit.linear

    @cached_property
    def with_demand(self) -> Linearised:
        """As if the size of consumption were free too."""
        fit, demand = self.fit, self.parameters.mask(self.parameters.demand)
        return Linearised.at(fit.objective, fit.x, fit.free | demand)

    @cached_property
    def disputes_demand(self) -> bool:
        """Whether the record contradicts the daily consumption that was taken as known."""
        demand = self.parameters.demand
        if self.fit.frees(demand) or not self.fit.frees(*self.parameters.judged):
            return False
        # A meter that reads high and customers who use more look the same.
        biases, deviation = self.parameters.biases.indices, self.fit.objective.prior.deviation
        blames_meter = (np.abs(self.fit.x[biases]) > Z_95 * deviation[biases]).any()
        significance = WEAK_SIGNIFICANCE if blames_meter else SIGNIFICANCE
        return self.with_demand.chance_of_step(self.parameters.mask(demand)) < significance

    def contradicts(self, *blocks: ParameterBlock) -> bool:
        """Whether the record shows that the model is wrong in these."""
        among = self.parameters.mask(*blocks) & self.fit.free
        return bool(among.any()) and self.linear.chance_of(self.fit.x, among) < SIGNIFICANCE

    def unseen(self, block: ParameterBlock) -> BoolArray:
        """Which of its parameters are hardly better known than before."""
        left = np.sqrt(np.diag(self.linear.inverse_hessian)) / self.fit.objective.prior.deviation
        return left[block.indices] > UNSEEN

    def assessments(self) -> dict[int, Assessment]:
        """Of each free parameter of a kind that gets a verdict, by its index."""
        return {
            index: self._assessment(block, index)
            for block in self.parameters.judged
            for index in block.indices.tolist()
            if self.fit.free[index]
        }

    @cached_property
    def n1(self) -> Assessment:
        n1 = self.parameters.n1
        if doubt := structural_doubt(self.fit):
            return Assessment(Interval(*n1.bounds), doubt)
        gradient = self.parameters.unit(n1.index)
        interval = _joined(self._linearisations, self.fit.x[n1.index], gradient)
        interval = interval.joined(n1_within(self.curve, allowed_rise(self.linear)))
        return self._graded(n1, n1.index, interval)

    def leakage(self) -> Assessment:
        """The mean over the record [m³/s], which is often known where its two factors are not."""
        objective = self.fit.objective
        inflows = [s for s in objective.record.loggers if s.quantity == Measured.INFLOW]
        most = min((float(logger.values.mean()) for logger in inflows), default=np.inf)
        if self._cannot_split:
            return Assessment(Interval(0.0, most), Doubt.NO_SPLIT)
        gradient = objective.predict(self.fit.x).leakage_gradient
        interval = self._interval(lambda point: point.leakage, gradient).within(0.0, most)
        width = np.log(interval.high / interval.low) if interval.low > 0 else np.inf
        doubt = Doubt.WIDE if width > LOG_LEAKAGE_WIDTHS.identified else None
        return Assessment(interval, doubt, width <= LOG_LEAKAGE_WIDTHS.well_determined)

    def per_unit_of_demand(self, gradient: FloatArray) -> float:
        """How a fitted quantity would move if the consumption taken as known were larger."""
        demand = self.parameters.demand.index
        response = self.with_demand.inverse_hessian[demand]
        return float(gradient @ response / response[demand])

    def _assessment(self, block: ParameterBlock, index: int) -> Assessment:
        """The width of the interval decides, but for what the form of the record rules out."""
        parameters = self.parameters
        if block is parameters.n1:
            return self.n1
        if block is parameters.n2 and not is_stepped(self.fit):
            return Assessment(Interval(*block.bounds), Doubt.NO_STEP)
        if block is parameters.log_loss and self._cannot_split:
            return Assessment(Interval(*block.bounds), Doubt.NO_SPLIT)
        interval = self._interval(lambda point: point.x[index], parameters.unit(index))
        found = self._graded(block, index, interval)
        if block is parameters.log_loss:
            return found._replace(doubt=self._doubt_of_unit_loss(index))
        if block is parameters.demand and self._cannot_split:
            return found._replace(doubt=Doubt.NO_SPLIT)
        return found

    def _doubt_of_unit_loss(self, index: int) -> Doubt | None:
        """Unit Loss is stated at 1 bar, far from the pressures measured, so it moves with N1."""
        parameters, pipes = self.parameters, self.parameters.model.pipes
        alone = _joined(self._at_fixed_n1, self.fit.x[index], parameters.unit(index))
        if doubt := self._graded(parameters.log_loss, index, alone).doubt:
            return doubt
        follows_n1 = not pipes.has_own_n1[pipes.owner == index - parameters.log_loss.first].all()
        if follows_n1 and self.fit.frees(parameters.n1) and self.n1.doubt:
            return Doubt.FOLLOWS_N1
        return None

    @cached_property
    def _linearisations(self) -> list[Linearised]:
        """An interval covers what each of these gives."""
        return [self.linear, self.with_demand] if self.disputes_demand else [self.linear]

    @cached_property
    def _at_fixed_n1(self) -> list[Linearised]:
        fit, n1 = self.fit, self.parameters.n1
        if not fit.frees(n1):
            return self._linearisations
        others = ~self.parameters.mask(n1)
        return [
            Linearised.at(fit.objective, fit.x, each.free & others, each.noises)
            for each in self._linearisations
        ]

    @cached_property
    def _cannot_split(self) -> bool:
        """Consumption is free in both shape and size, and nothing tells leakage from it."""
        fit, record = self.fit, self.fit.objective.record
        is_free = fit.frees(self.parameters.demand) and fit.frees(self.parameters.pattern)
        return is_free and not record.totals and not is_stepped(fit)

    def _interval(
        self, value_at: Callable[[ProfilePoint], float], gradient: FloatArray
    ) -> Interval:
        """First-order, widened to wherever the curve leads within the interval of N1."""
        value = value_at(profile_point(self.fit.objective, self.fit.x))
        if not self.curve:
            return _joined(self._linearisations, value, gradient)
        n1, values = np.array([(point.n1, value_at(point)) for point in self.curve]).T
        inside = np.clip([*n1, *self.n1.interval], *self.n1.interval)
        along = np.asarray(np.interp(inside, n1, values)).tolist()
        if not self.n1.doubt:
            first_order = _joined(self._linearisations, value, gradient)
            return first_order.joined(Interval(min(along), max(along)))
        low, high = _joined(self._at_fixed_n1, 0.0, gradient)
        return Interval(min(*along, value) + low, max(*along, value) + high)

    def _graded(self, block: ParameterBlock, index: int, interval: Interval) -> Assessment:
        assert block.widths is not None
        doubt = None
        if not interval.width <= block.widths.identified:  # a width of NaN is too wide
            doubt = Doubt.WIDE
        elif is_at_limit(block, self.fit.x[index]):
            doubt = Doubt.AT_LIMIT
        is_narrow = interval.width <= block.widths.well_determined
        return Assessment(interval.within(*block.bounds), doubt, is_narrow)


def _joined(linearisations: list[Linearised], value: float, gradient: FloatArray) -> Interval:
    first, last = linearisations[0], linearisations[-1]
    return first.interval(value, gradient).joined(last.interval(value, gradient))
