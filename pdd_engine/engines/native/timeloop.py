"""The extended-period loop. Each lane keeps its own clock."""

from typing import NamedTuple

from pdd_engine.engines.jit import kernel, routine
from pdd_engine.engines.native.clock import apply_patterns, follow_reference, next_step, set_demands
from pdd_engine.engines.native.controls import apply_controls, operate
from pdd_engine.engines.native.derivatives import differentiate
from pdd_engine.engines.native.modulation import apply_timetables
from pdd_engine.engines.native.record import record_tables, record_totals, sum_junctions
from pdd_engine.engines.native.records import IDLE, READY, SETTLED
from pdd_engine.engines.native.response import Derivatives
from pdd_engine.engines.native.rules import apply_rules
from pdd_engine.engines.native.stages import any_lane_at, start_solution
from pdd_engine.engines.native.state import Hydraulics, Log, Logic, Rows, Schedule, Team
from pdd_engine.engines.native.steady import solve
from pdd_engine.engines.native.tanks import fill_tanks, sum_inflows
from pdd_engine.model.result import ENDED_BY_CLOCK, Verdict


class Timeline(NamedTuple):
    """What drives one case through time, and what is noted on the way."""

    schedule: Schedule
    logic: Logic
    log: Log
    tables: Rows
    derivatives: Derivatives


class Runs(NamedTuple):
    team: Team
    timelines: tuple[Timeline, ...]  # one for each lane


@routine
def run_steps(runs: Runs, most_steps: int) -> None:
    """Go on until every lane is idle, or one has a step that did not settle or a full log."""
    team, first, first_timeline = runs.team, runs.team.lanes[0], runs.timelines[0]
    for _ in range(most_steps):
        new_demands = False
        for lane in range(len(team.lanes)):
            if team.lanes[lane].progress.stage == READY:
                new_demands |= _begin_step(team.lanes[lane], runs.timelines[lane])
        if new_demands:
            set_demands(first, first_timeline.schedule)
        solve(team)
        if not any_lane_at(team, SETTLED):
            return
        sum_junctions(first, first_timeline.log)
        all_is_well = True
        for lane in range(len(team.lanes)):
            if team.lanes[lane].progress.stage == SETTLED:
                all_is_well &= _end_step(team.lanes[lane], runs.timelines[lane])
        if not all_is_well:
            return


@kernel
def _begin_step(hydraulics: Hydraulics, timeline: Timeline) -> bool:
    """Returns whether the demands have to be set anew."""
    run, graph, flows = hydraulics.run, hydraulics.graph, hydraulics.flows
    if run.heads_guessed:
        for k in range(len(hydraulics.pipes.resistance), len(flows.flow)):
            operate(run, graph, hydraulics.equipment, flows, k, flows.status[k], flows.setting[k])
    is_new = apply_patterns(hydraulics, timeline.schedule)
    follow_reference(hydraulics, timeline.schedule, timeline.log.places.node_number)
    apply_controls(hydraulics)
    apply_timetables(run, hydraulics.laws, flows)
    for k in hydraulics.districts.gates:
        flows.switches[k] = 0
    run.iterations = 0
    start_solution(hydraulics, 0)
    return is_new


@kernel
def _end_step(hydraulics: Hydraulics, timeline: Timeline) -> bool:
    """Record the solution, and move the clock on. Returns whether the lane can go on unattended."""
    run, progress, log = hydraulics.run, hydraulics.progress, timeline.log
    sum_inflows(hydraulics.graph, hydraulics.flows)
    record_totals(hydraulics, log)
    if run.every_step or (run.time >= run.report_first and run.time % run.report_step == 0):
        record_tables(hydraulics, log, timeline.tables)
        run.row += 1
    if len(timeline.derivatives.response):
        differentiate(hydraulics, timeline.derivatives, run.step)
    if run.time >= run.duration:
        progress.stage = IDLE
    else:
        log.steps[run.step].ended_by = _advance_time(hydraulics, timeline.logic)
        progress.stage = READY
    run.step += 1
    return progress.verdict == Verdict.SOLVED.value and run.step < len(log.steps)


@kernel
def _advance_time(hydraulics: Hydraulics, logic: Logic) -> int:
    """Fill the tanks up to the next event, or until a rule acts. Returns what ended the step."""
    run, equipment, flows = hydraulics.run, hydraulics.equipment, hydraulics.flows
    seconds, cause = next_step(run, equipment, hydraulics.controls, hydraulics.laws, flows)
    end, has_rules = run.time + seconds, len(logic.rules) > 0
    while run.time < end:
        since = run.time
        run.time = min((since // run.rule_step + 1) * run.rule_step, end) if has_rules else end
        fill_tanks(equipment, flows, run.time - since)
        if has_rules:
            acted = apply_rules(hydraulics, logic, since, run.time)
            if acted and run.time < end:
                return ENDED_BY_CLOCK
    return cause
