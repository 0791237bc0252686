"""What was measured, on the model's time, and how a run is read at the same moments."""

from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from pdd_engine.files.loggers import zeros
from pdd_engine.model.arrays import BoolArray, FloatArray, IntArray
from pdd_engine.model.network import NONE
from pdd_engine.model.units import SECONDS_PER_DAY, SECONDS_PER_HOUR

Z_95 = 1.959964
LEAST_FLOW = 0.2  # of a meter's typical flow; below this its error no longer shrinks


class Measured(StrEnum):
    INFLOW = "inflow"
    FLOW = "flow"
    PRESSURE = "pressure"
    LEVEL = "level"
    HEAD = "head"
    SETTING = "setting"
    REAL_LOSS = "real_loss"
    CONSUMPTION = "consumption"
    NIGHT_USE = "night_use"


FLOWS = (Measured.INFLOW, Measured.FLOW)


@dataclass(frozen=True, eq=False)
class Series:
    """Each value is the mean from `start` to `end` [s], or that of an instant if they are equal.

    Attributes
    ----------
    element
        The node or link, where the quantity has one.
    accuracy, relative
        The 95 % limit of one reading: in SI, or as a fraction of the reading.
    stated
        Whether the user gave the accuracy. If not, the residuals may show a better one.
    """

    name: str
    quantity: Measured
    start: IntArray
    end: IntArray
    values: FloatArray
    element: int = NONE
    accuracy: float = 0.0
    relative: bool = False
    stated: bool = False

    @property
    def middle(self) -> IntArray:
        return (self.start + self.end) // 2

    @property
    def pace(self) -> float:
        """The usual time between readings [s]."""
        return float(np.median(np.diff(self.start))) if len(self.start) > 1 else SECONDS_PER_DAY

    @property
    def lasting_stills(self) -> BoolArray:
        """Of a flow: the readings of about zero that run on for too long to be dropouts."""
        return zeros.lasting(zeros.without_flow(pd.Series(self.values)), self.pace).to_numpy()

    @cached_property
    def progress(self) -> FloatArray:
        """From −½ at the first reading to ½ at the last."""
        return (self.middle - self.middle[0]) / max(np.ptp(self.middle), 1) - 0.5

    @property
    def relative_accuracy(self) -> float:
        """As a fraction of a typical reading."""
        return self.accuracy / (1.0 if self.relative else float(np.sqrt(np.mean(self.values**2))))

    def earlier_by(self, seconds: int, duration: int) -> "Series":
        """For `sampling` alone. What then falls outside a run is read a day later or earlier."""
        if not seconds:
            return self
        start, end = self.start - seconds, self.end - seconds
        wrap = SECONDS_PER_DAY * ((start < 0).astype(np.int64) - (end > duration))
        start, end = (np.clip(times + wrap, 0, duration) for times in (start, end))
        return replace(self, start=start, end=end)

    def only(self, kept: BoolArray) -> "Series":
        return replace(self, start=self.start[kept], end=self.end[kept], values=self.values[kept])

    def deviation(self, values: FloatArray) -> FloatArray:
        """The standard deviation of readings of this size."""
        if not self.relative:
            return np.full(len(values), self.accuracy / Z_95)
        least = LEAST_FLOW * np.sqrt(np.mean(self.values**2))
        return self.accuracy / Z_95 * np.maximum(np.abs(values), least)

    def sampling(self, times: IntArray) -> sparse.csr_array:
        """Readings by solved steps. A step holds until the next, but a level moves evenly."""
        if self.quantity == Measured.LEVEL:
            return _interpolating(times, self.middle)
        return _averaging(times, self.start, self.end)


@dataclass(frozen=True, eq=False)
class Total:
    """A mean flow [m³/s] and its 95 % limit, over the record or between two hours of each day."""

    name: str
    quantity: Measured
    value: float
    accuracy: float
    hours: tuple[int, int] | None = None


@dataclass(frozen=True, eq=False)
class Record:
    """`loggers` and `totals` are fitted; `drivers` are imposed on the model.

    `step` is the time step [s] that the loggers call for. The model's first day is
    `first_weekday`, counted from Monday as 0. `logged_span` keeps the `span` of a record whose
    dry readings have been taken out.
    """

    loggers: tuple[Series, ...]
    totals: tuple[Total, ...]
    drivers: tuple[Series, ...]
    step: int
    first_weekday: int
    weekend: tuple[int, ...]
    logged_span: tuple[int, int] | None = None

    @cached_property
    def span(self) -> tuple[int, int]:
        """From the first reading to the last, and at least a day."""
        if self.logged_span is not None:
            return self.logged_span
        first = min((int(logger.start[0]) for logger in self.loggers), default=0)
        ends = (int(logger.end[-1]) for logger in self.loggers)
        return first, max([first + SECONDS_PER_DAY, *ends])

    @cached_property
    def rows(self) -> list[slice]:
        """Where each logger lies in a vector of all readings. The totals follow the last."""
        ends = np.cumsum([0, *(len(logger.values) for logger in self.loggers)]).tolist()
        return list(map(slice, ends[:-1], ends[1:]))

    @property
    def with_rows(self) -> list[tuple[Series, slice]]:
        return list(zip(self.loggers, self.rows, strict=True))

    @cached_property
    def values(self) -> FloatArray:
        totals = [total.value for total in self.totals]
        return np.concatenate([*(logger.values for logger in self.loggers), totals])

    @property
    def readings(self) -> int:
        return len(self.values) - len(self.totals)

    def has(self, *quantities: Measured) -> bool:
        given = {each.quantity for each in self.loggers} | {each.quantity for each in self.totals}
        return not given.isdisjoint(quantities)

    @property
    def has_gauges(self) -> bool:
        """Whether any logger feels friction, or a tank's level, as the inflow hardly does."""
        return self.has(Measured.PRESSURE, Measured.HEAD, Measured.LEVEL, Measured.FLOW)

    def mean_weights(
        self, times: IntArray, start_clock: int, hours: tuple[int, int] | None = None
    ) -> FloatArray:
        """The share of each solved step in a daily mean, or in the mean between two hours."""
        first, last = self.span
        if hours is None:
            start = np.array([first])
            days = (last + self.step - first) // SECONDS_PER_DAY  # the last reading lasts a step
            end = start + days * SECONDS_PER_DAY
        else:
            begin, length = (SECONDS_PER_HOUR * h for h in (hours[0], hours[1] - hours[0]))
            wait = (begin - start_clock - first) % SECONDS_PER_DAY
            start = np.arange(first + wait, last, SECONDS_PER_DAY)
            end = np.minimum(start + length % SECONDS_PER_DAY, last)
        return (end - start) / (end - start).sum() @ _averaging(times, start, end)


def _averaging(times: IntArray, start: IntArray, end: IntArray) -> sparse.csr_array:
    end = np.maximum(end, start + 1)
    first = np.searchsorted(times, start, "right") - 1
    counts = np.searchsorted(times, end) - first
    row = np.repeat(np.arange(len(start)), counts)
    step = first[row] + np.arange(len(row)) - np.repeat(np.cumsum(counts) - counts, counts)
    edges = np.append(times, max(end.max(), times[-1] + 1))
    overlap = np.minimum(edges[step + 1], end[row]) - np.maximum(edges[step], start[row])
    return sparse.csr_array((overlap / (end - start)[row], (row, step)), (len(start), len(times)))


def _interpolating(times: IntArray, moments: IntArray) -> sparse.csr_array:
    position = np.interp(moments, times, np.arange(len(times)))
    left = np.minimum(position.astype(np.int64), len(times) - 2)
    row, share = np.arange(len(moments)), position - left
    entries = np.r_[1 - share, share], (np.r_[row, row], np.r_[left, left + 1])
    return sparse.csr_array(entries, (len(moments), len(times)))
