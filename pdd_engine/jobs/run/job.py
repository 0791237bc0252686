"""Everything that `pdd run` does for a scenario, in order."""

from pdd_engine.engines.background import background
from pdd_engine.engines.workers import Workers
from pdd_engine.jobs.run.summary import RunOutcome, RunSummary
from pdd_engine.jobs.run.sweep import sweep_cases, with_sweep
from pdd_engine.jobs.run.uncertainty import check_uncertainty, reliable, with_bands
from pdd_engine.report.cases.examiner import Examiner
from pdd_engine.report.cases.outcome import cases_outcome
from pdd_engine.report.cases.recommendation import with_recommendation
from pdd_engine.scenario.setup import Setup, Source, check_limit
from pdd_engine.schemes.plans import find_plans
from pdd_engine.schemes.solve import SchemeSolver


def run_scenario(source: Source, engine: str, workers: Workers) -> RunOutcome:
    check_keys(source)
    setup = Setup.of(source, engine)
    check_limit(setup)
    return run_schemes(setup, workers)


def check_keys(source: Source) -> None:
    """Refuse what can be seen to be wrong before anything is simulated."""
    find_plans(source)
    sweep_cases(source)
    check_uncertainty(source)


def run_schemes(setup: Setup, workers: Workers) -> RunOutcome:
    plans, solved = find_plans(setup.source), {}
    with background(workers.count) as spare:
        examiner = Examiner(setup, spare)
        for each in SchemeSolver(setup).solve_each(plans):
            solved[each.name] = reliable(setup, each, workers)
            examiner.begin(solved[each.name])
        schemes = [solved[plan.scheme.label] for plan in plans]
        cases = cases_outcome(setup, schemes, examiner=examiner)
    outcome = cases.with_summary(RunSummary(**vars(cases.summary)))
    if setup.scenario.uncertainty:
        outcome = with_bands(outcome, workers)
    if setup.scenario.sweep:
        outcome = with_sweep(outcome, workers)
    return with_recommendation(outcome)
