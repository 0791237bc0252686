"""`pdd simulate`: one run of a network, or of a scenario's baseline."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pdd_engine.engines.baseline import solve_baseline
from pdd_engine.files.inp.load import is_shipped, load
from pdd_engine.model.errors import located
from pdd_engine.model.progress import announce
from pdd_engine.model.result import EVERY_STEP, TOTALS
from pdd_engine.scenario.case_files import CaseFiles
from pdd_engine.scenario.outcome import Outcome
from pdd_engine.scenario.setup import Source, with_changes
from pdd_engine.studies.zones import zone_figures


def open_source(name: str | Path, changes: Mapping[str, Any]) -> Source:
    """A scenario, or a network as a scenario that has nothing but `changes`."""
    path = Path(name)
    if path.suffix.lower() == ".toml":
        return Source.read(path, changes)
    content = {"network": str(name) if is_shipped(str(name)) else path.name}
    return Source.of(path, with_changes(content, changes), load(str(name)))


def simulate_source(source: Source, engine: str, totals_only: bool) -> Outcome:
    scenario, network = source.scenario, source.network
    duration = network.times.duration if scenario.duration is None else scenario.duration
    announce("Simulating")
    with located(source.path):
        keep = TOTALS if totals_only else EVERY_STEP
        baseline = solve_baseline(
            network, duration, scenario.leakage, scenario.consumption, engine, keep
        )
    result, cases = baseline.result, CaseFiles()
    figures = result.summary | ({} if totals_only else {"zones": zone_figures(result)})
    cases.add("baseline", baseline.case, result, figures)
    return Outcome(
        kind="simulate",
        title=source.title,
        figures={
            "engine": engine,
            "network": network.name,
            "duration_s": duration,
            "baseline": figures,
            "schemes": {},
        },
        warnings=(*result.warnings, *cases.warnings),
        tables=cases.tables,
        files=cases.files,
        inputs=source.inputs,
        results=cases.results,
        detail=source,
    )
