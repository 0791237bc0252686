"""Logger files in a work: their columns, and what each is taken to measure."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, lru_cache
from typing import Any

from pdd_engine.files.tables import KeyName, MeasurementTable, TableFormat, read_table
from pdd_engine.files.toml import validate
from pdd_engine.jobs.trial.alternative import Keys
from pdd_engine.model import units
from pdd_engine.model.errors import InputError
from pdd_engine.model.messages import Message
from pdd_engine.model.network import Network, NodeKind
from pdd_engine.report.display import Display
from pdd_engine.scenario.keys.calibrate import LOGGED, Calibrate
from pdd_engine.web.benches import network_of, worded
from pdd_engine.web.document import Document, is_placed
from pdd_engine.web.store import Work
from pdd_engine.web.totals import totals_view

LISTS = ("missing", "good_quality")
AT_LINKS = ("flow", "setting")
_WORD = re.compile(r"[^\s,;:()\[\]]+")
_WHOLE_INFLOW = re.compile(r"\b(inflow|input|supply)\b", re.IGNORECASE)


def table_of(work: Work, name: str, form: Keys) -> MeasurementTable:
    return _table(work, name, json.dumps(form))


@lru_cache(maxsize=16)
def _table(work: Work, name: str, form: str) -> MeasurementTable:
    return read_table(work.file(name), validate(json.loads(form), TableFormat, name))


def with_file(work: Work, document: Document, name: str, form: Keys | None = None) -> Document:
    """With a guess at each column. A file that needs to be asked about is kept without any."""
    form = document.loggers.get(name, {}) if form is None else form
    document = document.changed(loggers=document.loggers | {name: form})
    try:
        table = table_of(work, name, form)
    except InputError as error:
        if not _asked_keys(error.message):
            raise
        return document
    if any(_match(document, table, name, column) for column in table.columns):
        return document
    network = network_of(work, document.scenario["network"])
    kept = [each for each in document.measurements if each.get("file") != name]
    guesses = [{"file": name} | guess for guess in _guesses(table, network)]
    return document.changed(measurements=(*kept, *guesses))


def with_answer(work: Work, document: Document, name: str, key: str, answer: str) -> Document:
    """With one more key that says how to read a file."""
    form = {other: value for other, value in document.loggers.get(name, {}).items() if other != key}
    if answer := answer.strip():
        form[key] = re.split(r"[\s,;]+", answer) if key in LISTS else answer
    return with_file(work, document, name, form)


def without_file(document: Document, name: str) -> Document:
    return document.changed(
        loggers={other: form for other, form in document.loggers.items() if other != name},
        measurements=tuple(each for each in document.measurements if each.get("file") != name),
    )


def with_match(work: Work, document: Document, name: str, column: str, match: Keys) -> Document:
    """`match` has the quantity, the place and the unit. Without a quantity, it is not used."""
    table = table_of(work, name, document.loggers.get(name, {}))
    before = _match(document, table, name, column)
    others = [each for each in document.measurements if each is not before]
    quantity, at = match.get("quantity"), str(match.get("at") or "").strip()
    if quantity not in LOGGED:
        return document.changed(measurements=tuple(others))
    network = network_of(work, document.scenario["network"])
    is_alike = before is not None and before["quantity"] == quantity
    if at and quantity != "inflow" and _element(network, quantity, at) is None:
        if is_alike:
            (network.find_links if quantity in AT_LINKS else network.find_nodes)([at])
        at = ""  # the place of what it was taken for before
    keys = dict(before) if before and is_alike else {"file": name, "column": column}
    keys |= {"quantity": quantity, "at": at if quantity != "inflow" else ""}
    keys["unit"] = str(match.get("unit", keys.get("unit", ""))).strip()
    chosen = {key: value for key, value in keys.items() if value != ""}
    return document.changed(measurements=(*others, chosen))


def with_fit(document: Document, fit: list[str]) -> Document:
    if not fit:
        raise InputError("Choose at least one thing to fit.")
    options = document.scenario.get("calibrate", {}) | {"fit": fit}
    validate(options, Calibrate, "What to fit")
    return document.changed(scenario=document.scenario | {"calibrate": options})


def loggers_view(work: Work, document: Document, display: Display) -> dict[str, Any]:
    network = network_of(work, document.scenario["network"])
    placed = [each for each in document.measurements if each.get("at")]
    places = ((each, _element(network, each["quantity"], each["at"])) for each in placed)
    return {
        "files": [_file_view(work, document, name, display) for name in document.loggers],
        "totals": totals_view(work, document, display),
        "choices": _choices(),
        "fit": Calibrate.model_validate(document.scenario.get("calibrate", {})).fit,
        "usable": any(each["quantity"] in LOGGED for each in document.measurement_tables()),
        "markers": [
            {"symbol": "logger", "name": each.get("column", "")} | place
            for each, place in places
            if place
        ],
    }


def _file_view(work: Work, document: Document, name: str, display: Display) -> dict[str, Any]:
    form = document.loggers[name]
    answers = {k: ", ".join(map(str, v)) if isinstance(v, list) else v for k, v in form.items()}
    try:
        table = table_of(work, name, form)
    except InputError as error:
        asked = dict.fromkeys(_asked_keys(error.message), "")
        fault = worded(error.message, display, work.files)
        return {"name": name, "error": fault, "answers": asked | answers, "columns": []}
    first, last = (f"{table.times[n]:%d %b %Y, %H:%M}" for n in (0, -1))
    columns = []
    for column in table.columns:
        match, readings = _match(document, table, name, column) or {}, table.as_written(column)
        spread = f"{readings.min():.4g} to {readings.max():.4g} {table.unit(column) or ''}"
        columns.append(
            {"name": column, "spread": spread if readings.count() else "no readings"}
            | {"hasUnit": bool(table.unit(column)), "placed": bool(match) and is_placed(match)}
            | {key: str(match.get(key, "")) for key in ("quantity", "at", "unit")}
        )
    return {
        "name": name,
        "span": f"{len(table.times):,} times" + (f", {first} to {last}" if table.dated else ""),
        "notes": [display.text(note).removeprefix(f"{name}: ") for note in table.notes],
        "answers": answers,
        "columns": columns,
    }


@cache
def _choices() -> dict[str, list[str]]:
    """For each key of a table's format that has only a few values."""
    keys = TableFormat.model_json_schema()["properties"]
    forms = ((key, form) for key, each in keys.items() for form in each.get("anyOf", [each]))
    return {key: form["enum"] for key, form in forms if "enum" in form}


def _asked_keys(message: Message) -> list[str]:
    """The keys that the reader's error asks the user to set."""
    keys = []
    for value in message.values.values():
        if isinstance(value, KeyName):
            keys.append(value.name)
        elif isinstance(value, Message):
            keys += _asked_keys(value)
    return [key for key in keys if key in TableFormat.model_fields]


def _match(document: Document, table: MeasurementTable, name: str, column: str) -> Keys | None:
    for each in document.measurements:
        if each.get("file") == name and each["quantity"] in LOGGED:
            with suppress(InputError):
                if table.as_written(str(each.get("column", table.columns[0]))).name == column:
                    return each
    return None


def _element(network: Network, quantity: str, at: object) -> dict[str, int] | None:
    if quantity in AT_LINKS and str(at) in network.link_index:
        return {"link": network.link_index[str(at)]}
    if quantity != "flow" and str(at) in network.node_index:
        return {"node": network.node_index[str(at)]}
    return None


def _guesses(table: MeasurementTable, network: Network) -> Iterator[Keys]:
    """From each column's unit, and from an id in its heading."""
    has_inflow = False
    for column in table.columns:
        words = [column, *sorted(_WORD.findall(column), key=len, reverse=True)]
        words += [part for word in words for part in word.split("_", 1)[1:]]
        node = next((word for word in words if word in network.node_index), None)
        link = next((word for word in words if word in network.link_index), None)
        guess: Keys = {}
        if table.stated_size(column, units.FLOW_UNITS | units.VOLUME_UNITS):
            guess = {"quantity": "flow", "at": link}
            if not (link or has_inflow) and _WHOLE_INFLOW.search(column):
                guess, has_inflow = {"quantity": "inflow"}, True
        elif node or table.stated_size(column, units.PRESSURE_UNITS):
            guess = {"quantity": _measured_at(network, node, column), "at": node}
        if guess:
            yield {"column": column} | {key: value for key, value in guess.items() if value}


def _measured_at(network: Network, node: str | None, column: str) -> str:
    kind = network.nodes.kind[network.node_index[node]] if node else NodeKind.JUNCTION
    if kind == NodeKind.RESERVOIR or re.search(r"\bhead\b", column, re.IGNORECASE):
        return "head"
    return "level" if kind == NodeKind.TANK else "pressure"
