"""A scheme on all days of its model, and the limits that those days put on its search."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pdd_engine.engines.case import Case, Watch
from pdd_engine.engines.gradients.forward import HEADS, Output, Sensitivity
from pdd_engine.engines.solve import solve
from pdd_engine.model.arrays import FloatArray, IntArray
from pdd_engine.model.errors import ComputationError
from pdd_engine.model.messages import Message, message
from pdd_engine.model.result import Result
from pdd_engine.model.units import SECONDS_PER_DAY, SECONDS_PER_HOUR
from pdd_engine.model.valves import ValveLaw
from pdd_engine.model.zones import pressure_zones
from pdd_engine.scenario.setup import Setup
from pdd_engine.schemes.plans import Plan
from pdd_engine.valves.installation import facing, install
from pdd_engine.valves.limits import breaches_of
from pdd_engine.valves.optimise.laws import values_of
from pdd_engine.valves.optimise.problem import BREACH_TOLERANCE
from pdd_engine.valves.optimise.row_generation import ValueRows
from pdd_engine.valves.optimise.timetables import daily_law
from pdd_engine.valves.service import Service, Tightest
from pdd_engine.valves.storage import TANK_TOLERANCE

MODEST_MOVE = 1.0  # m, made for a breach that does not bind
NEAR_LIMIT = 2.0  # m of slack, below which a step of another day joins the search
FEELS, STEEPEST_ROW = 1e-3, 20.0  # m per m of all settings
MOST_ROWS = 120  # that join in one round


class OtherDays(NamedTuple):
    """Linear limits on the laws' values, and the node and time that each row stands for."""

    rows: ValueRows
    nodes: IntArray
    times: IntArray


class Replayed(NamedTuple):
    """What is kept of a replay. With no solution, there is only a breach."""

    breaches: tuple[Message, ...]
    violations: tuple[Message, ...]  # those of them that rule it out
    tightest: Tightest | None = None
    leakage_saving_m3_day: float | None = None
    greatest_flows: FloatArray | None = None  # of each valve [m³/s]


@dataclass(frozen=True, eq=False)
class Replay:
    """`installed` has a plan's valves in place, and lasts for all days.

    A drained tank rules a scheme out at any time, and a low pressure up to `binds_until`. If it is
    to `mend` them, a search also takes on later ones where that costs little.
    """

    service: Service
    installed: Case
    binds_until: int
    mend: bool
    _last_run: dict[tuple[bytes, ...], Result] = field(default_factory=dict)

    @classmethod
    def of(cls, setup: Setup, plan: Plan, laws: Sequence[ValveLaw]) -> "Replay | None":
        """None if the study has all days already, or the laws say nothing of the others."""
        days = setup.all_days
        if days is None or any(law.is_free for law in laws) or not (days.baseline and days.service):
            return None
        holds, is_longer = setup.holds_all_days, days.model_duration > setup.baseline.case.duration
        binds_until = days.model_duration if holds and is_longer else 0
        sites = [facing(setup.baseline, site) for site in plan.sites]
        return cls(
            days.service, install(days.baseline, sites, plan.closed).case, binds_until, holds
        )

    def case(self, laws: Sequence[ValveLaw]) -> Case:
        case = self.installed
        return case.with_laws(
            [
                daily_law(case, law.link, law.times_of_day, law.values) if law.times_of_day else law
                for law in laws
            ]
        )

    def run(self, laws: Sequence[ValveLaw]) -> Result:
        """The last is remembered, since the next step of a search often asks for it again."""
        key = tuple(law.values.tobytes() for law in laws)
        if key not in self._last_run:
            self._last_run.clear()
            self._last_run[key] = solve(self.case(laws), keep=HEADS)
        return self._last_run[key]

    def judged(self, laws: Sequence[ValveLaw]) -> Replayed:
        try:
            result = self.run(laws)
        except ComputationError as error:
            breach = message("unsettled", "there is no solution: {error}", error=error.message)
            breaches = (self._on_all_days(breach),)
            return Replayed(breaches, breaches if self.mend or self.service.storage.settled else ())
        service = self.service
        supply = tuple(map(self._on_all_days, service.supply_violations(result)))
        binding = service.supply_violations(result, self.binds_until) if self.binds_until else ()
        tanks = tuple(map(self._on_all_days, breaches_of(service.storage.reserves(result), result)))
        return Replayed(
            breaches=supply + tanks,
            violations=(*map(self._on_all_days, binding), *tanks),
            tightest=service.tightest(result),
            leakage_saving_m3_day=service.baseline.daily.leakage_m3_day
            - result.daily.leakage_m3_day,
            greatest_flows=result.valves["flow"].max(axis=0),
        )

    def _on_all_days(self, breach: Message) -> Message:
        hours = self.installed.duration / SECONDS_PER_HOUR
        return message(
            breach.kind, "in a run of {hours:,g} h, {breach}", hours=hours, breach=breach
        )

    def limits(self, laws: Sequence[ValveLaw], result: Result, until: int) -> OtherDays | None:
        """Rows for the tanks that are too low, and for low pressures up to a time in the run.

        Those that no modest move of the valves would mend are left out.
        """
        found = [self._low_pressures(result, until)] if until else []
        reserves = self.service.storage.reserves(result)
        for tank, limit in zip(result.network.tanks, reserves, strict=False):
            if limit.slack.min() < 0:
                step = limit.slack.argmin(axis=0, keepdims=True)
                found.append((step, np.array([tank.node]), limit.slack[step] - TANK_TOLERANCE))
        if not sum(len(steps) for steps, _, _ in found):
            return None
        steps, nodes, slack = map(np.concatenate, zip(*found, strict=True))
        watch = Watch(np.unique(nodes), np.empty(0, np.int64), engaging=True)
        matrix = Sensitivity(self.case(laws), watch).rows(Output.HEAD, steps, nodes).toarray()
        # Over many cycles a derivative can grow without bound, and then foretells nothing.
        sway = np.abs(matrix).sum(axis=1)
        is_tank = nodes >= result.network.junction_count
        binds = is_tank | (result.times[steps] <= self.binds_until)
        usable = (sway > FEELS) & (sway < STEEPEST_ROW) & (binds | (slack > -MODEST_MOVE * sway))
        rows = ValueRows(matrix[usable], (slack - matrix @ values_of(laws))[usable])
        return OtherDays(rows, nodes[usable], result.times[steps[usable]]) if usable.any() else None

    def is_short(self, result: Result, until: int) -> bool:
        slacks = [limit.slack.min() for limit in self.service.storage.reserves(result)]
        slacks += [self.service.tightest(result, until).slack] if until else []
        return min(slacks, default=0.0) < -BREACH_TOLERANCE

    def _low_pressures(self, result: Result, until: int) -> tuple[IntArray, IntArray, FloatArray]:
        """The worst step and junction of each zone in each hour of the day, and their slack."""
        slack = self.service.pressure_slack(result, aiming=True)
        steps, junctions = np.nonzero((slack < NEAR_LIMIT) & (result.times <= until)[:, None])
        order = np.argsort(slack[steps, junctions], kind="stable")
        steps, junctions = steps[order], junctions[order]
        hours = result.times[steps] % SECONDS_PER_DAY // SECONDS_PER_HOUR
        groups = pressure_zones(result.network)[junctions] * SECONDS_PER_DAY + hours
        worst = np.sort(np.unique(groups, return_index=True)[1])[:MOST_ROWS]
        return steps[worst], junctions[worst], slack[steps[worst], junctions[worst]]
