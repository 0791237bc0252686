"""The answers to the page's questions about a piece of work, as JSON."""

import tomllib
from typing import Any, Literal

from pdd_engine.files.inp.units import US_FLOW_UNITS
from pdd_engine.jobs.trial.alternative import Alternative, Record
from pdd_engine.jobs.trial.bench import Bench
from pdd_engine.model.errors import PddError
from pdd_engine.model.messages import Message
from pdd_engine.model.units import parse_duration
from pdd_engine.report.charts.network_map import network_shape
from pdd_engine.report.display import Display
from pdd_engine.web import elements, tasks
from pdd_engine.web.benches import bench_of, map_of, network_of, source_of, trial_of, worded
from pdd_engine.web.desk import Desk
from pdd_engine.web.document import Document
from pdd_engine.web.edits import ValveEdit, edited
from pdd_engine.web.figures import comparison_rows, figures_of
from pdd_engine.web.form import form_of
from pdd_engine.web.loggers import loggers_view
from pdd_engine.web.store import NotANameError
from pdd_engine.web.valves import duties_view, scheme_view

Json = dict[str, Any]
TODAY = -1  # in place of an alternative's number


class Looking(Record):
    """What the page has open. It comes with every request, and decides what is sent back."""

    units: Literal["si", "us"] = "si"
    tab: Literal["model", "valves", "compare", "loggers"] = "valves"
    layer: Literal["plain", "pressure", "spare", "leakage", "change", "fire"] = "pressure"
    pair: tuple[int, int] | None = None

    @property
    def display(self) -> Display:
        return Display(self.units)

    def compared(self, document: Document) -> list[int]:
        """By default the current alternative, beside the one before it or else today."""
        count, current = len(document.alternatives), document.current
        if self.pair and all(TODAY <= number < count for number in self.pair):
            return list(self.pair)
        others = [n for n, each in enumerate(document.alternatives) if not each.is_empty]
        nearest = min(set(others) - {current}, key=lambda n: (abs(n - current), n), default=TODAY)
        return sorted([nearest, current])


def view(desk: Desk, looking: Looking) -> Json:
    """All that the open tab shows."""
    work, display, stamp = desk.work, looking.display, desk.stamp
    place, document = work.place(), work.document()
    needs_baseline = looking.tab in ("valves", "compare")
    tab = "model" if needs_baseline and not document.is_ready else looking.tab
    shown: Json = {
        "title": place.title,
        "network": document.scenario["network"],
        "stamp": stamp,
        "tab": tab,
        "ready": document.is_ready,
        "canUndo": place.step > place.first,
        "canRedo": place.step < place.last,
        "notes": document.notes,
        "alternatives": [each.name for each in document.alternatives],
        "current": document.current,
    }
    if tab == "model":
        return shown | {"form": form_of(source_of(work, document.scenario), display)}
    if tab == "loggers":
        calibration = _calibration(desk, document, display)
        return shown | {"loggers": loggers_view(work, document, display), **calibration}
    try:
        bench = bench_of(work, document.scenario)
    except PddError as error:
        form = form_of(source_of(work, document.scenario), display)
        notes = [worded(error.message, display, work.files)]
        return shown | {"tab": "model", "form": form, "notes": notes}
    shown["frame"] = map_of(bench, display).frame
    if tab == "compare":
        sides = [_side(desk, document, bench, n, looking) for n in looking.compared(document)]
        return shown | {"sides": sides}
    shown["scheme"] = scheme_view(bench, document.alternative, display)
    return shown | _case(desk, document, bench, document.alternative, looking)


def preview(desk: Desk, edit: ValveEdit, looking: Looking) -> Json:
    """What an edit would give, while a slider is still held. Nothing is kept."""
    desk.pause_check()
    document = edited(desk.work, desk.work.document(), edit, looking.display)
    bench = bench_of(desk.work, document.scenario)
    trial_of(bench, document.alternative)
    return _case(desk, document, bench, document.alternative, looking)


def _case(
    desk: Desk, document: Document, bench: Bench, alternative: Alternative, looking: Looking
) -> Json:
    """An alternative with no solution shows the baseline, and says why."""
    display, failure = looking.display, None
    confirmation = desk.confirmation(document, alternative)
    try:
        trial = trial_of(bench, alternative)
    except PddError as error:
        trial, confirmation, failure = None, None, error.message
    figures = figures_of(bench, trial, confirmation, display)
    if isinstance(confirmation, Message):
        figures["verdict"]["text"] = worded(confirmation, display, desk.work.files)
    if failure:
        text = worded(failure, display, desk.work.files)
        figures["verdict"] = {"state": "broken", "lead": "No solution, so today is shown"}
        figures["verdict"]["text"] = text
    return {
        "figures": figures,
        "duties": duties_view(trial, display),
        "case": map_of(bench, display).case(trial, looking.layer),
    }


def _side(desk: Desk, document: Document, bench: Bench, number: int, looking: Looking) -> Json:
    alternative = Alternative(name="Today") if number == TODAY else document.alternatives[number]
    side = _case(desk, document, bench, alternative, looking)
    trial = trial_of(bench, alternative) if "checklist" in side["figures"] else None
    confirmation = desk.confirmation(document, alternative) if trial else None
    rows = comparison_rows(bench, trial, confirmation, looking.display)
    return side | {"number": number, "name": alternative.name, "rows": rows}


def _calibration(desk: Desk, document: Document, display: Display) -> Json:
    if not (result := desk.calibration()):
        return {}
    state = "stale"
    if result["made_from"] == tasks.calibration_inputs(document):
        state = "fresh"
    elif tomllib.loads(result["scenario"]) == document.scenario:
        state = "in use"
    return {"calibration": result[display.system] | {"state": state, "id": result["made_from"]}}


def entry(desk: Desk) -> Json:
    """How the page first shows a piece of work, if the user has not chosen otherwise."""
    document = desk.work.document()
    network = network_of(desk.work, document.scenario["network"])
    is_to_calibrate = document.measurements and desk.calibration() is None
    return {
        "units": "us" if network.options.flow_units in US_FLOW_UNITS else "si",
        "tab": "loggers" if is_to_calibrate else "valves",
    }


def shape(desk: Desk) -> Json:
    return network_shape(network_of(desk.work, desk.work.document().scenario["network"]))


def findings(desk: Desk, looking: Looking) -> Json:
    return elements.findings_view(desk.work, desk.work.document().scenario, looking.display)


class Picked(Record):
    """A node or a link. `edit` is that of a slider which is still held."""

    node: int | None = None
    link: int | None = None
    time: str = "00:00"
    edit: ValveEdit | None = None


def element(desk: Desk, picked: Picked, looking: Looking) -> Json:
    work, display, document = desk.work, looking.display, desk.work.document()
    network, node, link = network_of(work, document.scenario["network"]), picked.node, picked.link
    if node is not None and 0 <= node < len(network.nodes):
        shown = elements.node_view(network, node, display)
    elif link is not None and 0 <= link < len(network.links):
        shown, node = elements.link_view(network, link, display), None
    else:
        raise NotANameError("The network has no such node or link.")
    if looking.tab != "valves" or not document.is_ready:
        return shown
    if picked.edit:
        document = edited(work, document, picked.edit, display)
    bench = bench_of(work, document.scenario)
    try:
        trial = trial_of(bench, document.alternative)
    except PddError:
        trial = None
    if node is None and link is not None:
        return shown | elements.link_in_trial(bench, document.alternative, trial, link, display)
    if node is None or node >= network.junction_count:
        return shown
    time = parse_duration(picked.time)
    return shown | elements.junction_in_trial(bench, trial, node, time, display)


def status(desk: Desk, looking: Looking, is_idle: bool) -> Json:
    """Asked for again and again, so it never waits for the lock. An idle page gets its checks."""
    document, is_checking = desk.work.document(), False
    if is_idle and looking.tab in ("valves", "compare"):
        is_pair = looking.tab == "compare"
        is_checking = desk.confirm(looking.compared(document) if is_pair else [document.current])
    return {
        "job": desk.job_view(looking.display),  # first, so that a finished job has its stamp
        "stamp": desk.stamp,
        "checking": is_checking,
        "activity": desk.activity,
    }
