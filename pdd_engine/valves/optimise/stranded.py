"""The way back for a search that has ended outside the limits.

Past a cliff, as where a valve shuts and a tank takes over, or a pump's cycle changes, nothing
nearby mends a breach. Yet most of the valves may have moved rightly. So those to blame are found
and put back, the others are searched without them, and last they are eased towards their cliff.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from pdd_engine.model.valves import ValveLaw
from pdd_engine.valves.optimise.laws import opened
from pdd_engine.valves.optimise.problem import NEARLY_FEASIBLE, Candidate, Problem, best_of

OPENINGS = (2, 10)  # times a small breach, by which valves are opened to be rid of it
MOST_SUSPECTS, MOST_BLAMED = 8, 3
CLEARLY_LESS = 0.7  # of a breach


class Ending(NamedTuple):
    """A search's best run, and its last if that breaks a limit and it has not given up."""

    best: Candidate | None
    stranded: Candidate | None


class Search(Protocol):
    """With a `cautious_move` [m] to begin with, it takes only moves that keep the limits."""

    def __call__(
        self, start: Sequence[ValveLaw], held: Collection[int], cautious_move: float | None = None
    ) -> Ending: ...


def recovered(
    problem: Problem, ending: Ending, free: Sequence[int], search: Search
) -> Candidate | None:
    """The best that can be made of an ending. `free` are the valves that may be moved."""
    best, stranded = ending
    if best is None or stranded is None or not free:
        return best
    if best.feasible and stranded.value > best.value - problem.clear_gain:
        return best
    if found := _opened_to_feasibility(problem, stranded, free):
        return best_of(best, found)
    if not best.feasible:
        return best
    furthest = stranded
    blamed: list[int] = []
    while stranded and len(blamed) < MOST_BLAMED:
        suspects = [valve for valve in free if valve not in blamed]
        if (culprit := _culprit(problem, stranded, best, suspects)) is None:
            break
        blamed.append(culprit)
        found, stranded = search(_put_back(stranded, best, culprit), blamed)
        best = best_of(best, found)
    eased = free if stranded else blamed
    distance = max(_distance(furthest, best, valve) for valve in eased)
    held = [valve for valve in free if valve not in eased]
    return best_of(best, search(best.laws, held, min(distance, problem.first_move) / 2).best)


def _opened_to_feasibility(
    problem: Problem, stranded: Candidate, free: Sequence[int]
) -> Candidate | None:
    for times in OPENINGS if stranded.breach <= NEARLY_FEASIBLE else ():
        laws = opened(problem.installation, stranded.laws, free, times * stranded.breach)
        if (found := problem.evaluate(laws)) and found.feasible:
            return found
    return None


def _culprit(
    problem: Problem, stranded: Candidate, best: Candidate, suspects: Sequence[int]
) -> int | None:
    """The valve whose return mends most of the breach, unless no other has moved."""
    moved = {valve: far for valve in suspects if (far := _distance(stranded, best, valve))}
    if len(moved) < 2:
        return None
    breaches = {}
    for valve in sorted(moved, key=lambda valve: -moved[valve])[:MOST_SUSPECTS]:
        run = problem.evaluate(_put_back(stranded, best, valve))
        if run and run.breach < CLEARLY_LESS * stranded.breach:
            breaches[valve] = run.rank
    return min(breaches, key=lambda valve: breaches[valve], default=None)


def _put_back(stranded: Candidate, best: Candidate, valve: int) -> list[ValveLaw]:
    return [best.laws[k] if k == valve else law for k, law in enumerate(stranded.laws)]


def _distance(one: Candidate, other: Candidate, valve: int) -> float:
    return float(np.abs(one.laws[valve].values - other.laws[valve].values).max())
