"""An optimum that is changed in some way, after which its other values are searched again."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pdd_engine.model.valves import ValveLaw
from pdd_engine.valves.optimise.flow_curves import curve_shape
from pdd_engine.valves.optimise.laws import FAR, opened
from pdd_engine.valves.optimise.problem import NEARBY_MOVE, Candidate, Problem
from pdd_engine.valves.optimise.search import improve

RETREATS = (0.25, 1.0, 3.0, 10.0, FAR)  # m, towards open


class Draft(NamedTuple):
    """The laws numbered `pinned` stay as they are in every further search."""

    problem: Problem
    optimum: Candidate
    pinned: frozenset[int] = frozenset()

    def with_law(self, valve: int, law: ValveLaw) -> list[ValveLaw]:
        return [law if number == valve else old for number, old in enumerate(self.optimum.laws)]

    def opened(self, valves: Iterable[int], distance: float) -> list[ValveLaw]:
        """The optimum's laws, with those of some valves moved towards open [m]."""
        return opened(self.problem.installation, self.optimum.laws, valves, distance)

    def searched(
        self,
        start: Sequence[ValveLaw],
        pinning: Collection[int] = (),
        most_loss: float = np.inf,
    ) -> "Draft | None":
        """The optimum nearest to `start`, or None unless it keeps the limits.

        The search is cut short once it is clear that it will lose more than `most_loss`.
        """
        pinned = self.pinned | frozenset(pinning)
        nearby = replace(self.problem, first_move=min(self.problem.first_move, NEARBY_MOVE))
        to_beat = self.optimum.value + most_loss
        found = improve(nearby, start, curve_shape(nearby, start), pinned, to_beat)
        return Draft(self.problem, found, pinned) if found and found.feasible else None

    def tried(self, laws: Sequence[ValveLaw], pinning: Collection[int] = ()) -> "Draft | None":
        """These very laws, or None unless they keep the limits."""
        found, pinned = self.problem.evaluate(laws), self.pinned | frozenset(pinning)
        return Draft(self.problem, found, pinned) if found and found.feasible else None
