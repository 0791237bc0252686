"""A small synthetic village to report on, and a browser to read the reports with."""

import json
from dataclasses import dataclass
from pathlib import Path

import pytest

VILLAGE = (Path(__file__).parents[1] / "inputs" / "base.inp").read_text()
STUDY = """
title = "Village"
network = "village.inp"
crs = "EPSG:27700"
leakage = { n1 = 1.15, unit_loss = 10 }
consumption = { dependent_share = 0.02 }
service = { min_pressure = 20 }
prices = { production = 1.0, sale = 1.5, valve = 900, controller = 300, currency = "EUR" }
valve = [{ id = "V1" }]
scheme = [
    { name = "steady", control = "fixed", settings = 22 },
    { name = "timed", control = "time", settings = { "00:00" = 20, "06:00" = 23 } },
    { name = "by flow", control = "flow", settings = [[2, 20], [12, 24]] },
]
"""


def write_village(folder, scenario=STUDY, edits=()):
    """The path of a scenario on the village, whose file has each (old, new) of `edits`."""
    network = VILLAGE
    for old, new in edits:
        assert old in network
        network = network.replace(old, new)
    (folder / "village.inp").write_text(network, encoding="utf-8")
    (folder / "village.toml").write_text(scenario, encoding="utf-8")
    return folder / "village.toml"


@pytest.fixture(scope="session")
def village():
    return write_village


@pytest.fixture(autouse=True)
def faults_in_reports_raise(monkeypatch):
    monkeypatch.setenv("PDD_TRACEBACK", "1")


@dataclass
class Report:
    page: object
    summary: dict

    def tiles(self):
        shown = self.page.locator(".tiles:not([hidden]) .tile")
        return dict(
            shown.evaluate_all(
                "all => all.map(t => ['dt', 'b'].map(s => t.querySelector(s).innerText))"
            )
        )

    def charts(self):
        """The number of marks that plotly has put in each chart."""
        return dict(
            self.page.locator("figure").evaluate_all(
                """all => all.map(f => [f.dataset.chart,
                    f.querySelectorAll('.plot .trace :is(.js-line, .js-fill, .point)').length])"""
            )
        )

    def traces(self, chart):
        found = self.page.locator(f"[data-chart={chart}] > .plot").evaluate(
            "plot => plot.data.map(({name, x, y}) => ({name, x, y}))"
        )
        return {trace["name"]: trace for trace in found}

    def maps(self):
        """The pixels of each map, after the next frame."""
        self.page.evaluate("new Promise(done => requestAnimationFrame(done))")
        return self.page.locator(".view canvas").evaluate_all("all => all.map(c => c.toDataURL())")

    def slide_to(self, time):
        times = self.page.evaluate("JSON.parse(data.textContent).map.times")
        self.page.locator("#time").fill(str(times.index(time)))

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).click()


@pytest.fixture
def open_report(browser):
    """Opens a folder's report offline. Any error, or any request for more, fails the test."""
    context = browser.new_context(offline=True, viewport={"width": 1200, "height": 900})
    complaints = []

    def opened(folder):
        page, address = context.new_page(), (folder / "report.html").as_uri()
        page.on("pageerror", lambda error: complaints.append(error.stack))
        page.on("console", lambda m: m.type in ("error", "warning") and complaints.append(m.text))
        page.on("request", lambda asked: asked.url == address or complaints.append(asked.url))
        page.goto(address)
        assert page.locator("body").get_attribute("data-ready"), complaints
        return Report(page, json.loads((folder / "summary.json").read_text(encoding="utf-8")))

    yield opened
    context.close()
    assert not complaints
