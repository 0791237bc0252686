"""The records of a calibration's summary.json."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum

import numpy as np

from pdd_engine.jobs.calibrate.advice import REASONS, measurements_to_add
from pdd_engine.jobs.calibrate.faults import (
    Fault,
    FittedArea,
    FittedRoughness,
    SuspectLink,
    fitted_areas,
    fitted_roughness,
    instrument_faults,
    suspect_links,
)
from pdd_engine.jobs.calibrate.fit.calibrate import Calibration
from pdd_engine.jobs.calibrate.fit.verdicts import Assessment, is_stepped
from pdd_engine.jobs.calibrate.fitted import fitted_loggers, result_unit_size, written_unit
from pdd_engine.jobs.calibrate.loggers.record import FLOWS, Measured
from pdd_engine.jobs.calibrate.next_loggers import NextLogger, next_loggers
from pdd_engine.jobs.calibrate.step_test import StepTest, step_test
from pdd_engine.jobs.calibrate.validation import Validation, validate
from pdd_engine.model.leakage import Leakage
from pdd_engine.model.messages import Message
from pdd_engine.model.units import SECONDS_PER_DAY, SECONDS_PER_HOUR
from pdd_engine.report.cases.summary import CasesSummary
from pdd_engine.report.summary import INLINE
from pdd_engine.scenario.setup import Source


class Determination(StrEnum):
    """How well the measurements tell a value."""

    GIVEN = "given"
    WELL = "well determined"
    ROUGH = "roughly determined"
    NOT_IDENTIFIED = "not identified"


@dataclass(frozen=True)
class FittedValue:
    """A value with its 95 % limits. `reason` says why it is not identified.

    It is `kept` if it is the scenario's own, for that reason.
    """

    value: float
    low: float
    high: float
    identified: bool
    verdict: Determination
    reason: Message | None
    kept: bool = False


@dataclass(frozen=True)
class FittedGroup:
    unit_loss: FittedValue


@dataclass(frozen=True)
class ConsumptionEffect:
    """How far the results would move if the consumption taken as known were 1 % larger."""

    n1: float
    leakage_m3_day: float


@dataclass(frozen=True)
class LoggerAgreement:
    """Errors are in `unit` and leave out spikes. A `misfit` of 1 is what the accuracy allows."""

    quantity: Measured
    at: str | None
    unit: str
    readings: int
    spikes: int
    bias: float
    rms_error: float
    misfit: float
    independent_readings: float
    offset_m: float | None
    drift_m: float | None
    meter_bias: float | None
    clock_ahead_s: int
    suspect: tuple[Fault, ...]


@dataclass(frozen=True)
class TotalAgreement:
    """A measurement that is a single number, such as the real loss, in `unit`."""

    name: str
    quantity: Measured
    unit: str
    measured: float
    accuracy: float
    fitted: float


@dataclass(frozen=True)
class FitSummary:
    """`correlation` is between N1 and the logarithm of the network's Unit Loss."""

    method: str
    n1: FittedValue
    unit_loss: FittedValue
    groups: Mapping[str, FittedGroup]
    n2: FittedValue
    demand_factor: FittedValue
    leakage_m3_day: FittedValue
    correlation: float | None
    pattern_fitted: bool
    pressure_step: bool
    one_percent_more_consumption: ConsumptionEffect | None
    to_identify: tuple[Message, ...]
    converged: bool
    loggers: Mapping[str, LoggerAgreement]
    totals: tuple[TotalAgreement, ...]
    roughness: Mapping[str, FittedRoughness]
    valves: tuple[SuspectLink, ...]
    areas: Mapping[str, FittedArea]
    validation: Validation | None
    next_loggers: tuple[NextLogger, ...]
    step_test: StepTest | None


@dataclass(frozen=True)
class CalibrateSummary:
    """The baseline of the calibrated scenario, and the fit that gave it."""

    cases: CasesSummary = field(metadata=INLINE)
    calibration: FitSummary


def owner_names(leakage: Leakage) -> dict[int, str]:
    """Of the groups that have a Unit Loss, by their place in `Leakage.owners`."""
    groups = enumerate(leakage.group, start=1)
    names = {n: group.name or group.label for n, group in groups if group.amounts_given}
    taken = list(names.values())
    return {n: name if taken.count(name) == 1 else f"{name} #{n}" for n, name in names.items()}


def fit_summary(source: Source, leakage: Leakage, calibration: Calibration) -> FitSummary:
    """What was found, how surely, and how well it fits each measurement."""
    parameters, fit = calibration.parameters, calibration.assessor.fit
    options = source.scenario.calibrate

    def value_of(index: int, shown: Callable[[float], float] = float) -> FittedValue:
        found = _fitted_value(calibration.x[index], calibration.assessments.get(index), shown)
        return replace(found, kept=bool(calibration.kept[index]) and not found.identified)

    lost = calibration.leakage if calibration.frees(parameters.n1, parameters.log_loss) else None
    return FitSummary(
        method=options.method,
        n1=value_of(parameters.n1.index),
        unit_loss=value_of(parameters.log_loss.network_index, math.exp),
        groups={
            name: FittedGroup(value_of(parameters.log_loss.first + owner, math.exp))
            for owner, name in owner_names(leakage).items()
        },
        n2=value_of(parameters.n2.index),
        demand_factor=value_of(parameters.demand.index),
        leakage_m3_day=_fitted_value(
            calibration.prediction.leakage, lost, lambda flow: flow * SECONDS_PER_DAY
        ),
        correlation=_correlation(calibration),
        pattern_fitted=calibration.frees(parameters.pattern),
        pressure_step=is_stepped(fit),
        one_percent_more_consumption=_consumption_effect(calibration),
        to_identify=measurements_to_add(calibration),
        converged=fit.converged,
        loggers=_loggers(calibration),
        totals=_totals(calibration),
        roughness=fitted_roughness(calibration),
        valves=suspect_links(calibration),
        areas=fitted_areas(calibration),
        validation=validate(calibration) if options.validation else None,
        next_loggers=next_loggers(calibration),
        step_test=step_test(source.network, leakage, calibration),
    )


def _fitted_value(
    value: float, found: Assessment | None, shown: Callable[[float], float]
) -> FittedValue:
    if found is None:
        given = shown(value)
        return FittedValue(given, given, given, False, Determination.GIVEN, None)
    verdict = Determination.WELL if found.is_narrow else Determination.ROUGH
    return FittedValue(
        value=shown(value),
        low=shown(min(found.interval.low, value)),
        high=shown(max(found.interval.high, value)),
        identified=found.doubt is None,
        verdict=Determination.NOT_IDENTIFIED if found.doubt else verdict,
        reason=REASONS[found.doubt] if found.doubt else None,
    )


def _correlation(calibration: Calibration) -> float | None:
    parameters = calibration.parameters
    n1, loss = parameters.n1.index, parameters.log_loss.network_index
    if not (calibration.free[n1] and calibration.free[loss]):
        return None
    return calibration.assessor.linear.correlation(parameters.unit(n1), parameters.unit(loss))


def _consumption_effect(calibration: Calibration) -> ConsumptionEffect | None:
    """What no interval holds: the error of a daily consumption that was taken as known."""
    assessor, parameters = calibration.assessor, calibration.parameters
    moves = calibration.frees(parameters.n1, parameters.log_loss)
    if calibration.frees(parameters.demand) or not (moves and calibration.model.record.has(*FLOWS)):
        return None
    n1 = assessor.per_unit_of_demand(parameters.unit(parameters.n1.index))
    leakage = assessor.per_unit_of_demand(calibration.prediction.leakage_gradient)
    return ConsumptionEffect(n1 / 100, leakage * SECONDS_PER_DAY / 100)


def _loggers(calibration: Calibration) -> dict[str, LoggerAgreement]:
    network, noises = calibration.prediction.case.network, calibration.assessor.linear.noises
    model, entries = calibration.model, {}
    for number, (each, noise) in enumerate(zip(fitted_loggers(calibration), noises, strict=True)):
        logger, sound = each.logger, ~each.is_spike
        residual, size = each.residual[sound], result_unit_size(logger.quantity)
        rms_error = float(np.sqrt(np.mean(residual**2)))
        ids = network.links.id if logger.quantity in FLOWS else network.nodes.id
        entries[logger.name] = LoggerAgreement(
            quantity=logger.quantity,
            at=None if logger.quantity == Measured.INFLOW else ids[logger.element],
            unit=written_unit(logger.quantity),
            readings=len(logger.values),
            spikes=int(each.is_spike.sum()),
            bias=residual.mean() / size,
            rms_error=rms_error / size,
            misfit=np.sqrt(np.mean(each.relative_residual[sound] ** 2)),
            independent_readings=len(residual) / noise.redundancy,
            offset_m=model.offsets[number] if logger.quantity == Measured.PRESSURE else None,
            drift_m=model.drifts[number] if logger.quantity == Measured.PRESSURE else None,
            meter_bias=model.biases[number] if logger.quantity in FLOWS else None,
            clock_ahead_s=round(model.clocks[number] * SECONDS_PER_HOUR),
            suspect=instrument_faults(model, number, rms_error),
        )
    return entries


def _totals(calibration: Calibration) -> tuple[TotalAgreement, ...]:
    record, entries = calibration.model.record, []
    fitted = calibration.prediction.values[record.readings :]
    for total, value in zip(record.totals, fitted, strict=True):
        size = result_unit_size(total.quantity)
        entries.append(
            TotalAgreement(
                name=total.name,
                quantity=total.quantity,
                unit=written_unit(total.quantity),
                measured=total.value / size,
                accuracy=total.accuracy / size,
                fitted=value / size,
            )
        )
    return tuple(entries)
