"""How tanks carry a change from step to step, in time and memory that grow as the steps do.

The state after a step is the change of each tank's volume and the delay of the step's end. It is
linear in the state before and in what moves the step, so all steps form one triangular system.
Solving that gives the effects of one change; solving its transpose gives one output's derivatives.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pdd_engine.model.arrays import FloatArray
from pdd_engine.model.result import ENDED_BY_CLOCK, Result

LEAST_AREA = 1e-12  # m²
STEEPEST = 1e4  # m of a tank's level per unit of a parameter
AT_LIMIT = 1e-9  # m from a tank's highest or lowest level


def level_per_volume(result: Result) -> FloatArray:
    """Steps by tanks. A tank that is full or empty forgets what came before."""
    limits = np.array([(tank.min_level, tank.max_level) for tank in result.network.tanks])
    free = (np.abs(result.tanks["level"][:, :, None] - limits) > AT_LIMIT).all(axis=2)
    return np.where(free, 1 / np.maximum(result.tanks["area"], LEAST_AREA), 0.0)


class TankChain:
    """`inflows` is steps by tanks by directions, of which `levels` are the tanks' own."""

    def __init__(self, result: Result, inflows: FloatArray, levels: slice) -> None:
        self.levels, self.per_volume = levels, level_per_volume(result)
        count, tanks, _ = inflows.shape
        filling = np.diff(result.times)[:, None, None] * inflows[:-1]
        at_the_end = _at_the_end(result, self.per_volume > 0)
        self.by_direction = at_the_end[:, :, :tanks] @ filling
        by_state = at_the_end
        by_state[:, :, :tanks] += self.by_direction[:, :, levels] * self.per_volume[:-1, None, :]
        size = count * (tanks + 1)
        earlier = sparse.bsr_array(
            (by_state, np.arange(count - 1), np.r_[0, np.arange(count)]), shape=(size, size)
        )
        system = sparse.csc_array(sparse.eye_array(size) - earlier)
        self._factors = splu(system, permc_spec="NATURAL", diag_pivot_thresh=0.0)

    def forward(self, direct: FloatArray) -> FloatArray:
        """Steps by directions: a move, and what the tanks' levels then do."""
        pushed = np.zeros((len(direct), self.by_direction.shape[1]))
        pushed[1:] = np.einsum("ksd,kd->ks", self.by_direction, direct[:-1])
        state = self._factors.solve(pushed.ravel()).reshape(pushed.shape)
        moved = direct.copy()
        moved[:, self.levels] = state[:, :-1] * self.per_volume
        return moved

    def backward(self, local: FloatArray, by_delay: FloatArray | float = 0.0) -> FloatArray:
        """From outputs' derivatives at each step alone to those with all later effects.

        Both are steps by directions by outputs. `by_delay` is that by the time at which each step
        starts.
        """
        count, _, outputs = local.shape
        by_state = np.zeros((count, self.by_direction.shape[1], outputs))
        by_state[:, :-1] = local[:, self.levels] * self.per_volume[:, :, None]
        by_state[:, -1] = by_delay
        adjoint = self._factors.solve(by_state.reshape(-1, outputs), "T")
        later = np.ascontiguousarray(adjoint).reshape(by_state.shape)[1:]
        whole = local.copy()
        whole[:-1] += self.by_direction.transpose(0, 2, 1) @ later
        return whole


def _at_the_end(result: Result, free: np.ndarray) -> FloatArray:
    """For each step: from the volumes at its planned end, and its delay, to the next state.

    V' = V + q·Δt, where a tank that ends the step fixes its V' and frees Δt.
    """
    inflow, cause = result.tanks["inflow"][:-1], result.steps["ended_by"][:-1]
    count, tanks = inflow.shape
    delay = np.zeros((count, tanks + 1))
    delay[:, tanks] = cause != ENDED_BY_CLOCK
    by_tank = np.flatnonzero(cause >= 0)
    delay[by_tank, cause[by_tank]] = -1 / inflow[by_tank, cause[by_tank]]
    longer = delay - np.eye(tanks + 1)[tanks]
    volume = np.eye(tanks, tanks + 1) + inflow[:, :, None] * longer[:, None, :]
    return np.concatenate([volume * free[1:, :, None], delay[:, None, :]], axis=1)
