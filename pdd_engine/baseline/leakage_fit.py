"""Finding the Unit Loss that gives a share or a volume, and the consumption that makes room for it.

Both follow from the baseline itself, so the baseline is run until they stop changing.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pdd_engine.engines.case import Case
from pdd_engine.engines.solve import solve
from pdd_engine.model.arrays import BoolArray, FloatArray, IntArray
from pdd_engine.model.errors import ComputationError, InputError, listing
from pdd_engine.model.leakage import Leakage, LeakageMap
from pdd_engine.model.messages import Message, daily_volume, message, phrase
from pdd_engine.model.outflows import Outflows, emitter_terms, favad_terms, term_flow
from pdd_engine.model.result import TOTALS, Keep, Result
from pdd_engine.model.units import BAR, SECONDS_PER_DAY, SECONDS_PER_HOUR, clock

MOST_RUNS = 40
AIM = 2e-6
# Tank events fall on whole seconds and pumps switch, so volumes are not smooth to the last digit.
ACCEPTABLE = 1e-3
# Where a switch moves past a time step they jump, and the figure asked for may lie in the gap.
WIDEST_GAP = 0.02
TYPICAL_PRESSURE = 40.0  # m
ELASTICITY_RANGE = (0.1, 2.0)  # of leakage to its Unit Loss
LONGEST_LOG_STEP = 2.0
RESCALING_RANGE = (0.5, 2.0)  # of consumption, in one run


class LeakageFit(NamedTuple):
    """`unit_loss` is that of each of `Leakage.owners`, and `absorbing` that of `Outflows`."""

    unit_loss: FloatArray
    absorbing: float


class FittedLeakage(NamedTuple):
    case: Case
    result: Result
    fit: LeakageFit
    warnings: tuple[Message, ...]


class _Guess(NamedTuple):
    """`error` is relative; `absorbing` is that of `Outflows`."""

    error: float
    unit_loss: FloatArray
    absorbing: float


class _LogStep(NamedTuple):
    """For each owner that is sought: the log of needed over found leakage, and the step taken."""

    shortfall: FloatArray
    step: FloatArray


def fit_leakage(
    plain: Case, leakage: Leakage, engine: str, keep: Keep, known: LeakageFit | None = None
) -> FittedLeakage:
    """The baseline: `plain` with `leakage` added. A fit that is `known` is taken as it is."""
    spread = LeakageMap.of(plain.network, leakage)
    unit_loss = np.array([owner.unit_loss or 0.0 for owner in leakage.owners])
    sought = np.flatnonzero([bool(owner.share or owner.volume) for owner in leakage.owners])
    absorbing, missed = 0.0, 0.0
    if known:
        unit_loss, absorbing = known
    elif len(sought) or leakage.included_in_demands:
        missed, unit_loss, absorbing = _UnitLossFit(plain, leakage, spread).run(unit_loss, sought)
    outflows = Outflows(spread.terms(unit_loss), absorbing=absorbing)
    result = solve(replace(plain, outflows=outflows), engine, keep)
    if absorbing:
        outflows = replace(outflows, demand_scale=_scale_by_period(result), absorbing=0.0)
        # Again, so that unchanged settings give this very run, even in a chaotic network.
        result = solve(replace(plain, outflows=outflows), engine, keep)
    warnings = _exhausted_hours(result)
    if missed > ACCEPTABLE:
        warnings += (
            message(
                "leakage_not_met",
                "The baseline meets the volumes that [leakage] asks for only within {missed:.2%}, "
                "because they jump where a pump or valve switches in another time step.",
                missed=missed,
            ),
        )
    return FittedLeakage(
        replace(plain, outflows=outflows), result, LeakageFit(unit_loss, absorbing), warnings
    )


def _scale_by_period(result: Result) -> FloatArray:
    """The share of the model's demand that is consumption, in each period of the patterns.

    It is found at a period's first step with supply. One without any takes the run's average.
    """
    demand, found = result.steps["demand"], result.steps["demand_scale"]
    period = result.times // result.network.times.pattern_step
    volume = result.weights * demand
    scale = np.full(period[-1] + 1, volume @ found / volume.sum() if volume.any() else 1.0)
    supplied, first = np.unique(period[demand > 0], return_index=True)
    scale[supplied] = found[demand > 0][first]
    return scale


def _exhausted(result: Result) -> BoolArray:
    """The steps at which leakage takes all of the demand that has supply."""
    return (result.steps["demand_scale"] == 0) & (result.steps["demand"] > 0)


def _exhausted_hours(result: Result) -> tuple[Message, ...]:
    exhausted = result.times[_exhausted(result)] + result.network.times.start_clock
    if not len(exhausted):
        return ()
    hours = np.unique(exhausted % SECONDS_PER_DAY // SECONDS_PER_HOUR) * SECONDS_PER_HOUR
    return (
        message(
            "leakage_exceeds_demand",
            "Leakage exceeds the model's demand in the hours from {hours}. "
            "Consumption is zero then, and lower at other times so that the daily input is kept.",
            hours=listing(map(clock, hours)),
        ),
    )


class _UnitLossFit:
    """A secant method in logarithms. On the native engine, whichever one then gives the result."""

    def __init__(self, plain: Case, leakage: Leakage, spread: LeakageMap) -> None:
        self.plain, self.leakage, self.spread = plain, leakage, spread
        network = plain.network
        by_node = leakage.group or emitter_terms(network) or favad_terms(network)
        self.keep = Keep(frozenset({"head", "consumption"}), True) if by_node else TOTALS
        self.before = solve(plain, keep=self.keep)

    def run(self, unit_loss: FloatArray, sought: IntArray) -> _Guess:
        """The best guess, after varying the Unit Loss of the owners that are `sought`."""
        absorbing = 1.0 if self.leakage.included_in_demands else 0.0
        unit_loss[sought] = [self._first_guess(owner) for owner in sought]
        best = _Guess(np.inf, unit_loss, absorbing)
        last: _LogStep | None = None
        elasticity, rescaling = np.ones(len(sought)), False
        reached = np.zeros(len(sought), bool)  # shows that the network can leak that much
        for attempt in range(MOST_RUNS):
            outflows = Outflows(self.spread.terms(unit_loss), absorbing=absorbing)
            try:
                result = solve(replace(self.plain, outflows=outflows), keep=self.keep)
            except ComputationError:
                if last is None or last.shortfall.max(initial=0) < 1:
                    raise
                break  # still far short, with a Unit Loss that is already absurd
            shortfall = self._shortfall(result, unit_loss, sought)
            reached |= shortfall < ACCEPTABLE
            error = np.abs(shortfall).max(initial=0)
            room = _room_for_consumption(result, self._input_to_keep(result)) if absorbing else 1.0
            if abs(room - 1) > ACCEPTABLE or _exhausted(result).any():
                rescaling = True
            if rescaling:
                error = max(error, abs(room - 1))
            if error < best.error:
                best = _Guess(error, unit_loss, absorbing)
            if error <= AIM or (best.error <= ACCEPTABLE / 10 and attempt > MOST_RUNS / 4):
                break
            if last is not None:
                elasticity = _updated_elasticity(elasticity, last, shortfall)
            step = np.clip(shortfall / elasticity, -LONGEST_LOG_STEP, LONGEST_LOG_STEP)
            last, unit_loss = _LogStep(shortfall, step), unit_loss.copy()
            unit_loss[sought] *= np.exp(step)
            if rescaling:
                absorbing *= np.clip(room, *RESCALING_RANGE)
        if best.error > (WIDEST_GAP if reached.all() else ACCEPTABLE):
            raise InputError(self._impossible(result, self._input_to_keep(result)))
        return best

    def _input_to_keep(self, result: Result) -> float:
        """The model's own input [m³/day], for the demand that has supply in this run.

        A tank that runs empty gives the same volume whatever is drawn, only for other hours. So
        the volume alone would say nothing about consumption.
        """
        before, now = (float(run.per_day(run.steps["demand"])) for run in (self.before, result))
        return self.before.daily.input_m3_day * (now / before if before else 1.0)

    def _shortfall(self, result: Result, unit_loss: FloatArray, sought: IntArray) -> FloatArray:
        pairs = np.array([self._has_and_needs(result, unit_loss, owner) for owner in sought])
        has, needs = pairs.reshape(-1, 2).T
        return np.log(needs / np.maximum(has, 1e-3 * needs))

    def _impossible(self, result: Result, daily_input: float) -> Message:
        leaked = result.daily.leakage_m3_day
        if self.leakage.included_in_demands and leaked >= daily_input * (1 - ACCEPTABLE):
            return phrase(
                "[leakage]: {leaked:,.1f} of leakage cannot be included in demands of "
                "{demands:,.1f}.",
                leaked=daily_volume(leaked),
                demands=daily_volume(daily_input),
            )
        return phrase(
            "[leakage]: no Unit Loss gives this much leakage; the network loses its pressure at "
            "about {leaked:,.1f}.",
            leaked=daily_volume(leaked),
        )

    def _first_guess(self, owner: int) -> float:
        place, rows = _place(owner), self.spread.owner == owner
        if not rows.any():
            raise InputError(f"{place}: there is no pipe left that could leak.")
        if not (self.before.lowest_pressure > 0).any() and self.before.steps["azp"].max() <= 0:
            raise InputError(f"{place}: no junction has a positive pressure, so none can leak.")
        _, needs = self._has_and_needs(self.before, np.zeros(len(self.leakage.owners)), owner)
        pressure = max(self.before.daily.azp_m, TYPICAL_PRESSURE)
        return needs / float(self.spread.km[rows] @ (pressure / BAR) ** self.spread.n1[rows])

    def _has_and_needs(
        self, result: Result, unit_loss: FloatArray, owner: int
    ) -> tuple[float, float]:
        """What an owner's pipes leak [m³/day], and what they must."""
        amount, daily, spread = self.leakage.owners[owner], result.daily, self.spread
        has, consumption = daily.leakage_m3_day, daily.consumption_m3_day
        if self.keep.tables:
            terms = spread.terms(np.where(np.arange(len(unit_loss)) == owner, unit_loss, 0.0))
            pressure = np.where(result.tables.cut_off, 0.0, result.junction_pressure)
            has = sum(result.per_day(term_flow(term, pressure)).sum() for term in terms)
        others = daily.leakage_m3_day - has
        if owner:
            rows, count = spread.owner == owner, spread.junction_count
            km = np.maximum(result.network.nodes.km[:count], 1e-12)
            inside = np.bincount(spread.junction[rows], spread.km[rows], count) / km
            consumption = float(result.per_day(result.tables.consumption)[:count] @ inside)
            others = 0.0
        if amount.share is None:
            total = amount.volume or 0.0
        elif self.leakage.included_in_demands and not owner:
            total = amount.share * self._input_to_keep(result)
        else:
            total = amount.share / (1 - amount.share) * consumption
        if total <= 0:
            raise InputError(f"{_place(owner)}: there is no demand for leakage to be a share of.")
        if total <= others and result is self.before:
            raise InputError(
                phrase(
                    "[leakage]: the file's own emitters and [LEAKAGE] already lose {lost:,.1f}, "
                    "more than the {asked.number:,.1f} asked for.",
                    lost=daily_volume(others),
                    asked=daily_volume(total),
                )
            )
        return has, max(total - others, 1e-3 * total)


def _room_for_consumption(result: Result, daily_input: float) -> float:
    """The factor on consumption that would keep the daily input."""
    daily = result.daily
    if daily.consumption_m3_day <= 0:
        return 0.0
    return (daily_input - daily.leakage_m3_day) / daily.consumption_m3_day


def _updated_elasticity(known: FloatArray, last: _LogStep, shortfall: FloatArray) -> FloatArray:
    """Leakage rises less than its Unit Loss, because pressure falls. The last step shows how."""
    elasticity, moved = known.copy(), np.abs(last.step) > AIM
    seen = (last.shortfall - shortfall)[moved] / last.step[moved]
    elasticity[moved] = np.clip(seen, *ELASTICITY_RANGE)
    return elasticity


def _place(owner: int) -> str:
    return f"[[leakage.group]] {owner}" if owner else "[leakage]"
