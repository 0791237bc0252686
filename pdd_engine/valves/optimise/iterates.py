"""The runs of one search, each with derivatives that a linear programme can use."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdd_engine.engines.case import Watch
from pdd_engine.engines.gradients.forward import Sensitivity
from pdd_engine.model.arrays import FloatArray
from pdd_engine.model.errors import ComputationError
from pdd_engine.model.valves import ValveLaw
from pdd_engine.valves.optimise.edges import AT_EDGE, values_at_edge
from pdd_engine.valves.optimise.laws import open_settings, values_of, with_values
from pdd_engine.valves.optimise.objective import Objective
from pdd_engine.valves.optimise.problem import Candidate, Problem, Rank
from pdd_engine.valves.optimise.ranges import ValueRanges

WATCHED_DERIVATIVES = 200_000  # of junction heads in one run, at the start of a search
MOST_WATCHED = 600  # junctions, likewise
NEAR_LIMIT = 1.0  # m of slack, below which a critical junction must have its derivatives
STEEP_GRADIENT = 30.0  # m of the objective per m of a setting
TIE = 1e-7  # m of the objective


@dataclass(frozen=True, eq=False)
class Iterate:
    """A candidate, the derivatives of its run, and the slack at each step and junction."""

    candidate: Candidate
    sensitivity: Sensitivity
    pressure_slack: FloatArray
    objective: Objective

    @cached_property
    def gradient(self) -> FloatArray:
        return self.objective.gradient(self.sensitivity)


class Lineariser:
    """Simulates laws, and remembers the `best` candidate of all.

    Only the junctions that it watches get derivatives. They are those with the least slack in the
    baseline, and every one that has been critical since.
    """

    def __init__(self, problem: Problem, ranges: ValueRanges) -> None:
        self.problem, self.ranges = problem, ranges
        self.best: Candidate | None = None
        installation, baseline = problem.installation, problem.service.baseline
        directions = len(installation.valves) + len(installation.case.network.tanks)
        affordable = min(WATCHED_DERIVATIVES // len(baseline.times) // directions, MOST_WATCHED)
        slack = baseline.lowest_pressure - problem.service.floor
        self._watched = problem.critical_junctions(slack, affordable)
        self._at_start = True

    @property
    def best_value(self) -> float:
        return np.inf if self.best is None else self.best.value

    def simulate(self, laws: Sequence[ValveLaw]) -> Iterate | None:
        """None if the network has no solution with these laws."""
        watch = Watch(
            np.flatnonzero(self._watched),
            np.empty(0, np.int64),
            engaging=True,
            pumps=bool(self.problem.objective.pumping),
        )
        try:
            case = self.problem.case_with(laws)
            sensitivity = Sensitivity(case, watch, self.problem.keep)
            slack = self.problem.service.pressure_slack(sensitivity.result, aiming=True)
            candidate, best = self.problem.judge(laws, sensitivity.result, slack), self.best
        except ComputationError:
            return None
        # Of two that are as good, the later has the better values at the last step.
        if best is None or candidate.rank < Rank(best.rank.breach, best.value + TIE):
            self.best = candidate
        return Iterate(candidate, sensitivity, slack, self.problem.objective)

    def prepare(self, run: Iterate) -> Iterate | None:
        """A run made fit to move from, and simulated again if that needs it.

        Its critical junctions are watched, its idle valves stand at their edge, and a valve that
        competes with another is shut.
        """
        laws = run.candidate.laws
        lacks_derivatives = self._watch_critical_junctions(run.pressure_slack)
        at_edge = values_at_edge(run.candidate, self.ranges, self._at_start)
        self._at_start = False
        if lacks_derivatives or np.abs(at_edge - values_of(laws)).max() >= AT_EDGE:
            if (again := self.simulate(with_values(laws, at_edge))) is None:
                return None
            run = again
        return self._with_competitor_shut(run)

    def _watch_critical_junctions(self, slack: FloatArray) -> bool:
        """Watch them from now on, and say whether one that is near its limit was not watched."""
        least = slack.min(axis=0)
        critical = self.problem.critical_junctions(least, 1)
        critical[slack.argmin(axis=1)] = True
        were_watched = self._watched[critical & (least < NEAR_LIMIT)]
        self._watched |= critical
        return not were_watched.all()

    def _with_competitor_shut(self, run: Iterate) -> Iterate | None:
        """Of two valves that hold almost the same head, a millimetre moves all flow from one to
        the other. Nobody could set that, so the one that passes less stays shut."""
        ranges, laws = self.ranges, run.candidate.laws
        is_steep = np.abs(run.gradient) > STEEP_GRADIENT
        steep_valves = np.unique(ranges.valve_of[is_steep]).tolist()
        competing = [valve for valve in steep_valves if ranges.is_independent(valve)]
        if len(competing) < 2:
            return run
        flow = run.candidate.result.valves["flow"]
        weakest = min(competing, key=lambda valve: flow[:, valve].sum())
        ranges.pin_nearest(weakest, -open_settings(self.problem.installation)[weakest])
        return self.simulate(with_values(laws, ranges.clip(values_of(laws))))
