"""The best curves of setting against each valve's own flow."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from pdd_engine.engines.case import Watch
from pdd_engine.engines.gradients.forward import Output, Sensitivity
from pdd_engine.model.arrays import FloatArray
from pdd_engine.model.network import LinkKind
from pdd_engine.model.valves import ValveLaw
from pdd_engine.valves.optimise.laws import FAR
from pdd_engine.valves.optimise.problem import Candidate, Problem
from pdd_engine.valves.optimise.row_generation import ValueRows
from pdd_engine.valves.optimise.search import best_from

# A flow law feeds back on itself: more flow, higher setting, more flow. At a gain of 1 it hunts.
GREATEST_LOOP_GAIN = 0.7
LEAST_FEEDBACK = 1e-9  # m³/s per m
FIRST_POINT = 0.9  # of the least flow with fixed settings, since lower pressures lower the flow
FIRE_APART = 1.15  # times the last point's flow, from which a fire gets a point of its own
FLOW_DECIMALS = 5  # of m³/s


def best_flow_curves(problem: Problem, fixed: Candidate, points: int) -> Candidate:
    """Curves of at most so many points, from flat ones at the fixed optimum."""
    laws = []
    for valve, law in enumerate(fixed.laws):
        in_fires = [check.valve_flows[valve] for check in fixed.fires]
        flows = _flow_points(fixed.result.valves["flow"][:, valve], points, in_fires)
        laws.append(replace(law, values=np.full(len(flows), law.values[0]), flows=flows))
    return best_from(problem.starting_near(fixed), [laws], curve_shape(problem, laws))


def curve_shape(problem: Problem, laws: Sequence[ValveLaw]) -> ValueRows | None:
    """Rows by which curves rise with the flow, but never so steeply that they hunt."""
    if all(law.flows is None for law in laws):
        return None
    nothing = np.empty(0, np.int64)
    flat = [ValveLaw(law.link, law.values[-1:]) for law in laws]
    case = problem.installation.case.with_laws(flat)
    sensitivity = Sensitivity(case, Watch(nothing, nothing, engaging=True))
    matrices, slacks = [], []
    for valve, law in enumerate(laws):
        flows = np.zeros(1) if law.flows is None else law.flows
        rise = np.diff(np.eye(len(flows)), axis=0)  # from each point to the next
        greatest = np.maximum(_greatest_rises(sensitivity, valve, flows), np.diff(law.values))
        matrices += [np.vstack([rise, -rise])]
        slacks += [np.zeros(len(rise)), greatest]
    return ValueRows(block_diag(*matrices), np.concatenate(slacks))


def _flow_points(flow: FloatArray, points: int, in_fires: Sequence[float]) -> FloatArray:
    """One for each fire, which it reaches at any hour if it can. The rest span the day's flows."""
    low, high = FIRST_POINT * flow.min(), flow.max()
    fires: list[float] = []
    for fire in sorted(in_fires):
        if fire > FIRE_APART * max([high, *fires]) and len(fires) < points - 1:
            at_night = low + FIRST_POINT * (fire - high)
            fires.append(max(at_night, (1 + FIRE_APART) / 2 * max([high, *fires])))
    daily = np.linspace(high, low, points - len(fires) if high > low else 1)
    return np.unique(np.r_[daily, fires].round(FLOW_DECIMALS))


def _greatest_rises(sensitivity: Sensitivity, valve: int, flows: FloatArray) -> FloatArray:
    """How far a setting may rise from each point to the next [m], within the loop gain."""
    case, flow = sensitivity.case, sensitivity.result.valves["flow"][:, valve]
    link = case.laws[valve].link
    feedback = np.full(len(flow), LEAST_FEEDBACK)
    if case.network.links.kind[link] == LinkKind.PRV:  # a PSV's higher setting lessens its flow
        by_setting = sensitivity.by_settings(Output.FLOW, np.arange(len(flow)), link)
        feedback += np.abs(by_setting).sum(axis=1)
    at_points = np.interp(flows, np.sort(flow), feedback[np.argsort(flow)])
    steepest = GREATEST_LOOP_GAIN / np.maximum(at_points[:-1], at_points[1:])
    return np.minimum(steepest * np.diff(flows), FAR)
