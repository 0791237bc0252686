"""The outcome of a baseline and its solved schemes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

from pdd_engine.model.messages import Message, distinct, joined, phrase
from pdd_engine.model.progress import announce
from pdd_engine.report.cases.examiner import Examiner
from pdd_engine.report.cases.files import CaseFiles
from pdd_engine.report.cases.hydrants import Surveys, hydrant_csv, surveys_of
from pdd_engine.report.cases.summary import (
    BaselineSummary,
    CasesSummary,
    SchemeSummary,
    baseline_brief,
    ranking,
    scheme_brief,
)
from pdd_engine.report.cases.supply import least_supply_hours, supply_frame
from pdd_engine.report.cases.warnings import energy_notes, scheme_warnings
from pdd_engine.report.cases.water_age import age_findings
from pdd_engine.report.cases.zones import zone_summaries
from pdd_engine.report.csv_table import CsvTable
from pdd_engine.report.last_check import CHECK_THE_MODEL, refuse_if_any
from pdd_engine.report.outcome import Outcome
from pdd_engine.scenario.setup import Setup
from pdd_engine.schemes.age.study import only_ages
from pdd_engine.schemes.audit import balance_faults, scheme_faults
from pdd_engine.schemes.commissioning import Commissioning
from pdd_engine.schemes.duty import duties_of
from pdd_engine.schemes.sizing.scheme import sizes_of
from pdd_engine.schemes.solved import Solved
from pdd_engine.schemes.worth import saving_of

Summary_co = TypeVar("Summary_co", bound=CasesSummary, covariant=True)
Extended = TypeVar("Extended", bound=CasesSummary)


@dataclass(frozen=True, kw_only=True, eq=False)
class CasesOutcome(Outcome[Summary_co]):
    """`solved` has each scheme or placement by the name of its case.

    `unconfirmed` says, by case, where EPANET does not give its pressures.
    """

    setup: Setup
    solved: Mapping[str, Solved]
    surveys: Surveys
    unconfirmed: Mapping[str, Sequence[Message]]
    commissioning: Commissioning | None = None

    def with_summary(self, summary: Extended) -> "CasesOutcome[Extended]":
        """The same cases under a job's own, longer summary."""
        fields = dict(vars(self))
        fields["summary"] = summary
        return CasesOutcome(**fields)


def cases_outcome(
    setup: Setup,
    schemes: Sequence[Solved],
    command: str = "run",
    examiner: Examiner | None = None,
) -> CasesOutcome[CasesSummary]:
    """Values and ranks the schemes, and confirms each one's exported model in EPANET."""
    examiner = examiner or Examiner(setup)
    schemes = _audited(setup, schemes)
    for solved in schemes:
        examiner.begin(solved)
    announce("Pricing the limits")
    examiner.finish()
    schemes = [examiner.ages.judged(examiner.replayed(solved)) for solved in schemes]
    ages = age_findings(examiner.ages, schemes)
    announce("Checking the exported models in EPANET")
    before = setup.baseline.result
    cases, zones = CaseFiles(setup.scenario.crs), zone_summaries(before)
    folder = cases.add_baseline(setup.baseline.case, before, zones, examiner.export())
    baseline = BaselineSummary(
        **vars(baseline_brief(setup)),
        least_supply_hours=least_supply_hours(before),
        zones=zones,
        folder=folder,
        water_age=ages.baseline,
    )
    summaries, warnings = {}, [*setup.warnings, *energy_notes(setup)]
    for solved in schemes:
        zones, later = zone_summaries(solved.result, before), solved.replayed
        findings = examiner.findings(solved)
        summaries[solved.name] = SchemeSummary(
            **vars(scheme_brief(setup, solved)),
            duties=duties_of(solved),
            sizes=sizes_of(solved, setup.source.catalogue),
            least_supply_hours=least_supply_hours(solved.result),
            zones=zones,
            fragile=findings.fragile,
            fire_at_other_hours=findings.fire_at_other_hours,
            all_days_leakage_saving_m3_day=later.leakage_saving_m3_day if later else None,
            binding=findings.binding,
            folder=cases.add_scheme(solved, zones, examiner.export(solved)),
            water_age=ages.schemes.get(solved.name),
        )
        warnings += scheme_warnings(setup, solved, summaries[solved.name])
    surveys = surveys_of(setup, schemes)
    for name in surveys:
        own = summaries[name].folder if name in summaries else folder
        cases.tables[f"{own}/hydrants.csv"] = hydrant_csv(surveys, name, before.network)
    if len(hours := supply_frame(cases.results)):
        cases.tables["supply_hours.csv"] = CsvTable(hours, units=dict.fromkeys(hours))
    return CasesOutcome(
        command=command,
        title=setup.source.title,
        summary=CasesSummary(
            engine=setup.engine,
            network=setup.source.network.name,
            duration_s=setup.baseline.case.duration,
            baseline=baseline,
            schemes=summaries,
            ranking=ranking(summaries),
        ),
        caveats=setup.caveats,
        warnings=distinct(warnings + ages.warnings + cases.warnings),
        tables=cases.tables | ages.tables,
        files=cases.files,
        layers=tuple(cases.layers),
        inputs=setup.source.inputs,
        results=cases.results,
        failure=_failure(schemes),
        setup=setup,
        solved={solved.name: solved for solved in schemes},
        surveys=surveys,
        unconfirmed=cases.unconfirmed,
    )


def _audited(setup: Setup, schemes: Sequence[Solved]) -> list[Solved]:
    """An answer that fails the last check is an error. A lesser scheme only loses its place."""
    refuse_if_any(balance_faults(setup.baseline.result), "The baseline", CHECK_THE_MODEL)
    savings = {solved.name: saving_of(setup, solved) for solved in schemes if not solved.violations}
    best = max(savings, key=lambda name: savings[name].leakage_saving_m3_day, default=None)
    audited = []
    for solved in schemes:
        faults = (
            [] if solved.violations else list(scheme_faults(setup, solved, savings[solved.name]))
        )
        if solved.name == best:
            refuse_if_any(faults, f'Scheme "{best}"', CHECK_THE_MODEL)
        audited.append(replace(solved, violations=(*solved.violations, *faults)))
    return audited


def _failure(schemes: Sequence[Solved]) -> Message | None:
    optimised = [solved for solved in schemes if solved.optimised]
    if not optimised or not all(solved.violations for solved in optimised):
        return None
    broken = joined("; ", optimised[0].violations)
    if only_ages(optimised[0]):
        return phrase("No scheme keeps the limits: {broken}.", broken=broken)
    return phrase("No setting keeps the limits: {broken}.", broken=broken)
