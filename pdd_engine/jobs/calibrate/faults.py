"""What a calibration found wrong in the model and in the instruments, as records of its summary."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from pdd_engine.jobs.calibrate.fit.calibrate import Calibration
from pdd_engine.jobs.calibrate.fit.model import ReplayModel
from pdd_engine.jobs.calibrate.fit.parameters.instruments import SUSPECT_DRIFT, SUSPECT_OFFSET
from pdd_engine.model.network import Friction, Network
from pdd_engine.model.pipework import loss_coefficient, roughness_at

TOLD_APART = 0.6  # of the spread that an area's Unit Loss had before
STANDS_OUT = 2.0  # times a logger's RMS error
_FORMS = {
    Friction.HAZEN_WILLIAMS: ("Hazen-Williams C", 1.0),
    Friction.DARCY_WEISBACH: ("roughness in mm", 1e-3),
    Friction.CHEZY_MANNING: ("Manning's n", 1.0),
}


class Fault(StrEnum):
    """Of an instrument."""

    HEIGHT = "height"
    DRIFT = "drift"
    CLOCK = "clock"
    BIAS = "bias"


@dataclass(frozen=True)
class FittedRoughness:
    """Means by length over a group of pipes, in the terms that `measure` names."""

    measure: str
    pipes: int
    model: float
    value: float
    low: float
    high: float
    seen: bool


@dataclass(frozen=True)
class SuspectLink:
    """`short_list` has `link`, then those that fit as well. A shut one has no coefficient."""

    link: str
    shut: bool
    loss_coefficient: float | None
    short_list: tuple[str, ...]


@dataclass(frozen=True)
class FittedArea:
    """The limits of its Unit Loss are those of its ratio to the network's."""

    junctions: int
    share_of_length: float
    unit_loss: float
    low: float
    high: float
    told_apart: bool


def roughness_form(network: Network) -> tuple[str, float]:
    """What results call roughness, and the size of their unit in the network's."""
    return _FORMS[network.options.friction]


def fitted_roughness(calibration: Calibration) -> dict[str, FittedRoughness]:
    """Empty where the calibrated model keeps the file's."""
    if not calibration.adopts_roughness:
        return {}
    assessor, parameters, model = calibration.assessor, calibration.parameters, calibration.model
    network, found = model.operated.network, {}
    measure, size = roughness_form(network)
    unseen = assessor.unseen(parameters.friction)
    for number, group in enumerate(model.groups):
        index = parameters.friction.first + number
        limits = assessor.linear.interval(assessor.fit.x[index], parameters.unit(index))
        length = network.links.length[group.pipes]
        own, value, *ends = (
            float(np.average(roughness_at(network, group.pipes, each), weights=length)) / size
            for each in (0.0, calibration.x[index], *limits)
        )
        low, high = min(value, *ends), max(value, *ends)
        seen = not unseen[number] or not calibration.kept[index]
        found[group.name] = FittedRoughness(measure, len(length), own, value, low, high, seen)
    return found


def suspect_links(calibration: Calibration) -> tuple[SuspectLink, ...]:
    model, found = calibration.model, []
    network, ids = model.operated.network, model.operated.network.links.id
    for links, added in zip(calibration.short_lists, model.added_loss, strict=True):
        coefficient = None if np.isinf(added) else loss_coefficient(network, links[0]) + added
        names = tuple(ids[list(links)])
        found.append(SuspectLink(names[0], coefficient is None, coefficient, names))
    return tuple(found)


def fitted_areas(calibration: Calibration) -> dict[str, FittedArea]:
    """The leakiest first. Empty where the calibrated model spreads leakage evenly."""
    if not calibration.adopts_areas:
        return {}
    block, linear, model = (
        calibration.parameters.areas,
        calibration.assessor.linear,
        calibration.model,
    )
    prior, found = calibration.assessor.fit.objective.prior.deviation, {}
    for number, area in enumerate(model.areas):
        gradient = np.zeros(len(prior))
        factor, gradient[block.indices] = block.of_area(number, calibration.x[block.indices])
        value, spread = model.unit_loss[0] * factor, np.exp(linear.half_width(gradient))
        left = np.sqrt(gradient @ linear.covariance @ gradient) / np.linalg.norm(gradient * prior)
        limits = value / spread, value * spread
        found[area.name] = FittedArea(
            len(area.junctions), area.share, value, *limits, told_apart=bool(left < TOLD_APART)
        )
    return dict(sorted(found.items(), key=lambda entry: -entry[1].unit_loss))


def instrument_faults(model: ReplayModel, number: int, rms_error: float) -> tuple[Fault, ...]:
    """The errors of one logger that are beyond what is usual, or what its accuracy allows.

    A height or a drift must also stand out from what the model misses there anyway.
    """
    logger, least = model.record.loggers[number], STANDS_OUT * rms_error
    is_suspect = {
        Fault.HEIGHT: abs(model.offsets[number]) > max(SUSPECT_OFFSET, least),
        Fault.DRIFT: abs(model.drifts[number]) > max(SUSPECT_DRIFT, least),
        Fault.CLOCK: model.clocks[number] != 0,
        Fault.BIAS: model.biases[number] and abs(model.biases[number]) > logger.relative_accuracy,
    }
    return tuple(fault for fault, holds in is_suspect.items() if holds)
