"""What the page can ask to change in a document."""

from typing import Any, Literal

from pdd_engine.jobs.trial import edits
from pdd_engine.jobs.trial.alternative import Alternative, Control, Record
from pdd_engine.jobs.trial.bench import Bench
from pdd_engine.model.errors import InputError
from pdd_engine.report.display import Display
from pdd_engine.scenario.setup import check_has_junctions
from pdd_engine.schemes.settings import Setting
from pdd_engine.web import loggers
from pdd_engine.web.benches import bench_of, network_of, source_of, trial_of
from pdd_engine.web.document import FIRST_NAME, Document
from pdd_engine.web.form import with_form
from pdd_engine.web.store import Work
from pdd_engine.web.totals import with_total

LONGEST_NAME = 60


class ValveEdit(Record):
    """Of the current alternative. `name` is a link's id, or a valve's name once it has one."""

    kind: Literal["add", "add own", "close", "restore", "turn", "set", "sensor", "control"]
    name: str = ""
    setting: Setting = 0.0
    sensor: str = ""
    control: Control = "fixed"


class ListEdit(Record):
    """Of the list of alternatives."""

    kind: Literal["choose", "copy", "blank", "rename", "delete"]
    number: int = 0
    name: str = ""


class ModelEdit(Record):
    kind: Literal["form", "network"]
    values: dict[str, str | bool] = {}
    file: str = ""


class LoggerEdit(Record):
    kind: Literal["logger", "answer", "match", "forget", "fit", "total"]
    file: str = ""
    column: str = ""
    values: dict[str, Any] = {}
    fit: list[str] = []


Edit = ValveEdit | ListEdit | ModelEdit | LoggerEdit


def edited(work: Work, document: Document, edit: Edit, display: Display) -> Document:
    document = document.changed(notes=())
    if isinstance(edit, ValveEdit):
        bench = bench_of(work, document.scenario)
        return document.with_alternative(_valves(bench, document.alternative, edit))
    if isinstance(edit, ListEdit):
        return _alternatives(document, edit)
    if isinstance(edit, ModelEdit):
        return _model(work, document, edit, display)
    return _loggers(work, document, edit, display)


def _valves(bench: Bench, alternative: Alternative, edit: ValveEdit) -> Alternative:
    match edit.kind:
        case "add":
            return edits.with_valve(bench, alternative, edit.name)
        case "add own":
            for link in edits.settable_links(bench.baseline.network):
                alternative = edits.with_valve(bench, alternative, link)
            return alternative
        case "close":
            return edits.with_closed_pipe(bench, alternative, edit.name)
        case "restore":
            return edits.without(alternative, edit.name)
        case "turn":
            return edits.with_valve_turned(bench, alternative, edit.name)
        case "set":
            return edits.with_setting(alternative, edit.name, edit.setting)
    if (trial := trial_of(bench, alternative)) is None:
        return alternative.changed(control=edit.control)
    if edit.kind == "sensor":
        return edits.with_sensor(trial, edit.name, edit.sensor.strip() or None)
    return edits.with_control(bench, trial, edit.control)


def _alternatives(document: Document, edit: ListEdit) -> Document:
    match edit.kind:
        case "choose":
            return document.changed(current=edit.number % len(document.alternatives))
        case "copy":
            return document.with_another(document.alternative)
        case "blank":
            return document.with_another(Alternative(name=FIRST_NAME))
        case "rename":
            return document.with_alternative(_renamed(document, edit.name))
    others = tuple(each for each in document.alternatives if each is not document.alternative)
    left = others or (Alternative(name=FIRST_NAME),)
    return document.changed(alternatives=left, current=max(document.current - 1, 0))


def _renamed(document: Document, typed: str) -> Alternative:
    name = " ".join(typed.split())
    if not 0 < len(name) <= LONGEST_NAME or name == "baseline" or not name.isprintable():
        raise InputError(f'A name has 1 to {LONGEST_NAME} characters, and is not "baseline".')
    if name != document.alternative.name and document.free_name(name) != name:
        raise InputError(f'There is an alternative "{name}" already.')
    return document.alternative.changed(name=name)


def _model(work: Work, document: Document, edit: ModelEdit, display: Display) -> Document:
    if edit.kind == "network":
        check_has_junctions(network_of(work, work.file(edit.file).name))
        is_new = edit.file != document.scenario["network"]
        note = "The new file is in use. Undo takes it back."
        scenario = document.scenario | {"network": edit.file}
        return document.changed(scenario=scenario, notes=(note,) if is_new else ())
    scenario = with_form(source_of(work, document.scenario), edit.values, display)
    if "uncertainty" in document.scenario and "uncertainty" not in scenario:
        note = (
            "With other leakage, the 95 % limits of the savings no longer hold, and were dropped."
        )
        document = document.changed(notes=(note,))
    return document.changed(scenario=scenario)


def _loggers(work: Work, document: Document, edit: LoggerEdit, display: Display) -> Document:
    if edit.kind == "total":
        for quantity, text in edit.values.items():
            document = with_total(document, quantity, str(text), display)
        return document
    if edit.kind == "fit":
        return loggers.with_fit(document, edit.fit)
    name = work.file(edit.file).name
    match edit.kind:
        case "logger":
            return loggers.with_file(work, document, name)
        case "answer":
            for key, answer in edit.values.items():
                document = loggers.with_answer(work, document, name, key, str(answer))
            return document
        case "match":
            return loggers.with_match(work, document, name, edit.column, edit.values)
    return loggers.without_file(document, name)
