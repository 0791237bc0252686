import json
import re

import numpy as np
import pytest

import pdd_engine as pdd
from benchmarks.placement import exhaustive_azp, looped_network, placed_azp
from pdd_engine.model.progress import listening
from tests.support.exports import assert_epanet_agrees
from tests.support.files import TOWN, VILLAGE, write_inp, write_scenario

RING = {
    "junctions": "A 40 2|B 0 5|C 0 5|D 0 5",
    "reservoirs": "R 75",
    "pipes": "in R A 200 300 120|west A B 600 200 120|east A C 600 150 120|"
    "b B D 900 150 120|c C D 900 150 120|d B C 900 150 120",
}


def test_placement_matches_exhaustive_enumeration_on_a_looped_network_with_three_sources(tmp_path):
    network = looped_network(tmp_path, seed=5, columns=3, rows=2)
    for count, ours in enumerate(placed_azp(tmp_path, network, 3, 20), start=1):
        assert ours < exhaustive_azp(network, count, 20) + 0.05


def test_the_best_single_valve_of_the_town_is_found_though_it_gains_little_near_open(tmp_path):
    """It pushes the Mill's water onto a thin second main. Enumeration is the reference."""
    assert placed_azp(tmp_path, TOWN, 1, 20)[0] < exhaustive_azp(TOWN, 1, 20) + 0.05


@pytest.mark.parametrize("control", ["fixed", "time", "flow", "pressure"])
def test_more_valves_never_do_worse_and_each_placement_is_reproduced(tmp_path, control):
    scenario = write_scenario(
        tmp_path, VILLAGE, valve=[{"id": "V1"}], scheme=[{"control": control}]
    )
    study = pdd.place(scenario, 3, out=tmp_path / "out")
    cases = study.summary["placement"]
    assert [(case["valves"], len(case["pipes"])) for case in cases] == [(1, 1), (2, 2), (3, 3)]
    savings = [round(case["saving_m3_day"], 3) for case in cases]
    assert savings == sorted(savings) and savings[0] > 0
    for case in cases:
        again = pdd.run(tmp_path / "out" / case["folder"] / "scenario.toml")
        assert again.summary["schemes"][case["name"]]["saving_m3_day"] == pytest.approx(
            case["saving_m3_day"]
        )
        assert_epanet_agrees(again, case["name"], tmp_path / "again")


@pytest.mark.parametrize("columns", [3, 11], ids=["threads", "processes"])
def test_the_result_does_not_depend_on_the_number_of_workers(tmp_path, columns):
    scenario = write_scenario(tmp_path, looped_network(tmp_path, 1, columns))
    one, many = (pdd.place(scenario, 1, threads=n).summary for n in (1, 3))
    assert one == many


def test_a_closed_pipe_replaces_a_valve_and_the_single_feed_is_named(tmp_path):
    network, placement = write_inp(tmp_path, **RING), {"exclude": ["in"]}
    (alone,) = pdd.place(write_scenario(tmp_path, network, placement=placement), 1).summary[
        "placement"
    ]
    study = pdd.place(
        write_scenario(tmp_path, network, placement=placement | {"close_pipes": True}), 1
    )
    (case,) = study.summary["placement"]
    assert sorted(case["pipes"] + case["closed_pipes"]) == ["east", "west"]
    assert case["saving_m3_day"] > 3 * alone["saving_m3_day"]
    assert case["single_feed"] == ["B", "C", "D"]
    assert "single feed: B, C, D" in " ".join(study.summary["warnings"])


def test_candidates_can_be_narrowed(tmp_path):
    placement = {"tags": ["DI"], "min_diameter": 120, "max_diameter": "0.13 m"}
    study = pdd.place(write_scenario(tmp_path, TOWN, placement=placement), 2)
    assert [case["pipes"] for case in study.summary["placement"]] == [["Meadow-main"]]
    assert "Only 1 pipe can take a valve" in " ".join(study.summary["warnings"])


def test_ctrl_c_returns_the_best_found_so_far(tmp_path):
    def interrupt(activity):
        if activity.heading.startswith("Placing valve 2") and activity.detail.endswith("trials"):
            raise KeyboardInterrupt

    with listening(interrupt):
        study = pdd.place(write_scenario(tmp_path, looped_network(tmp_path, 1)), 5)
    assert 1 <= len(study.summary["placement"]) <= 2
    assert "stopped while placing valve 2 of 5" in " ".join(study.summary["warnings"])


def test_a_time_limit_still_gives_a_placement(tmp_path, pdd_command):
    run = pdd_command(
        "place", write_scenario(tmp_path, TOWN), "--valves", 9, "--time-limit", 0, "--json"
    )
    summary = json.loads(run.out)
    assert run.code == 0 and len(summary["placement"]) == 1
    assert "stopped" in summary["warnings"][0]


def bare(pdd_command, network, *options):
    run = pdd_command("run", network, "--json", "--out", "out", *options)
    assert run.code == 0, run.err
    return json.loads(run.out)


def test_a_bare_file_uses_its_prvs_states_its_assumptions_and_writes_its_scenario(
    pdd_command, tmp_path
):
    summary = bare(pdd_command, TOWN, "--losses", "25%", "--min-pressure", 15)
    baseline = summary["baseline"]
    assert baseline["leakage_m3_day"] / baseline["input_m3_day"] == pytest.approx(0.25, abs=1e-3)
    assert "are part of the file's demands" in summary["assumptions"][0]
    assert list(summary["schemes"]) == ["fixed", "time", "flow", "sensor", "pressure"]
    assert all(
        case["feasible"] and case["saving_m3_day"] > 0 for case in summary["schemes"].values()
    )
    assert "N1 = 1.15" in " ".join(summary["assumptions"])
    assert pdd.run(tmp_path / "out" / "scenario.toml").summary["schemes"] == summary["schemes"]


def test_a_bare_file_with_one_time_step_and_no_prv_gets_new_valves(pdd_command, tmp_path):
    summary = bare(
        pdd_command, write_inp(tmp_path, **RING), "--losses", "90 m3/day", "--losses-on-top"
    )
    assert summary["baseline"]["input_m3_day"] == pytest.approx(17 * 86.4 + 90, rel=1e-4)
    assert summary["schemes"]["fixed"]["saving_m3_day"] > 30


def test_a_bare_file_whose_valve_follows_a_timetable_is_no_worse_under_pressure_control(
    pdd_command,
):
    summary = bare(pdd_command, VILLAGE, "--losses", "20%", "--min-pressure", 25)
    assert summary["schemes"]["pressure"]["saving_m3_day"] > 0
    assert any("overrides the file's controls on V1" in text for text in summary["warnings"])


def test_where_nothing_can_be_saved_it_says_why(pdd_command):
    summary = bare(pdd_command, "epyt:Hanoi", "--losses", "25%", "--min-pressure", 40)
    assert summary["schemes"] == {}
    assert "is at its limit" in summary["warnings"][-1]


def test_where_storage_forbids_a_saving_the_tank_is_named(tmp_path):
    """With less leakage tank T fills sooner, and that also shuts the inlet of tank U."""
    network = write_inp(
        tmp_path,
        junctions="A 0 0|B 0 2|C 10 2",
        reservoirs="R 70",
        tanks="T 50 3 0 8 4 0|U 45 3 0 8 22 0",
        pipes="a R A 900 100 120|b A B 4000 150 120|t A T 50 200 120|c R C 300 150 120|"
        "u C U 100 200 120",
        controls="LINK a CLOSED IF NODE T ABOVE 7|LINK c CLOSED IF NODE T ABOVE 7",
        times="DURATION 6",
    )
    tables = {"placement": {"pipes": ["b"]}, "leakage": {"unit_loss": 10}}
    tables["service"] = {"min_pressure": 20, "storage": "end"}
    warnings = pdd.place(write_scenario(tmp_path, network, **tables), 1).summary["warnings"]
    said = r"to spare behind b, and cutting it would save [\d.]+ m³/day, but then tank U ends"
    assert re.search(said, " ".join(warnings))


@pytest.mark.parametrize(
    ("network", "options", "message"),
    [
        ("epyt:anytown-exeter", ["--losses", "25%"], "No customer ever has supply"),
        ("epyt:hanoi-exeter", ["--losses", "25%"], "positive pressure"),
        (VILLAGE, ["--losses", "25"], "as 25%"),
        (VILLAGE, [], "--losses 25%"),
    ],
)
def test_losses_that_cannot_be_are_refused_with_the_reason(pdd_command, network, options, message):
    run = pdd_command("run", network, *options)
    assert run.code == 2 and message in run.err


def test_a_prv_that_the_file_holds_open_against_its_flow_is_left_alone(pdd_command, tmp_path):
    ring = RING | {"junctions": RING["junctions"] + "|E 0 3"}
    network = write_inp(tmp_path, **ring, valves="V E D 100 PRV 30", status="V OPEN")
    summary = bare(pdd_command, network, "--losses", "20%")
    assert "no PRV to set" in summary["assumptions"][-1]
    assert all(case["feasible"] for case in summary["schemes"].values()) and summary["schemes"]


def test_no_placement_gives_up_a_tank_and_a_scheme_that_does_is_not_recommended(tmp_path):
    """On Net1, a PRV behind the pump saves most if the tank's only pipe, 110, passes nothing."""
    scenario = write_scenario(tmp_path, "wntr:Net1")
    study = pdd.place(scenario, 2)
    turnover = np.abs(study.results["baseline"].flow["110"]).sum()
    for case in study.summary["placement"]:
        flow = study.results[case["name"]].flow["110"]
        assert min(flow.clip(lower=0).sum(), -flow.clip(upper=0).sum()) > turnover / 30
    schemes = [
        {"name": "no tank", "valves": ["10"], "close": ["110"], "settings": {"10": 40}},
        {"name": "tank", "valves": ["10"], "settings": {"10": 89}},
    ]
    both = write_scenario(tmp_path, "wntr:Net1", valve=[{"pipe": "10"}], scheme=schemes)
    summary = pdd.run(both).summary
    assert summary["ranking"] == ["no tank", "tank"] and summary["recommended"] == "tank"
