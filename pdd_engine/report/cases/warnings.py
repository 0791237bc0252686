"""What an engineer must know of a scheme, beside its figures."""

from collections.abc import Iterator

from pdd_engine.engines.case import NEGATIVE_PRESSURE
from pdd_engine.model.errors import listing
from pdd_engine.model.messages import (
    Message,
    daily_volume,
    joined,
    message,
    prefixed,
)
from pdd_engine.model.result import Result
from pdd_engine.report.cases.summary import SchemeSummary
from pdd_engine.scenario.setup import Setup
from pdd_engine.schemes.age.stagnation import idle_tanks
from pdd_engine.schemes.age.study import only_ages
from pdd_engine.schemes.binding import what_binds
from pdd_engine.schemes.duty import closed_in_effect
from pdd_engine.schemes.hopeless_hydrants import why_hopeless
from pdd_engine.schemes.solved import Solved
from pdd_engine.schemes.worth import NO_SAVING, withheld

UNLIKE = 0.1  # of a saving
NOTICEABLE = 1e-3  # of the baseline's consumption


def scheme_warnings(setup: Setup, solved: Solved, summary: SchemeSummary) -> Iterator[Message]:
    scheme, before = f'Scheme "{solved.name}"', setup.baseline.result
    yield from (prefixed(f"{scheme} ", note) for note in solved.installation.notes)
    if kept := list(solved.installation.shut_offs):
        yield message(
            "shut_times_kept",
            "The file's controls still open and shut {valves}, and a scheme sets the pressure. "
            "In a scheme's model.inp they act on a shut-off valve just downstream.",
            valves=listing(before.network.links.id[kept]),
        )
    if _runs_worse(solved.result, before):
        new = (each for each in solved.result.messages if each not in before.messages)
        yield from (prefixed(f"{scheme}: ", each) for each in new)
    leakage = before.daily.leakage_m3_day
    if solved.violations:
        searched = solved.optimised and not only_ages(solved)
        yield message(
            "limits_broken",
            "{scheme} {fails} {broken}.",
            scheme=scheme,
            fails="has no setting that keeps the limits; at best" if searched else "fails:",
            broken=joined("; ", solved.violations),
        )
        if any(breach.kind == "fire_flow" for breach in solved.violations):
            yield from why_hopeless(solved.name, solved.installation, setup.service)
    elif solved.optimised and leakage <= 0:
        yield message(
            "no_leakage", "The model has no leakage to save, so its pressure was minimised instead."
        )
    elif solved.optimised and summary.saving.leakage_saving_m3_day < NO_SAVING * leakage:
        yield message(
            "no_saving",
            "{scheme} saves next to nothing: {reason}.",
            scheme=scheme,
            reason=what_binds(setup, solved),
        )
    if pipes := closed_in_effect(solved).values():
        yield message(
            "closed_pipe",
            "{scheme} needs no valve on {pipes}: it would stay shut, so it is counted and priced "
            "as a closed pipe.",
            scheme=scheme,
            pipes=listing(pipes),
        )
    for harm in () if solved.violations else idle_tanks(before, solved.result):
        yield message(harm.kind, 'Under "{name}", {harm}.', name=solved.name, harm=harm)
    if summary.dropped_valves:
        yield message(
            "valve_dropped",
            "{scheme} drops {valves}: it would stay wide open, or at full speed, so "
            "it is neither built nor priced.",
            scheme=scheme,
            valves=listing(summary.dropped_valves),
        )
    if solved.replayed and solved.replayed.breaches and not solved.violations:
        days = setup.all_days
        is_models = days and days.model_duration > before.duration and not setup.holds_all_days
        yield message(
            "later_breach",
            "{scheme} fails on a day that was not studied: {broken}. To forbid that, {remedy}.",
            scheme=scheme,
            broken=joined("; ", solved.replayed.breaches),
            remedy="set all_days = true under [service]" if is_models else "give a longer duration",
        )
    settled, claimed = summary.all_days_leakage_saving_m3_day, summary.saving.leakage_saving_m3_day
    if settled is not None and abs(settled - claimed) > max(UNLIKE * claimed, NO_SAVING * leakage):
        yield message(
            "saving_differs",
            "{scheme} saves {settled:,.1f} of leakage over all days, against {claimed:,.1f} in "
            "the study. Plan with the first.",
            scheme=scheme,
            settled=daily_volume(settled),
            claimed=daily_volume(claimed),
        )
    if (less := withheld(before.daily, summary)) > NOTICEABLE * before.daily.consumption_m3_day:
        yield message(
            "unserved",
            "{scheme} leaves customers without {less:,.1f} that they get now. That is not "
            "counted as a saving.",
            scheme=scheme,
            less=daily_volume(less),
        )
    lead = f"{scheme} keeps the fire rule only at its own time"
    for harm in summary.fire_at_other_hours:
        yield message(harm.kind, "{lead}: {harm}.", lead=lead, harm=harm)
    for harm in summary.fragile:
        yield message("fragile", "{scheme} is fragile: {harm}.", scheme=scheme, harm=harm)


def _runs_worse(result: Result, before: Result) -> bool:
    least_before = min(before.lowest_pressure.min(), 0)
    more_negative = result.lowest_pressure.min() < least_before + NEGATIVE_PRESSURE
    more_cut_off = (result.ever_cut_off[: len(before.ever_cut_off)] & ~before.ever_cut_off).any()
    return bool(more_negative or more_cut_off or not result.settled)


def energy_notes(setup: Setup) -> Iterator[Message]:
    prices, network = setup.scenario.prices, setup.source.network
    if prices and prices.energy is None and network.energy.is_priced and len(network.pumps):
        yield message(
            "energy_priced",
            "Pumping is priced by the file's own tariff. It must be in the currency of [prices], "
            "and production must leave those pumps out. Otherwise give energy under [prices].",
        )
