"""The extended-period loop: the one kernel that Python calls."""

from pdd_engine.engines.jit import entry
from pdd_engine.engines.native.clock import apply_patterns, next_step
from pdd_engine.engines.native.controls import apply_controls, operate
from pdd_engine.engines.native.derivatives import differentiate
from pdd_engine.engines.native.modulation import apply_timetables, correct_settings
from pdd_engine.engines.native.record import record_tables, record_totals
from pdd_engine.engines.native.rules import apply_rules
from pdd_engine.engines.native.state import (
    Directions,
    Districts,
    Draws,
    Equipment,
    Flows,
    Graph,
    Laws,
    Log,
    Logic,
    Matrix,
    Pipes,
    Records,
    Schedule,
    Terms,
)
from pdd_engine.engines.native.steady import solve_step
from pdd_engine.engines.native.tanks import fill_tanks, sum_inflows
from pdd_engine.model.result import ENDED_BY_CLOCK, Tables, Verdict
from pdd_engine.model.valves import MOST_LAW_ROUNDS

UNDAMPED_ROUNDS = 10


@entry
def run_steps(
    runs: Records,
    graph: Graph,
    pipes: Pipes,
    equipment: Equipment,
    districts: Districts,
    schedule: Schedule,
    logic: Logic,
    laws: Laws,
    matrix: Matrix,
    flows: Flows,
    terms: Terms,
    draws: Draws,
    directions: Directions,
    log: Log,
    tables: Tables,
    last_step: int,
) -> bool:
    """Go on until `last_step`, a step that did not settle, or the end. True at the end."""
    run, controls, devices = runs[0], logic.controls, len(equipment.devices)
    for k in range(len(flows.flow) - devices, len(flows.flow) if run.step == 0 else 0):
        operate(run, graph, equipment, flows, k, int(flows.status[k]), flows.setting[k])
    while run.step < last_step:
        apply_patterns(run, graph, equipment, schedule, flows, draws)
        apply_controls(run, graph, equipment, controls, flows)
        apply_timetables(run, laws, flows)
        for k in districts.gates:
            flows.switches[k] = 0
        run.iterations, reference = 0, schedule.reference_pressure[run.reference_row]

        verdict = Verdict.SOLVED.value
        for turn in range(MOST_LAW_ROUNDS + 1):
            verdict = solve_step(
                run, graph, pipes, equipment, districts, controls, matrix, flows, terms, draws,
                reference,
            )  # fmt: skip
            if verdict == Verdict.DIVERGED.value or not len(laws.modulated):
                break
            size = 0.0 if turn == MOST_LAW_ROUNDS else 1.0 if turn < UNDAMPED_ROUNDS else 0.5
            if correct_settings(graph, districts, laws, matrix, flows, draws, devices, size):
                break
            verdict = max(verdict, Verdict.LAW_UNMET.value)

        sum_inflows(graph, flows)
        record_totals(run, graph, equipment, laws, flows, draws, log)
        if run.every_step or (run.time >= run.report_first and run.time % run.report_step == 0):
            record_tables(run, graph, districts, flows, draws, log, tables, len(terms.role) > 0)
            run.row += 1
        if len(directions.response):
            differentiate(
                run, graph, equipment, laws, matrix, flows, terms, draws, log.km, directions
            )
        step = log.steps[run.step]
        step.verdict, run.step = verdict, run.step + 1
        if run.time >= run.duration:
            return True

        seconds, step.ended_by = next_step(run, equipment, controls, laws, flows)
        end = run.time + seconds
        while run.time < end:
            since, run.time = run.time, end
            if len(logic.rules):
                run.time = min((since // run.rule_step + 1) * run.rule_step, end)
            fill_tanks(equipment, flows, run.time - since)
            fired = len(logic.rules) > 0 and apply_rules(
                run, graph, equipment, districts, logic, flows, draws, since, run.time
            )
            if fired and run.time < end:
                end, step.ended_by = run.time, ENDED_BY_CLOCK
        if verdict != Verdict.SOLVED.value:
            break
    return False
