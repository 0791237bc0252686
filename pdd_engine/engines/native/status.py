"""When valves, pumps, check valves and the links of full or empty tanks open and close."""

from pdd_engine.engines.jit import inline, kernel
from pdd_engine.engines.native.isolation import sensed_head
from pdd_engine.engines.native.records import Run
from pdd_engine.engines.native.state import (
    CLOSED_CONDUCTANCE,
    CONSTANT_POWER,
    FLOW_TOLERANCE,
    HEAD_TOLERANCE,
    NO_FLOW,
    NO_SETTING,
    Equipment,
    Flows,
    Graph,
    Hydraulics,
)
from pdd_engine.model.controls import Status
from pdd_engine.model.network import LinkKind

OUT_OF_HEAD, BLOCKED, CLOSED, OPEN, ACTIVE, OUT_OF_FLOW = map(int, Status)


@inline
def switch(run: Run, flows: Flows, k: int, status: int) -> None:
    if (status <= CLOSED) != (flows.status[k] <= CLOSED):
        run.links_switched, run.gates_current = True, False
        if status > CLOSED and flows.restart_flow[k] > 0:
            flows.flow[k] = flows.restart_flow[k]
    flows.status[k] = status
    flows.switches[k] += 1


@inline
def _in_turn(run: Run, turn: int, count: int) -> int:
    """The queue starts further on in each iteration, so that no link is always its last."""
    index = turn + run.iterations % count
    return index if index < count else index - count


@kernel
def check_regulators(hydraulics: Hydraulics, most: int) -> int:
    """Move at most `most` PRVs and PSVs between active, open and closed. Counts all that should."""
    run, graph, equipment = hydraulics.run, hydraulics.graph, hydraulics.equipment
    districts, flows = hydraulics.districts, hydraulics.flows
    first, count, changes = len(hydraulics.pipes.resistance), len(graph.regulators), 0
    for turn in range(count):
        valve = graph.regulators[_in_turn(run, turn, count)]
        k, held, free, is_prv = valve.link, valve.held, valve.free, valve.is_prv
        if flows.setting[k] == NO_SETTING:
            continue
        # A PSV is a PRV seen in a mirror: heads change sign, and the ends swap.
        sign, target = 1.0 if is_prv else -1.0, graph.elevation[held] + flows.setting[k]
        status = _regulator_status(
            flows.status[k],
            sign * (sensed_head(districts, flows, held) - target),
            sign * (sensed_head(districts, flows, free) - target),
            flows.flow[k],
            equipment.devices[k - first].minor,
            is_prv,
        )
        if status != flows.status[k]:
            changes += 1
            if changes <= most:
                switch(run, flows, k, status)
    return changes


@inline
def _regulator_status(
    status: int, outlet: float, inlet: float, flow: float, minor: float, is_prv: bool
) -> int:
    """`outlet` and `inlet` are a PRV's heads above its target."""
    if status == CLOSED:
        if inlet < -HEAD_TOLERANCE and inlet > outlet + HEAD_TOLERANCE:
            return OPEN
        can_hold = inlet >= HEAD_TOLERANCE if is_prv else inlet > outlet + HEAD_TOLERANCE
        return ACTIVE if can_hold and outlet < -HEAD_TOLERANCE else CLOSED
    if flow < -FLOW_TOLERANCE:
        return CLOSED
    if status == ACTIVE:
        return OPEN if inlet - minor * flow * flow < -HEAD_TOLERANCE else ACTIVE
    return ACTIVE if outlet >= HEAD_TOLERANCE else OPEN


@kernel
def check_links(hydraulics: Hydraulics, most: int) -> int:
    """The same for every other link that acts by itself."""
    run, graph, equipment = hydraulics.run, hydraulics.graph, hydraulics.equipment
    districts, flows = hydraulics.districts, hydraulics.flows
    first, count = len(flows.flow) - len(equipment.devices), len(equipment.self_acting)
    changes = 0
    for turn in range(count):
        k = equipment.self_acting[_in_turn(run, turn, count)]
        start, end, kind, before = graph.start[k], graph.end[k], graph.kind[k], flows.status[k]
        drop = sensed_head(districts, flows, int(start)) - sensed_head(districts, flows, int(end))
        flow = CLOSED_CONDUCTANCE * drop if before <= CLOSED else flows.flow[k]
        status, setting = OPEN if before < CLOSED else int(before), flows.setting[k]
        if kind == LinkKind.CV.value and setting != NO_SETTING:
            if drop < -HEAD_TOLERANCE or flow < -FLOW_TOLERANCE:
                status = CLOSED
            elif drop > HEAD_TOLERANCE:
                status = OPEN
        elif kind == LinkKind.PUMP.value and status >= OPEN and setting > 0:
            pump = equipment.devices[k - first]
            if pump.pump_law == CONSTANT_POWER:
                status = BLOCKED if flow < NO_FLOW else OPEN
            elif -drop > pump.shutoff * setting * setting + HEAD_TOLERANCE:
                status = OUT_OF_HEAD
        elif kind == LinkKind.FCV.value and setting != NO_SETTING:
            if drop < -HEAD_TOLERANCE or flow < -FLOW_TOLERANCE:
                status = OUT_OF_FLOW
            elif status == OUT_OF_FLOW and flow >= setting:
                status = ACTIVE
            elif status == ACTIVE and drop < equipment.devices[k - first].minor * flow * flow:
                status = OUT_OF_FLOW
        for node, outflow in ((start, flow), (end, -flow)):
            if status > CLOSED and _tank_refuses(graph, equipment, flows, k, int(node), outflow):
                status = BLOCKED
        if status != before:
            changes += 1
            if changes <= most:
                switch(run, flows, k, status)
    return changes


@inline
def _tank_refuses(
    graph: Graph, equipment: Equipment, flows: Flows, k: int, node: int, outflow: float
) -> bool:
    fixed = node - (len(flows.head) - len(graph.tank_of))
    if fixed < 0 or graph.tank_of[fixed] < 0:
        return False
    tank, head = equipment.tanks[graph.tank_of[fixed]], flows.head[node]
    if k == tank.leak:
        return tank.volume <= tank.floor_volume
    full = head >= tank.max_head and not tank.overflows
    return (full and outflow < 0) or (head <= tank.min_head and outflow > 0)
