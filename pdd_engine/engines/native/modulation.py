"""Valve laws: timetables, and settings that follow the valve's flow or a remote sensor.

The latter are met within the step. With the hydraulics solved, Newton's method corrects all such
settings together from their exact derivatives, and the step is solved again.

A valve that stands for a pump's drive has a floor: the pressure that the least speed gives.
"""

from pdd_engine.engines.compiler.vectors import LANES
from pdd_engine.engines.jit import inline, kernel, routine
from pdd_engine.engines.native.curves import lookup
from pdd_engine.engines.native.devices import pump_loss
from pdd_engine.engines.native.isolation import sensed_head
from pdd_engine.engines.native.linear import (
    clear_probes,
    flow_change,
    raise_head,
    respond,
)
from pdd_engine.engines.native.newton import linearise
from pdd_engine.engines.native.records import LawRecord, Run
from pdd_engine.engines.native.state import Flows, Hydraulics, Laws, Probe
from pdd_engine.engines.native.status import ACTIVE, CLOSED
from pdd_engine.model.arrays import FloatArray
from pdd_engine.model.network import NONE
from pdd_engine.model.valves import ENGAGING_DISTANCE, LAW_TOLERANCE, LEAST_SENSOR_GAIN

LARGEST_CORRECTION = 200.0  # m


@inline
def apply_timetables(run: Run, laws: Laws, flows: Flows) -> None:
    for law in laws.table:
        while law.piece + 1 < law.piece_end and laws.starts[law.piece + 1] <= run.time:
            law.piece += 1
        law.target = laws.settings[law.piece]
        if run.time == 0 or (law.sensor == NONE and law.point_first == law.point_end):
            flows.setting[law.link] = law.target


@routine
def correct_settings(hydraulics: Hydraulics, share: float) -> bool:
    """Make a share of Newton's correction. Returns True instead if the laws are met already."""
    laws = hydraulics.laws
    if _measure_laws(hydraulics, laws) <= LAW_TOLERANCE:
        return True
    _differentiate_laws(hydraulics, laws)
    _solve_in_place(laws.system)
    count = len(laws.modulated)
    for v in range(count):
        correction = min(max(laws.system[v][count], -LARGEST_CORRECTION), LARGEST_CORRECTION)
        hydraulics.flows.setting[laws.table[laws.modulated[v]].link] += share * correction
    return False


@kernel
def _measure_laws(hydraulics: Hydraulics, laws: Laws) -> float:
    """Put what each setting lacks [m] in the system's last column. Returns the largest."""
    graph, districts, flows = hydraulics.graph, hydraulics.districts, hydraulics.flows
    system, count, worst = laws.system, len(laws.modulated), 0.0
    for v in range(count):
        law = laws.table[laws.modulated[v]]
        k, law.slope = law.link, 0.0
        flow, wanted = flows.flow[k] if flows.status[k] > CLOSED else 0.0, law.target
        if law.sensor != NONE:
            # An idle valve's setting is put as far from its pressure as the sensor is from target.
            sensed = sensed_head(districts, flows, law.sensor) - graph.elevation[law.sensor]
            wanted = flows.head[law.held] - graph.elevation[law.held] + law.target - sensed
        elif law.point_first < law.point_end:
            x, y = laws.point_flow, laws.point_setting
            wanted, law.slope = lookup(x, y, law.point_first, law.point_end, flow)
        if law.pump != NONE:
            wanted = _above_floor(hydraulics, law, flow, wanted)
        system[v][count] = wanted - flows.setting[k]
        worst = max(worst, abs(system[v][count]))
    return worst


@kernel
def _above_floor(hydraulics: Hydraulics, law: LawRecord, flow: float, wanted: float) -> float:
    graph, equipment, flows = hydraulics.graph, hydraulics.equipment, hydraulics.flows
    law.at_floor, law.floor_slope = False, 0.0
    if flows.status[law.pump] <= CLOSED:
        return wanted
    pump = equipment.devices[law.pump - (len(flows.flow) - len(equipment.devices))]
    loss, slope = pump_loss(pump, equipment, max(flow, 0.0), law.least_speed)
    floor = flows.head[graph.start[law.pump]] - loss - graph.elevation[law.held]
    if floor <= wanted:
        return wanted
    law.at_floor, law.slope = True, -slope
    law.floor_slope = slope if floor > wanted + ENGAGING_DISTANCE else 0.0
    return floor


@kernel
def _differentiate_laws(hydraulics: Hydraulics, laws: Laws) -> None:
    """Fill the system: how far a rise of setting w makes up what setting v lacks."""
    count = len(laws.modulated)
    linearise(hydraulics)
    for first in range(0, count, LANES):
        clear_probes(hydraulics)
        for w in range(first, min(first + LANES, count)):
            moved = laws.table[laws.modulated[w]]
            if hydraulics.flows.status[moved.link] == ACTIVE:
                raise_head(hydraulics, hydraulics.probes[w - first], moved.held)
        respond(hydraulics)
        for w in range(first, min(first + LANES, count)):
            _fill_column(hydraulics, laws, hydraulics.probes[w - first], w)


@kernel
def _fill_column(hydraulics: Hydraulics, laws: Laws, probe: Probe, w: int) -> None:
    graph, flows, system = hydraulics.graph, hydraulics.flows, laws.system
    moved = laws.table[laws.modulated[w]]
    for v in range(len(system)):
        system[v][w] = 1.0 if v == w else 0.0
    if flows.status[moved.link] != ACTIVE:
        return
    probe.rise[moved.held] = 1.0
    for v in range(len(system)):
        law = laws.table[laws.modulated[v]]
        if law.at_floor:
            system[v][w] -= probe.rise[graph.start[law.pump]]
        if law.sensor == NONE or law.at_floor:
            system[v][w] -= law.slope * flow_change(graph, flows, probe, law.link)
        elif flows.status[law.link] == ACTIVE:
            gain = probe.rise[law.sensor]
            system[v][w] = max(gain, LEAST_SENSOR_GAIN) if v == w else gain


@inline
def _solve_in_place(system: FloatArray) -> None:
    """Gauss-Jordan elimination. The last column is the right-hand side, then the solution.

    A pivot that is not positive means laws that run away from this balance. Taking its size
    follows them to one that lasts, as real valves would, where Newton would settle on it.
    """
    count = len(system)
    for i in range(count):
        inverse = 1 / max(abs(system[i][i]), LEAST_SENSOR_GAIN)
        for j in range(i, count + 1):
            system[i][j] *= inverse
        for other in range(count):
            factor = system[other][i] if other != i else 0.0
            for j in range(i, count + 1):
                system[other][j] -= factor * system[i][j]
