"""Exact derivatives of one step's solution, each for one substitution with the LU factors."""

from typing import Any

from pdd_engine.engines.jit import inline, kernel
from pdd_engine.engines.native.devices import holds_pressure
from pdd_engine.engines.native.factor import factorise, substitute
from pdd_engine.engines.native.newton import assemble, split_solution
from pdd_engine.engines.native.power import LN2, log2
from pdd_engine.engines.native.state import (
    Directions,
    Draws,
    Equipment,
    Flows,
    Graph,
    Laws,
    Matrix,
    Terms,
)
from pdd_engine.engines.native.status import ACTIVE, CLOSED
from pdd_engine.model.arrays import FloatArray
from pdd_engine.model.network import NONE
from pdd_engine.model.outflows import Role
from pdd_engine.model.units import BAR

# A valve this near [m] to taking up its work is differentiated as if it had.
ENGAGING_DISTANCE = 0.005


@kernel
def linearise(graph: Graph, matrix: Matrix, flows: Flows, draws: Draws, devices: int) -> None:
    assemble(graph, matrix, flows, draws, devices)
    factorise(matrix)


@kernel
def respond(
    graph: Graph, matrix: Matrix, flows: Flows, draws: Draws, devices: int, node: int
) -> None:
    """The response to a unit rise of a held or fixed head, or with NONE to what `unknown` holds.

    Leaves δh in `unknown`, and the valves' δq in q̄ for `flow_change`.
    """
    excess = matrix.unknown
    if node != NONE:
        for i in range(len(excess)):
            excess[i] = 0.0
        for index in range(graph.link_first[node], graph.link_first[node + 1]):
            k = graph.links_at[index]
            excess[int(graph.start[k]) + int(graph.end[k]) - node] += flows.conductance[k]
            excess[node] -= flows.conductance[k]
        if node < len(draws.fixed):
            excess[node] -= draws.leakage_slope[node] + draws.consumption_slope[node]
    substitute(matrix)
    for k in range(len(flows.flow) - devices, len(flows.flow)):
        flows.balanced_flow[k] = 0.0
    split_solution(graph, matrix, flows, devices)
    if node != NONE:
        excess[node] = 1.0


@inline
def flow_change(graph: Graph, matrix: Matrix, flows: Flows, k: int) -> float:
    if flows.status[k] <= CLOSED:
        return 0.0
    if holds_pressure(graph.kind[k], flows.status[k], flows.setting[k]):
        return flows.balanced_flow[k]
    return flows.conductance[k] * (matrix.unknown[graph.start[k]] - matrix.unknown[graph.end[k]])


@kernel
def differentiate(
    run: Any,
    graph: Graph,
    equipment: Equipment,
    laws: Laws,
    matrix: Matrix,
    flows: Flows,
    terms: Terms,
    draws: Draws,
    km: FloatArray,
    directions: Directions,
) -> None:
    """Fill this step's row of the response; `engines/sensitivity.py` has its layout."""
    devices, valves, tanks = len(equipment.devices), len(laws.table), len(equipment.tanks)
    for law in laws.table:
        k = law.link
        law.status = flows.status[k]
        distance = abs(flows.head[law.held] - graph.elevation[law.held] - flows.setting[k])
        forward = law.status > CLOSED or flows.head[graph.start[k]] > flows.head[graph.end[k]]
        if run.engaging and forward and distance < ENGAGING_DISTANCE and law.status != ACTIVE:
            flows.status[k], flows.conductance[k] = ACTIVE, 0.0
    linearise(graph, matrix, flows, draws, devices)

    response = directions.response[run.step]
    for d in range(len(response)):
        leakage = consumption = weighted = length = 0.0
        if d < valves:
            node = laws.table[d].held
            if flows.status[laws.table[d].link] != ACTIVE:
                continue
        elif d < valves + tanks:
            node = equipment.tanks[d - valves].node
        else:
            node, change = NONE, d - valves - tanks
            leakage, consumption = _shift_outflows(run, directions, change, matrix, terms, draws)
        respond(graph, matrix, flows, draws, devices, node)
        rise, out = matrix.unknown, response[d]
        for j in range(len(km)):
            leakage += draws.leakage_slope[j] * rise[j]
            consumption += draws.consumption_slope[j] * rise[j]
            weighted += km[j] * draws.supplied[j] * rise[j]
            length += km[j] * draws.supplied[j]
        out[0], out[1], out[2] = leakage, consumption, weighted / max(length, 1e-30)
        for t in range(tanks):
            node = equipment.tanks[t].node
            for index in range(graph.link_first[node], graph.link_first[node + 1]):
                k = int(graph.links_at[index])
                sign = 1.0 if graph.end[k] == node else -1.0
                out[3 + t] += sign * flow_change(graph, matrix, flows, k)
        links, nodes = directions.links, directions.nodes
        for index in range(len(links)):
            out[3 + tanks + index] = flow_change(graph, matrix, flows, links[index])
        for index in range(len(nodes)):
            out[3 + tanks + len(links) + index] = rise[nodes[index]]
    for law in laws.table:
        flows.status[law.link] = law.status


@inline
def _shift_outflows(
    run: Any, directions: Directions, change: int, matrix: Matrix, terms: Terms, draws: Draws
) -> tuple[float, float]:
    """Set the right-hand side for a change of outflows. Returns it as leakage and consumption."""
    leakage = consumption = 0.0
    for j in range(len(draws.fixed)):
        more = directions.demand[change] * draws.asked[j] * draws.supplied[j] * draws.satisfied[j]
        if draws.asked[j] * run.demand_scale > 0:  # dependent consumption grows in proportion
            more = directions.demand[change] * draws.consumption[j] / run.demand_scale
        consumption += more
        for t in range(len(terms.role)):
            in_bar = log2(max(terms.point[t, j], 1e-12) / BAR) * LN2
            relative = directions.log_coefficient[change, t, j]
            extra = terms.flow[t, j] * (relative + directions.exponent[change, t, j] * in_bar)
            more += extra
            if terms.role[t] >= Role.CONSUMPTION.value:
                consumption += extra
            else:
                leakage += extra
        matrix.unknown[j] = -more
    return leakage, consumption
