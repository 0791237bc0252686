"""Letting ordinary jobs, which call `solve` when they please, share the lanes.

The jobs of a team take turns. Each has a thread, which only keeps its place: one runs until it
asks for a solution, then the next, and when all have asked, their cases are solved side by side.
Teams are made by position, so answers do not depend on the workers or on their timing.

A job must hold no lock when it calls `solve`, or its team could wait for ever. In Python 3.11 a
`cached_property` is one.
"""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future
from contextvars import ContextVar
from functools import partial
from queue import SimpleQueue
from typing import Generic, TypeVar

from pdd_engine.engines.case import Case
from pdd_engine.engines.workers import Failure, Mapper
from pdd_engine.model.errors import PddError
from pdd_engine.model.result import Keep, Result

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Value = TypeVar("Value")

FEWEST_ITEMS = 16  # fewer are better spread over the cores one by one
MOST_TABLE_VALUES = 2_000_000  # in one table; a whole team would hold such tables at once

_own_turn: ContextVar["_Turn | None"] = ContextVar("own_turn", default=None)


def map_in_teams(
    mapper: Mapper[Shared], job: Callable[[Shared, Item], Value], items: Sequence[Item]
) -> Iterator[Value | Failure]:
    """What `mapper(job, items)` gives, but sooner if the jobs solve like cases."""
    from pdd_engine.engines.compiler.vectors import LANES

    if len(items) < FEWEST_ITEMS:
        yield from mapper(job, items)
        return
    teams = [items[first : first + LANES] for first in range(0, len(items), LANES)]
    for team, values in zip(teams, mapper(partial(_run_team, job), teams), strict=True):
        yield from [values] * len(team) if isinstance(values, Failure) else values


def solved_by_team(case: Case, keep: Keep) -> Result | None:
    """Wait for the rest of this job's team. None if the case has to be solved alone."""
    turn, network = _own_turn.get(), case.network
    if turn is None:
        return None
    values = case.duration // network.times.hydraulic_step * len(network.nodes)
    return None if keep.tables and values > MOST_TABLE_VALUES else turn.ask(case, keep)


def _run_team(
    job: Callable[[Shared, Item], Value], shared: Shared, items: Sequence[Item]
) -> list[Value | Failure]:
    from pdd_engine.engines.lanes.teams import solve_in_lanes

    turns = [_Turn(partial(job, shared, item)) for item in items]
    try:
        asked = {turn: question for turn in turns if (question := turn.begin())}
        while asked:
            answers = zip(asked, solve_in_lanes(list(asked.values())), strict=True)
            asked = {turn: question for turn, answer in answers if (question := turn.go_on(answer))}
    finally:
        for turn in turns:
            turn.cancel()
    return [turn.outcome.result() for turn in turns]


class _Turn(Generic[Value]):
    """One job. `begin` and `go_on` let it run, and return what it asks next, or None at its end."""

    def __init__(self, work: Callable[[], Value]) -> None:
        self.outcome: Future[Value | Failure] = Future()
        self._thread = threading.Thread(target=self._run, args=(work,), daemon=True)
        self._questions: SimpleQueue[tuple[Case, Keep] | None] = SimpleQueue()
        self._answers: SimpleQueue[Result | CancelledError | None] = SimpleQueue()

    def begin(self) -> tuple[Case, Keep] | None:
        self._thread.start()
        return self._questions.get()

    def go_on(self, answer: Result | None) -> tuple[Case, Keep] | None:
        self._answers.put(answer)
        return self._questions.get()

    def cancel(self) -> None:
        """End the job when it next waits for an answer, if it ever does."""
        self._answers.put(CancelledError())

    def ask(self, case: Case, keep: Keep) -> Result | None:
        self._questions.put((case, keep))
        if isinstance(answer := self._answers.get(), CancelledError):
            raise answer
        return answer

    def _run(self, work: Callable[[], Value]) -> None:
        _own_turn.set(self)
        try:
            self.outcome.set_result(work())
        except PddError as error:
            self.outcome.set_result(Failure(error.message))
        except BaseException as error:
            self.outcome.set_exception(error)
        self._questions.put(None)
