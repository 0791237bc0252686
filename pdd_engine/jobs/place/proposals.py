"""Which choices to try next, and from which settings."""

from collections.abc import Iterator, Mapping
from functools import cache
from itertools import combinations
from math import comb
from typing import NamedTuple

import numpy as np

from pdd_engine.jobs.place.additions import Addition, FlowGraph
from pdd_engine.jobs.place.choices import Choice, NewValve, OptimisedChoice, ProposedChoice, leaders
from pdd_engine.jobs.place.coarse_model import CoarseModel
from pdd_engine.jobs.place.cuts import best_cuts
from pdd_engine.jobs.place.single_pipes import best_single_pipes
from pdd_engine.model.arrays import BoolArray
from pdd_engine.valves.optimise.laws import FAR

WORK_PER_ROUND, WORK_TO_SET_UP = 12_000_000, 60_000  # link-steps; the second is for each trial
DIRECTIONS_PER_RUN = 8  # so many derivatives cost as much as the run itself
FEWEST_TRIALS, TRIALS_PER_PARENT, MOST_PARENTS = 8, 40, 5
EXHAUSTIVE = 3  # times a round's trials: where there are no more options, all are proposed
MOST_CLOSED = 8  # pipes in one cut
STILL = 1e-3  # m³/day, below which a pipe's flow does not say which way a valve should face


class SearchBudget(NamedTuple):
    """How many `trials` a round affords, and from how many `parents` the next size grows."""

    trials: int
    parents: int

    @classmethod
    def of(cls, model: CoarseModel, effort: float) -> "SearchBudget":
        """From the size of the network, so that the result never depends on the machine's speed."""
        directions = len(model.sites) + len(model.network.tanks) + 2  # with two new valves
        link_steps = len(model.network.links) * len(model.baseline.result.times)
        work = link_steps * (1 + directions / DIRECTIONS_PER_RUN) + WORK_TO_SET_UP
        trials = max(int(effort * WORK_PER_ROUND / work), FEWEST_TRIALS)
        return cls(trials, int(np.clip(trials // TRIALS_PER_PARENT, 1, MOST_PARENTS)))


class Proposer:
    """Grows proposals from `optima`, the choices optimised so far, to which the search adds.

    `allowed` marks the pipes that may be used, and `most` is the number of valves to place in all.
    """

    def __init__(
        self,
        model: CoarseModel,
        optima: Mapping[Choice, OptimisedChoice],
        allowed: BoolArray,
        may_close: bool,
        most: int,
        budget: SearchBudget,
    ) -> None:
        self.model, self.optima, self.budget = model, optima, budget
        self.allowed, self.may_close, self.most = allowed, may_close, most
        self._graph, self._cuts = cache(self._build_graph), cache(self._find_cuts)

    def of_size(self, size: int) -> list[ProposedChoice]:
        """Choices of `size` new valves, grown from the best smaller ones."""
        return [*self._every_combination(size), *self._by_one_pipe(size), *self._by_a_cut(size)]

    def without(self, optimum: OptimisedChoice, valve: NewValve) -> ProposedChoice:
        """A choice less one of its valves, with the others as they were set."""
        valves, settings = optimum.choice.valves, optimum.settings
        index = len(self.model.sites) + valves.index(valve)
        choice = optimum.choice._replace(valves=tuple(other for other in valves if other != valve))
        return ProposedChoice(choice, settings[:index] + settings[index + 1 :])

    def replacements(self, valve: NewValve, rest: ProposedChoice) -> list[ProposedChoice]:
        """A valve moved to the best places that the `rest` leave, or to a neighbouring pipe."""
        if rest.choice not in self.optima:  # it has no solution
            return []
        graph, size = self._graph(rest.choice), len(rest.choice.valves) + 1
        additions = best_single_pipes(graph, max(self.budget.trials // size, 1))
        additions += [Addition(0, (pipe,)) for pipe in graph.neighbours(valve.pipe)]
        # The others may have been useless alone, so they start from where they were.
        parent = self.optima[rest.choice]._replace(settings=rest.start)
        return [self._grown(parent, addition) for addition in additions]

    def best_bridge(self) -> ProposedChoice | None:
        """The bridge with the most pressure to spare behind it, set to use that up."""
        for root in self._leaders(0, 1):
            for cut in self._cuts(root.choice):
                if len(cut.pipes) == 1:
                    return self._grown(root, cut)
        return None

    def _every_combination(self, size: int) -> Iterator[ProposedChoice]:
        """All choices of `size`, if they are few."""
        pipes = np.flatnonzero(self.allowed).tolist()
        if comb(len(pipes), size) > EXHAUSTIVE * self.budget.trials:
            return
        for root in self._leaders(0, 1):
            for chosen in combinations(pipes, size):
                yield self._grown(root, Addition(0, chosen))

    def _by_one_pipe(self, size: int) -> Iterator[ProposedChoice]:
        """The leaders of the size before, each with one more valve."""
        parents = self._leaders(size - 1, self.budget.parents)
        for place, parent in enumerate(parents):
            count = self._pipes_to_try(place, len(parents))
            for addition in best_single_pipes(self._graph(parent.choice), count):
                yield self._grown(parent, addition)

    def _pipes_to_try(self, place: int, parents: int) -> int:
        """The best parent gets half of the trials, and the others share the rest."""
        pipes, trials = int(self.allowed.sum()), self.budget.trials
        if place == 0 and pipes <= EXHAUSTIVE * trials:  # so that plain greed cannot win
            return pipes
        if parents == 1:
            share = 1.0
        elif place == 0:
            share = 0.5
        else:
            share = 0.5 / (parents - 1)
        return max(int(trials * share), 2)

    def _by_a_cut(self, size: int) -> list[ProposedChoice]:
        """Leaders of any smaller size, each with a whole cut. The most promising come first."""
        parents_per_size = 2 if self.budget.parents > 2 else 1
        guesses = []
        for smaller in range(size):
            valves = size - smaller
            for parent in self._leaders(smaller, parents_per_size):
                for cut in self._cuts(parent.choice):
                    if self._can_make(cut, valves):
                        expected_value = parent.rank.value - cut.gain
                        guesses.append((expected_value, self._grown(parent, cut, valves)))
        return [proposal for _, proposal in sorted(guesses)[: self.budget.trials // 2]]

    def _can_make(self, cut: Addition, valves: int) -> bool:
        """Whether so many valves make a cut: on every pipe, or on inlets with the rest closed."""
        return valves == len(cut.pipes) or (self.may_close and valves <= len(cut.inlets))

    def _grown(
        self, parent: OptimisedChoice, addition: Addition, valve_count: int | None = None
    ) -> ProposedChoice:
        """With valves on an addition's pipes, or on the first `valve_count` and the rest closed."""
        own, fitted = len(self.model.sites), addition.pipes[:valve_count]
        settings = dict(zip(parent.choice.valves, parent.settings[own:], strict=True))
        for pipe in fitted:
            valve = self._facing_the_flow(parent, pipe)
            settings[valve] = self._first_setting(parent, addition, valve)
        valves = tuple(sorted(settings))
        closed = tuple(sorted(parent.choice.closed + addition.pipes[len(fitted) :]))
        start = parent.settings[:own] + tuple(settings[valve] for valve in valves)
        untried = (own + i for i, valve in enumerate(valves) if valve.pipe in addition.inlets)
        return ProposedChoice(Choice(valves, closed), start, tuple(untried))

    def _facing_the_flow(self, parent: OptimisedChoice, pipe: int) -> NewValve:
        if abs(parent.flow[pipe]) < STILL:
            return NewValve(pipe, bool(self.model.forward[pipe]))
        return NewValve(pipe, bool(parent.flow[pipe] > 0))

    def _first_setting(self, parent: OptimisedChoice, addition: Addition, valve: NewValve) -> float:
        """An outlet starts shut. An inlet takes its cut's drop, or else stands just open."""
        if valve.pipe in addition.outlets:
            return -FAR
        outlet = self.model.site(valve).toward
        if outlet >= self.model.network.junction_count:  # a tank or a reservoir
            return FAR
        if addition.drop:
            return float(parent.low_pressure[outlet] - addition.drop)
        return float(parent.high_pressure[outlet])

    def _leaders(self, size: int, count: int) -> list[OptimisedChoice]:
        return leaders(self.optima.values(), size, count)

    def _build_graph(self, choice: Choice) -> FlowGraph:
        return FlowGraph(self.model, self.optima[choice], self.allowed)

    def _find_cuts(self, choice: Choice) -> list[Addition]:
        largest = self.most - len(choice.valves)
        if self.may_close:
            largest += MOST_CLOSED
        return best_cuts(self._graph(choice), largest)
