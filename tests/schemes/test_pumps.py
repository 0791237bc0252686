"""Pumps whose speed a scheme sets, held against speeds found by trial in EPANET."""

import numpy as np
import pytest

import pdd_engine as pdd
from pdd_engine.engines.case import Watch
from pdd_engine.engines.gradients.forward import Sensitivity
from pdd_engine.scenario.setup import Setup, Source
from pdd_engine.schemes.plans import find_plans
from pdd_engine.schemes.solve import problem_of
from pdd_engine.valves.installation import install
from pdd_engine.valves.optimise.laws import constant_laws
from tests.support.exports import assert_epanet_agrees
from tests.support.files import write_scenario
from tests.support.pumping import Booster, write_boosted_zone
from tests.support.zone import JUNCTIONS, STREETS

PRICES = {"production": 0.3, "sale": 1.0, "drive": 3000, "carbon_per_kwh": 0.4}
CONTROLS = [{"control": control} for control in ("fixed", "time", "flow", "pressure")]
CONTROLS += [{"name": "sensor", "control": "pressure", "sensor": "best"}]


def scenario(folder, schemes, pump=None, network=None, **tables):
    tables = {"pump": [{"id": "P"} | (pump or {})], "scheme": schemes, "prices": PRICES} | tables
    return write_scenario(folder, network or write_boosted_zone(folder), **tables)


@pytest.mark.parametrize("least", [0.5, 0.78], ids=["free", "at its least speed by night"])
def test_speed_and_valve_match_a_grid_search_in_epanet(tmp_path, least):
    schemes, valve = [{"objective": "benefit"}], [{"pipe": "down"}]
    path = scenario(tmp_path, schemes, {"min_speed": least}, valve=valve)
    study = pdd.run(path, out=tmp_path / "out")
    found = study.summary["schemes"]["fixed"]
    assert_epanet_agrees(study, "fixed", tmp_path)
    # The scheme's model, without the speeds that were found for it.
    lines = (tmp_path / "out" / "fixed" / "model.inp").read_text().splitlines()
    (tmp_path / "grid.inp").write_text(
        "\n".join(x for x in lines if " AT " not in " ".join(x.split()))
    )
    epanet = Booster(tmp_path / "grid.inp", 1e-6)
    epanet.set_valve("PRV-down", 200)
    before = np.array(epanet.day("P", "OUT", 200, (least, 1.0)))

    def benefit(outlet, setting):
        epanet.set_valve("PRV-down", setting)
        leakage, energy, lowest = epanet.day("P", "OUT", outlet, (least, 1.0))
        return 0.3 * (before[0] - leakage) + 0.2 * (before[1] - energy) if lowest > 19.998 else 0

    centre, best = (40.0, 35.0), 0.0
    for reach in (16, 4, 1, 0.25, 0.06):
        around = np.linspace(-reach, reach, 7)
        grid = [(centre[0] + a, centre[1] + b) for a in around for b in around]
        best, centre = max((benefit(*point), point) for point in grid)
    assert found["benefit_per_day"] == pytest.approx(best, rel=5e-3)
    assert found["duties"]["P"]["min_speed"] >= least - 1e-4
    assert found["cost"] == 3000
    assert found["carbon_saving_kg_day"] == pytest.approx(0.4 * found["energy_saving_kwh_day"])


def test_every_control_holds_in_epanet_and_a_freer_one_does_no_worse(tmp_path):
    study = pdd.run(scenario(tmp_path, CONTROLS), out=tmp_path / "out")
    saved = {name: case["saving_m3_day"] for name, case in study.summary["schemes"].items()}
    assert 0 < saved["fixed"] < saved["time"] < saved["flow"] <= saved["pressure"] + 0.01
    assert saved["sensor"] > saved["time"]
    for name in saved:
        assert_epanet_agrees(study, name, tmp_path)
    assert "Pumping falls by" in repr(study)
    assert "Drive on pump P" in (tmp_path / "out" / "commissioning.html").read_text("utf-8")


@pytest.mark.parametrize(
    "scheme", [{"settings": 25}, {"control": "flow", "settings": [[5, 22], [30, 40]]}]
)
def test_both_engines_agree_with_the_least_speed_in_force(tmp_path, scheme):
    path = scenario(tmp_path, [{"name": "s"} | scheme], {"min_speed": 0.6})
    native, epanet = (pdd.run(path, engine=name).results["s"] for name in ("native", "epanet"))
    assert np.abs(native.pressure - epanet.pressure).max().max() < 0.005
    assert native.summary["energy_kwh_day"] == pytest.approx(epanet.summary["energy_kwh_day"], 1e-3)
    assert native.pumps["speed"].min() == pytest.approx(0.6, abs=1e-4)
    assert native.pumps["speed"].max() > 0.61


def test_the_files_controls_still_stop_a_pump_that_fills_a_tank(tmp_path):
    network = write_boosted_zone(
        tmp_path,
        junctions=JUNCTIONS,
        tanks="T 60 2 0 5 14 0",
        pipes=f"main R IN 500 200 120|{STREETS}|up A T 100 150 120",
        controls="LINK P OPEN IF NODE T BELOW 1.5|LINK P CLOSED IF NODE T ABOVE 3",
    )
    study = pdd.run(scenario(tmp_path, [{"name": "s", "settings": 46}], network=network))
    speed = study.results["s"].pumps["speed"]
    assert speed.min() == 0 and 0.5 < speed.max() < 0.95
    assert study.results["s"].tanks["level"].max() == pytest.approx(3, abs=0.01)
    assert_epanet_agrees(study, "s", tmp_path)


def test_a_pump_is_never_slowed_past_the_end_of_its_curve(tmp_path):
    """Its curve ends at 36 L/s, which stops it from being slowed as far as pressure allows."""
    network = write_boosted_zone(
        tmp_path, curves="lift 0 75|lift 20 68|lift 36 52|eff 5 70|eff 50 70"
    )
    result = pdd.run(scenario(tmp_path, CONTROLS[3:4], network=network)).results["pressure"]
    assert (result.pumps["flow"] / result.pumps["speed"]).max() == pytest.approx(0.036, rel=1e-3)


def test_the_gradient_of_benefit_matches_differences(tmp_path):
    path = scenario(
        tmp_path, [{"objective": "benefit"}], {"min_speed": 0.7}, valve=[{"pipe": "down"}]
    )
    source = Source.read(path)
    setup, plan = Setup.of(source), find_plans(source)[0]
    problem = problem_of(setup, plan, install(setup.baseline, plan.sites))
    settings, nothing = np.array([30.0, 40.0]), np.empty(0, np.int64)
    case = problem.installation.case.with_laws(constant_laws(problem.installation, settings))
    run = Sensitivity(case, Watch(nothing, nothing, pumps=True))
    assert 0 < np.count_nonzero(run.result.valves["floor_slope"]) < len(run.result.times)

    def value(change):
        return problem.evaluate(constant_laws(problem.installation, settings + change)).value

    differences = [(value(step) - value(-step)) / 0.1 for step in 0.05 * np.eye(2)]
    assert problem.objective.gradient(run) == pytest.approx(differences, rel=0.01)


def test_a_price_of_energy_replaces_the_files(tmp_path):
    def scheme(prices):
        summary = pdd.run(scenario(tmp_path, [{"settings": 45}], prices=PRICES | prices)).summary
        return summary["schemes"]["fixed"], summary["warnings"]

    (own, warnings), (given, none), (free, _) = map(scheme, ({}, {"energy": 0.5}, {"energy": 0}))
    water, kwh = 0.3 * own["saving_m3_day"], own["energy_saving_kwh_day"]
    benefits = [each["benefit_per_day"] for each in (own, given, free)]
    assert benefits == pytest.approx([water + 0.2 * kwh, water + 0.5 * kwh, water])
    assert "file's own tariff" in warnings[0] and none == []


def test_a_bare_run_says_that_a_pump_keeps_the_pressure_high(tmp_path):
    warnings = pdd.run(write_boosted_zone(tmp_path), losses="20%", valves=0).summary["warnings"]
    assert any("It is pump P, not a valve" in each and "kWh a day" in each for each in warnings)


@pytest.mark.parametrize(
    ("pump", "sections", "said"),
    [
        ({"id": "Q"}, {}, 'no pump "Q"'),
        ({}, {"pumps": "P IN OUT POWER 15"}, "constant power"),
        ({"min_speed": 1.2}, {}, "Give max_speed"),
        ({"min_speed": 0.9, "max_speed": 0.8}, {}, "min_speed is above max_speed"),
        ({"min_setting": 40, "max_setting": 30}, {}, "min_setting is above max_setting"),
    ],
)
def test_a_pump_that_cannot_be_set_is_refused(tmp_path, pump, sections, said):
    with pytest.raises(pdd.InputError, match=said):
        pdd.run(scenario(tmp_path, [{}], pump, write_boosted_zone(tmp_path, **sections)))
