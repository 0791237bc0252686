"""Valve laws: timetables, and settings that follow the valve's flow or a remote sensor.

The latter are met within the step. With the hydraulics solved, Newton's method corrects all such
settings together from their exact derivatives, and the step is solved again.
"""

from typing import Any

from pdd_engine.engines.jit import inline, kernel
from pdd_engine.engines.native.curves import lookup
from pdd_engine.engines.native.derivatives import flow_change, linearise, respond
from pdd_engine.engines.native.isolation import felt_head
from pdd_engine.engines.native.state import Districts, Draws, Flows, Graph, Laws, Matrix
from pdd_engine.engines.native.status import ACTIVE, CLOSED
from pdd_engine.model.arrays import FloatArray
from pdd_engine.model.network import NONE
from pdd_engine.model.valves import LAW_TOLERANCE, LEAST_GRIP

LARGEST_CORRECTION = 200.0  # m


@inline
def apply_timetables(run: Any, laws: Laws, flows: Flows) -> None:
    for law in laws.table:
        while law.piece + 1 < law.piece_end and laws.starts[law.piece + 1] <= run.time:
            law.piece += 1
        law.target = laws.settings[law.piece]
        if run.time == 0 or (law.sensor == NONE and law.point_first == law.point_end):
            flows.setting[law.link] = law.target


@kernel
def correct_settings(
    graph: Graph,
    districts: Districts,
    laws: Laws,
    matrix: Matrix,
    flows: Flows,
    draws: Draws,
    devices: int,
    step_size: float,
) -> bool:
    """Returns whether the laws were already met, in which case nothing changes."""
    system, count, worst = laws.system, len(laws.modulated), 0.0
    for v in range(count):
        law = laws.table[laws.modulated[v]]
        k, law.slope = law.link, 0.0
        if law.sensor == NONE:
            flow = flows.flow[k] if flows.status[k] > CLOSED else 0.0
            x, y = laws.point_flow, laws.point_setting
            wanted, law.slope = lookup(x, y, law.point_first, law.point_end, flow)
            system[v, count] = wanted - flows.setting[k]
        else:
            # An idle valve's setting is put as far from its pressure as the sensor is from target.
            sensed = felt_head(districts, flows, law.sensor) - graph.elevation[law.sensor]
            held = flows.head[law.held] - graph.elevation[law.held]
            system[v, count] = held - flows.setting[k] + law.target - sensed
        worst = max(worst, abs(system[v, count]))
    if worst <= LAW_TOLERANCE:
        return True

    linearise(graph, matrix, flows, draws, devices)
    for w in range(count):
        moved = laws.table[laws.modulated[w]]
        grips = flows.status[moved.link] == ACTIVE
        if grips:
            respond(graph, matrix, flows, draws, devices, moved.held)
        for v in range(count):
            law = laws.table[laws.modulated[v]]
            system[v, w] = v == w
            if grips and law.sensor == NONE:
                system[v, w] -= law.slope * flow_change(graph, matrix, flows, law.link)
            elif grips and flows.status[law.link] == ACTIVE:
                grip = matrix.unknown[law.sensor]
                system[v, w] = max(grip, LEAST_GRIP) if v == w else grip
    _solve_in_place(system)
    for v in range(count):
        correction = min(max(system[v, count], -LARGEST_CORRECTION), LARGEST_CORRECTION)
        flows.setting[laws.table[laws.modulated[v]].link] += step_size * correction
    return False


@inline
def _solve_in_place(system: FloatArray) -> None:
    """Gauss-Jordan elimination. The last column is the right-hand side, then the solution.

    A pivot that is not positive means laws that run away from this balance. Taking its size
    follows them to one that lasts, as real valves would, where Newton would settle on it.
    """
    count = len(system)
    for i in range(count):
        inverse = 1 / max(abs(system[i, i]), LEAST_GRIP)
        for j in range(i, count + 1):
            system[i, j] *= inverse
        for other in range(count):
            factor = system[other, i] if other != i else 0.0
            for j in range(i, count + 1):
                system[other, j] -= factor * system[i, j]
