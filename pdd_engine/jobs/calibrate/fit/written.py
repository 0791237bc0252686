"""From the best fit to the values that are written, in a model which lacks part of that fit."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from pdd_engine.jobs.calibrate.fit.covariance import UPPER_TAIL
from pdd_engine.jobs.calibrate.fit.noise import Noise
from pdd_engine.jobs.calibrate.fit.objective import ROUGHLY, FitObjective
from pdd_engine.jobs.calibrate.fit.parameters.instruments import SUSPECT_OFFSET
from pdd_engine.jobs.calibrate.fit.parameters.vector import Prior
from pdd_engine.jobs.calibrate.fit.search import Fit
from pdd_engine.jobs.calibrate.fit.verdicts import (
    Assessment,
    Assessor,
    Doubt,
)
from pdd_engine.jobs.calibrate.loggers.record import FLOWS, Z_95
from pdd_engine.model.arrays import BoolArray, FloatArray, IntArray
from pdd_engine.model.errors import ComputationError

MANY_LOGGERS = 5
LEAST_SHARED = 0.1  # m
FAR_WORSE = 3.0  # times the misfit of the median logger


def adopts_roughness(assessor: Assessor, asked: frozenset[str]) -> bool:
    parameters = assessor.parameters
    return "roughness" in asked or assessor.contradicts(parameters.friction, parameters.scatter)


def adopts_areas(assessor: Assessor, asked: frozenset[str]) -> bool:
    areas, deviation = assessor.parameters.areas, assessor.fit.objective.prior.deviation
    is_uneven = (deviation[areas.indices] > areas.spreads[0]).any()
    return "areas" in asked or bool(is_uneven) or assessor.contradicts(areas)


def guess_of_n1(assessor: Assessor) -> float | None:
    """The scenario's N1 where the record does not identify it, or else the nearest that fits."""
    n1 = assessor.parameters.n1
    if not (assessor.fit.frees(n1) and assessor.n1.doubt):
        return None
    own = float(n1.start()[0])
    return float(np.clip(own, *assessor.n1.interval)) if assessor.n1.doubt == Doubt.WIDE else own


def kept_where_unidentified(
    assessor: Assessor, assessments: dict[int, Assessment], asked: frozenset[str]
) -> FloatArray:
    """Where a best fit is an accident of the noise, the scenario's value is a better guess."""
    fit, parameters = assessor.fit, assessor.parameters
    objective, n1, start = fit.objective, parameters.n1.index, parameters.start()
    x, free = fit.x.copy(), fit.free.copy()
    if (guess := guess_of_n1(assessor)) is not None:
        x = min(assessor.curve, key=lambda point: abs(point.n1 - guess)).x.copy()
        x[n1], free[n1] = guess, False
        x = objective.minimise(x, free).x
    # The values must suit the model that is written, which lacks what was only allowed for.
    unwritten = np.zeros(len(x), bool)
    unwritten[parameters.mask(parameters.friction, parameters.scatter)] = not adopts_roughness(
        assessor, asked
    )
    unwritten[parameters.areas.indices] = not adopts_areas(assessor, asked)
    # Pressures alone can be met by less leakage or by any number of the model's errors.
    sees_volume = objective.record.has(*FLOWS) or bool(objective.record.totals)
    unknowable, left_open = np.zeros((2, len(x)), bool)
    for block in (block for block in parameters.blocks if block.tether is not None):
        for index in filter(assessments.__contains__, block.indices.tolist()):
            doubt, interval = assessments[index].doubt, assessments[index].interval
            if doubt not in (None, Doubt.FOLLOWS_N1) and start[index] >= block.bounds[0]:
                unknowable[index] = doubt in (Doubt.NO_SPLIT, Doubt.NO_STEP) or not sees_volume
                left_open[index] = interval.holds(start[index]) and not unknowable[index]
    unseen = np.zeros(len(x), bool)
    unseen[parameters.friction.indices] = assessor.unseen(parameters.friction)
    stages = (unknowable | unwritten, np.inf), (left_open, Z_95**2), (unseen & ~unwritten, Z_95**2)
    for held, tolerance in stages:
        if held.any():
            x, free = _held(objective, x, free, held, tolerance)
    return without_scatter(objective, x, free)


def without_scatter(objective: FitObjective, x: FloatArray, free: BoolArray) -> FloatArray:
    """The groups take up what they can of it. Leakage and consumption are not bent to do so."""
    parameters = objective.parameters
    scatter = parameters.mask(parameters.scatter)
    if not x[scatter].any():
        return x
    x = np.where(scatter, 0.0, x)
    moving = free & parameters.mask(parameters.friction, parameters.tanks, parameters.offsets)
    for _ in range(2):
        objective = objective.rescaled(x)
        x = objective.minimise(x, moving, ROUGHLY).x
    return x


def _held(
    objective: FitObjective, x: FloatArray, free: BoolArray, held: BoolArray, tolerance: float
) -> tuple[FloatArray, BoolArray]:
    """With some parameters at the scenario's values or else near them, if that costs little."""
    parameters, most = objective.parameters, objective.cost(x) + tolerance
    start = parameters.start()
    with suppress(ComputationError):
        found = objective.minimise(np.where(held, start, x), free & ~held)
        if found.cost <= most:
            return found.x, free & ~held
    mean, deviation = objective.prior.mean, objective.prior.deviation.copy()
    for block in parameters.blocks:
        if block.tether is not None:
            deviation[held & parameters.mask(block)] = block.tether
    tethered = replace(objective, prior=Prior(mean, deviation)).minimise(x, free).x
    return tethered if objective.cost(tethered) <= most else x, free


def shared_offsets(fit: Fit) -> IntArray:
    """The places in `x` of the small offsets, if many loggers have them and they err one way.

    The loggers' heights would not do that, so those offsets are errors of the model.
    """
    offsets = fit.parameters.offsets.indices
    usual = np.median(fit.x[offsets]) if len(offsets) else 0.0
    small = offsets[np.abs(fit.x[offsets] - usual) <= SUSPECT_OFFSET]
    if len(small) < MANY_LOGGERS or abs(usual) > SUSPECT_OFFSET:
        return small[:0]
    values = fit.x[small]
    by_chance = stdtrit(len(small) - 1, UPPER_TAIL) * values.std(ddof=1) / np.sqrt(len(small))
    return small if abs(values.mean()) > max(by_chance, LEAST_SHARED) else small[:0]


def dropped_offsets(fit: Fit, asked: frozenset[str]) -> IntArray:
    """Those that the pipework is to stand in for, as well as it can."""
    return shared_offsets(fit) if "roughness" in asked else np.zeros(0, np.int64)


def without_offsets(
    objective: FitObjective, x: FloatArray, free: BoolArray, offsets: IntArray
) -> FloatArray:
    """The pipework that comes nearest to the loggers in a file, which has no offsets to add.

    What is left is the model's error and not the loggers' noise, so they count alike, but for one
    that is missed by far more than the rest.
    """
    parameters, x = objective.parameters, x.copy()
    x[offsets] = 0.0
    objective = objective.rescaled(x)
    gauges, noises = parameters.offsets.loggers.tolist(), list(objective.noises)
    usual = float(np.median([noises[number].scale for number in gauges]))
    for number in gauges:
        noises[number] = Noise(max(usual, noises[number].scale / FAR_WORSE))
    pipework = free & parameters.mask(parameters.friction, parameters.throttles)
    return replace(objective, noises=tuple(noises)).minimise(x, pipework, ROUGHLY).x
