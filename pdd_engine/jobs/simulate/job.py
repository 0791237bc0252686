"""`pdd simulate`: one run of a network, or of a scenario's baseline."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from pdd_engine.baseline.flaws.find import blaming_the_model, caveats_of
from pdd_engine.baseline.intermittence import intermittent_supply
from pdd_engine.baseline.solve import solve_baseline
from pdd_engine.model.errors import located
from pdd_engine.model.progress import announce
from pdd_engine.model.result import EVERY_STEP, TOTALS
from pdd_engine.report.cases.files import CaseFiles
from pdd_engine.report.cases.summary import BaselineSummary, SchemeSummary
from pdd_engine.report.cases.supply import least_supply_hours
from pdd_engine.report.cases.zones import zone_summaries
from pdd_engine.report.last_check import CHECK_THE_MODEL, refuse_if_any
from pdd_engine.report.outcome import Outcome
from pdd_engine.scenario.setup import Source, check_has_junctions
from pdd_engine.schemes.audit import balance_faults


@dataclass(frozen=True)
class SimulateSummary:
    """`schemes` is empty, and is there so that a reader of `pdd run`'s summary can read this."""

    engine: str
    network: str
    duration_s: int
    baseline: BaselineSummary
    schemes: Mapping[str, SchemeSummary] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True, eq=False)
class SimulateOutcome(Outcome[SimulateSummary]):
    source: Source


def simulate_source(source: Source, engine: str, totals_only: bool) -> SimulateOutcome:
    scenario, network = source.scenario, source.network
    duration = network.times.duration if scenario.duration is None else scenario.duration
    if scenario.leakage:
        check_has_junctions(network)
    announce("Simulating")
    with located(source.path), blaming_the_model(network, duration):
        keep = TOTALS if totals_only else EVERY_STEP
        baseline = solve_baseline(
            network, duration, scenario.leakage, scenario.consumption, engine, keep
        )
    result, cases = baseline.result, CaseFiles(scenario.crs)
    refuse_if_any(balance_faults(result), "The simulation", CHECK_THE_MODEL)
    zones = None if totals_only else zone_summaries(result)
    hours = None if totals_only else least_supply_hours(result)
    # A simulation proposes no setting, so a steady demand spoils nothing.
    flaws = [each for each in caveats_of(result) if each.kind != "constant_demand"]
    folder = cases.add_baseline(baseline.case, result, zones or (), export=None)
    return SimulateOutcome(
        command="simulate",
        title=source.title,
        summary=SimulateSummary(
            engine=engine,
            network=network.name,
            duration_s=duration,
            baseline=BaselineSummary(
                **vars(result.daily), least_supply_hours=hours, zones=zones, folder=folder
            ),
        ),
        caveats=(*flaws, *intermittent_supply(result), *baseline.caveats),
        warnings=(*result.messages, *cases.warnings),
        tables=cases.tables,
        files=cases.files,
        layers=tuple(cases.layers),
        inputs=source.inputs,
        results=cases.results,
        source=source,
    )
