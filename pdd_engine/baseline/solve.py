"""The network as it is today: from what users state to the outflows of every case."""

from dataclasses import dataclass, replace

import numpy as np

from pdd_engine.baseline.leakage_fit import LeakageFit, fit_leakage
from pdd_engine.baseline.night_split import NightSplit
from pdd_engine.engines.case import Case
from pdd_engine.engines.solve import solve
from pdd_engine.model.arrays import FloatArray
from pdd_engine.model.consumption import Consumption
from pdd_engine.model.errors import InputError
from pdd_engine.model.leakage import Leakage
from pdd_engine.model.messages import Message, daily_volume, phrase
from pdd_engine.model.network import Network
from pdd_engine.model.outflows import Outflows, Reference, Role, Term
from pdd_engine.model.result import EVERY_STEP, Keep, Result


@dataclass(frozen=True, eq=False)
class Baseline:
    """`case` gives `result` again; with other valve settings it gives a scheme's."""

    case: Case
    result: Result
    fit: LeakageFit | None = None
    published_split: NightSplit | None = None  # where the paper's own procedure was asked for
    caveats: tuple[Message, ...] = ()

    @property
    def unit_loss(self) -> FloatArray | None:
        return self.fit.unit_loss if self.fit else None


def solve_baseline(
    network: Network,
    duration: int,
    leakage: Leakage | None = None,
    consumption: Consumption | None = None,
    engine: str = "native",
    keep: Keep = EVERY_STEP,
    fit: LeakageFit | None = None,
    most_steps: int | None = None,
) -> Baseline:
    """Consumption follows pressure in the case only if `keep` has the heads of every step.

    With the `fit` of a shorter run, the same pipes leak alike. `most_steps` is as in `Case`.
    """
    consumption, warnings = consumption or Consumption(), network.messages
    consumption.regions(network, "n2")  # a wrong id is an error even where it has no effect
    rewritten = leakage and (leakage.included_in_demands or leakage.night_flow)
    if rewritten or (keep.every_step and consumption.follows_pressure):
        network = network.with_a_period_per_step()
    case, split = Case(network, duration, most_steps=most_steps), None
    caveats: tuple[Message, ...] = ()
    if leakage is None:
        result = solve(case, engine, keep)
    elif leakage.night_flow is None:
        case, result, fit, fit_warnings = fit_leakage(case, leakage, engine, keep, fit)
        warnings += fit_warnings
    else:
        plain = solve(case, engine, EVERY_STEP)
        split = NightSplit.of(plain, leakage, consumption)
        case = replace(case, outflows=Outflows(split.terms(), _reference(plain)))
        result, warnings = solve(case, engine, keep), warnings + split.warnings(network)
        caveats = split.caveats(network)
        split = split if leakage.night_flow.procedure == "published" else None
    if keep.every_step and consumption.follows_pressure:
        terms = case.outflows.terms + consumption_terms(consumption, result)
        reference = case.outflows.reference or _reference(result)
        case = replace(case, outflows=replace(case.outflows, terms=terms, reference=reference))
    result = replace(result, messages=warnings + result.messages)
    return Baseline(case, result, fit, split, caveats)


def _reference(result: Result) -> Reference:
    return Reference(result.times, np.where(result.tables.cut_off, 0.0, result.junction_pressure))


def consumption_terms(consumption: Consumption, baseline: Result) -> tuple[Term, ...]:
    """The parts of consumption that follow pressure, sized to give the baseline's own."""
    network = baseline.network
    share = consumption.by_junction(network, "dependent_share")
    n2, n3 = consumption.by_junction(network, "n2"), consumption.by_junction(network, "n3")
    used = baseline.per_day(baseline.tables.consumption)[: network.junction_count]
    in_buildings = np.zeros(len(used))
    for inside, volume in consumption.regions(network, "building_leakage"):
        used_inside = float(used @ inside)
        if volume > used_inside:
            raise InputError(
                phrase(
                    "[consumption], building_leakage: {volume:,.1f} is more than all "
                    "consumption there, {used:,.1f}.",
                    volume=daily_volume(volume),
                    used=daily_volume(used_inside),
                )
            )
        if volume:
            in_buildings[inside] += volume * used[inside] / used_inside
    terms = []
    if in_buildings.any():
        per_unit = baseline.per_day(np.maximum(_reference(baseline).pressure, 0) ** n3)
        terms.append(Term(Role.CONSUMPTION, in_buildings / np.maximum(per_unit, 1.0), n3))
    if share.any():
        terms.append(Term(Role.SHARE_OF_DEMAND, share, n2))
    return tuple(terms)
