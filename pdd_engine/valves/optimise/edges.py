"""Keeping each value where it has a gradient.

A valve that stands open or shut does not feel its setting. Its *edge* is the setting at which it
starts to act. An idle valve is brought there and differentiated as if it acted, and the linear
programme gets rows that stop a move from taking it beyond.
"""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from pdd_engine.engines.gradients.forward import Direction, Output, Sensitivity
from pdd_engine.model.arrays import BoolArray, FloatArray, IntArray
from pdd_engine.model.controls import Status
from pdd_engine.model.network import LinkKind
from pdd_engine.model.valves import held_node
from pdd_engine.valves.optimise.problem import Candidate
from pdd_engine.valves.optimise.ranges import ValueRanges
from pdd_engine.valves.optimise.row_generation import OutputRows

AT_EDGE = 0.004  # m; inside the distance at which the engine takes a valve as acting
BRIEF_STEP = 0.25  # of the median step
HOLDS_PRESSURE = 0.5  # m of the held head per m of the setting, above which a valve acts
LEAST_FLOW_SLOPE = 1e-9  # m³/s per m


class MayShut(Enum):
    """At how many of the steps that a value governs one move may shut its valve."""

    AT_A_QUARTER = auto()  # the linear model is wrong wherever a valve shuts
    AT_ALL_BUT_ONE = auto()


def values_at_edge(candidate: Candidate, ranges: ValueRanges, at_start: bool) -> FloatArray:
    """The candidate's values, with those of idle valves brought to their edge."""
    values = [
        _law_at_edge(candidate, valve, at_start) if ranges.is_independent(valve) else law.values
        for valve, law in enumerate(candidate.laws)
    ]
    return ranges.clip(np.concatenate(values))


def _law_at_edge(candidate: Candidate, valve: int, at_start: bool) -> FloatArray:
    """Each value, brought within the pressures that its valve has at the steps that it governs."""
    law, result = candidate.laws[valve], candidate.result
    log, network = result.valves[:, valve], result.network
    # A PRV that stands open has less than its setting, and a shut one more; a PSV the reverse.
    held_end = "outlet_head" if network.links.kind[law.link] == LinkKind.PRV else "inlet_head"
    held = log[held_end] - network.nodes.elevation[held_node(network, law.link)]
    picks, size = law.picks_at(result.times), len(law.values)
    could_act = (log["status"] > Status.CLOSED) | (log["inlet_head"] > log["outlet_head"])
    if at_start:
        active = log["status"] == Status.ACTIVE
        could_act = _without_brief_steps(could_act, active, result.weights, picks)
    least, greatest = np.full(size, np.inf), np.full(size, -np.inf)
    np.minimum.at(least, picks[could_act], held[could_act])
    np.maximum.at(greatest, picks[could_act], held[could_act])
    return np.where(least <= greatest, np.clip(law.values, least, greatest), law.values)


def _without_brief_steps(
    steps: BoolArray, active: BoolArray, weights: FloatArray, picks: IntArray
) -> BoolArray:
    """An edge at a step that hardly lasts would give no gradient to speak of.

    Such a step still counts if its value governs no other, or if the valve is active both there
    and at a step that lasts.
    """
    lasting = steps & (weights > BRIEF_STEP * np.median(weights))
    value_has_lasting_step = np.bincount(picks, lasting)[picks] > 0
    counted = lasting | (steps & ~value_has_lasting_step)
    if active[lasting].any():
        counted |= active
    return counted


class Edge(NamedTuple):
    """What keeps each of a valve's values acting: it must still pass water, and throttle."""

    flow: OutputRows
    loss: OutputRows
    acting: IntArray  # steps
    picks: IntArray  # the value that governs each step

    @classmethod
    def of(cls, sensitivity: Sensitivity, valve: int) -> "Edge | None":
        """None if the valve never acts."""
        law, result = sensitivity.case.laws[valve], sensitivity.result
        log, links = result.valves[:, valve], result.network.links
        steps = np.arange(len(log))
        inlet = sensitivity.local(Output.HEAD, steps, links.start[law.link])
        outlet = sensitivity.local(Output.HEAD, steps, links.end[law.link])
        held = outlet if links.kind[law.link] == LinkKind.PRV else inlet
        own_setting = sensitivity.directions.positions(Direction.SETTING)[valve]
        acting = steps[held[:, own_setting] > HOLDS_PRESSURE]
        if not len(acting):
            return None
        flow = sensitivity.local(Output.FLOW, steps, law.link)
        per_metre = np.abs(flow).max(axis=1) + LEAST_FLOW_SLOPE  # so that its slack is in metres
        return cls(
            OutputRows(log["flow"] / per_metre, steps, flow / per_metre[:, None]),
            OutputRows(log["inlet_head"] - log["outlet_head"], steps, inlet - outlet),
            acting,
            law.picks_at(result.times),
        )

    def passes_water(self, may_shut: MayShut) -> OutputRows:
        if may_shut is MayShut.AT_A_QUARTER:
            return _at_lower_quartile(self.flow, self.acting, self.picks)
        return _at_most_slack(self.flow, self.acting, self.picks)

    def throttles(self) -> OutputRows:
        return _at_most_slack(self.loss, self.acting, self.picks)


def _at_most_slack(rows: OutputRows, acting: IntArray, picks: IntArray) -> OutputRows:
    """Of a row for every step, the one of each value that a move would break last."""
    order, first, count = _by_value_and_slack(rows.slack, acting, picks)
    steps = order[first + count - 1]
    return OutputRows(np.maximum(rows.slack[steps], 0), steps, rows.local[steps])


def _at_lower_quartile(rows: OutputRows, acting: IntArray, picks: IntArray) -> OutputRows:
    """Of a row of flow for every step, the one of each value that has a quarter before it."""
    order, first, count = _by_value_and_slack(rows.slack, acting, picks)
    steps = order[first + count // 4]
    slack = np.maximum(rows.slack[steps], 0)
    # Flow goes as the root of head loss, so it ends at half the way that its slope says.
    return OutputRows(np.where(count > 2, slack / 2, slack), steps, rows.local[steps])


def _by_value_and_slack(
    slack: FloatArray, steps: IntArray, picks: IntArray
) -> tuple[IntArray, IntArray, IntArray]:
    """The steps in that order, where those of each value begin, and how many they are."""
    order = steps[np.lexsort((slack[steps], picks[steps]))]
    count = np.bincount(picks[order])
    count = count[count > 0]
    return order, np.cumsum(count) - count, count
