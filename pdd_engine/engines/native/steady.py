"""Solving one time step: Newton iterations, with status checks between them.

There are three attempts, and each goes on from where the last one gave up:

    as EPANET   full steps, and status checks when EPANET makes them, to settle on its solution
    damped      shorter steps, and one change of status at a time
    frozen      no more changes of status; the step is reported if any link still wants one

Each lane has its own `stage`, and decides by itself what it needs next. The sweeps serve all lanes
that wait for them, so one may be in its fifth iteration while another starts its next time step.
"""

from pdd_engine.engines.jit import inline, kernel, routine
from pdd_engine.engines.native.controls import apply_pressure_controls
from pdd_engine.engines.native.iteration import finish_step, flow_error, measure, start_afresh
from pdd_engine.engines.native.modulation import correct_settings
from pdd_engine.engines.native.newton import newton_step, take_back
from pdd_engine.engines.native.records import MEASURING, SETTLED, STEPPING
from pdd_engine.engines.native.stages import any_lane_at, start_solution
from pdd_engine.engines.native.state import NO_SETTING, Flows, Graph, Hydraulics, Team
from pdd_engine.engines.native.status import ACTIVE, check_links, check_regulators
from pdd_engine.model.network import LinkKind
from pdd_engine.model.result import STARVING_DROP, Verdict
from pdd_engine.model.valves import MOST_LAW_ROUNDS

SOLVED, UNSETTLED = Verdict.SOLVED.value, Verdict.UNSETTLED.value
STARVED, DIVERGED = Verdict.STARVED.value, Verdict.DIVERGED.value

# The last iteration of each attempt.
LAST_AS_EPANET, LAST_DAMPED, LAST_FROZEN = 50, 450, 650
HOPELESS_ERROR = 1.0  # an attempt that ends no better than this leaves nothing to go on from

# Iterations between status checks while the flows have not converged. The first two are EPANET's
# CHECKFREQ and MAXCHECK.
CHECK_INTERVAL, LAST_EARLY_CHECK = 2, 10
DAMPED_CHECK_INTERVAL = 50
# How many links a status check may switch.
EVERY_LINK, ONE_LINK, NO_LINK = 2**31, 1, 0

DAMPING = 0.4  # the share of each change of flow that a damped step holds back
FULL_STEP_INTERVAL = 4  # iterations
NEARLY_CONVERGED = 100  # tolerances, within which no step is damped
WILD_STEP = 1000.0  # m at a valve's free end, which shows that a valve is in the wrong state

# Behind an FCV or PSV, a flow too small to count as an error can be worth metres of head. So a
# converged solution gets a few more iterations, until such heads move by less than this [m].
EXTRA_ITERATIONS, RESTING_STEP = 4, 0.02
MOST_SWITCHES = 2**31  # puts a link first among those that an error names

UNDAMPED_LAW_ROUNDS, DAMPED_LAW_SHARE = 10, 0.5


@routine
def solve(team: Team) -> None:
    """Iterate until some lane has settled, with a verdict, or none has anything to solve."""
    while not any_lane_at(team, SETTLED):
        if any_lane_at(team, MEASURING):
            measure(team)
            for hydraulics in team.lanes:
                if hydraulics.progress.stage == MEASURING:
                    _decide(hydraulics)
        elif any_lane_at(team, STEPPING):
            newton_step(team.lanes[0])
            for hydraulics in team.lanes:
                if hydraulics.progress.stage == STEPPING:
                    _review_step(hydraulics)
        else:
            return


@kernel
def _decide(hydraulics: Hydraulics) -> None:
    """With the error measured: settle, take a step, or switch links and measure again."""
    progress = hydraulics.progress
    error, converged = flow_error(hydraulics)
    if progress.iteration <= LAST_AS_EPANET:
        _go_on_as_epanet(hydraulics, error, converged)
    else:
        _go_on_with_care(hydraulics, error, converged)
    if progress.stage == SETTLED and progress.verdict != DIVERGED:
        _meet_laws(hydraulics)


@kernel
def _go_on_as_epanet(hydraulics: Hydraulics, error: float, converged: bool) -> None:
    """PRVs and PSVs are checked after every iteration, other links early on and at the end."""
    progress = hydraulics.progress
    check_due = progress.since_check == CHECK_INTERVAL and progress.iteration <= LAST_EARLY_CHECK
    if converged or check_due:
        progress.since_check = 0
        if _check_other_links(hydraulics, converged, EVERY_LINK, 0) > 0:
            progress.disturbed = True
            return
    if converged:
        if _is_starved(hydraulics):
            _settle(hydraulics, STARVED)
            return
        has_time = progress.iteration < LAST_AS_EPANET - EXTRA_ITERATIONS
        if progress.extra_iterations == EXTRA_ITERATIONS or not has_time or _is_at_rest(hydraulics):
            _settle(hydraulics, SOLVED)
            return
        progress.extra_iterations += 1
    if progress.iteration < LAST_AS_EPANET:
        progress.stage, progress.damping = STEPPING, 0.0
    elif hydraulics.width > 1:  # it would hold up the other lanes, and is left to a run of its own
        _settle(hydraulics, DIVERGED)
    else:
        _end_attempt(hydraulics, error, 0.0)


@routine
def _go_on_with_care(hydraulics: Hydraulics, error: float, converged: bool) -> None:
    """Links that switch together can undo each other for ever, so they take turns, or stay."""
    progress = hydraulics.progress
    is_frozen = progress.iteration > LAST_DAMPED
    if not is_frozen and (converged or progress.since_check > DAMPED_CHECK_INTERVAL):
        progress.since_check = 0
        if _check_all_links(hydraulics, converged, ONE_LINK) > 0:
            progress.disturbed = True
            return
    if converged and _is_starved(hydraulics):
        _settle(hydraulics, STARVED)
    elif converged:
        is_restless = is_frozen and _check_all_links(hydraulics, True, NO_LINK) > 0
        _settle(hydraulics, UNSETTLED if is_restless else SOLVED)
    elif progress.iteration == LAST_DAMPED:
        _end_attempt(hydraulics, error, _damping(hydraulics, error))
    else:
        progress.stage, progress.damping = STEPPING, _damping(hydraulics, error)


@kernel
def _end_attempt(hydraulics: Hydraulics, error: float, damping: float) -> None:
    progress = hydraulics.progress
    progress.use_chords = False
    if error < HOPELESS_ERROR:
        progress.stage, progress.damping = STEPPING, damping
    else:
        start_afresh(hydraulics)


@inline
def _settle(hydraulics: Hydraulics, verdict: int) -> None:
    hydraulics.progress.stage, hydraulics.progress.verdict = SETTLED, verdict


@kernel
def _damping(hydraulics: Hydraulics, error: float) -> float:
    if hydraulics.progress.iteration % FULL_STEP_INTERVAL == 0:
        return 0.0
    return DAMPING if error > NEARLY_CONVERGED * hydraulics.run.tolerance else 0.0


@kernel
def _review_step(hydraulics: Hydraulics) -> None:
    """Check PRVs and PSVs. If one was in the wrong state and threw the heads far off, go back."""
    progress = hydraulics.progress
    made_in, is_wild = progress.iteration, progress.valve_step > WILD_STEP
    finish_step(hydraulics)
    progress.stage, progress.predicting = MEASURING, True
    progress.use_chords = progress.iteration <= LAST_AS_EPANET
    if made_in <= LAST_AS_EPANET or (is_wild and made_in <= LAST_DAMPED):
        progress.disturbed = check_regulators(hydraulics, EVERY_LINK) > 0
        if progress.disturbed and is_wild:
            take_back(hydraulics)
    if made_in == LAST_FROZEN:
        _settle(hydraulics, DIVERGED)


@kernel
def _meet_laws(hydraulics: Hydraulics) -> None:
    """Correct the settings of modulated valves and solve again, until they meet their laws."""
    progress = hydraulics.progress
    if not len(hydraulics.laws.modulated):
        return
    turn = progress.law_round
    if turn < UNDAMPED_LAW_ROUNDS:
        share = 1.0
    elif turn < MOST_LAW_ROUNDS:
        share = DAMPED_LAW_SHARE
    else:
        share = 0.0  # no solution follows, so the settings must stay those of this one
    if correct_settings(hydraulics, share):
        return
    if turn == MOST_LAW_ROUNDS:
        progress.verdict = max(progress.verdict, Verdict.LAW_UNMET.value)
    else:
        start_solution(hydraulics, turn + 1)


@kernel
def _check_all_links(hydraulics: Hydraulics, converged: bool, most: int) -> int:
    """Switch at most `most` links. Like every check, it counts all that should switch."""
    changes = check_regulators(hydraulics, most)
    return changes + _check_other_links(hydraulics, converged, most, changes)


@kernel
def _check_other_links(hydraulics: Hydraulics, converged: bool, most: int, switched: int) -> int:
    """Controls on pressure wait for converged heads, and then all act unless no link may."""
    changes = check_links(hydraulics, most - switched)
    if converged:
        changes += apply_pressure_controls(hydraulics, most > NO_LINK)
    return changes


@kernel
def _is_starved(hydraulics: Hydraulics) -> bool:
    """Whether an FCV or PSV passes less than the fixed demands behind it, which has no solution."""
    graph, flows = hydraulics.graph, hydraulics.flows
    for k in range(len(hydraulics.pipes.resistance), len(flows.flow)):
        drop = flows.head[graph.start[k]] - flows.head[graph.end[k]]
        if _limits_flow(graph, flows, k) and drop > STARVING_DROP:
            flows.switches[k] = MOST_SWITCHES
            return True
    return False


@kernel
def _is_at_rest(hydraulics: Hydraulics) -> bool:
    """Whether the last iteration left the head behind every working FCV and PSV nearly alone."""
    graph, flows = hydraulics.graph, hydraulics.flows
    has_stepped = hydraulics.progress.iteration > 0
    for k in range(len(hydraulics.pipes.resistance), len(flows.flow)):
        moved = not has_stepped or abs(hydraulics.matrix.rise[graph.end[k]]) > RESTING_STEP
        if moved and _limits_flow(graph, flows, k):
            return False
    return True


@inline
def _limits_flow(graph: Graph, flows: Flows, k: int) -> bool:
    """Whether a link is an FCV or PSV at work, which leaves the head behind it to the outflows."""
    limiting = graph.kind[k] == LinkKind.FCV.value or graph.kind[k] == LinkKind.PSV.value
    return bool(limiting and flows.status[k] == ACTIVE and flows.setting[k] != NO_SETTING)
