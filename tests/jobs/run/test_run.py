"""Published figures are named by their source; others are EPANET's on the exported file."""

import json
from itertools import product

import numpy as np
import pytest
import wntr

import pdd_engine as pdd
from tests.support.epanet import EMITTER_FLOW, Epanet
from tests.support.exports import assert_epanet_agrees, beyond_sizing, exported
from tests.support.files import SCENARIOS, TOWN, VILLAGE, village_with, write_inp, write_scenario

ENGINES = ["native", "epanet"]
FIXED_ONLY = {"scheme": [{"name": "fixed"}]}


@pytest.fixture(scope="module")
def l_town():
    return pdd.run(SCENARIOS / "l_town.toml")


@pytest.fixture(scope="module")
def town():
    return pdd.run(SCENARIOS / "hillside_town.toml")


def test_l_town_reaches_the_optimum_that_cobyla_finds_over_epanet(l_town):
    baseline, fixed = l_town.summary["baseline"], l_town.summary["schemes"]["fixed"]
    assert baseline["leakage_m3_day"] == pytest.approx(1222.0, abs=0.1)
    assert (baseline["azp_m"], baseline["critical_node"]) == (pytest.approx(45.95, abs=0.01), "n22")
    assert fixed["leakage_m3_day"] == pytest.approx(1005.1, abs=0.1)
    assert list(fixed["settings"].values()) == pytest.approx([31.28, 42.60, 21.81], abs=0.1)
    assert fixed["feasible"] and fixed["min_pressure_m"] >= 20


@pytest.mark.parametrize("case", ["baseline", "fixed"])
def test_l_towns_export_gives_the_same_in_epanet_and_wntr(l_town, case, tmp_path):
    assert_epanet_agrees(l_town, case, tmp_path, within=0.01)
    result, path = l_town.results[case], exported(l_town, case, tmp_path)
    assert Epanet(path).daily(EMITTER_FLOW) == pytest.approx(
        result.summary["leakage_m3_day"], rel=1e-3
    )
    model = wntr.network.WaterNetworkModel(str(path))
    theirs = wntr.sim.EpanetSimulator(model).run_sim(str(tmp_path / "run")).node
    junctions = model.junction_name_list
    assert np.abs(theirs["pressure"] - result.pressure)[junctions].max().max() < 0.01
    leaked = (theirs["demand"] - result.consumption)[junctions].sum().sum()
    assert leaked == pytest.approx(result.leakage.sum().sum(), rel=1e-3)


@pytest.mark.parametrize("name", ["l_town", "town"])
def test_a_freer_control_never_does_worse_and_each_holds_in_epanet(name, request, tmp_path):
    study = request.getfixturevalue(name)
    lost = {key: case["leakage_m3_day"] for key, case in study.summary["schemes"].items()}
    assert lost["pressure"] <= min(lost["time"], lost["flow"])
    assert max(lost["time"], lost["flow"]) <= lost["fixed"]
    expected = ("not studied", "as a closed pipe")
    for warning in beyond_sizing(study.summary["warnings"]):
        assert any(each in warning for each in expected)
    for case in lost:
        assert_epanet_agrees(study, case, tmp_path)


def test_a_timetable_runs_the_same_through_wntr(town, tmp_path):
    model = wntr.network.WaterNetworkModel(str(exported(town, "time", tmp_path)))
    theirs = wntr.sim.EpanetSimulator(model).run_sim(str(tmp_path / "run")).node["pressure"]
    assert (
        np.abs(theirs - town.results["time"].pressure)[model.junction_name_list].max().max() < 0.02
    )


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("case", ["fixed", "time", "flow", "pressure"])
def test_reported_settings_pasted_into_a_scenario_give_the_same_saving(town, case, engine):
    found = town.summary["schemes"][case]
    scheme = {"name": case, "control": case, "settings": found["settings"]}
    again = pdd.run(SCENARIOS / "hillside_town.toml", changes={"scheme": [scheme]}, engine=engine)
    assert again.summary["schemes"][case]["saving_m3_day"] == pytest.approx(
        found["saving_m3_day"], rel=1e-3
    )


def test_both_engines_give_l_towns_saving_with_dependent_consumption():
    changes = FIXED_ONLY | {"consumption": {"n2": 0.5, "dependent_share": 0.4}}
    native, epanet = (
        pdd.run(SCENARIOS / "l_town.toml", changes=changes, engine=engine).summary["schemes"][
            "fixed"
        ]
        for engine in ENGINES
    )
    assert native["consumption_saving_m3_day"] > 100
    assert epanet["saving_m3_day"] == pytest.approx(native["saving_m3_day"], rel=0.005)
    assert epanet["feasible"]


@pytest.mark.parametrize("n1", [0.5, 1.8, 2.5])
def test_steep_and_flat_leakage_agree_on_both_engines_and_in_the_export(n1, tmp_path):
    settings = {"PRV-1": 32, "PRV-2": 43, "PRV-3": 23}
    changes = {"leakage": {"n1": n1, "volume": 1200}, "scheme": [{"settings": settings}]}
    native, epanet = (
        pdd.run(SCENARIOS / "l_town.toml", changes=changes, engine=e) for e in ENGINES
    )
    lost = native.summary["schemes"]["fixed"]["leakage_m3_day"]
    assert epanet.summary["schemes"]["fixed"]["leakage_m3_day"] == pytest.approx(lost, rel=1e-3)
    assert Epanet(exported(native, "fixed", tmp_path)).daily(EMITTER_FLOW) == pytest.approx(
        lost, rel=1e-3
    )


# Gomes et al. (2011), Tables 5 and 6, and the same recomputed with consistent booking.
@pytest.mark.parametrize(
    ("file", "dependent_use", "leakage", "benefit"),
    [
        ("gomes_case_1", 2, 204.71, 187.41),
        ("gomes_case_1", 1, None, 188.40),
        ("gomes_case_1", 0, None, 189.38),
        ("gomes_case_1_published", 2, 211.04, 181.25),
        ("gomes_case_1_published", 1, 210.06, 183.20),
        ("gomes_case_1_published", 0, 209.08, 185.15),
    ],
)
def test_gomes_case_one(file, dependent_use, leakage, benefit):
    night = {"dependent_use": dependent_use, "fixed_use": 10 - dependent_use}
    changes = {f"leakage.night_flow.{key}": value for key, value in night.items()}
    summary = pdd.run(SCENARIOS / f"{file}.toml", changes=changes | FIXED_ONLY).summary
    assert summary["baseline"]["leakage_m3_day"] == pytest.approx(398.40, abs=0.2)
    assert summary["baseline"]["consumption_m3_day"] == pytest.approx(1476.62, abs=0.2)
    fixed = summary["schemes"]["fixed"]
    assert fixed["benefit_per_day"] == pytest.approx(benefit, abs=0.2)
    assert leakage is None or fixed["leakage_m3_day"] == pytest.approx(leakage, abs=0.2)


def test_the_benefit_falls_to_nothing_with_the_inlet_head_as_in_gomes_case_two(tmp_path):
    """The Harbour has one inlet, whose present setting stands for the paper's reservoir."""
    benefits, prices = [], {"production": 1, "sale": 1.5}
    for inlet in (48, 40, 30, 20):
        (tmp_path / "town.inp").write_text(TOWN.read_text().replace("PRV 48", f"PRV {inlet}"))
        valve = [{"id": "PRV-Harbour"}]
        scenario = write_scenario(tmp_path, "town.inp", prices=prices, valve=valve, **FIXED_ONLY)
        benefits.append(pdd.run(scenario).summary["schemes"]["fixed"]["benefit_per_day"])
    assert benefits == sorted(benefits, reverse=True)
    assert benefits[0] > 50 and benefits[-1] == pytest.approx(0, abs=0.1)


def village(folder, scheme, valve=None, network=VILLAGE, engine="native", **tables):
    valves = [valve or {"id": "V1"}]
    scenario = write_scenario(
        folder, network, valve=valves, scheme=[{"name": "s", **scheme}], **tables
    )
    return pdd.run(scenario, engine=engine)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_flow_law_and_a_sensor_are_met_within_each_step(tmp_path, engine):
    table = [[3, 18], [12, 36]]
    result = village(tmp_path, {"control": "flow", "settings": table}, engine=engine).results["s"]
    wanted = np.interp(result.flow["V1"] * 1000, *zip(*table, strict=True))
    assert result.pressure["J6"].to_numpy() == pytest.approx(wanted, abs=1e-3)
    scheme = {"control": "pressure", "sensor": "J8", "settings": 25}
    result = village(tmp_path, scheme, engine=engine).results["s"]
    assert result.pressure["J8"].to_numpy() == pytest.approx(25, abs=1e-3)


def test_one_valve_under_pressure_control_just_serves_the_critical_node(tmp_path):
    study = village(tmp_path, {"control": "pressure"})
    lowest = study.results["s"].pressure[["J7", "J8"]].min(axis=1)
    assert lowest.to_numpy() == pytest.approx(20, abs=0.01)
    assert "overrides the file's controls on V1" in study.summary["warnings"][0]


@pytest.mark.parametrize(
    ("pipe", "kind"), list(product(["P1", "P3", "P4", "P6", "P7"], ["PRV", "PSV"]))
)
def test_a_new_valve_fits_beside_a_pump_a_tank_or_a_valve_and_in_a_loop(tmp_path, pipe, kind):
    study = village(tmp_path, {"control": "time"}, {"pipe": pipe, "type": kind})
    assert_epanet_agrees(study, "s", tmp_path / "out", limit=0)
    assert study.results["s"].network.nodes.km.sum() == pytest.approx(3.05)
    assert study.summary["schemes"]["s"]["feasible"]


def test_timetabled_valves_in_a_network_whose_pump_splits_steps_can_be_set_freely(tmp_path):
    """Starts from the file's timetables have more steps than those from below, and must not mix."""
    network, scheme = "epyt:BWSN_Network_1", [{"control": "pressure"}]
    valves = [{"id": f"VALVE-{number}"} for number in range(173, 181)]
    leakage, service = {"share": 0.25, "included_in_demands": True}, {"min_pressure": 15}
    tables = {"valve": valves, "scheme": scheme, "leakage": leakage, "service": service}
    study = pdd.run(write_scenario(tmp_path, network, **tables))
    assert study.summary["schemes"]["pressure"]["feasible"]


def test_a_psv_holds_its_upstream_end_under_a_flow_law_and_a_sensor(tmp_path):
    network = write_inp(
        tmp_path,
        junctions="A 0 5 DAY|B 0 0|C 0 20 DAY",
        reservoirs="high 70|low 40",
        pipes="a high A 2000 150 120|b A B 200 150 120|c B C 300 150 120|d low C 500 200 120",
        patterns="DAY 0.5 1 1.5",
        times="DURATION 2",
    )
    valve = {"pipe": "c", "type": "PSV"}
    result = village(
        tmp_path, {"control": "flow", "settings": [[0, 50], [20, 60]]}, valve, network
    ).results["s"]
    assert result.pressure["B"].to_numpy() == pytest.approx(50 + 500 * result.flow["c"], abs=1e-3)
    result = village(
        tmp_path, {"control": "pressure", "sensor": "A", "settings": 55}, valve, network
    ).results["s"]
    assert result.pressure["A"].to_numpy() == pytest.approx(55, abs=1e-3)


@pytest.mark.parametrize("control", ["fixed", "time", "flow", "pressure"])
def test_a_valves_own_limits_bind(tmp_path, control):
    def log(**limits):
        study = village(tmp_path, {"control": control}, {"id": "V1", **limits})
        assert study.summary["schemes"]["s"]["feasible"]
        return study.results["s"].valves[:, 0]

    assert log(min_setting=27)["setting"].min() == pytest.approx(27, abs=0.002)
    ratio = log(max_pressure_ratio=2.2)
    assert ((ratio["inlet_head"] - 26) / (ratio["outlet_head"] - 12)).max() < 2.2 + 1e-3
    assert np.abs(np.diff(log(max_change=0.2)["setting"])).max() < 0.2 + 0.002


def test_limits_that_no_setting_keeps_name_the_node_the_time_and_the_shortfall(
    tmp_path, pdd_command
):
    scenario = write_scenario(
        tmp_path, VILLAGE, valve=[{"id": "V1", "max_setting": 15}], **FIXED_ONLY
    )
    run = pdd_command("run", scenario, "--json")
    fixed = json.loads(run.out)["schemes"]["fixed"]
    assert run.code == 1 and not fixed["feasible"]
    short = 20 - fixed["min_pressure_m"]
    assert (
        f"junction {fixed['critical_node']} is {short:.3f} m below its limit of 20.00 m at 07:00"
        in run.err
    )


def test_a_least_head_loss_that_the_limit_leaves_no_room_for_fails(tmp_path):
    scheme = village(tmp_path, {}, {"id": "V1", "min_head_loss": 45}).summary["schemes"]["s"]
    assert not scheme["feasible"]
    scheme = village(tmp_path, {}, {"id": "V1", "min_head_loss": 20}).summary["schemes"]["s"]
    assert scheme["feasible"] and scheme["duties"]["V1"]["min_head_loss_m"] >= 20


def test_a_junction_already_below_its_limit_is_named_and_kept_where_it_was(tmp_path):
    service = {"min_pressure": 20, "group": [{"nodes": ["J8"], "min_pressure": "4 bar"}]}
    study = village(tmp_path, {}, service=service)
    assert "already below its pressure limit at 1 junction: J8" in study.summary["warnings"][0]
    before, after = (study.results[case].pressure["J8"].min() for case in ("baseline", "s"))
    assert after == pytest.approx(before, abs=0.003)


def test_a_scheme_may_not_live_off_storage(tmp_path):
    network = write_inp(
        tmp_path,
        junctions="A 0 0|B 0 10",
        reservoirs="R 70",
        tanks="T 50 4 0 8 25 0",
        pipes="a R A 1500 150 120|b A B 500 150 120|c B T 200 200 120",
        times="DURATION 24",
    )
    study = village(tmp_path, {}, {"pipe": "a"}, network)
    before, after = (study.results[case].head["T"].iloc[-1] for case in ("baseline", "s"))
    assert after > before - 0.01
    shut = village(tmp_path, {"settings": 0}, {"pipe": "a"}, network).summary["schemes"]["s"]
    assert "tank T ends" in shut["violations"][0]


def test_a_scheme_may_not_save_by_stalling_a_constant_power_pump(tmp_path):
    network = write_inp(
        tmp_path,
        junctions="A 0 0|B 0 10",
        reservoirs="well 0|R 50",
        pumps="LIFT well A POWER 12",
        pipes="a A B 100 200 120|b B R 500 150 120",
        times="DURATION 3",
    )
    shut = village(tmp_path, {"settings": 0}, {"pipe": "a"}, network, leakage=None)
    assert shut.summary["schemes"]["s"]["violations"] == ["pump LIFT would stall"]
    assert village(tmp_path, {}, {"pipe": "a"}, network).results["s"].flow["LIFT"].min() > 1e-3


def test_the_benefit_objective_leaves_the_pressure_alone_where_lost_sales_outweigh_leakage(
    tmp_path,
):
    tables = {"consumption": {"dependent_share": 1.0}, "prices": {"production": 0.1, "sale": 3}}
    network = village_with(tmp_path, "SETTING IS 24", "SETTING IS 30")
    valve = {"id": "V1", "max_setting": 30}
    for objective, setting in (("benefit", 30), ("leakage", 20)):
        found = village(tmp_path, {"objective": objective}, valve, network, **tables).summary[
            "schemes"
        ]["s"]
        assert found["settings"]["V1"] == pytest.approx(setting, abs=2.5)


def test_leakage_inside_buildings_falls_with_n3_and_is_booked_as_consumption(tmp_path):
    network = write_inp(
        tmp_path,
        junctions="A 0|B 0 10",
        reservoirs="R 80",
        pipes="a R A 1 900 140",
        valves="V1 A B 300 PRV 60",
    )
    consumption = {"n3": 1.5, "building_leakage": 100}
    found = village(
        tmp_path, {"settings": 30}, None, network, consumption=consumption, leakage=None
    )
    assert found.summary["schemes"]["s"]["consumption_saving_m3_day"] == pytest.approx(
        100 * (1 - 0.5**1.5)
    )


def test_money_and_indicators_follow_their_formulas(town):
    baseline, case = town.summary["baseline"], town.summary["schemes"]["time"]
    daily = 0.6 * case["leakage_saving_m3_day"] - (1.4 - 0.6) * case["consumption_saving_m3_day"]
    new_valves = 3 - len(case["closed_pipes"])
    yearly = 365 * daily + 14 * 2500 * case["burst_reduction"] - new_valves * 500
    assert case["benefit_per_day"] == pytest.approx(daily)
    switching = sum(len(set(setting.values())) > 1 for setting in case["settings"].values())
    cost = new_valves * 18_000 + switching * 4000
    assert switching and case["cost"] == cost
    assert case["payback_years"] == pytest.approx(cost / yearly)
    assert case["net_present_value"] == pytest.approx(yearly * (1 - 1.05**-15) / 0.05 - cost)
    values = [
        town.summary["schemes"][name]["net_present_value"] for name in town.summary["ranking"]
    ]
    assert values == sorted(values, reverse=True)
    assert baseline["tirl_l_connection_day"] == pytest.approx(
        baseline["leakage_m3_day"] * 1000 / 5200
    )
    for entry in (baseline, case):
        assert sum(zone["input_m3_day"] for zone in entry["zones"]) == pytest.approx(
            entry["input_m3_day"]
        )
    assert (len(baseline["zones"]), len(case["zones"])) == (3, 5)


def test_closing_a_pipe_forms_a_zone(tmp_path):
    study = village(tmp_path, {"close": ["P5"]}, {"pipe": "P4"})
    assert (study.results["s"].flow["P5"] == 0).all()
    assert "PRV-P4" in [zone["name"] for zone in study.summary["schemes"]["s"]["zones"]]
    assert_epanet_agrees(study, "s", tmp_path / "out")


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            {"valve": [{"id": "V1"}, {"pipe": "P-7"}]},
            '[[valve]] 2: the network has no pipe "P-7". Did you mean "P7"?',
        ),
        ({"valve": [{"id": "V2"}]}, 'no PRV or PSV "V2"'),
        ({"valve": [{"id": "P1"}]}, "use the key pipe"),
        (
            {"leakage": {"n_1": 1, "unit_loss": 1}},
            '[leakage]: unknown key "n_1". Did you mean "n1"?',
        ),
        ({"leakage": {"n1": 9, "unit_loss": 1}}, "[leakage], n1: must be less than or equal to 3"),
        ({"service": {"min_pressure": 200}}, "200 m cannot be met"),
        ({"service": None}, "needs [service]"),
        ({"network": "nowhere.inp"}, "no such file"),
        ({"duration": 24}, 'write it as "24 h"'),
        ({"scheme": [{"control": "flw"}]}, 'Did you mean "flow"?'),
        ({"scheme": [{"settings": {"V9": 3}}]}, 'named "V9"'),
        ({"scheme": [{"control": "flow", "settings": [[1, 30], [2, 20]]}]}, "must not fall"),
        ({"scheme": [{"control": "pressure", "sensor": "J2"}]}, "does not govern"),
        ({"scheme": [{}, {}]}, "more than one [[scheme]] is named fixed"),
    ],
)
def test_bad_input_exits_2_with_its_cause_and_place(tmp_path, pdd_command, tables, message):
    content = {"network": VILLAGE, "valve": [{"id": "V1"}], "scheme": [{}]} | tables
    run = pdd_command("run", write_scenario(tmp_path, **content))
    assert run.code == 2 and message in run.err and "scenario.toml" in run.err
    assert not (tmp_path / "results").exists()
