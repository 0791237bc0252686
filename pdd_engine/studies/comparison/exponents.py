"""A simulated zone's outflows in the methods' terms: one N1, one N2 and one N3.

Each is the mean of the junctions' exponents weighted by their flows, which is the exponent that a
small, even change of pressure would show.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from pdd_engine.engines.case import Case
from pdd_engine.model.arrays import BoolArray, FloatArray, IntArray
from pdd_engine.model.outflows import Role, Term, emitter_terms, favad_terms
from pdd_engine.studies.comparison.mean_day import MeanDay


class Outflow(NamedTuple):
    """At each reading: a flow [m³/s], and the same with each part multiplied by its exponent."""

    flow: FloatArray
    response: FloatArray

    def exponent(self, readings: BoolArray | slice = slice(None)) -> float | None:
        total = self.flow[readings].sum()
        return float(self.response[readings].sum() / total) if total > 0 else None


class Outflows(NamedTuple):
    leakage: Outflow
    in_buildings: Outflow
    use: Outflow


def is_leakage(term: Term) -> bool:
    return term.role <= Role.LEAKAGE_IN_DEMAND


def all_terms(case: Case) -> tuple[Term, ...]:
    """The study's terms, then those of the file's own emitters and [LEAKAGE]."""
    return case.outflows.terms + emitter_terms(case.network) + favad_terms(case.network)


def zone_outflows(day: MeanDay, junctions: IntArray) -> Outflows:
    terms = all_terms(day.case)
    pressure = np.maximum(day.pressure[:, junctions], 0.0)
    consumption = day.consumption[:, junctions]

    def total(chosen: Iterable[Term]) -> Outflow:
        flow, response = np.zeros((2, len(pressure)))
        for role, coefficient, exponent in chosen:
            size = consumption if role == Role.SHARE_OF_DEMAND else pressure ** exponent[junctions]
            flow += size @ coefficient[junctions]
            response += size @ (coefficient * exponent)[junctions]
        return Outflow(flow, response)

    behind_meter = [term for term in terms if term.role == Role.CONSUMPTION]
    # A night-flow split lists the use that follows pressure before the leakage in buildings.
    uses = int(any(term.role == Role.LEAKAGE_IN_DEMAND for term in terms))
    shares = [term for term in terms if term.role == Role.SHARE_OF_DEMAND]
    in_buildings = total(behind_meter[uses:])
    use = np.maximum(consumption.sum(axis=1) - in_buildings.flow, 0.0)
    return Outflows(
        leakage=total(filter(is_leakage, terms)),
        in_buildings=in_buildings,
        use=Outflow(use, total(behind_meter[:uses] + shares).response),
    )
