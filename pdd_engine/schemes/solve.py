"""Solving a scenario's schemes: given or optimised settings, confirmed by a plain simulation."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from pdd_engine.engines.solve import solve
from pdd_engine.model.errors import ComputationError, InputError, located
from pdd_engine.model.messages import (
    prefixed,
)
from pdd_engine.model.progress import announce
from pdd_engine.model.result import EVERY_STEP
from pdd_engine.model.valves import ValveLaw
from pdd_engine.scenario.keys.scheme import CONTROLS
from pdd_engine.scenario.setup import Setup
from pdd_engine.schemes.fragility import fragilities
from pdd_engine.schemes.hopeless_hydrants import without_hopeless_hydrants
from pdd_engine.schemes.other_days import for_all_days
from pdd_engine.schemes.plans import Plan
from pdd_engine.schemes.published import solve_as_published
from pdd_engine.schemes.replay import Replay
from pdd_engine.schemes.retreat import sound
from pdd_engine.schemes.settings import given_settings, read_laws
from pdd_engine.schemes.simplify import NEGLIGIBLE, simplified
from pdd_engine.schemes.solved import Solved
from pdd_engine.schemes.worth import money_of, saving_of
from pdd_engine.valves.installation import Installation, install
from pdd_engine.valves.optimise.draft import Draft
from pdd_engine.valves.optimise.fixed import WarmStart
from pdd_engine.valves.optimise.laws import values_of
from pdd_engine.valves.optimise.objective import Objective
from pdd_engine.valves.optimise.optimiser import Optimiser
from pdd_engine.valves.optimise.problem import Candidate, Problem
from pdd_engine.valves.optimise.settable import by_step, settable_forms
from pdd_engine.valves.service import Service

PERIODS, POINTS = 2, 5


class _FixedOptimum(NamedTuple):
    value: float  # as the search found it, before it was made robust
    solved: Solved


class SchemeSolver:
    """Schemes on the same valves share an optimiser, so a freer control never does worse.

    A solver that is `comparing` choices of valves leaves each fixed optimum as it is found.
    """

    def __init__(self, setup: Setup, comparing: bool = False) -> None:
        self.setup, self._comparing = setup, comparing
        self._optimisers: dict[tuple, Optimiser] = {}
        # Fixed settings that a scheme gives: later searches on the same valves start there too.
        self._given_fixed: dict[tuple, WarmStart] = {}
        self._confirmed: dict[tuple, list[Solved]] = {}
        self._fixed: dict[tuple, _FixedOptimum] = {}

    def solve_all(self, plans: Sequence[Plan]) -> list[Solved]:
        solved = {each.name: each for each in self.solve_each(plans)}
        return [solved[plan.scheme.label] for plan in plans]

    def solve_each(self, plans: Sequence[Plan]) -> Iterator[Solved]:
        """From the least free to the most."""

        def freedom(plan: Plan) -> tuple[bool, int, bool]:
            return plan.scheme.settings is None, CONTROLS.index(plan.scheme.control), plan.is_free

        return map(self.solve, sorted(plans, key=freedom))

    def solve(
        self, plan: Plan, service: Service | None = None, warm_start: WarmStart | None = None
    ) -> Solved:
        """`service` has tighter limits to optimise for, and `warm_start` good fixed settings."""
        verb = "Optimising" if plan.scheme.settings is None else "Simulating"
        announce(f'{verb} scheme "{plan.scheme.label}"')
        try:
            with located(plan.place):
                if not (plan.sites or plan.closed):
                    raise InputError(
                        "there is no valve to set. Add a [[valve]] with id or pipe, or a [[pump]]."
                    )
                installation = install(self.setup.baseline, plan.sites, plan.closed)
                if split := self.setup.baseline.published_split:
                    once = partial(self._solve, plan, service=service, shared=False)
                    return solve_as_published(split, installation, once)
                return self._solve(plan, installation, service, service is None, warm_start)
        except ComputationError as error:
            raise ComputationError(prefixed(f"{plan.place}: ", error.message)) from None

    def _solve(
        self,
        plan: Plan,
        installation: Installation,
        service: Service | None,
        shared: bool,
        warm_start: WarmStart | None = None,
    ) -> Solved:
        if not plan.sites:
            return self.confirm(plan, installation, ())
        key = (plan.sites, plan.closed, plan.scheme.objective)

        def optimiser_for_plan() -> Optimiser:
            problem = problem_of(self.setup, plan, installation, service)
            if not shared:
                return _optimiser(problem, warm_start)
            if key not in self._optimisers:
                self._optimisers[key] = _optimiser(problem, self._given_fixed.get(key, warm_start))
            return self._optimisers[key]

        if plan.scheme.settings is None:
            optimiser = optimiser_for_plan()
            if plan.sensors:
                optimiser.check_sensors(plan.sensors)
            draft = Draft(optimiser.problem, optimise(optimiser, plan))
            earlier = self._confirmed.setdefault(key, []) if shared else []
            draft = self._simple(plan, draft)
            fixed = self._fixed.get(key) if shared else None
            if fixed and _is_flat(plan, draft, fixed.value):
                return replace(fixed.solved, plan=plan)
            solved = self._settle(plan, optimiser, self._robust(plan, draft).optimum, earlier)
            earlier.append(solved)
            if shared and plan.scheme.control == "fixed":
                self._fixed[key] = _FixedOptimum(draft.optimum.value, solved)
            return solved
        if plan.sensors:
            optimiser_for_plan().check_sensors(plan.sensors)
        laws = read_laws(plan, given_settings(plan), installation.case, installation.valves)
        solved = self.confirm(plan, installation, laws)
        if shared and plan.scheme.control == "fixed":
            self._given_fixed[key] = WarmStart(values_of(laws))
            self._confirmed.setdefault(key, []).append(solved)
        return solved

    def _simple(self, plan: Plan, draft: Draft) -> Draft:
        """A mathematical optimum, less what is not worth building."""
        is_kept = plan.is_free or (self._comparing and plan.scheme.control == "fixed")
        if is_kept or not draft.optimum.feasible:
            return draft
        prices = self.setup.scenario.prices
        worth = partial(self._worth, plan) if prices and prices.controller else None
        return simplified(draft, worth, kept=plan.sensors)

    def _robust(self, plan: Plan, draft: Draft) -> Draft:
        """The nearest optimum that is sound, and holds on all days."""
        if not draft.optimum.feasible:
            return draft
        draft = sound(draft)
        if self.setup.is_bound_beyond and (
            replay := Replay.of(self.setup, plan, draft.optimum.laws)
        ):
            draft = for_all_days(replay, draft)
        return draft

    def _worth(self, plan: Plan, draft: Draft) -> float:
        optimum = draft.optimum
        solved = Solved(
            plan, draft.problem.installation, optimum.laws, optimum.result, (), optimum.fires
        )
        money = money_of(self.setup, solved, saving_of(self.setup, solved))
        return money.net_present_value if money else 0.0

    def _settle(
        self, plan: Plan, optimiser: Optimiser, optimum: Candidate, earlier: Sequence[Solved]
    ) -> Solved:
        """The first form of an optimum that a plain simulation confirms.

        Should a control that this one contains have come out as well, its settings are taken.
        """
        problem, is_fixed = optimiser.problem, plan.scheme.control == "fixed"
        forms = settable_forms(optimiser, optimum, is_fixed)
        best = self._first_confirmed(plan, problem.installation, forms)

        def value(solved: Solved) -> float:
            return problem.objective.value(solved.result)

        def is_sound(solved: Solved) -> bool:
            return not solved.violations and not any(fragilities(solved, self.setup.service))

        contained = [
            each for each in earlier if plan.is_free or each.plan.scheme.control == "fixed"
        ]
        for other in () if plan.sensors else sorted(contained, key=value):
            # A scheme that is left with no controller is the fixed one, and no rival to it.
            is_flat = not any(law.needs_controller for law in best.laws)
            to_beat = value(best) + (NEGLIGIBLE if is_flat and not is_fixed else 0.0)
            if value(other) >= to_beat and is_sound(best):
                break
            with suppress(ComputationError):
                laws = by_step(problem, other.laws, other.result) if plan.is_free else other.laws
                if is_sound(taken := self.confirm(plan, problem.installation, laws)):
                    best = taken
        return best

    def _first_confirmed(
        self, plan: Plan, installation: Installation, forms: Iterable[Sequence[ValveLaw]]
    ) -> Solved:
        """Or, if all break a limit, the first that has a solution."""
        first, failure = None, ComputationError()
        for laws in forms:
            try:
                solved = self.confirm(plan, installation, laws)
            except ComputationError as error:
                failure = error
                continue
            if not solved.violations:
                return solved
            first = first or solved
        if first is None:
            raise failure
        return first

    def confirm(self, plan: Plan, installation: Installation, laws: Sequence[ValveLaw]) -> Solved:
        case, service = installation.case.with_laws(laws), self.setup.service
        result = solve(case, self.setup.engine, EVERY_STEP)
        fires = service.fire_checks(case)
        violations = list(service.violations(installation, result))
        violations += [breach for check in fires for breach in check.violations()]
        solved = Solved(plan, installation, tuple(laws), result, tuple(violations), fires)
        return replayed(self.setup, solved) if self.setup.is_bound_beyond else solved


def _is_flat(plan: Plan, draft: Draft, fixed_value: float) -> bool:
    """Whether a freer control has come to no more than the fixed optimum."""
    optimum = draft.optimum
    if plan.is_free or plan.sensors or not optimum.feasible:
        return False
    has_controller = any(law.needs_controller for law in optimum.laws)
    return not has_controller and optimum.value > fixed_value - NEGLIGIBLE


def replayed(setup: Setup, solved: Solved) -> Solved:
    """With what it does on all days, if it keeps the limits on those of the study."""
    if solved.violations or solved.replayed:
        return solved
    if (replay := Replay.of(setup, solved.plan, solved.laws)) is None:
        return solved
    found = replay.judged(solved.laws)
    return replace(solved, replayed=found, violations=found.violations)


def problem_of(
    setup: Setup, plan: Plan, installation: Installation, service: Service | None = None
) -> Problem:
    prices, service = setup.scenario.prices, service or setup.search_service
    tariff = (prices.production, prices.sale) if prices else (0.0, 0.0)
    objective = Objective.named(plan.scheme.objective, service.baseline, *tariff)
    return Problem(installation, service, objective)


def _optimiser(problem: Problem, warm_start: WarmStart | None) -> Optimiser:
    optimiser = Optimiser(problem, warm_start)
    if not problem.service.fires or optimiser.fixed.feasible:
        return optimiser
    relaxed = without_hopeless_hydrants(problem)
    return Optimiser(relaxed, warm_start) if relaxed else optimiser


def optimise(optimiser: Optimiser, plan: Plan) -> Candidate:
    """The optimum under a plan's control."""
    scheme = plan.scheme
    if scheme.control == "time":
        return optimiser.time(scheme.periods or PERIODS)
    if scheme.control == "flow":
        return optimiser.flow(scheme.points or POINTS)
    if plan.sought:
        return optimiser.closed_loop(plan.sensors, plan.sought)
    return optimiser.pressure(plan.sensors) if scheme.control == "pressure" else optimiser.fixed
