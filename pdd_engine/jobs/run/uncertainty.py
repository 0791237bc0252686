"""[uncertainty]: a band on each scheme's saving, and settings that hold with a given chance."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import bdtr

from pdd_engine.engines.lanes.turns import map_in_teams
from pdd_engine.engines.workers import Failure, Workers
from pdd_engine.jobs.run.draws import (
    AMOUNTS,
    Draw,
    DrawnCase,
    Ensemble,
    FixedScheme,
    Sample,
    draw_values,
    run_draw,
)
from pdd_engine.jobs.run.summary import RunOutcome
from pdd_engine.methods.economics import benefit
from pdd_engine.model.arrays import FloatArray
from pdd_engine.model.errors import ComputationError, InputError, counted, listing
from pdd_engine.model.messages import (
    Message,
    message,
    prefixed,
)
from pdd_engine.model.progress import announce
from pdd_engine.report.cases.summary import BaselineBands, Percentiles, SchemeBands
from pdd_engine.report.csv_table import CsvTable
from pdd_engine.scenario.keys.batch import Uncertainty
from pdd_engine.scenario.keys.scenario import Prices
from pdd_engine.scenario.model_errors import read_model_errors
from pdd_engine.scenario.setup import Setup, Source, min_pressures
from pdd_engine.schemes.solve import SchemeSolver
from pdd_engine.schemes.solved import Solved
from pdd_engine.valves.installation import facing
from pdd_engine.valves.limits import PRESSURE_TOLERANCE

MOST_ROUNDS = 6
CONFIDENCE = 0.9  # that the chance asked for is met, given that the draws are few
# Settings are chosen on other draws than those that then judge them.
JUDGING, CHOOSING = 0, 1
GREATEST_RISE = 100.0  # m of a limit in one round, for a junction that a draw cuts off


class _MonteCarlo(NamedTuple):
    """The cases that were solved and those that failed, by the number of their draw, from 1."""

    draws: list[Draw]
    solved: dict[int, DrawnCase]
    failed: dict[int, Message]


def check_uncertainty(source: Source) -> None:
    spread, leakage = source.scenario.uncertainty, source.scenario.leakage
    if spread is None:
        return
    place, given = f"{source.path}, [uncertainty]", _intervals(spread)
    if not (read_model_errors(source) or given):
        raise InputError(f"{place}: give an interval for n1, unit_loss, n2 or demand.")
    if leakage is None and given.keys() & {"n1", *AMOUNTS}:
        raise InputError(f"{place}: the scenario has no [leakage] to vary.")
    if stray := [key for key in AMOUNTS if key in given and not getattr(leakage, key)]:
        raise InputError(f"{place}: {stray[0]} can vary only if [leakage] gives its {stray[0]}.")
    if leakage and leakage.night_flow and leakage.night_flow.procedure == "published":
        raise InputError(f'{place}: the "published" night-flow procedure is not supported here.')


def reliable(setup: Setup, solved: Solved, workers: Workers) -> Solved:
    """Raise the limits that draws break, and optimise again, until enough draws keep them."""
    chance, service = solved.plan.scheme.reliability, setup.search_service
    if not chance:
        return solved
    for _ in range(MOST_ROUNDS):
        cases = _sample(setup, [solved], workers, CHOOSING).solved.values()
        slack = np.array([case.samples[0].slack for case in cases])
        failures = np.arange(len(slack))
        allowed = np.count_nonzero(bdtr(failures, len(slack), 1 - chance) <= 1 - CONFIDENCE)
        kept = np.argsort(slack.min(axis=1))[max(allowed - 1, 0) :]
        short = np.clip(-slack[kept].min(axis=0), 0, GREATEST_RISE)
        if short.max() <= PRESSURE_TOLERANCE:
            break
        lowest = solved.result.lowest_pressure[: len(short)]
        floor = np.where(short > PRESSURE_TOLERANCE, lowest + short + PRESSURE_TOLERANCE, -np.inf)
        service = replace(service, floor=np.maximum(service.floor, floor))
        tighter = SchemeSolver(setup).solve(solved.plan, service)
        if tighter.violations:
            break
        solved = tighter
    return solved


def with_bands(outcome: RunOutcome, workers: Workers) -> RunOutcome:
    setup, summary, warnings = outcome.setup, outcome.summary, list(outcome.warnings)
    draws, cases, failed = _sample(setup, list(outcome.solved.values()), workers, JUDGING)
    table = pd.DataFrame(draws, pd.RangeIndex(1, len(draws) + 1, name="case"))
    leakage = np.array([case.leakage for case in cases.values()])
    table.loc[list(cases), "baseline_leakage_m3_day"] = leakage
    schemes = {}
    for index, (name, solved) in enumerate(outcome.solved.items()):
        series = _series([case.samples[index] for case in cases.values()], setup.scenario.prices)
        for key, values in series._asdict().items():
            if values is not None:
                table.loc[list(cases), f"{name}: {key}"] = values
        bands = series.bands()
        schemes[name] = replace(summary.schemes[name], uncertainty=bands)
        asked = solved.plan.scheme.reliability
        if asked and not bands.keeps(1 - asked):
            warnings.append(_unreliable(name, 1 - bands.chance_of_breach, asked))
    if failed:
        table["error"] = pd.Series(failed, dtype=object)
        warnings.append(_left_out(failed))
    baseline = replace(summary.baseline, uncertainty=BaselineBands(_band(leakage)))
    csv = CsvTable(table, units={"unit_loss": "m³/km/day", "volume": "m³/day"})
    return replace(
        outcome,
        summary=replace(summary, baseline=baseline, schemes=schemes),
        warnings=tuple(warnings),
        tables={**outcome.tables, "monte_carlo.csv": csv},
    )


class _Series(NamedTuple):
    """One scheme in every draw. `breach` is 1 where a junction falls below its limit."""

    saving_m3_day: FloatArray
    leakage_saving_m3_day: FloatArray
    min_pressure_m: FloatArray
    benefit_per_day: FloatArray | None
    breach: FloatArray

    def bands(self) -> SchemeBands:
        return SchemeBands(
            saving_m3_day=_band(self.saving_m3_day),
            leakage_saving_m3_day=_band(self.leakage_saving_m3_day),
            min_pressure_m=_band(self.min_pressure_m),
            benefit_per_day=None if self.benefit_per_day is None else _band(self.benefit_per_day),
            chance_of_breach=float(self.breach.mean()),
            cases=len(self.breach),
        )


def _series(samples: Sequence[Sample], prices: Prices | None) -> _Series:
    leakage = np.array([sample.leakage_saving for sample in samples])
    use = np.array([sample.consumption_saving for sample in samples])
    worth = None
    if prices:
        worth = np.vectorize(benefit)(leakage, use, prices.production, prices.sale)
        worth += [sample.energy_saving for sample in samples]
    return _Series(
        saving_m3_day=leakage + use,
        leakage_saving_m3_day=leakage,
        min_pressure_m=np.array([sample.min_pressure for sample in samples]),
        benefit_per_day=worth,
        breach=np.array([sample.slack.min() < -PRESSURE_TOLERANCE for sample in samples], float),
    )


def _unreliable(scheme: str, kept: float, asked: float) -> Message:
    return message(
        "unreliable",
        'Scheme "{scheme}" keeps the pressure limits in only {kept:.0%} of the cases, '
        "not the {asked:.0%} asked for.",
        scheme=scheme,
        kept=kept,
        asked=asked,
    )


def _left_out(failed: Mapping[int, Message]) -> Message:
    return message(
        "case_failed",
        "{cases} failed, and the bands leave them out: {numbers}. The first: {error}",
        cases=counted(len(failed), "Monte Carlo case"),
        numbers=listing(failed),
        error=next(iter(failed.values())),
    )


def _intervals(spread: Uncertainty) -> dict[str, tuple[float, float]]:
    return {key: value for key, value in spread if isinstance(value, tuple)}


def _band(values: FloatArray) -> Percentiles:
    return Percentiles(*np.quantile(values, (0.025, 0.5, 0.975)).tolist())


def _sample(setup: Setup, schemes: Sequence[Solved], workers: Workers, stream: int) -> _MonteCarlo:
    scenario, baseline = setup.scenario, setup.baseline
    spread = scenario.uncertainty or Uncertainty()
    errors, seed = read_model_errors(setup.source), (spread.seed, stream)
    draws = draw_values(_intervals(spread), spread.correlation, spread.draws, seed, errors)
    fixed = tuple(
        FixedScheme(
            tuple(facing(baseline, s) for s in solved.plan.sites), solved.plan.closed, solved.laws
        )
        for solved in schemes
    )
    ensemble = Ensemble(
        network=baseline.case.network,
        duration=baseline.case.duration,
        leakage=scenario.leakage,
        consumption=scenario.consumption,
        min_pressure=min_pressures(setup.source),  # the margin is there to be used up
        schemes=fixed,
        engine=setup.engine,
        errors=errors,
        stored_energy=setup.stored_energy,
    )
    sample = _MonteCarlo(draws, {}, {})
    with workers.sharing(ensemble) as mapper:
        for number, case in enumerate(map_in_teams(mapper, run_draw, draws), start=1):
            if isinstance(case, Failure):
                sample.failed[number] = case.message
            else:
                sample.solved[number] = case
            announce("Drawing Monte Carlo cases", f"{number} of {len(draws)}")
    if not sample.solved:
        lead = "Every Monte Carlo case failed. The first: "
        raise ComputationError(prefixed(lead, sample.failed[1]))
    return sample
