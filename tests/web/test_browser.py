"""The page in Chromium, worked as a user would. Expected figures are those of the commands."""

import json
import tomllib

import pandas as pd
import pytest
from playwright.sync_api import expect

import pdd_engine as pdd
from tests.support.files import VILLAGE, village_with, write_scenario
from tests.support.served import PATIENCE_S, Server

expect.set_options(timeout=1000 * PATIENCE_S)
PRICES = {"prices.production": 1.0, "prices.sale": 1.5, "prices.valve": 900}
ONE_VALVE = {"valve": [{"id": "V1"}], "scheme": [{"name": "low", "settings": 25}]}
METRES_IN_A_PSI = 0.70307
NO_CONNECTION = "Failed to load resource: net::"  # which Chromium itself logs


def forgive_lost_connections(page):
    page.complaints[:] = [each for each in page.complaints if not each.startswith(NO_CONNECTION)]


def test_from_a_dropped_file_to_a_scenario_that_gives_the_same(page, pdd_command, tmp_path):
    page.drop(VILLAGE)
    page.fill_form({"losses": 25, "service.min_pressure": 20} | PRICES)
    page.click_on("link", "P6")
    page.press("Add a PRV")
    page.press("Set V1")
    added, painted = page.tiles(), page.pixels()

    slider = page.field("Setting of P6")
    page.drag(slider, -100, 0, start=0.8)
    expect(page.tab.locator("#verdict")).to_contain_text("Breaks a limit")  # while it is held
    assert page.tiles() != added and page.pixels() != painted
    page.let_go()
    dragged = page.tiles()
    page.press("Undo")
    assert page.tiles() == added
    page.press("Redo")
    assert page.tiles() == dragged

    page.press("Optimise these")
    page.wait_for_job()
    page.tab.reload()
    page.settle()
    page.wait_for_checks()
    assert page.text("#verdict").startswith("Keeps the limits")
    finished = pdd_command("run", page.download("scenario", tmp_path), "--json")
    summary = json.loads(finished.out)
    (scheme,) = summary["schemes"].values()
    assert scheme["min_pressure_m"] == pytest.approx(20, abs=0.02)
    assert page.tiles() == {
        "Water saved": f"{scheme['saving_m3_day']:,.1f}",
        "Leakage saved": f"{scheme['leakage_saving_m3_day']:,.1f}",
        "Benefit a year": f"{scheme['benefit_per_year']:,.0f}",
        "Payback": f"{12 * scheme['payback_years']:.1f}",
        "Lowest pressure": f"{scheme['min_pressure_m']:.2f}",
    }
    read = "all => all.map(each => [each.innerText, each.dataset.state])"
    checklist = dict(page.tab.locator("#checks .state").evaluate_all(read))
    assert checklist == {check["rule"]: check["state"] for check in summary["checklist"]}

    model = pdd.simulate(page.download("model", tmp_path), engine="epanet").summary
    assert model["min_pressure_m"] == pytest.approx(scheme["min_pressure_m"], abs=0.01)
    assert "P6" in page.download("sheet", tmp_path).read_text(encoding="utf-8")
    report = page.download("report", tmp_path).read_text(encoding="utf-8")
    assert f"saves {page.tiles()['Water saved']} m³/day" in report


def test_a_newer_move_replaces_one_that_is_waiting(page, tmp_path):
    page.drop(write_scenario(tmp_path, VILLAGE, **ONE_VALVE), VILLAGE)
    asked = []

    def is_the_last(request):
        if request.url.endswith("/preview"):
            asked.append(request.post_data_json["edit"]["setting"])
        return 21 in asked

    with page.tab.expect_request(is_the_last):
        page.field("Setting of V1").evaluate(
            "s => [24, 23, 22, 21].map(m => (s.value = m, s.dispatchEvent(new Event('input'))))"
        )
    assert asked in ([24, 21], [21])  # the first waits too, if the page was asking something else


def test_a_setting_with_no_solution_or_a_broken_upload_changes_nothing(page, tmp_path):
    network = village_with(tmp_path, "PRV 30", "PSV 20", "SETTING IS 24", "SETTING IS 20")
    page.drop(write_scenario(tmp_path, network, **ONE_VALVE), network)
    before = page.tiles()
    page.type_in("Setting of V1, m", 42)  # which it can hold only by starving those behind it
    assert "valve V1 passes less than the demands" in page.text("#notices")
    assert page.tiles() == before and page.field("Setting of V1, m").input_value() == "25"

    page.tab.route("**/files?*", lambda route: route.abort("connectionreset"))
    page.drop(VILLAGE)
    assert "base.inp did not arrive whole" in page.text("#notices")
    assert page.tiles() == before and page.button("Undo").is_disabled()
    forgive_lost_connections(page)


def test_work_outlasts_its_server(page, server, tmp_path):
    scenario = write_scenario(tmp_path, village_with(tmp_path), title="Kept")
    own_files = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with Server(server.folder, scenario) as other:
        page.visit(other)
        first = page.tiles()
        page.press("Model")
        page.fill_form({"losses": 9})
        last = page.tiles()
        other.kill()
        expect(page.tab.locator("#lost")).to_be_visible()
        assert "Your work is kept" in page.text("#lost")
    page.visit(server)
    forgive_lost_connections(page)
    page.tab.get_by_role("link", name="Kept").click()
    page.button("Undo").wait_for()
    page.settle()
    assert page.tiles() == last != first
    page.press("Undo")
    assert page.tiles() == first
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == own_files


def test_by_keyboard_in_us_units_with_ids_that_look_like_html(page, tmp_path):
    pipe, junction = "<img/src=x>", "<b>J8</b>"
    network = village_with(tmp_path, "P7", pipe, "J8", junction)
    page.drop(write_scenario(tmp_path, network, title="<i>Town</i>"), network)
    assert page.text("#title") == "<i>Town</i>"
    page.find(pipe)
    page.tab.keyboard.press("Enter")  # on "Add a PRV"
    page.press("US")
    page.press("By time")
    point = page.field(f"{pipe}, point 2")
    start = float(point.get_attribute("aria-valuenow"))
    point.press("Shift+ArrowDown")
    point.press("ArrowLeft")
    page.settle()
    page.drag(page.field(f"{pipe}, point 1"), 0, 12)
    page.let_go()
    scenario = tomllib.loads(page.download("scenario", tmp_path).read_text(encoding="utf-8"))
    day, night = scenario["scheme"][0]["settings"][pipe].items()
    assert night == ("22:45", pytest.approx(round(start - 1, 1) * METRES_IN_A_PSI, abs=0.01))
    assert day[0] == "06:00" and day[1] < night[1]

    page.find(junction)
    profile = page.tab.locator("[data-chart=profile] .js-plotly-plot")
    path = profile.evaluate("plot => plot.data.at(-1).x")
    assert path[-1] - path[-2] == pytest.approx(350 / 0.3048, abs=0.1)  # P8, in feet
    assert page.text("#junction .heading h3") == f"Junction {junction}"
    saved = page.tiles()["Leakage saved"]
    page.press("Compare")
    assert page.tab.locator(".view canvas").count() == 2
    assert f"Leakage saved\t–\t{saved} gal/day" in page.text(".comparison")
    assert page.tab.locator("img, #title i").count() == 0


def test_loggers_are_matched_and_give_back_the_leakage_that_made_them(page, tmp_path):
    truth = pdd.simulate(VILLAGE, leakage=pdd.Leakage(n1=1.15, unit_loss=12))
    readings = {"Meter (L/s)": 1000 * truth.flow["P7"], "J8 (m)": truth.pressure["J8"]}
    table = pd.DataFrame(readings).loc[range(0, 86_400, 3600)]
    table.index = pd.to_datetime(table.index, unit="s", origin="2024-03-04").rename("Time")
    table.to_csv(tmp_path / "synthetic.csv")
    page.drop(write_scenario(tmp_path, VILLAGE), VILLAGE)
    page.drop(tmp_path / "synthetic.csv")
    assert page.field("Place of J8").input_value() == "J8"
    page.field("Place of Meter").click()
    page.click_on("link", "P7")
    page.field("How it follows pressure (N1)").uncheck()
    page.settle()
    page.tab.locator("[name=consumption]").fill(f"{truth.summary['consumption_m3_day']:.1f}")
    page.button("Calibrate").click(delay=300)  # during which the field's change is answered
    page.tab.locator("#calibration [data-chart=fit] .trace").first.wait_for()
    page.press("Use the calibrated model")
    leakage = float(page.tiles()["Leakage"])
    assert leakage == pytest.approx(truth.summary["leakage_m3_day"], rel=0.01)


def test_a_search_can_be_cancelled_and_its_best_so_far_kept(page, tmp_path):
    page.drop(write_scenario(tmp_path, VILLAGE), VILLAGE)
    today = page.tiles()
    page.field("How many new valves").select_option("10")  # which would take a minute
    page.press("Suggest valves")
    page.tab.locator("#job .best").wait_for()
    page.press("Cancel")
    expect(page.tab.locator("#job")).to_contain_text("Cancelled. Your work is as it was.")
    assert page.tiles() == today and page.button("Undo").is_disabled()
    best = page.text("#job .best b")
    page.press("Use the best so far")
    assert f"{page.tiles()['Leakage saved']} m³/day" == best
