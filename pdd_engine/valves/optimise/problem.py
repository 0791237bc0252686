"""What is to be optimised, and how one set of valve laws is judged against another."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, overload

import numpy as np

from pdd_engine.engines.case import Case
from pdd_engine.engines.gradients.forward import HEADS
from pdd_engine.engines.solve import solve
from pdd_engine.model.arrays import BoolArray, FloatArray, IntArray
from pdd_engine.model.errors import ComputationError
from pdd_engine.model.progress import offer
from pdd_engine.model.result import Keep, Result
from pdd_engine.model.valves import ValveLaw
from pdd_engine.model.zones import pressure_zones
from pdd_engine.valves.fire import FireCheck, FireRule
from pdd_engine.valves.installation import Installation
from pdd_engine.valves.limits import MARGIN
from pdd_engine.valves.optimise.fires import Shortlist
from pdd_engine.valves.optimise.laws import Laws, values_of
from pdd_engine.valves.optimise.objective import Objective
from pdd_engine.valves.optimise.row_generation import ValueRows
from pdd_engine.valves.service import Service

BREACH_TOLERANCE = MARGIN / 2  # a limit counts as kept when the search's aim is missed by no more
NEARLY_FEASIBLE = 0.1  # m of breach
HOPELESS_BREACH = 500.0  # m; as when the only feed of a zone is shut
BREAKDOWN_BREACH = 1e6  # added for a run that breaks down, as by cutting customers off
GREATEST_FIRE_BREACH = 100.0  # m; a valve that opens in a fire can mend even one with no water
# A search's first move [m]: from anywhere, from a simpler control's optimum, and near its own.
WIDEST_MOVE, MODEST_MOVE, NEARBY_MOVE = 25.0, 3.0, 1.5
RUNAWAY_HEAD = 200.0  # m over any head of the baseline: a throttled constant-power pump
CHATTER = 30  # times the baseline's steps
MOST_UNSETTLED = 2  # steps; each costs as much as a hundred that settle


class Rank(NamedTuple):
    """The less the better. `breach` is 0 if all limits are kept, and else to the millimetre."""

    breach: float
    value: float


class Candidate(NamedTuple):
    """Laws and their run, with the objective's `value` and the worst `breach` of a limit [m]."""

    laws: Laws
    result: Result
    value: float
    breach: float
    fires: tuple[FireCheck, ...] = ()

    @property
    def feasible(self) -> bool:
        return self.breach <= BREACH_TOLERANCE

    @property
    def rank(self) -> Rank:
        if self.feasible:
            return Rank(0.0, self.value)
        return Rank(round(self.breach, 3) + BREACH_TOLERANCE, self.value)


@overload
def best_of(first: Candidate, /, *others: Candidate | None) -> Candidate: ...
@overload
def best_of(*candidates: Candidate | None) -> Candidate | None: ...
def best_of(*candidates: Candidate | None) -> Candidate | None:
    """The one of least rank, and of equals the first. None stands for a search that failed."""
    return min(filter(None, candidates), key=lambda candidate: candidate.rank, default=None)


@dataclass(frozen=True, eq=False)
class Problem:
    """Make `objective` small with the valves of `installation`, and keep `service`.

    A search stops when a move would gain less than `precision` [m], or after `most_moves`.
    Its `first_move` is no longer than that [m].
    `rows` are further limits on the laws' values, such as those of days that are not simulated.
    """

    installation: Installation
    service: Service
    objective: Objective
    precision: float = 1e-3
    most_moves: int = 60
    rows: ValueRows | None = None
    first_move: float = WIDEST_MOVE

    @property
    def clear_gain(self) -> float:
        """A gain [m] well above the precision, which is worth more work."""
        return 10 * self.precision

    @cached_property
    def keep(self) -> Keep:
        """The least from which a run can be judged."""
        may_stall = self.installation.case.network.links.power.any()
        return Keep(HEADS.tables | {"status"}, every_step=True) if may_stall else HEADS

    @cached_property
    def shortlist(self) -> Shortlist:
        return Shortlist(self.service.fires, self.zones)

    def under_fires(self, rules: tuple[FireRule, ...]) -> "Problem":
        """With other fire rules, such as those of a shortlist, or none."""
        if not self.service.fires:
            return self
        return replace(self, service=replace(self.service, fires=rules))

    def starting_near(self, optimum: Candidate) -> "Problem":
        """For a freer control, from a simpler one's optimum. Wide first moves would be wasted."""
        return replace(self, first_move=MODEST_MOVE) if optimum.feasible else self

    def critical_junctions(self, slack: FloatArray, count: int) -> BoolArray:
        """Marks the `count` junctions with the least slack, and the worst one of each zone."""
        critical = np.full(len(slack), count >= len(slack))
        if count < len(slack):
            critical[np.argpartition(slack, count)[:count]] = True
            critical[[members[slack[members].argmin()] for members in self._zone_members]] = True
        return critical

    def case_with(self, laws: Sequence[ValveLaw]) -> Case:
        """To be run in a search, which gives up on laws that make a tank or a link chatter."""
        baseline = self.service.baseline
        return replace(
            self.installation.case,
            laws=tuple(laws),
            most_steps=CHATTER * len(baseline.times),
            most_unsettled=MOST_UNSETTLED if baseline.settled else None,
        )

    def evaluate(self, laws: Sequence[ValveLaw]) -> Candidate | None:
        """Simulate and judge laws. None if the network has no solution with them."""
        try:
            return self.judge(laws, solve(self.case_with(laws), keep=self.keep))
        except ComputationError:
            return None

    def judge(
        self, laws: Sequence[ValveLaw], result: Result, pressure_slack: FloatArray | None = None
    ) -> Candidate:
        """Hold the run of some laws against the objective and every limit."""
        if pressure_slack is None:
            pressure_slack = self.service.pressure_slack(result, aiming=True)
        slacks = [pressure_slack.min()]
        slacks += [limit.slack.min() for limit in self.service.limits(self.installation, result)]
        fires = self.service.fire_checks(self.installation.case.with_laws(laws))
        slacks += [max(check.spare.min(), -GREATEST_FIRE_BREACH) for check in fires]
        if self.rows is not None:
            slacks.append(self.rows.about(values_of(laws)).slack.min())
        breach = max(-min(slacks), 0.0)
        if self._breaks_down(result):
            breach += BREAKDOWN_BREACH
        candidate = Candidate(tuple(laws), result, self.objective.value(result), breach, fires)
        offer(candidate)
        return candidate

    def _breaks_down(self, result: Result) -> bool:
        """Whether a run fails in a way that no slack measures."""
        service = self.service
        return (
            result.tables.head.max() > self._highest_head + RUNAWAY_HEAD
            or len(service.newly_cut_off(result)) > 0
            or len(service.newly_stalled(result)) > 0
            or (service.baseline.settled and not result.settled)
        )

    @cached_property
    def zones(self) -> IntArray:
        """The pressure zone of each of the baseline's junctions."""
        return pressure_zones(self.installation.case.network)[: len(self.service.floor)]

    @cached_property
    def _zone_members(self) -> list[IntArray]:
        order = np.argsort(self.zones, kind="stable")
        return np.split(order, np.flatnonzero(np.diff(self.zones[order])) + 1)

    @cached_property
    def _highest_head(self) -> float:
        return float(self.service.baseline.tables.head.max())
