"""The best settings under each kind of control.

Every search is local: sequential linear programming in a trust region (search.py). The problem is
not convex, so searches start from several places: the valves as they are, each valve shut in turn,
all throttled, and the optimum of every control that the present one contains.
"""

from collections.abc import Collection, Mapping, Sequence
from functools import cached_property

import numpy as np

from pdd_engine.model.arrays import FloatArray, IntArray
from pdd_engine.model.valves import ValveLaw, held_node
from pdd_engine.valves.optimise.each_step import best_at_each_step, freed
from pdd_engine.valves.optimise.fixed import WarmStart, best_fixed
from pdd_engine.valves.optimise.flow_curves import best_flow_curves
from pdd_engine.valves.optimise.laws import FAR, opening_signs, values_of
from pdd_engine.valves.optimise.probes import probe_valves
from pdd_engine.valves.optimise.problem import Candidate, Problem, best_of
from pdd_engine.valves.optimise.search import best_from
from pdd_engine.valves.optimise.sensor_sites import best_sensors
from pdd_engine.valves.optimise.sensors import best_targets, refuse_ungoverned_sensors
from pdd_engine.valves.optimise.timetables import best_periods, daily_law, peak_need


class Optimiser:
    """Remembers its optima, so that a freer control starts from those that it contains."""

    def __init__(self, problem: Problem, warm_start: WarmStart | None = None) -> None:
        self.problem = problem
        self._warm_start = warm_start
        self._controlled_optima: list[Candidate] = []

    @cached_property
    def fixed(self) -> Candidate:
        """The optimum with one setting for each valve."""
        return best_fixed(self.problem, self._warm_start)

    def time(self, periods: Sequence[int] | int) -> Candidate:
        """The best daily timetables. `periods` are their times of day, or how many there are."""
        flat = values_of(self.fixed.laws)
        if isinstance(periods, int):
            by_need, needed_settings = self._periods_by_need(periods)
            starts = [self._daily_laws(by_need, start) for start in (flat, needed_settings)]
            if len(flat) > 1 and (by_gain := self._periods_by_gain(periods)) != by_need:
                starts.append(self._daily_laws(by_gain, flat))
        else:
            starts = [self._daily_laws(sorted(periods), flat)]
        best = best_from(self.problem.starting_near(self.fixed), starts)
        best = best_of(best, *probe_valves(self.problem, best))
        self._controlled_optima.append(best)
        return best

    def flow(self, points: int) -> Candidate:
        """The best curves of setting against flow, of so many points."""
        best = best_flow_curves(self.problem, self.fixed, points)
        self._controlled_optima.append(best)
        return best

    def closed_loop(self, sensors: Mapping[int, int], sought: Collection[int]) -> Candidate:
        """The optimum with the best sensors for the valves `sought`, beside the given ones."""
        best = best_sensors(self.problem, self.fixed, sensors, sought)
        self._controlled_optima.append(best)
        return best

    def pressure(self, sensors: Mapping[int, int]) -> Candidate:
        """The optimum with valves free at every step, but for those that follow a sensor.

        `sensors` maps the number of a valve to its junction.
        """
        if sensors:
            return best_targets(self.problem, self.fixed, sensors)
        best = self._at_each_step
        for optimum in self._controlled_optima:
            if optimum.rank < best.rank:
                best = best_of(best, freed(self.problem, optimum))
        return best

    def check_sensors(self, sensors: Mapping[int, int]) -> None:
        """Refuse a sensor that its valve does not govern."""
        refuse_ungoverned_sensors(self.problem, self.fixed, sensors)

    @cached_property
    def _at_each_step(self) -> Candidate:
        return best_at_each_step(self.problem, self.fixed)

    def _periods_by_need(self, count: int) -> tuple[list[int], FloatArray]:
        """The periods that waste least against the step-by-step optimum, and settings for them."""
        installation, ideal = self.problem.installation, self._at_each_step.result
        case, signs = installation.case, opening_signs(installation)
        held = [held_node(case.network, link) for link in installation.valves]
        need = np.clip(ideal.junction_pressure[:, held], -FAR, FAR) * signs
        clock_times = self._best_periods(ideal.times, need, count)
        return clock_times, peak_need(case, clock_times, ideal.times, need) * signs

    def _periods_by_gain(self, count: int) -> list[int]:
        """By what that optimum gains at each step. Inlets of one zone trade their needs freely."""
        ideal, fixed = self._at_each_step.result, self.fixed.result
        by_step = self.problem.objective.by_step
        steps = np.searchsorted(fixed.times, ideal.times, "right") - 1
        loss = by_step(ideal) - by_step(fixed)[steps]
        return self._best_periods(ideal.times, loss[:, None], count)

    def _best_periods(self, times: IntArray, need: FloatArray, count: int) -> list[int]:
        # A period cut to fit the time of a fire would keep the rule in its letter only.
        calm = ~np.isin(times, [rule.need.time for rule in self.problem.service.fires])
        calm |= not calm.any()
        return best_periods(self.problem.installation.case, times[calm], need[calm], count)

    def _daily_laws(self, clock_times: Sequence[int], settings: FloatArray) -> list[ValveLaw]:
        """`settings` are periods by valves, or one for each valve."""
        case, valves = self.problem.installation.case, self.problem.installation.valves
        table = np.broadcast_to(settings, (len(clock_times), len(valves)))
        pairs = zip(valves, table.T, strict=True)
        return [daily_law(case, link, clock_times, column) for link, column in pairs]
