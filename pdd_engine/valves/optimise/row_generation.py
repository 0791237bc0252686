"""Solving an iteration's linear programme with few of its rows.

Of the many limits only the tightest go in at first. Others join as the move breaks them, and the
programme is solved again.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pdd_engine.engines.gradients.forward import Output, Sensitivity
from pdd_engine.model.arrays import BoolArray, FloatArray, IntArray
from pdd_engine.valves.optimise.linear_programme import (
    NEGLIGIBLE,
    TOLERANCE,
    MoveBounds,
    solve_dense,
    solve_sparse,
)
from pdd_engine.valves.optimise.sparse_rows import rows_by_values, without_faint_entries

FEW_VALUES = 40  # up to which the dense solver is the quicker
DENSE_ROUNDS, SPARSE_ROUNDS = 12, 5
PRESSURE_ROWS, ROWS_PER_LIMIT = 300, 12  # that join in one round; more pressures for many values
WILDEST_BREACH = 1e8  # m foreseen: derivatives have blown up, and HiGHS may never end on such rows
STEEPEST_GRADIENT = 1e9
GREATEST_SLACK = 1e6  # m; stands for the infinite slack of a junction that is cut off


class OutputRows(NamedTuple):
    """Limits `slack ≥ 0` on a run's outputs. `local` is their derivative at their own step.

    `earlier` is the derivative at the step before, for limits on a change. Of `lazy` rows, which
    are much alike, a few at a time are enough.
    """

    slack: FloatArray
    steps: IntArray
    local: FloatArray
    earlier: FloatArray | None = None
    lazy: bool = False

    def change(self, moved: FloatArray) -> FloatArray:
        """For a move of every direction at every step."""
        now = (self.local * moved[self.steps]).sum(axis=1)
        return now if self.earlier is None else now + (self.earlier * moved[self.steps - 1]).sum(1)

    def picked(self, rows: BoolArray) -> "OutputRows":
        earlier = None if self.earlier is None else self.earlier[rows]
        return OutputRows(self.slack[rows], self.steps[rows], self.local[rows], earlier)


class ValueRows(NamedTuple):
    """Limits `slack + matrix · values ≥ 0` on the values themselves."""

    matrix: FloatArray
    slack: FloatArray

    def about(self, values: FloatArray) -> "ValueRows":
        """The same limits, on a move from `values`."""
        return ValueRows(self.matrix, self.slack + self.matrix @ values)

    @staticmethod
    def stacked(parts: Sequence["ValueRows"]) -> "ValueRows":
        matrices, slacks = zip(*parts, strict=True)
        return ValueRows(np.vstack(matrices), np.concatenate(slacks))


class Move(NamedTuple):
    """A change of every value [m], and what the linear model expects of it."""

    change: FloatArray
    gain: float  # the predicted fall of the objective
    breach: float  # the largest breach of a limit that it leaves [m]


def solve_for_move(
    sensitivity: Sensitivity,
    gradient: FloatArray,
    pressure_slack: FloatArray,
    zones: IntArray,
    rows: Sequence[OutputRows],
    shape: ValueRows | None,
    bounds: MoveBounds,
) -> Move | None:
    """The move that lowers `gradient · move` most.

    `pressure_slack` is steps by junctions, and `zones` has a label for each junction.
    """
    if np.abs(gradient).max() >= STEEPEST_GRADIENT:
        return None
    is_small = len(gradient) <= FEW_VALUES
    if is_small:  # all of them are then in use
        rows = _merged(rows)
    working = _WorkingSet(sensitivity, pressure_slack, zones, rows, len(gradient))
    change = np.zeros(len(gradient))
    for _ in range(DENSE_ROUNDS if is_small else SPARSE_ROUNDS):
        in_use = working.rows()
        found = _dense(sensitivity, gradient, in_use, shape, bounds) if is_small else None
        if found is None:
            found = _sparse(sensitivity, gradient, in_use, shape, bounds, change)
        if found is None:
            return None
        change = np.clip(np.where(np.abs(found) > NEGLIGIBLE, found, 0.0), *bounds)
        breach, broke_new_rows = working.extend(change)
        if breach > WILDEST_BREACH:
            return None
        if not broke_new_rows:
            break
    if shape:
        breach = max(breach, -float(shape.about(change).slack.min(initial=0.0)))
    return Move(change, -float(gradient @ change), breach)


def _merged(blocks: Sequence[OutputRows]) -> list[OutputRows]:
    """The same rows in fewer blocks, which are quicker to go through."""
    plain = [block for block in blocks if block.earlier is None]
    if not plain:
        return list(blocks)
    merged = OutputRows(
        np.concatenate([block.slack for block in plain]),
        np.concatenate([block.steps for block in plain]),
        np.concatenate([block.local for block in plain]),
    )
    return [merged, *(block for block in blocks if block.earlier is not None)]


class _WorkingSet:
    """The rows that are in the programme so far: pressures at watched junctions, and the rest."""

    def __init__(
        self,
        sensitivity: Sensitivity,
        pressure_slack: FloatArray,
        zones: IntArray,
        blocks: Sequence[OutputRows],
        value_count: int,
    ) -> None:
        self.sensitivity, self.blocks = sensitivity, blocks
        self.junctions = sensitivity.nodes[sensitivity.nodes < pressure_slack.shape[1]]
        self.slack = np.minimum(pressure_slack[:, self.junctions], GREATEST_SLACK)
        self.per_round = max(PRESSURE_ROWS, 2 * value_count)
        # With a value for each step, every zone needs a row at every step, or its valve runs away.
        labels = zones[self.junctions] * (value_count > FEW_VALUES)
        self.groups = [np.flatnonzero(labels == label) for label in np.unique(labels)]
        self.chosen = np.zeros(self.slack.shape, bool)
        self._choose(self.slack, np.inf)
        self.in_use = []
        for block in blocks:
            used = np.full(len(block.slack), value_count <= FEW_VALUES or not block.lazy)
            used[np.argsort(block.slack)[:ROWS_PER_LIMIT]] = True
            self.in_use.append(used)

    def rows(self) -> list[OutputRows]:
        steps, columns = np.nonzero(self.chosen)
        local = self.sensitivity.local(Output.HEAD, steps, self.junctions[columns])
        others = (block.picked(used) for block, used in zip(self.blocks, self.in_use, strict=True))
        return [OutputRows(self.slack[self.chosen], steps, local), *others]

    def extend(self, change: FloatArray) -> tuple[float, bool]:
        """Take in the rows that a move leaves tightest.

        Returns its worst breach of any row, and whether it broke one that had been left out.
        """
        moved = self.sensitivity.moved(change)
        predicted = self.slack + self.sensitivity.head_changes(moved)[:, : len(self.junctions)]
        left_out = np.where(self.chosen, np.inf, predicted)
        broke_new_rows = self._choose(left_out, -TOLERANCE)
        breach = -predicted.min(initial=0.0)
        for block, used in zip(self.blocks, self.in_use, strict=True):
            slack = block.slack + block.change(moved)
            breach = max(breach, -slack.min(initial=0.0))
            if used.all():
                continue
            worst = np.argsort(np.where(used, np.inf, slack))[:ROWS_PER_LIMIT]
            if (~used[worst] & (slack[worst] < -TOLERANCE)).any():
                broke_new_rows = True
            used[worst] = True
        return float(breach), broke_new_rows

    def _choose(self, slack: FloatArray, below: float) -> bool:
        """Add each step's worst junction in each group, and each junction's worst step."""
        if not slack.size:
            return False
        steps = np.arange(len(slack))
        worst = [group[slack[:, group].argmin(axis=1)] for group in self.groups]
        by_step = np.tile(steps, len(worst)), np.concatenate(worst)
        added = False
        for rows, columns in (by_step, (slack.argmin(axis=0), np.arange(slack.shape[1]))):
            values = slack[rows, columns]
            least = np.argsort(values)[: min(self.per_round, np.count_nonzero(values < below))]
            self.chosen[rows[least], columns[least]] = True
            added |= len(least) > 0
        return added


def _dense(
    sensitivity: Sensitivity,
    gradient: FloatArray,
    rows: Sequence[OutputRows],
    shape: ValueRows | None,
    bounds: MoveBounds,
) -> FloatArray | None:
    moves, parts = sensitivity.moves, [shape] if shape else []
    for block in rows:
        matrix = np.einsum("rd,rdp->rp", block.local, moves[block.steps])
        if block.earlier is not None:
            matrix += np.einsum("rd,rdp->rp", block.earlier, moves[block.steps - 1])
        parts.append(ValueRows(matrix, block.slack))
    matrix, slack = ValueRows.stacked(parts)
    matters = _within_reach(np.abs(matrix), slack, bounds)
    return solve_dense(gradient, matrix[matters], slack[matters], bounds)


def _sparse(
    sensitivity: Sensitivity,
    gradient: FloatArray,
    rows: Sequence[OutputRows],
    shape: ValueRows | None,
    bounds: MoveBounds,
    last_change: FloatArray,
) -> FloatArray | None:
    slack, steps = np.concatenate([b.slack for b in rows]), np.concatenate([b.steps for b in rows])
    local, moved = np.concatenate([block.local for block in rows]), sensitivity.moved(last_change)
    slack = slack + np.concatenate([block.change(moved) for block in rows])
    matrix = rows_by_values(sensitivity, steps, local, slack)
    if any(block.earlier is not None for block in rows):
        earlier = [np.zeros_like(b.local) if b.earlier is None else b.earlier for b in rows]
        matrix += sensitivity.chain(np.maximum(steps - 1, 0), np.concatenate(earlier))
    # Faint entries are dropped about the last round's move, where the rows then stay exact.
    matrix = without_faint_entries(matrix)
    slack -= matrix @ last_change
    if shape:
        matrix, slack = sparse.vstack([matrix, shape.matrix], "csr"), np.r_[slack, shape.slack]
    matters = np.flatnonzero(_within_reach(abs(matrix), slack, bounds))
    return solve_sparse(gradient, matrix[matters], slack[matters], bounds)


def _within_reach(
    size: FloatArray | sparse.csr_array, slack: FloatArray, bounds: MoveBounds
) -> BoolArray:
    """The rows that some allowed move can break, or mend."""
    sway = size @ np.maximum(-bounds.low, bounds.high)
    return (slack < sway) & (sway > NEGLIGIBLE)
