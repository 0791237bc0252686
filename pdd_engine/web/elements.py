"""What the page tells of a node or a link that is clicked, and of a model's faults."""

from functools import lru_cache
from typing import Any

import numpy as np

from pdd_engine.jobs.check import charts as check_charts
from pdd_engine.jobs.check.job import CheckOutcome, check_source
from pdd_engine.jobs.trial.alternative import Alternative
from pdd_engine.jobs.trial.bench import Bench, Trial
from pdd_engine.jobs.trial.charts import day_chart, profile_chart
from pdd_engine.jobs.trial.profile import supply_path
from pdd_engine.model.network import LinkKind, Network, NodeKind
from pdd_engine.model.units import LITRE
from pdd_engine.report.charts.network_map import rows_at
from pdd_engine.report.display import Display
from pdd_engine.web.benches import source_of, worded
from pdd_engine.web.store import Work

MOST_NEIGHBOURS, MOST_PLACES = 6, 12
_SETTABLE = (LinkKind.PRV, LinkKind.PSV, LinkKind.PUMP)
_LINK_NOUNS = {LinkKind.PIPE: "Pipe", LinkKind.CV: "Check valve", LinkKind.PUMP: "Pump"}


def link_view(network: Network, link: int, display: Display) -> dict[str, Any]:
    links, facts = network.links, []
    kind = LinkKind(links.kind[link])
    if kind != LinkKind.PUMP:
        facts.append(display.quantity(1000 * links.diameter[link], "mm", 0))
    if network.is_pipe[link]:
        facts.append(display.quantity(links.length[link], "m head", 0) + " long")
    if network.always_closed()[link]:
        facts.append("closed in the file")
    ends = int(links.start[link]), int(links.end[link])
    return {
        "id": links.id[link],
        "noun": _LINK_NOUNS.get(kind, kind.name),
        "facts": facts,
        "neighbours": [{"id": network.nodes.id[node], "node": node} for node in ends],
    }


def link_in_trial(
    bench: Bench, alternative: Alternative, trial: Trial | None, link: int, display: Display
) -> dict[str, Any]:
    """Its flow, and what can be done with it."""
    network, result = bench.baseline.network, trial.solved.result if trial else bench.baseline
    id_, is_open = network.links.id[link], not network.always_closed()[link]
    flow = np.abs(result.tables.flow[:, link]) / LITRE
    carries = (
        f"carries {display.number(flow.min(), 'L/s')} to {display.quantity(flow.max(), 'L/s')}"
    )
    actions = []
    if id_ in alternative.closed:
        actions = [["restore", "Open it again"], ["add", "Add a PRV instead"]]
    elif any(each.link == id_ for each in alternative.regulators):
        actions = [["restore", "Remove the valve" if network.is_pipe[link] else "Leave as it was"]]
    elif network.is_pipe[link] and is_open:
        actions = [["add", "Add a PRV"], ["close", "Close the pipe"]]
    elif network.links.kind[link] in _SETTABLE and is_open:
        is_pump = network.links.kind[link] == LinkKind.PUMP
        actions = [["add", "Fit a drive" if is_pump else "Set this valve"]]
    return {"more": [carries], "actions": actions}


def node_view(network: Network, node: int, display: Display) -> dict[str, Any]:
    links, kind = network.links, NodeKind(network.nodes.kind[node])
    level = display.quantity(network.nodes.elevation[node], "m head")
    facts = [f"{'head' if kind == NodeKind.RESERVOIR else 'elevation'} {level}"]
    if kind == NodeKind.JUNCTION and not network.served[node]:
        facts.append("no demand")
    joined = np.flatnonzero((links.start == node) | (links.end == node))[:MOST_NEIGHBOURS]
    return {
        "id": network.nodes.id[node],
        "noun": kind.name.capitalize(),
        "facts": facts,
        "neighbours": [{"id": links.id[link], "link": link} for link in joined.tolist()],
    }


def junction_in_trial(
    bench: Bench, trial: Trial | None, junction: int, time: int, display: Display
) -> dict[str, Any]:
    """Its charts, and the links of its supply at a time."""
    after = trial.solved.result if trial else None
    result, network = after or bench.baseline, bench.baseline.network
    row = int(rows_at(result.table_times, np.array([time]))[0])
    charts, trail, more = [day_chart(bench, after, junction, display)], [], ["no supply now"]
    if path := supply_path(result, row, junction):
        charts.append(profile_chart(bench, after, path, time, display))
        trail, more = path.links[path.links < len(network.links)].tolist(), []
    return {"charts": [chart._asdict() for chart in charts], "trail": trail, "more": more}


@lru_cache(maxsize=1)
def _checked(work: Work, network: str, duration: str | None) -> CheckOutcome:
    scenario = {"network": network} | ({"duration": duration} if duration else {})
    return check_source(source_of(work, scenario), "native")


def findings_view(work: Work, scenario: dict[str, Any], display: Display) -> dict[str, Any]:
    """What `pdd check` finds."""
    outcome = _checked(work, scenario["network"], scenario.get("duration"))
    content, network = check_charts.content(outcome, display), outcome.network
    assert content.map
    findings = []
    for finding in outcome.summary.findings:
        places = [{"id": id_, "node": network.node_index[id_]} for id_ in finding.nodes]
        places += [{"id": id_, "link": network.link_index[id_]} for id_ in finding.links]
        text = worded(finding.message, display, work.files)
        findings.append(
            {"severity": finding.severity, "text": text, "places": places[:MOST_PLACES]}
        )
    changing = ("times", "opening", "layers", "cases", "markers")
    return {
        "tiles": [tile._asdict() for tile in content.panels["baseline"].tiles],
        "findings": findings,
        "map": {key: content.map[key] for key in changing} | {"plain": True},
    }
