"""Rules, checked at every rule step between two solutions while the tanks fill."""

from pdd_engine.engines.jit import inline, routine
from pdd_engine.engines.native.controls import operate, status_with_setting
from pdd_engine.engines.native.isolation import sensed_head
from pdd_engine.engines.native.records import PremiseRecord, Run
from pdd_engine.engines.native.state import (
    NO_FLOW,
    NO_SETTING,
    Districts,
    Draws,
    Equipment,
    Flows,
    Graph,
    Hydraulics,
    Logic,
)
from pdd_engine.engines.native.status import ACTIVE, CLOSED, OPEN
from pdd_engine.model.controls import Relation, Variable
from pdd_engine.model.network import NONE, LinkKind
from pdd_engine.model.units import FOOT, SECONDS_PER_DAY

UNKNOWN = -1e300  # a value of which no premise holds


@routine
def apply_rules(hydraulics: Hydraulics, logic: Logic, since: int, now: int) -> bool:
    """Act on the seconds after `since` up to `now`. Returns whether anything changed."""
    run, graph, equipment = hydraulics.run, hydraulics.graph, hydraulics.equipment
    districts, flows, draws = hydraulics.districts, hydraulics.flows, hydraulics.draws
    for rule in logic.rules:
        holds = True
        for index in range(rule.premise_first, rule.premise_end):
            premise = logic.premises[index]
            if premise.alternative == holds:  # true before OR, or false before AND
                if holds:
                    continue
                break
            if premise.variable in (Variable.TIME.value, Variable.CLOCKTIME.value):
                holds = _time_holds(run, premise, since + 1, now)
            elif premise.status != NONE:
                holds = _status_holds(premise, flows)
            else:
                value = _observe(run, premise, graph, equipment, districts, flows, draws)
                holds = value != UNKNOWN and _value_holds(premise, value)
        first = rule.then_first if holds else rule.else_first
        for index in range(first, rule.else_first if holds else rule.else_end):
            k = logic.actions[index].link
            if logic.chosen[k] == NONE or rule.priority > logic.chosen_priority[k]:
                logic.chosen[k], logic.chosen_priority[k] = index, rule.priority

    changed = False
    for index in range(len(logic.actions)):
        action = logic.actions[index]
        k = action.link
        if logic.chosen[k] != index:
            continue
        logic.chosen[k] = NONE
        kind, status, before = graph.kind[k], int(flows.status[k]), flows.setting[k]
        if kind == LinkKind.CV.value:  # which may have shut itself, without being held shut
            acts, status = action.setting != before, action.status
        elif action.status != ACTIVE:
            acts, status = (action.status == CLOSED) != (status <= CLOSED), action.status
        else:
            acts = action.setting != NO_SETTING and abs(action.setting - before) > _notch(kind)
            status = status_with_setting(kind, status, before, action.setting)
        if acts:
            operate(run, graph, equipment, flows, k, status, action.setting)
            changed = True
    return changed


@inline
def _notch(kind: int) -> float:
    """The least change of a setting that EPANET makes: 0.001 of a foot, a cfs, or a number."""
    if LinkKind.PRV.value <= kind <= LinkKind.PBV.value:
        return 1e-3 * FOOT
    return 1e-3 * FOOT**3 if kind == LinkKind.FCV.value else 1e-3


@inline
def _time_holds(run: Run, premise: PremiseRecord, first: int, last: int) -> bool:
    if premise.variable == Variable.CLOCKTIME.value:
        first = (first + run.start_clock) % SECONDS_PER_DAY
        last = (last + run.start_clock) % SECONDS_PER_DAY
    time, relation = int(premise.value), premise.relation
    if relation <= Relation.UNEQUAL.value:
        passed = first <= time <= last if first <= last else time >= first or time <= last
        return passed == (relation == Relation.EQUAL.value)
    if last == time:
        return relation <= Relation.AT_LEAST.value
    return (last < time) == (relation in (Relation.AT_MOST.value, Relation.BELOW.value))


@inline
def _status_holds(premise: PremiseRecord, flows: Flows) -> bool:
    status = max(flows.status[premise.element], CLOSED)
    same = (OPEN if status > ACTIVE else status) == premise.status
    return premise.relation == (Relation.EQUAL.value if same else Relation.UNEQUAL.value)


@inline
def _value_holds(premise: PremiseRecord, value: float) -> bool:
    """EPANET's tolerance widens < and >, and narrows <= and >=."""
    excess, relation, tolerance = value - premise.value, premise.relation, premise.tolerance
    if relation <= Relation.UNEQUAL.value:
        return (abs(excess) <= tolerance) == (relation == Relation.EQUAL.value)
    if relation in (Relation.AT_MOST.value, Relation.BELOW.value):
        excess = -excess
    return excess >= (tolerance if relation <= Relation.AT_LEAST.value else -tolerance)


@inline
def _observe(
    run: Run,
    premise: PremiseRecord,
    graph: Graph,
    equipment: Equipment,
    districts: Districts,
    flows: Flows,
    draws: Draws,
) -> float:
    variable, i = premise.variable, premise.element
    if variable == Variable.DEMAND.value:
        if i == NONE:
            return run.system_demand
        if i >= len(draws.fixed):
            return flows.inflow[i]
        return draws.consumption[i] + draws.leakage[i] - draws.fed[i]
    if variable <= Variable.PRESSURE.value:
        datum = graph.elevation[i] if variable >= Variable.LEVEL.value else 0.0
        return sensed_head(districts, flows, i) - datum
    if variable == Variable.FLOW.value:
        return abs(flows.flow[i])
    if variable == Variable.SETTING.value and flows.setting[i] != NO_SETTING:
        return flows.setting[i]
    if premise.tank != NONE:
        tank, inflow = equipment.tanks[premise.tank], flows.inflow[i]
        if variable == Variable.FILLTIME.value and inflow > NO_FLOW:
            return (tank.max_volume - tank.volume) / inflow
        if variable == Variable.DRAINTIME.value and inflow < -NO_FLOW:
            return (tank.min_volume - tank.volume) / inflow
    return UNKNOWN
