"""What people are shown of the model's faults, of the validation, and of what to measure next."""

from pdd_engine.jobs.calibrate.common_miss import POOR_FIT
from pdd_engine.jobs.calibrate.faults import SuspectLink
from pdd_engine.jobs.calibrate.loggers.record import Measured
from pdd_engine.jobs.calibrate.summary import FitSummary
from pdd_engine.jobs.calibrate.validation import LeftOut
from pdd_engine.model.errors import listing
from pdd_engine.report.display import Display
from pdd_engine.report.view import Cell, Column, Table


def findings(found: FitSummary, display: Display) -> list[str]:
    sentences = [_on_link(each) for each in found.valves]
    if found.valves and max(logger.misfit for logger in found.loggers.values()) > POOR_FIT:
        sentences.append(
            "Even so the model misses some loggers, so another fault may be the true cause."
        )
    if unseen := [name for name, group in found.roughness.items() if not group.seen]:
        sentences.append(
            f"The loggers cannot see the roughness of {listing(unseen)}, so it is kept."
        )
    if found.areas:
        leaky = leaky_areas(found)
        sentences.append(
            f"Look for leaks first in the area {', then '.join(leaky)}; see the report's map."
            if leaky
            else "The loggers show no area that surely leaks more than the rest."
        )
    for name, each in _validated(found)[:1]:
        if each.before and each.after.rms_m is not None:
            before, after = (display.quantity(e.rms_m, "m", 2) for e in (each.before, each.after))
            sentences.append(
                f"On {name.lower()} left out of the fit, pressures are {after} out, against"
                f" {before} before."
            )
    return sentences


def leaky_areas(found: FitSummary) -> list[str]:
    """Those that surely leak more than the network, the leakiest first."""
    return [name for name, area in found.areas.items() if area.low > found.unit_loss.value]


def _on_link(found: SuspectLink) -> str:
    state = (
        "shut"
        if found.shut
        else f"throttled, to a loss coefficient of {found.loss_coefficient:,.0f}"
    )
    others = ", ".join(found.short_list[1:])
    more = f", and these, which fit as well: {others}" if others else ""
    return f"Link {found.link} seems to be {state}. Check it in the street{more}."


def what_to_measure(found: FitSummary, display: Display) -> list[str]:
    test = found.step_test
    if test is None:
        return []
    steps = listing(
        f"{name} by {display.quantity(by, 'm', 0)}" for name, by in test.lowered_by_m.items()
    )
    meters = "the inflow and the flow through each" if len(test.lowered_by_m) > 1 else "the inflow"
    billing = ", and billed consumption good to 3 %" if test.needs_billing else ""
    sentence = (
        f"A step test would give N1 to about ±{test.n1_within:.2f}: a week with these loggers,"
        f" {meters}{billing}, lowering {steps} from 00:00 to 05:00 on three nights."
    )
    if test.lowest_pressure_m is not None:
        sentence += f" Pressure would fall to {display.quantity(test.lowest_pressure_m, 'm', 0)}."
    return [sentence]


def tables(found: FitSummary, display: Display) -> list[Table]:
    return [_roughness(found), _areas(found), _validation(found, display), _next_loggers(found)]


def _roughness(found: FitSummary) -> Table:
    measure = next((group.measure for group in found.roughness.values()), "")
    decimals = 0 if any(group.model > 15 for group in found.roughness.values()) else 4
    values = (Column(heading, decimals=decimals) for heading in ("Model", "Fitted", "Low", "High"))
    return Table(
        f"Roughness by group: {measure}",
        [Column("Group"), Column("Pipes", decimals=0), *values, Column("Seen")],
        [
            [name, g.pipes, g.model, g.value, g.low, g.high, "yes" if g.seen else "no"]
            for name, g in found.roughness.items()
        ],
    )


def _areas(found: FitSummary) -> Table:
    values = (Column(heading, "m³/km/day", 2) for heading in ("Unit Loss", "Low", "High"))
    return Table(
        "Leakage by area",
        [Column("Area"), Column("Length", "%", 0), *values, Column("Told apart")],
        [
            [
                name,
                a.share_of_length,
                a.unit_loss,
                a.low,
                a.high,
                "yes" if a.told_apart else "no",
            ]
            for name, a in found.areas.items()
        ],
    )


def _validated(found: FitSummary) -> list[tuple[str, LeftOut]]:
    if found.validation is None:
        return []
    kinds = ("Days", found.validation.days), ("Loggers", found.validation.loggers)
    return [(name, each) for name, each in kinds if each]


def _validation(found: FitSummary, display: Display) -> Table:
    rows: list[list[Cell]] = []
    for name, each in _validated(found):
        for when, errors in (("before", each.before), ("after", each.after)):
            if errors:
                shares = errors.within_50_cm, errors.within_75_cm, errors.within_200_cm
                rows.append([f"{name}, {when}", errors.rms_m, *shares, errors.flow_rms_l_s])
    limits = (display.quantity(limit, "m", 2) for limit in (0.5, 0.75, 2.0))
    return Table(
        "Errors on readings left out of the fit",
        [
            Column("Left out"),
            Column("RMS", "m", 2),
            *(Column(f"≤ {limit}", "%", 0) for limit in limits),
            Column("Flow RMS", "L/s", 2),
        ],
        rows,
    )


def _next_loggers(found: FitSummary) -> Table:
    return Table(
        "Where to log next, and how closely a saving is then known",
        [Column("Logger"), Column("Before, ±", "%", 1), Column("After, ±", "%", 1)],
        [
            [
                f"{'Flow in' if each.quantity == Measured.FLOW else 'Pressure at'} {each.at}",
                each.saving_within_before,
                each.saving_within,
            ]
            for each in found.next_loggers
        ],
    )
