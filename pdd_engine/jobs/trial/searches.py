"""The best settings for an alternative, and the best new valves, with the best so far."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pdd_engine.engines.workers import Workers
from pdd_engine.jobs.place.choices import OptimisedChoice
from pdd_engine.jobs.place.placing import Placing
from pdd_engine.jobs.trial.alternative import Alternative, Keys, Regulator
from pdd_engine.jobs.trial.bench import Bench
from pdd_engine.model.errors import ComputationError, InputError, PddError, counted
from pdd_engine.model.messages import Message, joined, phrase
from pdd_engine.model.progress import listening, watching
from pdd_engine.scenario.setup import Setup
from pdd_engine.schemes.binding import what_binds
from pdd_engine.schemes.plans import BEST, find_plans
from pdd_engine.schemes.solve import POINTS, SchemeSolver
from pdd_engine.schemes.solved import Solved
from pdd_engine.schemes.worth import NO_SAVING, saving_of
from pdd_engine.valves.optimise.problem import Candidate, Rank

MOST_POINTS = 20
CLEAR_GAIN = 1e-3  # m of the objective, by which a candidate must lead to be shown


class Found(NamedTuple):
    """An alternative that keeps the limits on the days of the study, and what it saves."""

    alternative: Alternative
    leakage_saving_m3_day: float


class Findings(NamedTuple):
    found: tuple[Found, ...]
    notes: tuple[Message, ...] = ()


Progress = Callable[[Found], None]


def optimise(
    bench: Bench, alternative: Alternative, keep_form: bool, on_better: Progress
) -> Findings:
    """With `keep_form`, timetables keep their times and valves their sensors."""
    if not alternative.regulators:
        raise InputError("There is no valve to set. Click a pipe or a valve on the map.")
    setup = bench.set_up_for([alternative])
    (given,) = find_plans(setup.source)
    setup = _with_scheme(setup, _left_open(alternative, keep_form))
    (plan,), solver = find_plans(setup.source), SchemeSolver(setup)
    if alternative.control == "fixed":  # the search then starts there too, and does no worse
        with suppress(ComputationError):
            solver.solve(given)
    least = np.inf

    def watch(candidate: object) -> None:
        nonlocal least
        if not (isinstance(candidate, Candidate) and candidate.feasible):
            return
        if candidate.value > least - CLEAR_GAIN or any(law.is_free for law in candidate.laws):
            return
        solved = replace(tried, plan=plan, laws=candidate.laws, result=candidate.result)
        if found := _confirmed(bench, alternative.with_settings_of(solved)):
            least = candidate.value
            on_better(found)

    tried = bench.tried(alternative).solved
    with watching(watch):
        best = solver.solve(plan)
    if best.violations:
        broken = joined("; ", best.violations)
        raise ComputationError(phrase("No setting keeps the limits: {broken}.", broken=broken))
    found = _found(setup, alternative, best)
    if found.leakage_saving_m3_day >= NO_SAVING * bench.baseline.daily.leakage_m3_day:
        return Findings((found,))
    why = phrase("That is next to nothing: {reason}.", reason=what_binds(setup, best))
    return Findings((found,), (why,))


def suggest(bench: Bench, alternative: Alternative, count: int, on_better: Progress) -> Findings:
    """The best 1 to `count` new valves beside the alternative's own, all at fixed settings."""
    fixed = alternative.changed(control="fixed")
    setup = _with_scheme(bench.set_up_for([fixed]), _left_open(fixed, keep_form=False))
    placing = Placing(setup.source, setup.engine, setup)
    if not placing.allowed.any():
        raise InputError("No pipe is left to put a valve on.")
    leaders, most = dict[int, Rank](), 0.0

    def watch(optimum: object) -> None:
        nonlocal most
        if not (isinstance(optimum, OptimisedChoice) and (size := len(optimum.choice.valves))):
            return
        if size in leaders and optimum.rank >= leaders[size]:
            return
        leaders[size] = optimum.rank
        found = _confirmed(bench, _of_choice(bench, fixed, optimum))
        if found and found.leakage_saving_m3_day > most:
            most = found.leakage_saving_m3_day
            on_better(found)

    with watching(watch):
        placed = placing.find(count, Workers(), np.inf)
    # One more valve is offered only if it adds something.
    least, useful = NO_SAVING * bench.baseline.daily.leakage_m3_day, []
    own = placing.own_valves_only
    so_far = 0.0 if own.violations else saving_of(setup, own).leakage_saving_m3_day
    for solved in placed:
        named = fixed.changed(name=counted(len(placing.new_sites(solved)), "new valve"))
        if (found := _found(setup, named, solved)).leakage_saving_m3_day > so_far + least:
            useful.append(found)
            so_far = found.leakage_saving_m3_day
    if not useful:
        reason = placing.why_no_saving(placed)
        raise ComputationError(phrase("New valves would add nothing: {reason}.", reason=reason))
    return Findings(tuple(useful), (*placing.warnings, *placing.age_warnings()))


def _with_scheme(setup: Setup, scheme: Keys) -> Setup:
    return replace(setup, source=setup.source.changed({"scheme": [scheme]}))


def _left_open(alternative: Alternative, keep_form: bool) -> Keys:
    """Its [[scheme]], without settings."""
    scheme = alternative.scheme_table()
    tables = [each for each in scheme.pop("settings", {}).values() if not isinstance(each, float)]
    rows = max(map(len, tables), default=1)
    if alternative.control == "time":
        times = sorted({time for table in tables for time in table})
        scheme["periods"] = times if keep_form else max(rows, 2)
    elif alternative.control == "flow":
        scheme["points"] = min(max(rows, POINTS), MOST_POINTS)
    elif alternative.control == "pressure":
        kept = scheme["sensor"] if keep_form else {}
        scheme["sensor"] = dict.fromkeys(scheme["valves"], BEST) | kept
    return scheme


def _found(setup: Setup, alternative: Alternative, solved: Solved) -> Found:
    saving = saving_of(setup, solved).leakage_saving_m3_day
    return Found(alternative.with_settings_of(solved), saving)


def _confirmed(bench: Bench, alternative: Alternative) -> Found | None:
    """A search works on coarser models and fewer hydrants, so what it offers is tried first."""
    try:
        with watching(None), listening(None):
            trial = bench.tried(alternative)
    except PddError:
        return None
    saving = trial.summary.saving.leakage_saving_m3_day
    return Found(alternative, saving) if trial.summary.feasible else None


def _of_choice(bench: Bench, own: Alternative, optimum: OptimisedChoice) -> Alternative:
    network, choice = bench.baseline.network, optimum.choice
    links, new = network.links, []
    for pipe, forward in choice.valves:
        toward = network.nodes.id[links.end[pipe] if forward else links.start[pipe]]
        new.append(Regulator(keys={"pipe": links.id[pipe], "toward": toward}))
    pairs = zip((*own.regulators, *new), optimum.settings, strict=True)
    # Rounded up, a PRV's setting leaves no less pressure.
    settings = (
        each.changed(setting=float(np.ceil(100 * value)) / 100, sensor=None)
        for each, value in pairs
    )
    return own.changed(
        name=counted(len(new), "new valve"),
        regulators=tuple(settings),
        closed=(*own.closed, *links.id[list(choice.closed)]),
    )
