"""Tanks over repeated days, confirmed by running the exported models in EPANET for two weeks."""

import numpy as np
import pytest

import pdd_engine as pdd
from pdd_engine.scenario import all_days
from tests.support.files import write_inp, write_scenario
from tests.support.replay import replay
from tests.support.zone import DAY

FORTNIGHT = 14 * 86_400


def write_two_tanks(folder, **sections):
    """A pump follows T1's level. T2 floats behind `link`, and a low street hangs on A."""
    usual = {
        "junctions": "S 20 0|A 20 6 day|B 22 8 day|L 0 0|M -5 3 day|N 10 1 day",
        "reservoirs": "R 25",
        "tanks": "T1 62 3 0 6 9 0|T2 60 3.5 0 6 35 0",
        "pipes": "rise S A 400 200 120|one A T1 200 200 120|link A B 900 150 120|"
        "two B T2 200 150 120|street A L 20 100 120|low L M 2500 100 120|"
        "far B N 6000 100 120",
        "pumps": "P R S HEAD lift",
        "curves": "lift 50 50",
        "patterns": DAY,
        "controls": "LINK P OPEN IF NODE T1 BELOW 1.5|LINK P CLOSED IF NODE T1 ABOVE 5",
        "times": "DURATION 24:00|HYDRAULIC TIMESTEP 0:30|PATTERN TIMESTEP 1:00",
    }
    return write_inp(folder, **usual | sections)


def run(folder, pipe, scheme=None, network=None, **service):
    tables = {"valve": [{"pipe": pipe}], "scheme": [{"name": "s"} | (scheme or {})]}
    tables["service"] = {"min_pressure": 20} | service
    scenario = write_scenario(folder, network or write_two_tanks(folder), **tables)
    return pdd.run(scenario, out=folder / "out").summary


def fortnights(folder):
    before, after = (replay(folder / "out" / case / "all_days.inp") for case in ("baseline", "s"))
    assert before.times[-1] == after.times[-1] == FORTNIGHT
    return before, after


def levels(run, tank):
    return run.pressure[:, run.nodes.index(tank)]


def test_a_saving_that_only_shifts_the_cycles_is_allowed_and_the_old_rule_stays(tmp_path):
    scheme = run(tmp_path, "street")["schemes"]["s"]
    before, after = fortnights(tmp_path)
    assert scheme["min_pressure_m"] == pytest.approx(20, abs=0.01)
    saved = before.leakage - after.leakage
    assert scheme["all_days_leakage_saving_m3_day"] == pytest.approx(saved, rel=0.01)
    assert scheme["leakage_saving_m3_day"] == pytest.approx(saved, rel=0.1)
    old = run(tmp_path, "street", storage="end")["schemes"]["s"]
    assert old["feasible"] and old["saving_m3_day"] < scheme["saving_m3_day"] / 2


def test_a_scheme_that_drains_a_tank_slowly_fails_though_its_first_day_passes(tmp_path):
    summary = run(tmp_path, "link", {"settings": 39}, tank_reserve="25%")
    (breach,) = summary["schemes"]["s"]["violations"]
    assert "in a run of 336 h, tank T2 is" in breach and "reserve level of 1.50 m" in breach


def test_the_search_lowers_a_tank_to_the_reserve_that_is_given_and_no_further(tmp_path):
    strict = run(tmp_path, "link")["schemes"]["s"]["saving_m3_day"]
    scheme = run(tmp_path, "link", tank_reserve="25%")["schemes"]["s"]
    assert scheme["feasible"] and scheme["saving_m3_day"] > strict
    assert 1.49 < levels(fortnights(tmp_path)[1], "T2").min() < 1.7


def test_controls_on_the_time_since_the_start_come_again_each_day(tmp_path):
    timed = "LINK P CLOSED AT TIME 17|LINK P OPEN AT TIME 22|LINK P CLOSED IF NODE T1 ABOVE 5.9"
    network = write_two_tanks(tmp_path, controls=timed, curves="lift 24 45")
    run(tmp_path, "street", network=network)
    before = fortnights(tmp_path)[0]
    evening = np.isin(before.times, 86_400 * np.arange(14) + 19 * 3600)
    lift = before.pressure[:, before.nodes.index("S")] - before.pressure[:, before.nodes.index("A")]
    assert evening.sum() == 14 and np.abs(lift[evening]).max() < 1e-3


def test_water_left_in_a_tank_is_booked_at_what_it_took_to_pump(tmp_path):
    """With one pump and one zone, that is the baseline's kWh for each m³ that it pumps."""
    network, valves = write_two_tanks(tmp_path), [{"pipe": "street"}]
    study = pdd.run(write_scenario(tmp_path, network, valve=valves, scheme=[{"settings": 30}]))
    before, scheme = study.summary["baseline"], study.summary["schemes"]["fixed"]
    pumps = study.tables["baseline/pumps.csv"]
    pumped = np.diff(pumps["time_s"]) @ pumps["flow_l_s"][:-1] / 1000
    ends = [study.results[case].pressure.iloc[-1] for case in ("fixed", "baseline")]
    stored = (ends[0] - ends[1])[["T1", "T2"]] @ (np.pi / 4 * np.array([9, 35]) ** 2)
    assert scheme["storage_gain_m3_day"] == pytest.approx(stored, rel=1e-3) and abs(stored) > 1
    booked = scheme["energy_saving_kwh_day"] - before["energy_kwh_day"] + scheme["energy_kwh_day"]
    assert booked == pytest.approx(stored * before["energy_kwh_day"] / pumped, rel=1e-3)


def test_a_reserve_needs_the_rule_that_uses_it(tmp_path):
    with pytest.raises(pdd.InputError, match="tank_reserve is for"):
        run(tmp_path, "link", storage="end", tank_reserve=0.3)


@pytest.mark.parametrize(("pipe", "state"), [("two", "broken"), ("spare", "kept")])
def test_a_tank_that_is_taken_out_of_use_is_named(tmp_path, pipe, state):
    """Pipe "two" is the only one of T2."""
    network = write_two_tanks(tmp_path)
    network.write_text(network.read_text().replace("[PIPES]", "[PIPES]\nspare L M 2500 25 120"))
    scheme = {"name": "shut", "close": [pipe]}
    service = {"min_pressure": 5, "tank_reserve": "5%"}
    summary = pdd.run(write_scenario(tmp_path, network, scheme=[scheme], service=service)).summary
    (check,) = [each for each in summary["checklist"] if each["rule"] == "Tanks and pumps"]
    assert check["state"] == state
    assert any("1 tank any more (T2)" in each for each in summary["warnings"]) == (
        state == "broken"
    )


def test_weeks_in_which_a_tank_chatters_are_given_up_and_that_is_said(monkeypatch, tmp_path):
    monkeypatch.setattr(all_days, "CHATTERING_LINK_STEPS", 10_000)
    controls = "LINK P OPEN IF NODE T1 BELOW 3|LINK P CLOSED IF NODE T1 ABOVE 3.2"
    network = write_two_tanks(tmp_path, controls=controls)
    summary = run(tmp_path, "street", {"settings": {"street": 40}}, network)
    assert summary["schemes"]["s"]["all_days_leakage_saving_m3_day"] is None
    assert any("could not be run for a week" in each for each in summary["warnings"])
