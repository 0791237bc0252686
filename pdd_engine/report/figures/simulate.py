"""One simulation."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from pdd_engine.model.errors import InputError
from pdd_engine.model.units import clock
from pdd_engine.report.display import Display
from pdd_engine.report.figures.content import Content, Panel, Tile
from pdd_engine.report.figures.hydraulics import case_charts
from pdd_engine.report.figures.inputs import network_inputs, scenario_inputs
from pdd_engine.report.figures.network_map import network_map
from pdd_engine.scenario.outcome import Outcome
from pdd_engine.scenario.setup import min_pressures


def content(outcome: Outcome, display: Display) -> Content:
    """The outcome's detail is its `Source`, or None for a bare result."""
    result, case, source = outcome.results["baseline"], outcome.figures["baseline"], outcome.detail
    inputs, limits = network_inputs(result.network, outcome, display), None
    if source:
        inputs += scenario_inputs(source.scenario, display)
        with suppress(InputError):  # a simulation needs no limits, so it has not checked them
            limits = min_pressures(source) if source.scenario.service else None
    charts = case_charts(result, None, limits, display)
    zones = {"baseline": case.get("zones", ())}
    return Content(
        "Simulation",
        {"baseline": Panel(baseline_tiles(case, display), charts)},
        map=network_map(result.network, outcome.results, display, zones=zones),
        inputs=inputs,
    )


def baseline_tiles(case: Mapping[str, Any], display: Display) -> list[Tile]:
    given, lost = case["input_m3_day"], case["leakage_m3_day"]
    share = f"{display.quantity(lost / given, '%')} of input" if given and lost else ""
    return [
        Tile.of("System input", given, "m³/day", display),
        Tile.of("Leakage", lost, "m³/day", display, note=share),
        Tile.of("Average pressure", case["azp_m"], "m", display, 2, "over time and pipe length"),
        lowest_tile(case, display),
    ]


def lowest_tile(case: Mapping[str, Any], display: Display) -> Tile:
    if case["critical_node"] is None:
        return Tile("Lowest pressure", "–", note="no customer has supply")
    place = f"at {case['critical_node']}, {clock(case['critical_time_s'])}"
    return Tile.of("Lowest pressure", case["min_pressure_m"], "m", display, 2, place)
