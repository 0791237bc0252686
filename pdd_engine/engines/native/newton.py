"""One Newton iteration of the global gradient method, solved for corrections of head.

With each link a straight line (`links.py`), continuity at the junctions gives a sparse system for
δh. Where a PRV or PSV holds a head, that δh is zero, and the valve's change of flow takes its place
as the unknown. So valves in loops converge as fast as everything else, and the factors give exact
derivatives.
"""

from pdd_engine.engines.compiler.columns import packs
from pdd_engine.engines.compiler.vectors import anywhere, sum_by_lane, where
from pdd_engine.engines.jit import inline, routine, sweep
from pdd_engine.engines.native.devices import is_holding
from pdd_engine.engines.native.factor import eliminate_rest, eliminate_symmetric, substitute_back
from pdd_engine.engines.native.state import CLOSED_CONDUCTANCE, Hydraulics, LaneFloats

HELD_GROUND = 1e-12  # keeps the pivot of a held node above zero


@inline
def newton_step(first_lane: Hydraulics) -> None:
    """Move heads and flows in every lane."""
    linearise(first_lane)
    _advance(first_lane)


@sweep
def linearise(hydraulics: Hydraulics) -> None:
    """Assemble the Jacobian and factorise it."""
    _assemble(hydraulics)
    used = eliminate_symmetric(hydraulics.matrix)
    _swap_unknowns(hydraulics)
    eliminate_rest(hydraulics.matrix, used)


@inline
def _assemble(hydraulics: Hydraulics) -> None:
    """Fill the Jacobian, and the net inflow that q̄ leaves at each junction."""
    graph, matrix, flows = hydraulics.graph, hydraulics.matrix, hydraulics.flows
    draws, lower, ground, inflow = hydraulics.draws, matrix.lower, matrix.ground, matrix.rise
    for e in packs(matrix.sparsity.row, True):
        lower[e] = 0.0
    for j in packs(ground, True):
        ground[j] = draws.leakage_slope[j] + draws.consumption_slope[j]
        inflow[j] = draws.fed[j] * draws.supplied[j] - draws.leakage[j] - draws.consumption[j]
    for j in graph.detached:  # there may be nothing else to fix their heads
        ground[j] += CLOSED_CONDUCTANCE
    for k in range(len(flows.flow)):
        slot, start, end = matrix.sparsity.slot[k], graph.start[k], graph.end[k]
        conductance, flow = flows.conductance[k], flows.balanced_flow[k]
        lower[slot] += conductance
        inflow[start] -= flow
        inflow[end] += flow
    for valve in graph.regulators:
        # As in EPANET, this seeps past a PSV. It matters where leakage alone sets the head.
        if not valve.is_prv:
            seepage = CLOSED_CONDUCTANCE * (flows.head[valve.held] - flows.head[valve.free])
            inflow[valve.free] += where(is_holding(flows, valve.link), seepage, 0.0)


@inline
def _swap_unknowns(hydraulics: Hydraulics) -> None:
    """Make each held node's column that of a flow from it to the valve's free end."""
    matrix, flows, valves = hydraulics.matrix, hydraulics.flows, hydraulics.graph.regulators
    lower, upper, ground = matrix.lower, matrix.upper, matrix.ground
    sparsity, is_free = matrix.sparsity, matrix.head_is_free
    for i in range(sparsity.symmetric, len(matrix.ground)):
        is_free[i] = 1.0
    for valve in valves:
        is_free[valve.held] = where(is_holding(flows, valve.link), 0.0, is_free[valve.held])
    for i in range(sparsity.symmetric, len(matrix.ground)):
        for e in range(sparsity.first[i], sparsity.first[i + 1]):
            lower[e], upper[e] = lower[e] * is_free[i], lower[e] * is_free[sparsity.row[e]]
    for valve in valves:
        holds, slot = is_holding(flows, valve.link), sparsity.slot[valve.link]
        column = lower if valve.held < valve.free else upper
        column[slot] = where(holds, 1.0, column[slot])
        # A free end that nothing else ties down would make the matrix singular.
        ground[valve.held] = where(holds, HELD_GROUND, ground[valve.held])
        ground[valve.free] += where(holds, CLOSED_CONDUCTANCE, 0.0)


@inline
def find_rise(hydraulics: Hydraulics, rise: LaneFloats, valve_flow: LaneFloats) -> None:
    """From inflows that were carried forward to δh. The valves' δq is added to `valve_flow`."""
    matrix = hydraulics.matrix
    symmetric, junctions = matrix.sparsity.symmetric, len(matrix.ground)
    substitute_back(matrix, matrix.upper, rise, symmetric, junctions)
    for valve in hydraulics.graph.regulators:
        holds, solved = is_holding(hydraulics.flows, valve.link), rise[valve.held]
        valve_flow[valve.link] += where(holds, -solved if valve.is_prv else solved, 0.0)
        rise[valve.held] = where(holds, 0.0, solved)
    substitute_back(matrix, matrix.lower, rise, 0, symmetric)
    for node in range(junctions, len(rise)):
        rise[node] = 0.0


@sweep
def _advance(hydraulics: Hydraulics) -> None:
    graph, flows, progress = hydraulics.graph, hydraulics.flows, hydraulics.progress
    rise, damping = hydraulics.matrix.rise, progress.damping
    find_rise(hydraulics, rise, flows.balanced_flow)
    for j in packs(hydraulics.matrix.ground, True):
        flows.head[j] += rise[j]
    for k in packs(flows.flow, True):
        old, drop = flows.flow[k], rise[graph.start[k]] - rise[graph.end[k]]
        flows.flow[k] = flows.balanced_flow[k] + flows.conductance[k] * drop
        flows.previous_flow[k] = old
    held_back = valve_step = 0.0
    if anywhere(damping > 0):
        for k in packs(flows.flow, True):
            withheld = damping * (flows.flow[k] - flows.previous_flow[k])
            flows.flow[k] -= withheld
            held_back += abs(withheld)
    for valve in graph.regulators:
        moved = where(is_holding(flows, valve.link), abs(rise[valve.free]), 0.0)
        valve_step = max(valve_step, moved)
    progress.held_back, progress.valve_step = sum_by_lane(held_back), valve_step


@routine
def take_back(hydraulics: Hydraulics) -> None:
    """Undo the step in one lane."""
    matrix, flows = hydraulics.matrix, hydraulics.flows
    for j in range(len(matrix.ground)):
        flows.head[j] -= matrix.rise[j]
    for k in range(len(flows.flow)):
        flows.flow[k] = flows.previous_flow[k]
    hydraulics.progress.predicting = False
