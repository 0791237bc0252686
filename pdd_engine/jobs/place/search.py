"""The search for the best 1, 2, ... new valves: a beam search, with swaps.

For each size in turn:

1. Grow proposals from the best few smaller choices, by one pipe or a whole cut (proposals.py).
2. Screen them all by a forecast, and optimise the settings of the most promising (trials.py).
3. Move the best choice's valves one at a time, for as long as that helps.
4. Search the settings of the finalists thoroughly.

The effort follows from the size of the network. The clock can only cut the search short.
"""

import time
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from pdd_engine.engines.workers import Failure, Mapper
from pdd_engine.jobs.place.choices import (
    Choice,
    OptimisedChoice,
    ProposedChoice,
    ScreenedChoice,
    leaders,
)
from pdd_engine.jobs.place.coarse_model import CoarseModel
from pdd_engine.jobs.place.proposals import Proposer, SearchBudget
from pdd_engine.jobs.place.trials import in_groups, optimise_proposal, screen_group
from pdd_engine.model.arrays import BoolArray
from pdd_engine.model.progress import announce, offer
from pdd_engine.valves.optimise.problem import Rank

BATCH = 4  # proposals that are optimised before the leaders are looked at again
SWAP_ROUNDS = 4
WORTHWHILE_SWAP = 0.003  # m
FINALISTS = 3  # of each size, which are searched thoroughly and confirmed on the whole model

Proposed = TypeVar("Proposed", list[ProposedChoice], ProposedChoice)
Tried = TypeVar("Tried")


class TimeUpError(Exception):
    """The search was told to stop."""


class Placer:
    """Places up to `most` valves on the `allowed` pipes. `deadline` is on the monotonic clock."""

    def __init__(
        self,
        model: CoarseModel,
        allowed: BoolArray,
        may_close: bool,
        most: int,
        mapper: Mapper,
        deadline: float,
        effort: float = 1.0,
    ) -> None:
        self.model, self.most = model, most
        self._mapper, self._deadline = mapper, deadline
        self._budget = SearchBudget.of(model, effort)
        self._optima: dict[Choice, OptimisedChoice] = {}
        self._screened: set[Choice] = set()
        self._proposer = Proposer(model, self._optima, allowed, may_close, most, self._budget)
        self._trials_done = 0

    def search(self, size: int) -> None:
        """Find the best choices of `size`, the smaller sizes being done."""
        if size == 1:  # everything grows from the choice of no new valve
            self._optimise([ProposedChoice(Choice(), ())], size)
        self._explore(self._proposer.of_size(size), size)
        if self.best(size):
            self._swap_valves(size)
        if not self.model.is_small:  # there, every trial was thorough
            self._refine_finalists(size)

    def best(self, size: int, count: int = 1) -> list[OptimisedChoice]:
        """The best `count` choices of `size` found so far."""
        return leaders(self._optima.values(), size, count)

    def best_bridge(self) -> ProposedChoice | None:
        """The one valve that should most plainly pay, for explaining why none does."""
        return self._proposer.best_bridge()

    def _swap_valves(self, size: int) -> None:
        for _ in range(SWAP_ROUNDS):
            before = self.best(size)[0]
            rests = {valve: self._proposer.without(before, valve) for valve in before.choice.valves}
            self._optimise(rests.values(), size)
            swaps = []
            for valve, rest in rests.items():
                swaps += self._proposer.replacements(valve, rest)
            self._explore(swaps, size)
            worthwhile = Rank(before.rank.breach, before.rank.value - WORTHWHILE_SWAP)
            if self.best(size)[0].rank > worthwhile:
                break

    def _refine_finalists(self, size: int) -> None:
        finalists = self.best(size, FINALISTS)
        again = [ProposedChoice(each.choice, each.settings, thorough=True) for each in finalists]
        for optimum in self._run_trials(optimise_proposal, again, size):
            if optimum.rank <= self._optima[optimum.choice].rank:
                self._optima[optimum.choice] = optimum

    def _explore(self, proposals: Iterable[ProposedChoice], size: int) -> None:
        """Screen them all, then optimise those whose forecast could still make a leader."""
        shortlist = self._screen(proposals, size)[: BATCH * (1 + self._budget.parents)]
        trusts_forecasts = not (self.model.is_small or self.model.rougher)
        for first in range(0, len(shortlist), BATCH):
            batch = shortlist[first : first + BATCH]
            if first > 0 and trusts_forecasts and self._is_outranked(batch[0].rank, size):
                break
            self._optimise([screened.proposal for screened in batch], size)

    def _is_outranked(self, rank: Rank, size: int) -> bool:
        """Whether enough better choices are known for the next size to grow from."""
        parents = self.best(size, self._budget.parents)
        return len(parents) == self._budget.parents and rank > parents[-1].rank

    def _screen(self, proposals: Iterable[ProposedChoice], size: int) -> list[ScreenedChoice]:
        """Those that were not screened before, the most promising first."""
        fresh = {each.choice: each for each in proposals if each.choice not in self._screened}
        self._screened |= fresh.keys()
        done = []
        try:
            for screened in self._run_trials(screen_group, in_groups(fresh.values()), size):
                done += screened
        except (TimeUpError, KeyboardInterrupt):
            # So that a search that is stopped still has an answer of this size.
            if done and (optimum := optimise_proposal(self.model, min(done).proposal)):
                self._optima.setdefault(optimum.choice, optimum)
            raise
        return sorted(done)

    def _optimise(self, proposals: Iterable[ProposedChoice], size: int) -> None:
        fresh = [proposal for proposal in proposals if proposal.choice not in self._optima]
        for optimum in self._run_trials(optimise_proposal, fresh, size):
            self._optima[optimum.choice] = optimum
            offer(optimum)

    def _run_trials(
        self,
        trial: Callable[[CoarseModel, Proposed], Tried | None],
        proposals: list[Proposed],
        size: int,
    ) -> Iterator[Tried]:
        """The outcome of each that has a solution, in order, until the time is up."""
        for proposed, outcome in zip(proposals, self._mapper(trial, proposals), strict=True):
            if outcome is not None and not isinstance(outcome, Failure):
                yield outcome
            self._trials_done += len(proposed) if isinstance(proposed, list) else 1
            announce(f"Placing valve {size} of {self.most}", f"{self._trials_done:,} trials")
            # The clock never stops a search before it has screened something.
            if self._screened and time.monotonic() > self._deadline:
                raise TimeUpError
