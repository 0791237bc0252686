"""A run stopped at one time, on which fires are tried."""

from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from pdd_engine.engines.case import Case, Watch
from pdd_engine.engines.compiler.references import Packed
from pdd_engine.engines.compiler.vectors import LANES
from pdd_engine.engines.lanes.arrays import lane_arrays, lane_records, padded
from pdd_engine.engines.native.engine import LINK_STEPS_PER_CALL, Simulation
from pdd_engine.engines.native.fresh import copy_state, fresh_team, new_probes, record_of
from pdd_engine.engines.native.hydrants import NO_PRESSURE, Calm, Fires, Search, try_hydrants
from pdd_engine.engines.native.records import SEARCH, TRIAL
from pdd_engine.engines.native.response import NO_DERIVATIVES, plan_derivatives
from pdd_engine.engines.native.state import Team
from pdd_engine.model.arrays import FloatArray, IntArray
from pdd_engine.model.result import TOTALS, VALVE_STEP

FEWEST_IN_LANES = 32  # hydrants; with fewer, setting out the lanes does not pay
STEPS_PER_HYDRANT = 10  # about what a search for the available flow costs


class FireDemand(NamedTuple):
    """A `flow` [m³/s], and the `residual` [m] that the hydrant and all `counted` must keep."""

    flow: float
    residual: float
    counted: IntArray


class Trials(NamedTuple):
    """A fire at each of some hydrants. `table` has a `TrialRecord` for each, in their order.

    With a watch, `pressure` has that of its nodes, and `response` is as for the steps of a run.
    """

    table: np.ndarray
    valves: np.ndarray  # hydrants by laws
    pressure: FloatArray
    response: FloatArray


class Moment:
    """The state that a case has come to after `time` seconds. One thread may use it at a time."""

    def __init__(self, case: Case, time: int) -> None:
        self.case, self.time = case, time
        simulation = Simulation([(replace(case, duration=time), TOTALS)])
        simulation.run()
        self._layout, (hydraulics,) = simulation.layouts[0], simulation.team.lanes
        self._hydraulics = hydraulics._replace(probes=new_probes(self._layout))
        run, flows = record_of(hydraulics.run), hydraulics.flows
        terms, draws = hydraulics.terms, hydraulics.draws
        run["finding_scale"] = run["heads_guessed"] = False  # a fire changes nobody's demand
        count = case.network.junction_count
        pressure = (flows.head - self._layout.graph.elevation)[:count]
        pressure = np.where(draws.supplied, np.maximum(pressure, NO_PRESSURE), NO_PRESSURE)
        changing = flows.head, flows.flow, flows.status, flows.setting, terms.point, terms.flow
        arrays = map(padded, (*changing, draws.satisfied, draws.fed, pressure))
        self._calm = Calm._make((*arrays, float(run["tolerance"])))
        # Of each junction without a fire.
        self.pressure = pressure[self._layout.node_order[:count]]

    def fires(
        self,
        demand: FireDemand,
        hydrants: IntArray,
        searching: bool = False,
        watch: Watch | None = None,
    ) -> Trials:
        """If `searching`, each hydrant's available flow is found too."""
        layout, hydraulics = self._layout, self._hydraulics
        table = np.zeros(len(hydrants), TRIAL)
        table["hydrant"] = layout.node_order[hydrants]
        if searching:
            self._mark_for_search(table, demand)
        valves = np.zeros((len(hydrants), len(self.case.laws)), VALVE_STEP)
        trials = Trials(table, valves, np.zeros((len(hydrants), 0)), NO_DERIVATIVES.response)
        record_of(hydraulics.run)["engaging"] = bool(watch and watch.engaging)
        if watch or len(hydraulics.laws.modulated) or len(hydrants) < FEWEST_IN_LANES:
            trials = self._try(Team((hydraulics,)), demand, trials, watch)
        else:
            team = fresh_team([self.case] * LANES, [layout] * LANES, LANES)
            for lane in team.lanes:
                copy_state(hydraulics, lane)
            self._try(team, demand, trials, None)
            if len(strayed := np.flatnonzero(table["strayed"])):
                again = trials._replace(table=table[strayed], valves=valves[strayed])
                again.table["strayed"] = False
                self._try(Team((hydraulics,)), demand, again, None)
                table[strayed], valves[strayed] = again.table, again.valves
        for junction in ("hydrant", "limiting", "limited_by"):
            table[junction] = layout.node_number[table[junction]]
        return trials

    def _mark_for_search(self, table: np.ndarray, demand: FireDemand) -> None:
        """Nothing is available where a junction lacks the residual even without a fire."""
        pressure, lowest = self._calm.pressure, table["hydrant"]
        if len(counted := np.sort(self._layout.node_order[demand.counted])):
            worst = counted[np.argmin(pressure[counted])]
            lowest = np.where(pressure[worst] < pressure[lowest], worst, lowest)
        table["searching"], table["limited_by"] = pressure[lowest] > demand.residual, lowest

    def _try(self, team: Team, demand: FireDemand, trials: Trials, watch: Watch | None) -> Trials:
        layout, calm, first = self._layout, self._calm, team.lanes[0]
        derivatives, count = NO_DERIVATIVES, len(trials.table)
        if watch:
            derivatives = plan_derivatives(self.case, layout, watch, len(first.terms.role), count)
        pressure = np.zeros((count, len(derivatives.nodes)))
        counted = padded(np.zeros(len(calm.fed), bool))
        counted[layout.node_order[demand.counted]] = True
        states, spares = lane_records(first.width, SEARCH), lane_arrays(first.width, len(counted))
        searches, watched = tuple(map(Search, states, spares)), layout.controls["node"]
        stride = first.width * (LINK_STEPS_PER_CALL // (STEPS_PER_HYDRANT * len(calm.flow)) + 1)
        packed = Packed(team, layout.packed)
        for start in range(0, count, stride):
            rows = slice(start, start + stride)
            fires = Fires(
                trials=trials.table[rows],
                valves=trials.valves[rows],
                watched_pressure=pressure[rows],
                flow=float(demand.flow),
                residual=float(demand.residual),
                counted=counted,
                latching=bool(((watched >= 0) & (watched < len(self.pressure))).any()),
                calm=calm,
                searches=searches,
            )
            these = derivatives._replace(response=derivatives.response[rows])
            try_hydrants(cast(Team, packed), fires, these)
        return trials._replace(pressure=pressure, response=derivatives.response)
