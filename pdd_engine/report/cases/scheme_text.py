"""Sentences and tables that hold schemes against their baseline."""

from collections.abc import Iterator, Mapping

from pdd_engine.model.messages import joined
from pdd_engine.model.units import DAYS_PER_YEAR, clock
from pdd_engine.report.cases.case_text import case_table, table_of, zone_table
from pdd_engine.report.cases.checklist import CONFIRMED, NOT_FRAGILE
from pdd_engine.report.cases.hydrants import fire_tables
from pdd_engine.report.cases.outcome import CasesOutcome
from pdd_engine.report.cases.recommendation import keeps_tanks_in_use
from pdd_engine.report.cases.sizing import size_tables
from pdd_engine.report.cases.summary import (
    LEAST_SAVING,
    BaselineSummary,
    CasesSummary,
    IwaIndicators,
    SchemeBands,
    SchemeSummary,
    is_as_good,
)
from pdd_engine.report.cases.supply import supply_table
from pdd_engine.report.cases.water_age import age_table
from pdd_engine.report.display import Display
from pdd_engine.report.view import Cell, Column, Table
from pdd_engine.schemes.binding import Binding
from pdd_engine.schemes.duty import Duty
from pdd_engine.schemes.settings import Setting
from pdd_engine.schemes.worth import Money, Saving

NOTICEABLE_ENERGY = 0.01  # of the baseline's
MOST_SETTINGS_SHOWN = 6
SAID_ABOVE = (NOT_FRAGILE, CONFIRMED)  # in the verdict itself, or as a warning
CASE = Column("Case")


def verdict(
    subject: str, scheme: SchemeSummary, outcome: CasesOutcome[CasesSummary], display: Display
) -> list[str]:
    """What the best case saves, in water and in money."""
    if not scheme.feasible:
        broken = display.text(joined("; ", scheme.violations))
        return [f"No scheme keeps the limits. In the best, {broken}."]

    saving = scheme.saving
    if max(saving.saving_m3_day, saving.leakage_saving_m3_day) < LEAST_SAVING:
        return [_no_saving(subject, saving.saving_m3_day, display)]
    sentences = [_water(subject, saving, outcome.summary.baseline.leakage_m3_day, display)]
    sentences += _energy(scheme, outcome.summary.baseline)
    if scheme.money and (prices := outcome.setup.scenario.prices):
        sentences.append(_worth(scheme.money, prices.currency))
    if bands := scheme.uncertainty:
        low, high = bands.saving_m3_day.low, bands.saving_m3_day.high
        sentences.append(
            f"In 95 % of cases the saving lies between {display.number(low, 'm³/day')} and "
            f"{display.quantity(high, 'm³/day')}. The chance of breaking a pressure limit is "
            f"{bands.chance_of_breach:.0%}."
        )
    if scheme.fragile:
        harm = display.text(scheme.fragile[0])
        sentences.append(f"Do not rely on it: {harm}. No real valve holds its setting so closely.")
    return [*sentences, *_what_binds(scheme, outcome, display), *_standing(outcome, display)]


def _water(subject: str, saving: Saving, before: float, display: Display) -> str:
    def daily(volume: float) -> str:
        return display.quantity(volume, "m³/day")

    leakage, use = saving.leakage_saving_m3_day, saving.consumption_saving_m3_day
    if saving.saving_m3_day < LEAST_SAVING:
        return (
            f"{subject} cuts leakage by {daily(leakage)}. The input does not fall, because "
            f"customers get {daily(-use)} more."
        )
    cut = f", or {leakage / before:.1%}" if before > 0 else ""
    return (
        f"{subject} saves {daily(saving.saving_m3_day)}: {daily(leakage)} of leakage{cut}, "
        f"and {daily(use)} of consumption."
    )


def _energy(scheme: SchemeSummary, baseline: BaselineSummary) -> Iterator[str]:
    before, saving = baseline.energy_kwh_day, scheme.saving
    if before and abs(saving.energy_saving_kwh_day) > NOTICEABLE_ENERGY * before:
        way = "falls" if saving.energy_saving_kwh_day > 0 else "rises"
        sentence = f"Pumping {way} by {abs(saving.energy_saving_kwh_day):,.1f} kWh a day"
        sentence += f", from {before:,.1f}"
        if abs(before - scheme.energy_kwh_day - saving.energy_saving_kwh_day) >= 0.05:
            sentence += ", allowing for what is left in the tanks"
        unpriced = scheme.money and saving.energy_saving_per_day is None
        yield sentence + (". That is not priced: give energy under [prices]." if unpriced else ".")
    if (carbon := saving.carbon_saving_kg_day) is not None:
        tonnes = abs(carbon) * DAYS_PER_YEAR / 1000
        yield f"It {'saves' if carbon >= 0 else 'adds'} {tonnes:,.1f} t of CO₂ a year."


def _what_binds(
    scheme: SchemeSummary, outcome: CasesOutcome[CasesSummary], display: Display
) -> Iterator[str]:
    for place in scheme.binding[:1]:
        sentence = f"What holds the pressure up is {place.kind} {place.id}"
        if place.metre_costs_m3_day is not None:
            per_unit = 1 / display.convert(1.0, "m")
            cost = display.quantity(place.metre_costs_m3_day * per_unit, "m³/day")
            sentence += f": each {display.label('m')} kept there costs {cost}"
            if place.metre_costs_per_year is not None and (prices := outcome.setup.scenario.prices):
                money = f"{place.metre_costs_per_year * per_unit:,.0f} {prices.currency}".rstrip()
                sentence += f", or {money} a year"
        yield sentence + "."


def _passed_over(outcome: CasesOutcome[CasesSummary], recommended: str) -> Iterator[str]:
    ranking, schemes = outcome.summary.ranking, outcome.summary.by_name
    for name in ranking[: ranking.index(recommended)]:
        later, scheme, ours = outcome.solved[name].replayed, schemes[name], schemes[recommended]
        if scheme.buildable and scheme.devices > ours.devices and is_as_good(ours, scheme):
            yield f'"{name}" ranks higher, but needs more equipment for next to no gain.'
            return
        idles_a_tank = not keeps_tanks_in_use(outcome, name)
        if scheme.buildable and idles_a_tank and keeps_tanks_in_use(outcome, recommended):
            yield f'"{name}" ranks higher, but puts a tank out of use.'
            return
        if later and later.breaches:
            yield f'"{name}" ranks higher, but fails on a day that was not studied.'
            return


def _standing(outcome: CasesOutcome[CasesSummary], display: Display) -> Iterator[str]:
    """What stands between the leader and a signature."""
    summary = outcome.summary
    broken = [check for check in summary.checklist if check.state == "broken"]
    if summary.recommended is None:
        yield "No scheme can be recommended."
    else:
        yield from _passed_over(outcome, summary.recommended)
    for check in (check for check in broken if check.rule not in SAID_ABOVE):
        detail = display.text(check.detail).rstrip(".")
        yield f"Before you sign, see to {check.rule.lower()}: {detail}."
    if rules := [check.rule.lower() for check in summary.checklist if check.state == "not checked"]:
        yield f"Not checked: {', '.join(rules)}."


def _no_saving(subject: str, saving: float, display: Display) -> str:
    if saving > -LEAST_SAVING:
        return f"{subject} saves no water."
    more = display.quantity(-saving, "m³/day")
    return f"{subject} saves no water: it takes {more} more than the network does now."


def _worth(money: Money, currency: str) -> str:
    def amount(value: float) -> str:
        return f"{abs(value):,.0f} {currency}".rstrip()

    verb = "is worth" if money.benefit_per_year >= 0 else "loses"
    parts = [f"That {verb} {amount(money.benefit_per_year)} a year"]
    if bursts := money.burst_saving_per_year:
        parts.append(
            f"{'fewer bursts save' if bursts > 0 else 'more bursts cost'} {amount(bursts)}"
        )
    if money.upkeep_per_year:
        parts.append(f"upkeep takes {amount(money.upkeep_per_year)}")
    if money.cost:
        years = money.payback_years
        repaid = "is never repaid" if years is None else f"is repaid in {_period(years)}"
        parts.append(f"and the cost of {amount(money.cost)} {repaid}")
    return ", ".join(parts) + "."


def _period(years: float) -> str:
    return f"{years:.1f} years" if years >= 2 else f"{max(years * 12, 0.1):.1f} months"


def scheme_tables(
    outcome: CasesOutcome[CasesSummary],
    schemes: Mapping[str, SchemeSummary],
    display: Display,
    settings_in_terminal: bool = True,
) -> list[Table]:
    cases: dict[str, BaselineSummary | SchemeSummary] = {"baseline": outcome.summary.baseline}
    cases |= schemes
    settings = [
        _valve_row(name, valve, scheme.settings[valve], duty, display)
        for name, scheme in schemes.items()
        for valve, duty in scheme.duties.items()
    ]
    binding = [_binding_row(name, b, display) for name, s in schemes.items() for b in s.binding]
    indicators = [_indicator_row(name, c.indicators) for name, c in cases.items() if c.indicators]
    bands = [_band_row(name, s.uncertainty) for name, s in schemes.items() if s.uncertainty]
    return [
        case_table(outcome.title, cases),
        table_of("What each saves", [_saving_row(*each) for each in schemes.items()]),
        table_of("Settings", settings, settings_in_terminal),
        *fire_tables(outcome.surveys, schemes, outcome.setup.source.network),
        table_of("What binds, and what more pressure there would cost", binding, False),
        *size_tables(schemes, outcome.summary.leader, outcome.setup.source.catalogue, display),
        supply_table(outcome.results),
        age_table({name: case.water_age for name, case in cases.items()}),
        table_of("IWA indicators", indicators),
        table_of("Uncertainty, at 95 %", bands),
        *(zone_table(f"Zones: {name}", case.zones) for name, case in cases.items()),
    ]


def _saving_row(name: str, scheme: SchemeSummary) -> dict[Column, Cell]:
    row: dict[Column, Cell] = {
        CASE: name + _remark(scheme),
        Column("Saving", "m³/day"): scheme.saving.saving_m3_day,
        Column("of leakage", "m³/day"): scheme.saving.leakage_saving_m3_day,
        Column("of use", "m³/day"): scheme.saving.consumption_saving_m3_day,
    }
    if money := scheme.money:
        row |= {
            Column("Benefit", "a year", 0): money.benefit_per_year,
            Column("Cost", "", 0): money.cost,
            Column("Payback", "years"): money.payback_years,
            Column("NPV", "", 0): money.net_present_value,
        }
    return row


def _remark(scheme: SchemeSummary) -> str:
    if not scheme.feasible:
        return " (fails)"
    return "" if scheme.buildable else " (not buildable)"


def _binding_row(name: str, place: Binding, display: Display) -> dict[Column, Cell]:
    each, per_unit = f"Each {display.label('m')}", 1 / display.convert(1.0, "m")
    water, money = place.metre_costs_m3_day, place.metre_costs_per_year
    return {
        CASE: name,
        Column("Where"): f"{place.kind} {place.id}",
        Column("Into the run"): clock(place.time_s),
        Column("Limit", "m", 2): place.limit_m,
        Column(each, "m³/day"): water and water * per_unit,
        Column("or", "a year", 0): money and money * per_unit,
    }


def _indicator_row(name: str, indicators: IwaIndicators) -> dict[Column, Cell]:
    return {
        CASE: name,
        Column("TIRL", "L/connection/day", 0): indicators.tirl_l_connection_day,
        Column("UARL", "m³/year", 0): indicators.uarl_m3_year,
        Column("ILI", "", 2): indicators.ili,
    }


def _band_row(name: str, bands: SchemeBands) -> dict[Column, Cell]:
    return {
        CASE: name,
        Column("Saving from", "m³/day"): bands.saving_m3_day.low,
        Column("to", "m³/day"): bands.saving_m3_day.high,
        Column("Lowest from", "m", 2): bands.min_pressure_m.low,
        Column("Chance of breach", "%", 0): bands.chance_of_breach,
        Column("Cases", "", 0): bands.cases,
    }


def _valve_row(
    name: str, valve: str, setting: Setting, duty: Duty, display: Display
) -> dict[Column, Cell]:
    return {
        CASE: name,
        Column("Valve"): valve,
        Column(f"Setting ({display.label('m')})"): _setting(setting, duty, display),
        Column("Flow from", "L/s"): duty.min_flow_l_s,
        Column("to", "L/s"): duty.max_flow_l_s,
    }


def _setting(setting: Setting, duty: Duty, display: Display) -> str:
    if duty.is_closed_pipe:
        return "a closed pipe"
    if duty.is_dropped:
        return "not needed"
    if duty.min_speed is not None:
        return f"{_law(setting, duty, display)}; speed {duty.min_speed:.2f} to {duty.max_speed:.2f}"
    if duty.idle_state == "shut" and duty.opens_in_a_fire:
        return f"{_law(setting, duty, display)}; opens only in a fire"
    return f"stays {duty.idle_state}" if duty.idle_state else _law(setting, duty, display)


def _law(setting: Setting, duty: Duty, display: Display) -> str:
    def pressure(value: float) -> str:
        return display.number(value, "m", 2)

    if duty.controller is None and isinstance(setting, list | dict):
        return pressure(setting[0][1] if isinstance(setting, list) else max(setting.values()))
    if isinstance(setting, list):
        return f"{pressure(setting[0][1])} to {pressure(setting[-1][1])}, by flow"
    if not isinstance(setting, dict):
        return pressure(setting) + (f" at {duty.sensor}" if duty.sensor else "")
    if len(setting) > MOST_SETTINGS_SHOWN:
        return f"{pressure(min(setting.values()))} to {pressure(max(setting.values()))}, by step"
    return "; ".join(f"{pressure(value)} from {time}" for time, value in setting.items())
