"""Solving one time step: Newton iterations, with status checks between them.

The first attempt checks statuses when EPANET does, so that it settles on EPANET's solution. If
that fails, a damped one changes a single status at a time. If statuses still go round in
circles, the last attempt freezes them, and the step is reported.
"""

from typing import Any

from pdd_engine.engines.jit import inline, kernel
from pdd_engine.engines.native.controls import apply_pressure_controls
from pdd_engine.engines.native.devices import update_devices
from pdd_engine.engines.native.factor import factorise, substitute
from pdd_engine.engines.native.headloss import update_pipes
from pdd_engine.engines.native.isolation import find_cut_off
from pdd_engine.engines.native.newton import (
    advance,
    assemble,
    balance_links,
    rebalance_links,
    split_solution,
    take_back,
)
from pdd_engine.engines.native.outflow import predict_outflows, set_coefficients, update_outflows
from pdd_engine.engines.native.state import (
    CLOSED_CONDUCTANCE,
    NO_FLOW,
    NO_SETTING,
    START_PRESSURE,
    Districts,
    Draws,
    Equipment,
    Flows,
    Graph,
    Matrix,
    Pipes,
    Records,
    Terms,
)
from pdd_engine.engines.native.status import ACTIVE, CLOSED, check_links, check_regulators
from pdd_engine.model.arrays import FloatArray
from pdd_engine.model.network import LinkKind
from pdd_engine.model.result import STARVING_DROP, Verdict

# The iteration after which each attempt is given up.
QUICK, CAREFUL, FROZEN = 50, 450, 650
DAMPING = 0.4
EARLY_CHECKS = 10
WILD_STEP = 1000.0  # m
HEAD_PER_FLOW_TOLERANCE = 1000.0  # m of summed head error allowed per unit of relative tolerance
POLISHING, RESTING_STEP = 4, 0.02  # further iterations, until outlets move by less than this [m]
EVERY = 2**31


@kernel
def solve_step(
    run: Any,
    graph: Graph,
    pipes: Pipes,
    equipment: Equipment,
    districts: Districts,
    controls: Records,
    matrix: Matrix,
    flows: Flows,
    terms: Terms,
    draws: Draws,
    reference: FloatArray,
) -> int:
    devices, stale, unsettled, held_back = len(equipment.devices), True, True, 0.0
    iteration, next_check, calm, polished = 0, 2, 0, 0
    while iteration <= FROZEN:
        if run.links_switched or (stale and run.any_cut_off):
            if find_cut_off(run, graph, districts, flows, terms, draws):
                stale, run.terms_current = True, False
            run.links_switched = False
        if stale:
            set_coefficients(run, terms, draws, reference)
        update_devices(run, graph, equipment, flows)
        # A step starts where the last one ended, so most links are linearised already.
        as_left = iteration == 0 and stale and run.pipes_current and run.terms_current
        if not run.pipes_current:
            update_pipes(pipes, flows, run.friction)
            run.pipes_current = True
        drawn_error = update_outflows(run, terms, draws, flows.head, graph.elevation)
        chords = iteration <= QUICK and not (run.step == 0 and run.iterations == 0)
        link_error = total = head_error = 0.0
        if as_left:
            rebalance_links(graph, flows, equipment.at_sources)
        else:
            link_error, total, head_error = balance_links(graph, flows, chords)
        error = (link_error + drawn_error + held_back) / (total + NO_FLOW / run.tolerance)
        converged = max(error, head_error / HEAD_PER_FLOW_TOLERANCE) <= run.tolerance
        converged &= not (stale or unsettled)
        stale = unsettled = False

        quick, frozen = iteration <= QUICK, iteration > CAREFUL
        due = iteration == next_check <= EARLY_CHECKS if quick else calm > QUICK
        changes = 0
        if converged or due:
            most = EVERY if quick else 0 if frozen else 1
            if not quick:
                changes += check_regulators(run, graph, equipment, districts, flows, most)
            changes += check_links(run, graph, equipment, districts, flows, most - changes)
            if converged:
                changes += apply_pressure_controls(run, graph, districts, controls, flows, most > 0)
            next_check, calm = iteration + 2, 0
            if changes and not frozen:
                unsettled = True
                continue
        if converged:
            if _starves(graph, flows, devices):
                return Verdict.STARVED.value
            may_polish = polished < POLISHING and iteration < QUICK - POLISHING
            if not may_polish or _outlets_rest(graph, matrix, flows, devices, iteration > 0):
                return Verdict.UNSETTLED.value if changes else Verdict.SOLVED.value
            polished += 1
        if iteration in (QUICK, CAREFUL) and not error < 1:
            _start_afresh(run, graph, equipment, flows, terms, draws)
            iteration, unsettled = iteration + 1, True
            continue

        assemble(graph, matrix, flows, draws, devices)
        factorise(matrix)
        substitute(matrix)
        swing = split_solution(graph, matrix, flows, devices)
        damped = not quick and (iteration % 4 != 0) and error > 100 * run.tolerance
        held_back = advance(graph, equipment, matrix, flows, DAMPING if damped else 0.0)
        if swing < STARVING_DROP:
            held_back += swing * CLOSED_CONDUCTANCE
        iteration, calm, run.iterations = iteration + 1, calm + 1, run.iterations + 1
        run.pipes_current = run.terms_current = False
        if not frozen and (quick or swing > WILD_STEP):
            unsettled = check_regulators(run, graph, equipment, districts, flows, EVERY) > 0
        if unsettled and swing > WILD_STEP:  # a valve in the wrong state; keep the sane values
            take_back(matrix, flows)
        else:
            predict_outflows(run, terms, draws, matrix.unknown)
    return Verdict.DIVERGED.value


@inline
def _limits_flow(graph: Graph, flows: Flows, k: int) -> bool:
    """Whether a link is an FCV or PSV at work, which leaves the head behind it to the outflows."""
    limiting = graph.kind[k] == LinkKind.FCV.value or graph.kind[k] == LinkKind.PSV.value
    return bool(limiting and flows.status[k] == ACTIVE and flows.setting[k] != NO_SETTING)


@inline
def _outlets_rest(graph: Graph, matrix: Matrix, flows: Flows, devices: int, stepped: bool) -> bool:
    """Behind such a valve, a flow too small to count as an error can be worth metres of head."""
    for k in range(len(flows.flow) - devices, len(flows.flow)):
        moved = not stepped or abs(matrix.unknown[graph.end[k]]) > RESTING_STEP
        if moved and _limits_flow(graph, flows, k):
            return False
    return True


@inline
def _starves(graph: Graph, flows: Flows, devices: int) -> bool:
    """Whether such a valve passes less than the fixed demands behind it, which has no solution."""
    for k in range(len(flows.flow) - devices, len(flows.flow)):
        drop = flows.head[graph.start[k]] - flows.head[graph.end[k]]
        if _limits_flow(graph, flows, k) and drop > STARVING_DROP:
            flows.switches[k] = EVERY
            return True
    return False


@inline
def _start_afresh(
    run: Any, graph: Graph, equipment: Equipment, flows: Flows, terms: Terms, draws: Draws
) -> None:
    for k in range(len(flows.flow)):
        flows.flow[k] = equipment.start_flow[k] if flows.status[k] > CLOSED else NO_FLOW
    for j in range(len(draws.fixed)):
        flows.head[j], draws.satisfied[j] = graph.elevation[j] + START_PRESSURE, 1.0
        for t in range(len(terms.role)):
            terms.point[t, j] = terms.flow[t, j] = 0.0
    run.pipes_current = run.terms_current = False
