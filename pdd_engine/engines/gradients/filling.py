"""Carrying all parameters through the tanks at once, one step after another."""

from typing import NamedTuple

import numpy as np

from pdd_engine.engines.compiler.columns import packs
from pdd_engine.engines.compiler.references import alone
from pdd_engine.engines.gradients.tanks import STEEPEST, level_per_volume
from pdd_engine.engines.jit import kernel, routine
from pdd_engine.engines.lanes.arrays import padded_zeros
from pdd_engine.engines.native.response import FloatTables
from pdd_engine.engines.native.state import FloatRows, Floats, Integers
from pdd_engine.model.arrays import FloatArray
from pdd_engine.model.result import ENDED_BY_CLOCK, Result


class _Filling(NamedTuple):
    seconds: Integers  # that each step lasts
    ended_by: Integers
    inflow: FloatRows  # steps by tanks
    per_volume: FloatRows  # the same; see `level_per_volume`
    inflows: FloatTables  # steps by tanks by directions
    first_level: int  # the direction of the first tank
    moves: FloatTables  # steps by directions by parameters
    delay: FloatRows  # of each step's start, by parameters
    volume: FloatRows  # of each tank now, by parameters
    move: Floats  # room for one row of `moves`, in packs


def carry_through_tanks(
    result: Result, inflows: FloatArray, levels: slice, moves: FloatArray, delay: FloatArray
) -> None:
    """Fill the tanks' `levels` in `moves`, and each step's `delay`."""
    filling = _Filling(
        seconds=np.diff(result.times),
        ended_by=result.steps["ended_by"].copy(),
        inflow=result.tanks["inflow"].copy(),
        per_volume=np.ascontiguousarray(level_per_volume(result)),
        inflows=np.ascontiguousarray(inflows),
        first_level=levels.start,
        moves=moves,
        delay=delay,
        volume=padded_zeros(*moves[0, levels].shape),
        move=padded_zeros(moves.shape[2]),
    )
    _carry(filling)


@routine
def _carry(filling: _Filling) -> None:
    """Differentiate V' = V + q·Δt, where a tank that ends a step fixes V' and frees Δt."""
    volume, delay, parameters = filling.volume, filling.delay, len(filling.move)
    for k in range(len(filling.seconds)):
        _fill(alone(filling), k)
        cause, inflow = filling.ended_by[k], filling.inflow[k]
        if cause != ENDED_BY_CLOCK:
            for p in range(parameters):
                sooner = volume[cause][p] / inflow[cause] if cause >= 0 else 0.0
                delay[k + 1][p] = delay[k][p] - sooner
        for t in range(len(volume)):
            per_volume = filling.per_volume[k + 1][t]
            level = filling.moves[k + 1][filling.first_level + t]
            for p in range(parameters):
                held = volume[t][p] + inflow[t] * (delay[k + 1][p] - delay[k][p])
                volume[t][p] = held if per_volume > 0 else 0.0
                # Euler's method is unstable for tanks that are closely joined, and so is this.
                level[p] = min(max(volume[t][p] * per_volume, -STEEPEST), STEEPEST)


@kernel
def _fill(filling: _Filling, k: int) -> None:
    """Add what the change of each tank's inflow brings in the step's planned time."""
    move = filling.move
    for d in range(len(filling.moves[k])):
        for p in range(len(move)):
            move[p] = filling.moves[k][d][p]
        for t in range(len(filling.volume)):
            volume, gain = filling.volume[t], filling.seconds[k] * filling.inflows[k][t][d]
            for pack in packs(move, True):
                volume[pack] += gain * move[pack]
