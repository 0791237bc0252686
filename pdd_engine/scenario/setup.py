"""From a scenario file to its network, its baseline and its service limits."""

import copy
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from pdd_engine.baseline.flaws.find import blaming_the_model, caveats_of, check_usable
from pdd_engine.baseline.intermittence import intermittent_supply
from pdd_engine.baseline.period import pattern_cycle, shortest_study
from pdd_engine.baseline.solve import Baseline, solve_baseline
from pdd_engine.engines.solve import solve
from pdd_engine.files.inp.load import is_shipped, load, network_path
from pdd_engine.files.tables import TableFormat
from pdd_engine.files.tables.catalogue import read_catalogue
from pdd_engine.files.toml import beside, read_toml, validate
from pdd_engine.model.arrays import FloatArray
from pdd_engine.model.catalogue import GENERIC, Catalogue
from pdd_engine.model.errors import InputError, located
from pdd_engine.model.messages import (
    Message,
    message,
    phrase,
    pressure,
)
from pdd_engine.model.network import Network
from pdd_engine.model.progress import announce
from pdd_engine.model.result import EVERY_STEP
from pdd_engine.model.units import SECONDS_PER_DAY, SECONDS_PER_HOUR, clock
from pdd_engine.scenario.all_days import AllDays, settling_time
from pdd_engine.scenario.fires import failing_already, fire_rule
from pdd_engine.scenario.keys.scenario import Scenario
from pdd_engine.valves.fire import FireRule
from pdd_engine.valves.service import Service
from pdd_engine.valves.stored_energy import StoredEnergy


@dataclass(frozen=True, eq=False)
class Source:
    """A scenario as written, as checked, and the network and the catalogue that it names."""

    path: Path
    content: Mapping[str, Any]
    scenario: Scenario
    network: Network
    catalogue: Catalogue = GENERIC

    @classmethod
    def read(cls, path: Path, changes: Mapping[str, object] | None = None) -> "Source":
        """A scenario for a study."""
        if is_network(path):
            raise InputError(f"{path} is a network. Write a scenario for it with `pdd init`.")
        source = cls.of(path, with_changes(read_toml(path), changes or {}))
        check_has_junctions(source.network)
        return source

    @classmethod
    def of(
        cls,
        path: Path,
        content: Mapping[str, Any],
        network: Network | None = None,
        catalogue: Catalogue | None = None,
    ) -> "Source":
        scenario = validate(content, Scenario, path)
        catalogue = catalogue or _catalogue(path, scenario)
        with located(f"{path}, network"):
            network = network or load(_named(path, scenario.network))
        return cls(path, content, scenario, network, catalogue)

    def changed(self, changes: Mapping[str, object]) -> "Source":
        network = None if "network" in changes else self.network
        content = with_changes(self.content, changes)
        same = content.get("equipment") == self.content.get("equipment")
        return self.of(self.path, content, network, self.catalogue if same else None)

    @property
    def title(self) -> str:
        return self.scenario.title or self.network.name

    @property
    def inputs(self) -> tuple[Path, ...]:
        files = self.path, network_path(_named(self.path, self.scenario.network))
        spread = self.scenario.uncertainty
        others = self.scenario.equipment.catalogue, spread.model_errors if spread else None
        return (*files, *(beside(self.path, name) for name in others if name))

    def portable(self) -> dict[str, Any]:
        """The content, with files that are found from any folder."""
        name = self.scenario.network
        found = name if is_shipped(name) else beside(self.path, name).resolve().as_posix()
        content = copy.deepcopy({**self.content, "network": found})
        if catalogue := self.scenario.equipment.catalogue:
            content["equipment"]["catalogue"] = beside(self.path, catalogue).resolve().as_posix()
        if self.scenario.uncertainty and (errors := self.scenario.uncertainty.model_errors):
            content["uncertainty"]["model_errors"] = beside(self.path, errors).resolve().as_posix()
        return content

    @property
    def model_duration(self) -> int:
        """The seconds that a study would run if the scenario did not say."""
        return self.changed({"duration": None}).duration()[0]

    def duration(self) -> tuple[int, tuple[Message, ...]]:
        """The seconds that a study runs, and what to tell the user about that."""
        network, given = self.network, self.scenario.duration
        seconds = network.times.duration if given is None else given
        if not seconds and not network.varies_in_time:
            return seconds, ()
        if not given and _is_cut_short(network, seconds):
            return shortest_study(network), (_lengthened(network, seconds),)
        if seconds < SECONDS_PER_DAY:
            note = message(
                "short_run",
                "The run lasts only {hours} h; volumes are scaled to a day.",
                hours=clock(seconds),
            )
            return seconds, (note,)
        return seconds, ()


def _is_cut_short(network: Network, seconds: int) -> bool:
    """A run that reaches the last period of a cycle of days has seen it all."""
    reach = seconds + network.times.pattern_step
    return seconds < SECONDS_PER_DAY or reach < shortest_study(network)


def _lengthened(network: Network, seconds: int) -> Message:
    study, cycle = shortest_study(network), pattern_cycle(network)
    if not network.varies_in_time or cycle < study:
        cover = "a whole day"
    elif cycle == study:
        cover = "the whole cycle of its patterns"
    else:
        cover = "a week of patterns that take longer to repeat"
    return message(
        "whole_cycle" if seconds else "single_step",
        "The model {own}, so it was run for {hours:g} h, to cover {cover}.",
        own=f"ends at {clock(seconds)}" if seconds else "has a single time step",
        hours=study / SECONDS_PER_HOUR,
        cover=cover,
    )


def check_has_junctions(network: Network) -> None:
    """Leakage and customers are at junctions, so there is nothing to study without any."""
    if not network.junction_count:
        raise InputError(
            f"{network.name} has no junction, only tanks and reservoirs, so it has no leakage or "
            "pressure to manage. `pdd simulate` and `pdd check` can run it."
        )


def is_network(path: Path) -> bool:
    return path.suffix.lower() == ".inp" or is_shipped(str(path))


def _named(path: Path, network: str) -> str | Path:
    return network if is_shipped(network) else beside(path, network)


def _catalogue(path: Path, scenario: Scenario) -> Catalogue:
    keys = scenario.equipment
    if keys.catalogue is None:
        return GENERIC
    with located(f"{path}, [equipment], catalogue"):
        form = TableFormat(sheet=keys.sheet, decimal=keys.decimal)
        return read_catalogue(beside(path, keys.catalogue), form)


def with_changes(content: Mapping[str, Any], changes: Mapping[str, object]) -> dict[str, Any]:
    """A copy with values replaced by path. In a list, a part is a number from 1, or a name."""
    changed = copy.deepcopy(dict(content))
    for key, value in changes.items():
        *tables, last = key.split(".")
        here: Any = changed
        for part in tables:
            here = _entry(here, part, key) if isinstance(here, list) else here.setdefault(part, {})
            if not isinstance(here, dict | list):
                raise InputError(f'"{key}" leads through "{part}", which is not a table.')
        if isinstance(here, list):
            raise InputError(f'"{key}" must say which one, as in "{".".join(tables)}.1.{last}".')
        here[last] = value
    return changed


def _entry(tables: list, part: str, key: str) -> Any:
    for number, table in enumerate(tables, start=1):
        names = [table.get(k) for k in ("name", "id", "pipe")] if isinstance(table, dict) else []
        if part == str(number) or part in names:
            return table
    raise InputError(f'"{key}": the scenario has no such entry "{part}".')


@dataclass(frozen=True, eq=False)
class Setup:
    """A scenario with its baseline solved."""

    source: Source
    engine: str
    baseline: Baseline
    service: Service
    warnings: tuple[Message, ...]
    caveats: tuple[Message, ...]  # what would spoil an answer, to be said beside its headline
    all_days: AllDays | None = None  # where there are days beyond the study

    @classmethod
    def of(cls, source: Source, engine: str = "native") -> "Setup":
        scenario, (duration, notes) = source.scenario, source.duration()
        limits = min_pressures(source) + scenario.margin
        announce("Simulating the baseline")
        network = source.network.with_sound_tanks()
        if scenario.prices and scenario.prices.energy is not None:
            network = replace(network, energy=network.energy.at_price(scenario.prices.energy))
        with located(source.path), blaming_the_model(network, duration):
            baseline = solve_baseline(
                network, duration, scenario.leakage, scenario.consumption, engine
            )
        result = baseline.result
        with located(source.path):
            check_usable(result)
        all_days = None
        if scenario.service and not baseline.published_split:
            all_days = AllDays.of(network, scenario, limits, baseline, source.model_duration)
        settled = all_days.settled if all_days else None
        service = Service.of(result, limits, _fire_rules(source, baseline), settled)
        warnings = notes + result.messages + (service.warnings() if scenario.service else ())
        for rule in service.fires:
            warnings += tuple(failing_already(rule, network))
        caveats = (*caveats_of(result), *intermittent_supply(result), *baseline.caveats)
        if not settled:
            warnings += tuple(_without_weeks(network, scenario, baseline))
        return cls(source, engine, baseline, service, warnings, caveats, all_days)

    @property
    def scenario(self) -> Scenario:
        return self.source.scenario

    @property
    def holds_all_days(self) -> bool:
        """Whether a search heeds low pressures beyond the days of the study."""
        rules, chosen = self.scenario.service, self.scenario.duration is not None
        return self.all_days is not None and rules is not None and (rules.all_days or not chosen)

    @property
    def is_bound_beyond(self) -> bool:
        """Whether anything there does."""
        return self.holds_all_days or (self.all_days is not None and bool(self.all_days.settled))

    @cached_property
    def stored_energy(self) -> StoredEnergy:
        return StoredEnergy.of(self.baseline.result)

    @cached_property
    def search_service(self) -> Service:
        """Searches need derivatives, so they run on the native engine whichever one confirms."""
        if self.engine == "native":
            return self.service
        result = solve(self.baseline.case, "native", EVERY_STEP)
        return Service.of(
            result, self.service.wanted, self.service.fires, self.service.storage.settled
        )


def _fire_rules(source: Source, baseline: Baseline) -> tuple[FireRule, ...]:
    rules = []
    for number, fire in enumerate(source.scenario.fire, start=1):
        announce("Trying the hydrants")
        with located(f"{source.path}, [[fire]] {number}"):
            rules.append(fire_rule(fire, baseline, source.scenario.margin))
    return tuple(rules)


def min_pressures(source: Source) -> FloatArray:
    """Each junction's limit, without the margin."""
    rules, network = source.scenario.service, source.network
    limits = np.full(network.junction_count, rules.min_pressure if rules else 0.0)
    for number, group in enumerate(rules.group if rules else (), start=1):
        with located(f"{source.path}, [[service.group]] {number}"):
            limits[group.junctions(network)] = group.min_pressure
    return limits


def open_source(name: str | Path, changes: Mapping[str, object]) -> Source:
    """A scenario, or a network as a scenario that has nothing but `changes`."""
    path = Path(name)
    if path.suffix.lower() == ".toml":
        return Source.of(path, with_changes(read_toml(path), changes))
    content = {"network": str(name) if is_shipped(str(name)) else path.name}
    return Source.of(path, with_changes(content, changes), load(str(name)))


def check_limit(setup: Setup) -> None:
    """A limit that no customer ever has is a mistake, not something to relax."""
    result, served = setup.baseline.result, setup.source.network.served
    highest = result.junction_pressure.max(axis=0)[served]
    if setup.scenario.service and len(highest) and (highest < setup.service.wanted[served]).all():
        raise InputError(
            phrase(
                "{path}, [service], min_pressure: {limit:g} cannot be met. No junction with demand "
                "ever has more than {highest:.1f}, and {junction} has {lowest:.1f} at {time}.",
                path=setup.source.path,
                limit=pressure(setup.service.wanted.max()),
                highest=pressure(highest.max()),
                junction=result.daily.critical_node,
                lowest=pressure(result.daily.min_pressure_m),
                time=clock(result.daily.critical_time_s),
            )
        )


def _without_weeks(network: Network, scenario: Scenario, baseline: Baseline) -> Iterator[Message]:
    """What to say where tanks are judged by the end of the run, against the scenario's wish."""
    if scenario.service and scenario.service.tank_reserve is not None:
        yield message(
            "reserve_unused",
            "tank_reserve was not used: this model has no tank, or cannot be run for a week. "
            "Each tank must end the run no lower than in the baseline.",
        )
    elif not baseline.published_split and settling_time(network, scenario, baseline):
        yield message(
            "weeks_not_run",
            "The model could not be run for a week: it has no solution on a later day, or a tank "
            "or a control switches every few seconds. So each tank is judged by the end of the "
            "study alone, which may forbid a saving or miss a slow drain.",
        )
