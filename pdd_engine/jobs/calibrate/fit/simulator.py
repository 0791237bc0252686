"""What the loggers would read for given parameters, and the derivatives of that."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from pdd_engine.engines.case import Case, LossChange, OutflowChange
from pdd_engine.engines.gradients.forward import Sensitivity
from pdd_engine.engines.solve import solve
from pdd_engine.jobs.calibrate.fit.model import ReplayModel, UsualOperation
from pdd_engine.jobs.calibrate.fit.parameters.vector import ParameterVector
from pdd_engine.jobs.calibrate.fit.pressure_step import usual_pressures
from pdd_engine.jobs.calibrate.fit.readout import (
    HEADS_AND_FLOWS,
    at_every_step,
    by_first_levels,
    derivatives_by_step,
    watching,
)
from pdd_engine.jobs.calibrate.loggers.record import Measured, Record, Series
from pdd_engine.model.arrays import BoolArray, FloatArray, IntArray
from pdd_engine.model.remembered import remembered
from pdd_engine.model.result import EVERY_STEP, Result

LEAKAGE, CONSUMPTION = -2, -1  # their places in `derivatives_by_step`


_mean_weights = remembered(Record.mean_weights)


class ReplaySimulator:
    """Runs the replayed network for any values of the parameters, and keeps the last run."""

    def __init__(self, model: ReplayModel) -> None:
        self.record, self.pattern = model.record, model.pattern
        self.parameters = ParameterVector(model)
        self.usual: UsualOperation | None = None
        self.differentiated = np.ones(self.parameters.size, bool)
        self._last: Prediction | None = None

    def predict(self, x: FloatArray, engine: str = "native") -> "Prediction":
        last = self._last
        if last is None or last.engine != engine or not np.array_equal(last.x, x):
            last = self._last = Prediction(self, x.copy(), engine)
        return last

    def values_at(self, x: FloatArray) -> FloatArray:
        """`Prediction.values`, from a run that spends nothing on derivatives."""
        prediction = Prediction(self, x, "native")
        return prediction.read(solve(prediction.case, "native", HEADS_AND_FLOWS))

    def run(self, x: FloatArray) -> Result:
        """`Prediction.result`, likewise."""
        return solve(Prediction(self, x, "native").case, "native", HEADS_AND_FLOWS)

    def by_only(self, wanted: BoolArray) -> "ReplaySimulator":
        """The same, but quicker: only the derivatives by these parameters can be relied on."""
        other = self.with_model()
        other.differentiated = wanted
        return other

    def with_model(self, **changes: Any) -> "ReplaySimulator":
        """The same, with other values of the model's fields that are no parameters."""
        other = ReplaySimulator(replace(self.parameters.model, **changes))
        other.usual = self.usual
        return other

    def settle_consumption(self, x: FloatArray) -> None:
        """Find the pressures about which consumption follows pressure, where it does."""
        model = self.parameters.model_at(x)
        if model.consumption.follows_pressure:
            result = solve(model.case(model.modelled, None), keep=EVERY_STEP)
            self.usual, self._last = UsualOperation(result, usual_pressures(result)), None


@dataclass(frozen=True, eq=False)
class Prediction:
    """One run. Its derivatives are the native engine's, whichever engine gave its values."""

    simulator: ReplaySimulator
    x: FloatArray
    engine: str
    _differences: dict[int, FloatArray] = field(default_factory=dict)

    @cached_property
    def model(self) -> ReplayModel:
        return self.simulator.parameters.model_at(self.x)

    @cached_property
    def case(self) -> Case:
        return self.model.case(self.model.operated, self.simulator.usual)

    @cached_property
    def result(self) -> Result:
        if self.engine == "native":
            return self._sensitivity.result
        return solve(self.case, self.engine, HEADS_AND_FLOWS)

    @cached_property
    def values(self) -> FloatArray:
        """The model's counterpart of `Record.values`."""
        return self.read(self.result)

    @property
    def leakage(self) -> float:
        """The mean over the record [m³/s]."""
        return float(self._mean_weights(self.result, None) @ self.result.steps["leakage"])

    @property
    def leakage_gradient(self) -> FloatArray:
        weights = self._mean_weights(self._sensitivity.result, None)
        return self._by_all(weights @ self._by_step[LEAKAGE])

    def jacobian(self, free: BoolArray) -> FloatArray:
        """`values` by all parameters. A column that costs further runs is zero unless free."""
        jacobian = self._exact_jacobian.copy()
        for block in self.simulator.parameters.blocks:
            if block.difference_step is not None:
                for index in block.indices[free[block.indices]].tolist():
                    if index not in self._differences:
                        self._differences[index] = self._difference(index, block.difference_step)
                    jacobian[:, index] = self._differences[index]
        return jacobian

    def derivatives_at(self, loggers: Sequence[Series]) -> list[FloatArray]:
        """For faultless loggers that are not in the record: readings by all parameters."""
        run = self._differentiated(loggers)
        pairs = zip(loggers, _by_step(run, loggers), strict=False)
        return [self._by_all(each.sampling(run.result.times) @ steps) for each, steps in pairs]

    def read(self, result: Result) -> FloatArray:
        """What each logger shows in a run, then each total."""
        model, values = self.model, self._true_readings(result)
        for number, (logger, rows) in enumerate(model.record.with_rows):
            values[rows] *= 1 + model.biases[number]
            values[rows] += model.offsets[number] + model.drifts[number] * logger.progress
        return values

    def _true_readings(self, result: Result) -> FloatArray:
        record = self.model.record
        pairs = zip(record.loggers, self.model.samplings(result.times), strict=True)
        readings = [sampling @ at_every_step(result, logger) for logger, sampling in pairs]
        for total in record.totals:
            booked = "leakage" if total.quantity == Measured.REAL_LOSS else "consumption"
            readings.append([self._mean_weights(result, total.hours) @ result.steps[booked]])
        return np.concatenate(readings)

    def _mean_weights(self, result: Result, hours: tuple[int, int] | None) -> FloatArray:
        return _mean_weights(
            self.model.record, result.times, result.network.times.start_clock, hours
        )

    @cached_property
    def _exact_jacobian(self) -> FloatArray:
        model, result = self.model, self._sensitivity.result
        rows = [
            (1 + model.biases[number]) * (sampling @ self._by_step[number])
            for number, sampling in enumerate(model.samplings(result.times))
        ]
        for total in model.record.totals:
            booked = LEAKAGE if total.quantity == Measured.REAL_LOSS else CONSUMPTION
            rows.append(self._mean_weights(result, total.hours) @ self._by_step[booked])
        jacobian, true = self._by_all(np.vstack(rows)), self._true_readings(result)
        for block in self.simulator.parameters.blocks:
            if (direct := block.reading_derivative(true)) is not None:
                jacobian[:, block.indices] += direct
        return jacobian

    def _by_all(self, derivatives: FloatArray) -> FloatArray:
        """With zeros for the errors of the instruments, which the engine does not know."""
        whole = np.zeros((*derivatives.shape[:-1], len(self.x)))
        whole[..., : derivatives.shape[-1]] = derivatives
        return whole

    def _difference(self, index: int, size: float) -> FloatArray:
        """The lesser of two one-sided differences, so that a pump's switching is not a slope."""
        unit, here = self.simulator.parameters.unit(index), self.read(self._sensitivity.result)
        up, down = (
            (Prediction(self.simulator, self.x + step * unit, "native").values - here) / step
            for step in (size, -size)
        )
        lesser = np.where(np.abs(up) < np.abs(down), up, down)
        return np.where(up * down > 0, lesser, 0.0)

    @cached_property
    def _sensitivity(self) -> Sensitivity:
        return self._differentiated(self.model.record.loggers)

    @cached_property
    def _by_step(self) -> FloatArray:
        return _by_step(self._sensitivity, self.model.record.loggers)

    def _differentiated(self, loggers: Sequence[Series]) -> Sensitivity:
        """The engine's directions are the scale on demand, the changes of outflow, then of loss."""
        pipes = self.model.pipes
        directions = {
            block.first + number: direction
            for block in self.simulator.parameters.blocks
            if self.simulator.differentiated[block.indices].any()
            for number, direction in enumerate(block.directions(self.model))
        }
        outflows = {i: each for i, each in directions.items() if isinstance(each, OutflowChange)}
        losses = {i: each for i, each in directions.items() if isinstance(each, LossChange)}
        unchanged = np.zeros((pipes.term_count, pipes.junction_count))
        scale = OutflowChange(unchanged, unchanged, demand_scale=1.0)
        watch = watching(loggers)._replace(
            changes=(scale, *outflows.values()), losses=tuple(losses.values())
        )
        owners = np.array([*outflows, *losses], np.int64)
        return Sensitivity(self.case, watch, HEADS_AND_FLOWS, lambda t: self._spread(t, owners))

    def _spread(self, times: IntArray, owners: IntArray) -> sparse.csr_array:
        """How far each parameter moves each direction, at each step."""
        parameters = self.simulator.parameters
        rows = np.arange(len(times) * (len(owners) + 1)).reshape(len(times), -1)
        scale_rows, own_rows = rows[:, 0], rows[:, 1:].ravel()
        entries = [(np.ones(len(own_rows)), own_rows, np.tile(owners, len(times)))]
        for block in parameters.blocks:
            if (scale := block.demand_scale_derivative(self.model, times)) is not None:
                entries.append((scale.data, scale_rows[scale.row], block.indices[scale.col]))
        values, row, column = map(np.concatenate, zip(*entries, strict=True))
        return sparse.csr_array((values, (row, column)), (rows.size, parameters.engine_size))


def _by_step(run: Sensitivity, loggers: Sequence[Series]) -> FloatArray:
    """`derivatives_by_step` by the engine's parameters, and then by the tanks' first levels."""
    own = derivatives_by_step(run, loggers)
    if not run.result.network.tanks:
        return own
    return np.concatenate([own, derivatives_by_step(run, loggers, by_first_levels(run))], axis=2)
