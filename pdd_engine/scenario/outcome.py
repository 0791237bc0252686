"""What every job hands to the report layer."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from pdd_engine.model.result import Result

SUMMARY_FORMAT = 1


@dataclass(frozen=True)
class Outcome:
    """A finished job, in memory.

    Attributes
    ----------
    kind
        The command's name, which is also that of its view in `report.views`.
    title
        What was studied: a file's name, or the title that it gives.
    figures
        The job's own keys of summary.json. Keys carry their units.
    tables
        CSV tables by their path in the result folder, such as "baseline/pressure_m.csv".
    files
        Other text files by their path, such as "baseline/model.inp".
    inputs
        The files that were read. Writing the result never changes them.
    results
        The simulation of each case, by its name.
    failure
        Why the job, though it has results to show, counts as failed.
    detail
        Whatever else the view needs.
    """

    kind: str
    title: str
    figures: Mapping[str, Any]
    warnings: tuple[str, ...] = ()
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    files: Mapping[str, str] = field(default_factory=dict)
    inputs: tuple[Path, ...] = ()
    results: Mapping[str, Result] = field(default_factory=dict)
    failure: str | None = None
    detail: Any = None

    @property
    def summary(self) -> dict[str, Any]:
        return {
            "format": SUMMARY_FORMAT,
            "command": self.kind,
            "warnings": list(self.warnings),
            **self.figures,
        }
