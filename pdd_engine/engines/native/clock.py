"""What happens between two solutions: patterns move on, tanks fill, and the next step is found."""

from pdd_engine.engines.compiler.columns import packs
from pdd_engine.engines.compiler.vectors import anywhere
from pdd_engine.engines.jit import kernel, sweep
from pdd_engine.engines.native.controls import operate, seconds_to_control, status_with_setting
from pdd_engine.engines.native.records import Run
from pdd_engine.engines.native.state import (
    Equipment,
    Flows,
    Hydraulics,
    Indices,
    Laws,
    Records,
    Schedule,
)
from pdd_engine.engines.native.tanks import seconds_to_limit
from pdd_engine.model.network import NONE
from pdd_engine.model.result import ENDED_BY_CLOCK, ENDED_BY_STEP_LENGTH


@kernel
def apply_patterns(hydraulics: Hydraulics, schedule: Schedule) -> bool:
    """Returns whether a new period has begun, which calls for `set_demands`."""
    run, graph, equipment = hydraulics.run, hydraulics.graph, hydraulics.equipment
    flows = hydraulics.flows
    period, factor = (run.time + run.pattern_start) // run.pattern_step, schedule.factor
    is_new = period != run.period
    # A period that began without supply has no scale yet, and finds it when the water comes.
    run.period, run.finding_scale = period, run.absorbing > 0 and (is_new or run.demand_scale == 0)
    if is_new:
        for p in range(len(factor) - 1):
            first, end = schedule.pattern_first[p], schedule.pattern_first[p + 1]
            factor[p] = schedule.pattern_values[first + period % (end - first)]
        if len(schedule.demand_scale):
            run.demand_scale = schedule.demand_scale[period % len(schedule.demand_scale)]
        run.system_demand = 0.0
        for g in range(len(schedule.group_factor)):
            group = schedule.demands.groups[g]
            schedule.group_factor[g] = factor[group.pattern] * group.sign * run.demand_multiplier
            run.system_demand += group.size * max(schedule.group_factor[g], 0.0)
        for source in schedule.reservoirs:
            flows.head[source.node] = graph.elevation[source.node] * factor[source.pattern]
    first = len(flows.flow) - len(equipment.devices)
    for k in range(first, len(flows.flow)):
        pattern = equipment.devices[k - first].speed_pattern
        if pattern != NONE:
            speed = factor[pattern]
            status = status_with_setting(graph.kind[k], flows.status[k], flows.setting[k], speed)
            operate(run, graph, equipment, flows, k, status, speed)
    return is_new


@kernel
def follow_reference(hydraulics: Hydraulics, schedule: Schedule, node_number: Indices) -> None:
    run, times, reference = hydraulics.run, schedule.reference_times, hydraulics.draws.reference
    before = run.reference_row
    while run.reference_row + 1 < len(times) and times[run.reference_row + 1] <= run.time:
        run.reference_row += 1
    if run.reference_row != before:
        pressure = schedule.reference_pressure[run.reference_row]
        for j in range(len(reference)):
            reference[j] = pressure[node_number[j]]


@sweep
def set_demands(hydraulics: Hydraulics, schedule: Schedule) -> None:
    demands, asked, fed = schedule.demands, hydraulics.draws.asked, hydraulics.draws.fed
    for j in packs(asked, True):
        asked[j] = fed[j] = 0.0
    for g in range(len(demands.groups)):
        group, factor = demands.groups[g], schedule.group_factor[g]
        drawing, feeding = max(factor, 0.0), max(-factor, 0.0)
        if anywhere(drawing > 0):
            for d in range(group.first, group.end):
                asked[demands.junction[d]] += demands.size[d] * drawing
        if anywhere(feeding > 0):
            for d in range(group.first, group.end):
                fed[demands.junction[d]] += demands.size[d] * feeding
    if hydraulics.draws.pressure_driven:  # EPANET limits the net demand
        for j in packs(asked, True):
            asked[j], fed[j] = max(asked[j] - fed[j], 0.0), max(fed[j] - asked[j], 0.0)


@kernel
def next_step(
    run: Run, equipment: Equipment, controls: Records, laws: Laws, flows: Flows
) -> tuple[int, int]:
    """The seconds to the next event, and what that is."""
    step, cause = run.hydraulic_step, ENDED_BY_STEP_LENGTH
    # EPANET leaves the pattern start out of the first of these.
    for time in (
        (run.period + 1) * run.pattern_step,
        (run.time // run.report_step + 1) * run.report_step,
        run.duration,
    ):
        if 0 < time - run.time <= step:
            step, cause = time - run.time, ENDED_BY_CLOCK
    for law in laws.table:
        if law.piece + 1 < law.piece_end and laws.starts[law.piece + 1] - run.time <= step:
            step, cause = laws.starts[law.piece + 1] - run.time, ENDED_BY_CLOCK
    for index in range(len(equipment.tanks)):
        seconds = seconds_to_limit(equipment.tanks[index], flows)
        if 0 < seconds < step:
            step, cause = seconds, index
    for control in controls:
        seconds = seconds_to_control(run, control, equipment, flows)
        if 0 < seconds < step:
            step, cause = seconds, ENDED_BY_CLOCK if control.tank == NONE else control.tank
    return step, cause
