"""The model on which choices are tried."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from pdd_engine.baseline.solve import Baseline
from pdd_engine.engines.case import Case
from pdd_engine.engines.solve import solve
from pdd_engine.jobs.place.choices import Choice, NewValve
from pdd_engine.jobs.place.few_steps import hourly_day, only_at, telling_moments
from pdd_engine.model.arrays import BoolArray
from pdd_engine.model.network import LinkKind, Network
from pdd_engine.model.result import EVERY_STEP
from pdd_engine.schemes.age.stagnation import is_idled
from pdd_engine.valves.installation import Site, facing, install
from pdd_engine.valves.optimise.objective import Objective
from pdd_engine.valves.optimise.problem import HOPELESS_BREACH, Candidate, Problem, Rank
from pdd_engine.valves.service import Service

SMALL_NETWORK, LARGE_NETWORK = 100, 1000  # links
PRECISION, MOST_MOVES = 0.003, 20  # of a trial's search; the precision is in m


@dataclass(frozen=True, eq=False)
class CoarseModel:
    """What all trials share. `sites` and `closed` are the scenario's own."""

    baseline: Baseline
    service: Service
    objective: Objective
    sites: tuple[Site, ...]
    closed: tuple[int, ...]
    forward: BoolArray  # which way each pipe flows in the real baseline
    rougher: "CoarseModel | None" = None  # for screening
    # The tanks that a choice must keep in use: all, or those that the scenario's own valves do.
    tanks_in_use: BoolArray | bool = True

    @classmethod
    def of(cls, baseline: Baseline, problem: Problem) -> "CoarseModel":
        """From the real baseline, and the problem of the scenario's own valves."""
        model = cls._on(hourly_day(baseline.case), baseline, problem)
        if problem.service.fires or len(model.network.links) < LARGE_NETWORK:
            return model
        if not (moments := telling_moments(model.baseline.result)):
            return model
        rougher = cls._on(only_at(model.baseline.case, moments), baseline, problem)
        return replace(model, rougher=rougher)

    @classmethod
    def _on(cls, case: Case, baseline: Baseline, problem: Problem) -> "CoarseModel":
        result, installed = solve(case, "native", EVERY_STEP), problem.installation
        sites = tuple(facing(baseline, site) for site in installed.sites)
        fires = tuple(rule.on(case) for rule in problem.service.fires)
        return cls(
            Baseline(case, result),
            Service.of(result, problem.service.wanted, fires, problem.service.storage.settled),
            problem.objective,
            sites,
            installed.closed,
            baseline.result.per_day(baseline.result.tables.flow) >= 0,
        )

    @property
    def network(self) -> Network:
        return self.baseline.case.network

    @property
    def is_small(self) -> bool:
        """Then trials are cheap enough to look for more than one optimum each."""
        return len(self.network.links) <= SMALL_NETWORK

    def rank(self, candidate: Candidate) -> Rank:
        """Cutting a tank off often saves most, but that is not a valve's saving."""
        if (is_idled(self.baseline.result, candidate.result) & self.tanks_in_use).any():
            return Rank(HOPELESS_BREACH, candidate.value)
        return candidate.rank

    def site(self, valve: NewValve) -> Site:
        """A new valve as a PRV to install."""
        links = self.network.links
        toward = (links.end if valve.forward else links.start)[valve.pipe]
        return Site(links.id[valve.pipe], valve.pipe, LinkKind.PRV, int(toward))

    def problem(self, choice: Choice) -> Problem:
        """That of setting the scenario's valves together with those of a choice."""
        return self.problems([choice])[0]

    def problems(self, choices: Sequence[Choice]) -> list[Problem]:
        """For choices that close the same pipes, all on one network, which is laid out once.

        In each, the others' valves are there too, but wide open.
        """
        new = sorted({valve for choice in choices for valve in choice.valves})
        sites = self.sites + tuple(map(self.site, new))
        whole, own = install(self.baseline, sites, self.closed + choices[0].closed), len(self.sites)
        problems = []
        for choice in choices:
            used = [*range(own), *(own + new.index(valve) for valve in choice.valves)]
            installation = replace(
                whole,
                sites=tuple(sites[number] for number in used),
                valves=tuple(whole.valves[number] for number in used),
            )
            problems.append(
                Problem(installation, self.service, self.objective, PRECISION, MOST_MOVES)
            )
        return problems
