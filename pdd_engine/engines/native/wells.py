"""Parts that no open link joins to a tank or a reservoir, but that have wells: negative demands.

A well gives a set flow, so such a part has a solution only if its outflows can come to just that.
Then it has supply. `engines/epanet/wells.py` holds the same rule.
"""

from pdd_engine.engines.jit import inline, kernel, routine
from pdd_engine.engines.native.power import power
from pdd_engine.engines.native.state import Hydraulics
from pdd_engine.model.outflows import LEAST_REFERENCE_PRESSURE, Role


@kernel
def supply_from_wells(hydraulics: Hydraulics) -> None:
    """Mark the parts that their wells supply. Others with wells get the `draw` that is unmet."""
    run, districts, draws = hydraulics.run, hydraulics.districts, hydraulics.draws
    for district in districts.table:
        part = districts.table[district.root]
        if not part.supplied:
            for member in range(district.first, district.end):
                part.fed += max(draws.fed[districts.members[member]], 0.0)
            run.any_lone_wells |= part.fed > 0
    if run.any_lone_wells:
        _balance_wells(hydraulics)


@routine
def _balance_wells(hydraulics: Hydraulics) -> None:
    run, draws = hydraulics.run, hydraulics.draws
    table, of_node = hydraulics.districts.table, hydraulics.districts.of_node
    scale = _scale_without_leaks(hydraulics) if run.finding_scale else run.demand_scale
    for j in range(len(draws.fed)):
        part = table[table[of_node[j]].root]
        if part.fed > 0:
            fixed, follows_pressure = _outflow_at(hydraulics, j, draws.asked[j] * scale)
            part.draw += fixed
            part.follows_pressure |= follows_pressure
    for part in table:
        if part.fed == 0:
            continue
        part.draw -= part.fed
        if part.draw > 0:
            part.supplied = draws.pressure_driven
        else:
            part.supplied = part.follows_pressure and part.customers
        if part.supplied:
            part.draw = 0.0


@kernel
def _outflow_at(hydraulics: Hydraulics, j: int, demand: float) -> tuple[float, bool]:
    """A junction's fixed demand if it had supply, and whether it draws more as pressure rises."""
    terms, fixed, follows_pressure = hydraulics.terms, demand, False
    reference = hydraulics.draws.reference[j]
    for t in range(len(terms.role)):
        role, size = terms.role[t], terms.given[t][j]
        if role >= Role.LEAKAGE_IN_DEMAND.value:
            rise = power(max(reference, LEAST_REFERENCE_PRESSURE), terms.exponent[t][j])
            part = size * (demand if role == Role.SHARE_OF_DEMAND.value else rise)
            part = min(part, fixed) if reference > LEAST_REFERENCE_PRESSURE else 0.0
            fixed -= part
            if role != Role.LEAKAGE_IN_DEMAND.value:
                size = part
        follows_pressure |= size > 0
    return fixed, follows_pressure


@inline
def _scale_without_leaks(hydraulics: Hydraulics) -> float:
    """The `demand_scale` that would be found if the parts with wells had nothing left to leak."""
    terms, draws = hydraulics.terms, hydraulics.draws
    table, of_node = hydraulics.districts.table, hydraulics.districts.of_node
    demand = leakage = 0.0
    for j in range(len(draws.fed)):
        part = table[table[of_node[j]].root]
        if part.supplied or part.fed > 0:
            demand += draws.asked[j]
        for t in range(len(terms.role)):
            if part.supplied and terms.role[t] == Role.LEAKAGE.value:
                leakage += terms.flow[t][j]
    return hydraulics.run.absorbing * max(1 - leakage / demand, 0.0) if demand > 0 else 0.0
