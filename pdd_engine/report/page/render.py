"""An outcome as one HTML file that needs no network, and as a fragment for notebooks."""

import json
from functools import cache
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from pdd_engine.report.charts.content import Content
from pdd_engine.report.display import Display
from pdd_engine.report.outcome import Outcome
from pdd_engine.report.view import Sheet, Table, Wording

HERE = Path(__file__).parent
MOST_SENTENCES = 10  # the rest of the answer starts folded
MOST_BUTTONS = 6  # more choices than this go in a list
MOST_OPEN_ROWS = 40  # a longer table starts folded, as do all but one that the terminal omits
MOST_ROWS = 2000
# The scripts that `pdd serve` shares, in the order in which they must load.
PLOT_SCRIPT = HERE / "plots.js"
_MAP_PARTS = "symbols geometry values camera painter legend gestures search view map"
MAP_SCRIPTS = (HERE / "elements.js", *(HERE / "map" / f"{part}.js" for part in _MAP_PARTS.split()))


@cache
def _templates() -> Environment:
    return Environment(
        loader=FileSystemLoader(HERE),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def page_html(
    outcome: Outcome[object], wording: Wording, content: Content, display: Display
) -> str:
    panels = list(content.panels.values())
    data = {
        "panels": [
            {"name": name, "figures": [chart.figure for chart in panel.charts]}
            for name, panel in content.panels.items()
        ],
        "figures": [chart.figure for chart in content.charts],
        "map": content.map,
    }
    has_charts = content.charts or any(panel.charts for panel in panels)
    scripts = [plotly_script(), PLOT_SCRIPT] if has_charts else []
    scripts += MAP_SCRIPTS if content.map else ()
    return (
        _templates()
        .get_template("page.html")
        .render(
            **_words(outcome, wording, display),
            content=content,
            panels=panels,
            opening=list(content.panels).index(content.opening) if panels else 0,
            most_sentences=MOST_SENTENCES,
            as_buttons=len(panels) <= MOST_BUTTONS,
            files=list(dict.fromkeys(path.name for path in outcome.inputs)),
            version=version("pdd-engine"),
            style=_verbatim(HERE / "page.css"),
            scripts=[_verbatim(path) for path in (*scripts, HERE / "page.js")],
            data=_script_json(data),
        )
    )


def notebook_html(outcome: Outcome[object], wording: Wording, display: Display) -> str:
    return _templates().get_template("notebook.html").render(**_words(outcome, wording, display))


def sheet_html(sheet: Sheet, display: Display) -> str:
    tables = [_grid(table, display) for table in sheet.tables if table.rows]
    return _templates().get_template("sheet.html").render(sheet=sheet, tables=tables)


def _words(outcome: Outcome[object], wording: Wording, display: Display) -> dict[str, object]:
    details = [table for table in wording.tables if not table.in_terminal][1:]
    tables = [
        _grid(table, display) | {"folded": table in details or len(table.rows) > MOST_OPEN_ROWS}
        for table in wording.tables
    ]
    return {"outcome": outcome, "wording": wording, "tables": tables}


def _grid(table: Table, display: Display) -> dict[str, object]:
    return {
        "title": table.title,
        "headings": table.headings(display),
        "numeric": table.numeric(),
        "rows": table.cells(display)[:MOST_ROWS],
        "left_out": max(len(table.rows) - MOST_ROWS, 0),
    }


def plotly_script() -> Path:
    spec = find_spec("plotly")
    assert spec and spec.origin
    return Path(spec.origin).parent / "package_data" / "plotly.min.js"


def _verbatim(path: Path) -> Markup:
    return Markup(path.read_text(encoding="utf-8"))


def _script_json(data: object) -> Markup:
    """With no "<" in it, nothing in the data can end its script element."""
    text = json.dumps(data, ensure_ascii=False, allow_nan=False, separators=(",", ":"))
    return Markup(text.replace("<", "\\u003c"))
