"""Running a case: fresh state for the kernels, and their output as a `Result`."""

from dataclasses import replace

import numpy as np
from numba.core import event

from pdd_engine.engines.case import Case, Recording, Watch, doubled
from pdd_engine.engines.native import state
from pdd_engine.engines.native.layout import Layout, layout_of
from pdd_engine.engines.native.timeloop import run_steps
from pdd_engine.model.arrays import IntArray
from pdd_engine.model.controls import Status
from pdd_engine.model.errors import NAMES_SHOWN
from pdd_engine.model.limits import check_table_size
from pdd_engine.model.network import NONE, LinkKind
from pdd_engine.model.outflows import emitter_terms, favad_terms
from pdd_engine.model.progress import announce
from pdd_engine.model.result import Keep, Result, Verdict
from pdd_engine.model.valves import held_node

# The flow that one more iteration could still move, relative to the sum of all flows. A small
# network costs nothing to solve more tightly. Derivatives are for searches, which need it tight.
TOLERANCE, TOLERANCE_PER_LINK, SEARCH_TOLERANCE = 1e-5, 1e-8, 1e-6
LINK_STEPS_PER_CALL = 5_000_000  # about a fifth of a second, so that Ctrl-C is heard
SUMMED_OUTPUTS = 3  # leakage, consumption and AZP


class _CompileNotice(event.Listener):
    def on_start(self, happening: event.Event) -> None:
        if happening.data["dispatcher"] is run_steps:
            announce("Compiling the solver, which takes up to a minute and happens only once")

    def on_end(self, happening: event.Event) -> None:
        """The next activity replaces the notice."""


event.register("numba:compile", _CompileNotice())


def solve(case: Case, keep: Keep, watch: Watch | None = None) -> Result:
    layout, count = layout_of(case.network), case.network.junction_count
    recording = Recording(case, keep)
    runs, flows, terms = _run(case, recording, watch), _flows(case, layout), _terms(case, layout)
    draws = state.Draws(*np.zeros((len(state.Draws._fields), count)))
    draws.supplied[:] = draws.satisfied[:] = 1.0
    fixed_parts = (
        layout.graph,
        layout.pipes,
        layout.equipment._replace(tanks=layout.equipment.tanks.copy()),
        layout.districts._replace(table=layout.districts.table.copy()),
        _schedule(case, layout),
        layout.logic._replace(
            chosen=layout.logic.chosen.copy(), chosen_priority=layout.logic.chosen_priority.copy()
        ),
        _laws(case, layout),
        _matrix(layout),
    )
    directions = _directions(case, layout, watch, len(terms.role), recording.capacity)
    lowest, ever_cut_off = np.full(count, np.inf), np.zeros(count, bool)
    stride, step, ended = LINK_STEPS_PER_CALL // len(flows.flow) + 1, 0, False
    while not ended:
        if step == recording.capacity:
            recording.grow()
            directions = directions._replace(response=doubled(directions.response))
        series = recording.steps, recording.tanks, recording.valves
        log = state.Log._make(
            (*layout.orders, layout.km, layout.served, *series, lowest, ever_cut_off)
        )
        last = min(step + stride, recording.capacity)
        ended = run_steps(
            runs, *fixed_parts, flows, terms, draws, directions, log, recording.tables, last
        )
        step = int(runs["step"][0])
        if verdict := Verdict(recording.steps["verdict"][step - 1]):
            time = int(recording.steps["time"][step - 1])
            recording.trouble(verdict, time, _culprits(verdict, case, layout, flows))

    critical = recording.steps["critical_node"][:step]
    critical[:] = np.where(critical == NONE, NONE, layout.node_number[critical])
    junctions = layout.node_order[:count]
    lowest[lowest > 1e299] = np.inf
    result = recording.result("native", step, lowest[junctions], ever_cut_off[junctions])
    return replace(result, response=directions.response[:step]) if watch else result


def _culprits(verdict: Verdict, case: Case, layout: Layout, flows: state.Flows) -> IntArray:
    if verdict == Verdict.LAW_UNMET:
        return np.array([law.link for law in case.laws if law.modulated])
    blame: np.ndarray = flows.switches
    if verdict == Verdict.DIVERGED:
        blame = np.nan_to_num(np.abs(flows.flow - flows.balanced_flow), nan=1e300)
    worst = np.argsort(-blame)[:NAMES_SHOWN]
    return layout.link_number[worst[blame[worst] >= blame.max() / 4]]


def _run(case: Case, recording: Recording, watch: Watch | None) -> state.Records:
    tolerance = SEARCH_TOLERANCE if watch else TOLERANCE
    runs, options = np.zeros(1, state.RUN), case.network.options
    values = case.network.times._asdict() | {
        "duration": case.duration,
        "report_first": recording.report_times[0],
        "every_step": recording.keep.every_step,
        "engaging": bool(watch and watch.engaging),
        "period": NONE,
        "friction": options.friction,
        "tolerance": min(tolerance, TOLERANCE_PER_LINK * len(case.network.links)),
        "demand_scale": 1.0,
        "absorbing": case.outflows.absorbing,
        "links_switched": True,
    }
    if driven := options.pressure_driven:
        values |= {
            "pressure_driven": True,
            "minimum_pressure": driven.minimum,
            "pressure_range": driven.required - driven.minimum,
            "shortage_exponent": driven.exponent,
        }
    for name in values.keys() & set(state.RUN.names or ()):
        runs[name] = values[name]
    return runs


def _flows(case: Case, layout: Layout) -> state.Flows:
    network, links = case.network, len(layout.status)
    head = layout.graph.elevation.copy()
    head[: network.junction_count] += state.START_PRESSURE
    for tank in network.tanks:
        head[tank.node] += tank.initial_level
    status, setting = layout.status.copy(), layout.setting.copy()
    status[layout.link_order[[law.link for law in case.laws]]] = Status.ACTIVE
    speed = np.where(layout.graph.kind == LinkKind.PUMP, setting, 1.0)
    flow = np.where(status > Status.CLOSED, layout.equipment.start_flow * speed, state.NO_FLOW)
    loss, gradient, curvature, conductance, balanced, throttle = np.zeros((6, links))
    has_curve = (network.links.kind == LinkKind.PUMP) & (network.links.curve != NONE)
    restart = layout.equipment.start_flow * has_curve[layout.link_number]
    inflow, switches = np.zeros(len(head)), np.zeros(links, np.int64)
    return state.Flows(
        head,
        flow,
        loss,
        gradient,
        curvature,
        conductance,
        balanced,
        status,
        setting,
        restart,
        throttle,
        inflow,
        switches,
    )


def _terms(case: Case, layout: Layout) -> state.Terms:
    """The study's terms come first, so that `OutflowChange` can name them by their order."""
    network = case.network
    terms = (*case.outflows.terms, *emitter_terms(network), *favad_terms(network))
    junctions = layout.node_number[: network.junction_count]
    arrays = np.zeros((len(state.Terms._fields) - 1, len(terms), len(junctions)))
    for index, term in enumerate(terms):
        arrays[:2, index] = term.coefficient[junctions], term.exponent[junctions]
    return state.Terms(np.array([term.role for term in terms], np.int64), *arrays)


def _schedule(case: Case, layout: Layout) -> state.Schedule:
    outflows, schedule = case.outflows, layout.schedule
    schedule = schedule._replace(factor=schedule.factor.copy())
    if outflows.demand_scale is not None:
        schedule = schedule._replace(demand_scale=np.array(outflows.demand_scale, float))
    if (reference := outflows.reference) is not None:
        pressure = reference.pressure.take(layout.node_number[: case.network.junction_count], 1)
        times = np.array(reference.times, np.int64)
        schedule = schedule._replace(reference_times=times, reference_pressure=pressure)
    return schedule


def _laws(case: Case, layout: Layout) -> state.Laws:
    table = np.zeros(len(case.laws), state.LAW)
    starts: list[int] = []
    settings: list[float] = []
    flows: list[float] = []
    values: list[float] = []
    for entry, law in zip(table, case.laws, strict=True):
        entry["link"] = layout.link_order[law.link]
        entry["held"] = layout.node_order[held_node(case.network, law.link)]
        entry["sensor"] = NONE if law.sensor == NONE else layout.node_order[law.sensor]
        entry["piece"], entry["point_first"] = len(starts), len(flows)
        starts += law.starts.tolist()
        settings += law.values[law.picks].tolist()
        if law.flows is not None:
            flows += law.flows.tolist()
            values += law.values.tolist()
        entry["piece_end"], entry["point_end"] = len(starts), len(flows)
    modulated = np.flatnonzero([law.modulated for law in case.laws])
    return state.Laws(
        table=table,
        starts=np.array(starts, np.int64),
        settings=np.array(settings, float),
        point_flow=np.array(flows, float),
        point_setting=np.array(values, float),
        modulated=modulated,
        system=np.zeros((len(modulated), len(modulated) + 1)),
    )


def _matrix(layout: Layout) -> state.Matrix:
    first, row, column, target, slot = layout.structure
    count = len(first) - 1
    lower, upper = np.zeros(len(row) + count + 1), np.zeros(len(row))
    unknown = np.zeros(len(layout.node_order))
    return state.Matrix(first, row, column, target, slot, lower, upper, np.zeros(count), unknown)


def _directions(
    case: Case, layout: Layout, watch: Watch | None, terms: int, steps: int
) -> state.Directions:
    network, nothing = case.network, np.empty(0, np.int64)
    nodes, links, changes, _ = watch or Watch(nothing, nothing)
    junctions = layout.node_number[: network.junction_count]
    log_coefficient, exponent = np.zeros((2, len(changes), terms, len(junctions)))
    for index, change in enumerate(changes):
        log_coefficient[index, : len(change.exponent)] = change.log_coefficient[:, junctions]
        exponent[index, : len(change.exponent)] = change.exponent[:, junctions]
    tanks = len(network.tanks)
    shape = (
        steps if watch else 0,
        len(case.laws) + tanks + len(changes),
        SUMMED_OUTPUTS + tanks + len(links) + len(nodes),
    )
    check_table_size(shape[0] * shape[1] * shape[2])
    return state.Directions(
        log_coefficient=log_coefficient,
        exponent=exponent,
        demand=np.array([change.demand_scale for change in changes], float),
        links=layout.link_order[links],
        nodes=layout.node_order[nodes],
        response=np.zeros(shape),
    )
