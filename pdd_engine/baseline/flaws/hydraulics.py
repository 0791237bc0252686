"""Pressures and leakage that no working network has."""

from collections.abc import Iterator

import numpy as np

from pdd_engine.baseline.flaws.flaw import Flaw, Survey, named
from pdd_engine.engines.case import NEGATIVE_PRESSURE
from pdd_engine.model.arrays import BoolArray
from pdd_engine.model.messages import message, pressure

EXTREME_PRESSURE = 160.0  # m, about the rating of PN 16 pipe
MUCH_LEAKAGE, MOST_LEAKAGE = 0.1, 0.5
FEW_JUNCTIONS, MANY_JUNCTIONS = 3, 30
MANY_CUSTOMERS = 0.1


def misplaced_leakage(survey: Survey, explained: BoolArray) -> Iterator[Flaw]:
    """Leaves out the junctions whose leakage another flaw has `explained`."""
    share = np.where(explained, 0.0, survey.leakage_share)
    extreme = ~explained & (survey.pressure > EXTREME_PRESSURE)
    if share[extreme].sum() >= MUCH_LEAKAGE:
        text = message(
            "extreme_pressure",
            "{leakage} at {junctions} with over {extreme:.0f} of pressure, up to {highest:,.0f}. "
            "Few mains bear that. Check elevations, source heads and pumps, and for a missing PRV.",
            leakage=survey.leakage_at(extreme),
            junctions=named("junction", survey.ids(extreme)),
            extreme=pressure(EXTREME_PRESSURE),
            highest=pressure(survey.pressure[extreme].max()),
        )
        yield Flaw(text, survey.ids(extreme))
    elif np.count_nonzero(survey.pressure > 0) >= MANY_JUNCTIONS:
        few = (share >= np.sort(share)[-FEW_JUNCTIONS]) & (share >= MUCH_LEAKAGE)
        if share[few].sum() > MOST_LEAKAGE:
            text = message(
                "concentrated_leakage",
                "{leakage} at {junctions}, so any saving depends on the pressure there. "
                "Check the lengths of the pipes there, and that any emitter is a leak.",
                leakage=survey.leakage_at(few),
                junctions=named("junction", survey.ids(few)),
            )
            yield Flaw(text, survey.ids(few))


def overdrawn_network(survey: Survey) -> Iterator[Flaw]:
    """Where demand is pressure-driven, customers simply go without, and that is reported."""
    network = survey.network
    short = network.served & (survey.result.lowest_pressure < NEGATIVE_PRESSURE)
    if network.options.pressure_driven or short.sum() <= MANY_CUSTOMERS * network.served.sum():
        return
    text = message(
        "overdrawn",
        "The model delivers water at negative pressure to {count:,} of its {total:,} junctions "
        "with demand, as no network can. Check its sources, pumps and demands, or use "
        "DEMAND MODEL PDA.",
        count=int(short.sum()),
        total=int(network.served.sum()),
    )
    yield Flaw(text, survey.ids(short))
