"""What a command's Python function returns."""

import os
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from pdd_engine.model.result import Result
from pdd_engine.report.display import Display, view_of
from pdd_engine.report.encode import csv_lines, json_text, jsonable
from pdd_engine.report.folder import write_folder
from pdd_engine.scenario.outcome import Outcome


class Study:
    """A finished job: its summary, its tables, and a way to write its result folder."""

    def __init__(self, outcome: Outcome) -> None:
        self._outcome = outcome

    @property
    def summary(self) -> dict[str, Any]:
        """The content of summary.json."""
        return jsonable(self._outcome.summary)

    @property
    def tables(self) -> Mapping[str, pd.DataFrame]:
        """The CSV tables, by their path in the result folder."""
        return self._outcome.tables

    @property
    def results(self) -> Mapping[str, Result]:
        """The simulation of "baseline" and of each scheme, where the job has any."""
        return self._outcome.results

    def write(self, folder: str | os.PathLike[str], units: str = "si") -> None:
        """Write the result folder. `units` ("si" or "us") are those of its report."""
        outcome = self._outcome
        Display(units)
        files: dict[str, Iterable[str]] = {"summary.json": [json_text(outcome.summary)]}
        files |= {name: csv_lines(table) for name, table in outcome.tables.items()}
        files |= {name: [text] for name, text in outcome.files.items()}
        for kept in write_folder(Path(folder), files, outcome.inputs):
            warnings.warn(f"A file of yours was in the way; it is now {kept}.", stacklevel=2)

    def __repr__(self) -> str:
        return "\n".join(view_of(self._outcome).answer(self._outcome, Display()))


def finish(outcome: Outcome, out: str | os.PathLike[str] | None) -> Study:
    """The study of an outcome, written to `out` if that is given."""
    study = Study(outcome)
    if out is not None:
        study.write(out)
    return study
