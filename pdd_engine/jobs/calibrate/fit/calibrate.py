"""A whole calibration: the fit, its verdicts, and the values to carry on with."""

from dataclasses import dataclass

import numpy as np

from pdd_engine.jobs.calibrate.fit import pirot, search, written
from pdd_engine.jobs.calibrate.fit.clocks import with_clocks_checked
from pdd_engine.jobs.calibrate.fit.left_out import SUSPICIOUS_MISFIT, worst_misfit
from pdd_engine.jobs.calibrate.fit.model import ReplayModel
from pdd_engine.jobs.calibrate.fit.noise import recurring_variance
from pdd_engine.jobs.calibrate.fit.objective import FitObjective
from pdd_engine.jobs.calibrate.fit.parameters.block import ParameterBlock
from pdd_engine.jobs.calibrate.fit.parameters.vector import ParameterVector
from pdd_engine.jobs.calibrate.fit.profile import ProfilePoint
from pdd_engine.jobs.calibrate.fit.shut_links import with_shut_links
from pdd_engine.jobs.calibrate.fit.simulator import Prediction, ReplaySimulator
from pdd_engine.jobs.calibrate.fit.tanks import with_tanks_checked
from pdd_engine.jobs.calibrate.fit.verdicts import (
    Assessment,
    Assessor,
    structural_doubt,
)
from pdd_engine.jobs.calibrate.loggers.record import FLOWS
from pdd_engine.model.arrays import BoolArray, FloatArray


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
        return written.adopts_roughness(self.assessor, self.asked)

    @property
    def adopts_areas(self) -> bool:
        """Likewise."""
        return written.adopts_areas(self.assessor, self.asked)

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
        x = written.kept_where_unidentified(assessor, assessments, asked)
        if len(dropped := written.dropped_offsets(assessor.fit, asked)):
            moved = fit.free & (x != parameters.start())
            x = written.without_offsets(assessor.fit.objective, x, moved, dropped)
    else:
        faults = written.without_scatter(fit.objective, assessor.fit.x, fit.free)
        start = np.where(parameters.faults, faults, start)
        scan = pirot.scan(fit.objective.simulator, start, free, pirot_scan, engine)
        x = _chosen_from_scan(assessor, scan)
    prediction = assessor.fit.objective.predict(x)
    added = fit.free & ~free & ~parameters.faults
    return Calibration(assessor, prediction, assessments, leakage, added, scan, asked, short_lists)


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


def _chosen_from_scan(assessor: Assessor, scan: list[pirot.ScanPoint]) -> FloatArray:
    """Every N1 of the scan meets the real loss, so it is the loggers that choose among them."""
    candidates = [point.x for point in scan]
    if (guess := written.guess_of_n1(assessor)) is not None:
        return min(candidates, key=lambda x: abs(x[assessor.parameters.n1.index] - guess))
    return min(candidates, key=assessor.fit.objective.cost)
