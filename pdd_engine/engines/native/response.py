"""The layout of a step's response: the derivative of each output in each direction.

Both axes are named blocks, and only this file knows their sizes and meanings. A new kind of
direction is a name in `Direction`, a size in `direction_blocks` and a case in `disturb`, with its
data in `Derivatives`. Everything else finds a block by its name.
"""

from enum import Enum, auto
from typing import Annotated, NamedTuple

import numpy as np

from pdd_engine.engines.blocks import Blocks
from pdd_engine.engines.case import Case, Watch
from pdd_engine.engines.compiler.columns import packs
from pdd_engine.engines.compiler.references import Stored, alone, fields_of, with_all_lanes
from pdd_engine.engines.compiler.vectors import LANES, sum_by_lane, where
from pdd_engine.engines.jit import kernel, routine
from pdd_engine.engines.lanes.arrays import lane_arrays, padded_zeros
from pdd_engine.engines.native.headloss import loss_per_log_roughness
from pdd_engine.engines.native.layout import Layout
from pdd_engine.engines.native.linear import flow_change, raise_head
from pdd_engine.engines.native.outflow import LEAST_PRESSURE
from pdd_engine.engines.native.power import LN2, log2
from pdd_engine.engines.native.state import Floats, Hydraulics, Integers, LaneRows, Probe
from pdd_engine.engines.native.status import ACTIVE, CLOSED
from pdd_engine.model.arrays import FloatArray
from pdd_engine.model.limits import check_table_size
from pdd_engine.model.network import NONE
from pdd_engine.model.outflows import Role
from pdd_engine.model.units import BAR
from pdd_engine.model.valves import loss_per_velocity_head

TOTALS = ("leakage", "consumption", "azp")
LEAST_LENGTH = 1e-30  # km, for the AZP of a network that has no supply


class Direction(Enum):
    """What the solution is differentiated by."""

    SETTING = auto()  # of each law's valve
    TANK_HEAD = auto()  # of each tank
    OUTFLOW = auto()  # each `OutflowChange`
    HEAD_LOSS = auto()  # each `LossChange`


class Output(Enum):
    """What is differentiated."""

    TOTAL = auto()  # each of `TOTALS`
    TANK_INFLOW = auto()  # of each tank
    FLOW = auto()  # of each watched link
    HEAD = auto()  # of each watched node
    SETTING = auto()  # of each law's valve


def direction_blocks(case: Case, watch: Watch) -> Blocks[Direction]:
    """The rows of a step's response."""
    sizes = {
        Direction.SETTING: len(case.laws),
        Direction.TANK_HEAD: len(case.network.tanks),
        Direction.OUTFLOW: len(watch.changes),
        Direction.HEAD_LOSS: len(watch.losses),
    }
    return Blocks(Direction, sizes)


def output_blocks(case: Case, watch: Watch) -> Blocks[Output]:
    """The columns of a step's response."""
    sizes = {
        Output.TOTAL: len(TOTALS),
        Output.TANK_INFLOW: len(case.network.tanks),
        Output.FLOW: len(watch.links),
        Output.HEAD: len(watch.nodes),
        Output.SETTING: 0,  # these follow from the laws, and need no hydraulics
    }
    return Blocks(Output, sizes)


FloatTables = Annotated[np.ndarray, Stored(float, 3)]


class Derivatives(NamedTuple):
    """The blocks as the kernels take them, and the room for their answer."""

    direction_ends: Integers
    output_ends: Integers
    log_coefficient: FloatTables  # outflow changes by terms by junctions
    exponent: FloatTables  # the same
    demand_scale: Floats  # of each outflow change
    loss_ends: Integers  # where the part of each loss change ends in the next three
    loss_links: Integers
    log_roughness: Floats
    minor: Floats  # head loss per flow²
    links: Integers
    nodes: Integers
    km: Floats
    direction_of: Integers  # each probe,
    raised_by: Integers  # and the node whose head it lifts, or NONE
    answers: LaneRows  # probes by the outputs before the heads
    more_outflow: Floats  # room for one outflow change
    response: FloatTables  # steps by directions by outputs


NO_DERIVATIVES = Derivatives._make(
    np.empty((0,) * field.holds.ndim, field.holds.dtype)
    for field in fields_of(Derivatives).values()
)


def plan_derivatives(
    case: Case, layout: Layout, watch: Watch, terms: int, steps: int
) -> Derivatives:
    """What is watched, in the engine's own numbering, with room for so many steps."""
    directions, outputs = direction_blocks(case, watch), output_blocks(case, watch)
    check_table_size(steps * directions.size * outputs.size)
    junctions = layout.node_number[: case.network.junction_count]
    log_coefficient, exponent = padded_zeros(2, len(watch.changes), terms, len(junctions))
    for index, change in enumerate(watch.changes):
        log_coefficient[index, : len(change.exponent)] = change.log_coefficient[:, junctions]
        exponent[index, : len(change.exponent)] = change.exponent[:, junctions]
    network, losses = case.network, watch.losses
    links = np.concatenate([np.empty(0, np.int64), *(loss.links for loss in losses)])
    coefficient = np.concatenate([np.empty(0), *(loss.loss_coefficient for loss in losses)])
    per_head = loss_per_velocity_head(network.links.diameter[links], network.options.cubic_foot)
    return Derivatives(
        direction_ends=directions.ends,
        output_ends=outputs.ends,
        log_coefficient=log_coefficient,
        exponent=exponent,
        demand_scale=np.array([change.demand_scale for change in watch.changes], float),
        loss_ends=np.cumsum([0, *(len(loss.links) for loss in losses)], dtype=np.int64),
        loss_links=layout.link_order[links],
        log_roughness=np.concatenate([np.empty(0), *(loss.log_roughness for loss in losses)]),
        minor=coefficient * per_head,
        links=layout.link_order[watch.links],
        nodes=layout.node_order[watch.nodes],
        km=layout.places.km,
        direction_of=np.zeros(LANES, np.int64),
        raised_by=np.zeros(LANES, np.int64),
        answers=lane_arrays(LANES, outputs[Output.HEAD].start),
        more_outflow=padded_zeros(len(junctions)),
        response=np.zeros((steps, directions.size, outputs.size)),
    )


@kernel
def disturb(
    hydraulics: Hydraulics, derivatives: Derivatives, block: int, member: int, lane: int, row: int
) -> bool:
    """Enter one direction in a probe. Returns False where it changes nothing at all.

    One that changes a link's flow at the present heads also enters that in `flow_shift`, and one
    that changes a total at those heads enters that in the response.
    """
    probe, raised = hydraulics.probes[lane], NONE
    if block == Direction.SETTING.value:
        law = hydraulics.laws.table[member]
        if hydraulics.flows.status[law.link] != ACTIVE:
            return False
        raised = law.held
    elif block == Direction.TANK_HEAD.value:
        raised = hydraulics.equipment.tanks[member].node
    elif block == Direction.OUTFLOW.value:
        _change_outflows(hydraulics, derivatives, member, probe, row)
    elif block == Direction.HEAD_LOSS.value:
        _change_losses(hydraulics, derivatives, member, probe)
    if raised != NONE:
        raise_head(hydraulics, probe, raised)
    derivatives.direction_of[lane] = derivatives.direction_ends[block - 1] + member
    derivatives.raised_by[lane] = raised
    return True


@routine
def _change_losses(
    hydraulics: Hydraulics, derivatives: Derivatives, change: int, probe: Probe
) -> None:
    graph, pipes, flows = hydraulics.graph, hydraulics.pipes, hydraulics.flows
    for entry in range(derivatives.loss_ends[change], derivatives.loss_ends[change + 1]):
        k = derivatives.loss_links[entry]
        if flows.status[k] > CLOSED:
            loss = derivatives.minor[entry] * abs(flows.flow[k]) * flows.flow[k]
            if k < len(pipes.resistance):
                loss += derivatives.log_roughness[entry] * loss_per_log_roughness(pipes, flows, k)
            held_back = flows.conductance[k] * loss
            probe.flow_shift[k] -= held_back
            probe.rise[graph.start[k]] += held_back
            probe.rise[graph.end[k]] -= held_back


@routine
def _change_outflows(
    hydraulics: Hydraulics, derivatives: Derivatives, change: int, probe: Probe, row: int
) -> None:
    terms, draws = alone(hydraulics).terms, alone(hydraulics).draws
    scale = hydraulics.run.demand_scale
    log_coefficient, exponent = derivatives.log_coefficient[change], derivatives.exponent[change]
    leakage = consumption = 0.0
    for j in packs(draws.fixed, True):
        # Dependent consumption grows in proportion.
        unscaled = draws.asked[j] * draws.supplied[j] * draws.satisfied[j]
        unscaled = where(draws.asked[j] * scale > 0, draws.consumption[j] / scale, unscaled)
        more = derivatives.demand_scale[change] * unscaled
        consumption += more
        for t in range(len(terms.role)):
            log_bar = log2(max(terms.point[t][j], LEAST_PRESSURE) * (1 / BAR)) * LN2
            extra = terms.flow[t][j] * (log_coefficient[t][j] + exponent[t][j] * log_bar)
            more += extra
            if terms.role[t] >= Role.CONSUMPTION.value:
                consumption += extra
            else:
                leakage += extra
        derivatives.more_outflow[j] = more
    for junction in range(len(draws.fixed)):
        probe.rise[junction] = -derivatives.more_outflow[junction]
    direction = derivatives.direction_ends[Direction.OUTFLOW.value - 1] + change
    outputs, first = derivatives.response[row][direction], _first(derivatives, Output.TOTAL.value)
    outputs[first], outputs[first + 1] = sum_by_lane(leakage), sum_by_lane(consumption)


@kernel
def _first(derivatives: Derivatives, output: int) -> int:
    """Where the block whose name has this value begins."""
    return derivatives.output_ends[output - 1]


@kernel
def write_outputs(hydraulics: Hydraulics, derivatives: Derivatives, probes: int, row: int) -> None:
    """Read every output off the network's answers to the first so many probes."""
    for lane in range(probes):
        if derivatives.raised_by[lane] != NONE:
            hydraulics.probes[lane].rise[derivatives.raised_by[lane]] = 1.0
    _answer_in_lanes(alone(hydraulics), derivatives, with_all_lanes(derivatives).answers[0])
    heads, nodes = _first(derivatives, Output.HEAD.value), derivatives.nodes
    for lane in range(probes):
        outputs = derivatives.response[row][derivatives.direction_of[lane]]
        answers, rise = derivatives.answers[lane], hydraulics.probes[lane].rise
        for index in range(heads):
            outputs[index] += answers[index]
        for index in range(len(nodes)):
            outputs[heads + index] = rise[nodes[index]]


@kernel
def _answer_in_lanes(hydraulics: Hydraulics, derivatives: Derivatives, answers: FloatArray) -> None:
    graph, flows, draws = hydraulics.graph, hydraulics.flows, hydraulics.draws
    probes = with_all_lanes(hydraulics.probes[0])
    leakage = consumption = weighted = length = 0.0
    for j in range(len(draws.fixed)):
        rise, km = probes.rise[j], derivatives.km[j] * draws.supplied[j]
        leakage += draws.leakage_slope[j] * rise
        consumption += draws.consumption_slope[j] * rise
        weighted += km * rise
        length += km
    first = _first(derivatives, Output.TOTAL.value)
    answers[first], answers[first + 1] = leakage, consumption
    answers[first + 2] = weighted / max(length, LEAST_LENGTH)

    first = _first(derivatives, Output.TANK_INFLOW.value)
    for t in range(len(hydraulics.equipment.tanks)):
        node, inflow = hydraulics.equipment.tanks[t].node, 0.0
        for index in range(graph.link_first[node], graph.link_first[node + 1]):
            k = graph.links_at[index]
            inflow += (1.0 if graph.end[k] == node else -1.0) * flow_change(graph, flows, probes, k)
        answers[first + t] = inflow

    first = _first(derivatives, Output.FLOW.value)
    for index in range(len(derivatives.links)):
        answers[first + index] = flow_change(graph, flows, probes, derivatives.links[index])
