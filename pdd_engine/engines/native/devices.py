"""Head loss in pumps and valves, and its slope, as EPANET defines them."""

from pdd_engine.engines.jit import inline, kernel
from pdd_engine.engines.native.curves import segment
from pdd_engine.engines.native.power import power
from pdd_engine.engines.native.records import DeviceRecord
from pdd_engine.engines.native.state import (
    CONSTANT_POWER,
    LEAST_GRADIENT,
    NO_FLOW,
    NO_SETTING,
    OPEN_RESISTANCE,
    SHUT,
    STRAIGHT_LINES,
    Equipment,
    Flows,
    Graph,
    Hydraulics,
)
from pdd_engine.model.controls import Status
from pdd_engine.model.network import LinkKind
from pdd_engine.model.units import FOOT

HOLDING = 1e100  # a valve that holds a pressure has no conductance: its flow is an unknown
RIGID = 1e-8 / FOOT**2  # the gradient of a PBV, whose loss does not depend on its flow
GREATEST_THROTTLE = 1e8 / FOOT**5


@inline
def is_holding(flows: Flows, regulator: int) -> bool:
    """Whether a link that is a PRV or PSV is fixing the head at one of its ends."""
    is_active = flows.status[regulator] == Status.ACTIVE.value
    return is_active & (flows.setting[regulator] != NO_SETTING)


@inline
def holds_pressure(graph: Graph, flows: Flows, k: int) -> bool:
    """The same for any link."""
    regulating = (graph.kind[k] == LinkKind.PRV.value) | (graph.kind[k] == LinkKind.PSV.value)
    return regulating and is_holding(flows, k)


@kernel
def hold_heads(hydraulics: Hydraulics) -> None:
    """Put every held head at its valve's setting."""
    run, graph, flows = hydraulics.run, hydraulics.graph, hydraulics.flows
    for valve in graph.regulators:
        head = graph.elevation[valve.held] + flows.setting[valve.link]
        if is_holding(flows, valve.link) and flows.head[valve.held] != head:
            flows.head[valve.held] = head
            run.pipes_current = run.terms_current = False


@inline
def device_loss(hydraulics: Hydraulics, k: int) -> tuple[float, float]:
    """The loss, and d loss / d flow."""
    graph, equipment, flows = hydraulics.graph, hydraulics.equipment, hydraulics.flows
    device = equipment.devices[k - len(hydraulics.pipes.resistance)]
    kind, status, flow, setting = graph.kind[k], flows.status[k], flows.flow[k], flows.setting[k]
    if status <= Status.CLOSED.value or (kind == LinkKind.PUMP.value and setting == 0):
        return SHUT * flow, SHUT
    if kind == LinkKind.PUMP.value:
        return pump_loss(device, equipment, flow, setting)
    if holds_pressure(graph, flows, k):
        return 0.0, HOLDING
    if kind == LinkKind.GPV.value:
        x, y, size = equipment.curve_x, equipment.curve_y, max(abs(flow), NO_FLOW)
        intercept, slope = segment(x, y, device.curve_first, device.curve_end, size)
        gradient = max(slope, OPEN_RESISTANCE)
        return (intercept + gradient * size) * (-1.0 if flow < 0 else 1.0), gradient
    if setting == NO_SETTING:
        return _throttled(device.minor, flow)
    if kind == LinkKind.FCV.value and status == Status.ACTIVE.value:
        return SHUT * (flow - setting), SHUT
    if kind == LinkKind.PBV.value and setting != 0 and device.minor * flow * flow <= setting:
        return setting, RIGID
    if kind == LinkKind.TCV.value:
        return _throttled(setting * device.per_velocity_head, flow)
    return _throttled(flows.throttle[k] if kind == LinkKind.PCV.value else device.minor, flow)


@inline
def _throttled(coefficient: float, flow: float) -> tuple[float, float]:
    if coefficient <= 0:
        return OPEN_RESISTANCE * flow, OPEN_RESISTANCE
    gradient = 2 * coefficient * abs(flow)
    if gradient < LEAST_GRADIENT:
        return LEAST_GRADIENT / 2 * flow, LEAST_GRADIENT / 2
    return gradient / 2 * flow, gradient


@inline
def pump_loss(
    pump: DeviceRecord, equipment: Equipment, flow: float, speed: float
) -> tuple[float, float]:
    """A pump's loss is minus its lift. Speed scales flow, and its square scales head."""
    size = max(abs(flow), 1e-12)
    if pump.pump_law == STRAIGHT_LINES:
        x, y = equipment.curve_x, equipment.curve_y
        intercept, slope = segment(x, y, pump.curve_first, pump.curve_end, size / speed)
        return -speed * (intercept * speed + slope * flow), -slope * speed
    if pump.pump_law == CONSTANT_POWER:
        work = pump.resistance * speed * speed * speed
        gradient = work / (size * size)
        if OPEN_RESISTANCE <= gradient <= SHUT:
            return -work / flow, gradient
        gradient = min(max(gradient, OPEN_RESISTANCE), SHUT)
        return gradient * flow, gradient
    per_flow = pump.resistance * speed * power(size / speed, pump.exponent - 1)
    if pump.exponent * per_flow < LEAST_GRADIENT:
        return LEAST_GRADIENT * flow - pump.shutoff * speed * speed, LEAST_GRADIENT
    return per_flow * flow - pump.shutoff * speed * speed, pump.exponent * per_flow


@kernel
def position_throttle(valve: DeviceRecord, equipment: Equipment, opening: float) -> float:
    """A PCV's loss per flow² at an opening in per cent."""
    if opening == NO_SETTING:
        return 0.0
    if opening >= 100:
        return valve.minor
    if opening <= 0:
        return GREATEST_THROTTLE
    x, y, first, end = equipment.curve_x, equipment.curve_y, valve.curve_first, valve.curve_end
    if first == end:
        capacity = opening
    elif opening <= x[first]:
        capacity = opening / x[first] * y[first]
    elif opening > x[end - 1]:  # EPANET aims this last stretch at (1, 1), not at (100, 100)
        capacity = y[end - 1] + (opening - x[end - 1]) * (1 - y[end - 1]) / (1 - x[end - 1])
    else:
        intercept, slope = segment(x, y, first, end, opening)
        capacity = intercept + slope * opening
    fraction = max(min(capacity / 100, 1.0), 1e-6)
    return min(valve.minor / (fraction * fraction), GREATEST_THROTTLE)
