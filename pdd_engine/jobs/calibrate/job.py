"""`pdd calibrate`: from a scenario's measurements to a calibrated scenario."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from pdd_engine.baseline.flaws.find import blaming_the_model
from pdd_engine.baseline.solve import solve_baseline
from pdd_engine.engines.solve import solve
from pdd_engine.files.toml import beside
from pdd_engine.jobs.calibrate.audit import fit_faults
from pdd_engine.jobs.calibrate.calibrated import CalibratedScenario
from pdd_engine.jobs.calibrate.fit.areas import find_areas
from pdd_engine.jobs.calibrate.fit.calibrate import Calibration, fit_and_assess
from pdd_engine.jobs.calibrate.fit.model import ReplayModel
from pdd_engine.jobs.calibrate.fit.pattern import total_demand
from pdd_engine.jobs.calibrate.fit.pipe_groups import by_band, by_table, by_tag, lots, usual_groups
from pdd_engine.jobs.calibrate.fit.pressure_step import has_pressure_step
from pdd_engine.jobs.calibrate.fit.readout import HEADS_AND_FLOWS
from pdd_engine.jobs.calibrate.fit.simulator import ReplaySimulator
from pdd_engine.jobs.calibrate.fitted import fitted_loggers, fitted_pattern, n1_curve
from pdd_engine.jobs.calibrate.loggers.dry_readings import SuppliedRecord
from pdd_engine.jobs.calibrate.loggers.measurements import read_measurements
from pdd_engine.jobs.calibrate.loggers.record import Measured, Record, Total
from pdd_engine.jobs.calibrate.notes import SPOILERS, calibration_warnings
from pdd_engine.jobs.calibrate.outcome import CalibrateOutcome
from pdd_engine.jobs.calibrate.summary import CalibrateSummary, fit_summary
from pdd_engine.jobs.calibrate.tables import calibration_tables
from pdd_engine.model.arrays import FloatArray
from pdd_engine.model.errors import InputError, located
from pdd_engine.model.leakage import Leakage
from pdd_engine.model.messages import Message, daily_volume, distinct, message
from pdd_engine.model.progress import announce
from pdd_engine.model.result import TOTALS
from pdd_engine.model.units import SECONDS_PER_DAY, SECONDS_PER_HOUR
from pdd_engine.report.cases.outcome import cases_outcome
from pdd_engine.report.last_check import refuse_if_any
from pdd_engine.scenario.keys.calibrate import SHORTEST_SLOT
from pdd_engine.scenario.setup import Setup, Source

DEFAULT_START, NO_LEAKAGE = Leakage(unit_loss=5.0), Leakage(unit_loss=0.0)
PIPEWORK = {"roughness", "valves"}
SPOILT_BY_FAULTS = {"n1", "unit_loss", "n2"}
NO_ROOM = 0.1  # of the scenario's leakage, by which the inflow exceeds the model's demand
GROUPINGS = {"tags": by_tag, "bands": by_band}
SLOW_PACES = tuple(hours * SECONDS_PER_HOUR for hours in (2, 3, 4))
ASSUMED_ACCURACY = 0.1  # of a volume or share under [leakage] that stands in for a measurement


# The matrices are small. On a busy machine, BLAS's threads made the whole job seven times slower.
@threadpool_limits.wrap(1, "blas")
def calibrate_scenario(source: Source, engine: str) -> CalibrateOutcome:
    """Fit a scenario to its measurements, and solve the baseline of the result."""
    announce("Reading the measurements")
    options = source.scenario.calibrate
    measured = read_measurements(source, options)
    is_dry = set(options.fit) <= PIPEWORK and options.method != "pirot"
    leakage = source.scenario.leakage or (NO_LEAKAGE if is_dry else DEFAULT_START)
    with located(source.path), blaming_the_model(source.network, source.duration()[0]):
        supplied = SuppliedRecord.of(source.network, measured.record)
        leakage, doubts = _as_the_inflow_allows(source, leakage, supplied.record)
        calibration, assumptions = _calibration(source, leakage, supplied.record, engine)
        replay = calibration.prediction.result
        disagreements = tuple(supplied.disagreements(replay))
    found = fit_summary(source, leakage, calibration)
    refuse_if_any(
        fit_faults(found, supplied.record, replay),
        "The calibration",
        "Check the units of the measurements, and the leakage that is given.",
    )
    calibrated = CalibratedScenario.of(source, leakage, calibration)
    setup = Setup.of(calibrated.source, engine)
    cases = cases_outcome(setup, [])
    notes = distinct(
        [*doubts, *assumptions, *calibration_warnings(source.network, measured, calibration, found)]
    )
    spoilers = [note for note in notes if note.kind in SPOILERS]
    warnings = [note for note in notes if note.kind not in SPOILERS]
    return CalibrateOutcome(
        command="calibrate",
        title=source.title,
        summary=CalibrateSummary(cases.summary, found),
        caveats=(*supplied.caveats, *disagreements, *spoilers, *setup.caveats),
        warnings=distinct([*measured.warnings, *supplied.warnings, *warnings, *cases.warnings]),
        tables={
            **calibration_tables(leakage, calibration, measured.origin),
            **calibrated.tables,
            **cases.tables,
        },
        files={**calibrated.files, **cases.files},
        layers=cases.layers,
        inputs=source.inputs + measured.files + _group_table(source),
        results=cases.results,
        setup=setup,
        origin=measured.origin,
        loggers=fitted_loggers(calibration),
        curve=n1_curve(calibration),
        pattern=fitted_pattern(calibration),
        areas=calibration.model.areas,
    )


def _as_the_inflow_allows(
    source: Source, leakage: Leakage, record: Record
) -> tuple[Leakage, list[Message]]:
    """Where the inflow is no more than the model's demands, those may hold the leakage.

    Only a step or a total could show that the network is tight instead.
    """
    inflows = [logger for logger in record.loggers if logger.quantity == Measured.INFLOW]
    is_asked = source.scenario.leakage and "unit_loss" in source.scenario.calibrate.fit
    if not (is_asked and inflows) or record.totals:
        return leakage, []
    if leakage.included_in_demands or leakage.night_flow:
        return leakage, []
    demand = total_demand(source.network, inflows[0].middle)
    excess = float(inflows[0].values.mean() - demand.mean())
    if excess > inflows[0].relative_accuracy * demand.mean():
        return leakage, []
    unit_loss, _ = _starting_leakage(source, leakage)
    consumption, slot = source.scenario.consumption, _slot(source, record)
    model = ReplayModel.of(source.network, record, leakage, unit_loss, consumption, slot)
    simulator = ReplaySimulator(model)
    start = simulator.predict(simulator.parameters.start())
    is_stepped = has_pressure_step(start.case, start.result, record, model.pattern.slots)
    if is_stepped or excess > NO_ROOM * start.leakage:
        return leakage, []
    note = message(
        "inflow_is_demand",
        '"{name}" is no more than the model\'s demands, so they probably hold the leakage already.'
        " They were taken to, as with included_in_demands = true under [leakage].",
        name=inflows[0].name,
    )
    return leakage.model_copy(update={"included_in_demands": True}), [note]


def _group_table(source: Source) -> tuple[Path, ...]:
    choice = source.scenario.calibrate.roughness_groups
    return () if choice is None or choice in GROUPINGS else (beside(source.path, choice),)


def _with_faults(source: Source, model: ReplayModel, names: set[str]) -> ReplayModel:
    """With the groups and areas that are asked for, or that an honest interval needs."""
    network, record = source.network, model.record
    if names & PIPEWORK and not record.has_gauges:
        raise InputError(
            f'fitting "{min(names & PIPEWORK)}" needs a logged pressure, head, level or flow.'
        )
    if record.loggers and names & (PIPEWORK | SPOILT_BY_FAULTS):
        with located("[calibrate], roughness_groups"):
            table, choice = _group_table(source), source.scenario.calibrate.roughness_groups
            grouping = GROUPINGS.get(choice or "", usual_groups)
            groups = by_table(network, table[0]) if table else grouping(network)
        model = replace(model, groups=groups)
    if names & SPOILT_BY_FAULTS and record.has_gauges:
        day = replace(model.operated, duration=SECONDS_PER_DAY)
        model = replace(model, lots=lots(solve(day, keep=HEADS_AND_FLOWS)))
    if names & SPOILT_BY_FAULTS:
        model = replace(model, areas=find_areas(network, record, model.pipes))
    if "areas" in names and not model.areas:
        raise InputError(
            'fitting "areas" needs loggers, and pipes that are in no [[leakage.group]].'
        )
    return model


def _calibration(
    source: Source, leakage: Leakage, record: Record, engine: str
) -> tuple[Calibration, list[Message]]:
    """With what had to be assumed for it."""
    options, consumption = source.scenario.calibrate, source.scenario.consumption
    names, is_pirot = set[str](options.fit), options.method == "pirot"
    if leakage.night_flow:
        raise InputError("[leakage.night_flow] cannot be calibrated. Start from a share.")
    if "n2" in names and not consumption.by_junction(source.network, "dependent_share").any():
        raise InputError('fitting "n2" needs a dependent_share under [consumption].')
    if not (record.loggers or record.totals or leakage.volume):
        raise InputError("there is nothing to fit to. Add a [[measurement]], such as the inflow.")

    unit_loss, volume = _starting_leakage(source, leakage)
    keeps_volume = "n1" in names and "unit_loss" not in names and leakage.unit_loss is None
    needs_volume = is_pirot or not (record.loggers or record.totals)
    assumptions = []
    if (keeps_volume or (needs_volume and leakage.volume)) and not record.has(Measured.REAL_LOSS):
        total = Total("[leakage]", Measured.REAL_LOSS, volume, ASSUMED_ACCURACY * volume)
        record, names = replace(record, totals=(*record.totals, total)), names | {"unit_loss"}
        assumptions.append(
            message(
                "real_loss_assumed",
                "The {volume:,.0f} of [leakage] were taken as a measured real loss, good to"
                " {percent:.0f} %.",
                volume=daily_volume(volume * SECONDS_PER_DAY),
                percent=100 * ASSUMED_ACCURACY,
            )
        )
    scan = None
    if is_pirot:
        names |= {"unit_loss", "pattern"}
        first, last, step = options.scan
        scan = np.arange(first, last + step / 2, step) if "n1" in names else np.array([leakage.n1])
    slot = _slot(source, record)
    model = ReplayModel.of(source.network, record, leakage, unit_loss, consumption, slot)
    if is_pirot:
        _check_for_pirot(model)
    simulator = ReplaySimulator(_with_faults(source, model, names))
    with located("[calibrate], fit"):
        free = simulator.parameters.fitted(frozenset(names))
    if leakage is NO_LEAKAGE:  # then only the pipework is to change
        free &= simulator.parameters.faults
    return fit_and_assess(simulator, free, frozenset(names), engine, scan), assumptions


def _starting_leakage(source: Source, leakage: Leakage) -> tuple[FloatArray, float]:
    """Each owner's Unit Loss and, unless the network's is stated, all leakage [m³/s]."""
    stated = [owner.unit_loss or 0.0 for owner in leakage.owners]
    if not any(owner.share or owner.volume for owner in leakage.owners):
        return np.array(stated), 0.0
    network = source.network.with_sound_tanks()
    baseline = solve_baseline(network, source.duration()[0], leakage, keep=TOTALS)
    assert baseline.unit_loss is not None
    return baseline.unit_loss, baseline.result.summary["leakage_m3_day"] / SECONDS_PER_DAY


def _slot(source: Source, record: Record) -> int:
    """The step of the fitted pattern."""
    if given := source.scenario.calibrate.pattern_step:
        return given
    paces = [int(np.median(np.diff(s.start))) for s in record.loggers if len(s.start) > 1]
    if min(paces, default=0) in SLOW_PACES:  # or some hours would have no reading
        return min(paces)
    own = source.network.times.pattern_step
    fits = max(SHORTEST_SLOT, record.step) <= own < SECONDS_PER_HOUR and not SECONDS_PER_DAY % own
    return own if fits else SECONDS_PER_HOUR


def _check_for_pirot(model: ReplayModel) -> None:
    record = model.record
    has_input = record.has(Measured.INFLOW) and model.pattern.observed.any()
    if not (has_input and record.has(Measured.REAL_LOSS)):
        raise InputError(
            '[calibrate]: method = "pirot" needs the logged inflow, and a [[measurement]] with'
            ' quantity = "real_loss".'
        )
