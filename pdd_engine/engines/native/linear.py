"""How a solved step answers small disturbances: a substitution with the Jacobian's factors.

The case is alone here, and the lanes hold `LANES` disturbances, which one substitution answers.
After `linearise`: `clear_probes`, enter a disturbance in each, then `respond`. The answer is δh in
a probe's `rise`, and δq from `flow_change`.
"""

from pdd_engine.engines.compiler.columns import packs
from pdd_engine.engines.compiler.references import alone, with_all_lanes
from pdd_engine.engines.jit import inline, kernel, routine
from pdd_engine.engines.native.devices import holds_pressure
from pdd_engine.engines.native.factor import carry_forward
from pdd_engine.engines.native.newton import find_rise
from pdd_engine.engines.native.state import Flows, Graph, Hydraulics, Probe
from pdd_engine.engines.native.status import CLOSED


@kernel
def clear_probes(hydraulics: Hydraulics) -> None:
    """Who shifts the flow of a link other than a PRV or PSV has to clear that as well."""
    probes = with_all_lanes(hydraulics.probes[0])
    for node in packs(probes.rise, True):
        probes.rise[node] = 0.0
    for valve in hydraulics.graph.regulators:
        probes.flow_shift[valve.link] = 0.0


@kernel
def raise_head(hydraulics: Hydraulics, probe: Probe, node: int) -> None:
    """Enter a unit rise of a held or fixed head, which sends water to the node's neighbours.

    The answer leaves that node's own `rise` at zero.
    """
    graph, flows, draws, inflow = hydraulics.graph, hydraulics.flows, hydraulics.draws, probe.rise
    for index in range(graph.link_first[node], graph.link_first[node + 1]):
        k = graph.links_at[index]
        inflow[graph.start[k] + graph.end[k] - node] += flows.conductance[k]
        inflow[node] -= flows.conductance[k]
    if node < len(draws.fixed):
        inflow[node] -= draws.leakage_slope[node] + draws.consumption_slope[node]


@routine
def respond(hydraulics: Hydraulics) -> None:
    probes = with_all_lanes(hydraulics.probes[0])
    carry_forward(alone(hydraulics).matrix, probes.rise)
    find_rise(alone(hydraulics), probes.rise, probes.flow_shift)


@inline
def flow_change(graph: Graph, flows: Flows, probe: Probe, k: int) -> float:
    """Of one probe, or of all."""
    change = probe.flow_shift[k]
    if not holds_pressure(graph, flows, k):
        change += flows.conductance[k] * (probe.rise[graph.start[k]] - probe.rise[graph.end[k]])
    return change if flows.status[k] > CLOSED else 0.0
