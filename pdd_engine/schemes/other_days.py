"""Mending an optimum that fails on a day that was not studied."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pdd_engine.model.errors import ComputationError
from pdd_engine.schemes.replay import Replay
from pdd_engine.valves.limits import MARGIN
from pdd_engine.valves.optimise.draft import RETREATS, Draft
from pdd_engine.valves.optimise.laws import towards_present, values_of
from pdd_engine.valves.optimise.row_generation import ValueRows

MOST_ROUNDS, SPARE_ROUNDS = 8, 2  # for what binds, and for what is only worth mending
AFFORDABLE = 0.1  # of a saving, given up for the latter
MOST_SUSPECTS = 4  # valves that are drawn back one by one


def for_all_days(replay: Replay, draft: Draft) -> Draft:
    """The steps at which an optimum fails join its search."""
    draft = _mended(replay, _with_a_solution(replay, draft), replay.binds_until, MOST_ROUNDS)
    if not replay.mend or replay.installed.duration <= replay.binds_until or _holds(replay, draft):
        return draft
    problem, safer = draft.problem, _mended(replay, draft, replay.installed.duration, SPARE_ROUNDS)
    gain = problem.objective.value(problem.service.baseline) - draft.optimum.value
    worst_value = draft.optimum.value + AFFORDABLE * gain
    if safer.optimum.value > worst_value or not _holds(replay, safer, replay.binds_until):
        safer = draft
    return safer if _holds(replay, safer) else _drawn_back(replay, safer, worst_value) or safer


def _holds(replay: Replay, draft: Draft, until: int | None = None) -> bool:
    with suppress(ComputationError):
        result = replay.run(draft.optimum.laws)
        return not replay.is_short(result, replay.installed.duration if until is None else until)
    return False


def _drawn_back(replay: Replay, draft: Draft, worst_value: float) -> Draft | None:
    """A pump that comes to stand still at a peak is a jump, of which no derivative tells.

    So valves go back towards the file's settings, which hold: the busiest alone, then all.
    """
    flows = draft.optimum.result.valves["flow"].max(axis=0)
    groups = [[valve] for valve in np.argsort(-flows, kind="stable")[:MOST_SUSPECTS].tolist()]
    if len(flows) > 1:
        groups.append(list(range(len(flows))))
    for valves in groups:
        steps = _affordable_steps(draft, valves, worst_value)
        if steps and _holds(replay, steps[-1]):
            return next((step for step in steps[:-1] if _holds(replay, step)), steps[-1])
    return None


def _affordable_steps(draft: Draft, valves: Sequence[int], worst_value: float) -> list[Draft]:
    steps, last = [], values_of(draft.optimum.laws)
    for distance in RETREATS:
        laws = towards_present(draft.problem.installation, draft.optimum.laws, valves, distance)
        if np.array_equal(last, values_of(laws)):
            break
        last, step = values_of(laws), draft.tried(laws, valves)
        if step and step.optimum.value > worst_value:
            break
        if step:
            steps.append(step)
    return steps


def _mended(replay: Replay, draft: Draft, until: int, rounds: int) -> Draft:
    for _ in range(rounds):
        problem, laws = draft.problem, draft.optimum.laws
        try:
            result = replay.run(laws)
            limits = replay.limits(laws, result, until) if replay.is_short(result, until) else None
        except ComputationError:
            break
        if limits is None or limits.rows.about(values_of(laws)).slack.min() > -MARGIN:
            break
        rows = ValueRows.stacked([limits.rows, *filter(None, [problem.rows])])
        if (found := draft._replace(problem=replace(problem, rows=rows)).searched(laws)) is None:
            break
        draft = _with_a_solution(replay, found)
    return draft


def _with_a_solution(replay: Replay, draft: Draft) -> Draft:
    """A run that breaks down, as when a tank empties, gives no rows. So all valves are opened."""
    every_valve = range(len(draft.optimum.laws))
    for distance in (0.0, *RETREATS):
        found = draft.tried(draft.opened(every_valve, distance)) if distance else draft
        with suppress(ComputationError):
            if found:
                replay.run(found.optimum.laws)
                return found
    return draft
