"""An alternative's figures and checklist, as the page shows them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pdd_engine.jobs.trial.bench import Bench, Trial
from pdd_engine.model.messages import Message, joined
from pdd_engine.report.cases.summary import Check, SchemeSummary
from pdd_engine.report.cases.tiles import baseline_tiles, scheme_tiles
from pdd_engine.report.display import Display

PENDING = "pending"
ALREADY_SHORT = ("below_limit", "hydrants_failing")  # which explain many a breach


@dataclass(frozen=True)
class Confirmed:
    """What `pdd run` makes of an alternative. `remarks` are by system of units."""

    summary: SchemeSummary
    checklist: tuple[Check, ...]
    remarks: Mapping[str, list[str]]


# What the full job gave, why it failed, or None while it has not ended.
Confirmation = Confirmed | Message | None


def figures_of(
    bench: Bench, trial: Trial | None, confirmation: Confirmation, display: Display
) -> dict[str, Any]:
    baseline, setup = bench.baseline.daily, bench.setup
    short = [each for each in setup.warnings if each.kind in ALREADY_SHORT]
    told = {"caveats": [display.text(each) for each in (*setup.caveats, *short)]}
    if trial is None:
        tiles = [tile._asdict() for tile in baseline_tiles(baseline, display)]
        return told | {"tiles": tiles, "remarks": [display.text(each) for each in setup.warnings]}
    confirmed = confirmation if isinstance(confirmation, Confirmed) else None
    summary = confirmed.summary if confirmed else trial.summary
    checks = [(each, True) for each in confirmed.checklist] if confirmed else trial.checks()
    shown = scheme_tiles(summary, baseline, setup.scenario.prices, display)
    return told | {
        # The verdict takes the place of the alarming tile, so that none moves during a drag.
        "tiles": [tile._asdict() for tile in shown if not tile.alarming],
        "verdict": _verdict(summary, checks, confirmation, display),
        "checklist": [_line(*each, summary, confirmation is None, display) for each in checks],
        "remarks": confirmed.remarks[display.system] if confirmed else [],
        "overrides": [f"This {display.text(each)}" for each in trial.solved.installation.notes],
    }


def _line(
    check: Check, is_settled: bool, summary: SchemeSummary, is_coming: bool, display: Display
) -> list[str]:
    if not is_settled:
        return [check.rule, PENDING if is_coming else "not checked", ""]
    detail = display.text(check.detail)
    if check.state == "not checked":
        detail = _not_given(summary).get(check.rule, detail)
    return [check.rule, check.state, detail]


def _not_given(summary: SchemeSummary) -> dict[str, str]:
    """Where the report names a flag or a key, the page names its own field."""
    hints = (
        ("Fire flow", summary.fire, "give a fire flow under Model"),
        ("Water age", summary.water_age, "give the rise that is allowed under Model, More"),
        ("Pays for itself", summary.money, "give prices under Model"),
        ("Chance of a breach", summary.uncertainty, "calibrate, to learn how sure the model is"),
    )
    return {rule: hint for rule, found, hint in hints if not found}


def _verdict(
    summary: SchemeSummary,
    checks: list[tuple[Check, bool]],
    confirmation: Confirmation,
    display: Display,
) -> dict[str, str]:
    if isinstance(confirmation, Message):
        return {"state": "broken", "lead": "The full check failed", "text": ""}
    if not summary.feasible:
        broken = display.text(joined("; ", summary.violations))
        return {"state": "broken", "lead": "Breaks a limit", "text": broken}
    if confirmation is None:
        text = "the other checks are still to come"
        return {"state": PENDING, "lead": "Keeps the pressure limits so far", "text": text}
    if doubts := [check.rule for check, _ in checks if check.state == "broken"]:
        text = f"but see the checklist: {', '.join(doubts)}"
        return {"state": "doubtful", "lead": "Keeps the limits", "text": text}
    return {"state": "kept", "lead": "Keeps the limits", "text": "no check is broken"}


def comparison_rows(
    bench: Bench, trial: Trial | None, confirmation: Confirmation, display: Display
) -> dict[str, str]:
    """By the heading of each row."""
    confirmed = confirmation if isinstance(confirmation, Confirmed) else None
    scheme = confirmed.summary if confirmed else trial.summary if trial else None
    daily, prices = scheme or bench.baseline.daily, bench.setup.scenario.prices
    rows = {"Leakage": display.quantity(daily.leakage_m3_day, "m³/day")}
    rows["Average pressure"] = display.quantity(daily.azp_m, "m", 2)
    rows["Lowest pressure"] = display.quantity(daily.min_pressure_m, "m", 2)
    rows["Critical junction"] = daily.critical_node or "–"
    if scheme is None:
        return rows
    shown = scheme_tiles(scheme, bench.baseline.daily, prices, display)
    rows |= {
        tile.label: f"{tile.value} {tile.unit}".strip()
        for tile in shown
        if not tile.alarming and tile.label not in rows
    }
    if scheme.money and prices:
        money = {"Cost": scheme.money.cost, "Net present value": scheme.money.net_present_value}
        for label, amount in money.items():
            rows[label] = f"{display.number(amount, decimals=0)} {prices.currency}".strip()
    duties = scheme.duties.values()
    built = [each for each in duties if each.pipe and not (each.is_dropped or each.is_closed_pipe)]
    rows["New valves"] = str(len(built))
    rows["Controllers"] = str(sum(each.controller is not None for each in duties))
    rows["Closed pipes"] = str(len(scheme.closed_pipes))
    return rows
