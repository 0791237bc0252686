"""Where a scheme stills the water, from the flows of its own run and the baseline's."""

import numpy as np

from pdd_engine.model.arrays import BoolArray, FloatArray
from pdd_engine.model.errors import counted, listing
from pdd_engine.model.messages import Message, message
from pdd_engine.model.network import NodeKind
from pdd_engine.model.result import Result
from pdd_engine.model.units import FLOW_UNITS, SECONDS_PER_DAY
from pdd_engine.schemes.solved import Solved

NO_FLOW = 0.005 * FLOW_UNITS["gpm"]  # EPANET gives less no direction
IDLE = 0.1  # of the water that an inlet passed before
FED = 1e-3  # of the input: a link that passed less was no inlet
BOTH_WAYS = 0.5  # of the greater of a tank's filling and emptying, for the lesser to count
STAGNANT = 3 * SECONDS_PER_DAY  # to pass a pipe's own volume,
SLOWED = 2  # and so many times as long as before


def idle_inlets(before: Result, solved: Solved) -> tuple[str, ...]:
    """Valves, pumps and mains from reservoirs that fed water, and now pass next to none."""
    network = before.network
    links, is_reservoir = network.links, network.nodes.kind == NodeKind.RESERVOIR
    inlet = ~network.is_pipe | is_reservoir[links.start] | is_reservoir[links.end]
    inlet[[site.link for site in solved.plan.sites]] = True
    was, now = _mean_flow(before), _mean_flow(solved.result)[: len(links)]
    fed = was > FED * before.daily.input_m3_day / SECONDS_PER_DAY
    return tuple(links.id[inlet & fed & (now < IDLE * was)])


def is_idled(before: Result, after: Result) -> BoolArray:
    """Which tanks filled and emptied, and now stand still, or only drain or only fill."""
    was, now = _filling_and_emptying(before), _filling_and_emptying(after)
    in_use = was.sum(axis=0) > FED * before.daily.input_m3_day / SECONDS_PER_DAY
    both_ways = was.min(axis=0) > BOTH_WAYS * was.max(axis=0)
    is_still = now.sum(axis=0) < IDLE * was.sum(axis=0)
    return in_use & (is_still | (both_ways & (now < IDLE * was).any(axis=0)))


def _filling_and_emptying(result: Result) -> FloatArray:
    inflow = result.tanks["inflow"]
    return np.array([result.weights @ np.maximum(way, 0) for way in (inflow, -inflow)])


def idle_tanks(before: Result, after: Result) -> list[Message]:
    """A sentence for those, if there are any."""
    nodes = np.array([tank.node for tank in before.network.tanks], np.int64)
    if not len(idle := nodes[is_idled(before, after)]):
        return []
    return [
        message(
            "idle_tank",
            "next to no water passes through {tanks} any more ({ids}), so the store goes stale and "
            "may not reach customers in a failure",
            tanks=counted(len(idle), "tank"),
            ids=listing(before.network.nodes.id[idle]),
        )
    ]


def stagnant_mains(before: Result, after: Result) -> tuple[str, ...]:
    """The pipes that go stagnant, those that hold most water first."""
    links = before.network.links
    volume = np.where(before.network.is_pipe, np.pi / 4 * links.diameter**2 * links.length, 0.0)
    was, now = (volume / _mean_flow(result)[: len(links)] for result in (before, after))
    pipes = np.flatnonzero(now > np.maximum(STAGNANT, SLOWED * was))
    return tuple(links.id[pipes[np.argsort(-volume[pipes], kind="stable")]])


def _mean_flow(result: Result) -> FloatArray:
    return np.maximum(result.weights @ np.abs(result.tables.flow), NO_FLOW)
