"""Junctions that closed links cut off from every source.

They draw nothing. But the links around them must still react to their demand, or none would
reopen, so status checks see the head that such a part would fall to, not the one that was solved.
"""

from typing import NamedTuple

import numpy as np

from pdd_engine.engines.jit import inline, kernel, routine
from pdd_engine.engines.native.power import exp2, log2
from pdd_engine.engines.native.state import (
    CLOSED_CONDUCTANCE,
    Districts,
    Flags,
    Flows,
    Graph,
    Hydraulics,
    Integers,
    Records,
)
from pdd_engine.engines.native.wells import supply_from_wells
from pdd_engine.model.arrays import IntArray
from pdd_engine.model.controls import Status
from pdd_engine.model.units import FOOT

SUCTION = 1e6  # m of fall in a part with demand, or of rise in one whose demand is negative
SEALED = 1e9  # the level of a part that nothing drains


class Gates(NamedTuple):
    """Which links can close, and room for the district of each node."""

    can_close: Flags
    of_node: Integers


@routine
def number_districts(graph: Graph, gates: Gates) -> int:
    """Fill `of_node`, numbering the districts by their first nodes. Returns how many there are.

    scipy does the same, but takes longer to set out than a small network takes to lay out.
    """
    start, end, can_close, of_node = graph.start, graph.end, gates.can_close, gates.of_node
    for node in range(len(of_node)):
        of_node[node] = node  # for now, an earlier node of the same district, or itself
    for k in range(len(start)):
        if not can_close[k]:
            one, other = _first_node(of_node, int(start[k])), _first_node(of_node, int(end[k]))
            of_node[max(one, other)] = min(one, other)
    count = 0
    for node in range(len(of_node)):
        if of_node[node] == node:
            of_node[node], count = count, count + 1
        else:
            of_node[node] = of_node[of_node[node]]
    return count


@inline
def _first_node(earlier: IntArray, node: int) -> int:
    while earlier[node] != node:
        earlier[node] = earlier[earlier[node]]
        node = earlier[node]
    return node


@inline
def _root(table: Records, district: int) -> int:
    while table[district].root != district:
        table[district].root = table[table[district].root].root
        district = table[district].root
    return district


@inline
def _any_without_supply(table: Records) -> bool:
    found = False
    for d in range(len(table)):
        found |= not table[table[d].root].supplied
    return found


@kernel
def find_cut_off(hydraulics: Hydraulics) -> bool:
    """Returns whether any junction gained or lost its supply."""
    run, graph, districts = hydraulics.run, hydraulics.graph, hydraulics.districts
    flows = hydraulics.flows
    table, of_node = districts.table, districts.of_node
    for d in range(len(table)):
        table[d].root, table[d].supplied, table[d].draw, table[d].level = d, False, 0.0, SEALED
        table[d].customers, table[d].follows_pressure, table[d].fed = False, False, 0.0
    for k in districts.gates:
        if flows.status[k] > Status.CLOSED.value:
            one = _root(table, int(of_node[graph.start[k]]))
            table[one].root = _root(table, int(of_node[graph.end[k]]))
    for d in range(len(table)):
        table[d].root = _root(table, d)
        table[table[d].root].supplied |= table[d].has_source
        table[table[d].root].customers |= table[d].has_customers
    was_cut_off, run.any_lone_wells = run.any_cut_off, False
    return (was_cut_off or _any_without_supply(table)) and _mark_cut_off(hydraulics)


@routine
def _mark_cut_off(hydraulics: Hydraulics) -> bool:
    run, graph, districts = hydraulics.run, hydraulics.graph, hydraulics.districts
    terms, draws, table, changed = hydraulics.terms, hydraulics.draws, districts.table, False
    supply_from_wells(hydraulics)
    run.any_cut_off = _any_without_supply(table)
    for district in table:
        part = table[district.root]
        for member in range(district.first, district.end):
            j = districts.members[member]
            if part.supplied and draws.supplied[j]:  # and so have the district's others
                break
            changed |= draws.supplied[j] != part.supplied
            draws.supplied[j] = part.supplied
            if part.supplied or part.fed > 0:
                continue
            if not draws.pressure_driven:
                part.draw += draws.asked[j]
            elif draws.asked[j] > 0:
                part.level = min(part.level, graph.elevation[j] + draws.minimum_pressure[j])
            for t in range(len(terms.role)):
                if terms.given[t][j] > 0:
                    part.level = min(part.level, graph.elevation[j])
    return changed


@inline
def sensed_head(districts: Districts, flows: Flows, node: int) -> float:
    """The head that links, controls and rules react to."""
    part = districts.table[districts.table[districts.of_node[node]].root]
    if part.draw != 0:
        return flows.head[node] + (-SUCTION if part.draw > 0 else SUCTION)
    return flows.head[node] if part.level == SEALED else part.level


@kernel
def weigh_ties(graph: Graph, districts: Districts, flows: Flows) -> None:
    """Sum the conductances that tie each cut-off part to the rest, exactly and as EPANET has them.

    A sealed part has no physical head; EPANET gives it the mean of those beyond its closed links.
    But it adds their 1e-8 to a diagonal of up to 1e7, and the digits lost there scale that mean
    by up to a tenth. Users who compare heads should see EPANET's value, so we round likewise.
    """
    table, of_node = districts.table, districts.of_node
    for d in range(len(table)):
        table[d].tie = table[d].rounded_tie = 0.0
    for k in districts.gates:
        for node in (graph.start[k], graph.end[k]):
            root = table[of_node[node]].root
            other = table[of_node[graph.start[k] + graph.end[k] - node]].root
            if table[root].supplied or root == other:
                continue
            diagonal = 0.0
            for index in range(graph.link_first[node], graph.link_first[node + 1]):
                diagonal += flows.conductance[graph.links_at[index]]
            last_digit = exp2(np.floor(log2(diagonal / FOOT**2)) - 52) * FOOT**2
            table[root].tie += CLOSED_CONDUCTANCE
            table[root].rounded_tie += np.floor(CLOSED_CONDUCTANCE / last_digit + 0.5) * last_digit


@inline
def shown_head(graph: Graph, districts: Districts, flows: Flows, node: int) -> float:
    """The head in the results: a part whose demand goes unmet is at zero pressure."""
    part = districts.table[districts.table[districts.of_node[node]].root]
    if part.draw != 0 or part.tie == 0:
        return graph.elevation[node]
    if part.level != SEALED:
        return part.level
    return flows.head[node] * (part.tie / part.rounded_tie if part.rounded_tie > 0 else 1.0)
