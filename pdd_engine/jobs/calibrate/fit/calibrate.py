"""A whole calibration: the fit, its verdicts, and the values to carry on with."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from pdd_engine.jobs.calibrate.fit import pirot, search
from pdd_engine.jobs.calibrate.fit.clocks import with_clocks_checked
from pdd_engine.jobs.calibrate.fit.left_out import SUSPICIOUS_MISFIT, worst_misfit
from pdd_engine.jobs.calibrate.fit.model import ReplayModel
from pdd_engine.jobs.calibrate.fit.noise import recurring_variance
from pdd_engine.jobs.calibrate.fit.objective import FitObjective
from pdd_engine.jobs.calibrate.fit.parameters.block import ParameterBlock
from pdd_engine.jobs.calibrate.fit.parameters.instruments import SUSPECT_OFFSET
from pdd_engine.jobs.calibrate.fit.parameters.vector import ParameterVector, Prior
from pdd_engine.jobs.calibrate.fit.profile import ProfilePoint
from pdd_engine.jobs.calibrate.fit.shut_links import with_shut_links
from pdd_engine.jobs.calibrate.fit.simulator import Prediction, ReplaySimulator
from pdd_engine.jobs.calibrate.fit.tanks import with_tanks_checked
from pdd_engine.jobs.calibrate.fit.verdicts import (
    Assessment,
    Assessor,
    Doubt,
    structural_doubt,
)
from pdd_engine.jobs.calibrate.loggers.record import FLOWS, Z_95
from pdd_engine.model.arrays import BoolArray, FloatArray
from pdd_engine.model.errors import ComputationError

MANY_LOGGERS = 5


@dataclass(frozen=True, eq=False)
class Calibration:
    """What a record tells of a model.

    Attributes
    ----------
    prediction
        Has the values to carry on with, which are not the best fit where that says little.
    assessments
        By the index of the parameter.
    added
        The parameters that were fitted unasked, because the record contradicted them.
    scan
        Empty but for Pirot's procedure.
    asked
        The words of `fit`.
    short_lists
        For each of the model's `throttled` links: itself, then those that would fit as well.
    """

    assessor: Assessor
    prediction: Prediction
    assessments: dict[int, Assessment]
    leakage: Assessment
    added: BoolArray
    scan: list[pirot.ScanPoint]
    asked: frozenset[str]
    short_lists: list[tuple[int, ...]]

    @property
    def x(self) -> FloatArray:
        return self.prediction.x

    @property
    def model(self) -> ReplayModel:
        """With the values to carry on with."""
        return self.prediction.model

    @property
    def parameters(self) -> ParameterVector:
        return self.assessor.parameters

    @property
    def free(self) -> BoolArray:
        return self.assessor.fit.free

    def frees(self, *blocks: ParameterBlock) -> bool:
        """Whether any parameter of these was fitted."""
        return self.assessor.fit.frees(*blocks)

    @property
    def adopts_roughness(self) -> bool:
        """Whether the calibrated model takes it. Otherwise it is only allowed for."""
        return _adopts_roughness(self.assessor, self.asked)

    @property
    def adopts_areas(self) -> bool:
        """Likewise."""
        return _adopts_areas(self.assessor, self.asked)

    @property
    def kept(self) -> BoolArray:
        """What was free, but has the scenario's value because the record does not tell it."""
        return self.free & (self.x == self.parameters.start())

    def doubts(self, *blocks: ParameterBlock) -> bool:
        """Whether any parameter of these was fitted, but is not identified."""
        chosen = self.parameters.mask(*blocks)
        return any(found.doubt for index, found in self.assessments.items() if chosen[index])


def fit_and_assess(
    simulator: ReplaySimulator,
    free: BoolArray,
    asked: frozenset[str],
    engine: str = "native",
    pirot_scan: FloatArray | None = None,
) -> Calibration:
    """With `pirot_scan` the values come from that procedure; intervals are found as ever."""
    parameters = simulator.parameters
    start = search.workable_start(simulator, free)
    objective = FitObjective.of(simulator, parameters.prior(start))
    as_given = search.to_the_inflow(objective, search.best_size(objective, start, free), free)
    fit = search.refined(search.to_all_loggers(as_given))
    fit = with_clocks_checked(with_tanks_checked(fit))
    logs_flow = simulator.record.has(*FLOWS) and simulator.pattern.observed.any()
    if logs_flow and fit.frees(parameters.n1, parameters.n2):
        fit = search.with_consumption_checked(fit)
    short_lists: list[tuple[int, ...]] = []
    if "valves" in asked or _may_hide_a_shut_link(fit):
        fit, short_lists = with_shut_links(fit, as_given)
    curve: list[ProfilePoint] = []
    if fit.frees(parameters.n1):
        fit, curve = search.traced(fit, everywhere=structural_doubt(fit) is not None)
    assessor = Assessor(search.on_engine(fit, engine), curve)
    assessments, leakage = assessor.assessments(), assessor.leakage()
    scan: list[pirot.ScanPoint] = []
    if pirot_scan is None:
        x = _kept_where_unidentified(assessor, assessments, asked)
        if "roughness" in asked:
            x = without_shared_offset(
                assessor.fit.objective, x, fit.free & (x != parameters.start())
            )
    else:
        faults = _without_scatter(fit.objective, assessor.fit.x, fit.free)
        start = np.where(parameters.faults, faults, start)
        scan = pirot.scan(fit.objective.simulator, start, free, pirot_scan, engine)
        x = _chosen_from_scan(assessor, scan)
    prediction = assessor.fit.objective.predict(x)
    added = fit.free & ~free & ~parameters.faults
    return Calibration(assessor, prediction, assessments, leakage, added, scan, asked, short_lists)


def _adopts_roughness(assessor: Assessor, asked: frozenset[str]) -> bool:
    parameters = assessor.parameters
    return "roughness" in asked or assessor.contradicts(parameters.friction, parameters.scatter)


def _adopts_areas(assessor: Assessor, asked: frozenset[str]) -> bool:
    areas, deviation = assessor.parameters.areas, assessor.fit.objective.prior.deviation
    is_uneven = (deviation[areas.indices] > areas.spreads[0]).any()
    return "areas" in asked or bool(is_uneven) or assessor.contradicts(areas)


def _may_hide_a_shut_link(fit: search.Fit) -> bool:
    """Whether leakage is fitted, and something is amiss that could spoil it."""
    parameters, record = fit.parameters, fit.objective.record
    if not (record.has_gauges and fit.frees(parameters.n1, parameters.n2, parameters.log_loss)):
        return False
    residuals, assessor = fit.objective.residuals(fit.x), Assessor(fit, [])
    return (
        worst_misfit(fit.objective, fit.x) > SUSPICIOUS_MISFIT
        or any(recurring_variance(each.middle, residuals[rows]) for each, rows in record.with_rows)
        or assessor.contradicts(parameters.friction, parameters.scatter)
        or assessor.contradicts(parameters.areas)
    )


def without_shared_offset(objective: FitObjective, x: FloatArray, free: BoolArray) -> FloatArray:
    """Fit the pipework again, without the small offset that many loggers share.

    The calibrated file has no offsets to add, and the loggers' heights would not all err one way.
    """
    parameters, left_out = objective.parameters, objective.left_out
    rows = [objective.record.rows[number] for number in parameters.offsets.loggers]
    is_used = np.array([left_out is None or not left_out[own].all() for own in rows], bool)
    sound = parameters.offsets.indices[is_used]
    sound = sound[np.abs(x[sound]) <= SUSPECT_OFFSET]
    if len(sound) < MANY_LOGGERS:
        return x
    x = x.copy()
    x[sound] -= x[sound].mean()
    pipework = free & parameters.mask(parameters.friction, parameters.throttles)
    return objective.minimise(x, pipework, search.ROUGH_RUNS).x


def _guess_of_n1(assessor: Assessor) -> float | None:
    """The scenario's N1 where the record does not identify it, or else the nearest that fits."""
    n1 = assessor.parameters.n1
    if not (assessor.fit.frees(n1) and assessor.n1.doubt):
        return None
    own = float(n1.start()[0])
    return float(np.clip(own, *assessor.n1.interval)) if assessor.n1.doubt == Doubt.WIDE else own


def _kept_where_unidentified(
    assessor: Assessor, assessments: dict[int, Assessment], asked: frozenset[str]
) -> FloatArray:
    """Where a best fit is an accident of the noise, the scenario's value is a better guess."""
    fit, parameters = assessor.fit, assessor.parameters
    objective, n1, start = fit.objective, parameters.n1.index, parameters.start()
    x, free = fit.x.copy(), fit.free.copy()
    if (guess := _guess_of_n1(assessor)) is not None:
        x = min(assessor.curve, key=lambda point: abs(point.n1 - guess)).x.copy()
        x[n1], free[n1] = guess, False
        x = objective.minimise(x, free).x
    # The values must suit the model that is written, which lacks what was only allowed for.
    unwritten = np.zeros(len(x), bool)
    unwritten[parameters.mask(parameters.friction, parameters.scatter)] = not _adopts_roughness(
        assessor, asked
    )
    unwritten[parameters.areas.indices] = not _adopts_areas(assessor, asked)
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
    return _without_scatter(objective, x, free)


def _without_scatter(objective: FitObjective, x: FloatArray, free: BoolArray) -> FloatArray:
    """The groups take up what they can of it. Leakage and consumption are not bent to do so."""
    parameters = objective.parameters
    scatter = parameters.mask(parameters.scatter)
    if not x[scatter].any():
        return x
    x = np.where(scatter, 0.0, x)
    moving = free & parameters.mask(parameters.friction, parameters.tanks, parameters.offsets)
    for _ in range(2):
        objective = objective.rescaled(x)
        x = objective.minimise(x, moving, search.ROUGH_RUNS).x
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


def _chosen_from_scan(assessor: Assessor, scan: list[pirot.ScanPoint]) -> FloatArray:
    """Every N1 of the scan meets the real loss, so it is the loggers that choose among them."""
    candidates = [point.x for point in scan]
    if (guess := _guess_of_n1(assessor)) is not None:
        return min(candidates, key=lambda x: abs(x[assessor.parameters.n1.index] - guess))
    return min(candidates, key=assessor.fit.objective.cost)
