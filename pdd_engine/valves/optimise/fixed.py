"""The best fixed settings, one for each valve."""

from typing import NamedTuple

import numpy as np

from pdd_engine.model.arrays import FloatArray
from pdd_engine.model.controls import Status
from pdd_engine.model.errors import ComputationError
from pdd_engine.valves.optimise.cycles import past_cycles
from pdd_engine.valves.optimise.laws import (
    Laws,
    constant_laws,
    open_settings,
    opening_signs,
    present_settings,
)
from pdd_engine.valves.optimise.probes import probe_valves
from pdd_engine.valves.optimise.problem import Candidate, Problem, best_of
from pdd_engine.valves.optimise.search import forecast, improve

PROBE_ROUNDS = 2


class WarmStart(NamedTuple):
    """Fixed settings that are known to be good.

    If `explored`, they are a thorough search's on a like model, and need only be adjusted.
    """

    settings: FloatArray
    explored: bool = False


def nearest_fixed(problem: Problem, settings: FloatArray | None = None) -> Candidate:
    """The optimum nearest to `settings`, or failing that to the valves as they are, or open."""
    return _from_plain_starts(problem, settings, least_starts=1)


def best_fixed(problem: Problem, warm_start: WarmStart | None = None) -> Candidate:
    """The best of several optima: the nearest, the one from below, and those that probes find."""
    if warm_start is None:
        best = nearest_fixed(problem)
    elif warm_start.explored:
        best = nearest_fixed(problem, warm_start.settings)
        if best.feasible:
            return best
    else:
        best = _from_plain_starts(problem, warm_start.settings, least_starts=2)
    best = best_of(best, _from_below(problem, best))
    for _ in range(PROBE_ROUNDS):
        previous, best = best, best_of(best, *probe_valves(problem, best))
        if previous.value - best.value < problem.clear_gain:
            break
    return best_of(best, past_cycles(problem, best))


def throttled(problem: Problem, settings: FloatArray, valves: list[int] | None = None) -> Laws:
    """Fixed settings, with every PRV, or those among `valves`, down at the pressure limit.

    From there a search climbs to optima that it would not slide down to: where valves fence a
    region off together, or where one must undercut another before it saves anything.
    """
    lowered = opening_signs(problem.installation) > 0
    if valves is not None:
        lowered &= np.isin(np.arange(len(settings)), valves)
    limit = problem.service.floor.max()
    return constant_laws(problem.installation, np.where(lowered, limit, settings))


def hides_nothing(problem: Problem, optimum: Candidate) -> bool:
    """A network's own valves, while they all regulate, hide no better optimum lower down."""
    installation = problem.installation
    regulates = (optimum.result.valves["status"] == Status.ACTIVE).mean(axis=0) > 0.5
    is_existing = np.array([site.link for site in installation.sites]) == installation.valves
    return optimum.feasible and bool((is_existing & regulates).all())


def _from_plain_starts(
    problem: Problem, settings: FloatArray | None, least_starts: int
) -> Candidate:
    """Search from `settings`, the valves as they are, and wide open, until one is feasible."""
    installation = problem.installation
    starts = (settings, present_settings(installation), open_settings(installation))
    distinct = dict.fromkeys(tuple(start) for start in starts if start is not None)
    best: Candidate | None = None
    for tried, start in enumerate(distinct, start=1):
        best = best_of(best, improve(problem, constant_laws(installation, start)))
        if best is not None and best.feasible and tried >= least_starts:
            break
    if best is None:
        raise ComputationError("the network has no solution with the scheme's valves open.")
    return best


def _from_below(problem: Problem, best: Candidate) -> Candidate | None:
    """The optimum from all PRVs throttled, if a forecast says that it is worth finding."""
    installation = problem.installation
    if not (opening_signs(installation) > 0).any():
        return None
    if hides_nothing(problem, best):
        return None
    expected = forecast(problem, throttled(problem, open_settings(installation)))
    if expected is None or (best.feasible and expected.value > best.value - problem.precision):
        return None
    return improve(problem, expected.laws)
