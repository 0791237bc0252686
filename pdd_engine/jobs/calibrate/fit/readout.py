"""Reading a run, and its derivatives, where the loggers are."""

from collections.abc import Sequence

import numpy as np

from pdd_engine.engines.case import Watch
from pdd_engine.engines.gradients.forward import (
    TOTALS,
    Direction,
    Output,
    Parameter,
    Sensitivity,
)
from pdd_engine.engines.gradients.tanks import STEEPEST, TankChain
from pdd_engine.jobs.calibrate.loggers.record import FLOWS, Measured, Series
from pdd_engine.model.arrays import FloatArray
from pdd_engine.model.result import Keep, Result

HEADS_AND_FLOWS = Keep(frozenset({"head", "flow"}), every_step=True)


def at_every_step(result: Result, logger: Series) -> FloatArray:
    if logger.quantity == Measured.INFLOW:
        return result.steps["leakage"] + result.steps["consumption"]
    if logger.quantity == Measured.FLOW:
        return result.tables.flow[:, logger.element]
    head = result.tables.head[:, logger.element]
    if logger.quantity == Measured.HEAD:
        return head
    return head - result.network.nodes.elevation[logger.element]


def watching(loggers: Sequence[Series]) -> Watch:
    nodes = [each.element for each in loggers if each.quantity not in FLOWS]
    links = [each.element for each in loggers if each.quantity == Measured.FLOW]
    return Watch(np.array(nodes, np.int64), np.array(links, np.int64))


def derivatives_by_step(
    run: Sensitivity, loggers: Sequence[Series], moves: FloatArray | None = None
) -> FloatArray:
    """Each logger, then leakage and consumption, by steps by the caller's parameters.

    `moves`, steps by directions by parameters, stands in for the run's own.
    """
    steps = np.arange(len(run.result.times))
    leakage, consumption = (
        run.local(Output.TOTAL, steps, TOTALS.index(total)) for total in ("leakage", "consumption")
    )

    def local(logger: Series) -> FloatArray:
        if logger.quantity == Measured.INFLOW:
            return leakage + consumption
        output = Output.FLOW if logger.quantity == Measured.FLOW else Output.HEAD
        return run.local(output, steps, logger.element)

    outputs = np.stack([*map(local, loggers), leakage, consumption], axis=1)
    if moves is None:
        moves = run.moves[:, :, run.parameters[Parameter.CHANGE]]
    return (outputs @ moves).transpose(1, 0, 2)


def by_first_levels(run: Sensitivity) -> FloatArray:
    """Steps by directions by tanks: how all levels move if one tank begins a metre higher.

    That is as if the metre had been poured in during the first step.
    """
    result, levels = run.result, run.directions[Direction.TANK_HEAD]
    steps, tanks = len(result.times), len(result.network.tanks)
    moves = np.zeros((steps, run.directions.size, tanks))
    moves[0, levels] = np.eye(tanks)
    if not tanks or steps < 2:
        return moves
    by_level = run.response[:, levels, run.outputs[Output.TANK_INFLOW]].transpose(0, 2, 1)
    poured = np.zeros_like(by_level)
    poured[0] = by_level[0] + np.diag(result.tanks["area"][0]) / (result.times[1] - result.times[0])
    chain = TankChain(result, np.concatenate([by_level, poured], axis=2), slice(tanks))
    for tank in range(tanks):
        direct = np.zeros((steps, 2 * tanks))
        direct[0, tanks + tank] = 1.0
        moves[1:, levels, tank] = chain.forward(direct)[1:, :tanks]
    return np.nan_to_num(moves).clip(-STEEPEST, STEEPEST)
