"""The best 1, 2, ... new valves, each choice confirmed on the whole model."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import chain

import numpy as np

from pdd_engine.engines.workers import Workers
from pdd_engine.jobs.place.allowed_pipes import allowed_pipes
from pdd_engine.jobs.place.choices import Choice, NewValve, OptimisedChoice
from pdd_engine.jobs.place.coarse_model import CoarseModel
from pdd_engine.jobs.place.scenario_file import first_scheme_only
from pdd_engine.jobs.place.search import FINALISTS, Placer, TimeUpError
from pdd_engine.model.errors import (
    ComputationError,
    InputError,
    counted,
    listing,
    located,
)
from pdd_engine.model.messages import Message, daily_volume, message, phrase
from pdd_engine.model.network import NONE
from pdd_engine.model.progress import announce, listening
from pdd_engine.model.valves import ValveLaw
from pdd_engine.scenario.setup import Setup, Source
from pdd_engine.schemes.age.stagnation import idle_tanks, is_idled
from pdd_engine.schemes.age.study import AgeStudy
from pdd_engine.schemes.binding import what_binds
from pdd_engine.schemes.plans import Plan, find_plans, seeks_every_sensor
from pdd_engine.schemes.solve import SchemeSolver, problem_of
from pdd_engine.schemes.solved import Solved
from pdd_engine.schemes.worth import saving_of
from pdd_engine.valves.installation import Site, install
from pdd_engine.valves.optimise.fixed import WarmStart

NEAR = 0.15  # m: choices this close on the coarse model are told apart on the whole one
ENERGY_NOISE = 0.02  # of all pumping, by which a shift of the cycles may change it
MOST_KWH_PER_M3 = 2.0  # of water saved, where energy has no price; few treatment works use more
SPARE_TRIES = 10
AGE_TRIES = 12  # choices of each size that may be tried before one keeps max_age_rise
FEW_PIPES = 50  # a search over no more ends before processes would have paid for their start
WIDE_OPEN = 500.0  # m


class Placing:
    """A caller that gives `setup` spares solving the baseline again, and looks at `allowed`."""

    def __init__(self, source: Source, engine: str, setup: Setup | None = None) -> None:
        self.source = first_scheme_only(source)
        self.plan = find_plans(self.source)[0]
        with located(f"{source.path}, [placement]"):
            self.allowed = allowed_pipes(self.source, self.plan)
            if setup is None and not self.allowed.any():
                raise InputError("no pipe is left to put a valve on.")
        self.setup = setup or Setup.of(self.source, engine)
        self.solver = SchemeSolver(self.setup, comparing=True)
        self.ages = AgeStudy(self.setup)
        with located(self.plan.place):
            own = install(self.setup.baseline, self.plan.sites, self.plan.closed)
        self.problem = problem_of(self.setup, self.plan, own)
        self.coarse = CoarseModel.of(self.setup.baseline, self.problem)
        self.warnings: list[Message] = []
        self.too_old: list[Solved] = []  # choices that lost on water age alone
        self._placer: Placer | None = None

    def find(
        self,
        count: int,
        workers: Workers,
        deadline: float,
        effort: float = 1.0,
        keep_if_interrupted: bool = False,
    ) -> list[Solved]:
        """The best of each size. Ctrl-C is passed on, unless some are found and are to be kept."""
        if count > (available := int(self.allowed.sum())):
            self.warnings.append(
                message(
                    "few_pipes", "Only {pipes} can take a valve.", pipes=counted(available, "pipe")
                )
            )
        count, may_close = min(count, available), self.source.scenario.placement.close_pipes
        placed: list[Solved] = []
        if self.source.network.tanks and (self.plan.sites or self.plan.closed):
            with suppress(ComputationError), listening(None):
                in_use = ~is_idled(self.setup.baseline.result, self.own_valves_only.result)
                self.coarse = replace(self.coarse, tanks_in_use=in_use)
        with workers.sharing(self.coarse, mostly_python=available > FEW_PIPES) as mapper:
            placer = Placer(self.coarse, self.allowed, may_close, count, mapper, deadline, effort)
            self._placer = placer
            try:
                for size in range(1, count + 1):
                    placer.search(size)
                    if not (best := self._confirm(placer, size, FINALISTS, placed)):
                        self.warnings.append(
                            message(
                                "no_placement",
                                "No {valves} keep the limits.",
                                valves=counted(size, "new valve"),
                            )
                        )
                        break
                    placed.append(best)
                return placed
            except TimeUpError:
                interrupted = False
            except KeyboardInterrupt:
                if not keep_if_interrupted:
                    raise
                interrupted = True
        size = len(placed) + 1
        if placer.best(size) and (best := self._confirm(placer, size, 1, placed)):
            placed.append(best)
        if interrupted and not placed:
            raise KeyboardInterrupt
        self.warnings.append(_cut_short(size, count, interrupted))
        return placed

    def _confirm(self, placer: Placer, size: int, most: int, placed: list[Solved]) -> Solved | None:
        """The best of the coarse model's leaders, under the scheme's own control."""
        announce(f"Placing valve {size} of {placer.most}", "confirming the best choices")
        leaders = placer.best(size, most)
        near = [found for found in leaders if found.rank.value < leaders[0].rank.value + NEAR]
        with listening(None):
            before = placed[-1] if placed else None
            ranked = sorted(filter(None, map(self._solved, near)), key=self._rank)
            tries = FINALISTS if self.ages.limit is None else AGE_TRIES
            rest = placer.best(size, tries if most > 1 else 1)[len(near) :]
            best = self._first_fit(chain(ranked, filter(None, map(self._solved, rest))), before)
            if (
                best is None
                or best.violations
                or (before and self._rank(best) > self._rank(before))
            ):
                spare = self._with_idle_valve(before or self.own_valves_only)
                best = min(filter(None, (best, spare)), key=self._rank, default=None)
        return None if best is None or best.violations else best

    def _first_fit(self, choices: Iterable[Solved], before: Solved | None) -> Solved | None:
        """The first that keeps all limits. Age is too slow to find for more than a few."""
        for solved in choices:
            if solved.violations or self._idles_a_tank(solved):
                continue
            if not self._only_pumps_harder(solved, before):
                if not (judged := self.ages.judged(solved)).violations:
                    return solved
                self.too_old.append(judged)
        return None

    def _idles_a_tank(self, solved: Solved) -> bool:
        idled = is_idled(self.setup.baseline.result, solved.result)
        return bool((idled & self.coarse.tanks_in_use).any())

    def _only_pumps_harder(self, solved: Solved, before: Solved | None) -> bool:
        """Whether one more valve costs more in pumping than its water is worth."""
        setup, prices = self.setup, self.setup.scenario.prices
        if not (pumping := setup.baseline.result.daily.energy_kwh_day):
            return False
        now, was = (saving_of(setup, each) for each in (solved, before or self.own_valves_only))
        more_energy = was.energy_saving_kwh_day - now.energy_saving_kwh_day
        water = max(now.leakage_saving_m3_day - was.leakage_saving_m3_day, 0.0)
        if more_energy < ENERGY_NOISE * pumping:
            return False
        if prices and now.energy_saving_per_day is not None:
            cost = (was.energy_saving_per_day or 0.0) - now.energy_saving_per_day
            return cost > water * prices.production
        return more_energy > MOST_KWH_PER_M3 * water

    def _rank(self, solved: Solved) -> tuple[bool, float]:
        return bool(solved.violations), self.problem.objective.value(solved.result)

    def _plan(self, base: Plan, choice: Choice, size: int) -> Plan:
        closed, ids = base.closed + choice.closed, self.source.network.links.id
        update = {"name": counted(size, "valve"), "close": tuple(ids[list(closed)])}
        sites = base.sites + tuple(map(self.coarse.site, choice.valves))
        sought = base.sought
        if seeks_every_sensor(base.scheme, self.source.network):
            sought += tuple(range(len(base.sites), len(sites)))
        scheme = base.scheme.model_copy(update=update)
        return base._replace(scheme=scheme, sites=sites, closed=closed, sought=sought)

    def _solved(self, found: OptimisedChoice) -> Solved | None:
        plan = self._plan(self.plan, found.choice, len(found.choice.valves))
        warm_start = WarmStart(np.array(found.settings), explored=True)
        try:
            return SchemeSolver(self.setup, comparing=True).solve(plan, warm_start=warm_start)
        except ComputationError:
            return None

    @cached_property
    def own_valves_only(self) -> Solved:
        if self.plan.sites:
            return self.ages.judged(self.solver.solve(self.plan))
        return self.solver.confirm(self.plan, self.problem.installation, ())

    def _with_idle_valve(self, before: Solved) -> Solved | None:
        """One more valve, wide open on a pipe whose flow never turns, so that nothing changes."""
        flow, plan = before.result.tables.flow[:, : len(self.allowed)], before.plan
        steady = self.allowed & (flow.min(axis=0) * flow.max(axis=0) > 0)
        steady[[*plan.closed, *(site.link for site in plan.sites)]] = False
        order = np.flatnonzero(steady)[np.argsort(np.abs(flow[0, steady]), kind="stable")]
        size = len(plan.sites) - len(self.plan.sites) + 1
        for pipe in order[:SPARE_TRIES].tolist():
            wider = self._plan(plan, Choice((NewValve(pipe, bool(flow[0, pipe] > 0)),)), size)
            installation = install(self.setup.baseline, wider.sites, wider.closed)
            laws = [*before.laws, ValveLaw(NONE, np.array([WIDE_OPEN]))]
            pairs = zip(laws, installation.valves, strict=True)
            solved = self.solver.confirm(
                wider, installation, [replace(w, link=k) for w, k in pairs]
            )
            if not solved.violations:
                return self.ages.judged(solved)
        return None

    def age_warnings(self) -> Iterator[Message]:
        """The best choice of each size that was passed over."""
        firsts = {solved.name: solved for solved in reversed(self.too_old)}
        for solved in sorted(firsts.values(), key=lambda each: len(each.plan.sites)):
            yield message(
                "too_old",
                "The best choice of {valves} ({pipes}) was passed over: {breach}.",
                valves=solved.name,
                pipes=listing(
                    [*(s.name for s in self.new_sites(solved)), *solved.plan.scheme.close]
                ),
                breach=solved.violations[0],
            )

    def why_no_saving(self, placed: list[Solved]) -> Message:
        """What stops the valve that should pay most or, failing that, what binds at the end."""
        if self.too_old:
            return phrase("those that would save water break max_age_rise")
        if bridge := self._placer and self._placer.best_bridge():
            plan = self._plan(self.plan, bridge.choice, 1)
            installation = install(self.setup.baseline, plan.sites, plan.closed)
            pairs = zip(installation.valves, bridge.start, strict=True)
            laws = [ValveLaw(link, np.array([setting])) for link, setting in pairs]
            with suppress(ComputationError):
                cut = self.solver.confirm(plan, installation, laws)
                if harms := cut.violations or idle_tanks(self.setup.baseline.result, cut.result):
                    return phrase(
                        "there is pressure to spare behind {pipe}, and cutting it would save "
                        "{saving:,.1f}, but then {breach}",
                        pipe=plan.sites[-1].name,
                        saving=daily_volume(saving_of(self.setup, cut).leakage_saving_m3_day),
                        breach=harms[-1],
                    )
        if placed:
            return what_binds(self.setup, placed[-1])
        return phrase("every valve would break a limit")

    def new_sites(self, solved: Solved) -> tuple[Site, ...]:
        """Those of a placement that the scenario did not have."""
        return solved.plan.sites[len(self.plan.sites) :]


def _cut_short(size: int, count: int, interrupted: bool) -> Message:
    return message(
        "interrupted" if interrupted else "stopped",
        "The search was {how} while placing valve {number} of {count}. "
        "These are the best placements found until then.",
        how="interrupted, and stopped" if interrupted else "stopped",
        number=size,
        count=count,
    )
