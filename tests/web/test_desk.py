"""The page's work, without a server. Expected figures are those of `pdd run`."""

import io
import tomllib
import zipfile

import pytest
from pydantic import TypeAdapter

import pdd_engine as pdd
from pdd_engine.report.display import Display
from pdd_engine.web import downloads, views
from pdd_engine.web.benches import worded
from pdd_engine.web.desk import Desk
from pdd_engine.web.edits import Edit
from pdd_engine.web.opening import EXAMPLES, open_example, open_named
from pdd_engine.web.store import Store
from pdd_engine.web.tasks import Suggest
from tests.support.files import TOWN, VILLAGE, village_with, write_scenario


@pytest.fixture
def store(tmp_path):
    (tmp_path / "work").mkdir()
    return Store(tmp_path / "work")


def desk_for(store, source):
    return Desk(open_named(store, str(source)), background=None)


def edit(desk, kind, units="si", **more):
    desk.edit(TypeAdapter(Edit).validate_python({"kind": kind, **more}), Display(units))
    return views.view(desk, views.Looking(units=units))


def tiles(view):
    return {tile["label"]: tile["value"] for tile in view["figures"]["tiles"]}


def scenario_of(desk):
    return tomllib.loads(downloads.scenario_text(desk.work, desk.work.document()))


def test_every_control_gives_the_figures_and_rules_of_its_bundle(store, tmp_path):
    desk, shown = desk_for(store, write_scenario(tmp_path, VILLAGE)), {}
    edit(desk, "close", name="P5")
    edit(desk, "add", name="P7")
    settings = 24, {"06:00": 26, "22:00": 22}, [[2, 22], [10, 26]], 23
    for control, setting in zip(("fixed", "time", "flow", "pressure"), settings, strict=True):
        if shown:
            edit(desk, "copy")
        edit(desk, "rename", name=control)
        edit(desk, "control", control=control)
        shown[control] = edit(desk, "set", name="P7", setting=setting)
    assert shown["pressure"]["scheme"]["valves"][0]["sensor"] == "J7"  # the higher of two behind it
    zipfile.ZipFile(io.BytesIO(downloads.bundle(desk.work, desk.work.document()))).extractall(
        elsewhere := tmp_path / "elsewhere"
    )
    desk.work.discard()
    summary = pdd.run(elsewhere / "base.toml").summary
    assert list(summary["schemes"]) == list(shown)
    for name, scheme in summary["schemes"].items():
        assert tiles(shown[name])["Water saved"] == f"{scheme['saving_m3_day']:.1f}"
        assert tiles(shown[name])["Lowest pressure"] == f"{scheme['min_pressure_m']:.2f}"
    rules = [rule for rule, *_ in shown["fixed"]["figures"]["checklist"]]
    assert rules == [check["rule"] for check in summary["checklist"]]


def test_the_suggested_valve_is_that_of_pdd_place(store, tmp_path):
    scenario, so_far = write_scenario(tmp_path, VILLAGE), []
    document = (work := open_named(store, str(scenario))).document()
    (found,) = Suggest(work, document, count=1).run(so_far.append).found
    (placed,) = pdd.place(scenario, valves=1).summary["placement"]
    assert {each.name: each.setting for each in found.alternative.regulators} == placed["settings"]
    assert found.leakage_saving_m3_day == placed["leakage_saving_m3_day"]
    assert so_far[-1].leakage_saving_m3_day == pytest.approx(found.leakage_saving_m3_day, rel=0.01)


def test_a_valve_of_the_file_starts_as_it_is(store, tmp_path):
    """PRV-Centre is shut at times, and its outlet is then above its setting."""
    view = edit(desk_for(store, write_scenario(tmp_path, TOWN, duration="24 h")), "add own")
    assert [valve["setting"] for valve in view["scheme"]["valves"]] == [34, 48]
    assert tiles(view)["Water saved"] == "0.0"


def test_a_form_in_us_units_is_written_in_si_and_keeps_what_was_not_touched(store):
    desk = desk_for(store, VILLAGE)
    prices = {"prices.production": "3.785412", "prices.sale": "7.570824"}  # for 1,000 gallons
    edit(desk, "form", "us", values={"losses": "25", "service.min_pressure": "2 bar"} | prices)
    edit(desk, "total", "us", values={"consumption": "264172.05"})
    edit(desk, "form", "us", values={"fire.flow": "158.50323"})
    scenario = scenario_of(desk)
    assert scenario["service"] == {"min_pressure": 20.394}
    assert scenario["leakage"] == {"share": 0.25, "included_in_demands": True}
    assert scenario["prices"] == pytest.approx({"production": 1, "sale": 2})
    assert scenario["fire"] == [{"flow": pytest.approx(10)}]
    number, unit = scenario["measurement"][0]["value"].split()
    assert (float(number), unit) == (pytest.approx(1000), "m3/d")


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({}, "say how much leaks"),
        ({"losses": "120"}, "below 100 %"),
        ({"losses": "20", "service.min_pressure": "-3"}, "Least pressure: -3 is below zero"),
        ({"losses": "20", "prices.sale": "2"}, "both the cost of water and its price"),
    ],
)
def test_a_faulty_form_is_refused_and_changes_nothing(store, values, cause):
    desk = desk_for(store, VILLAGE)
    with pytest.raises(pdd.InputError, match=cause):
        edit(desk, "form", values=values)
    assert desk.work.place().last == 0


def test_an_error_names_the_field_and_not_the_scenarios_key(store):
    desk = desk_for(store, VILLAGE)
    with pytest.raises(pdd.InputError) as refusal:
        edit(desk, "form", values={"losses": "20", "service.min_pressure": "500"})
    text = worded(refusal.value.message, Display("si"), desk.work.files)
    assert text.startswith("Least pressure: 500 m cannot be met")


def test_the_same_files_resume_their_work_and_changed_ones_do_not(store, tmp_path):
    first = open_named(store, str(village_with(tmp_path)))
    assert open_named(store, str(village_with(tmp_path))) == first
    assert open_named(store, str(village_with(tmp_path, "J8 8", "J8 9"))) != first


def test_a_valve_that_a_mended_file_lacks_is_named_and_can_be_removed(store, tmp_path):
    desk = desk_for(store, write_scenario(tmp_path, VILLAGE))
    edit(desk, "add", name="P7")
    name = desk.work.keep_bytes(village_with(tmp_path, "P7", "P9").read_bytes(), "base.inp")
    assert '"P7"' in edit(desk, "network", file=name)["figures"]["verdict"]["text"]
    assert edit(desk, "restore", name="P7")["scheme"]["valves"] == []


def test_an_alternative_whose_valve_is_turned_is_left_out_by_name(store, tmp_path):
    desk = desk_for(store, write_scenario(tmp_path, VILLAGE))
    edit(desk, "add", name="P5")
    edit(desk, "copy")
    edit(desk, "turn", name="P5")
    assert [scheme["name"] for scheme in scenario_of(desk)["scheme"]] == ["Alternative 2"]
    assert '"Alternative 1"' in downloads.left_out(desk.work.document())[0]


def test_a_logger_file_that_is_in_doubt_is_asked_about(store):
    desk, rows = desk_for(store, VILLAGE), (f"03/04/2024 0{hour}:00;3,{hour}" for hour in range(9))
    name = desk.work.keep_bytes("\n".join(["Zeit;Druck J8 (bar)", *rows]).encode(), "synthetic.csv")
    edit(desk, "logger", file=name)
    asking = views.view(desk, loggers := views.Looking(tab="loggers"))["loggers"]
    assert asking["files"][0]["answers"] == {"date_order": ""}
    assert "day-first" in asking["choices"]["date_order"]
    edit(desk, "answer", file=name, values={"date_order": "day-first"})
    assert "03 Apr 2024" in views.view(desk, loggers)["loggers"]["files"][0]["span"]
    (measurement,) = scenario_of(desk)["measurement"]
    assert (measurement["at"], measurement["date_order"]) == ("J8", "day-first")


def test_damaged_work_says_so_and_is_still_listed(store):
    work = open_named(store, str(VILLAGE))
    (work.folder / "work.json").write_text("")
    assert [each.title for each, _ in store.recent()] == ["Damaged work"]
    with pytest.raises(pdd.InputError, match="is missing or damaged"):
        work.document()


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_opens(store, name):
    desk = Desk(open_example(store, name), background=None)
    first = views.Looking(**views.entry(desk))
    tab = {"loggers": "loggers", "net3": "model"}.get(name, "valves")
    assert views.view(desk, first)["tab"] == tab
    assert first.units == ("us" if name == "net3" else "si")
