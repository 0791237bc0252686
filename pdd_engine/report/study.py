"""What a command's Python function returns."""

import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import pandas as pd

from pdd_engine.model.result import Result
from pdd_engine.report.display import Display, view_of
from pdd_engine.report.encode import csv_lines, json_text, jsonable
from pdd_engine.report.figures.content import Content, content_of
from pdd_engine.report.folder import write_folder
from pdd_engine.report.page.render import notebook_html, page_html
from pdd_engine.scenario.outcome import Outcome

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

Part = TypeVar("Part")
Files = Mapping[str, Iterable[str]]


class Study:
    """A finished job: its summary, tables and figures, and a way to write its result folder."""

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

    def figures(self, case: str | None = None, *, units: str = "si") -> dict[str, "Figure"]:
        """The report's maps and charts, as plotly figures by name.

        Parameters
        ----------
        case
            The scheme or zone to draw. Default: the one on which the report opens.
        units
            "si" or "us".
        """
        from pdd_engine.report.figures.interactive import plotly_figures

        return plotly_figures(content_of(self._outcome, Display(units)), case)

    def write(self, folder: str | os.PathLike[str], units: str = "si") -> None:
        """Write the result folder. `units` ("si" or "us") are those of its report."""
        outcome, display = self._outcome, Display(units)
        files: dict[str, Iterable[str]] = {"summary.json": [json_text(outcome.summary)]}
        files |= {name: csv_lines(table) for name, table in outcome.tables.items()}
        files |= {name: [text] for name, text in outcome.files.items()}
        none: Files = {}
        files |= _optional("report.html", lambda: _report(outcome, display), none)
        if outcome.results:
            files |= _optional("The GeoJSON", lambda: _geojson(outcome), none)
        for kept in write_folder(Path(folder), files, outcome.inputs):
            warnings.warn(f"A file of yours was in the way; it is now {kept}.", stacklevel=2)

    def __repr__(self) -> str:
        return "\n".join(view_of(self._outcome).answer(self._outcome, Display()))

    def _repr_html_(self) -> str:
        return notebook_html(self._outcome, Display())


def _report(outcome: Outcome, display: Display) -> Files:
    bare = Content("Report without its figures")
    content = _optional("The report's figures", lambda: content_of(outcome, display), bare)
    return {"report.html": [page_html(outcome, content, display)]}


def _geojson(outcome: Outcome) -> Files:
    from pdd_engine.report.geojson import geojson_files  # needs scipy, as only networks do

    return geojson_files(outcome)


def _optional(part: str, make: Callable[[], Part], without: Part) -> Part:
    """A fault in a picture of the results must not cost the results, which may have taken hours."""
    try:
        return make()
    except Exception as error:
        if os.environ.get("PDD_TRACEBACK"):
            raise
        fault = f"a fault in pdd itself ({type(error).__name__}: {error})"
        warnings.warn(f"{part} could not be made, through {fault}.", stacklevel=3)
        return without


def finish(outcome: Outcome, out: str | os.PathLike[str] | None) -> Study:
    """The study of an outcome, written to `out` if that is given."""
    study = Study(outcome)
    if out is not None:
        study.write(out)
    return study
