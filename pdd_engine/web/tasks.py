"""The long jobs that the page can start. They run in a process of their own: see `worker.py`."""

import hashlib
import json
import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from pathlib import PurePath
from typing import Any

import tomli_w

from pdd_engine.engines.workers import Workers
from pdd_engine.files.inp.load import is_shipped
from pdd_engine.jobs.calibrate import calibrated
from pdd_engine.jobs.calibrate.api import VIEW as CALIBRATION_VIEW
from pdd_engine.jobs.calibrate.job import calibrate_scenario
from pdd_engine.jobs.calibrate.outcome import CalibrateOutcome
from pdd_engine.jobs.run.api import VIEW as RUN_VIEW
from pdd_engine.jobs.run.job import check_keys, run_schemes
from pdd_engine.jobs.run.summary import RunOutcome
from pdd_engine.jobs.trial import searches
from pdd_engine.jobs.trial.alternative import Alternative, Keys
from pdd_engine.jobs.trial.bench import Bench
from pdd_engine.model.errors import InputError
from pdd_engine.report.display import Display
from pdd_engine.web import downloads
from pdd_engine.web.benches import bench_of, source_of, worded
from pdd_engine.web.document import Document, file_keys
from pdd_engine.web.figures import Confirmed
from pdd_engine.web.opening import among
from pdd_engine.web.store import Work

DISPLAYS = (Display("si"), Display("us"))
CALIBRATION = "calibration.json"
Better = Callable[[searches.Found], None]


@dataclass(frozen=True)
class Task:
    """On the document's current alternative."""

    work: Work
    document: Document

    def run(self, on_better: Better) -> object:
        raise NotImplementedError

    @property
    def bench(self) -> Bench:
        return bench_of(self.work, self.document.scenario)

    def outcome(self, alternatives: list[Alternative]) -> RunOutcome:
        return _outcome(self.bench, tuple(each.model_dump_json() for each in alternatives))


@lru_cache(maxsize=2)
def _outcome(bench: Bench, alternatives: tuple[str, ...]) -> RunOutcome:
    setup = bench.set_up_for([Alternative.model_validate_json(each) for each in alternatives])
    check_keys(setup.source)
    return run_schemes(setup, Workers())


@dataclass(frozen=True)
class Confirm(Task):
    """All that `pdd run` checks."""

    def run(self, on_better: Better) -> Confirmed:
        outcome = self.outcome([self.document.alternative])
        remarks = {
            display.system: [
                *RUN_VIEW.answer(outcome, display),
                *(worded(each, display, self.work.files) for each in outcome.warnings),
            ]
            for display in DISPLAYS
        }
        (summary,) = outcome.summary.schemes.values()
        return Confirmed(summary, outcome.summary.checklist, remarks)


@dataclass(frozen=True)
class Optimise(Task):
    keep_form: bool

    def run(self, on_better: Better) -> searches.Findings:
        return searches.optimise(self.bench, self.document.alternative, self.keep_form, on_better)


@dataclass(frozen=True)
class Suggest(Task):
    count: int

    def run(self, on_better: Better) -> searches.Findings:
        return searches.suggest(self.bench, self.document.alternative, self.count, on_better)


@dataclass(frozen=True)
class Download(Task):
    kind: downloads.Product
    display: Display

    def run(self, on_better: Better) -> None:
        is_of_all = self.kind in ("report", "results")
        chosen = downloads.together(self.document) if is_of_all else [self.document.alternative]
        data = downloads.product(self.outcome(chosen), self.kind, self.display)
        scratch = self.work.scratch_file()
        scratch.write_bytes(data)
        scratch.replace(self.work.folder / "downloads" / self.kind)


@dataclass(frozen=True)
class Calibrate(Task):
    """Leaves its result in the work's folder, with the scenario that would follow from it."""

    def run(self, on_better: Better) -> None:
        if not (measurements := self.document.measurement_tables()):
            raise InputError("Match at least one column to a place in the network.")
        scenario = self.document.scenario | {"measurement": measurements}
        outcome = calibrate_scenario(source_of(self.work, scenario), "native")
        result = {
            "made_from": calibration_inputs(self.document),
            "scenario": tomli_w.dumps(self._calibrated(outcome, scenario)),
            **{display.system: self._view(outcome, display) for display in DISPLAYS},
        }
        self.work.write(CALIBRATION, json.dumps(result))

    def _calibrated(self, outcome: CalibrateOutcome, before: Keys) -> Keys:
        content = tomllib.loads(outcome.files[calibrated.SCENARIO])
        files = {table[key]: table[key] for table, key in file_keys(before)}
        for name in (table[key] for table, key in file_keys(content)):
            if name in outcome.files and not is_shipped(name):
                kept = self.work.keep_bytes(outcome.files[name].encode(), PurePath(name).name)
                files[name] = kept
        kept_keys = {key: before[key] for key in ("calibrate",) if key in before}
        title = {"title": self.work.title}
        return title | among(content, files, calibrated.SCENARIO) | kept_keys

    def _view(self, outcome: CalibrateOutcome, display: Display) -> dict[str, Any]:
        panel = CALIBRATION_VIEW.content(outcome, display).panels["baseline"]
        answer = CALIBRATION_VIEW.answer(outcome, display)
        return {
            # The page has a button in place of that file.
            "answer": [each for each in answer if calibrated.SCENARIO not in each],
            "caveats": [worded(each, display, self.work.files) for each in outcome.caveats],
            "warnings": [worded(each, display, self.work.files) for each in outcome.warnings],
            "tiles": [tile._asdict() for tile in panel.tiles],
            "charts": [chart._asdict() for chart in panel.charts],
        }


def calibration_inputs(document: Document) -> str:
    """The same for as long as a calibration's result stands."""
    inputs = document.scenario | {"measurement": document.measurement_tables()}
    return hashlib.sha256(json.dumps(inputs, sort_keys=True, default=str).encode()).hexdigest()
