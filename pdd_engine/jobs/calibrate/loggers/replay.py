"""The network as it was operated while the loggers ran."""

from dataclasses import replace
from math import gcd

import numpy as np

from pdd_engine.engines.case import Case
from pdd_engine.jobs.calibrate.loggers.record import Measured, Record, Series
from pdd_engine.model.arrays import FloatArray, IntArray
from pdd_engine.model.controls import Action, Control, Status, Subject, Trigger
from pdd_engine.model.errors import InputError, listing
from pdd_engine.model.network import NONE, LinkKind, Network, NodeKind, Pattern, unused_id
from pdd_engine.model.valves import ValveLaw
from pdd_engine.valves.installation import released

SETTING_DECIMALS = 2  # each distinct setting of a law costs a column of derivatives


def on_steps_of(network: Network, step: int) -> Network:
    """Solved every `step` or more often, with a pattern period for each such step."""
    times = network.times
    step = gcd(step, times.pattern_step)
    every = gcd(step, times.hydraulic_step)
    every = every if every >= min(step, times.hydraulic_step) / 6 else step
    times = times._replace(hydraulic_step=every, report_step=every, report_start=0)
    return replace(network, times=times).with_a_period_per_step()


def period_starts(network: Network) -> IntArray:
    return np.arange(0, network.times.duration + 1, network.times.pattern_step)


def as_modelled(network: Network, record: Record) -> Case:
    """The file's own operation for as long as the record, from the tank levels that it found."""
    duration = record.span[1]
    network = on_steps_of(network.with_sound_tanks(), record.step).lasting(duration)
    tanks = {tank.node: tank for tank in network.tanks}
    for logger in record.loggers:
        if logger.quantity == Measured.LEVEL and logger.start[0] <= record.step:
            tank, level = tanks[logger.element], float(logger.values[0])
            # Within the logger's error, the file's level is the better guess of the two.
            if abs(level - tank.initial_level) > 3 * logger.deviation(logger.values[:1])[0]:
                level = min(max(level, tank.min_level), tank.max_level)
                tanks[tank.node] = tank._replace(initial_level=level)
    return Case(replace(network, tanks=tuple(tanks.values())), duration)


def as_operated(modelled: Case, record: Record) -> Case:
    """With measured settings, source heads and tank levels in place of the file's."""
    settings = [each for each in record.drivers if each.quantity == Measured.SETTING]
    network, _ = released(modelled.network, [each.element for each in settings])
    laws = []
    for driver in record.drivers:
        if driver.quantity != Measured.SETTING:
            network = _with_head(network, driver)
        elif network.links.kind[driver.element] in (LinkKind.PRV, LinkKind.PSV):
            laws.append(_timetable(driver))
        else:
            network = _with_controls(network, driver)
    return replace(modelled, network=network, laws=tuple(laws))


def held(driver: Series, times: IntArray) -> FloatArray:
    """A driver's reading holds until its next."""
    return driver.values[np.maximum(np.searchsorted(driver.start, times, "right") - 1, 0)]


def _changes(starts: IntArray, values: FloatArray) -> tuple[IntArray, FloatArray]:
    new = np.diff(values, prepend=np.nan) != 0
    return np.r_[0, starts[new][1:]], values[new]


def _timetable(driver: Series) -> ValveLaw:
    starts, settings = _changes(driver.start, driver.values.round(SETTING_DECIMALS))
    values, picks = np.unique(settings, return_inverse=True)
    return ValveLaw(driver.element, values, starts, picks)


def _with_controls(network: Network, driver: Series) -> Network:
    """A pump's speed, another valve's setting, or a pipe's 1 and 0 for open and closed."""
    link, controls = driver.element, list(network.controls)
    for start, value in zip(*_changes(driver.start, driver.values), strict=True):
        action = Action(link, Status.ACTIVE, float(value))
        if network.links.kind[link] <= LinkKind.PUMP:
            speed = None if network.is_pipe[link] else float(value)
            action = Action(link, Status.OPEN if value > 0 else Status.CLOSED, speed)
        controls.append(Control(action, Trigger.TIME, int(start)))
    links = network.links.changed(link, speed_pattern=NONE)
    return replace(network, links=links, controls=tuple(controls))


def _with_head(network: Network, driver: Series) -> Network:
    """The node becomes, or stays, a reservoir whose head follows the readings."""
    node, nodes, times = driver.element, network.nodes, period_starts(network)
    if nodes.kind[node] == NodeKind.TANK:
        _refuse_controlling_tank(network, node)
        heads = np.interp(times, driver.middle, driver.values) + nodes.elevation[node]
    else:
        heads = held(driver, times)
    size = float(np.abs(heads).max()) or 1.0
    name = unused_id("logged", (pattern.id for pattern in network.patterns))
    return replace(
        network,
        nodes=nodes.changed(
            node, kind=NodeKind.RESERVOIR, elevation=size, head_pattern=len(network.patterns)
        ),
        patterns=(*network.patterns, Pattern(name, tuple((heads / size).tolist()))),
        tanks=tuple(tank for tank in network.tanks if tank.node != node),
    )


def switched_by(network: Network, tank: int) -> list[int]:
    """The links that controls and rules operate from a tank's node."""
    links = {control.action.link for control in network.controls if control.node == tank}
    for rule in network.rules:
        if any(p.subject == Subject.NODE and p.element == tank for p in rule.premises):
            links.update(action.link for action in rule.then + rule.otherwise)
    return sorted(links)


def _refuse_controlling_tank(network: Network, tank: int) -> None:
    """Readings can miss the moment at which a level touched a control's threshold."""
    if links := switched_by(network, tank):
        raise InputError(
            f'the level of tank "{network.nodes.id[tank]}" switches'
            f" {listing(network.links.id[links])}. To drive the tank, give their logged"
            ' state too, as quantity = "setting"; or leave out drive, and the level is fitted.'
        )
