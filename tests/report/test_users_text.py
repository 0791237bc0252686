"""Ids, titles and scheme names stay text wherever they are shown or written."""

import csv
import json
import re

import pytest

import pdd_engine as pdd

NAMES = ("</script><b>", "=1+1", "[red]", "../x", "学校", "<a href='x'>$a$ %{x}</a>;=2")
TITLE = "</title></script><b>=1+1 [red] ../x 学校 {{ 7*7 }}"
IDS = {"V1": "</script><b>", "J6": "=1+1", "J7": "学校", "T1": "<i>../x", "P8": "@a[red]"}


@pytest.fixture
def finished(tmp_path, village, pdd_command):
    schemes = (
        f'[[scheme]]\nname = {json.dumps(name)}\ncontrol = "fixed"\nsettings = {21 + n}\n'
        for n, name in enumerate(NAMES)
    )
    scenario = (
        f'title = {json.dumps(TITLE)}\nnetwork = "village.inp"\nleakage = {{ unit_loss = 10 }}\n'
        'prices = { production = 1, sale = 2, currency = "<b>$" }\n'
        f'valve = [{{ id = "{IDS["V1"]}" }}]\n{"".join(schemes)}'
    )
    done = pdd_command("run", village(tmp_path, scenario, IDS.items()), "--out", "deep/out")
    assert done.code == 0
    return done


def test_in_the_terminal_and_the_files(finished, tmp_path):
    assert all(text in finished.out for text in (TITLE, *NAMES, IDS["J6"], IDS["V1"]))
    out = tmp_path / "deep" / "out"
    outside = {path.name for path in tmp_path.rglob("*") if not path.is_relative_to(out)}
    assert outside == {"deep", "village.inp", "village.toml"}

    cells = set()
    for path in out.rglob("*.csv"):
        for separator in ",;":  # a spreadsheet splits at the one of its region
            lines = path.read_text(encoding="utf-8-sig").splitlines()
            cells |= {cell for row in csv.reader(lines, delimiter=separator) for cell in row}
    assert {"'=1+1", "'@a[red]", "学校"} <= cells
    assert not [cell for cell in cells if re.match(r"\s*([=+@]|-\D)", cell)]
    assert (out / "baseline" / "pressure_m.csv").read_bytes().startswith(b"\xef\xbb\xbf")

    for scheme in json.loads((out / "summary.json").read_bytes())["schemes"].values():
        exported = pdd.load(out / scheme["folder"] / "model.inp")
        assert set(IDS.values()) <= {*exported.nodes.id, *exported.links.id}
        nodes = json.loads((out / scheme["folder"] / "nodes.geojson").read_bytes())["features"]
        assert [node["properties"]["id"] for node in nodes] == list(exported.nodes.id)


def test_in_the_page(finished, tmp_path, open_report):
    report = open_report(tmp_path / "deep" / "out")
    page = report.page
    assert page.inner_text("h1") == TITLE
    assert page.title().startswith(TITLE)
    assert tuple(page.locator("#switch button").all_inner_texts()) == NAMES
    for chart, selector in (("savings", ".ytick text"), ("payback", ".legendtext")):
        labels = page.locator(f"[data-chart={chart}] {selector}").all_text_contents()
        assert tuple(labels) == NAMES
    assert page.text_content("[data-chart=valves] .annotation-text").startswith(IDS["V1"])
    assert page.text_content("[data-chart=tanks] .legendtext") == IDS["T1"]
    assert page.text_content("[data-chart=payback] .ytitle") == "Net gain (<b>$)"
    report.press(NAMES[0])
    assert f"After: {NAMES[0]}" in page.inner_text("#map")
    assert set(NAMES) <= set(page.locator("td").all_text_contents())
    assert not page.locator("figure svg a, td *, h1 *, #answer p *").count()


def test_in_a_notebook(finished, tmp_path):
    study = pdd.run(tmp_path / "village.toml")
    for html in (study._repr_html_(), study.results["baseline"]._repr_html_()):
        assert "</script>" not in html
        assert "<a " not in html
    assert "&lt;/script&gt;&lt;b&gt;" in study._repr_html_()
