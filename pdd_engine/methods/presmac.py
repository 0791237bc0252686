"""A zone's pressures under a new outlet: PRESMAC, and García's variant of it.

The head lost between the inlet and a point is lumped into one coefficient for each reading,

    H = K · Q²                     K from the logged H and Q
    K' = K · f(Q') / f(Q)          García's variant

and the new inflow Q' is the logged one with its leakage rescaled to the new average pressure.
Source: García, Cabrera and Cabrera, Eq. 6 to 11. Units are metres and m³/s.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pdd_engine.methods.leakage_laws import power_law
from pdd_engine.methods.zone import (
    EquivalentPipe,
    FixedOutlet,
    FlowOutlet,
    Outlet,
    Readings,
    TimedOutlet,
    Zone,
    period_of,
)
from pdd_engine.model.arrays import FloatArray
from pdd_engine.model.errors import ComputationError, InputError

KINEMATIC_VISCOSITY = 1.0e-6  # m²/s, water at 20 °C
TURBULENT_REYNOLDS = 4000.0
HAZEN_WILLIAMS_EXPONENT = 1.852
CURVE_POINTS = 5
HALVINGS = 45  # narrows 1 000 m to 3e-11 m
_TRICKLE = 1e-12  # m³/s; keeps ratios of flows finite


def friction_factor(flow: FloatArray, pipe: EquivalentPipe) -> FloatArray:
    """The Darcy friction factor at a flow [m³/s]; for H-W and C-M, only up to a constant.

    Darcy-Weisbach takes Swamee and Jain's formula, held level below Re = 4 000 until it meets
    the laminar 64 / Re.
    """
    flow = np.maximum(flow, _TRICKLE)
    if pipe.formula == "H-W":
        return flow ** (HAZEN_WILLIAMS_EXPONENT - 2)
    if pipe.formula == "C-M":
        return np.ones_like(flow)
    reynolds = 4 * flow / (np.pi * pipe.diameter * KINEMATIC_VISCOSITY)
    smoothness = 5.74 / np.maximum(reynolds, TURBULENT_REYNOLDS) ** 0.9
    turbulent = 0.25 / np.log10(pipe.roughness / (3.7 * pipe.diameter) + smoothness) ** 2
    return np.maximum(turbulent, 64 / reynolds)


def head_loss_ratio(
    flow: FloatArray, new_flow: FloatArray, pipe: EquivalentPipe | None = None
) -> FloatArray:
    """Head loss at `new_flow` over that at `flow` [m³/s]: Eq. 7 or, given a pipe, Eq. 11."""
    flow, new_flow = np.maximum(flow, _TRICKLE), np.maximum(new_flow, _TRICKLE)
    ratio = (new_flow / flow) ** 2
    if pipe is None:
        return ratio
    return ratio * friction_factor(new_flow, pipe) / friction_factor(flow, pipe)


def head_loss(
    readings: Readings, zone: Zone, pressure: FloatArray | None, elevation: float | None
) -> FloatArray | None:
    """The logged fall in head from the inlet to a point [m], if all that it needs is known."""
    inlet, top = readings.inlet_pressure, zone.inlet_elevation
    if inlet is None or top is None or pressure is None or elevation is None:
        return None
    return inlet + top - pressure - elevation


class Pressures(NamedTuple):
    """A zone under a new outlet [m]. A point that has no logger is None."""

    outlet: FloatArray
    average: FloatArray | None
    critical: FloatArray | None
    inflow: FloatArray
    """The inflow at which the outlet and the head losses were taken [m³/s]."""


class Leaks(NamedTuple):
    """Leakage at each reading [m³/s], and its exponent."""

    flow: FloatArray
    n1: float


@dataclass(frozen=True)
class LumpedZone:
    """A zone reduced to its inlet, its average point and its critical point.

    Attributes
    ----------
    leaks
        With them, inflow and head losses follow the pressure: this is PRESMAC. Without them both
        stay as logged, so that every pressure falls as far as the outlet does.
    pipe
        Makes it García's variant.
    """

    readings: Readings
    zone: Zone
    leaks: Leaks | None = None
    pipe: EquivalentPipe | None = None

    def pressures(self, outlet: Outlet) -> Pressures:
        """The zone under a valve, which opens fully where it cannot reach its setting."""
        times = self.readings.times
        return self._settle(lambda flow: outlet.pressure(times, flow))

    def least_pressures(self, min_pressure: float) -> Pressures:
        """The zone when, at each reading, the critical point just gets `min_pressure` [m].

        A reading that is already lower keeps its logged pressure.
        """
        critical = self.readings.critical_pressure
        if critical is None:
            raise InputError("the lowest setting needs the pressure at the critical point")
        spare = np.maximum(critical - min_pressure, 0.0)
        loss = self._loss(critical, self.zone.critical_elevation)
        return self._settle(lambda flow: self._inlet - spare - loss * self._relief(flow))

    def _settle(self, setting: Callable[[FloatArray], FloatArray]) -> Pressures:
        logged, zone = self.readings, self.zone
        ceiling = self._inlet
        if logged.upstream_pressure is not None:
            ceiling = np.maximum(ceiling, logged.upstream_pressure)

        def at(pressure: FloatArray, elevation: float | None, flow: FloatArray) -> FloatArray:
            drop = self._inlet - np.minimum(setting(flow), ceiling)
            return pressure - drop + self._loss(pressure, elevation) * self._relief(flow)

        flow, average, critical = logged.inflow, logged.average_pressure, logged.critical_pressure
        if self.leaks is not None and average is not None:
            # The paper's repeated substitution diverges where friction is high; halving cannot.
            low = np.zeros_like(average)
            high = average + ceiling - self._inlet + self._loss(average, zone.average_elevation)
            for _ in range(HALVINGS):
                guess = (low + high) / 2
                leakage = power_law(self.leaks.flow, average, guess, self.leaks.n1)
                flow = logged.inflow - self.leaks.flow + leakage
                too_low = at(average, zone.average_elevation, flow) > guess
                low, high = np.where(too_low, guess, low), np.where(too_low, high, guess)
        return Pressures(
            np.minimum(setting(flow), ceiling),
            None if average is None else at(average, zone.average_elevation, flow),
            None if critical is None else at(critical, zone.critical_elevation, flow),
            flow,
        )

    @property
    def _inlet(self) -> FloatArray:
        if self.readings.inlet_pressure is None:
            raise InputError("a new outlet needs the pressure at the inlet")
        return self.readings.inlet_pressure

    def _loss(self, pressure: FloatArray, elevation: float | None) -> FloatArray:
        """A loss that is unknown or negative is not friction, and does not change with flow."""
        loss = head_loss(self.readings, self.zone, pressure, elevation)
        if loss is None:
            return np.zeros_like(pressure)
        return np.where(self.readings.inflow > 0, np.maximum(loss, 0.0), 0.0)

    def _relief(self, flow: FloatArray) -> FloatArray:
        """The share of the logged head loss that is no longer lost at this flow."""
        return 1 - head_loss_ratio(self.readings.inflow, flow, self.pipe)


def lowest_fixed_outlet(lumped: LumpedZone, min_pressure: float) -> FixedOutlet:
    """The lowest setting that gives the critical point `min_pressure` [m] at every reading."""
    return FixedOutlet(float(lumped.least_pressures(min_pressure).outlet.max()))


def lowest_timed_outlet(
    lumped: LumpedZone, min_pressure: float, starts: tuple[float, ...]
) -> TimedOutlet:
    """The same for each period of the day, from its start in seconds after midnight."""
    needed = lumped.least_pressures(min_pressure).outlet
    period = period_of(lumped.readings.times, starts)
    if len(np.unique(period)) < len(starts):
        raise InputError("a period is shorter than the time between readings")
    return TimedOutlet(starts, tuple(float(needed[period == i].max()) for i in range(len(starts))))


def lowest_flow_outlet(lumped: LumpedZone, min_pressure: float) -> FlowOutlet:
    """The same as a rising curve: of those on five evenly spaced flows, the lowest on average.

    A curve through every reading would be lower still, but no controller could take it, and its
    steep parts would let the valve settle at a lower flow and pressure than were meant.
    """
    from scipy.optimize import linprog

    least = lumped.least_pressures(min_pressure)
    flows = np.unique(np.linspace(least.inflow.min(), least.inflow.max(), CURVE_POINTS))
    identity = np.eye(len(flows))
    weights = np.column_stack([np.interp(least.inflow, flows, unit) for unit in identity])
    # Only a reading that needs more than all those at lower flows can bind a rising curve.
    order = np.argsort(least.inflow)
    binding = order[least.outlet[order] == np.maximum.accumulate(least.outlet[order])]
    found = linprog(
        weights.mean(axis=0),
        A_ub=-np.vstack([weights[binding], np.diff(identity, axis=0)]),
        b_ub=-np.concatenate([least.outlet[binding], np.zeros(len(flows) - 1)]),
        bounds=(least.outlet.min(), least.outlet.max()),
    )
    if not found.success:
        raise ComputationError(f"No flow-modulated curve was found: {found.message}")
    return FlowOutlet(tuple(flows.tolist()), tuple(np.maximum.accumulate(found.x).tolist()))
