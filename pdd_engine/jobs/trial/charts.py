"""A junction's day, and the head along its supply, before and under an alternative."""

import numpy as np

from pdd_engine.jobs.trial.bench import Bench
from pdd_engine.jobs.trial.profile import SupplyPath
from pdd_engine.model.network import NodeKind
from pdd_engine.model.result import Result
from pdd_engine.model.units import clock
from pdd_engine.report.charts import plot
from pdd_engine.report.charts.content import Chart
from pdd_engine.report.charts.hydraulics import pressure_at, time_axis
from pdd_engine.report.charts.network_map import rows_at
from pdd_engine.report.display import Display

HEIGHT, PROFILE_HEIGHT = 200, 240
GROUND = "#a58d6f"


def day_chart(bench: Bench, after: Result | None, junction: int, display: Display) -> Chart:
    before, x = bench.baseline, time_axis(bench.baseline, ticks=7)
    today = pressure_at(before, junction, display)
    traces = [plot.line("Today", *today, plot.GREY if after else plot.BLUE, shape="hv", width=1.5)]
    if after:
        points = pressure_at(after, junction, display)
        traces.append(plot.line("After", *points, plot.BLUE, shape="hv"))
    if before.network.served[junction]:
        limit = plot.shown([bench.setup.service.floor[junction]] * 2, "m", display)
        traces.append(plot.line("Limit", x["range"], limit, plot.RED, dash="dash", width=1.5))
    y = plot.axis("Pressure", "m", display, rangemode="tozero")
    figure = plot.figure(traces, x, y, height=HEIGHT, showlegend=True)
    return Chart("day", "Its pressure", figure)


def profile_chart(
    bench: Bench, after: Result | None, path: SupplyPath, time: int, display: Display
) -> Chart:
    """`path` is in the network of `after` or, without one, of the baseline."""
    before, result = bench.baseline, after or bench.baseline
    nodes, x = result.network.nodes, plot.shown(path.distance, "m head", display)
    ids = nodes.id[path.nodes]
    # A reservoir's elevation is its water level, and says nothing of the ground.
    ground = np.where(nodes.kind == NodeKind.RESERVOIR, np.nan, nodes.elevation)[path.nodes]
    known = np.array([before.network.node_index.get(each, -1) for each in ids])

    def line(name: str, heights: np.ndarray, colour: str, **style: object) -> plot.Trace:
        trace = plot.line(name, x, plot.shown(heights, "m head", display), colour, **style)
        return trace | {"connectgaps": True}

    def heads(run: Result) -> np.ndarray:
        return run.tables.head[rows_at(run.table_times, np.array([time]))[0]]

    has_limit = (known >= 0) & (known < before.network.junction_count)
    has_limit[has_limit] = before.network.served[known[has_limit]]
    limit = np.full(len(ids), np.nan)
    limit[has_limit] = ground[has_limit] + bench.setup.service.floor[known[has_limit]]
    today = np.where(known >= 0, heads(before)[known], np.nan)
    traces = [line("Today", today, plot.GREY if after else plot.BLUE, width=1.5)]
    if after:
        traces.append(line("After", heads(after)[path.nodes], plot.BLUE))
    names = {"text": [plot.label(each) for each in ids], "hovertemplate": "%{y} at %{text}"}
    traces.append(line("Limit", limit, plot.RED, dash="dash", width=1.5))
    traces = [trace | {"showlegend": False} for trace in traces]  # the day's chart has their key
    traces.append(line("Ground", ground, GROUND) | names)
    margin = 0.03 * max(x[-1] or 0.0, 1.0)  # so that a valve's drop at either end can be seen
    along = plot.axis("Distance along the pipes", "m head", display, showgrid=False)
    along |= {"ticks": "outside", "zeroline": False, "range": [-margin, (x[-1] or 0.0) + margin]}
    figure = plot.figure(traces, along, plot.axis("Head", "m head", display), height=PROFILE_HEIGHT)
    title = f"Head from {ids[0]} at {clock(time)}, along the pink path"
    return Chart("profile", title, figure)
