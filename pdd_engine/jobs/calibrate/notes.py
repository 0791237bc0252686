"""What a user must know of a calibration: what was assumed, and what does not fit."""

from collections.abc import Iterator

import numpy as np

from pdd_engine.jobs.calibrate.common_miss import POOR_FIT, common_miss
from pdd_engine.jobs.calibrate.faults import Fault
from pdd_engine.jobs.calibrate.fit.calibrate import Calibration
from pdd_engine.jobs.calibrate.fitted import result_unit
from pdd_engine.jobs.calibrate.loggers.measurements import Measurements
from pdd_engine.jobs.calibrate.loggers.record import Measured, Series
from pdd_engine.jobs.calibrate.summary import FitSummary, LoggerAgreement, TotalAgreement
from pdd_engine.model.controls import Trigger
from pdd_engine.model.errors import counted, listing
from pdd_engine.model.messages import Message, Quantity, message, prefixed, pressure
from pdd_engine.model.network import NONE, LinkKind, Network
from pdd_engine.model.units import SECONDS_PER_DAY

MANY_SPIKES = 0.03
OTHER_SETTING = 1.0  # m
# The kinds of warning that spoil the headline, and so stand beside it.
SPOILERS = {
    "consumption_contradicted",
    "consumption_disputed",
    "fit_not_converged",
    "common_miss",
    "hours_from_loggers",
    "inflow_is_demand",
    "logger_clock",
    "logger_drift",
    "logger_misfit",
    "logger_offset",
    "meter_bias",
    "leakage_uneven",
    "roughness_contradicted",
    "real_loss_assumed",
    "record_outlasts_controls",
    "shared_offset",
    "total_contradicted",
}


def calibration_warnings(
    network: Network, measured: Measurements, calibration: Calibration, summary: FitSummary
) -> Iterator[Message]:
    """`network` is the file's own."""
    yield from _on_time(network, measured, calibration)
    for driver in measured.record.drivers:
        yield from _on_driver(network, driver)
    yield from _on_consumption(calibration)
    yield from _on_search(calibration)
    yield from _on_model(calibration)
    common, explained = common_miss(calibration, summary)
    yield from common
    for name, logger in summary.loggers.items():
        notes = (*_on_logger(name, logger), *_on_instrument(name, logger))
        yield from (note for note in notes if (note.kind, name) not in explained)
    for total in summary.totals:
        yield from _on_total(total)
    for warning in calibration.prediction.result.messages:
        yield prefixed("In the replay: ", warning)


def _on_time(
    network: Network, measured: Measurements, calibration: Calibration
) -> Iterator[Message]:
    model, times = calibration.model, network.times
    lengths = (len(p.factors) for p in network.patterns if len(set(p.factors)) > 1)
    days_differ = max(lengths, default=0) * times.pattern_step > SECONDS_PER_DAY
    if measured.origin is not None and days_differ:
        yield message(
            "first_day_assumed",
            "The model's patterns differ from day to day, and its first day was laid on"
            " {weekday} {day:%Y-%m-%d}. [calibrate] start can give another date.",
            weekday=measured.origin.day_name(),
            day=measured.origin,
        )
    has_pattern = calibration.frees(calibration.parameters.pattern)
    if measured.origin is None and has_pattern and model.pattern.slots.weekend:
        yield message(
            "monday_assumed", "The record has no dates, so it was taken to begin on a Monday."
        )
    timed = [c.action.link for c in network.controls if c.trigger == Trigger.TIME and c.value > 0]
    last = max((c.value for c in network.controls if c.trigger == Trigger.TIME), default=0)
    driven = [d.element for d in measured.record.drivers if d.quantity == Measured.SETTING]
    links = sorted(set(timed) - set(driven))
    if links and last <= times.duration <= model.record.span[1] - SECONDS_PER_DAY:
        yield message(
            "record_outlasts_controls",
            "The record outlasts the model, whose AT TIME controls on {links} do not repeat."
            " Write daily ones AT CLOCKTIME.",
            links=listing(network.links.id[links]),
        )


def _on_driver(network: Network, driver: Series) -> Iterator[Message]:
    element, usual = driver.element, float(np.median(driver.values))
    if driver.quantity == Measured.SETTING:
        is_prv = network.links.kind[element] in (LinkKind.PRV, LinkKind.PSV)
        steady = is_prv and not network.operated_links()[element]
        name, own = network.links.id[element], network.links.setting[element]
    else:
        steady = driver.quantity == Measured.HEAD and network.nodes.head_pattern[element] == NONE
        name, own = network.nodes.id[element], network.nodes.elevation[element]
    if steady and min(abs(usual - own), abs(driver.values[0] - own)) > OTHER_SETTING:
        unit = result_unit(driver.quantity)
        yield message(
            "driver_differs",
            'The {quantity} of "{name}" was logged at about {logged:.1f}, but the model has'
            " {own:.1f}. The calibrated scenario keeps the model's.",
            quantity=driver.quantity,
            name=name,
            logged=Quantity(usual, unit),
            own=Quantity(own, unit),
        )


def _on_consumption(calibration: Calibration) -> Iterator[Message]:
    assessor, demand = calibration.assessor, calibration.parameters.demand.index
    if calibration.model.pattern.subtracts:
        yield message(
            "demands_include_leakage",
            "The model's demands include leakage, so they do not say what consumption is. Its"
            " pattern and its total were fitted too.",
        )
    if calibration.added.any():
        yield message(
            "consumption_contradicted",
            "The record contradicts the {part} of the model's consumption, so that was fitted too:"
            " an exponent would otherwise be read from the model's error. Check also the loggers'"
            " units and clocks, and that every change of pressure is in the model or measured.",
            part="total" if calibration.added[demand] else "pattern",
        )
    if assessor.disputes_demand:
        yield message(
            "consumption_disputed",
            "The record suggests a daily consumption {percent:+.1f} % from the model's. The values"
            ' keep the model\'s, and the intervals cover both. To fit it, add "demand" to fit.',
            percent=100 * assessor.with_demand.step[demand],
        )


def _on_model(calibration: Calibration) -> Iterator[Message]:
    """What was changed unasked."""
    if calibration.adopts_roughness and "roughness" not in calibration.asked:
        yield message(
            "roughness_contradicted",
            "The loggers show other head losses than the model's roughness gives, so that was"
            " fitted too: leakage would otherwise be read from the model's error.",
        )
    if timed := list(calibration.model.timed):
        yield message(
            "hours_from_loggers",
            "The model's controls do not give the hours at which the loggers show {links} open, so"
            " the fit took those hours from the loggers. Check the levels that switch them, and the"
            " tank's size: the calibrated model keeps the file's.",
            links=listing(calibration.model.operated.network.links.id[timed]),
        )
    if calibration.adopts_areas and "areas" not in calibration.asked:
        yield message(
            "leakage_uneven",
            "The loggers show that leakage is not spread evenly, so it was fitted by area.",
        )


def _on_search(calibration: Calibration) -> Iterator[Message]:
    assessor, n1, scan = calibration.assessor, calibration.parameters.n1, calibration.scan
    if calibration.frees(n1) and calibration.model.pipes.has_own_n1.any():
        yield message(
            "groups_keep_n1",
            "Groups with an n1 of their own keep it; the fitted N1 is that of the other pipes.",
        )
    if not assessor.fit.converged:
        yield message(
            "fit_not_converged",
            "The search did not converge. The intervals include the way that it had left to go.",
        )
    best = assessor.fit.x[n1.index]
    if len(scan) > 1 and not assessor.n1.doubt and not scan[0].n1 <= best <= scan[-1].n1:
        yield message(
            "n1_outside_scan",
            "The best N1, {best:.2f}, lies outside [calibrate] scan. Widen that.",
            best=best,
        )


def _on_logger(name: str, logger: LoggerAgreement) -> Iterator[Message]:
    if logger.misfit > POOR_FIT:
        yield message(
            "logger_misfit",
            'The model misses "{name}" by {error:.3g}, which is {misfit:.0f} times what its'
            " accuracy allows. It was given less weight.",
            name=name,
            error=Quantity(logger.rms_error, result_unit(logger.quantity)),
            misfit=logger.misfit,
        )
    if logger.spikes > MANY_SPIKES * logger.readings:
        yield message(
            "logger_spikes",
            '"{name}" has {readings} far from the model, which hardly count. If they are no fault,'
            " the model lacks an event; see fit.csv.",
            name=name,
            readings=counted(logger.spikes, "reading"),
        )


def _on_instrument(name: str, logger: LoggerAgreement) -> Iterator[Message]:
    if Fault.CLOCK in logger.suspect:
        yield message(
            "logger_clock",
            'The clock of "{name}" seems to be {minutes:.0f} minutes {way}. Its readings were'
            " moved by that. Check its time zone and summer time.",
            name=name,
            minutes=abs(logger.clock_ahead_s) / 60,
            way="ahead" if logger.clock_ahead_s > 0 else "behind",
        )
    if Fault.BIAS in logger.suspect:
        yield message(
            "meter_bias",
            '"{name}" seems to read {bias:+.1%} off, which is beyond its accuracy. Have the meter'
            " checked. If it is right, the consumption that was given is wrong.",
            name=name,
            bias=logger.meter_bias,
        )
    if Fault.DRIFT in logger.suspect:
        yield message(
            "logger_drift",
            '"{name}" drifts by {drift:+.1f} from its first reading to its last. That was allowed'
            " for; have the sensor checked.",
            name=name,
            drift=pressure(logger.drift_m or 0.0),
        )
    if Fault.HEIGHT in logger.suspect:
        yield message(
            "logger_offset",
            '"{name}" reads {offset:+.1f} from the model throughout. Check the elevation of {at}.',
            name=name,
            offset=pressure(logger.offset_m or 0.0),
            at=logger.at,
        )


def _on_total(total: TotalAgreement) -> Iterator[Message]:
    if abs(total.fitted - total.measured) > total.accuracy:
        unit = result_unit(total.quantity)
        yield message(
            "total_contradicted",
            '"{name}" is given as {measured:,.1f}, but the other measurements make it'
            " {fitted:,.1f}.",
            name=total.name,
            measured=Quantity(total.measured, unit),
            fitted=Quantity(total.fitted, unit),
        )
