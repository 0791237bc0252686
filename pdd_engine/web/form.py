"""The short form: the few scenario keys that most studies need, in the reader's units."""

import copy
from collections.abc import Mapping
from typing import Any, NamedTuple

from pdd_engine.jobs.run.assumptions import MIN_PRESSURE
from pdd_engine.jobs.trial.alternative import Keys
from pdd_engine.model import units
from pdd_engine.model.errors import InputError, located
from pdd_engine.model.leakage import Leakage, LeakageAmount
from pdd_engine.model.outflows import emitter_terms, favad_terms
from pdd_engine.report.display import Display
from pdd_engine.scenario.keys.fire import RESIDUAL
from pdd_engine.scenario.setup import Source

PER_VOLUME = "per m³"
THOUSAND_GALLONS = 1000 * units.US_GALLON
AMOUNTS = {"share": "%", "volume": "m³/day", "unit_loss": "m³/km/day"}
AS_GIVEN = "given"
OFFERED_PRESSURE = {"si": MIN_PRESSURE, "us": 30 * units.PSI}
N1 = Leakage.model_fields["n1"].default
_SPELLINGS: dict[str, tuple[Mapping[str, float], float]] = {
    "m": (units.PRESSURE_UNITS, 1.0),
    "L/s": (units.FLOW_UNITS, units.LITRE),
    "m³/day": (units.FLOW_UNITS, 1 / units.SECONDS_PER_DAY),
    "%": (units.FRACTION_UNITS, 1.0),
    "h": (units.TIME_UNITS, units.SECONDS_PER_HOUR),
}


class Field(NamedTuple):
    """`key` is its path in a scenario, and `usual` what holds while it is empty."""

    key: str
    label: str
    unit: str = ""
    hint: str = ""
    usual: float | None = None


GROUPS = {
    "Service": (
        Field("service.min_pressure", "Least pressure", "m", "At every customer, at all times."),
        Field("fire.flow", "Fire flow", "L/s", "If hydrants must keep one."),
    ),
    "Prices": (
        Field("prices.production", "Producing water", PER_VOLUME),
        Field("prices.sale", "Selling it", PER_VOLUME),
        Field("prices.valve", "A new valve, installed", usual=0),
        Field("prices.controller", "A controller", usual=0),
    ),
    "More": (
        Field("leakage.n1", "Leakage exponent N1", "", "The saving grows with it.", N1),
        Field("service.margin", "Margin for error", "m", "Kept above every limit.", 0),
        Field("fire.residual", "Pressure in a fire", "m", usual=RESIDUAL),
        Field("service.max_age_rise", "Rise in water age", "h", "The most that is allowed."),
        Field(
            "duration", "Length of the study", "h", "Limits also hold on the model's other days."
        ),
    ),
}
FIELDS = {field.key: field for group in GROUPS.values() for field in group}


def form_of(source: Source, display: Display) -> dict[str, Any]:
    leakage, prices = source.scenario.leakage, source.scenario.prices
    kinds = {kind: display.label(unit) for kind, unit in AMOUNTS.items()}
    kinds["share"] += " of input"
    kinds["unit_loss"] += " at 1 bar"
    kind = next((kind for kind in AMOUNTS if getattr(leakage, kind, None) is not None), "share")
    if leakage and leakage.night_flow:
        kinds[kind := AS_GIVEN] = "from the scenario's night flow"
    elif _leaks_by_itself(source):
        kinds[AS_GIVEN] = "the file's own emitters"
        kind = kind if leakage else AS_GIVEN
    losses = as_shown(getattr(leakage, kind, None), AMOUNTS.get(kind, ""), display)
    return {
        "kinds": kinds,
        "values": {
            "losses": losses,
            "kind": kind,
            "included": leakage.included_in_demands if leakage else True,
            "currency": prices.currency if prices else "",
            **{
                key: as_shown(_value(source, key, display), f.unit, display)
                for key, f in FIELDS.items()
            },
        },
        "groups": {
            name: [_described(field, source, display) for field in group]
            for name, group in GROUPS.items()
        },
    }


def with_form(source: Source, entered: Mapping[str, str | bool], display: Display) -> Keys:
    """The scenario with what was entered. What the user left as it was shown stays exact."""
    shown, content = form_of(source, display)["values"], copy.deepcopy(dict(source.content))
    values, is_first = shown | dict(entered), "service" not in content
    changed = {key for key in shown if is_first or values[key] != shown[key]}
    if changed & {"losses", "kind", "included"}:
        _set_losses(content, source, values, display)
    fires = content.pop("fire", [])
    content["fire"] = fires[0] if fires else {}
    for key in changed & set(FIELDS):
        with located(FIELDS[key].label):
            _set(content, key, as_entered(str(values[key]), FIELDS[key].unit, display))
    if "flow" in (fire := content.pop("fire")) or fires[1:]:
        content["fire"] = [fire, *fires[1:]] if "flow" in fire else fires[1:]
    if "min_pressure" not in content.get("service", {}):
        raise InputError("Give the least pressure that customers must keep.")
    if "duration" in changed and "duration" in content:
        content["service"]["all_days"] = True
    if set(content.get("leakage", ())) <= {"n1"}:  # the file's emitters have their own
        content.pop("leakage", None)
    _settle_prices(content, str(values["currency"]).strip())
    if changed & {"losses", "kind", "leakage.n1"}:  # its intervals lie about the old values
        content.pop("uncertainty", None)
    return content


def _leaks_by_itself(source: Source) -> bool:
    return bool(emitter_terms(source.network) or favad_terms(source.network))


def _value(source: Source, key: str, display: Display) -> float | None:
    scenario, (table, _, name) = source.scenario, key.rpartition(".")
    if key == "duration":
        return scenario.duration and scenario.duration / units.SECONDS_PER_HOUR
    if key == "service.min_pressure" and not scenario.service:
        return OFFERED_PRESSURE[display.system]
    owner = next(iter(scenario.fire), None) if table == "fire" else getattr(scenario, table)
    return getattr(owner, name) if owner and name in owner.model_fields_set else None


def _described(field: Field, source: Source, display: Display) -> dict[str, str]:
    unit, usual = display.label(field.unit), field.usual
    if field.unit == PER_VOLUME and display.system == "us":
        unit = "per 1,000 gal"
    if field.key == "duration":
        usual = source.model_duration / units.SECONDS_PER_HOUR
    usually = as_shown(usual, field.unit, display, digits=3)
    return {"key": field.key, "label": field.label, "unit": unit, "hint": field.hint} | {
        "usual": usually
    }


def _size(unit: str, display: Display) -> float:
    """Of the unit that is shown, in the scenario's."""
    if unit == PER_VOLUME:
        return 1 / THOUSAND_GALLONS if display.system == "us" else 1.0
    return 1 / display.convert(1.0, unit)


def as_shown(value: float | None, unit: str, display: Display, digits: int = 5) -> str:
    if value is None:
        return ""
    return f"{float(f'{value / _size(unit, display):.{digits}g}'):.12g}"


def as_entered(text: str, unit: str, display: Display) -> float | None:
    """A plain number is in the unit shown. One with a unit, as "2 bar", is in that."""
    if not text.strip():
        return None
    spellings, size = _SPELLINGS.get(unit, ({}, 1.0))
    value = units.parse_quantity(text, spellings, size * _size(unit, display)) / size
    if value < 0:
        raise InputError(f"{text} is below zero.")
    return float(f"{value:.8g}")


def _set(content: Keys, key: str, value: float | None) -> None:
    table, _, name = key.rpartition(".")
    keys = content.setdefault(table, {}) if table else content
    if value is None:
        keys.pop(name, None)
    else:
        keys[name] = f"{value:.10g} h" if key == "duration" else value


def _set_losses(content: Keys, source: Source, values: Keys, display: Display) -> None:
    kind, leakage = values["kind"], content.setdefault("leakage", {})
    if kind not in AMOUNTS:
        if "night_flow" not in leakage and not _leaks_by_itself(source):
            raise InputError("The file has no leakage of its own. Say how much is lost.")
        if "night_flow" not in leakage:
            leakage.clear()
        return
    with located("Losses"):
        amount = as_entered(str(values["losses"]), AMOUNTS[kind], display)
        if not amount:
            raise InputError("say how much leaks. A water balance or the night flow tells.")
        if kind == "share" and amount >= 1:
            raise InputError("a share of the input must be below 100 %.")
    for key in (*LeakageAmount.model_fields, "night_flow"):
        leakage.pop(key, None)
    leakage |= {kind: amount, "included_in_demands": bool(values["included"])}


def _settle_prices(content: Keys, currency: str) -> None:
    prices = content.pop("prices", {})
    prices.pop("currency", None)
    if prices and not {"production", "sale"} <= set(prices):
        raise InputError("For figures in money, give both the cost of water and its price.")
    if prices:
        content["prices"] = prices | ({"currency": currency} if currency else {})
