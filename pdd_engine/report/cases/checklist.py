"""Each rule that a scheme could be held to: kept, broken or not checked."""

from collections.abc import Iterator, Sequence

from pdd_engine.model.errors import counted
from pdd_engine.model.messages import Message, joined, phrase, pressure
from pdd_engine.model.units import SECONDS_PER_DAY, SECONDS_PER_HOUR
from pdd_engine.report.cases.outcome import CasesOutcome
from pdd_engine.report.cases.summary import CasesSummary, Check, SchemeSummary
from pdd_engine.scenario.setup import Setup
from pdd_engine.schemes.age.stagnation import idle_tanks
from pdd_engine.schemes.age.study import BREACH
from pdd_engine.schemes.other_hours import other_times
from pdd_engine.schemes.sizing.advice import shortcomings
from pdd_engine.schemes.solved import Solved

NOT_FRAGILE, CONFIRMED = "Not fragile", "Confirmed in EPANET"
ALL_DAYS, SIZES = "All days", "Valve sizes"
# The kinds of violation that have a rule of their own. Any other is the first rule's.
FIRE, TANKS, VALVES = {"fire_flow"}, {"tank_level", "stalled_pump"}, {"valve_limit"}
AGE = {BREACH}


def checklist(
    outcome: CasesOutcome[CasesSummary],
    solved: Solved,
    scheme: SchemeSummary,
    allowed_chance: float | None,
) -> Iterator[Check]:
    setup = outcome.setup
    later = solved.replayed.breaches if solved.replayed else ()
    drained = [breach for breach in later if breach.kind in TANKS]
    breaches = [breach for breach in solved.violations if breach not in later]

    def of(kinds: set[str]) -> list[Message]:
        return [breach for breach in breaches if breach.kind in kinds]

    others = FIRE | TANKS | VALVES | AGE
    yield _pressure(setup, scheme, [breach for breach in breaches if breach.kind not in others])
    yield _all_days(setup, solved)
    yield _fire(solved, scheme, of(FIRE))
    if solved.fires and scheme.feasible and other_times(setup, solved):
        tried = phrase("it also holds where the controllers give least")
        yield _judged("Fire flow at other hours", scheme.fire_at_other_hours, tried)
    yield _age(setup, scheme, of(AGE))
    if setup.source.network.tanks or of(TANKS):
        idle = idle_tanks(setup.baseline.result, solved.result)
        yield _judged("Tanks and pumps", of(TANKS) + drained + idle, _storage(setup, solved))
    if any(site.has_limits for site in solved.plan.sites):
        yield _judged("Valve limits", of(VALVES), phrase("each valve stays within those given"))
    yield _judged("Controllers", scheme.unbuildable_because, _controllers(scheme))
    if scheme.sizes:
        yield _sizes(setup, scheme)
    yield _sound(scheme)
    yield _chance(scheme, allowed_chance)
    yield _payback(scheme)
    doubts = outcome.unconfirmed.get(solved.name, ())
    yield _judged(CONFIRMED, doubts, phrase("its model.inp gives the same pressures"))


def _judged(rule: str, faults: Sequence[Message], otherwise: Message) -> Check:
    if faults:
        return Check(rule, "broken", joined("; ", faults))
    return Check(rule, "kept", otherwise)


def _unchecked(rule: str, why: str) -> Check:
    return Check(rule, "not checked", phrase("{why}", why=why))


def _pressure(setup: Setup, scheme: SchemeSummary, faults: Sequence[Message]) -> Check:
    rule, rules = "Least pressure", setup.scenario.service
    if rules is None and not faults:
        return _unchecked(rule, "the scenario has no [service]")
    margin = phrase("a margin of {margin:.4g}", margin=pressure(setup.scenario.margin))
    found = phrase(
        "the lowest is {lowest:.2f}, at {junction}; the limits have {margin}",
        lowest=pressure(scheme.min_pressure_m),
        junction=scheme.critical_node,
        margin=margin if setup.scenario.margin else "no margin for error",
    )
    return _judged(rule, faults, found)


def _all_days(setup: Setup, solved: Solved) -> Check:
    rule, days = ALL_DAYS, setup.all_days
    if days is None or (solved.replayed is None and days.model_duration <= solved.case.duration):
        if setup.baseline.case.duration < setup.source.model_duration:
            return _unchecked(rule, "the model was not run beyond the days of the study")
        return Check(rule, "kept", phrase("the study covers them"))
    if solved.replayed is None:
        return _unchecked(rule, "this scheme could not be run beyond the days of the study")
    run = phrase(
        "replayed for {hours:,g} h, where the model has {whole:,g}",
        hours=days.duration / SECONDS_PER_HOUR,
        whole=days.model_duration / SECONDS_PER_HOUR,
    )
    faults = [breach for breach in solved.replayed.breaches if breach.kind not in TANKS]
    if days.duration < days.model_duration and not faults:
        return Check(rule, "not checked", phrase("it holds as far as it was {run}", run=run))
    return _judged(rule, faults, run)


def _storage(setup: Setup, solved: Solved) -> Message:
    if not (setup.all_days and setup.all_days.settled and solved.replayed):
        return phrase("no saving is borrowed from storage")
    days = setup.all_days.duration / SECONDS_PER_DAY
    return phrase(
        "every tank keeps its reserve for {days} on end", days=counted(round(days), "day")
    )


def _fire(solved: Solved, scheme: SchemeSummary, faults: Sequence[Message]) -> Check:
    if not solved.fires:
        return _unchecked("Fire flow", "give --fire-flow, or a [[fire]]")
    found = (
        phrase(
            "all {hydrants} that give {need} still do; {failing:,} failed already",
            hydrants=counted(fire.hydrants - fire.failing_before, "hydrant"),
            need=check.rule.need.in_words(solved.result.network),
            failing=fire.failing_before,
        )
        for check, fire in zip(solved.fires, scheme.fire, strict=True)
    )
    return _judged("Fire flow", faults, joined(". ", found))


def _age(setup: Setup, scheme: SchemeSummary, faults: Sequence[Message]) -> Check:
    rule, age, rules = "Water age", scheme.water_age, setup.scenario.service
    if faults:
        return Check(rule, "broken", joined("; ", faults))
    if age is None:
        return _unchecked(rule, "give max_age_rise under [service]")
    found = phrase(
        "it rises by {rise:,.1f} h at most, at {junction}",
        rise=max(age.max_rise_h, 0.0),
        junction=age.max_rise_node,
    )
    if rules is None or rules.max_age_rise is None:
        return Check(rule, "not checked", phrase("{found}; no limit was given", found=found))
    if not age.settled:
        return Check(rule, "not checked", phrase("{found}, but has not settled", found=found))
    detail = phrase("{found}, where {limit:g} h is allowed", found=found, limit=rules.max_age_rise)
    return Check(rule, "kept", detail)


def _controllers(scheme: SchemeSummary) -> Message:
    if count := sum(duty.controller is not None for duty in scheme.duties.values()):
        return phrase(
            "it needs {count}, of a kind that is sold", count=counted(count, "controller")
        )
    return phrase("it needs none")


def _sizes(setup: Setup, scheme: SchemeSummary) -> Check:
    has_parts = any(size.bypass or size.staging for size in scheme.sizes.values())
    found = phrase(
        "each valve does its duty{parts}, by {catalogue}",
        parts=" if it gets the bypass or the stages that are named" if has_parts else "",
        catalogue=setup.source.catalogue.name or "generic figures and no maker's",
    )
    return _judged(SIZES, list(shortcomings(scheme.sizes)), found)


def _sound(scheme: SchemeSummary) -> Check:
    if not scheme.feasible:
        return _unchecked(NOT_FRAGILE, "it breaks a limit as it is")
    return _judged(NOT_FRAGILE, scheme.fragile, phrase("no setting stands at a cliff's edge"))


def _chance(scheme: SchemeSummary, allowed: float | None) -> Check:
    rule, bands = "Chance of a breach", scheme.uncertainty
    if bands is None:
        return _unchecked(rule, "there is no [uncertainty], so the model is taken to be right")
    found = phrase(
        "{chance:.0%} in {cases:,} cases", chance=bands.chance_of_breach, cases=bands.cases
    )
    if allowed is None:
        return Check(
            rule, "not checked", phrase("{found}; no reliability was asked for", found=found)
        )
    detail = phrase("{found}, where {allowed:.0%} is allowed", found=found, allowed=allowed)
    return Check(rule, "kept" if bands.keeps(allowed) else "broken", detail)


def _payback(scheme: SchemeSummary) -> Check:
    rule, money = "Pays for itself", scheme.money
    if money is None:
        return _unchecked(rule, "there are no [prices]")
    detail = phrase("its net present value is {value:,.0f}", value=money.net_present_value)
    return Check(rule, "kept" if money.net_present_value >= 0 else "broken", detail)
