"""One sentence for pressure loggers that the calibrated model misses in the same way."""

import numpy as np

from pdd_engine.jobs.calibrate.faults import Fault
from pdd_engine.jobs.calibrate.fit.calibrate import Calibration
from pdd_engine.jobs.calibrate.fit.written import dropped_offsets, shared_offsets
from pdd_engine.jobs.calibrate.fitted import fitted_loggers
from pdd_engine.jobs.calibrate.loggers.record import Measured
from pdd_engine.jobs.calibrate.summary import FitSummary
from pdd_engine.model.errors import listing
from pdd_engine.model.messages import Message, message, phrase, pressure

POOR_FIT = 3.0  # times the error that a logger's accuracy allows
MANY = 3
NOTICEABLE = 0.25  # m
ALIKE = 0.5  # of the variance of their errors, which one cause must explain


def common_miss(
    calibration: Calibration, summary: FitSummary
) -> tuple[list[Message], set[tuple[str, str]]]:
    """The sentences, and the kind and logger of each warning that they replace."""
    loggers = summary.loggers
    gauges = [
        n for n, each in loggers.items() if each.quantity in (Measured.PRESSURE, Measured.HEAD)
    ]
    notes, replaced = [], set[tuple[str, str]]()
    offsets = {n: loggers[n].offset_m or 0.0 for n in gauges if Fault.HEIGHT in loggers[n].suspect}
    for sign, way in ((1, "above"), (-1, "below")):
        names = [name for name, offset in offsets.items() if sign * offset > 0]
        if len(names) >= max(MANY, len(gauges) / 2):
            replaced |= {("logger_offset", name) for name in names}
            notes.append(
                message(
                    "common_miss",
                    "{count} of {gauges} pressure loggers read about {offset:.1f} {way} the model"
                    " throughout, so the likely cause is a source's head, a valve's setting or the"
                    " datum of the elevations.",
                    count=len(names),
                    gauges=len(gauges),
                    offset=pressure(abs(float(np.median([offsets[name] for name in names])))),
                    way=way,
                )
            )
    missed = [name for name in gauges if loggers[name].misfit > POOR_FIT]
    fit = calibration.assessor.fit
    small = fit.x[shared_offsets(fit)]
    if not notes and len(small) and abs(small.mean()) > NOTICEABLE:
        shared = float(small.mean())
        notes.append(
            message(
                "shared_offset",
                "{count} pressure loggers read about {offset:.1f} {way} the model whatever the"
                " flow, which no roughness mends. Check the source's head, or a valve's setting.",
                count=len(small),
                offset=pressure(abs(shared)),
                way="above" if shared > 0 else "below",
            )
        )
    if len(dropped_offsets(fit, calibration.asked)):  # their errors then hold that offset
        noises = dict(zip(loggers, fit.linear.noises, strict=True))
        replaced |= {("logger_misfit", n) for n in missed if noises[n].scale <= POOR_FIT}
        missed = [name for name in missed if ("logger_misfit", name) not in replaced]
    if len(missed) >= MANY:
        replaced |= {("logger_misfit", name) for name in missed}
        notes.append(
            message(
                "common_miss",
                "The model misses {count} of {gauges} pressure loggers ({names}) by up to"
                " {error:.2f}, so they were given less weight. {cause}",
                count=len(missed),
                gauges=len(gauges),
                names=listing(missed),
                error=pressure(max(loggers[name].rms_error for name in missed)),
                cause=_cause(calibration, missed),
            )
        )
    return notes, replaced


def _cause(calibration: Calibration, names: list[str]) -> Message:
    """From how their errors go with each other, and with the flow into the network."""
    result = calibration.prediction.result
    missed = [each for each in fitted_loggers(calibration) if each.logger.name in names]
    times = missed[0].logger.middle
    errors = np.array([np.interp(times, each.logger.middle, each.residual) for each in missed])
    errors -= errors.mean(axis=1, keepdims=True)
    inflow = np.interp(times, result.times, result.steps["leakage"] + result.steps["consumption"])
    load = inflow**2 - np.mean(inflow**2)
    with_load = errors @ load / max(float(np.linalg.norm(load)), 1e-300)
    variance = float((errors**2).sum())
    if with_load @ with_load > ALIKE * variance:
        cause = phrase(
            "They read {way} as the flow grows, so the likely cause is {cause}.",
            way="lower" if with_load.sum() < 0 else "higher",
            cause="rougher pipes or a shut valve" if with_load.sum() < 0 else "smoother pipes",
        )
        if calibration.model.groups:
            return phrase("{cause} Try other roughness_groups.", cause=cause)
        return phrase('{cause} Add "roughness" and "valves" to fit.', cause=cause)
    if np.linalg.norm(errors, 2) ** 2 > ALIKE * variance:
        return phrase(
            "Their errors rise and fall together, but not with the flow, so the likely cause is a"
            " demand, a source's head or an operation that the model lacks; see fit.csv."
        )
    return phrase("Their errors are unlike, so the likely cause is local demand, or the loggers.")
