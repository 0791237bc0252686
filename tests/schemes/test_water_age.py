"""Water age, against travel times by hand and a plain long run in EPANET."""

import ctypes
import math

import numpy as np
import pandas as pd
import pytest

import pdd_engine as pdd
from pdd_engine.schemes.age import settling
from tests.support.epanet import DAY, DEMAND_FLOW, Epanet, package_folder
from tests.support.files import write_inp, write_scenario
from tests.support.zone import write_zone

AGE, INITIAL_QUALITY, QUALITY = 2, 4, 12
CLOSE = {"name": "close", "control": "fixed", "settings": {"V": 50}, "close": ["short"]}
OPEN = {"name": "open", "control": "fixed", "settings": {"V": 52}}


def run(folder, network, schemes, **tables):
    tables = {"valve": [{"id": "V"}], "scheme": schemes} | tables
    return pdd.run(write_scenario(folder, network, **tables), out=folder / "out").summary


def check_of(summary):
    return next(check for check in summary["checklist"] if check["rule"] == "Water age")


def hours(length, diameter, flow_l_s):
    return length * math.pi * diameter**2 / 4 / (flow_l_s / 1000) / 3600


def two_ways(folder):
    """One customer of 2 L/s, at the end of a short pipe and a long one."""
    return write_inp(
        folder,
        junctions="IN 0 0|OUT 0 0|A 0 2",
        reservoirs="R 80",
        pipes="main R IN 500 200 120|short OUT A 100 200 120|long OUT A 3000 200 120",
        valves="V IN OUT 50 PRV 60 0",
        times="DURATION 24:00",
    )


def test_closing_a_pipe_gives_the_travel_time_of_the_other(tmp_path):
    summary = run(tmp_path, two_ways(tmp_path), [CLOSE, OPEN], leakage=None)
    age = summary["schemes"]["close"]["water_age"]
    # With both open, the mean age is still the volume over the flow, whichever way the water goes.
    assert summary["baseline"]["water_age"]["mean_h"] == pytest.approx(hours(3600, 0.2, 2), 0.02)
    assert age["mean_h"] == pytest.approx(hours(3500, 0.2, 2), 0.02) and age["settled"]
    assert age["stagnant_mains"] == ["short"]
    assert "water_age" not in summary["schemes"]["open"]


def test_a_run_that_is_cut_short_says_so_once_and_keeps_no_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(settling, "MOST_DAYS", 3)
    network = package_folder("wntr") / "library" / "networks" / "Net1.inp"
    scheme = {"name": "cut", "control": "fixed", "settings": {"121": 70}}
    service = {"min_pressure": 20, "max_age_rise": 100}
    summary = run(tmp_path, network, [scheme], valve=[{"pipe": "121"}], service=service)
    (warning,) = [each for each in summary["warnings"] if "has not settled" in each]
    assert "baseline" in warning and '"cut"' in warning
    assert check_of(summary)["state"] == "not checked"


def test_an_ordinary_job_finds_no_age(tmp_path):
    summary = run(tmp_path, write_zone(tmp_path), [{"control": "fixed"}])
    assert "water_age" not in summary["baseline"] and check_of(summary)["state"] == "not checked"


def plain_ages(path, days):
    """Weighed by consumption over the last quarter of one long run, at EPANET's fine defaults."""
    epanet = Epanet(path)
    epanet.call("closeH")
    epanet.call("settimeparam", 0, ctypes.c_long(days * DAY))
    epanet.call("settimeparam", 5, ctypes.c_long(900))
    epanet.call("setqualtype", AGE, b"", b"", b"")
    for node in range(epanet.nodes):  # the file's chlorine would be read as hours
        epanet.call("setnodevalue", node + 1, INITIAL_QUALITY, 0.0)
    for step in ("openH",), ("initH", 0), ("openQ",), ("initQ", 0):
        epanet.call(*step)
    drawn, aged = np.zeros((2, epanet.nodes))
    while True:
        time = epanet.get("runH", kind=ctypes.c_long)
        epanet.get("runQ", kind=ctypes.c_long)
        use, age = epanet.node_values(DEMAND_FLOW), epanet.node_values(QUALITY)
        seconds = epanet.get("nextH", kind=ctypes.c_long)
        epanet.get("nextQ", kind=ctypes.c_long)
        if seconds <= 0:
            break
        if time >= 0.75 * days * DAY:
            drawn, aged = drawn + seconds * use, aged + seconds * use * age
    epanet.call("closeQ")
    return (pd.Series(aged, epanet.node_ids()) / pd.Series(drawn, epanet.node_ids())).dropna()


def test_a_network_with_a_tank_agrees_with_one_long_run_of_the_exported_model(tmp_path):
    network = package_folder("wntr") / "library" / "networks" / "Net1.inp"
    scheme = {"name": "cut", "control": "fixed", "settings": {"121": 50}, "close": ["122"]}
    run(tmp_path, network, [scheme], valve=[{"pipe": "121"}])
    found = pd.read_csv(tmp_path / "out" / "water_age_h.csv", dtype={"junction": str}, index_col=0)
    for case in ("baseline", "cut"):
        expected = plain_ages(tmp_path / "out" / case / "model.inp", 120)[found.index]
        assert found[case].to_numpy() == pytest.approx(expected.to_numpy(), rel=0.03)


def test_a_rise_over_the_limit_rules_a_scheme_out(tmp_path):
    """Less leakage means older water, so the scheme that saves more ages it more."""
    network, deep = two_ways(tmp_path), {"name": "deep", "control": "fixed"}
    free = run(tmp_path, network, [deep, OPEN], water_age=True)
    rises = [free["schemes"][name]["water_age"]["max_rise_h"] for name in ("open", "deep")]
    assert free["recommended"] == "deep" and 0 < rises[0] < rises[1]
    service = {"min_pressure": 20, "max_age_rise": sum(rises) / 2}
    held = run(tmp_path, network, [deep, OPEN], service=service)
    assert held["recommended"] == "open" and not held["schemes"]["deep"]["feasible"]
    assert check_of(held)["state"] == "kept"
    assert not any("no setting" in warning for warning in held["warnings"])
    broken = run(tmp_path, network, [OPEN], service=service | {"max_age_rise": "1 min"})
    assert broken["recommended"] is None
    assert [c["rule"] for c in broken["checklist"] if c["state"] == "broken"] == ["Water age"]


def two_branches(folder):
    """The long branch leaks more, and has so little use that its leakage keeps it fresh."""
    return write_inp(
        folder,
        junctions="J 55 0|A0 0 0|A 0 0.1|B0 0 0|B 0 8",
        reservoirs="R 80",
        pipes="main R J 50 300 120|a0 J A0 10 150 120|a A0 A 4000 150 120|"
        "b0 J B0 10 150 120|b B0 B 1500 150 120",
        times="DURATION 24:00",
    )


def test_a_placement_that_breaks_the_limit_loses_to_one_that_keeps_it(tmp_path):
    def placed(**limit):
        service = {"min_pressure": 20, **limit}
        tables = {"service": service, "placement": {"exclude": ["main"]}}
        scenario = write_scenario(tmp_path, two_branches(tmp_path), **tables)
        return pdd.place(scenario, valves=1, out=tmp_path / "out").summary

    assert placed()["placement"][0]["pipes"] == ["a0"]
    held = placed(max_age_rise=5)
    assert held["placement"][0]["pipes"] == ["b0"] and held["placement"][0]["feasible"]
    assert any("(a0) was passed over" in warning for warning in held["warnings"])


def test_so_does_a_bare_runs_proposal(tmp_path):
    changes = {"service.max_age_rise": 5}
    study = pdd.run(two_branches(tmp_path), losses="20%", changes=changes, out=tmp_path / "out")
    scheme = study.summary["schemes"][study.summary["recommended"]]
    assert list(scheme["settings"]) == ["b0"] and scheme["water_age"]["max_rise_h"] <= 5


def test_age_can_be_turned_off_unless_it_has_a_limit(tmp_path):
    network, closing = write_zone(tmp_path), [CLOSE | {"close": ["p5"]}]
    assert "water_age" in run(tmp_path, network, closing)["schemes"]["close"]
    assert "water_age" not in run(tmp_path, network, closing, water_age=False)["schemes"]["close"]
    service = {"min_pressure": 10, "max_age_rise": 24}
    limited = run(tmp_path, network, closing, water_age=False, service=service)
    assert "water_age" in limited["schemes"]["close"]
