"""One step of the search: the linear programme that the sensitivities give, solved by scipy.

Broken limits are elastic, so that a step always exists. The others join as they become active.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp, nnls

from pdd_engine.engines.sensitivity import Quantity, Sensitivity
from pdd_engine.model.arrays import BoolArray, FloatArray, IntArray

PENALTY = 1e3  # per metre of a broken limit
MOST_ROUNDS = 12
TOLERANCE = 1e-4  # m
NEGLIGIBLE = 1e-7
BINDING = 0.01  # m
FEW_VALUES, DENSE_ROWS, FAR_DOWNHILL = 40, 300, 2e4


class Rows(NamedTuple):
    """Limits `slack ≥ 0` on a run's outputs. `local` is their derivative at their own step.

    `earlier` is the derivative at the step before, for limits on a change.
    """

    slack: FloatArray
    steps: IntArray
    local: FloatArray
    earlier: FloatArray | None = None


class Shape(NamedTuple):
    """Limits `slack + matrix · values ≥ 0` on the values themselves."""

    matrix: FloatArray
    slack: FloatArray


class Step(NamedTuple):
    change: FloatArray
    gain: float  # the predicted fall of the objective
    breach: float  # the largest breach of a limit that it leaves [m]
    binding: IntArray  # the junctions whose limits shaped it


def linear_step(
    sensitivity: Sensitivity,
    gradient: FloatArray,
    pressure_slack: FloatArray,
    rows: Sequence[Rows],
    shape: Shape | None,
    bounds: tuple[FloatArray, FloatArray],
    suspects: IntArray,
) -> Step | None:
    """`pressure_slack` is steps by junctions. The limits of `suspects` are tried first."""
    nodes = sensitivity.nodes[sensitivity.nodes < pressure_slack.shape[1]]
    slack, most = np.minimum(pressure_slack[:, nodes], 1e6), 4 * len(gradient) + 8
    reach = np.abs(sensitivity.moves) @ np.maximum(-bounds[0], bounds[1])
    rows = [_within_reach(block, reach) for block in rows]
    if len(gradient) <= FEW_VALUES and (
        step := _dense_step(sensitivity, gradient, nodes, slack, rows, shape, bounds)
    ):
        return step
    chosen, likely = np.zeros(slack.shape, bool), np.flatnonzero(np.isin(nodes, suspects))
    if len(likely):
        chosen[np.argsort(slack[:, likely], axis=0)[: max(most // len(likely), 3)], likely] = True
    _choose_worst(chosen, slack, np.inf, most)
    for _ in range(MOST_ROUNDS):
        steps, columns = np.nonzero(chosen)
        local = sensitivity.local(Quantity.HEAD, steps, nodes[columns])
        matrix, room = _stack(sensitivity, [Rows(slack[chosen], steps, local), *rows], shape)
        if (solution := _solve(gradient, matrix, room, bounds)) is None:
            return None
        change, breach = solution
        predicted = slack + sensitivity.head_changes(change)[:, : len(nodes)]
        if not _choose_worst(chosen, np.where(chosen, np.inf, predicted), -TOLERANCE, most):
            break
    binding = nodes[np.unique(columns[predicted[steps, columns] < BINDING])]
    return Step(change, -float(gradient @ change), breach, binding)


def _dense_step(
    sensitivity: Sensitivity,
    gradient: FloatArray,
    nodes: IntArray,
    slack: FloatArray,
    rows: Sequence[Rows],
    shape: Shape | None,
    bounds: tuple[FloatArray, FloatArray],
) -> Step | None:
    """The same step for few values, without HiGHS's set-up time."""
    moves, size = sensitivity.moves, len(gradient)
    blocks = [(np.eye(size), -bounds[0]), (-np.eye(size), bounds[1]), *([shape] if shape else [])]
    for block in rows:
        matrix = np.einsum("rd,rdp->rp", block.local, moves[block.steps])
        if block.earlier is not None:
            matrix += np.einsum("rd,rdp->rp", block.earlier, moves[block.steps - 1])
        blocks.append((matrix, block.slack))
    chosen = np.zeros(slack.shape, bool)
    _choose_worst(chosen, slack, np.inf, DENSE_ROWS)
    for _ in range(MOST_ROUNDS):
        steps, columns = np.nonzero(chosen)
        local = sensitivity.local(Quantity.HEAD, steps, nodes[columns])
        matrices, slacks = zip(
            *blocks, (np.einsum("rd,rdp->rp", local, moves[steps]), slack[chosen]), strict=True
        )
        if (
            solution := _solve_dense(gradient, np.vstack(matrices), np.concatenate(slacks))
        ) is None:
            return None
        change, breach = solution
        predicted = slack + sensitivity.head_changes(change)[:, : len(nodes)]
        if not _choose_worst(chosen, np.where(chosen, np.inf, predicted), -TOLERANCE, DENSE_ROWS):
            break
    change = np.clip(np.where(np.abs(change) > NEGLIGIBLE, change, 0.0), *bounds)
    return Step(change, -float(gradient @ change), breach, nodes[predicted.min(axis=0) < BINDING])


def _solve_dense(
    gradient: FloatArray, matrix: FloatArray, slack: FloatArray
) -> tuple[FloatArray, float] | None:
    downhill, broken = -FAR_DOWNHILL * gradient, slack < 0
    if (change := _project(downhill, matrix, slack)) is not None:
        return change, 0.0
    # The limits cannot all be kept: find the least breach, and then the best step with it.
    elastic = np.vstack([np.c_[matrix, broken], np.eye(len(gradient) + 1)[-1]])
    least = _project(np.r_[0 * gradient, -FAR_DOWNHILL], elastic, np.r_[slack, 0.0])
    if least is None:
        return None
    change = _project(downhill, matrix, slack + broken * (least[-1] + TOLERANCE / 10))
    return least[:-1] if change is None else change, max(float(least[-1]), 0.0)


def _project(point: FloatArray, matrix: FloatArray, slack: FloatArray) -> FloatArray | None:
    """The nearest x to `point` with slack + matrix · x ≥ 0, or None if there is none.

    From a point far enough downhill this is the linear programme's solution. It is Lawson and
    Hanson's least-distance problem, which non-negative least squares solves.
    """
    scale = np.linalg.norm(point) + 1.0
    system = np.vstack([matrix.T, -(slack + matrix @ point) / scale])
    last = np.eye(len(system))[-1]
    try:
        residual = system @ nnls(system, last)[0] - last
    except RuntimeError:
        return None
    if residual[-1] > -1e-9:
        return None
    nearest = point - scale * residual[:-1] / residual[-1]
    return nearest if (slack + matrix @ nearest).min() > -TOLERANCE else None


def _choose_worst(chosen: BoolArray, slack: FloatArray, below: float, most: int) -> bool:
    """Add each step's worst junction and each junction's worst step, up to `most` of each."""
    if not slack.size:
        return False
    steps, nodes, added = np.arange(len(slack)), np.arange(slack.shape[1]), False
    for rows, columns in ((steps, slack.argmin(axis=1)), (slack.argmin(axis=0), nodes)):
        values = slack[rows, columns]
        worst = np.argsort(values)[: min(most, np.count_nonzero(values < below))]
        chosen[rows[worst], columns[worst]] = True
        added |= len(worst) > 0
    return added


def _within_reach(rows: Rows, reach: FloatArray) -> Rows:
    """Without the rows that no allowed step can break, or mend."""
    if rows.earlier is not None:
        return rows
    sway = (np.abs(rows.local) * reach[rows.steps]).sum(axis=1)
    matters = (rows.slack < sway) & (sway > NEGLIGIBLE)
    return Rows(rows.slack[matters], rows.steps[matters], rows.local[matters])


def _stack(
    sensitivity: Sensitivity, rows: Sequence[Rows], shape: Shape | None
) -> tuple[sparse.csr_array, FloatArray]:
    slack, steps, local = (np.concatenate([block[i] for block in rows]) for i in range(3))
    matrix = sensitivity.chain(steps, local)
    if any(block.earlier is not None for block in rows):
        earlier = [0 * b.local if b.earlier is None else b.earlier for b in rows]
        matrix += sensitivity.chain(np.maximum(steps - 1, 0), np.concatenate(earlier))
    matrix.data[np.abs(matrix.data) < NEGLIGIBLE] = 0
    matrix.eliminate_zeros()
    if shape is None:
        return matrix, slack
    return sparse.vstack([matrix, shape.matrix], format="csr"), np.r_[slack, shape.slack]


def _solve(
    gradient: FloatArray,
    matrix: sparse.csr_array,
    slack: FloatArray,
    bounds: tuple[FloatArray, FloatArray],
) -> tuple[FloatArray, float] | None:
    size, broken = len(gradient), np.flatnonzero(slack < 0)
    entries = matrix.tocoo()
    # Rises and falls are apart, each at a small cost, so that what does not matter stays put.
    rows = np.r_[entries.row, entries.row, broken]
    columns = np.r_[entries.col, size + entries.col, 2 * size + np.arange(len(broken))]
    weights = np.r_[entries.data, -entries.data, np.ones(len(broken))]
    whole = sparse.csc_array((weights, (rows, columns)), (len(slack), 2 * size + len(broken)))
    friction = 1e-3 * np.abs(gradient) + 1e-6 / size
    solution = milp(
        np.r_[gradient + friction, friction - gradient, np.full(len(broken), PENALTY)] * size,
        constraints=LinearConstraint(whole, -slack, np.inf),
        bounds=Bounds(0, np.r_[bounds[1], -bounds[0], np.full(len(broken), np.inf)]),
        options={"presolve": False},
    )
    if solution.x is None:
        return None
    return solution.x[:size] - solution.x[size : 2 * size], solution.x[2 * size :].max(initial=0)
