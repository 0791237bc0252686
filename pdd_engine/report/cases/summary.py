"""The records of summary.json for a baseline and its schemes."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from pdd_engine.methods import water_balance
from pdd_engine.model.messages import Message
from pdd_engine.model.result import DailySummary, Result
from pdd_engine.model.units import HOURS_PER_DAY
from pdd_engine.report.cases.zones import ZoneSummary
from pdd_engine.report.summary import INLINE, OPTIONAL, inline_or_null
from pdd_engine.scenario.keys.scenario import Assets
from pdd_engine.scenario.setup import Setup
from pdd_engine.schemes.age.study import SchemeAge, WaterAge
from pdd_engine.schemes.binding import Binding
from pdd_engine.schemes.buildable import why_unbuildable
from pdd_engine.schemes.duty import Duty, closed_in_effect, dropped_valves
from pdd_engine.schemes.settings import Setting
from pdd_engine.schemes.sizing.records import ValveSize
from pdd_engine.schemes.solved import Solved
from pdd_engine.schemes.worth import Money, Saving, money_of, saving_of
from pdd_engine.valves.fire import FireCheck

NEXT_TO_NOTHING = 0.005  # of a saving
LEAST_SAVING = 0.05  # m³/day; less would be printed as nothing


@dataclass(frozen=True)
class IwaIndicators:
    tirl_l_connection_day: float
    uarl_m3_year: float
    ili: float | None


@dataclass(frozen=True)
class FireSummary:
    """One [[fire]]: how many hydrants it has, how many fail, and which of them did not before."""

    hydrants: int
    failing_before: int
    failing: int
    newly_failing: tuple[str, ...]

    @classmethod
    def of(cls, check: FireCheck) -> "FireSummary":
        hydrants = check.moment.case.network.nodes.id[check.rule.need.hydrants]
        return cls(
            hydrants=len(hydrants),
            failing_before=int((~check.rule.passed).sum()),
            failing=int(check.failing.sum()),
            newly_failing=tuple(hydrants[check.newly_failing]),
        )


@dataclass(frozen=True)
class Percentiles:
    """The 2.5, 50 and 97.5 % points of a Monte Carlo sample."""

    low: float
    median: float
    high: float


@dataclass(frozen=True)
class BaselineBands:
    leakage_m3_day: Percentiles


@dataclass(frozen=True, kw_only=True)
class SchemeBands:
    saving_m3_day: Percentiles
    leakage_saving_m3_day: Percentiles
    min_pressure_m: Percentiles
    benefit_per_day: Percentiles | None = field(metadata=OPTIONAL)
    chance_of_breach: float
    cases: int

    def keeps(self, allowed_chance: float) -> bool:
        return round(self.chance_of_breach - allowed_chance, 9) <= 0


@dataclass(frozen=True)
class Check:
    """A line of the checklist."""

    rule: str
    state: Literal["kept", "broken", "not checked"]
    detail: Message


@dataclass(frozen=True, kw_only=True)
class BaselineBrief(DailySummary):
    """What is cheap to work out of a baseline, and small enough to keep for many."""

    indicators: IwaIndicators | None = field(default=None, metadata=INLINE)
    unit_loss: float | None = field(default=None, metadata=OPTIONAL)


@dataclass(frozen=True, kw_only=True)
class BaselineSummary(BaselineBrief):
    """A run that kept totals only has no `zones` and no `least_supply_hours`."""

    least_supply_hours: float | None = field(metadata=OPTIONAL)
    zones: tuple[ZoneSummary, ...] | None = field(metadata=OPTIONAL)
    folder: str
    water_age: WaterAge | None = field(default=None, metadata=OPTIONAL)
    uncertainty: BaselineBands | None = field(default=None, metadata=OPTIONAL)


@dataclass(frozen=True, kw_only=True)
class SchemeBrief(DailySummary):
    """The same of a scheme. One whose settings were given has no `objective`."""

    indicators: IwaIndicators | None = field(metadata=INLINE)
    control: str
    objective: str | None
    feasible: bool
    violations: tuple[Message, ...]
    saving: Saving = field(metadata=INLINE)
    money: Money | None = field(metadata=inline_or_null(Money))
    settings: Mapping[str, Setting]
    closed_pipes: tuple[str, ...]
    dropped_valves: tuple[str, ...]
    buildable: bool
    unbuildable_because: tuple[Message, ...]
    fire: tuple[FireSummary, ...]


@dataclass(frozen=True, kw_only=True)
class SchemeSummary(SchemeBrief):
    duties: Mapping[str, Duty]
    sizes: Mapping[str, ValveSize]
    least_supply_hours: float | None = field(metadata=OPTIONAL)
    zones: tuple[ZoneSummary, ...]
    all_days_leakage_saving_m3_day: float | None
    fragile: tuple[Message, ...]
    fire_at_other_hours: tuple[Message, ...]
    binding: tuple[Binding, ...]
    folder: str
    water_age: SchemeAge | None = field(default=None, metadata=OPTIONAL)
    uncertainty: SchemeBands | None = field(default=None, metadata=OPTIONAL)

    @property
    def worth(self) -> float:
        """By which it is ranked: in money, or else in leakage."""
        return self.money.net_present_value if self.money else self.saving.leakage_saving_m3_day

    @property
    def devices(self) -> int:
        """How many valves and controllers must be bought for it."""
        duties = self.duties.values()
        valves = sum(bool(duty.pipe) and duty.idle_state is None for duty in duties)
        return valves + sum(duty.controller is not None for duty in duties)


@dataclass(frozen=True, kw_only=True)
class CasesSummary:
    """A job with more to say adds fields in a subclass. `checklist` is that of the leader."""

    engine: str
    network: str
    duration_s: int
    baseline: BaselineSummary
    schemes: Mapping[str, SchemeSummary]
    ranking: tuple[str, ...]
    recommended: str | None = None
    checklist: tuple[Check, ...] = ()

    @property
    def by_name(self) -> Mapping[str, SchemeSummary]:
        return self.schemes

    @property
    def leader(self) -> str | None:
        """The case that the headline is about."""
        return self.recommended or next(iter(self.ranking), None)


def baseline_brief(setup: Setup) -> BaselineBrief:
    result, unit_loss = setup.baseline.result, setup.baseline.unit_loss
    return BaselineBrief(
        **vars(result.daily),
        indicators=_indicators(result, setup.scenario.assets),
        unit_loss=None if unit_loss is None else float(unit_loss[0]),
    )


def scheme_brief(setup: Setup, solved: Solved) -> SchemeBrief:
    scheme, saving = solved.plan.scheme, saving_of(setup, solved)
    obstacles = tuple(why_unbuildable(solved, setup.scenario.equipment.controller_rows))
    return SchemeBrief(
        **vars(solved.result.daily),
        indicators=_indicators(solved.result, setup.scenario.assets),
        control=scheme.control,
        objective=scheme.objective if solved.optimised else None,
        feasible=not solved.violations,
        violations=solved.violations,
        saving=saving,
        money=money_of(setup, solved, saving),
        settings=solved.settings,
        closed_pipes=(*scheme.close, *closed_in_effect(solved).values()),
        dropped_valves=tuple(dropped_valves(solved)),
        buildable=not obstacles,
        unbuildable_because=obstacles,
        fire=tuple(map(FireSummary.of, solved.fires)),
    )


def ranking(schemes: Mapping[str, SchemeSummary]) -> tuple[str, ...]:
    """Those that keep the limits first, the fragile last of them; then by value or by leakage."""

    def merit(name: str) -> tuple[bool, bool, float]:
        scheme = schemes[name]
        return not scheme.feasible, bool(scheme.fragile), -round(scheme.worth, 2)

    return tuple(sorted(schemes, key=merit))


def is_as_good(scheme: SchemeSummary, best: SchemeSummary) -> bool:
    return scheme.worth >= best.worth - NEXT_TO_NOTHING * abs(best.worth) or scheme is best


def _indicators(result: Result, assets: Assets | None) -> IwaIndicators | None:
    if assets is None:
        return None
    mains_km, lost = float(result.network.nodes.km.sum()), result.daily.leakage_m3_day
    # The IWA states both for the time under pressure, so that dry hours flatter neither.
    hours = (
        HOURS_PER_DAY * float(result.weights @ result.steps["supplied_km"]) / mains_km
        if mains_km
        else 0.0
    )
    if not hours:
        return None
    azp = result.daily.azp_m
    uarl = water_balance.uarl(mains_km, assets.connections, assets.service_km, azp, hours)
    return IwaIndicators(
        tirl_l_connection_day=water_balance.tirl(lost, assets.connections, hours),
        uarl_m3_year=uarl,
        ili=water_balance.ili(lost, uarl) if uarl > 0 else None,
    )
