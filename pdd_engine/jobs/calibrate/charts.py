"""Measured against fitted, and the values of N1 and Unit Loss that fit."""

from typing import Any

import numpy as np
import pandas as pd

from pdd_engine.jobs.calibrate.fitted import (
    FittedLogger,
    FittedPattern,
    N1Curve,
    result_unit,
    result_unit_size,
)
from pdd_engine.jobs.calibrate.loggers.record import FLOWS
from pdd_engine.jobs.calibrate.model_text import leaky_areas
from pdd_engine.jobs.calibrate.outcome import CalibrateOutcome
from pdd_engine.jobs.calibrate.summary import Determination, FitSummary, FittedValue
from pdd_engine.jobs.calibrate.text import UNIT_LOSS, LabelledValue
from pdd_engine.model.arrays import BoolArray, FloatArray
from pdd_engine.model.units import HOURS_PER_DAY, SECONDS_PER_HOUR
from pdd_engine.report.cases.inputs import network_inputs, scenario_inputs
from pdd_engine.report.charts import plot
from pdd_engine.report.charts.content import Chart, Content, Figure, Panel, Tile
from pdd_engine.report.charts.network_map import LEAKAGE_RAMP, StillLayer, marker, network_map
from pdd_engine.report.display import Display

MOST_LOGGERS = 24
FEW_READINGS = 200
AREA_CLASSES = (0.33, 0.67, 0.9, 1.1, 1.5, 3.0)  # times the network's Unit Loss


def content(outcome: CalibrateOutcome, display: Display) -> Content:
    found, setup = outcome.summary.calibration, outcome.setup
    tiles = [
        _tile(LabelledValue("N1", found.n1, "", 2), display),
        _tile(LabelledValue("Unit Loss", found.unit_loss, UNIT_LOSS, 2), display),
        _tile(LabelledValue("Leakage", found.leakage_m3_day, "m³/day", 0), display),
    ]
    if not setup.scenario.leakage:
        tiles = []
    charts = []
    if outcome.loggers:
        charts.append(_fit_chart(outcome, display))
    if outcome.curve:
        charts += _curve_charts(outcome.curve, found, display)
    if outcome.pattern:
        charts.append(_pattern_chart(outcome.pattern, display))
    baseline = setup.baseline.result
    inputs = network_inputs(baseline.network, baseline.duration, setup.engine, display)[:1]
    inputs += [
        ("Leakage, as calibrated" if label == "Leakage" else label, text)
        for label, text in scenario_inputs(setup.scenario, display)
        if label in ("Leakage", "Consumption")
    ]
    panels = {"baseline": Panel(tiles, charts)}
    return Content("Calibration", panels, map=_map(outcome, display), inputs=inputs)


def _map(outcome: CalibrateOutcome, display: Display) -> dict[str, Any]:
    """The links to check, the places to log next, and the areas in which to look first."""
    found, network = outcome.summary.calibration, outcome.setup.baseline.result.network
    links, nodes = network.link_index, network.node_index
    markers = [
        marker("fault", name, link=links[name]) for each in found.valves for name in each.short_list
    ]
    for site in found.next_loggers:
        place = {"link": links[site.at]} if site.quantity in FLOWS else {"node": nodes[site.at]}
        markers.append(marker("note", f"Log {site.at}", **place))
    for area in outcome.areas:
        if area.name in leaky_areas(found):
            markers.append(marker("note", f"Leaks {area.name}", node=area.centre))
    layers = []
    if found.areas:
        unit_loss = np.full(network.junction_count, np.nan)
        for area in outcome.areas:
            unit_loss[area.junctions] = found.areas[area.name].unit_loss
        breaks = [factor * found.unit_loss.value for factor in AREA_CLASSES]
        name, values = "Unit Loss by area", {"baseline": unit_loss}
        layers.append(StillLayer("areas", name, UNIT_LOSS, values, breaks, LEAKAGE_RAMP))
    return network_map(
        network, outcome.results, display, {"baseline": markers}, stills=layers, stills_first=True
    )


def _tile(value: LabelledValue, display: Display) -> Tile:
    fitted = value.fitted
    note = f"95 % limits: {value.limits(display)}" if fitted.identified else fitted.verdict.value
    tile = Tile.of(value.name, fitted.value, value.unit, display, value.decimals, note)
    return tile._replace(alarming=fitted.verdict == Determination.NOT_IDENTIFIED)


def _fit_chart(outcome: CalibrateOutcome, display: Display) -> Chart:
    agreements = outcome.summary.calibration.loggers
    worst = sorted(agreements, key=lambda name: -agreements[name].misfit)[:MOST_LOGGERS]
    cells = [
        (f"<b>{plot.label(each.logger.name)}</b>", _logger_figure(each, outcome.origin, display))
        for each in outcome.loggers
        if each.logger.name in worst
    ]
    note = "What each logger read, and what the calibrated model gives there."
    if len(agreements) > MOST_LOGGERS:
        note += f" The {MOST_LOGGERS} that fit worst are shown."
    grid = plot.small_multiples(cells, across=1 if len(cells) < 4 else 2)
    return Chart("fit", "Measured against fitted", grid, note, wide=True)


def _logger_figure(each: FittedLogger, origin: pd.Timestamp | None, display: Display) -> Figure:
    logger, is_spike = each.logger, each.is_spike
    unit, hours = result_unit(logger.quantity), logger.middle / SECONDS_PER_HOUR
    times = plot.values(hours) if origin is None else each.dates(origin)

    def points(values: FloatArray, chosen: BoolArray) -> tuple[list, list]:
        values = values / result_unit_size(logger.quantity)
        rows = np.flatnonzero(chosen)[plot.thinned(values[chosen])]
        return [times[row] for row in rows], plot.shown(values[rows], unit, display)

    size = 7 if len(hours) < FEW_READINGS else 4
    traces = [
        plot.dots("Measured", *points(logger.values, ~is_spike), plot.ORANGE, size=size),
        plot.line("Fitted", *points(each.fitted, np.ones(len(hours), bool)), plot.BLUE, width=1.3),
    ]
    if is_spike.any():
        traces.append(plot.dots("Spike", *points(logger.values, is_spike), plot.RED, symbol="x"))
    x = plot.hours_axis(max(hours.max(), 1.0)) if origin is None else plot.CALENDAR
    return plot.figure(traces, x, plot.axis(logger.quantity.capitalize(), unit, display))


def _curve_charts(curve: N1Curve, found: FitSummary, display: Display) -> list[Chart]:
    def along(values: FloatArray, fitted: FittedValue, title: str, unit: str) -> Figure:
        inside = curve.within_interval
        whole = plot.values(curve.n1), plot.shown(values, unit, display)
        within = plot.values(curve.n1[inside]), plot.shown(values[inside], unit, display)
        used = plot.values([found.n1.value]), plot.shown([fitted.value], unit, display)
        name = "Best fit" if found.n1.identified else "Used"
        traces = [
            plot.line("Fits worse", *whole, plot.GREY, dash="dot", width=1.5),
            plot.line("Within 95 % limits", *within, plot.BLUE, width=5),
            plot.dots(name, *used, plot.ORANGE, size=11, line={"color": plot.INK, "width": 1}),
        ]
        y = plot.axis(title, unit, display, rangemode="tozero")
        return plot.figure(traces, plot.axis("N1"), y, hovermode="closest")

    return [
        Chart(
            "n1_unit_loss",
            "N1 against Unit Loss",
            along(curve.unit_loss[:, 0], found.unit_loss, "Unit Loss", UNIT_LOSS),
            "The best Unit Loss for each N1. The data cannot tell the bold part's pairs apart.",
        ),
        Chart(
            "n1_leakage",
            "Leakage along that curve",
            along(curve.leakage_m3_day, found.leakage_m3_day, "Leakage", "m³/day"),
            "Where this is flat, today's leakage is known even if N1 is not.",
        ),
    ]


def _pattern_chart(pattern: FittedPattern, display: Display) -> Chart:
    traces = []
    for day_type, colour in zip(sorted(set(pattern.day_type)), plot.SERIES, strict=False):
        slots = np.flatnonzero(pattern.day_type == day_type)
        hours = plot.values([*pattern.start[slots] / SECONDS_PER_HOUR, HOURS_PER_DAY])
        drawn = np.r_[slots, slots[-1]]
        if hours[0] != 0:  # the last slot holds across midnight
            hours, drawn = [0.0, *hours], np.r_[slots[-1], drawn]
        days = "" if day_type == "all" else f", {day_type}"
        for name, flows, style in (
            ("Fitted", pattern.consumption_l_s, {}),
            ("Model", pattern.model_l_s, {"dash": "dot", "width": 1.3}),
        ):
            shown = plot.shown(flows[drawn], "L/s", display)
            traces.append(plot.line(name + days, hours, shown, colour, shape="hv", **style))
    y = plot.axis("Consumption", "L/s", display, rangemode="tozero")
    figure = plot.figure(traces, plot.hours_axis(HOURS_PER_DAY, "Time of day"), y)
    note = "What the measurements say customers use, beside the model's own demand."
    return Chart("pattern", "Consumption pattern", figure, note, wide=True)
