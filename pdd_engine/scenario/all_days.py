"""The days beyond a study: the rest of its model, and enough of them for its tanks to settle."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pdd_engine.baseline.repeated import can_repeat, repeated
from pdd_engine.baseline.solve import Baseline, solve_baseline
from pdd_engine.model.arrays import FloatArray
from pdd_engine.model.errors import ComputationError, PddError
from pdd_engine.model.network import Network
from pdd_engine.model.progress import announce
from pdd_engine.model.result import Keep, Result
from pdd_engine.model.units import SECONDS_PER_DAY
from pdd_engine.scenario.keys.scenario import Scenario
from pdd_engine.valves.service import Service
from pdd_engine.valves.shortfalls import Shortfalls
from pdd_engine.valves.storage import Settled

MOST_LINK_STEPS = 6_000_000  # about 200 MB of tables
CHATTERING_LINK_STEPS = 5 * MOST_LINK_STEPS  # at which a run, or a scheme's on it, is given up
# Tanks get two weeks to settle, or one where two would take more link-steps than this.
WEEK, TWO_WEEKS_LINK_STEPS = 7 * SECONDS_PER_DAY, 2_000_000
# The tables that a replay is judged by, and that consumption which follows pressure is sized from.
KEPT = Keep(frozenset({"head", "status", "consumption"}), every_step=True)
COLLAPSE = 10.0  # m below both zero and the study's lowest pressure


@dataclass(frozen=True, eq=False)
class AllDays:
    """`network` is fit for `duration`, and `limits` are those of each junction.

    Its baseline has the study's leakage, and is simulated when it is first asked for.
    """

    network: Network
    scenario: Scenario
    limits: FloatArray
    study: Baseline
    model_duration: int
    duration: int
    is_settling: bool = False

    @classmethod
    def of(
        cls, network: Network, scenario: Scenario, limits: FloatArray, study: Baseline, whole: int
    ) -> "AllDays | None":
        """`whole` is the model's own duration. None if there is nothing beyond the study."""
        duration = min(whole, _affordable(network, MOST_LINK_STEPS))
        plain = cls(network, scenario, limits, study, whole, duration)
        if settling := settling_time(network, scenario, study):
            longer = max(duration, settling)
            again = repeated(network, whole, longer)
            days = replace(plain, network=again, duration=longer, is_settling=True)
            if days.baseline and (sound := _sound_for(days.baseline.result, study.result)) < longer:
                days = replace(days, duration=max(sound, duration, study.case.duration))
            if days.settled:
                return days
        return plain if duration > study.case.duration else None

    @cached_property
    def baseline(self) -> Baseline | None:
        """None if the model has no solution after the days of the study."""
        announce("Simulating the days beyond the study")
        outflows = self.scenario.leakage, self.scenario.consumption
        most_steps = CHATTERING_LINK_STEPS // len(self.network.links)
        try:
            return solve_baseline(
                self.network,
                self.duration,
                *outflows,
                keep=KEPT,
                fit=self.study.fit,
                most_steps=most_steps,
            )
        except PddError:
            return None

    @cached_property
    def settled(self) -> Settled | None:
        if self.is_settling and self.baseline and (rules := self.scenario.service):
            with suppress(ComputationError):
                return Settled.of(self.baseline, self.study.result, rules.tank_reserve)
        return None

    @cached_property
    def service(self) -> Service | None:
        if self.baseline is None:
            return None
        result = self.baseline.result
        service = Service.of(result, self.limits, settled=self.settled)
        if self.settled is None:
            return service
        # Cycles drift apart over so many days, so only the worst moments can be compared.
        floor = np.minimum(service.floor, result.lowest_pressure - self.settled.pressure_noise)
        return replace(service, floor=floor, shortfalls=Shortfalls.of(result, floor))


def _sound_for(long: Result, study: Result) -> int:
    """The seconds of the whole days before a model fails by itself, as by running a zone dry."""
    failing = long.steps["min_pressure"] < min(study.daily.min_pressure_m, 0.0) - COLLAPSE
    failing |= (long.steps["verdict"] != 0) & study.settled
    failing |= (long.steps["supplied_km"] < study.steps["supplied_km"].min() * (1 - 1e-9)) & (
        long.steps["unserved"] > 0
    )
    if not failing.any():
        return long.duration
    return int(long.times[np.argmax(failing)] - 1) // SECONDS_PER_DAY * SECONDS_PER_DAY


def _affordable(network: Network, link_steps: int) -> int:
    """The seconds of as many whole days."""
    seconds = link_steps // len(network.links) * network.times.hydraulic_step
    return seconds - seconds % SECONDS_PER_DAY


def settling_time(network: Network, scenario: Scenario, study: Baseline) -> int:
    """Zero where tanks are judged by the end of the run."""
    rules = scenario.service
    if not (rules and rules.storage == "settled" and network.tanks and study.case.duration):
        return 0
    if not (network.switches_on_state or rules.tank_reserve is not None):
        return 0
    if not can_repeat(network) or _affordable(network, MOST_LINK_STEPS) < WEEK:
        return 0
    weeks = 2 if _affordable(network, TWO_WEEKS_LINK_STEPS) >= 2 * WEEK else 1
    return max(weeks * WEEK, study.case.duration)
