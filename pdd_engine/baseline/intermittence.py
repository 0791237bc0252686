"""What a reader must know of a baseline whose customers have water for part of the day."""

from collections.abc import Iterator

import numpy as np

from pdd_engine.model.errors import counted
from pdd_engine.model.messages import Message, daily_volume, message, phrase
from pdd_engine.model.result import Result
from pdd_engine.model.supply import supply_hours
from pdd_engine.model.units import HOURS_PER_DAY

LEAST_GAP = 0.01  # h


def intermittent_supply(result: Result) -> Iterator[Message]:
    """A run that kept the heads of every step also says where, and for how long."""
    # A demand-driven model that only dips below zero pressure is told of in its own warning.
    if result.per_day(result.steps["unserved"]) <= 0:
        return
    has_every_head = len(result.tables.head) == len(result.steps)
    extent = _by_junction(result) if has_every_head else _from_totals(result)
    if extent is None:
        return
    yield message(
        "intermittent",
        "Supply is intermittent {extent}, and {unserved:,.1f} of demand goes unserved. Leakage, "
        "its share and AZP are those of the time with supply. The filling and draining of pipes "
        "are not modelled.",
        extent=extent,
        unserved=daily_volume(result.daily.unserved_m3_day),
    )


def _by_junction(result: Result) -> Message | None:
    hours = supply_hours(result)[result.network.served]
    part_time = hours[(hours > LEAST_GAP) & (hours < HOURS_PER_DAY - LEAST_GAP)]
    if not len(part_time):
        return None
    fewest, most = f"{part_time.min():.3g}", f"{part_time.max():.3g}"
    return phrase(
        "at {junctions}, for {hours} h a day",
        junctions=counted(len(part_time), "junction"),
        hours=fewest if fewest == most else f"{fewest} to {most}",
    )


def _from_totals(result: Result) -> Message | None:
    """Totals show who is cut off at times, but not who is only short of pressure."""
    at_times = result.ever_cut_off & np.isfinite(result.lowest_pressure)
    if not (count := np.count_nonzero(at_times & result.network.served)):
        return None
    return phrase("at {junctions}", junctions=counted(int(count), "junction"))
