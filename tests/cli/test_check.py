"""Each fault is put into the village by hand, so its place is known."""

import json

import pytest

from tests.support.files import VILLAGE, village_with, write_inp

LAST_PIPE = "P8 J7 J8 350 100 100 0 Open"


def findings_of(pdd_command, network):
    finished = pdd_command("check", network, "--json")
    assert finished.code == 0
    found = json.loads(finished.out)["findings"]
    return [(each["kind"], each["severity"], each["nodes"] + each["links"]) for each in found]


def test_a_sound_model_has_no_findings(pdd_command):
    assert findings_of(pdd_command, VILLAGE) == []
    assert "base has no faults, in 10 nodes" in pdd_command("check", VILLAGE).out


@pytest.mark.parametrize(
    ("old", "new", "finding"),
    [
        (LAST_PIPE, "P8 J7 J8 350 100 100 0 Closed", ("cut_off", "fault", ["J8"])),
        ("J8 8 3", "J8 80 3", ("negative_pressure", "fault", ["J8"])),
        ("P5 J3 J4 350 150", "P5 J3 J4 350 4", ("thin_pipe", "fault", ["P5"])),
        ("J8 8 3", "J8 -150 3", ("high_pressure", "note", ["J8"])),
        (LAST_PIPE, "P8 J7 J8 1 25 100 0 Open", ("high_velocity", "note", ["P8"])),
        ("V1 J5 J6 125 PRV 30 0", "V1 J5 J6 125 FCV 300 0", ("idle_valve", "note", ["V1"])),
        ("Duration 24:00", "Duration 0", ("single_step", "note", [])),
    ],
)
def test_a_finding_names_its_place(pdd_command, tmp_path, old, new, finding):
    assert finding in findings_of(pdd_command, village_with(tmp_path, old, new))


def test_a_pump_that_never_runs_empties_the_tank(pdd_command, tmp_path):
    network = village_with(
        tmp_path, "LINK PU1 OPEN IF NODE T1 BELOW 2", "LINK PU1 CLOSED AT TIME 0"
    )
    found = findings_of(pdd_command, network)
    assert ("idle_pump", "note", ["PU1"]) in found
    assert ("empty_tank", "note", ["T1"]) in found


def test_a_model_without_demand_is_a_fault(pdd_command, tmp_path):
    network = write_inp(tmp_path, junctions="J 0 0", reservoirs="R 50", pipes="P R J 100 100 100")
    assert findings_of(pdd_command, network) == [("no_demand", "fault", [])]


def test_a_model_without_a_solution_exits_1_and_names_the_valve(pdd_command, tmp_path):
    network = write_inp(
        tmp_path,
        junctions="A 0 0|B 0 10",
        reservoirs="R 50",
        pipes="P R A 100 200 100",
        valves="V A B 200 FCV 2 0",
    )
    finished = pdd_command("check", network)
    assert finished.code == 1
    assert "valve V passes less than the demands" in " ".join(finished.out.split())


def test_a_junction_without_any_pipe_is_bad_input(pdd_command, tmp_path):
    finished = pdd_command("check", village_with(tmp_path, LAST_PIPE, ""))
    assert finished.code == 2 and "J8" in finished.err
