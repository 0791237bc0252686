"""A local search for the best values of given valve laws.

The method is sequential linear programming in a trust region:

1. Simulate the laws, with exact derivatives (iterates.py).
2. Solve a linear programme for the best move that keeps the linearised limits (subproblem.py).
3. Simulate the move. Reject it only if the run breaks down: a move that oversteps a limit is
   taken, and the next one corrects it.
4. Widen or narrow each value's move limit by how well the move was predicted (trust_region.py).

If this descent ends with a limit still broken, a few more moves restore
feasibility with no regard to the objective.
A search that is stranded outside the limits even so is taken up again (stranded.py). The answer is
the best of all runs, not the last.

Under fire rules a search carries a shortlist of hydrants (fires.py). Its answer is then tried on
all of them, and it goes on with any that are short.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from pdd_engine.model.errors import ComputationError
from pdd_engine.model.valves import ValveLaw
from pdd_engine.valves.optimise.iterates import Iterate, Lineariser
from pdd_engine.valves.optimise.laws import values_of, with_values
from pdd_engine.valves.optimise.problem import (
    BREACH_TOLERANCE,
    BREAKDOWN_BREACH,
    HOPELESS_BREACH,
    NEARLY_FEASIBLE,
    Candidate,
    Problem,
    best_of,
)
from pdd_engine.valves.optimise.ranges import ValueRanges
from pdd_engine.valves.optimise.row_generation import Move, ValueRows
from pdd_engine.valves.optimise.stranded import Ending, recovered
from pdd_engine.valves.optimise.subproblem import Phase, best_move
from pdd_engine.valves.optimise.trust_region import TrustRegion, well_predicted

MOST_RESTORING_MOVES = 6
MOST_FRUITLESS_MOVES = 3  # since the best run; each further one narrows the trust region
# A move counts as reducing a breach if it takes off this much [m], and this share of it.
LEAST_REDUCTION, LEAST_REDUCED_SHARE = BREACH_TOLERANCE / 10, 1e-3
# A search that leaves this share of a large breach is not worth a move that gains less [m].
UNMENDED, STRANDED_GAIN = 0.995, 0.05
FORECAST_MOVES = 3
MOST_SHORTLISTS = 8
MOST_CAUTIOUS_MOVES = 12
HOPE = 4  # times the gain of its next move: the most that a search is expected to gain in all


def improve(
    problem: Problem,
    start: Sequence[ValveLaw],
    shape: ValueRows | None = None,
    pinned: Collection[int] = (),
    to_beat: float = np.inf,
) -> Candidate | None:
    """The best candidate found from `start`, or None if the network has no solution there.

    `shape` has limits on the values themselves. The laws numbered `pinned` stay as they are. The
    search gives up once a value of `to_beat` is out of reach.
    """

    def search(problem: Problem, start: Sequence[ValveLaw]) -> Candidate | None:
        def again(
            start: Sequence[ValveLaw], held: Collection[int], cautious_move: float | None = None
        ) -> Ending:
            if cautious_move is None:
                return _LocalSearch(problem, start, {*pinned, *held}, shape, to_beat).run()
            moves = min(problem.most_moves, MOST_CAUTIOUS_MOVES)
            brief = replace(problem, first_move=cautious_move, most_moves=moves)
            return _LocalSearch(brief, start, {*pinned, *held}, shape, is_cautious=True).run()

        free = [valve for valve in range(len(start)) if valve not in pinned]
        return recovered(problem, again(start, held=()), free, again)

    if not problem.service.fires:
        return search(problem, start)
    best = None
    for _ in range(MOST_SHORTLISTS):
        if (found := search(problem.under_fires(problem.shortlist.rules), start)) is None:
            break
        found = problem.judge(found.laws, found.result)
        best, start = best_of(best, found), found.laws
        if not problem.shortlist.extend(found.fires, BREACH_TOLERANCE) or found.value > to_beat:
            break
    return best


def best_from(
    problem: Problem, starts: Sequence[Sequence[ValveLaw]], shape: ValueRows | None = None
) -> Candidate:
    """The best of a search from each start, of which one at least must have a solution."""
    best = best_of(*(improve(problem, start, shape) for start in starts))
    if best is None:
        raise ComputationError("the network has no solution under this control.")
    return best


def forecast(
    problem: Problem, start: Sequence[ValveLaw], moves: int = FORECAST_MOVES
) -> Candidate | None:
    """What the linear model expects after a few full moves: a cheap guess at `improve`.

    The last move is not simulated, so the candidate's result is that of the laws before it.
    """
    problem = problem.under_fires(problem.shortlist.rules)
    ranges = ValueRanges(problem.installation.sites, start)
    lineariser, move_limits = Lineariser(problem, ranges), TrustRegion(len(ranges)).limits
    laws, expected = tuple(start), None
    for _ in range(moves):
        run = lineariser.simulate(laws)
        if run is None or run.candidate.breach >= HOPELESS_BREACH:
            break
        if (here := lineariser.prepare(run)) is None:
            break
        if (move := best_move(problem, here, ranges, move_limits, Phase.DESCENT)) is None:
            break
        now = here.candidate
        laws = with_values(laws, values_of(now.laws) + move.change)
        expected = Candidate(laws, now.result, now.value - move.gain, move.breach)
        if abs(move.gain) < problem.clear_gain and now.breach < NEARLY_FEASIBLE:
            break
    return expected or lineariser.best


class _LocalSearch:
    """Each stage returns the iterate to go on from, or None once the search is over.

    One that `is_cautious` rejects every move that clearly oversteps a limit.
    """

    def __init__(
        self,
        problem: Problem,
        start: Sequence[ValveLaw],
        pinned: Collection[int],
        shape: ValueRows | None,
        to_beat: float = np.inf,
        is_cautious: bool = False,
    ) -> None:
        self.problem, self.start, self.shape = problem, start, shape
        self.to_beat, self.is_cautious = to_beat, is_cautious
        self.ranges = ValueRanges(problem.installation.sites, start)
        for valve in pinned:
            self.ranges.pin(valve, start[valve].values)
        self.lineariser = Lineariser(problem, self.ranges)
        self.region = TrustRegion(len(self.ranges), problem.first_move)
        self.fruitless_moves = 0
        self.last: Candidate | None = None  # the run that it stands at, unless it has given up

    def run(self) -> Ending:
        here = self._begin(self.start)
        if here is not None:
            here = self._descend(here)
        if here is not None:
            self._restore_feasibility(here)
        return Ending(
            self.lineariser.best, self.last if self.last and not self.last.feasible else None
        )

    def _begin(self, start: Sequence[ValveLaw]) -> Iterate | None:
        first = self.lineariser.simulate(start)
        if first is None or first.candidate.breach > HOPELESS_BREACH:
            return None
        return self.lineariser.prepare(first)

    def _descend(self, here: Iterate) -> Iterate | None:
        """Lower the objective, until no move helps or the trust region has collapsed.

        Valves in series can take turns at breaking one limit, until their move limits are too
        narrow to mend it. So an end outside the limits is left to `_restore_feasibility`.
        """
        for _ in range(self.problem.most_moves):
            if self.region.has_collapsed:
                break
            if (following := self._advance(here, Phase.DESCENT)) is None:
                return here if self.last is here.candidate else None
            here = following
        return here

    def _restore_feasibility(self, here: Iterate) -> None:
        """Pursue the limits alone, with what small moves they need."""
        for _ in range(MOST_RESTORING_MOVES):
            if here.candidate.feasible:
                return
            if (following := self._advance(here, Phase.RESTORATION)) is None:
                return
            here = following

    def _advance(self, here: Iterate, phase: Phase) -> Iterate | None:
        """One iteration: choose a move, and try it if it is worth a run."""
        self.last = here.candidate
        if phase is Phase.RESTORATION:
            limits = self.region.limits_to_restore(here.candidate.breach)
        else:
            limits = self.region.limits
        move = best_move(self.problem, here, self.ranges, limits, phase, self.shape)
        if move is None or self._has_converged(here.candidate, move):
            return None
        if self._cannot_win(here.candidate, move):
            self.last = None
            return None
        return self._try(here, move)

    def _has_converged(self, now: Candidate, move: Move) -> bool:
        """Whether the best move neither lowers the objective nor reduces a breach."""
        if not move.change.any():
            return True
        is_stranded = now.breach > NEARLY_FEASIBLE and move.breach > UNMENDED * now.breach
        if is_stranded and 0 <= move.gain < STRANDED_GAIN:
            return True
        if move.gain >= self.problem.precision:
            return False
        least = max(LEAST_REDUCTION, LEAST_REDUCED_SHARE * now.breach)
        return now.feasible or now.breach - move.breach <= least

    def _cannot_win(self, now: Candidate, move: Move) -> bool:
        """Whether the value to beat is out of reach, within the limits."""
        return now.value - max(move.gain, HOPE * move.gain) > self.to_beat

    def _try(self, here: Iterate, move: Move) -> Iterate | None:
        """Simulate a move and adapt the trust region. If it is rejected, the search stays here."""
        now, best_before = here.candidate, self.lineariser.best_value
        run = self.lineariser.simulate(with_values(now.laws, values_of(now.laws) + move.change))
        if run is None or self._oversteps(now, run.candidate):
            self.region.after_rejection(move)
            return here
        self.region.after_move(move, well_predicted(now, move, run))
        following, self.last = self.lineariser.prepare(run), run.candidate
        self._count_if_fruitless(now, run.candidate, best_before)
        if self.fruitless_moves > MOST_FRUITLESS_MOVES:
            self.region.after_stall(move)
        return following

    def _count_if_fruitless(self, before: Candidate, after: Candidate, best_before: float) -> None:
        """A move is fruitless if it gains no more than it breaches. A new best clears the count."""
        precision = self.problem.precision
        if best_before - self.lineariser.best_value > precision:
            self.fruitless_moves = 0
        elif before.value - after.value - after.breach <= precision:
            self.fruitless_moves += 1

    def _oversteps(self, before: Candidate, after: Candidate) -> bool:
        if self.is_cautious:
            return after.breach > NEARLY_FEASIBLE
        return after.breach > before.breach + BREAKDOWN_BREACH / 2
