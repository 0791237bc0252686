"""The linear programme of one iteration.

minimise    gradient · move
subject to  the linearised limits on pressures, tanks, valves and fires,
            rows that keep each valve acting (edges.py), and any on the shape of a law,
            each value within its range and its move limit
"""

from enum import Enum, auto

import numpy as np

from pdd_engine.engines.gradients.forward import Output, Sensitivity
from pdd_engine.model.arrays import FloatArray
from pdd_engine.model.controls import Status
from pdd_engine.valves.limits import Limit
from pdd_engine.valves.optimise.edges import Edge, MayShut
from pdd_engine.valves.optimise.fires import fire_rows
from pdd_engine.valves.optimise.iterates import Iterate
from pdd_engine.valves.optimise.laws import governs_any, values_of
from pdd_engine.valves.optimise.linear_programme import MoveBounds
from pdd_engine.valves.optimise.problem import BREACH_TOLERANCE, Candidate, Problem
from pdd_engine.valves.optimise.ranges import ValueRanges
from pdd_engine.valves.optimise.row_generation import Move, OutputRows, ValueRows, solve_for_move

STEPS_OF_A_CONSTANT_RUN = 2  # its start and its end
BINDING = 1e-3  # m of slack that a move leaves in a row


class Phase(Enum):
    """What a move is for."""

    DESCENT = auto()  # to lower the objective within the limits
    RESTORATION = auto()  # only to get back within the limits


def best_move(
    problem: Problem,
    here: Iterate,
    ranges: ValueRanges,
    move_limits: FloatArray,
    phase: Phase,
    shape: ValueRows | None = None,
) -> Move | None:
    """The best move by the linear model, or None if that model is of no use.

    A move that shuts valves at few steps is preferred, as long as it gets anywhere.
    """
    now, sensitivity, gradient = here.candidate, here.sensitivity, here.gradient
    if not np.isfinite(gradient).all():
        return None
    if phase is Phase.RESTORATION:
        gradient = np.zeros(len(gradient))
    limits = problem.service.limits(problem.installation, now.result)
    service_rows = [_limit_rows(sensitivity, limit) for limit in limits]
    on_values = [fire_rows(check, sensitivity, problem.zones) for check in now.fires]
    on_values += [rows.about(values_of(now.laws)) for rows in (shape, problem.rows) if rows]
    value_rows = ValueRows.stacked(on_values) if on_values else None
    bounds = _move_bounds(now, ranges, move_limits)

    edges = [Edge.of(sensitivity, valve) for valve in range(len(now.laws))]
    independent = [edge for k, edge in enumerate(edges) if edge and ranges.is_independent(k)]
    throttling = [edge.throttles() for edge in independent]
    # Beside other valves, the linear model would have a sensor's valve pass water backwards.
    pairs = zip(edges, now.laws, strict=True)
    sensed = [edge for edge, law in pairs if edge and law.has_sensor and len(now.laws) > 1]

    def passing(may_shut: MayShut) -> list[OutputRows]:
        return [edge.passes_water(may_shut) for edge in independent + sensed]

    def solve(passing_rows: list[OutputRows]) -> Move | None:
        rows = service_rows + passing_rows + throttling
        return solve_for_move(
            sensitivity, gradient, here.pressure_slack, problem.zones, rows, value_rows, bounds
        )

    cautious = solve(rows := passing(MayShut.AT_A_QUARTER))
    if len(now.result.times) <= STEPS_OF_A_CONSTANT_RUN or _makes_headway(problem, now, cautious):
        return cautious
    if cautious and not _is_held_back(sensitivity, cautious, rows):
        return cautious
    return solve(passing(MayShut.AT_ALL_BUT_ONE))


def _is_held_back(sensitivity: Sensitivity, move: Move, rows: list[OutputRows]) -> bool:
    moved = sensitivity.moved(move.change)
    return any((block.slack + block.change(moved)).min() < BINDING for block in rows)


def _makes_headway(problem: Problem, now: Candidate, move: Move | None) -> bool:
    """Whether a move ends within the limits, and either gains clearly or brings the run there."""
    if move is None or move.breach > BREACH_TOLERANCE:
        return False
    return abs(move.gain) > problem.clear_gain or not now.feasible


def _move_bounds(now: Candidate, ranges: ValueRanges, move_limits: FloatArray) -> MoveBounds:
    values, times = values_of(now.laws), now.result.times
    active = now.result.valves["status"] == Status.ACTIVE
    working = np.concatenate(
        [governs_any(law, times, active[:, valve]) for valve, law in enumerate(now.laws)]
    )
    # An idle valve's edge moves with the others, so it must be free to follow them.
    widest_working = move_limits[working].max(initial=0)
    reach = np.where(working, move_limits, np.maximum(move_limits, widest_working))
    return MoveBounds(
        np.clip(ranges.low - values, -reach, 0), np.clip(ranges.high - values, 0, reach)
    )


def _limit_rows(sensitivity: Sensitivity, limit: Limit) -> OutputRows:
    by_shift: dict[int, FloatArray] = {}
    for output, index, factor, shift in limit.terms:
        local = factor * sensitivity.local(output, limit.steps + shift, index)
        by_shift[shift] = by_shift.get(shift, 0.0) + local
    output, index, _, _ = limit.terms[0]
    on_a_tank = output == Output.HEAD and index >= sensitivity.case.network.junction_count
    return OutputRows(limit.slack, limit.steps, by_shift[0], by_shift.get(-1), lazy=on_a_tank)
