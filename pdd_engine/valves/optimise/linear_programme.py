"""Minimise gradient · x with slack + matrix · x ≥ 0, within bounds.

Rows that are broken at x = 0 may stay broken, as little as can be, so a solution always exists.
"""

from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse
from scipy.optimize import nnls

from pdd_engine.model.arrays import FloatArray

TOLERANCE, NEGLIGIBLE = 1e-4, 1e-7  # m
PENALTY = 1e3  # per metre of a broken limit
# The time limit [s] is only a guard against a simplex that cycles.
HIGHS_OPTIONS: dict[str, bool | str | float] = {
    "output_flag": False,
    "presolve": "off",
    "threads": 1,
    "time_limit": 60.0,
}
FAR_DOWNHILL = 2e4  # times the gradient
FEW_ROWS, ROWS_PER_ROUND = 600, 60
# The cost of moving at all: a share of a value's gradient, and a little that all values divide.
MOVE_COST_SHARE, LEAST_MOVE_COST = 1e-3, 1e-6


class MoveBounds(NamedTuple):
    """The least and the greatest change of each value. Zero always lies between them."""

    low: FloatArray
    high: FloatArray


def solve_sparse(
    gradient: FloatArray,
    matrix: sparse.csr_array,
    slack: FloatArray,
    bounds: MoveBounds,
) -> FloatArray | None:
    """For any number of values, by HiGHS. None if it fails."""
    size, broken, entries = len(gradient), np.flatnonzero(slack < 0), matrix.tocoo()
    # Rises and falls are apart, each at a small cost, so that what does not matter stays put.
    rows = np.r_[entries.row, entries.row, broken]
    columns = np.r_[entries.col, size + entries.col, 2 * size + np.arange(len(broken))]
    weights = np.r_[entries.data, -entries.data, np.ones(len(broken))]
    whole = sparse.csc_array((weights, (rows, columns)), (len(slack), 2 * size + len(broken)))
    cost = MOVE_COST_SHARE * np.abs(gradient) + LEAST_MOVE_COST / size
    costs = np.r_[gradient + cost, cost - gradient, np.full(len(broken), PENALTY)] * size
    greatest = np.r_[bounds.high, -bounds.low, np.full(len(broken), np.inf)]
    found = _by_highs(costs, greatest, whole, -slack)
    return None if found is None else found[:size] - found[size : 2 * size]


def _by_highs(
    costs: FloatArray, greatest: FloatArray, matrix: sparse.csc_array, least: FloatArray
) -> FloatArray | None:
    """Minimise costs · x with 0 ≤ x ≤ greatest and matrix · x ≥ least.

    scipy's way to HiGHS takes twice as long as the solution does. From a cold start that is about
    one pivot for each value, which is less work than carrying a basis over to other rows.
    """
    highs, (rows, columns) = highspy.Highs(), matrix.shape
    for name, value in HIGHS_OPTIONS.items():
        highs.setOptionValue(name, value)
    highs.passModel(
        columns,
        rows,
        matrix.nnz,
        int(highspy.MatrixFormat.kColwise),
        int(highspy.ObjSense.kMinimize),
        0.0,
        costs,
        np.zeros(columns),
        greatest,
        least,
        np.full(rows, np.inf),
        matrix.indptr,
        matrix.indices,
        matrix.data,
        np.zeros(columns, np.int32),  # none is an integer
    )
    highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None
    return np.array(highs.getSolution().col_value)


def solve_dense(
    gradient: FloatArray,
    matrix: FloatArray,
    slack: FloatArray,
    bounds: MoveBounds,
) -> FloatArray | None:
    """For a few values, in less time than HiGHS takes to set up. None if unsure."""
    identity, downhill = np.eye(len(gradient)), -FAR_DOWNHILL * gradient
    matrix, slack = np.vstack([matrix, identity, -identity]), np.r_[slack, -bounds.low, bounds.high]
    if (solution := _project(downhill, matrix, slack)) is not None:
        return solution
    # Find the least breach, and then the best solution with it.
    broken = slack < 0
    elastic = np.vstack([np.c_[matrix, broken], np.eye(len(gradient) + 1)[-1]])
    least = _project(np.r_[np.zeros(len(gradient)), -FAR_DOWNHILL], elastic, np.r_[slack, 0.0])
    if least is None:
        return None
    relaxed = np.where(broken, slack + (least[-1] + TOLERANCE / 10), slack)
    solution = _project(downhill, matrix, relaxed)
    return least[:-1] if solution is None else solution


def _project(point: FloatArray, matrix: FloatArray, slack: FloatArray) -> FloatArray | None:
    """The nearest x to `point` that keeps all rows, or None if there is none.

    From a point far enough downhill this solves the linear programme. Of many rows, only those
    are taken in that an answer breaks. The last ones, which bound x, are in from the start.
    """
    if len(slack) <= FEW_ROWS:
        return _least_distance(point, matrix, slack)
    in_use = np.arange(len(slack)) >= len(slack) - 2 * len(point)
    in_use[np.argpartition(slack, ROWS_PER_ROUND)[:ROWS_PER_ROUND]] = True
    while (nearest := _least_distance(point, matrix[in_use], slack[in_use])) is not None:
        left_out = np.where(in_use, np.inf, slack + matrix @ nearest)
        if left_out.min() > -NEGLIGIBLE:
            break
        in_use[np.argpartition(left_out, ROWS_PER_ROUND)[:ROWS_PER_ROUND]] = True
    return nearest


def _least_distance(point: FloatArray, matrix: FloatArray, slack: FloatArray) -> FloatArray | None:
    """Lawson and Hanson's problem of that name, which non-negative least squares solves."""
    scale = np.linalg.norm(point) + 1.0
    system = np.vstack([matrix.T, -(slack + matrix @ point) / scale])
    last = np.eye(len(system))[-1]
    try:
        residual = system @ nnls(system, last)[0] - last
    except (RuntimeError, ValueError):
        return None
    if residual[-1] > -1e-9:
        return None
    nearest = point - scale * residual[:-1] / residual[-1]
    return nearest if (slack + matrix @ nearest).min() > -TOLERANCE else None
