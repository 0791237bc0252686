"""`pdd place`: search, confirm, value, and write a scenario for each number of valves."""

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pdd_engine.engines.background import background
from pdd_engine.engines.workers import Workers
from pdd_engine.jobs.place.feeds import newly_single_fed
from pdd_engine.jobs.place.placing import Placing
from pdd_engine.jobs.place.scenario_file import scenario_text
from pdd_engine.jobs.place.summary import PlacementSummary, PlaceOutcome, PlaceSummary
from pdd_engine.model.errors import (
    InputError,
    counted,
    listing,
)
from pdd_engine.model.messages import (
    Message,
    message,
)
from pdd_engine.report.cases.examiner import Examiner
from pdd_engine.report.cases.outcome import cases_outcome
from pdd_engine.report.cases.recommendation import with_recommendation
from pdd_engine.scenario.setup import Source, check_limit
from pdd_engine.schemes.solved import Solved
from pdd_engine.schemes.worth import NO_SAVING, saving_of

MOST_VALVES = 50


def place_scenario(
    source: Source, count: int, engine: str, workers: Workers, time_limit: float | None
) -> PlaceOutcome:
    deadline = time.monotonic() + (np.inf if time_limit is None else time_limit)
    if not 1 <= count <= MOST_VALVES:
        raise InputError(f"the number of valves must lie between 1 and {MOST_VALVES}, not {count}.")
    placing = Placing(source, engine)
    check_limit(placing.setup)
    placed = placing.find(count, workers, deadline, keep_if_interrupted=True)
    with background(workers.count) as spare:
        return _outcome(placing, placed, Examiner(placing.setup, spare, placing.ages))


def _outcome(placing: Placing, placed: list[Solved], examiner: Examiner) -> PlaceOutcome:
    cases = cases_outcome(placing.setup, placed, "place", examiner)
    placements, files = [], dict(cases.files)
    for solved in placed:
        new, scheme = placing.new_sites(solved), cases.summary.schemes[solved.name]
        closed = placing.source.network.find_pipes(scheme.closed_pipes).tolist()
        placement = PlacementSummary(
            **vars(scheme),
            name=solved.name,
            valves=len(new),
            pipes=tuple(site.name for site in new),
            single_feed=tuple(newly_single_fed(placing.source.network, closed)) if closed else (),
        )
        placements.append(placement)
        files[f"{placement.folder}/scenario.toml"] = scenario_text(placing.source, solved, new)
    summary = PlaceSummary(
        **vars(replace(cases.summary, schemes={})),
        placement=tuple(placements),
        saving_without_new_m3_day=_saving_without_new(placing),
    )
    warnings = (
        *placing.warnings,
        *placing.age_warnings(),
        *_warnings(placing, placed, summary),
        *(warning for warning in cases.warnings if warning.kind != "no_saving"),  # said once, above
    )
    outcome = replace(cases.with_summary(summary), files=files, warnings=warnings)
    return with_recommendation(outcome)


def _saving_without_new(placing: Placing) -> float:
    if not placing.plan.sites:
        return 0.0
    solved = placing.own_valves_only
    return 0.0 if solved.violations else saving_of(placing.setup, solved).saving_m3_day


def _warnings(placing: Placing, placed: list[Solved], summary: PlaceSummary) -> Iterator[Message]:
    for case in summary.placement:
        if case.single_feed:
            yield message(
                "single_feed",
                "With {case}, closing {pipes} leaves {junctions} with a single feed: {ids}.",
                case=case.name,
                pipes=listing(case.closed_pipes),
                junctions=counted(len(case.single_feed), "junction"),
                ids=listing(case.single_feed),
            )
    least = NO_SAVING * summary.baseline.leakage_m3_day
    if placed and summary.placement[-1].saving.leakage_saving_m3_day < least:
        reason = placing.why_no_saving(placed)
        yield message("no_saving", "New valves save nothing: {reason}.", reason=reason)
