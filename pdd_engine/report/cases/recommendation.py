"""Which scheme to build, and what goes with it: its checklist and its commissioning."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import TypeVar

from pdd_engine.engines.epanet.islands import with_islands_tied
from pdd_engine.engines.solve import solve
from pdd_engine.export.plain import as_plain_network
from pdd_engine.export.timetables import with_lead
from pdd_engine.files.inp.write import inp_text
from pdd_engine.model.progress import announce
from pdd_engine.model.result import EVERY_STEP
from pdd_engine.report.cases.checklist import checklist
from pdd_engine.report.cases.commissioning import steps_csv
from pdd_engine.report.cases.outcome import CasesOutcome
from pdd_engine.report.cases.sizing import sizing_warnings
from pdd_engine.report.cases.summary import LEAST_SAVING, CasesSummary, SchemeSummary, is_as_good
from pdd_engine.schemes.age.stagnation import is_idled
from pdd_engine.schemes.commissioning import commissioning_of
from pdd_engine.schemes.replay import Replay
from pdd_engine.schemes.solved import Solved

Summary = TypeVar("Summary", bound=CasesSummary)

CLEARLY_WORSE = 0.5  # m


def with_recommendation(outcome: CasesOutcome[Summary]) -> CasesOutcome[Summary]:
    """The last step of a job, since it needs the chances of a breach."""
    schemes, chances = outcome.summary.by_name, _allowed_chances(outcome.solved)
    fit = [name for name in outcome.summary.ranking if _is_fit(schemes[name], chances[name])]
    fit = [name for name in fit if keeps_tanks_in_use(outcome, name)] or fit
    simplest = _simplest_of_the_best(_safe_later(fit, outcome.solved), schemes)
    summary = replace(outcome.summary, recommended=simplest)
    if summary.recommended:
        outcome = _with_commissioning(outcome, outcome.solved[summary.recommended])
        outcome = _with_all_days(outcome, schemes[summary.recommended].folder, summary.recommended)
    if name := summary.leader:
        checks = checklist(outcome, outcome.solved[name], schemes[name], chances[name])
        summary = replace(summary, checklist=tuple(checks))
        needs = sizing_warnings(name, schemes[name].sizes)
        outcome = replace(outcome, warnings=(*outcome.warnings, *needs))
    return replace(outcome, summary=summary)


def _allowed_chances(solved: Mapping[str, Solved]) -> dict[str, float | None]:
    """A scheme that asks for no reliability is held to the least that any other asks for."""
    asked = {name: each.plan.scheme.reliability for name, each in solved.items()}
    least = min(filter(None, asked.values()), default=None)
    return {name: least and 1 - (own or least) for name, own in asked.items()}


def _is_fit(scheme: SchemeSummary, allowed_chance: float | None) -> bool:
    if allowed_chance and scheme.uncertainty and not scheme.uncertainty.keeps(allowed_chance):
        return False
    # Where water is short, what no longer leaks goes to customers, and the input does not fall.
    saves = max(scheme.saving.saving_m3_day, scheme.saving.leakage_saving_m3_day) >= LEAST_SAVING
    return saves and scheme.feasible and scheme.buildable and not scheme.fragile


def keeps_tanks_in_use(outcome: CasesOutcome[Summary], name: str) -> bool:
    return not is_idled(outcome.setup.baseline.result, outcome.solved[name].result).any()


def _safe_later(names: list[str], solved: Mapping[str, Solved]) -> list[str]:
    """A scheme gives way to one that falls clearly less short on the days that were not studied."""
    short = {name: _later_shortfall(solved[name]) for name in names}
    least = min(short.values(), default=0.0)
    return [name for name in names if short[name] <= least + CLEARLY_WORSE]


def _simplest_of_the_best(names: list[str], schemes: Mapping[str, SchemeSummary]) -> str | None:
    """Where equipment has no price, the ranking would buy it for any gain, however small."""
    if not names:
        return None
    best = schemes[names[0]]
    if best.money and best.money.cost:
        return names[0]
    as_good = [name for name in names if is_as_good(schemes[name], best)]
    return min(as_good, key=lambda name: schemes[name].devices)


def _later_shortfall(solved: Solved) -> float:
    if solved.replayed is None:
        return 0.0
    tightest = solved.replayed.tightest
    return max(-tightest.slack, 0.0) if tightest else math.inf


def _with_commissioning(outcome: CasesOutcome[Summary], solved: Solved) -> CasesOutcome[Summary]:
    announce("Planning the commissioning")
    steps = commissioning_of(outcome.setup, solved)
    tables = {**outcome.tables, "commissioning.csv": steps_csv(steps, solved)}
    return replace(outcome, commissioning=steps, tables=tables)


def _with_all_days(outcome: CasesOutcome[Summary], folder: str, name: str) -> CasesOutcome[Summary]:
    """The EPANET files that show the limits kept on the days that were not studied."""
    setup, solved, days = outcome.setup, outcome.solved[name], outcome.setup.all_days
    replay = Replay.of(setup, solved.plan, solved.laws) if setup.is_bound_beyond else None
    if not (replay and days and days.baseline and solved.replayed and solved.replayed.tightest):
        return outcome
    case, files = replay.case(solved.laws), dict(outcome.files)
    for where, network in (
        ("baseline", as_plain_network(days.baseline.case, days.baseline.result, "baseline")),
        (folder, with_lead(as_plain_network(case, solve(case, keep=EVERY_STEP), name), case)),
    ):
        files[f"{where}/all_days.inp"] = inp_text(with_islands_tied(network))
    return replace(outcome, files=files)
