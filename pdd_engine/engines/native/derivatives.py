"""Exact derivatives of one step's solution. `response.py` says by what, and of what."""

from pdd_engine.engines.compiler.references import with_all_lanes
from pdd_engine.engines.compiler.vectors import LANES
from pdd_engine.engines.jit import kernel, routine
from pdd_engine.engines.native.linear import clear_probes, respond
from pdd_engine.engines.native.newton import linearise
from pdd_engine.engines.native.response import Derivatives, disturb, write_outputs
from pdd_engine.engines.native.state import Hydraulics, Laws
from pdd_engine.engines.native.status import ACTIVE, CLOSED
from pdd_engine.model.valves import ENGAGING_DISTANCE


@routine
def differentiate(hydraulics: Hydraulics, derivatives: Derivatives, row: int) -> None:
    """Fill one row of the response: the outputs for each direction, `LANES` of them at a time."""
    laws, flows, ends = hydraulics.laws, hydraulics.flows, derivatives.direction_ends
    for law in laws.table:
        law.solved_status = flows.status[law.link]
    if hydraulics.run.engaging:
        _engage_valves(hydraulics, laws)
    linearise(hydraulics)
    entered = 0
    for block in range(1, len(ends)):
        for member in range(ends[block] - ends[block - 1]):
            if entered == 0:
                clear_probes(hydraulics)
            if disturb(hydraulics, derivatives, block, member, entered, row):
                entered += 1
            if entered == LANES:
                _answer(hydraulics, derivatives, entered, row)
                entered = 0
    if entered > 0:
        _answer(hydraulics, derivatives, entered, row)
    for law in laws.table:
        flows.status[law.link] = law.solved_status


@kernel
def _answer(hydraulics: Hydraulics, derivatives: Derivatives, probes: int, row: int) -> None:
    respond(hydraulics)
    write_outputs(hydraulics, derivatives, probes, row)
    for k in derivatives.loss_links:
        with_all_lanes(hydraulics.probes[0]).flow_shift[k] = 0.0


@kernel
def _engage_valves(hydraulics: Hydraulics, laws: Laws) -> None:
    """Make active the valves that are only just open or shut, whose derivatives would vanish."""
    graph, flows = hydraulics.graph, hydraulics.flows
    for law in laws.table:
        k, status = law.link, law.solved_status
        distance = abs(flows.head[law.held] - graph.elevation[law.held] - flows.setting[k])
        forward = status > CLOSED or flows.head[graph.start[k]] > flows.head[graph.end[k]]
        if forward and distance < ENGAGING_DISTANCE and status != ACTIVE:
            flows.status[k], flows.conductance[k] = ACTIVE, 0.0
