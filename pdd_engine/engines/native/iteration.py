"""Around a Newton step: linearising all that has changed, and measuring the error."""

from pdd_engine.engines.jit import kernel, routine
from pdd_engine.engines.native.devices import hold_heads
from pdd_engine.engines.native.isolation import find_cut_off
from pdd_engine.engines.native.links import (
    RUNNING_CONDUCTANCE,
    linearise_devices,
    linearise_pipes,
    renew_pipes,
)
from pdd_engine.engines.native.outflow import (
    absorb_leakage,
    limit_by_pressure,
    split_demand,
    update_outflows,
)
from pdd_engine.engines.native.records import MEASURING
from pdd_engine.engines.native.state import (
    CLOSED_CONDUCTANCE,
    CONSTANT_POWER,
    NO_FLOW,
    START_PRESSURE,
    Hydraulics,
    Team,
)
from pdd_engine.engines.native.status import CLOSED
from pdd_engine.model.result import STARVING_DROP

HEAD_PER_FLOW_TOLERANCE = 1000.0  # m of summed head error allowed per unit of relative tolerance


@kernel
def measure(team: Team) -> None:
    """Linearise pipes and outflows in the lanes that wait for it. `flow_error` does the rest."""
    first = team.lanes[0]
    splitting = pipes_due = finding_scale = False
    for hydraulics in team.lanes:
        run, progress = hydraulics.run, hydraulics.progress
        if progress.stage == MEASURING:
            supply_changed = _update_supply(hydraulics)
            progress.splitting, progress.outflow_error = progress.starting or supply_changed, 0.0
            progress.disturbed |= progress.splitting
            hold_heads(hydraulics)
            splitting |= progress.splitting
            pipes_due |= not run.pipes_current
            finding_scale |= run.finding_scale
    if splitting:
        split_demand(first)
    if pipes_due:
        linearise_pipes(first)
    if len(first.terms.role) or first.draws.follows_pressure:
        update_outflows(first)
    if finding_scale:
        absorb_leakage(first)
    if first.draws.pressure_driven:
        limit_by_pressure(first)


@kernel
def flow_error(hydraulics: Hydraulics) -> tuple[float, bool]:
    """The error of one lane, and whether that is converged.

    The error is the flow that one more iteration could still move, over the sum of all flows.
    """
    run, progress = hydraulics.run, hydraulics.progress
    if run.pipes_current:  # as when a solution starts where the last one ended
        renew_pipes(hydraulics)
    mismatch, total_flow, head_error = linearise_devices(hydraulics)
    mismatch += progress.link_error + progress.outflow_error + progress.held_back
    error = mismatch / (total_flow + progress.total_flow + NO_FLOW / run.tolerance)
    heads_agree = head_error + progress.head_error <= HEAD_PER_FLOW_TOLERANCE * run.tolerance
    converged = error <= run.tolerance and heads_agree and not progress.disturbed
    run.pipes_current = run.gates_current = run.terms_current = run.coefficients_current = True
    progress.starting = progress.disturbed = progress.splitting = progress.predicting = False
    return error, converged


@kernel
def _update_supply(hydraulics: Hydraulics) -> bool:
    """Returns whether any junction gained or lost its supply."""
    run = hydraulics.run
    # What a cut-off part would draw changes with the demands, even if no link has switched.
    new_demands = hydraulics.progress.starting and (run.any_cut_off or run.any_lone_wells)
    if not (run.links_switched or new_demands or (run.finding_scale and run.any_lone_wells)):
        return False
    changed = find_cut_off(hydraulics)
    run.links_switched = False
    if changed:
        run.terms_current = run.coefficients_current = False
    return changed


@kernel
def finish_step(hydraulics: Hydraulics) -> None:
    """What is left of a Newton step for each lane to do by itself."""
    run, progress, flows = hydraulics.run, hydraulics.progress, hydraulics.flows
    devices, first = hydraulics.equipment.devices, len(hydraulics.pipes.resistance)
    for k in range(first, len(flows.flow)):
        # At constant power the law has a second, unphysical branch at reverse flow.
        at_constant_power = devices[k - first].pump_law == CONSTANT_POWER
        if at_constant_power and flows.conductance[k] > RUNNING_CONDUCTANCE and flows.flow[k] < 0:
            progress.held_back -= flows.flow[k]
            flows.flow[k] = flows.previous_flow[k] / 2
    if progress.valve_step < STARVING_DROP:  # what went into the tie that a free end is given
        progress.held_back += progress.valve_step * CLOSED_CONDUCTANCE
    progress.iteration += 1
    progress.since_check += 1
    run.iterations += 1
    run.pipes_current = run.terms_current = run.heads_guessed = False


@routine
def start_afresh(hydraulics: Hydraulics) -> None:
    """In place of a step, go back to the first guess of heads and flows. Statuses stay."""
    flows, terms, draws = hydraulics.flows, hydraulics.terms, hydraulics.draws
    for k in range(len(flows.flow)):
        flows.flow[k] = hydraulics.equipment.start_flow[k] if flows.status[k] > CLOSED else NO_FLOW
    for j in range(len(draws.fixed)):
        flows.head[j], draws.satisfied[j] = hydraulics.graph.elevation[j] + START_PRESSURE, 1.0
        for t in range(len(terms.role)):
            terms.point[t][j] = terms.flow[t][j] = 0.0
    hydraulics.run.pipes_current = hydraulics.run.terms_current = False
    hydraulics.progress.iteration += 1
    hydraulics.progress.disturbed = True
