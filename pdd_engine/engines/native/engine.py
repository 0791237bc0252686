"""Running cases through time, and the kernels' output as a `Result`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from pdd_engine.engines.case import Case, Recording, Watch, doubled
from pdd_engine.engines.compiler.references import Packed
from pdd_engine.engines.compiler.vectors import LANES
from pdd_engine.engines.lanes.arrays import lane_arrays, lane_records
from pdd_engine.engines.native import records, state
from pdd_engine.engines.native.fresh import fresh_team, new_probes, record_of
from pdd_engine.engines.native.layout import Layout, layout_of
from pdd_engine.engines.native.record import FAR
from pdd_engine.engines.native.response import NO_DERIVATIVES, plan_derivatives
from pdd_engine.engines.native.timeloop import Runs, Timeline, run_steps
from pdd_engine.model.arrays import IntArray
from pdd_engine.model.errors import NAMES_SHOWN, PddError
from pdd_engine.model.result import Keep, Result, Verdict

SEARCH_TOLERANCE = 1e-6  # derivatives are for searches, which need the solution tight
LINK_STEPS_PER_CALL = 5_000_000  # about a fifth of a second, so that Ctrl-C is heard
_NO_DERIVATIVES = {id(NO_DERIVATIVES): Packed(NO_DERIVATIVES)}


def solve(case: Case, keep: Keep, watch: Watch | None = None) -> Result:
    """Run a case. With a `watch`, the result also has the `response` of every step."""
    simulation = Simulation([(case, keep)], watch)
    simulation.run()
    return simulation.result(0)


class Simulation:
    """The kernels' state for one case, or for up to `LANES` that fit together (`lanes/teams.py`).

    It outlasts the run, so that fires can start from it. Only a case alone can have a `watch`.
    In lanes, a case that meets any trouble is dropped, and noted among the `strayed`.
    """

    def __init__(self, asked: Sequence[tuple[Case, Keep]], watch: Watch | None = None) -> None:
        cases = [case for case, _ in asked]
        self.cases, self.layouts = cases, [layout_of(case.network) for case in cases]
        self.recordings = [Recording(case, keep) for case, keep in asked]
        self.strayed: set[int] = set()
        width = 1 if len(cases) == 1 else LANES
        self.team = fresh_team(cases, self.layouts, width)
        self.timelines = _timelines(cases, self.layouts, self.recordings, width)
        for hydraulics, recording in zip(self.team.lanes, self.recordings, strict=True):
            run = record_of(hydraulics.run)
            run["report_first"] = recording.report_times[0]
            run["every_step"] = recording.keep.every_step
            record_of(hydraulics.progress)["stage"] = records.READY
        if watch:
            self._prepare_derivatives(watch)

    def _prepare_derivatives(self, watch: Watch) -> None:
        (hydraulics,), (case,), (layout,) = self.team.lanes, self.cases, self.layouts
        run, terms = record_of(hydraulics.run), len(hydraulics.terms.role)
        run["tolerance"], run["engaging"] = min(run["tolerance"], SEARCH_TOLERANCE), watch.engaging
        derivatives = plan_derivatives(case, layout, watch, terms, self.recordings[0].capacity)
        self.timelines[0] = self.timelines[0]._replace(derivatives=derivatives)
        probes = hydraulics.probes or new_probes(layout)
        self.team = state.Team((hydraulics._replace(probes=probes),))

    def run(self) -> None:
        known = _NO_DERIVATIVES | self.layouts[0].packed
        known[id(self.team)] = Packed(self.team, known)
        stride = LINK_STEPS_PER_CALL // len(self.layouts[0].status) + 1
        progresses = [record_of(hydraulics.progress) for hydraulics in self.team.lanes]
        while any(progress["stage"] != records.IDLE for progress in progresses):
            run_steps(cast(Runs, Packed(Runs(self.team, tuple(self.timelines)), known)), stride)
            for lane, progress in enumerate(progresses):
                if len(progresses) == 1:
                    self._attend(lane)
                elif not self._can_stay(lane):
                    self.strayed.add(lane)
                    progress["stage"] = records.IDLE

    def _can_stay(self, lane: int) -> bool:
        if record_of(self.team.lanes[lane].progress)["verdict"] != Verdict.SOLVED:
            return False
        try:
            self._attend(lane)
        except PddError:
            return False
        return True

    def _attend(self, lane: int) -> None:
        """Report a step that did not settle, and make room for more."""
        hydraulics, recording = self.team.lanes[lane], self.recordings[lane]
        step, progress = int(record_of(hydraulics.run)["step"]), record_of(hydraulics.progress)
        if verdict := Verdict(progress["verdict"]):
            culprits = _culprits(verdict, self.cases[lane], self.layouts[lane], hydraulics.flows)
            recording.trouble(verdict, int(recording.steps["time"][step - 1]), culprits)
        if step == recording.capacity and progress["stage"] != records.IDLE:
            recording.grow()
            timeline = self.timelines[lane]
            derivatives = timeline.derivatives
            self.timelines[lane] = timeline._replace(
                log=state.Log._make((*timeline.log[:-4], *_series(recording))),
                tables=state.Rows(*recording.tables),
                derivatives=derivatives._replace(response=doubled(derivatives.response)),
            )

    def result(self, lane: int) -> Result:
        log, response = self.timelines[lane].log, self.timelines[lane].derivatives.response
        steps = int(record_of(self.team.lanes[lane].run)["step"])
        junctions = self.layouts[lane].node_order[: len(log.lowest_pressure)]
        lowest = log.lowest_pressure[junctions]
        lowest[lowest == FAR] = np.inf
        result = self.recordings[lane].result("native", steps, lowest, log.ever_cut_off[junctions])
        return replace(result, response=response[:steps]) if len(response) else result


def _series(recording: Recording) -> tuple[np.ndarray, ...]:
    return recording.steps, recording.tanks, recording.valves, recording.pumps


def _timelines(
    cases: Sequence[Case], layouts: Sequence[Layout], recordings: Sequence[Recording], width: int
) -> list[Timeline]:
    junctions, groups = cases[0].network.junction_count, len(layouts[0].schedule.demands.groups)
    sums, lowest = lane_records(width, records.SUMS), lane_arrays(width, junctions)
    group_factors, timelines = lane_arrays(width, groups), []
    lowest[...] = FAR
    for lane, (case, layout, recording) in enumerate(zip(cases, layouts, recordings, strict=True)):
        extremes, logic = (lowest[lane], np.zeros(junctions, bool)), layout.logic
        timeline = Timeline(
            schedule=_schedule(case, layout, group_factors[lane]),
            logic=logic._replace(
                chosen=logic.chosen.copy(), chosen_priority=logic.chosen_priority.copy()
            ),
            log=state.Log._make((layout.places, sums[lane], *extremes, *_series(recording))),
            tables=state.Rows(*recording.tables),
            derivatives=NO_DERIVATIVES,
        )
        timelines.append(timeline)
    return timelines


def _schedule(case: Case, layout: Layout, group_factor: np.ndarray) -> state.Schedule:
    outflows, schedule = case.outflows, layout.schedule
    schedule = schedule._replace(factor=schedule.factor.copy(), group_factor=group_factor)
    if outflows.demand_scale is not None:
        schedule = schedule._replace(demand_scale=np.array(outflows.demand_scale, float))
    if (reference := outflows.reference) is not None:
        if reference.pressure.shape != (len(reference.times), case.network.junction_count):
            raise ValueError("the reference pressures are not those of this network.")
        schedule = schedule._replace(
            reference_times=np.array(reference.times, np.int64),
            reference_pressure=np.ascontiguousarray(reference.pressure, float),
        )
    return schedule


def _culprits(verdict: Verdict, case: Case, layout: Layout, flows: state.Flows) -> IntArray:
    if verdict == Verdict.LAW_UNMET:
        return np.array([law.link for law in case.laws if case.is_met_in_the_step(law)])
    blame: np.ndarray = flows.switches
    if verdict == Verdict.DIVERGED:
        blame = np.nan_to_num(np.abs(flows.flow - flows.previous_flow), nan=1e300)
    worst = np.argsort(-blame)[:NAMES_SHOWN]
    return layout.link_number[worst[blame[worst] >= blame.max() / 4]]
