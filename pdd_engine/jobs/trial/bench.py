"""A baseline that is solved once, and quick trials of alternatives against it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from pdd_engine.engines.native.moment import Moment
from pdd_engine.jobs.trial.alternative import Alternative, scenario_tables
from pdd_engine.model.arrays import FloatArray
from pdd_engine.model.messages import phrase
from pdd_engine.model.result import Result
from pdd_engine.report.cases.checklist import NOT_FRAGILE, SIZES, checklist
from pdd_engine.report.cases.outcome import CasesOutcome
from pdd_engine.report.cases.summary import (
    BaselineSummary,
    CasesSummary,
    Check,
    SchemeSummary,
    baseline_brief,
    scheme_brief,
)
from pdd_engine.scenario.setup import Setup, Source, check_limit
from pdd_engine.schemes.duty import duties_of
from pdd_engine.schemes.plans import find_plans
from pdd_engine.schemes.settings import given_settings, read_laws
from pdd_engine.schemes.solve import SchemeSolver
from pdd_engine.schemes.solved import Solved
from pdd_engine.valves.hydrant_survey import Survey
from pdd_engine.valves.installation import install

QUICK_FIRES = 1_000_000  # hydrants times links, up to which a trial tries them all
# The rules that one run of the study's days settles. Any other may yet break in the full job.
SETTLED_BY_ONE_RUN = {"Least pressure", "Valve limits", "Controllers", "Pays for itself"}
FIRE_RULE = "Fire flow"


@dataclass(frozen=True, eq=False)
class Trial:
    """One run of an alternative. Its figures are those of `pdd run`, which checks more.

    `setup` has the alternative as its only scheme, and lacks what was not tried.
    """

    alternative: Alternative
    setup: Setup
    solved: Solved
    tried_fires: bool

    @cached_property
    def summary(self) -> SchemeSummary:
        return SchemeSummary(
            **vars(scheme_brief(self.setup, self.solved)),
            duties=duties_of(self.solved),
            sizes={},
            least_supply_hours=None,
            zones=(),
            all_days_leakage_saving_m3_day=None,
            fragile=(),
            fire_at_other_hours=(),
            binding=(),
            folder="",
        )

    def checks(self) -> list[tuple[Check, bool]]:
        """The checklist, and of each line whether this trial has settled it."""
        settled = SETTLED_BY_ONE_RUN | ({FIRE_RULE} if self.tried_fires else set())
        lines = list(checklist(self._outcome(), self.solved, self.summary, None))
        duties = self.summary.duties.values()
        if any(not (each.is_closed_pipe or each.is_dropped or each.is_pump) for each in duties):
            place = [line.rule for line in lines].index(NOT_FRAGILE)
            lines.insert(place, Check(SIZES, "not checked", phrase("it takes the full job")))
        return [(line, line.state == "broken" or line.rule in settled) for line in lines]

    def _outcome(self) -> CasesOutcome[CasesSummary]:
        setup, name = self.setup, self.solved.name
        brief = vars(baseline_brief(setup))
        summary = CasesSummary(
            engine=setup.engine,
            network=setup.source.network.name,
            duration_s=setup.baseline.case.duration,
            baseline=BaselineSummary(**brief, least_supply_hours=None, zones=None, folder=""),
            schemes={name: self.summary},
            ranking=(name,),
        )
        return CasesOutcome(
            command="run",
            title=setup.source.title,
            summary=summary,
            setup=setup,
            solved={name: self.solved},
            surveys={},
            unconfirmed={},
        )


@dataclass(frozen=True, eq=False)
class Bench:
    """A scenario without its schemes, set up."""

    setup: Setup

    @classmethod
    def of(cls, source: Source) -> "Bench":
        setup = Setup.of(source)
        check_limit(setup)
        return cls(setup)

    @property
    def baseline(self) -> Result:
        return self.setup.baseline.result

    def set_up_for(self, alternatives: Sequence[Alternative]) -> Setup:
        """As for a scenario whose schemes they are."""
        return replace(self.setup, source=self.setup.source.changed(scenario_tables(alternatives)))

    def tried(self, alternative: Alternative) -> Trial:
        """On the days of the study alone, and with fires only where they take no time."""
        setup, service = self.set_up_for([alternative]), self.setup.service
        hydrants = sum(len(rule.need.hydrants) for rule in service.fires)
        tries_fires = hydrants * len(self.baseline.network.links) <= QUICK_FIRES
        if not tries_fires:
            service = replace(service, fires=())
        setup = replace(setup, service=service, all_days=None)
        (plan,), solver = find_plans(setup.source), SchemeSolver(setup)
        if not plan.sensors:
            return Trial(alternative, setup, solver.solve(plan), tries_fires)
        # `solve` would first search for an optimum, to see whether each valve governs its sensor.
        fitted = install(setup.baseline, plan.sites, plan.closed)
        laws = read_laws(plan, given_settings(plan), fitted.case, fitted.valves)
        return Trial(alternative, setup, solver.confirm(plan, fitted, laws), tries_fires)

    def spare_pressure(self, result: Result) -> FloatArray:
        """The least that each junction has above its limit in a run [m]."""
        return self.setup.service.pressure_slack(result).min(axis=0)

    def hydrants(self, trial: Trial | None) -> Survey | None:
        """What each can give in the first [[fire]], in a trial or else in the baseline."""
        if not self.setup.service.fires:
            return None
        rule = self.setup.service.fires[0]
        case = trial.solved.case if trial else self.setup.baseline.case
        return Survey.of(Moment(case, rule.need.time), rule.need, rule.demand)
