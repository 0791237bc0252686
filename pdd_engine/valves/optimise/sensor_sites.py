"""Choosing the junction that a valve holds.

With a sensor at one junction, a valve's setting falls at each step until that junction is down at
the target. The target must be high enough for the worst step and the worst fire. So the best
junction is the one whose pressure rises and falls most like the spare pressure of its whole zone.
That is estimated for all junctions from derivatives, and the most promising are then searched.
"""

from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from pdd_engine.engines.case import Watch
from pdd_engine.engines.gradients.forward import Direction, Output, Sensitivity
from pdd_engine.model.arrays import FloatArray, IntArray
from pdd_engine.model.controls import Status
from pdd_engine.model.valves import ValveLaw, held_node
from pdd_engine.model.zones import pressure_zones
from pdd_engine.valves.fire import FireCheck
from pdd_engine.valves.optimise.laws import opening_signs
from pdd_engine.valves.optimise.problem import Candidate, Problem, best_of
from pdd_engine.valves.optimise.search import best_from, improve
from pdd_engine.valves.optimise.sensors import LEAST_SENSOR_RESPONSE

MOST_DERIVATIVES = 4_000_000  # of junction heads, in the run that the estimate is made from
MOST_HYDRANTS = 300
GOVERNS = 0.2  # m at a sensor per m of the setting, at every step at which the valve acts
AS_GOOD = 0.02  # m of estimated gain, within which the junction with least to spare is taken
NOTHING = np.empty(0, np.int64)


class _Site(NamedTuple):
    junction: int
    target: float


def best_sensors(
    problem: Problem, fixed: Candidate, named: Mapping[int, int], sought: Collection[int]
) -> Candidate:
    """Each zone gets one sensor at most, for its main inlet. Valves without one stay fixed."""
    network, laws, best = problem.installation.case.network, list(fixed.laws), fixed
    for valve, sensor in named.items():
        highest = fixed.result.junction_pressure[:, [sensor]].max(axis=0)
        laws[valve] = ValveLaw(laws[valve].link, highest, sensor=sensor)
    if named:
        best = best_from(problem, [laws])
    run = _watching_all(problem, fixed)
    zones = pressure_zones(network)
    taken = {zones[sensor] for sensor in named.values()}
    mean_flow = fixed.result.weights @ fixed.result.valves["flow"]
    for valve in sorted(sought, key=lambda valve: -mean_flow[valve]):
        link, found = laws[valve].link, None
        if (zone := zones[held_node(network, link)]) in taken:
            continue
        for junction, target in dict.fromkeys(_promising_sites(problem, fixed, run, valve)):
            start = list(best.laws)
            start[valve] = ValveLaw(link, np.array([target]), sensor=junction)
            found = best_of(found, improve(problem, start))
        if found and found.rank < best.rank._replace(value=best.value - problem.clear_gain):
            best = found
            taken.add(zone)
    return best


def _watching_all(problem: Problem, fixed: Candidate) -> Sensitivity:
    case, slack = problem.installation.case, problem.service.pressure_slack(fixed.result)
    directions = len(fixed.laws) + len(case.network.tanks)
    affordable = MOST_DERIVATIVES // len(slack) // directions
    junctions = np.flatnonzero(problem.critical_junctions(slack.min(axis=0), affordable))
    return Sensitivity(case.with_laws(fixed.laws), Watch(junctions, NOTHING, engaging=True))


def _promising_sites(
    problem: Problem, fixed: Candidate, run: Sensitivity, valve: int
) -> Iterator[_Site]:
    """The best by the estimate, and the zone's critical junction."""
    result, network = fixed.result, problem.installation.case.network
    acts = result.valves["status"][:, valve] == Status.ACTIVE
    if not acts.any():
        return
    junctions = run.nodes[run.nodes < len(problem.service.floor)]
    own_setting = run.directions.positions(Direction.SETTING)[valve]
    response = run.response[acts, own_setting][:, run.column(Output.HEAD, junctions)]
    slack = problem.service.pressure_slack(result)[acts][:, junctions]
    felt = response > LEAST_SENSOR_RESPONSE
    spare = np.where(felt, slack / np.where(felt, response, 1.0), np.inf).min(axis=1)
    governed = (response > GOVERNS).all(axis=0) & ~result.ever_cut_off[junctions]
    governed &= junctions != held_node(network, fixed.laws[valve].link)
    if not governed.any() or not np.isfinite(spare).all():
        return
    junctions, response = junctions[governed], response[:, governed]
    pressure = result.junction_pressure[acts][:, junctions]
    target = (pressure - spare[:, None] * response).max(axis=0)
    if opening_signs(problem.installation)[valve] > 0:
        for check in fixed.fires:
            target = np.maximum(target, _target_in_fires(check, junctions))
    share = result.weights[acts] + 1e-12
    gain = share @ ((pressure - target) / response) / share.sum()
    by_slack = np.argsort(slack[:, governed].min(axis=0), kind="stable")
    leading = by_slack[gain[by_slack] > gain.max() - AS_GOOD][0]
    for place in (leading, by_slack[0]):
        yield _Site(int(junctions[place]), float(target[place]))


def _target_in_fires(check: FireCheck, junctions: IntArray) -> FloatArray:
    """What each junction must be held at, for the fires that are decided among them."""
    inside = np.isin(check.trials.table["limiting"], junctions) & check.rule.binds
    worst = np.flatnonzero(inside)[np.argsort(check.spare[inside])[:MOST_HYDRANTS]]
    if not len(worst):
        return np.full(len(junctions), -np.inf)
    hydrants = check.rule.need.hydrants[worst]
    trials = check.moment.fires(check.rule.demand, hydrants, watch=Watch(junctions, NOTHING))
    return (trials.pressure - check.spare[worst, None]).max(axis=0)
