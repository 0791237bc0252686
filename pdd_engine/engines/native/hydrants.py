"""Drawing a fire's flow from one hydrant after another, at the step that a run stopped on.

Clock and tanks stand still, and every hydrant starts from the same calm state, so their order does
not matter, and each lane takes the next when it is free. The flow is drawn in full, whatever the
pressure.
"""

from typing import Annotated, NamedTuple

import numpy as np

from pdd_engine.engines.compiler.columns import packs, place
from pdd_engine.engines.compiler.references import Stored
from pdd_engine.engines.compiler.vectors import least_by_lane, where
from pdd_engine.engines.jit import kernel, routine, sweep
from pdd_engine.engines.native.derivatives import differentiate
from pdd_engine.engines.native.power import power
from pdd_engine.engines.native.record import record_valves
from pdd_engine.engines.native.records import IDLE, READY, SEARCH, SETTLED, TRIAL, SearchRecord
from pdd_engine.engines.native.response import Derivatives
from pdd_engine.engines.native.stages import any_lane_at, start_solution
from pdd_engine.engines.native.state import (
    Flags,
    FloatRows,
    Floats,
    Hydraulics,
    LaneFloats,
    Records,
    Team,
)
from pdd_engine.engines.native.steady import solve
from pdd_engine.model.result import VALVE_STEP, Verdict

NO_PRESSURE = -1e4  # m; what a junction is taken to have if it is cut off, or nothing solves
LOSS_EXPONENT = 1.85  # pressure falls nearly in line with this power of the flow
FLOW_PRECISION = 1e-3  # of the available flow
# Of the last trial's flow. Within this the interpolation is trusted, and is itself far closer.
LAST_STEP = 0.01
SEARCH_TOLERANCE = 40.0  # times the run's
LEAST_FLOW, GREATEST_FLOW = 1e-6, 100.0  # m³/s, between which the available flow is looked for
GREATEST_GROWTH = 10.0  # of the flow, from one trial to the next
INTERPOLATED_TRIALS, MOST_TRIALS = 8, 60  # after the first of these, the bracket is halved


class Calm(NamedTuple):
    """What a fire changes, as it was without one."""

    head: Floats
    flow: Floats
    status: Annotated[np.ndarray, Stored(np.int8)]
    setting: Floats
    term_point: FloatRows
    term_flow: FloatRows
    satisfied: Floats
    fed: Floats
    pressure: Floats
    tolerance: float


class Search(NamedTuple):
    """One lane's work on its hydrant."""

    state: Annotated[SearchRecord, Stored(SEARCH, 0, per_lane=True)]
    spare: LaneFloats  # each junction's pressure above the residual, at the last flow


class Fires(NamedTuple):
    """The hydrants to try, what is asked of them, and room for the answers."""

    trials: Annotated[Records, Stored(TRIAL)]
    valves: Annotated[Records, Stored(VALVE_STEP, 2)]  # hydrants by laws
    watched_pressure: FloatRows  # hydrants by the nodes that have derivatives
    flow: float
    residual: float
    counted: Flags  # the junctions that must keep the residual, beside the hydrant
    latching: bool  # whether controls on pressure could leave one trial's mark on the next
    calm: Calm
    searches: tuple[Search, ...]  # one for each lane


@routine
def try_hydrants(team: Team, fires: Fires, derivatives: Derivatives) -> None:
    """Fill `fires`, and a row of the response for each hydrant if there is room for one."""
    first, row = team.lanes[0], 0
    while True:
        for lane in range(len(team.lanes)):
            if team.lanes[lane].progress.stage == IDLE and row < len(fires.trials):
                _take_hydrant(team.lanes[lane], fires, fires.searches[lane].state, row)
                row += 1
        if any_lane_at(team, READY):
            _calm_down(first, fires.calm)
        for lane in range(len(team.lanes)):
            if team.lanes[lane].progress.stage == READY:
                _reset_links(team.lanes[lane], fires.calm)
                _draw(team.lanes[lane], fires, fires.searches[lane].state)
        solve(team)
        if not any_lane_at(team, SETTLED):
            return
        _measure_spare(first, fires, fires.searches[0])
        for lane in range(len(team.lanes)):
            if team.lanes[lane].progress.stage == SETTLED:
                _take_answer(team.lanes[lane], fires, fires.searches[lane], derivatives)


@kernel
def _take_hydrant(hydraulics: Hydraulics, fires: Fires, search: SearchRecord, row: int) -> None:
    search.row, search.hydrant, search.draws = row, fires.trials[row].hydrant, 0
    search.flow, search.earlier, search.kept, search.broken = fires.flow, 0.0, 0.0, np.inf
    hydraulics.run.tolerance, hydraulics.progress.stage = fires.calm.tolerance, READY


@kernel
def _draw(hydraulics: Hydraulics, fires: Fires, search: SearchRecord) -> None:
    hydraulics.draws.fed[search.hydrant] = fires.calm.fed[search.hydrant] - search.flow
    hydraulics.run.iterations = 0
    start_solution(hydraulics, 0)


@kernel
def _take_answer(
    hydraulics: Hydraulics, fires: Fires, search: Search, derivatives: Derivatives
) -> None:
    state, progress = search.state, hydraulics.progress
    trial, has_solution = fires.trials[state.row], _has_solution(progress.verdict)
    if search.spare[state.hydrant] == state.slack:  # of equals, the hydrant
        state.tightest = state.hydrant
    if state.draws == 0:
        trial.verdict = progress.verdict
        trial.residual = search.spare[state.hydrant] + fires.residual
        trial.slack, trial.limiting = state.slack, int(state.tightest)
        record_valves(hydraulics.graph, hydraulics.laws, hydraulics.flows, fires.valves[state.row])
        for column in range(len(derivatives.nodes)):
            pressure = _pressure(hydraulics, derivatives.nodes[column])
            fires.watched_pressure[state.row][column] = pressure if has_solution else NO_PRESSURE
        if len(derivatives.response) and has_solution:
            differentiate(hydraulics, derivatives, state.row)
    trial.strayed |= hydraulics.width > 1 and progress.verdict == Verdict.DIVERGED.value
    progress.stage = IDLE
    if trial.searching and not trial.strayed and _choose_next_flow(fires, state):
        hydraulics.run.tolerance = SEARCH_TOLERANCE * fires.calm.tolerance
        if fires.latching or not has_solution:
            progress.stage = READY
        else:
            _draw(hydraulics, fires, state)


@kernel
def _choose_next_flow(fires: Fires, search: SearchRecord) -> bool:
    """Look for the flow at which the first junction comes down to the residual.

    Returns False once the trial has that flow, and that junction.
    """
    trial, flow, slack = fires.trials[search.row], search.flow, search.slack
    if slack >= 0:
        search.kept = flow
    else:
        search.broken = flow
    if slack < 0 or search.draws == 0:
        trial.limited_by = int(search.tightest)
    guess, kept, broken = search.interpolated, search.kept, search.broken
    is_near = abs(flow - search.earlier) < flow / 2  # so that the slope is that of the curve here
    if is_near and abs(guess - flow) < LAST_STEP * flow and slack > NO_PRESSURE / 2:
        trial.available, trial.limited_by = guess, int(search.tightest)
        return False
    trial.available = kept
    if broken - kept < FLOW_PRECISION * kept + LEAST_FLOW or kept >= GREATEST_FLOW:
        return False
    is_late = search.draws >= INTERPOLATED_TRIALS
    if broken == np.inf:
        guess = min(guess if guess > kept else np.inf, min(GREATEST_GROWTH * kept, GREATEST_FLOW))
    elif is_late or not kept < guess < broken or slack < NO_PRESSURE / 2:
        guess = (kept + broken) / 2
    search.earlier, search.flow, search.draws = flow, guess, search.draws + 1
    return search.draws < MOST_TRIALS


@sweep
def _measure_spare(hydraulics: Hydraulics, fires: Fires, search: Search) -> None:
    """Find the least pressure to spare, and the least flow at which any junction would run out.

    Each junction's flow is interpolated from its own last two trials.
    """
    state, progress, supplied = search.state, hydraulics.progress, hydraulics.draws.supplied
    head, elevation = hydraulics.flows.head, hydraulics.graph.elevation
    solved, is_first = _has_solution(progress.verdict), state.draws == 0
    hydrant = state.hydrant * 1.0  # as `place` counts
    now = power(max(state.flow, 1e-100), LOSS_EXPONENT)
    change = now - power(max(state.earlier, LEAST_FLOW), LOSS_EXPONENT)
    slack = tightest = least = np.inf
    for j in packs(supplied, progress.stage == SETTLED):
        pressure = where(solved & (supplied[j] > 0), head[j] - elevation[j], NO_PRESSURE)
        spare = max(pressure, NO_PRESSURE) - fires.residual
        fall = where(is_first, fires.calm.pressure[j] - fires.residual, search.spare[j]) - spare
        search.spare[j], counts = spare, fires.counted[j] | (place(j) == hydrant)
        is_tighter = counts & (spare < slack)
        slack, tightest = where(is_tighter, spare, slack), where(is_tighter, place(j), tightest)
        least = min(least, where(counts & (fall * change > 0), now + spare * change / fall, np.inf))
    state.slack, runs_out = least_by_lane(slack), least_by_lane(least)
    state.tightest = least_by_lane(where(slack == state.slack, tightest, np.inf))
    flow = where(runs_out > 0, power(max(runs_out, 1e-300), 1 / LOSS_EXPONENT), 0.0)
    state.interpolated = where(runs_out == np.inf, np.inf, flow)


@kernel
def _pressure(hydraulics: Hydraulics, node: int) -> float:
    if node < len(hydraulics.draws.supplied) and not hydraulics.draws.supplied[node]:
        return NO_PRESSURE
    return max(hydraulics.flows.head[node] - hydraulics.graph.elevation[node], NO_PRESSURE)


@kernel
def _has_solution(verdict: int) -> bool:
    return verdict < Verdict.STARVED.value


@sweep
def _calm_down(hydraulics: Hydraulics, calm: Calm) -> None:
    flows, terms, draws = hydraulics.flows, hydraulics.terms, hydraulics.draws
    due = hydraulics.progress.stage == READY
    for k in packs(flows.flow, due):
        flows.flow[k] = calm.flow[k]
    for j in packs(draws.fed, due):
        flows.head[j] = calm.head[j]
        draws.fed[j], draws.satisfied[j] = calm.fed[j], calm.satisfied[j]
        for t in range(len(terms.role)):
            terms.point[t][j], terms.flow[t][j] = calm.term_point[t][j], calm.term_flow[t][j]


@kernel
def _reset_links(hydraulics: Hydraulics, calm: Calm) -> None:
    run, flows = hydraulics.run, hydraulics.flows
    for k in hydraulics.districts.gates:
        run.links_switched |= flows.status[k] != calm.status[k]
        flows.status[k], flows.setting[k] = calm.status[k], calm.setting[k]
    run.pipes_current = run.terms_current = False
