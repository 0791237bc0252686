"""What an engine is asked to solve, and what both engines do with its result."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from pdd_engine.model.arrays import FloatArray, IntArray
from pdd_engine.model.controls import Status
from pdd_engine.model.errors import ComputationError, counted, listing
from pdd_engine.model.limits import check_steps, check_table_size
from pdd_engine.model.messages import Message, Quantity, message, pressure
from pdd_engine.model.network import Network, Tank
from pdd_engine.model.outflows import Outflows
from pdd_engine.model.pumps import PumpCurve
from pdd_engine.model.result import (
    PUMP_STEP,
    STEP,
    TANK_STEP,
    VALVE_STEP,
    Keep,
    Result,
    Tables,
    Verdict,
)
from pdd_engine.model.units import clock
from pdd_engine.model.valves import ValveLaw
from pdd_engine.model.zones import detached, island_links, islands

MASS_BALANCE_LIMIT = 1e-3
SECONDS_OVERDRAWN = 60  # for which an empty tank may go on giving water without a warning
NEGATIVE_PRESSURE = -0.01  # m

# Linux's allocator hands freed tables back to the system, and getting their pages again can take as
# long as solving. Once it has freed a block of this size, it keeps up to twice as much for reuse.
np.empty(30_000_000, np.uint8)


@dataclass(frozen=True, eq=False)
class Case:
    """A network, for how many seconds it runs, and what a study has added to it.

    A run is given up, as one with no solution is, if it needs more than about `most_steps`, or if
    more than `most_unsettled` of them do not settle.
    """

    network: Network
    duration: int
    outflows: Outflows = field(default_factory=Outflows)
    laws: tuple[ValveLaw, ...] = ()
    most_steps: int | None = None
    most_unsettled: int | None = None

    def with_laws(self, laws: Sequence[ValveLaw]) -> "Case":
        return replace(self, laws=tuple(laws))

    def is_met_in_the_step(self, law: ValveLaw) -> bool:
        """Whether its setting depends on the solution, as it also does at a drive's least speed."""
        return law.modulated or law.link in self.network.drives


class NoSolutionError(ComputationError):
    """A run ended at a step that has no solution."""

    time: int = 0


class OutflowChange(NamedTuple):
    """A direction in which outflows may change. The arrays are `Outflows.terms` by junctions."""

    log_coefficient: FloatArray
    exponent: FloatArray  # turning about 1 bar, where Unit Loss is stated
    demand_scale: float = 0.0


class LossChange(NamedTuple):
    """A direction in which some pipes or open valves may lose more head. Arrays follow `links`."""

    links: IntArray
    log_roughness: FloatArray  # of `Links.roughness`, whichever formula that belongs to
    loss_coefficient: FloatArray  # velocity heads


class Watch(NamedTuple):
    """Which derivatives the native engine records. See `gradients/forward.py`."""

    nodes: IntArray
    links: IntArray
    changes: tuple[OutflowChange, ...] = ()
    # Take a valve that is just open or just shut as active, where its derivative would vanish.
    engaging: bool = False
    pumps: bool = False  # whether all pumps' flows and lifts are watched too
    losses: tuple[LossChange, ...] = ()


class Recording:
    """Room for a run's results, which grows if tank events add more steps than expected."""

    def __init__(self, case: Case, keep: Keep) -> None:
        network, times = case.network, case.network.times
        self.case, self.keep = case, keep
        regular = case.duration // times.hydraulic_step + 1
        check_steps(regular)
        self.capacity = regular + min(regular, 1000) // 4 + 8 * len(network.tanks) + 2
        self.report_times = times.report_times(case.duration)
        self.steps = np.zeros(self.capacity, STEP)
        self.tanks = np.zeros((self.capacity, len(network.tanks)), TANK_STEP)
        self.valves = np.zeros((self.capacity, len(case.laws)), VALVE_STEP)
        self.pumps = np.zeros((self.capacity, len(network.pumps)), PUMP_STEP)
        nodes, links = len(network.nodes), len(network.links)
        widths = {"head": nodes, "flow": links, "leakage": nodes, "consumption": nodes}
        widths["setting"] = links - int(np.count_nonzero(network.is_pipe))
        rows = self.capacity if keep.every_step else len(self.report_times)
        self._row_size = sum(width for name, width in widths.items() if name in keep.tables)
        check_table_size(rows * self._row_size)

        def rows_of(table: str) -> int:
            return rows if table in keep.tables else 0

        self.tables = Tables(
            **{name: np.zeros((rows_of(name), width)) for name, width in widths.items()},
            status=np.zeros((rows_of("status"), links), np.int8),
            cut_off=np.zeros((rows_of("head"), network.junction_count), bool),
        )
        self._troubles: dict[Verdict, tuple[list[int], set[str]]] = {}

    def grow(self) -> None:
        check_steps(self.capacity + 1)
        if self.case.most_steps and self.capacity >= self.case.most_steps:
            raise ComputationError("a tank or a control switches every few seconds.")
        self.capacity *= 2
        self.steps, self.tanks = doubled(self.steps), doubled(self.tanks)
        self.valves, self.pumps = doubled(self.valves), doubled(self.pumps)
        if self.keep.every_step:
            check_table_size(self.capacity * self._row_size)
            self.tables = Tables(*map(doubled, self.tables))

    def trouble(self, verdict: Verdict, time: int, links: IntArray) -> None:
        """Note a step that did not settle; one without a solution ends the run."""
        network = self.case.network
        names, when = network.links.id[links], f"{network.name}, at {clock(time)}"
        if verdict == Verdict.STARVED:
            raise _no_solution(
                time,
                f"{when}: valve {listing(names)} passes less than the demands behind it, so the "
                "network has no solution. Change the valve's setting, or use DEMAND MODEL PDA.",
            )
        if verdict == Verdict.DIVERGED:
            raise _no_solution(
                time,
                f"{when}: the hydraulics did not converge, even with damping. "
                f"Look at these links: {listing(names)}.",
            )
        times, culprits = self._troubles.setdefault(verdict, ([], set()))
        times.append(time)
        culprits.update(names)
        if self.case.most_unsettled is not None and len(times) > self.case.most_unsettled:
            raise _no_solution(time, f"{when}: these links keep switching: {listing(names)}.")

    def result(
        self, engine: str, steps: int, lowest_pressure: FloatArray, ever_cut_off: np.ndarray
    ) -> Result:
        every_step = self.keep.every_step
        self._empty_islands()
        self._slow_down_pumps()
        result = Result(
            network=self.case.network,
            engine=engine,
            steps=self.steps[:steps],
            tanks=self.tanks[:steps],
            valves=self.valves[:steps],
            pumps=self.pumps[:steps],
            table_times=self.steps["time"][:steps] if every_step else self.report_times,
            tables=Tables._make(table[:steps] for table in self.tables),
            lowest_pressure=lowest_pressure,
            ever_cut_off=ever_cut_off,
            outflows=self.case.outflows,
            laws=self.case.laws,
        )
        return replace(result, messages=(*self._unsettled(), *_warnings(result)))

    def _slow_down_pumps(self) -> None:
        """An engine runs a pump with a drive at full speed, and takes the surplus off behind it."""
        network = self.case.network
        for law, valve in zip(self.case.laws, self.valves.T, strict=True):
            if drive := network.drives.get(law.link):
                log = self.pumps[:, np.searchsorted(network.pumps, drive.pump)]
                runs = (log["speed"] > 0) & (valve["flow"] > 0)
                log["flow"] = np.where(runs, valve["flow"], 0.0)
                log["lift"] -= valve["inlet_head"] - valve["outlet_head"]
                speed = PumpCurve.of(network, drive.pump).speed_for(log["flow"], log["lift"])
                log["speed"] = runs * np.where(
                    valve["status"] == Status.ACTIVE, speed, log["speed"]
                )

    def _empty_islands(self) -> None:
        """Whatever an engine made of them, they have no pressure and no flow."""
        network = self.case.network
        if len(junctions := np.flatnonzero(islands(network))):
            self.tables.head[:, junctions] = network.nodes.elevation[junctions]
            self.tables.flow[:, island_links(network)] = 0.0

    def _unsettled(self) -> Iterator[Message]:
        for verdict, (times, links) in self._troubles.items():
            cause = "did not meet their law" if verdict == Verdict.LAW_UNMET else "kept switching"
            yield message(
                "unsettled",
                "{steps} did not converge ({times}): these links {cause}, and were held as they "
                "stood: {links}.",
                steps=counted(len(times), "step"),
                times=listing(map(clock, times)),
                cause=cause,
                links=listing(sorted(links)),
            )


def _no_solution(time: int, cause: str) -> NoSolutionError:
    error = NoSolutionError(cause)
    error.time = time
    return error


def _supply_warnings(result: Result) -> Iterator[Message]:
    network = result.network
    ids, own = (each[: network.junction_count] for each in (network.nodes.id, ~network.nodes.added))
    apart, stranded = detached(network), islands(network)
    if stranded.any():
        yield message(
            "island",
            "No path of links leads from a tank or reservoir to {junctions}, {served:,} with "
            "demand: {ids}. They deliver and leak nothing, and their demand counts as unserved. "
            "Add the link that is missing, or delete them.",
            junctions=counted(int(np.count_nonzero(stranded & own)), "junction"),
            served=np.count_nonzero(stranded & network.served),
            ids=listing(ids[stranded & own]),
        )
    if (on_wells := apart & ~stranded & own).any():
        yield message(
            "wells_only",
            "Only the negative demand at {wells} feeds {ids}. With no tank or reservoir, their "
            "pressure is whatever makes them draw just that flow. Add the link that is missing, "
            "or model the well as a reservoir and a pump.",
            wells=listing(ids[on_wells & network.wells]),
            ids=listing(ids[on_wells & ~network.wells | on_wells & network.served]),
        )
    if len(cut_off := ids[result.ever_cut_off & own & ~apart]):
        yield message(
            "cut_off",
            "Closed links cut off {junctions} at some time, {served:,} with demand: {ids}. "
            "They deliver nothing then, and are left out of the figures.",
            junctions=counted(len(cut_off), "junction"),
            served=np.count_nonzero(result.ever_cut_off & network.served & ~apart),
            ids=listing(cut_off),
        )
    if len(stopped := ids[result.ever_cut_off & network.wells & ~stranded]):
        yield message(
            "well_stopped",
            "The negative demand at {wells} is at times the only source of its part of the "
            "network, and gives either less than the fixed demands there or more than can be "
            "drawn. That has no solution, so the part counts as dry then. For a shortage, use "
            "DEMAND MODEL PDA; for a surplus, model the well as a reservoir and a pump.",
            wells=listing(stopped),
        )


def _warnings(result: Result) -> Iterator[Message]:
    network = result.network
    ids = network.nodes.id[: network.junction_count]
    yield from _supply_warnings(result)
    if len(negative := np.flatnonzero(result.lowest_pressure < NEGATIVE_PRESSURE)):
        negative = negative[np.argsort(result.lowest_pressure[negative])]
        yield message(
            "negative_pressure",
            "Pressure is negative at {junctions}, down to {lowest:,.2f}: {ids}.",
            junctions=counted(len(negative), "junction"),
            lowest=pressure(result.lowest_pressure[negative[0]]),
            ids=listing(ids[negative]),
        )
    if unseen := [network.nodes.id[tank.node] for tank in _tanks_past_a_limit(result)]:
        yield message(
            "tank_passes_limit",
            "Tank {ids} goes on taking water when full, or giving it when empty. "
            "A rounding fault makes EPANET 2.3.5 do so, and a plain simulation follows it. "
            "Studies close the tank; so may a change of its limits by {nudge}.",
            ids=listing(unseen),
            nudge=Quantity(1, "mm"),
        )
    if (error := result.mass_balance_error) > MASS_BALANCE_LIMIT:
        yield message(
            "mass_balance", "The mass balance is off by {error:.2%} of the input.", error=error
        )


def _tanks_past_a_limit(result: Result) -> Iterator[Tank]:
    tanks, level, inflow = result.network.tanks, result.tanks["level"], result.tanks["inflow"]
    if not tanks:
        return
    each = Tank._make(np.array(tanks, float).T)  # an array in every field
    when_empty = ((np.abs(level - each.min_level) < 1e-6) & (inflow < -1e-6)).any(axis=0)
    when_full = ((np.abs(level - each.max_level) < 1e-6) & (inflow > 1e-6)).any(axis=0)
    long = np.flatnonzero(np.diff(result.times) > SECONDS_OVERDRAWN)
    overdrawn = np.count_nonzero(each.empties_within_a_second(level[long], inflow[long]), axis=0)
    for t, tank in enumerate(tanks):
        spills = tank.misses_full and not tank.overflows and when_full[t]
        if spills or overdrawn[t] or (tank.misses_empty and when_empty[t]):
            yield tank


def doubled(array: np.ndarray) -> np.ndarray:
    longer = np.zeros((2 * len(array), *array.shape[1:]), array.dtype)  # untouched until used
    longer[: len(array)] = array
    return longer


def realised_laws(case: Case, result: Result) -> list[ValveLaw]:
    """Each valve's law as the timetable that it came to in this run."""
    laws = []
    for law, log in zip(case.laws, result.valves.T, strict=True):
        if law.modulated:
            steps = np.arange(len(log))
            law = ValveLaw(law.link, log["setting"].copy(), result.times.copy(), steps)
        laws.append(law)
    return laws
