"""Where a scheme stills the water, from the flows of its own run and the baseline's."""

import numpy as np

from pdd_engine.model.arrays import FloatArray
from pdd_engine.model.errors import counted, listing
from pdd_engine.model.messages import Message, message
from pdd_engine.model.network import NodeKind
from pdd_engine.model.result import Result
from pdd_engine.model.units import FLOW_UNITS, SECONDS_PER_DAY
from pdd_engine.schemes.solved import Solved

NO_FLOW = 0.005 * FLOW_UNITS["gpm"]  # EPANET gives less no direction
IDLE = 0.1  # of the water that an inlet passed before
FED = 1e-3  # of the input: a link that passed less was no inlet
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


def idle_tanks(before: Result, after: Result) -> list[Message]:
    """A sentence for the tanks that filled and emptied, and now stand still, if there are any."""
    was, now = (result.weights @ np.abs(result.tanks["inflow"]) for result in (before, after))
    used = was > FED * before.daily.input_m3_day / SECONDS_PER_DAY
    nodes = np.array([tank.node for tank in before.network.tanks], np.int64)
    if not len(idle := nodes[used & (now < IDLE * was)]):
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
