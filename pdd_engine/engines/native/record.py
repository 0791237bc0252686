"""Writing a solved step into the results."""

import numpy as np

from pdd_engine.engines.compiler.columns import packs, place
from pdd_engine.engines.compiler.vectors import least_by_lane, sum_by_lane, where
from pdd_engine.engines.jit import inline, kernel, routine, sweep
from pdd_engine.engines.native.isolation import shown_head, weigh_ties
from pdd_engine.engines.native.records import SETTLED
from pdd_engine.engines.native.state import (
    Floats,
    Flows,
    Graph,
    Hydraulics,
    Indices,
    LaneFloats,
    Laws,
    Log,
    Records,
    Rows,
)
from pdd_engine.engines.native.status import CLOSED
from pdd_engine.engines.native.tanks import tank_area
from pdd_engine.model.network import NONE

FAR = 1e300


@sweep
def sum_junctions(hydraulics: Hydraulics, log: Log) -> None:
    """Fill `log.sums`, and lower `log.lowest_pressure`, in the lanes that have a solution."""
    draws, places, sums = hydraulics.draws, log.places, log.sums
    head, elevation = hydraulics.flows.head, hydraulics.graph.elevation
    leakage = consumption = demand = fed = km = km_pressure = 0.0
    lowest = critical = FAR
    for j in packs(draws.fixed, hydraulics.progress.stage == SETTLED):
        supplied, pressure = draws.supplied[j], head[j] - elevation[j]
        leakage += draws.leakage[j]
        consumption += draws.consumption[j]
        demand += draws.asked[j] * supplied
        fed += draws.fed[j] * supplied
        km += places.km[j] * supplied
        km_pressure += places.km[j] * supplied * pressure
        wet_pressure = where(supplied > 0, pressure, FAR)
        log.lowest_pressure[j] = min(log.lowest_pressure[j], wet_pressure)
        is_lower = places.served[j] & (wet_pressure < lowest)
        lowest, critical = where(is_lower, pressure, lowest), where(is_lower, place(j), critical)
    sums.leakage, sums.consumption = sum_by_lane(leakage), sum_by_lane(consumption)
    sums.demand, sums.fed = sum_by_lane(demand), sum_by_lane(fed)
    sums.km, sums.km_pressure = sum_by_lane(km), sum_by_lane(km_pressure)
    sums.lowest = least_by_lane(lowest)
    sums.critical = least_by_lane(where(lowest == sums.lowest, critical, FAR))


@routine
def _record_shortage(hydraulics: Hydraulics, log: Log) -> float:
    """Note who is cut off. Returns what customers ask for and go without."""
    districts, draws, unserved = hydraulics.districts, hydraulics.draws, 0.0
    for district in districts.table:
        if not districts.table[district.root].supplied:
            for member in range(district.first, district.end):
                unserved += draws.asked[districts.members[member]]
                log.ever_cut_off[districts.members[member]] = True
    if draws.pressure_driven:
        for j in range(len(draws.asked)):
            lacking = min(max(1 - draws.satisfied[j], 0.0), 1.0)
            unserved += draws.asked[j] * draws.supplied[j] * lacking
    return unserved * hydraulics.run.demand_scale


@kernel
def record_totals(hydraulics: Hydraulics, log: Log) -> None:
    """After `sum_junctions`."""
    run, graph, equipment = hydraulics.run, hydraulics.graph, hydraulics.equipment
    flows, draws, sums = hydraulics.flows, hydraulics.draws, log.sums
    head, elevation, step = flows.head, graph.elevation, log.steps[run.step]
    step.time, step.iterations, step.verdict = run.time, run.iterations, hydraulics.progress.verdict
    step.leakage, step.consumption, step.system_input = sums.leakage, sums.consumption, sums.fed
    for node in range(len(draws.fixed), len(head)):
        step.system_input -= flows.inflow[node]
    step.demand, step.demand_scale, step.supplied_km = sums.demand, run.demand_scale, sums.km
    if run.any_cut_off or draws.pressure_driven:
        step.unserved = _record_shortage(hydraulics, log)
    step.azp = sums.km_pressure / sums.km if sums.km > 0 else 0.0
    step.min_pressure, step.critical_node = np.nan, NONE
    if sums.lowest < FAR:
        step.min_pressure = sums.lowest
        step.critical_node = log.places.node_number[int(sums.critical)]
    for index in range(len(equipment.tanks)):
        tank, entry = equipment.tanks[index], log.tanks[run.step][index]
        entry.level, entry.inflow = head[tank.node] - elevation[tank.node], flows.inflow[tank.node]
        entry.area = tank_area(tank, equipment, head[tank.node])
    record_valves(graph, hydraulics.laws, flows, log.valves[run.step])
    for index in range(len(log.places.pumps)):
        k, pump = log.places.pumps[index], log.pumps[run.step][index]
        if flows.status[k] > CLOSED:
            pump.flow, pump.speed = flows.flow[k], flows.setting[k]
            pump.lift = head[graph.end[k]] - head[graph.start[k]]


@inline
def record_valves(graph: Graph, laws: Laws, flows: Flows, valves: Records) -> None:
    head = flows.head
    for index in range(len(laws.table)):
        k, valve = laws.table[index].link, valves[index]
        valve.flow = flows.flow[k] if flows.status[k] > CLOSED else 0.0
        valve.setting, valve.status = flows.setting[k], flows.status[k]
        valve.inlet_head, valve.outlet_head = head[graph.start[k]], head[graph.end[k]]
        valve.floor_slope = laws.table[index].floor_slope


@routine
def record_tables(hydraulics: Hydraulics, log: Log, tables: Rows) -> None:
    flows, draws, places, row = hydraulics.flows, hydraulics.draws, log.places, hydraulics.run.row
    nodes, links, junctions = places.node_order, places.link_order, len(draws.fixed)
    if len(tables.head):
        _copy(flows.head, nodes, len(nodes), tables.head[row])
        if hydraulics.run.any_cut_off:
            _record_cut_off(hydraulics, log, tables)
    if len(tables.flow):
        _copy(flows.flow, links, len(links), tables.flow[row])
        for k in hydraulics.districts.gates:
            if flows.status[k] <= CLOSED:
                tables.flow[row][places.link_number[k]] = 0.0
    if len(tables.status):
        _copy(flows.status, links, len(links), tables.status[row])
    if len(tables.setting):
        _copy(flows.setting, places.device_order, len(places.device_order), tables.setting[row])
    if len(tables.consumption):
        _copy(draws.consumption, nodes, junctions, tables.consumption[row])
    if len(tables.leakage) and len(hydraulics.terms.role):
        _copy(draws.leakage, nodes, junctions, tables.leakage[row])


@kernel
def _copy(ours: LaneFloats, order: Indices, count: int, theirs: Floats) -> None:
    for i in range(count):
        theirs[i] = ours[order[i]]


@routine
def _record_cut_off(hydraulics: Hydraulics, log: Log, tables: Rows) -> None:
    graph, districts, flows = hydraulics.graph, hydraulics.districts, hydraulics.flows
    head, cut_off = tables.head[hydraulics.run.row], tables.cut_off[hydraulics.run.row]
    weigh_ties(graph, districts, flows)
    for district in districts.table:
        if not districts.table[district.root].supplied:
            for member in range(district.first, district.end):
                j = districts.members[member]
                head[log.places.node_number[j]] = shown_head(graph, districts, flows, j)
                cut_off[log.places.node_number[j]] = True
