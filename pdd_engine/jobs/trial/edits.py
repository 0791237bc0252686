"""Adding, removing and resetting an alternative's valves, each with a setting to start from."""

import math
from collections.abc import Iterable

import numpy as np

from pdd_engine.jobs.trial.alternative import Alternative, Control, Keys, Regulator
from pdd_engine.jobs.trial.bench import Bench, Trial
from pdd_engine.jobs.trial.profile import fed_from
from pdd_engine.model.arrays import FloatArray
from pdd_engine.model.controls import Status
from pdd_engine.model.errors import InputError
from pdd_engine.model.network import LinkKind, Network
from pdd_engine.model.result import Result
from pdd_engine.model.units import LITRE
from pdd_engine.schemes.plans import find_sites
from pdd_engine.schemes.settings import Setting
from pdd_engine.valves.installation import Site, faces_forward

DAY_STARTS, NIGHT_STARTS = "06:00", "23:00"
LEAST_FLOW_SPAN = 1.0  # L/s, between the ends of a new flow curve
LEAST_REACH = 10.0  # m
REGULATING = LinkKind.PRV, LinkKind.PSV


def with_valve(bench: Bench, alternative: Alternative, link: str) -> Alternative:
    """With a PRV on a pipe, or with one of the network's own valves or pumps to be set."""
    if any(each.link == link for each in alternative.regulators):
        return alternative
    regulator = _regulator_for(bench, link)
    regulator = _started(bench, regulator, alternative.control)
    closed = tuple(pipe for pipe in alternative.closed if pipe != link)
    return alternative.changed(regulators=(*alternative.regulators, regulator), closed=closed)


def with_closed_pipe(bench: Bench, alternative: Alternative, pipe: str) -> Alternative:
    bench.baseline.network.find_pipes([pipe])
    others = without(alternative, pipe)
    return others.changed(closed=(*others.closed, pipe))


def without(alternative: Alternative, link: str) -> Alternative:
    """With the link as it is in the file."""
    return alternative.changed(
        regulators=tuple(each for each in alternative.regulators if each.link != link),
        closed=tuple(pipe for pipe in alternative.closed if pipe != link),
    )


def with_valve_turned(bench: Bench, alternative: Alternative, name: str) -> Alternative:
    regulator, network = alternative.regulator(name), bench.baseline.network
    if "pipe" not in regulator.keys:
        raise InputError(f'"{name}" is in the file, and faces as it does there.')
    upstream, _ = _ends(bench, _site(bench, regulator))
    turned = regulator.changed(keys=regulator.keys | {"toward": network.nodes.id[upstream]})
    return alternative.with_regulator(_started(bench, turned, alternative.control))


def with_setting(alternative: Alternative, name: str, setting: Setting) -> Alternative:
    return alternative.with_regulator(alternative.regulator(name).changed(setting=setting))


def with_sensor(trial: Trial, name: str, junction: str | None) -> Alternative:
    """The valve holds the junction at the least that it has now or, with none, its own outlet."""
    alternative, result = trial.alternative, trial.solved.result
    regulator = alternative.regulator(name)
    if junction is None:
        highest = _highest_setting(trial, alternative.regulators.index(regulator))
        setting = _in_form("pressure", highest)
    else:
        (node,) = trial.setup.source.network.find_junctions([junction])
        lowest = result.junction_pressure[:, node].min()  # nothing, in a zone that is dry at times
        setting = _tenths(max(lowest, trial.setup.service.floor[node]))
    return alternative.with_regulator(regulator.changed(setting=setting, sensor=junction))


def with_control(bench: Bench, trial: Trial, control: Control) -> Alternative:
    """Each valve starts from its highest setting so far, or from its sensor's least pressure."""
    alternative, regulators = trial.alternative, []
    sensors = _weakest_downstream(bench, trial) if control == "pressure" else {}
    for number, regulator in enumerate(alternative.regulators):
        flows = trial.solved.result.valves["flow"][:, number]
        setting = _in_form(control, _highest_setting(trial, number), flows)
        if sensor := sensors.get(number):
            setting = with_sensor(trial, regulator.name, sensor).regulators[number].setting
        regulators.append(regulator.changed(setting=setting, sensor=sensor))
    return alternative.changed(control=control, regulators=tuple(regulators))


def at_todays_settings(bench: Bench, alternative: Alternative) -> Alternative:
    """For a scheme that a scenario leaves to the optimiser."""
    started = (_started(bench, each, alternative.control) for each in alternative.regulators)
    return alternative.changed(regulators=tuple(started))


def reach_of(bench: Bench, regulator: Regulator) -> float:
    """The highest setting that could make a difference [m]."""
    result, site = bench.baseline, _site(bench, regulator)
    held = result.network.node_index[regulator.sensor] if regulator.sensor else _held(bench, site)
    heads = result.tables.head[:, [*_ends(bench, site), held]]
    return max(float(heads.max() - result.network.nodes.elevation[held]), LEAST_REACH)


def settable_links(network: Network) -> list[str]:
    """The network's own valves that a scheme can set."""
    is_regulating = np.isin(network.links.kind, REGULATING)
    return network.links.id[is_regulating & ~network.always_closed()].tolist()


def _regulator_for(bench: Bench, link: str) -> Regulator:
    """With the name, limits and cost that the scenario gives it, if it lists it."""
    source = bench.setup.source
    listed: Iterable[Regulator] = (
        Regulator(table=table, keys=keys)
        for table in ("valve", "pump")
        for keys in source.content.get(table, ())
    )
    if known := next((each for each in listed if each.link == link), None):
        return known
    network = source.network
    (number,) = network.find_links([link]).tolist()
    if network.links.kind[number] == LinkKind.PUMP:
        return Regulator(table="pump", keys={"id": link})
    if not network.is_pipe[number]:
        return Regulator(keys={"id": link})
    _, downstream = _ends(bench, Site(link, number, LinkKind.PRV))
    keys: Keys = {"pipe": link, "toward": network.nodes.id[downstream]}
    return Regulator(keys=keys)


def _site(bench: Bench, regulator: Regulator) -> Site:
    tables: Keys = {"valve": [], "pump": [], regulator.table: [regulator.keys]}
    return find_sites(bench.setup.source.changed(tables))[regulator.name]


def _ends(bench: Bench, site: Site) -> tuple[int, int]:
    """Upstream, and downstream."""
    network = bench.baseline.network
    ends = int(network.links.start[site.link]), int(network.links.end[site.link])
    is_backward = network.is_pipe[site.link] and not faces_forward(bench.setup.baseline, site)
    return (ends[1], ends[0]) if is_backward else ends


def _held(bench: Bench, site: Site) -> int:
    upstream, downstream = _ends(bench, site)
    return upstream if site.kind == LinkKind.PSV else downstream


def _started(bench: Bench, regulator: Regulator, control: Control) -> Regulator:
    """A valve of the file starts as it is. A new one takes off what the night adds to the peak."""
    result, site = bench.baseline, _site(bench, regulator)
    if regulator.sensor and regulator.sensor in result.network.node_index:
        lowest = _pressure_at(result, result.network.node_index[regulator.sensor]).min()
        return regulator.changed(setting=_tenths(lowest))
    held, links = _pressure_at(result, _held(bench, site)), result.network.links
    starts_low = result.network.is_pipe[site.link] or site.kind == LinkKind.PSV
    value = _tenths(held.min() if starts_low else held.max())
    if links.kind[site.link] in REGULATING and links.status[site.link] == Status.ACTIVE:
        value = max(round(float(links.setting[site.link]), 4), 0.0)
    value = float(np.clip(value, site.min_setting, site.max_setting))
    flows = np.abs(result.tables.flow[:, site.link])
    return regulator.changed(setting=_in_form(control, value, flows), sensor=None)


def _pressure_at(result: Result, node: int) -> FloatArray:
    return result.tables.head[:, node] - result.network.nodes.elevation[node]


def _tenths(metres: float) -> float:
    return max(math.ceil(round(float(metres) * 10, 1)) / 10, 0.0)


def _in_form(control: Control, value: float, flows: FloatArray | None = None) -> Setting:
    """One value, as a control writes it. `flows` are those of the valve [m³/s]."""
    if control == "time":
        return {DAY_STARTS: value, NIGHT_STARTS: value}
    if control == "flow" and flows is not None:
        low = round(max(float(flows.min()), 0.0) / LITRE, 1)
        high = round(max(float(flows.max()) / LITRE, low + LEAST_FLOW_SPAN), 1)
        return [[low, value], [high, value]]
    return {"00:00": value} if control == "pressure" else value


def _highest_setting(trial: Trial, number: int) -> float:
    law = trial.solved.laws[number]
    settings = trial.solved.result.valves["setting"][:, number] if law.has_sensor else law.values
    return round(float(settings.max()), 4)


def _weakest_downstream(bench: Bench, trial: Trial) -> dict[int, str]:
    """For each PRV that passes water, the customer that it feeds who has least to spare.

    Of valves that would share one, it goes to that which passes most.
    """
    result, network, sensors = trial.solved.result, bench.baseline.network, dict[str, int]()
    spare = np.where(network.served, bench.spare_pressure(result), np.inf)
    passed = result.per_day(result.valves["flow"])
    for number in np.argsort(-passed).tolist():
        if trial.solved.plan.sites[number].kind == LinkKind.PSV or passed[number] <= 0:
            continue
        outlet = result.network.links.end[trial.solved.installation.valves[number]]
        fed = fed_from(result, int(outlet))
        if np.isfinite(spare[fed := fed[fed < len(spare)]]).any():
            sensors.setdefault(network.nodes.id[fed[spare[fed].argmin()]], number)
    return {number: id_ for id_, number in sensors.items()}
