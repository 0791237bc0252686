"""What is known of consumption beside the loggers. Without it, N1 can seldom be identified."""

from typing import Any

from pdd_engine.jobs.calibrate.loggers.measurement_values import read_total
from pdd_engine.jobs.trial.alternative import Keys
from pdd_engine.model.errors import InputError, located
from pdd_engine.model.units import FLOW_UNITS
from pdd_engine.report.display import Display
from pdd_engine.scenario.keys.calibrate import TOTALS, Measurement
from pdd_engine.web.benches import SCENARIO
from pdd_engine.web.document import Document
from pdd_engine.web.form import Field, as_entered, as_shown
from pdd_engine.web.store import Work

FIELDS = {
    "consumption": Field("consumption", "Consumption", "m³/day", "From billing, over the record."),
    "night_use": Field("night_use", "Night use", "L/s"),
}
_WRITTEN = {"m³/day": "m3/d", "L/s": "l/s"}


def with_total(document: Document, quantity: str, text: str, display: Display) -> Document:
    """With no text, it is not known."""
    if quantity not in FIELDS:
        raise InputError(f'There is no total "{quantity}".')
    field, before = FIELDS[quantity], _first(document, quantity)
    with located(field.label):
        if (amount := as_entered(text, field.unit, display)) == 0:
            raise InputError("it must be above zero, or left empty.")
    kept = [each for each in document.measurements if each is not before]
    if amount:
        value = f"{amount:.8g} {_WRITTEN[field.unit]}"
        kept.append((before or {"quantity": quantity}) | {"value": value})
    return document.changed(measurements=tuple(kept))


def totals_view(work: Work, document: Document, display: Display) -> dict[str, Any]:
    """The fields, and the scenario's totals that have none."""
    fields, shown = [], [_first(document, quantity) for quantity in FIELDS]
    for field, keys in zip(FIELDS.values(), shown, strict=True):
        spec = Measurement.model_validate(keys or {"quantity": field.key, "value": 1})
        amount = read_total(spec, work.files / SCENARIO).value / FLOW_UNITS[_WRITTEN[field.unit]]
        hint = field.hint or "From {:02}:00 to {:02}:00.".format(*spec.hours)
        value = as_shown(amount if keys else None, field.unit, display)
        fields.append(
            field._replace(hint=hint, unit=display.label(field.unit))._asdict() | {"value": value}
        )
    others = [
        f"{each['quantity'].replace('_', ' ')}: {each.get('value') or each.get('file')}"
        for each in document.measurements
        if each["quantity"] in TOTALS and each not in shown
    ]
    return {"fields": fields, "others": others}


def _first(document: Document, quantity: str) -> Keys | None:
    return next((each for each in document.measurements if each["quantity"] == quantity), None)
