"""An alternative's valves, as the page's editors need them."""

from typing import Any

from pdd_engine.jobs.trial.alternative import Alternative, Regulator
from pdd_engine.jobs.trial.bench import Bench, Trial
from pdd_engine.jobs.trial.edits import reach_of, settable_links
from pdd_engine.model.network import LinkKind
from pdd_engine.report.display import Display
from pdd_engine.schemes.duty import Duty


def scheme_view(bench: Bench, alternative: Alternative, display: Display) -> dict[str, Any]:
    """Settings stay in SI. `units` has the label and the size of those that are shown."""
    network = bench.baseline.network
    taken = {each.link for each in alternative.regulators}

    def link(id_: str) -> dict[str, Any]:
        return {"id": id_, "link": network.link_index.get(id_)}

    return {
        "control": alternative.control,
        "valves": [link(each.link) | _valve(bench, each) for each in alternative.regulators],
        "closed": [link(pipe) for pipe in alternative.closed],
        "own": [link(id_) for id_ in settable_links(network) if id_ not in taken],
        "units": {
            name: {"label": display.label(unit), "size": 1 / display.convert(1.0, unit)}
            for name, unit in (("pressure", "m"), ("flow", "L/s"))
        },
    }


def _valve(bench: Bench, regulator: Regulator) -> dict[str, Any]:
    network, is_new = bench.baseline.network, "pipe" in regulator.keys
    number = network.link_index.get(regulator.link)
    kind = f"New {regulator.keys.get('type', 'PRV')}"
    if not is_new:
        kind = "" if number is None else LinkKind(network.links.kind[number]).name
    return {
        "name": regulator.name,
        "kind": "Pump" if regulator.table == "pump" else kind,
        "isNew": is_new,
        "setting": regulator.setting,
        "sensor": regulator.sensor,
        # A valve whose link a new network file lacks is still shown, so that it can be removed.
        "reach": 0.0 if number is None else reach_of(bench, regulator),
    }


def duties_view(trial: Trial | None, display: Display) -> dict[str, Any]:
    """What each valve does at its present setting."""
    return {
        name: {"note": _note(duty, display), "flows": [duty.min_flow_l_s, duty.max_flow_l_s]}
        | {"isIdle": duty.idle_state is not None}
        for name, duty in (trial.summary.duties if trial else {}).items()
    }


def _note(duty: Duty, display: Display) -> str:
    if duty.is_closed_pipe:
        return "Stays shut, and so counts as a closed pipe. If that is not meant, raise or turn it."
    if duty.idle_state == "shut":
        return "Stays shut: another feed holds its outlet higher."
    if duty.idle_state == "open":
        return "Stays at full speed." if duty.is_pump else "Stays wide open at this setting."
    flows = display.number(duty.min_flow_l_s, "L/s"), display.quantity(duty.max_flow_l_s, "L/s")
    drop = display.quantity(duty.max_head_loss_m, "m")
    return f"Passes {flows[0]} to {flows[1]}, and takes off up to {drop}."
