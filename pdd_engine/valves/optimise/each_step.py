"""The optimum with every valve free at every step, which no other control can beat."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from pdd_engine.engines.case import realised_laws
from pdd_engine.model.arrays import FloatArray, IntArray
from pdd_engine.model.controls import Status
from pdd_engine.model.valves import ValveLaw, held_node
from pdd_engine.valves.optimise.fixed import hides_nothing, throttled
from pdd_engine.valves.optimise.laws import (
    constant_laws,
    open_settings,
    opening_signs,
    values_of,
    with_values,
)
from pdd_engine.valves.optimise.probes import probe_valves
from pdd_engine.valves.optimise.problem import (
    HOPELESS_BREACH,
    NEARBY_MOVE,
    Candidate,
    Problem,
    best_of,
)
from pdd_engine.valves.optimise.search import best_from, improve
from pdd_engine.valves.optimise.timetables import SHORTEST_PERIOD

MOST_PIECES = 1000  # of a timetable; through tanks, derivatives grow as the square of their number
SHORT_STEP = 300  # s
BREACH_WEIGHT = 10  # m of the objective per m of a breach, where single steps are compared
PAST_EDGE = 1.0  # m by which a setting keeps a valve open or shut


def at_each_step(problem: Problem, laws: Iterable[ValveLaw]) -> list[ValveLaw]:
    """The same timetables with a value for each step, or each quarter hour of very many steps.

    A free valve would answer a fire as it broke out, so each fire has a value for one second.
    """
    case = problem.installation.case
    fires = np.array([rule.need.time for rule in problem.service.fires], np.int64)
    fires = np.minimum(np.r_[fires, fires + 1], case.duration)
    step = case.network.times.hydraulic_step
    if step < SHORT_STEP and case.duration // step > MOST_PIECES:
        step *= SHORTEST_PERIOD // step
    refined = []
    for law in laws:
        starts = np.union1d(np.arange(0, case.duration + 1, step), np.r_[law.starts, fires])
        values = law.values[law.picks_at(starts)]
        refined.append(ValveLaw(law.link, values, starts, np.arange(len(starts))))
    return refined


def best_at_each_step(problem: Problem, fixed: Candidate) -> Candidate:
    """The best of searches from the fixed optimum, the file's timetables, probes and below."""
    best = best_from(problem.starting_near(fixed), [at_each_step(problem, fixed.laws)])
    # The file's own timetables may beat any fixed setting.
    if problem.installation.notes or problem.installation.shut_offs:
        best = best_of(best, improve(problem, _as_in_baseline(problem)))
    others = probe_valves(problem, best)
    from_below = None if hides_nothing(problem, best) else _from_below(problem)
    if from_below and from_below.breach < HOPELESS_BREACH:
        others.append(from_below)
    return best_of(best, _from_best_of_each_step(problem, best, others), *others)


def freed(problem: Problem, optimum: Candidate) -> Candidate | None:
    """Another control's optimum as timetables, and searched on unless they are too long."""
    case = problem.installation.case
    laws = at_each_step(problem, realised_laws(case.with_laws(optimum.laws), optimum.result))
    if len(laws[0].values) > MOST_PIECES:
        return problem.evaluate(laws)
    return improve(replace(problem, first_move=NEARBY_MOVE), laws)


def _as_in_baseline(problem: Problem) -> list[ValveLaw]:
    """Timetables that give the baseline's pressures again, whatever controls made them."""
    installation, baseline = problem.installation, problem.service.baseline
    laws = list(constant_laws(installation, open_settings(installation)))
    signs = opening_signs(installation)
    for valve, (site, link) in enumerate(zip(installation.sites, installation.valves, strict=True)):
        if site.link != link:  # a new valve, which stays open
            continue
        held = baseline.junction_pressure[:, held_node(baseline.network, link)]
        status = baseline.tables.status[:, link]
        opened = np.select(
            [status <= Status.CLOSED, status == Status.OPEN], [-PAST_EDGE, PAST_EDGE], 0.0
        )
        values = np.clip(held + opened * signs[valve], site.min_setting, site.max_setting)
        laws[valve] = ValveLaw(link, values, baseline.times.copy(), np.arange(len(values)))
    return at_each_step(problem, laws)


def _from_below(problem: Problem) -> Candidate | None:
    """The optimum from all PRVs throttled, if there are several."""
    installation = problem.installation
    if np.count_nonzero(opening_signs(installation) > 0) < 2:
        return None
    start = throttled(problem, open_settings(installation))
    return improve(problem, at_each_step(problem, start))


def _from_best_of_each_step(
    problem: Problem, best: Candidate, others: Sequence[Candidate]
) -> Candidate | None:
    """Steps are all but independent, so each can take the best that any search found for it."""
    starts = best.laws[0].starts
    alike = [
        candidate
        for candidate in (best, *others)
        if all(np.array_equal(law.starts, starts) for law in candidate.laws)
    ]
    if len(alike) < 2:
        return None
    scores = np.array([_step_scores(problem, candidate, starts) for candidate in alike])
    winners = scores.argmin(axis=0)
    if np.mean(scores[0] - scores.min(axis=0)) < problem.precision:
        return None
    values = np.array([values_of(candidate.laws) for candidate in alike])
    winner_of_value = np.tile(winners, len(best.laws))
    mixed = values[winner_of_value, np.arange(len(winner_of_value))]
    return improve(problem, with_values(alike[0].laws, mixed))


def _step_scores(problem: Problem, candidate: Candidate, starts: IntArray) -> FloatArray:
    result = candidate.result
    breach = np.maximum(-problem.service.pressure_slack(result).min(axis=1), 0)
    scores = problem.objective.by_step(result) + BREACH_WEIGHT * breach
    return scores[np.searchsorted(result.times, starts)]
