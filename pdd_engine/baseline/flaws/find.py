"""The one screening of a model, which every job that runs one goes through."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from pdd_engine.baseline.flaws.blocked import blocked_supply, reversed_flow_valves
from pdd_engine.baseline.flaws.demands import demand_flaws
from pdd_engine.baseline.flaws.elevations import elevation_flaws
from pdd_engine.baseline.flaws.flaw import Flaw, Survey
from pdd_engine.baseline.flaws.hydraulics import (
    misplaced_leakage,
    overdrawn_network,
)
from pdd_engine.baseline.flaws.pipes import pipe_flaws
from pdd_engine.baseline.flaws.tanks import tank_flaws
from pdd_engine.engines.case import Case
from pdd_engine.engines.solve import solve
from pdd_engine.model.errors import ComputationError, InputError, PddError
from pdd_engine.model.messages import Message, joined, phrase, pressure
from pdd_engine.model.network import Network
from pdd_engine.model.result import EVERY_STEP, Result

ABSURD_PRESSURE = -1000.0  # m
BOTTOMLESS = -10_000.0  # m; as behind pipes of a placeholder's diameter


def find_flaws(result: Result) -> list[Flaw]:
    """From a run that kept every step, or totals only. Causes come before their symptoms."""
    survey, network = Survey(result), result.network
    if not network.junction_count:
        return []
    elevations = list(elevation_flaws(survey))
    explained = np.zeros(network.junction_count, bool)
    explained[network.find_junctions(name for flaw in elevations for name in flaw.nodes)] = True
    return [
        *blocked_supply(survey),
        *reversed_flow_valves(survey),
        *elevations,
        *demand_flaws(survey),
        *pipe_flaws(survey),
        *tank_flaws(survey),
        *misplaced_leakage(survey, explained),
        *overdrawn_network(survey),
    ]


def caveats_of(result: Result) -> tuple[Message, ...]:
    """What must be said beside any headline that rests on this run."""
    return tuple(flaw.message for flaw in find_flaws(result) if not flaw.minor)


def check_usable(result: Result) -> None:
    """Refuse a model that serves nobody, or whose pressures mean nothing."""
    survey, network = Survey(result), result.network
    if network.served.any() and survey.never_supplied[network.served].all():
        for flaw in blocked_supply(survey):
            raise InputError(flaw.message)
    lowest = result.lowest_pressure.min(initial=np.inf)
    if lowest < ABSURD_PRESSURE:
        raise _without_pressure(result)


@contextmanager
def blaming_the_model(network: Network, duration: int) -> Iterator[None]:
    """Where fitting leakage fails on a model that cannot be used, say that instead."""
    try:
        yield
    except PddError as error:
        try:
            plain = solve(Case(network, duration), keep=EVERY_STEP)
        except (ComputationError, InputError):
            raise error from None
        check_usable(plain)
        lowest = plain.lowest_pressure[network.served]
        if len(lowest) and (lowest < 0).all():
            raise _without_pressure(plain) from None
        raise


def _without_pressure(result: Result) -> InputError:
    network, worst = result.network, int(np.argmin(result.lowest_pressure))
    causes = [
        caveat
        for caveat in caveats_of(result)
        if caveat.kind not in ("overdrawn", "constant_demand", "missed_peak")
    ]
    return InputError(
        phrase(
            "{network} cannot carry its own demands: there is no positive pressure at "
            "{junction}, which falls {how_far}. {causes}",
            network=network.name,
            junction=network.nodes.id[worst],
            how_far=_how_far(result.lowest_pressure[worst]),
            causes=joined(" ", causes) if causes else "Look for the cause with `pdd check`.",
        )
    )


def _how_far(lowest: float) -> Message:
    if lowest < BOTTOMLESS:
        return phrase("kilometres below zero")
    return phrase("to {lowest:,.4g}", lowest=pressure(lowest))
