"""The Leakage-Consumption-Pressure method of Babić, Đukić and Stanić (2014), Eq. 6 to 22.

Inflow is split three ways, and each part follows the average zone pressure with its own exponent:
network leakage (N1), use (N2) and leakage inside buildings (N3). Units are metres and m³/s.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pdd_engine.methods.leakage_laws import power_law, step_test_n1
from pdd_engine.methods.zone import StepTest
from pdd_engine.model.arrays import BoolArray, FloatArray
from pdd_engine.model.errors import InputError

DRAWS = 1000
RELATIVE_DEVIATION = 0.25
HALVINGS = 50


def night_losses(
    night_flow: float,
    night_use: float,
    in_building: float,
    night_pressure: float,
    day_pressure: float,
    n3: float,
) -> float:
    """Network leakage at night (Eq. 8 to 13), in the unit of the flows given.

        WL = MNF − night use − in_building · (p_night / p_day) ** N3

    Parameters
    ----------
    in_building
        The daily mean leakage inside buildings, before any change of pressure.
    day_pressure
        The daily mean of average zone pressure, before any change [m].
    """
    return night_flow - night_use - float(power_law(in_building, day_pressure, night_pressure, n3))


class Parts(NamedTuple):
    """Inflow at each step of a day, split three ways."""

    leakage: FloatArray
    in_building: FloatArray
    use: FloatArray

    @property
    def consumption(self) -> FloatArray:
        """All that passes customers' meters."""
        return self.in_building + self.use


@dataclass(frozen=True)
class LcpZone:
    """A day of a zone, and LCP's parameters.

    Attributes
    ----------
    inflow, pressure
        Inflow and average zone pressure at equal steps over one day.
    night
        The steps of the reference hour.
    exponent
        N1, or the step test from which to find it.
    in_building
        The daily mean leakage inside buildings.
    known_leakage
        Network leakage at each step, to use in place of that found from the night flow.
    """

    inflow: FloatArray
    pressure: FloatArray
    night: BoolArray
    night_use: float
    exponent: float | StepTest
    n2: float = 0.5
    n3: float = 1.0
    in_building: float = 0.0
    known_leakage: FloatArray | None = None

    @property
    def n1(self) -> float:
        """As given, or from the step test once leakage inside buildings is taken off (Eq. 14)."""
        if not isinstance(test := self.exponent, StepTest):
            return test
        before = self._losses(test.inflow_before, test.pressure_before)
        after = self._losses(test.inflow_after, test.pressure_after)
        return float(step_test_n1(before, after, test.pressure_before, test.pressure_after))

    def before(self) -> Parts:
        """The logged day (Eq. 15, 16, 18 and 19)."""
        in_building = power_law(self.in_building, self.pressure.mean(), self.pressure, self.n3)
        leakage = self.known_leakage
        if leakage is None:
            at_night = (self.inflow - in_building)[self.night].mean() - self.night_use
            if at_night <= 0:
                raise InputError("night use and leakage inside buildings exceed the night flow")
            shape = power_law(1.0, self.pressure.max(), self.pressure, self.n1)
            leakage = at_night * shape / shape[self.night].mean()
        return Parts(leakage, in_building, self.inflow - leakage - in_building)

    def after(self, new_pressure: FloatArray, published: bool = False) -> Parts:
        """The day at a new average zone pressure (Eq. 20 to 22).

            use' = use · (p' / p) ** N2             consistent
            use' = use · (p' / p_night) ** N2       published; night use itself does not change

        The published form predicts a saving even where the pressure does not change.
        """
        leakage, in_building, use = self.before()
        if published:
            scaled = power_law(use, self.pressure[self.night].mean(), new_pressure, self.n2)
            new_use = np.where(self.night, use, scaled)
        else:
            new_use = power_law(use, self.pressure, new_pressure, self.n2)
        return Parts(
            power_law(leakage, self.pressure, new_pressure, self.n1),
            power_law(in_building, self.pressure, new_pressure, self.n3),
            new_use,
        )

    def _losses(self, inflow: float, pressure: float) -> float:
        mean = float(self.pressure.mean())
        return night_losses(inflow, self.night_use, self.in_building, pressure, mean, self.n3)


def in_building_leakage(zone: LcpZone, billed: float) -> float:
    """The leakage inside buildings at which mean consumption equals `billed` [m³/s] (Eq. 17).

    It is zero if consumption exceeds the billed figure even without any. The iteration halves an
    interval, because the paper's correction, with the sign that it is printed with, diverges.
    """

    def shortfall(in_building: float) -> float:
        """NaN where no network leakage is left."""
        try:
            return billed - float(
                replace(zone, in_building=in_building).before().consumption.mean()
            )
        except InputError:
            return np.nan

    if replace(zone, in_building=0.0).before().consumption.mean() >= billed:
        return 0.0
    low, high = 0.0, float(zone.inflow.max())
    for _ in range(HALVINGS):
        guess = (low + high) / 2
        low, high = (guess, high) if shortfall(guess) > 0 else (low, guess)
    if not abs(shortfall(low)) <= 1e-6 * billed:
        raise InputError("no leakage inside buildings brings consumption up to the billed figure")
    return low


class Band(NamedTuple):
    """The central 95 % of the Monte Carlo draws. Each pair is the low and the high limit."""

    saving: tuple[float, float]
    """The daily mean fall in inflow [m³/s]."""
    inflow: tuple[FloatArray, FloatArray]
    """The new inflow at each step [m³/s]."""
    kept: float
    """The share of draws that left the network any leakage; the others are not counted."""


def monte_carlo_band(
    zone: LcpZone,
    new_pressure: FloatArray,
    published: bool = False,
    draws: int = DRAWS,
    seed: int = 0,
) -> Band:
    """How far the result moves when N2, N3 and leakage inside buildings are uncertain.

    As in the paper, each is normal with a deviation of 25 % of its value. The band says nothing
    of errors in the loggers, in night use or in a given N1.
    """
    factors = np.random.default_rng(seed).normal(1.0, RELATIVE_DEVIATION, (draws, 3))
    inflows = []
    for n2, n3, in_building in np.maximum(factors, 0.0) * (zone.n2, zone.n3, zone.in_building):
        try:
            parts = replace(zone, n2=n2, n3=n3, in_building=in_building).after(
                new_pressure, published
            )
        except InputError:
            continue
        inflows.append(parts.leakage + parts.consumption)
    if not inflows:
        raise InputError("no Monte Carlo draw leaves the network any leakage")
    limits = (2.5, 97.5)
    least, most = np.percentile(zone.inflow.mean() - np.mean(inflows, axis=1), limits)
    low, high = np.percentile(inflows, limits, axis=0)
    return Band((float(least), float(most)), (low, high), len(inflows) / draws)
