"""The scenario that a calibration leaves for `pdd run`."""

import math
from dataclasses import dataclass, replace
from typing import Any

from pdd_engine.export.plain import with_scaled_patterns
from pdd_engine.files.inp.write import inp_text
from pdd_engine.files.toml import toml_text
from pdd_engine.jobs.calibrate.changes import change_table, with_fitted_pipework
from pdd_engine.jobs.calibrate.fit.calibrate import Calibration
from pdd_engine.jobs.calibrate.fit.pattern import DAYS_PER_WEEK, demand_scale
from pdd_engine.jobs.calibrate.loggers.replay import on_steps_of
from pdd_engine.jobs.calibrate.spread import common_loss, model_errors
from pdd_engine.model.leakage import Leakage, LeakageAmount
from pdd_engine.model.network import Network
from pdd_engine.model.units import SECONDS_PER_DAY, SECONDS_PER_HOUR
from pdd_engine.report.csv_table import CsvTable
from pdd_engine.scenario.keys.batch import Uncertainty
from pdd_engine.scenario.setup import Source

SCENARIO, NETWORK = "calibrated.toml", "calibrated.inp"
ERRORS, CHANGES = "model_errors.json", "changes.csv"
LONGEST_CYCLE = 4 * DAYS_PER_WEEK * SECONDS_PER_DAY
AMOUNTS = tuple(LeakageAmount.model_fields)

TomlTable = dict[str, Any]


@dataclass(frozen=True, eq=False)
class CalibratedScenario:
    """`files` go into the result folder, and `source` is what they hold."""

    source: Source
    files: dict[str, str]
    tables: dict[str, CsvTable]

    @classmethod
    def of(cls, source: Source, leakage: Leakage, calibration: Calibration) -> "CalibratedScenario":
        content, parameters = source.portable(), calibration.parameters
        for key in ("measurement", "calibrate"):
            content.pop(key, None)
        if source.scenario.leakage or leakage.unit_loss:
            content["leakage"] = _leakage(content.get("leakage", {}), leakage, calibration)
        if calibration.adopts_areas:  # first, because the user's own groups hold over them
            own = content["leakage"].get("group", [])
            content["leakage"]["group"] = [*_area_groups(source.network, calibration), *own]
        if calibration.frees(parameters.n2):
            content["consumption"]["n2"] = _short(calibration.model.n2)
        content.pop("uncertainty", None)
        files, uncertainty = {}, _uncertainty(source.scenario.uncertainty, calibration)
        is_open = calibration.doubts(parameters.n1, parameters.log_loss)
        if (uncertainty or not is_open) and (errors := model_errors(calibration, not is_open)):
            files[ERRORS], uncertainty["model_errors"] = errors.text(), ERRORS
        if uncertainty:
            content["uncertainty"] = uncertainty
        comment = [f"{source.path.name}, calibrated by pdd-engine."]
        if calibration.doubts(parameters.n1):
            comment.append("The measurements do not identify N1, so savings rest on a guess.")
        network, tables = with_fitted_pipework(source.network, calibration), {}
        changes = change_table(source.network, network, calibration)
        if calibration.frees(parameters.demand, parameters.pattern):
            network = _with_fitted_consumption(source, network, calibration)
            if calibration.model.pattern.slots.weekend and (seconds := source.duration()[0]):
                # A pattern for weekends is not to make every study of a day last a week.
                content.setdefault("duration", f"{seconds / SECONDS_PER_HOUR:.10g} h")
        in_memory = Source.of(source.path, content, network)
        if len(changes.frame) or calibration.asked & {"roughness", "valves"}:
            comment.append(f"{NETWORK} is {source.network.name} with the changes of {CHANGES}.")
            files[NETWORK], tables[CHANGES] = inp_text(network), changes
            content = content | {"network": NETWORK}
        return cls(in_memory, {SCENARIO: toml_text(content, "\n".join(comment)), **files}, tables)


def _short(value: float) -> float:
    return float(f"{value:.6g}")


def _leakage(table: TomlTable, leakage: Leakage, calibration: Calibration) -> TomlTable:
    x, losses = calibration.x, calibration.parameters.log_loss.indices
    table.pop("included_in_demands", None)  # the fitted demands are consumption alone
    table["n1"] = _short(calibration.model.n1)
    tables = (table, *table.get("group", ()))
    for entry, owner, index in zip(tables, leakage.owners, losses, strict=True):
        if calibration.free[index] or (owner.amounts_given and owner.unit_loss is None):
            for key in AMOUNTS:
                entry.pop(key, None)
            entry["unit_loss"] = _short(math.exp(x[index]))
    table.setdefault("unit_loss", leakage.unit_loss)
    return table


def _area_groups(network: Network, calibration: Calibration) -> list[TomlTable]:
    model = calibration.model
    return [
        {
            "name": patch.name,
            "unit_loss": _short(model.unit_loss[0] * factor),
            "nodes": network.nodes.id[patch.junctions].tolist(),
        }
        for patch, factor in zip(model.patches, model.patch_factors, strict=True)
    ]


def _uncertainty(own: Uncertainty | None, calibration: Calibration) -> TomlTable:
    """The user's own table, with what was identified in place of what it guessed."""
    assessments, parameters = calibration.assessments, calibration.parameters
    n1, n2, linear = parameters.n1, parameters.n2, calibration.assessor.linear
    table = own.model_dump(exclude_unset=True, exclude_none=True) if own else {}
    table.pop("model_errors", None)  # those of an earlier calibration
    for key in ("share", "volume"):
        if interval := table.pop(key, None):  # the amount is now a Unit Loss
            table["unit_loss"] = _about(calibration, math.sqrt(interval[1] / interval[0]))
    if calibration.frees(n2) and not calibration.doubts(n2):
        table["n2"] = [_short(max(limit, 1e-6)) for limit in assessments[n2.index].interval]
    if calibration.doubts(n1):
        return table
    losses = calibration.free & parameters.mask(parameters.log_loss)
    network = parameters.log_loss.network_index
    if losses.any() and (calibration.leakage.doubt or not losses[network]):
        return table
    common = common_loss(calibration)
    if losses.sum() == 1:
        table["unit_loss"] = [_short(math.exp(limit)) for limit in assessments[network].interval]
    elif losses.any():
        table["unit_loss"] = _about(calibration, math.exp(linear.half_width(common)))
    if calibration.frees(n1):
        table["n1"] = [_short(limit) for limit in assessments[n1.index].interval]
        if losses.any():
            table["correlation"] = _short(linear.correlation(parameters.unit(n1.index), common))
        if losses.sum() == 1 and not calibration.assessor.disputes_demand:
            table |= _through_the_best_fit(calibration)
    return table


def _through_the_best_fit(calibration: Calibration) -> TomlTable:
    """Unit Loss for draws that go with N1's interval.

    The two trade along a curve. A line between the ends of their intervals would cut its corner,
    and give every draw too much leakage.
    """
    assessor, parameters = calibration.assessor, calibration.parameters
    n1, loss = parameters.n1.index, parameters.log_loss.network_index
    linear, best, interval = assessor.linear, assessor.fit.x, assessor.n1.interval
    slope = linear.covariance[n1, loss] / linear.covariance[n1, n1]
    correlation = linear.correlation(parameters.unit(n1), parameters.unit(loss))
    own = linear.half_width(parameters.unit(loss)) * math.sqrt(1 - correlation**2)
    shared = slope * interval.width / 2
    centre = best[loss] + slope * ((interval.low + interval.high) / 2 - best[n1])
    half = math.hypot(own, shared)
    limits = [_short(math.exp(centre + sign * half)) for sign in (-1, 1)]
    return {"unit_loss": limits, "correlation": _short(shared / half)}


def _about(calibration: Calibration, spread: float) -> list[float]:
    value = math.exp(calibration.x[calibration.parameters.log_loss.network_index])
    return [_short(value / spread), _short(value * spread)]


def _with_fitted_consumption(source: Source, network: Network, calibration: Calibration) -> Network:
    """The file's own operation, with patterns that repeat as the fitted ones do."""
    pattern, times = calibration.model.pattern, network.times
    slots = pattern.slots
    if slots.length % times.pattern_step or times.pattern_start:
        network = on_steps_of(network, slots.length)
    step = network.times.pattern_step
    used = [network.patterns[index] for index in set(network.demands.pattern) if index >= 0]
    own = math.lcm(
        SECONDS_PER_DAY, *(len(each.factors) * step for each in used if len(set(each.factors)) > 1)
    )
    if slots.weekend and own == SECONDS_PER_DAY:  # then a run of one day is a working day
        after_rest = {(day + 1) % DAYS_PER_WEEK for day in slots.weekend} - set(slots.weekend)
        pattern = replace(pattern, slots=replace(slots, first_weekday=min(after_rest)))
    cycle = math.lcm(own, DAYS_PER_WEEK * SECONDS_PER_DAY if slots.weekend else 1)
    if cycle > LONGEST_CYCLE:
        cycle = max(LONGEST_CYCLE, source.duration()[0] // step * step + step)
    network = network.lasting(cycle - step)
    scale = demand_scale(pattern.basis(network), calibration.model.factors)
    network = with_scaled_patterns(network, scale).lasting(times.duration)
    return replace(network, title=("Consumption calibrated by pdd-engine.", *network.title))
