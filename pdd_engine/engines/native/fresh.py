"""The kernels' state at the start of a run, for a case alone or for several in lanes."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from pdd_engine.engines.case import Case
from pdd_engine.engines.compiler.vectors import LANES
from pdd_engine.engines.lanes.arrays import lane_arrays, lane_records, padded_length
from pdd_engine.engines.native import records, state
from pdd_engine.engines.native.layout import Layout
from pdd_engine.model.controls import Status
from pdd_engine.model.network import NONE
from pdd_engine.model.outflows import Role, Term, emitter_terms, favad_terms
from pdd_engine.model.valves import held_node

# The flow that one more iteration could still move, relative to the sum of all flows. A small
# network costs nothing to solve more tightly.
TOLERANCE, TOLERANCE_PER_LINK = 1e-5, 1e-8
_DRAW_ARRAYS = len(state.Draws._fields) - 2


def record_of(record: object) -> np.void:
    """Outside the kernels, a record is an array of one, and has no attributes."""
    return cast(np.ndarray, record)[0]


def terms_of(case: Case) -> tuple[Term, ...]:
    """The study's terms come first, so that `OutflowChange` can name them by their order."""
    return (*case.outflows.terms, *emitter_terms(case.network), *favad_terms(case.network))


def fresh_team(cases: Sequence[Case], layouts: Sequence[Layout], width: int) -> state.Team:
    """Lanes beyond the cases stay idle."""
    layout, terms = layouts[0], list(map(terms_of, cases))
    nodes, links, sparsity = len(layout.head), len(layout.status), layout.frame.sparsity
    junctions, entries = len(sparsity.first) - 1, padded_length(len(sparsity.row))
    runs, progresses = lane_records(width, records.RUN), lane_records(width, records.PROGRESS)
    of_nodes, of_links = lane_arrays(width, 3, nodes), lane_arrays(width, 5, links)
    statuses = lane_arrays(width, links, dtype=np.int8)
    factors = lane_arrays(width, 2, entries + junctions + 1)
    draws = lane_arrays(width, _DRAW_ARRAYS, junctions)
    term_rows = lane_arrays(width, len(state.Terms._fields) - 1, len(terms[0]), junctions)
    pipes = [layout.pipes] if width == 1 else _pipes_in_lanes(layouts, width)
    lanes = []
    for lane, (case, layout) in enumerate(zip(cases, layouts, strict=True)):
        (head, is_free, rise), (lower, upper) = of_nodes[lane], factors[lane]
        laws = _laws(case, layout)
        _set_out(record_of(runs[lane]), case)
        hydraulics = state.Hydraulics(
            width=width,
            run=runs[lane],
            progress=progresses[lane],
            graph=layout.graph,
            pipes=pipes[lane],
            equipment=layout.equipment._replace(tanks=layout.equipment.tanks.copy()),
            districts=layout.districts._replace(table=layout.districts.table.copy()),
            controls=layout.controls,
            laws=laws,
            matrix=state.Matrix(sparsity, lower, upper, lower[entries:-1], is_free, rise),
            flows=_flows(layout, laws, head, statuses[lane], of_links[lane]),
            terms=_terms(layout, terms[lane], term_rows[lane]),
            draws=_draws(case, layout, terms[lane], draws[lane]),
            probes=new_probes(layout) if len(laws.modulated) else (),
        )
        lanes.append(hydraulics)
    return state.Team(tuple(lanes))


def new_probes(layout: Layout) -> tuple[state.Probe, ...]:
    rises, shifts = lane_arrays(LANES, len(layout.head)), lane_arrays(LANES, len(layout.status))
    return tuple(map(state.Probe, rises, shifts))


def copy_state(source: state.Hydraulics, lane: state.Hydraulics) -> None:
    """Bring a lane to where another solution of its case stands."""
    arrays = [(source.run, lane.run), (source.laws.table, lane.laws.table)]
    arrays += [(source.equipment.tanks, lane.equipment.tanks)]
    arrays += [(source.districts.table, lane.districts.table)]
    for part in ("flows", "terms", "draws"):
        arrays += zip(getattr(source, part), getattr(lane, part), strict=True)
    for old, new in arrays:
        if isinstance(new, np.ndarray) and new is not old:
            new[...] = old


def _set_out(run: np.void, case: Case) -> None:
    network, times = case.network, case.network.times
    for name in ("hydraulic_step", "pattern_step", "pattern_start", "report_step", "rule_step"):
        run[name] = getattr(times, name)
    run["start_clock"], run["duration"] = times.start_clock, case.duration
    run["tolerance"] = min(TOLERANCE, TOLERANCE_PER_LINK * len(network.links))
    run["absorbing"], run["demand_scale"] = case.outflows.absorbing, 1.0
    run["demand_multiplier"] = network.options.demand_multiplier
    run["period"] = run["reference_row"] = NONE
    run["links_switched"] = run["heads_guessed"] = True


def _pipes_in_lanes(layouts: Sequence[Layout], width: int) -> list[state.Pipes]:
    friction, *columns = layouts[0].pipes
    arrays = lane_arrays(width, len(columns), len(layouts[0].pipes.resistance))
    for own, layout in zip(arrays, layouts, strict=False):
        own[...] = layout.pipes[1:]
    return [state.Pipes._make((friction, *own)) for own in arrays]


def _flows(
    layout: Layout, laws: state.Laws, head: np.ndarray, status: np.ndarray, of_links: np.ndarray
) -> state.Flows:
    flow, conductance, balanced_flow, previous_flow, setting = of_links
    head[:], status[:], setting[:] = layout.head, layout.status, layout.setting
    status[laws.table["link"]] = Status.ACTIVE.value
    flow[:] = np.where(status > Status.CLOSED.value, layout.open_flow, state.NO_FLOW)
    return state.Flows(
        head=head,
        flow=flow,
        conductance=conductance,
        balanced_flow=balanced_flow,
        previous_flow=previous_flow,
        status=status,
        setting=setting,
        restart_flow=layout.frame.restart_flow,
        throttle=np.zeros(len(flow)),
        inflow=np.zeros(len(head)),
        switches=np.zeros(len(flow), np.int64),
    )


def _terms(layout: Layout, terms: tuple[Term, ...], rows: np.ndarray) -> state.Terms:
    junctions = layout.node_number[: rows.shape[2]]
    for index, term in enumerate(terms):
        rows[0, index], rows[1, index] = term.coefficient[junctions], term.exponent[junctions]
    return state.Terms(np.array([term.role for term in terms], np.int64), *rows)


def _draws(case: Case, layout: Layout, terms: tuple[Term, ...], rows: np.ndarray) -> state.Draws:
    network = case.network
    pressure_driven = network.options.pressure_driven is not None
    follows_pressure = pressure_driven or any(term.role >= Role.CONSUMPTION for term in terms)
    draws = state.Draws(pressure_driven, follows_pressure, *rows)
    draws.supplied[:] = draws.satisfied[:] = 1.0
    if (law := network.own_pressures or network.options.pressure_driven) is not None:
        order = layout.node_order[: network.junction_count]
        draws.minimum_pressure[order] = law.minimum
        draws.pressure_range[order] = law.required - law.minimum
        draws.shortage_exponent[order] = law.exponent
    return draws


def _laws(case: Case, layout: Layout) -> state.Laws:
    table = np.zeros(len(case.laws), records.LAW)
    starts: list[int] = []
    settings: list[float] = []
    flows: list[float] = []
    values: list[float] = []
    for entry, law in zip(table, case.laws, strict=True):
        entry["link"] = layout.link_order[law.link]
        entry["held"] = layout.node_order[held_node(case.network, law.link)]
        entry["sensor"] = NONE if law.sensor == NONE else layout.node_order[law.sensor]
        entry["pump"] = NONE
        if drive := case.network.drives.get(law.link):
            entry["pump"], entry["least_speed"] = layout.link_order[drive.pump], drive.least_speed
        entry["piece"], entry["point_first"] = len(starts), len(flows)
        starts += law.starts.tolist()
        settings += law.values[law.picks].tolist()
        if law.flows is not None:
            flows += law.flows.tolist()
            values += law.values.tolist()
        entry["piece_end"], entry["point_end"] = len(starts), len(flows)
    modulated = np.flatnonzero(list(map(case.is_met_in_the_step, case.laws)))
    return state.Laws(
        table=table,
        starts=np.array(starts, np.int64),
        settings=np.array(settings, float),
        point_flow=np.array(flows, float),
        point_setting=np.array(values, float),
        modulated=modulated,
        system=np.zeros((len(modulated), len(modulated) + 1)),
    )
