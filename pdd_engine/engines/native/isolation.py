"""Junctions that closed links cut off from every source.

They draw nothing. But the links around them must still feel their thirst, or none would reopen,
so status checks see the head that such a part would fall to, not the one that was solved.
"""

from typing import Any

from pdd_engine.engines.jit import inline, kernel
from pdd_engine.engines.native.state import Districts, Draws, Flows, Graph, Records, Terms
from pdd_engine.model.controls import Status

SUCTION = 1e6  # m below a thirsty part, or above one that has a negative demand to get rid of
SEALED = 1e9  # the level of a part that nothing drains


@inline
def _root(table: Records, district: int) -> int:
    while table[district].root != district:
        table[district].root = table[table[district].root].root
        district = table[district].root
    return district


@kernel
def find_cut_off(
    run: Any, graph: Graph, districts: Districts, flows: Flows, terms: Terms, draws: Draws
) -> bool:
    """Returns whether any junction gained or lost its supply."""
    table, of_node = districts.table, districts.of_node
    for d in range(len(table)):
        table[d].root, table[d].supplied, table[d].draw, table[d].level = d, False, 0.0, SEALED
    for k in districts.gates:
        if flows.status[k] > Status.CLOSED.value:
            one = _root(table, int(of_node[graph.start[k]]))
            table[one].root = _root(table, int(of_node[graph.end[k]]))
    for d in range(len(table)):
        table[d].root = _root(table, d)
        table[table[d].root].supplied |= table[d].has_source
    was_cut_off, run.any_cut_off = run.any_cut_off, False
    for d in range(len(table)):
        run.any_cut_off |= not table[table[d].root].supplied
    if not (was_cut_off or run.any_cut_off):
        return False

    changed = False
    for j in range(len(draws.supplied)):
        part = table[table[of_node[j]].root]
        changed |= draws.supplied[j] != part.supplied
        draws.supplied[j] = part.supplied
        if part.supplied:
            continue
        part.draw -= draws.fed[j]
        if not run.pressure_driven:
            part.draw += draws.asked[j]
        elif draws.asked[j] > 0:
            part.level = min(part.level, graph.elevation[j] + run.minimum_pressure)
        for t in range(len(terms.role)):
            if terms.given[t, j] > 0:
                part.level = min(part.level, graph.elevation[j])
    return changed


@inline
def felt_head(districts: Districts, flows: Flows, node: int) -> float:
    """The head that links, controls and rules react to."""
    part = districts.table[districts.table[districts.of_node[node]].root]
    if part.draw != 0:
        return flows.head[node] + (-SUCTION if part.draw > 0 else SUCTION)
    return flows.head[node] if part.level == SEALED else part.level


@inline
def shown_head(graph: Graph, districts: Districts, flows: Flows, node: int) -> float:
    """The head in the results: a part whose demand goes unmet is at zero pressure."""
    head = felt_head(districts, flows, node)
    return graph.elevation[node] if abs(head - flows.head[node]) > SUCTION / 2 else head
