"""What a simulation gives, from either engine."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from html import escape
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pdd_engine.model.arrays import BoolArray, FloatArray, IntArray
from pdd_engine.model.energy import pump_power, pump_prices
from pdd_engine.model.errors import InputError
from pdd_engine.model.messages import Message
from pdd_engine.model.network import NONE, Network
from pdd_engine.model.outflows import Outflows
from pdd_engine.model.units import HOURS_PER_DAY, SECONDS_PER_DAY
from pdd_engine.model.valves import ValveLaw


class Verdict(IntEnum):
    """How the solution of a step ended."""

    SOLVED = 0
    UNSETTLED = 1  # balanced, but only with statuses frozen that kept changing
    LAW_UNMET = 2  # balanced, but a valve's flow law or sensor is not met
    STARVED = 3  # an FCV or PSV passes less than the fixed demands behind it
    DIVERGED = 4


# One row for every solved step. Flows are m³/s over the whole network.
STEP = np.dtype(
    [
        ("time", np.int64),
        ("leakage", float),
        ("consumption", float),
        ("system_input", float),  # what sources give, less what goes into storage
        ("demand", float),  # what the model asks for at the junctions that have supply
        ("demand_scale", float),
        ("unserved", float),  # what customers ask for and go without, dry or short of pressure
        ("azp", float),  # over the pipes that are joined to a source,
        ("supplied_km", float),  # whose length this is
        ("min_pressure", float),  # over the junctions with customers and supply
        ("critical_node", np.int64),
        ("iterations", np.int64),
        ("verdict", np.int64),
        ("ended_by", np.int64),  # the tank whose level ended the step, or one of the next two
    ],
    align=True,
)
ENDED_BY_CLOCK, ENDED_BY_STEP_LENGTH = -1, -2
LEAST_INPUT = 100.0  # m³/day; against less, the seepage through closed links would look large
STARVING_DROP = 5000.0  # m across a valve, which only an unmeetable demand behind it can cause
TANK_STEP = np.dtype([("level", float), ("inflow", float), ("area", float)], align=True)
VALVE_STEP = np.dtype(
    [
        ("flow", float),
        ("setting", float),
        ("inlet_head", float),
        ("outlet_head", float),
        ("status", np.int64),
        # Where a drive is at its least speed, the head that it loses per m³/s. Otherwise zero.
        ("floor_slope", float),
    ],
    align=True,
)
# A pump that is stopped has no speed. With a drive, they are those of the slowed pump.
PUMP_STEP = np.dtype([("flow", float), ("lift", float), ("speed", float)], align=True)
TABLES = frozenset({"head", "flow", "leakage", "consumption", "status"})


class Keep(NamedTuple):
    """Which tables a run records, and whether at every solved step or at report times."""

    tables: frozenset[str] = TABLES
    every_step: bool = False


TOTALS = Keep(frozenset())
EVERY_STEP = Keep(every_step=True)


class Tables(NamedTuple):
    """A row for each recorded time, or no rows where a table was not kept."""

    head: FloatArray
    flow: FloatArray
    leakage: FloatArray
    consumption: FloatArray
    status: np.ndarray
    cut_off: BoolArray  # kept with `head`
    setting: FloatArray  # of pumps and valves, as the native engine holds it; no other records it


@dataclass(frozen=True)
class DailySummary:
    """A run's volumes scaled to a day, and its pressures. The lowest is at a customer.

    Pressures count only where and while junctions are joined to a source.
    """

    input_m3_day: float
    leakage_m3_day: float
    consumption_m3_day: float
    unserved_m3_day: float
    azp_m: float
    min_pressure_m: float
    critical_node: str | None
    critical_time_s: int
    mass_balance_error: float
    energy_kwh_day: float
    peak_power_kw: float
    energy_cost_per_day: float | None


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """One extended-period run.

    `head`, `pressure`, `flow`, `leakage` and `consumption` are DataFrames with seconds down and
    ids across, in metres and m³/s. `totals` has the whole network at every solved step, `summary`
    the daily totals, and `warnings` what the user should know. The rest is internal.
    """

    network: Network
    engine: str
    steps: np.ndarray
    tanks: np.ndarray  # steps by tanks
    valves: np.ndarray  # steps by the valves that have a law
    pumps: np.ndarray  # steps by the network's pumps
    table_times: IntArray
    tables: Tables
    lowest_pressure: FloatArray  # of each junction while it has supply
    ever_cut_off: BoolArray
    outflows: Outflows  # with `laws`, what a study added to the network
    laws: tuple[ValveLaw, ...]
    messages: tuple[Message, ...] = ()
    # Steps by directions by outputs; see `engines.gradients`.
    response: FloatArray | None = None

    def __repr__(self) -> str:
        return f"<Result of {self.network.name}: {len(self.steps):,} steps, {self.engine} engine>"

    def _repr_html_(self) -> str:
        table = pd.DataFrame([self.summary]).to_html(index=False, float_format="{:,.6g}".format)
        notes = "".join(f"<p>Warning: {escape(text)}</p>" for text in self.warnings)
        return f"<div><p><b>{escape(repr(self)[1:-1])}</b></p>{table}{notes}</div>"

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(map(str, self.messages))

    @property
    def times(self) -> IntArray:
        return self.steps["time"]

    @property
    def duration(self) -> int:
        return int(self.times[-1])

    @property
    def settled(self) -> bool:
        """Whether every status and every valve law came to rest at every step."""
        return not self.steps["verdict"].any()

    @cached_property
    def weights(self) -> FloatArray:
        """The share of the run that each step lasts. A single step is a constant day."""
        if not self.duration:
            return np.ones(1)
        times, shares = self.times, np.zeros(len(self.steps))
        shares[:-1] = (times[1:] - times[:-1]) / self.duration
        return shares

    def per_day(self, flow: FloatArray) -> FloatArray:
        """m³/day from m³/s at every solved step, for each column if `flow` has any."""
        return SECONDS_PER_DAY * (self.weights @ flow)

    @cached_property
    def junction_pressure(self) -> FloatArray:
        """At every recorded time."""
        count = self.network.junction_count
        return self.tables.head[:, :count] - self.network.nodes.elevation[:count]

    @cached_property
    def head(self) -> pd.DataFrame:
        return self._frame("head", self.tables.head, self.network.nodes.id)

    @cached_property
    def pressure(self) -> pd.DataFrame:
        head, nodes = self.head, self.network.nodes
        values = head.to_numpy() - nodes.elevation
        return pd.DataFrame(values, head.index, head.columns, copy=False)

    @cached_property
    def flow(self) -> pd.DataFrame:
        return self._frame("flow", self.tables.flow, self.network.links.id)

    @cached_property
    def leakage(self) -> pd.DataFrame:
        return self._frame("leakage", self.tables.leakage, self.network.nodes.id)

    @cached_property
    def consumption(self) -> pd.DataFrame:
        return self._frame("consumption", self.tables.consumption, self.network.nodes.id)

    @cached_property
    def totals(self) -> pd.DataFrame:
        names = {
            "system_input": "input_m3_s",
            "leakage": "leakage_m3_s",
            "consumption": "consumption_m3_s",
            "azp": "azp_m",
            "min_pressure": "min_pressure_m",
        }
        columns = {heading: self.steps[name] for name, heading in names.items()}
        return pd.DataFrame(columns, pd.Index(self.times, name="time_s"))

    def pump_log(self, pump: int) -> np.ndarray:
        """`pump` is its link."""
        return self.pumps[:, np.searchsorted(self.network.pumps, pump)]

    @cached_property
    def power(self) -> FloatArray:
        """Steps by pumps [kW]."""
        network, power = self.network, np.zeros(self.pumps.shape)
        own = np.array([name in network.energy.pumps for name in network.links.id[network.pumps]])
        # Those with no efficiency of their own are all alike.
        for columns in (np.flatnonzero(own == 0), *np.flatnonzero(own)[:, None]):
            if len(columns):
                logs = (self.pumps[name][:, columns] for name in ("flow", "lift", "speed"))
                power[:, columns] = pump_power(network, network.pumps[columns[0]], *logs)
        return power

    @property
    def peak_step(self) -> int:
        """The one, of those that last, at which the pumps together draw most."""
        return int(np.argmax(self.power.sum(axis=1) * (self.weights > 0)))

    @property
    def energy_cost(self) -> float:
        """Per day, with the demand charge."""
        hourly = (self.power * pump_prices(self.network, self.times)).sum(axis=1)
        charge = self.network.energy.demand_charge * self.power[self.peak_step].sum()
        return float(HOURS_PER_DAY * self.weights @ hourly + charge)

    @property
    def stored_per_day(self) -> FloatArray:
        """What each tank gains [m³/day]."""
        return self.per_day(self.tanks["inflow"])

    @cached_property
    def mass_balance_error(self) -> float:
        """Water that the sources gave and no junction took, as a fraction of the input."""
        steps = self.steps
        imbalance = np.abs(steps["system_input"] - steps["leakage"] - steps["consumption"])
        throughput = np.abs(steps["leakage"]) + steps["consumption"]
        return float(self.per_day(imbalance)) / max(float(self.per_day(throughput)), LEAST_INPUT)

    @property
    def summary(self) -> dict[str, Any]:
        """`daily` under its keys in summary.json."""
        return dict(vars(self.daily))

    @cached_property
    def daily(self) -> DailySummary:
        steps = self.steps
        leakage, consumption = (float(self.per_day(steps[k])) for k in ("leakage", "consumption"))
        worst = steps[np.fmin(steps["min_pressure"], np.inf).argmin()]  # never at a NaN
        critical = worst["critical_node"]
        km_time = self.weights * steps["supplied_km"]
        return DailySummary(
            input_m3_day=leakage + consumption,
            leakage_m3_day=leakage,
            consumption_m3_day=consumption,
            unserved_m3_day=float(self.per_day(steps["unserved"])),
            azp_m=float(km_time @ steps["azp"] / km_time.sum()) if km_time.any() else 0.0,
            min_pressure_m=float(worst["min_pressure"]),
            critical_node=None if critical == NONE else self.network.nodes.id[critical],
            critical_time_s=int(worst["time"]),
            mass_balance_error=self.mass_balance_error,
            energy_kwh_day=HOURS_PER_DAY * float(self.weights @ self.power.sum(axis=1)),
            peak_power_kw=float(self.power[self.peak_step].sum()),
            energy_cost_per_day=self.energy_cost if self.network.energy.is_priced else None,
        )

    @cached_property
    def report_rows(self) -> IntArray | slice:
        """The rows of the tables that lie at report times."""
        wanted = self.network.times.report_times(self.duration)
        if len(wanted) == len(self.table_times):
            return slice(None)
        return np.flatnonzero(np.isin(self.table_times, wanted))

    def _frame(self, name: str, values: FloatArray, ids: np.ndarray) -> pd.DataFrame:
        if not len(values):
            raise InputError(f"this run kept totals only, so it has no table of {name}.")
        rows = self.report_rows
        index = pd.Index(self.table_times[rows], name="time_s")
        return pd.DataFrame(values[rows], index, pd.Index(ids, object, copy=False), copy=False)
