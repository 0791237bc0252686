"""The rows of a programme with many values, kept sparse.

Through the tanks, every setting sways every later pressure a little. What is faint beside a row's
largest entry is left out, and the next round of row generation makes up for it.
"""

import numpy as np
from scipy import sparse

from pdd_engine.engines.gradients.forward import Direction, Sensitivity
from pdd_engine.model.arrays import FloatArray, IntArray
from pdd_engine.valves.optimise.linear_programme import NEGLIGIBLE

FAINT = 0.02
MOST_TANK_ROWS = 24
FOLLOWS_A_TANK = 0.3  # a row whose valves weigh less than this beside its tanks


def rows_by_values(
    sensitivity: Sensitivity, steps: IntArray, local: FloatArray, slack: FloatArray
) -> sparse.csr_array:
    """From derivatives by the directions of some steps to derivatives by the laws' values."""
    count, directions = local.shape
    columns = (steps[:, None] * directions + np.arange(directions)).ravel()
    direct = sensitivity.direct_moves(slice(None))
    by_direction = local.ravel(), columns, np.arange(count + 1) * directions
    matrix = sparse.csr_array(by_direction, (count, direct.shape[0])) @ direct
    if not sensitivity.case.network.tanks:
        return matrix
    if sensitivity.is_long:
        chosen = _following_a_tank(sensitivity, local, slack)
    else:
        chosen = _swayed_through_tanks(sensitivity, steps, local, matrix)
    if not len(chosen):
        return matrix
    whole = sensitivity.whole_rows(steps[chosen], local[chosen])
    places = np.ones(len(chosen)), (chosen, np.arange(len(chosen)))
    lacking = sparse.csr_array(whole) - matrix[chosen]
    return matrix + sparse.csr_array(places, (count, len(chosen))) @ lacking


def without_faint_entries(matrix: sparse.csr_array) -> sparse.csr_array:
    largest = np.repeat(_largest_entries(matrix), np.diff(matrix.indptr))
    matrix.data[np.abs(matrix.data) < np.maximum(FAINT * largest, NEGLIGIBLE)] = 0
    matrix.eliminate_zeros()
    return matrix


def _largest_entries(matrix: sparse.csr_array) -> FloatArray:
    largest, has_any = np.zeros(matrix.shape[0]), np.diff(matrix.indptr) > 0
    largest[has_any] = np.maximum.reduceat(np.abs(matrix.data), matrix.indptr[:-1][has_any])
    return largest


def _swayed_through_tanks(
    sensitivity: Sensitivity, steps: IntArray, local: FloatArray, direct: sparse.csr_array
) -> IntArray:
    """The rows to which the tanks may add an entry that is not faint."""
    levels = sensitivity.directions[Direction.TANK_HEAD]
    greatest_moves = np.abs(sensitivity.moves[:, levels]).max(axis=2)
    at_most = (np.abs(local[:, levels]) * greatest_moves[steps]).sum(axis=1)
    return np.flatnonzero(at_most >= np.maximum(FAINT * _largest_entries(direct), NEGLIGIBLE))


def _following_a_tank(sensitivity: Sensitivity, local: FloatArray, slack: FloatArray) -> IntArray:
    """The tightest of the rows that follow a tank more than any valve.

    Each has an entry for every earlier value, so their number must not grow with the steps.
    """
    by_tanks = np.abs(local[:, sensitivity.directions[Direction.TANK_HEAD]]).max(axis=1, initial=0)
    by_valves = np.abs(local[:, sensitivity.directions[Direction.SETTING]]).max(axis=1)
    following = np.flatnonzero(by_valves < FOLLOWS_A_TANK * by_tanks)
    return following[np.argsort(slack[following])[:MOST_TANK_ROWS]]
