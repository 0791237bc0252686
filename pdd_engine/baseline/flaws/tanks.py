"""Tanks that run down, that slosh, or whose controls can never act."""

from collections.abc import Iterator

import numpy as np

from pdd_engine.baseline.flaws.flaw import Flaw, Survey, named
from pdd_engine.model.controls import Status, Trigger
from pdd_engine.model.errors import listing
from pdd_engine.model.messages import height, message
from pdd_engine.model.units import SECONDS_PER_DAY, SECONDS_PER_HOUR, clock

MUCH_OF_THE_INPUT, NEARLY_ALL = 0.1, 0.9
TRICKLE = 1e-5  # m³/s
# A tank sloshes if, at this share of the steps, its level turns round after moving so far [m].
SLOSHING_SHARE, SLOSHING_MOVE = 0.5, 0.5
FEWEST_STEPS = 12
OUT_OF_RANGE = 0.01  # m
HARMLESS_SLOSH = 0.1  # m


def tank_flaws(survey: Survey) -> Iterator[Flaw]:
    yield from _unreachable_levels(survey)
    result = survey.result
    if result.duration >= SECONDS_PER_DAY and result.daily.input_m3_day > 0:
        yield from list(_unfed_network(survey)) or _draining_tanks(survey)
    yield from _sloshing_tanks(survey)


def _unreachable_levels(survey: Survey) -> Iterator[Flaw]:
    """Links that start closed, and that only a level outside its tank's range would open."""
    network = survey.network
    tanks = {tank.node: tank for tank in network.tanks}
    by_rules = {action.link for rule in network.rules for action in (*rule.then, *rule.otherwise)}
    can_open: dict[int, bool] = {}
    for control in network.controls:
        if control.enabled and control.action.status != Status.CLOSED:
            reached = True
            if tank := tanks.get(control.node):
                is_below = control.trigger == Trigger.BELOW
                beyond = (
                    tank.min_level - control.value if is_below else control.value - tank.max_level
                )
                reached = beyond <= OUT_OF_RANGE
            can_open[control.action.link] = can_open.get(control.action.link, False) or reached
    stuck = [
        link
        for link, opens in can_open.items()
        if not opens and link not in by_rules and network.links.status[link] == Status.CLOSED
    ]
    if ids := tuple(network.links.id[stuck]):
        text = message(
            "unreachable_level",
            "Nothing ever opens {links}: the controls wait for a level that the tank cannot have. "
            "Hold their levels against its minimum and maximum.",
            links=listing(ids),
        )
        yield Flaw(text, links=ids)


def _unfed_network(survey: Survey) -> Iterator[Flaw]:
    """The tanks together give nearly all the water, though the model has other sources."""
    result, network = survey.result, survey.network
    has_sources = len(network.nodes) > network.junction_count + len(network.tanks)
    given = -float(result.stored_per_day.sum())
    if not (has_sources and network.tanks and given >= NEARLY_ALL * result.daily.input_m3_day):
        return
    ends = result.tanks[-1]
    left = float(ends["area"] @ (ends["level"] - [tank.min_level for tank in network.tanks]))
    if left < given * result.duration / SECONDS_PER_DAY:
        nodes = np.array([tank.node for tank in network.tanks])
        ids = tuple(network.nodes.id[nodes[result.stored_per_day < 0]])
        text = message(
            "unfed_network",
            "The sources supply next to nothing: the network lives off {tanks}, and runs dry "
            "after about {time}. Its figures hold for no longer. Check its pumps and controls.",
            tanks=named("tank", ids),
            time=f"{(result.duration + left / given * SECONDS_PER_DAY) / SECONDS_PER_HOUR:.0f} h",
        )
        yield Flaw(text, ids)


def _draining_tanks(survey: Survey) -> Iterator[Flaw]:
    """Tanks that give much of the water, never take any, and would not last another such run."""
    result, network = survey.result, survey.network
    ids, given = [], 0.0
    for tank, log in zip(network.tanks, result.tanks.T, strict=True):
        first, last = log["level"][[0, -1]]
        if log["inflow"].max() < TRICKLE and first - last > last - tank.min_level:
            ids.append(network.nodes.id[tank.node])
            given -= float(result.per_day(log["inflow"]))
    if (share := given / result.daily.input_m3_day) >= MUCH_OF_THE_INPUT:
        text = message(
            "draining_tank",
            "{share:.0%} of the water comes out of {tanks}, which nothing refills in this run, so "
            "its day cannot repeat. Check the inlets, pumps and controls, or run for longer.",
            share=min(share, 1.0),
            tanks=named("tank", tuple(ids)),
        )
        yield Flaw(text, tuple(ids))


def _sloshing_tanks(survey: Survey) -> Iterator[Flaw]:
    """Over a long step, a tank overshoots the level of one that is closely joined to it.

    Flow goes as the root of the difference, so the swing goes as the square of the step. A small
    tank that its own controls cycle turns round as often, and is left out.
    """
    result, network = survey.result, survey.network
    if len(result.times) < FEWEST_STEPS or len(network.tanks) < 2:
        return
    moves = np.diff(result.tanks["level"], axis=0)
    turns = (moves[1:] * moves[:-1] < 0) & (np.abs(moves[:-1]) > SLOSHING_MOVE)
    nodes = np.array([tank.node for tank in network.tanks])
    sloshing = turns.mean(axis=0) >= SLOSHING_SHARE
    ends_steps = (result.steps["ended_by"][:, None] == np.arange(len(nodes))).mean(axis=0)
    sloshing &= ends_steps < SLOSHING_SHARE
    if sloshing.sum() < 2:
        return
    swing, ids = float(np.abs(moves[:, sloshing]).max()), tuple(network.nodes.id[nodes[sloshing]])
    step = network.times.hydraulic_step * np.sqrt(HARMLESS_SLOSH / swing)
    text = message(
        "sloshing_tanks",
        "Water sloshes between {tanks}, whose levels jump by up to {swing:.1f} from one time step "
        "to the next. That comes from the step's length, and makes every figure uncertain. Set "
        "HYDRAULIC TIMESTEP to {step} or less, or merge the tanks.",
        tanks=named("tank", ids),
        swing=height(swing),
        step=clock(max(int(step) // 60, 1) * 60),
    )
    yield Flaw(text, ids)
