"""How far each value may move at once, and how that follows from the moves so far."""

import numpy as np

from pdd_engine.model.arrays import BoolArray, FloatArray
from pdd_engine.valves.limits import MARGIN
from pdd_engine.valves.optimise.iterates import Iterate
from pdd_engine.valves.optimise.laws import governs_any, with_values
from pdd_engine.valves.optimise.problem import BREACH_TOLERANCE, WIDEST_MOVE, Candidate
from pdd_engine.valves.optimise.row_generation import Move

NARROWEST = 1e-4  # m
AT_LIMIT = 0.99  # of its limit: a value that moved so far was held back by it
# Factors on a move limit.
GROWTH_IF_PREDICTED, GROWTH_OTHERWISE = 2.5, 1.2
SHRINK_ON_REVERSAL, SHRINK_ON_STALL, SHRINK_ON_REJECTION = 0.4, 0.7, 0.25
ROOM_PER_BREACH = 4  # m of a move for each m of the breach that it is to remove
# How far a prediction may be out: the gain by a share of itself, a pressure by a share of the move.
GAIN_ERROR, PRESSURE_ERROR = 0.3, 0.05
GAIN_NOISE = 1e-6  # m


class TrustRegion:
    """A box: each value has its own move limit [m], so one that zigzags holds no other back."""

    def __init__(self, size: int, first_move: float = WIDEST_MOVE) -> None:
        self.limits: FloatArray = np.full(size, first_move)
        self._last_change: FloatArray = np.zeros(size)  # of each value, when it last moved

    @property
    def has_collapsed(self) -> bool:
        return bool(self.limits.max() < NARROWEST)

    def limits_to_restore(self, breach: float) -> FloatArray:
        """The limits, widened where they leave no room to remove a breach."""
        return np.maximum(self.limits, min(ROOM_PER_BREACH * breach, WIDEST_MOVE))

    def after_move(self, move: Move, predicted: BoolArray) -> None:
        """Narrow the limit of a value that overshot, and widen that of one that was held back."""
        change, last, limits = move.change, self._last_change, self.limits
        held_back, turned_round = np.abs(change) > AT_LIMIT * limits, change * last < 0
        overshot = turned_round & (held_back | ~predicted)
        narrower = np.minimum(limits, np.maximum(np.abs(change), np.abs(last))) * SHRINK_ON_REVERSAL
        growth = np.where(predicted, GROWTH_IF_PREDICTED, GROWTH_OTHERWISE)
        wider = np.minimum(limits * growth, WIDEST_MOVE)
        self.limits = np.where(overshot, narrower, np.where(held_back, wider, limits))
        self._last_change = np.where(change != 0, change, last)

    def after_rejection(self, move: Move) -> None:
        self._shrink_below(move, SHRINK_ON_REJECTION)

    def after_stall(self, move: Move) -> None:
        self._shrink_below(move, SHRINK_ON_STALL)

    def _shrink_below(self, move: Move, factor: float) -> None:
        self.limits = np.minimum(self.limits, np.abs(move.change).max()) * factor


def well_predicted(before: Candidate, move: Move, run: Iterate) -> BoolArray:
    """For each value: whether the linear model held, overall and at the steps that it governs."""
    after = run.candidate
    gain = before.value - after.value
    if abs(gain - move.gain) > GAIN_ERROR * abs(move.gain) + GAIN_NOISE:
        return np.zeros(len(move.change), bool)
    times = after.result.times
    unexpected_breach = -run.pressure_slack.min(axis=1) - MARGIN - move.breach
    distances = with_values(after.laws, np.abs(move.change))
    furthest = np.max([law.values[law.picks_at(times)] for law in distances], axis=0)
    missed = unexpected_breach > PRESSURE_ERROR * furthest + BREACH_TOLERANCE
    return np.concatenate([~governs_any(law, times, missed) for law in after.laws])
