import math

import numpy as np
import pytest
from scipy.optimize import brentq

import pdd_engine as pdd
from tests.support.epanet import DAMP_LIMIT, EMITTER, EMITTER_EXPONENT, EMITTER_FLOW, Epanet
from tests.support.files import TOWN, VILLAGE, village_with, write_inp, write_scenario

ENGINES = ["native", "epanet"]
BAR = 10.197


def hazen_williams(flow, length, diameter, roughness):
    """The EPANET manual's formula, in feet and cfs, from and to SI."""
    return 4.727 * length * (flow / 0.028317 / roughness) ** 1.852 / (diameter / 0.3048) ** 4.871


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("n1", "n2"), [(1.4, 0.5), (0.5, 1.0), (2.5, 0.2)])
def test_one_pipe_matches_its_equation_solved_by_bisection(tmp_path, engine, n1, n2):
    network = write_inp(
        tmp_path,
        junctions="A 0|B 0|C 10 8",
        reservoirs="R 80",
        pipes="in R A 0.01 1000 150|main B C 2000 125 110",
        valves="V A B 300 PRV 75",
    )
    leakage = {"n1": n1, "unit_loss": 0, "group": [{"nodes": ["C"], "unit_loss": 6}]}
    scenario = write_scenario(
        tmp_path,
        network,
        leakage=leakage,
        consumption={"n2": n2, "dependent_share": 0.4},
        valve=[{"id": "V"}],
        scheme=[{"settings": {"V": 50}}],
    )

    def leak(p):
        return 6 * 1.0 / 86_400 * (p / BAR) ** n1  # C has half of the main: 1 km

    def pressure(outlet, use):
        return brentq(
            lambda p: outlet - hazen_williams(use(p) + leak(p), 2000, 0.125, 110) - 10 - p, 0, 80
        )

    before = pressure(75, lambda p: 0.008)

    def use(p):
        return 0.008 * (0.6 + 0.4 * (p / before) ** n2)

    after, result = pressure(50, use), pdd.run(scenario, engine=engine).results["fixed"]
    assert result.pressure.loc[0, "C"] == pytest.approx(after, abs=1e-4)
    assert result.leakage.loc[0, "C"] == pytest.approx(leak(after), rel=1e-5)
    assert result.consumption.loc[0, "C"] == pytest.approx(use(after), rel=1e-5)


def village_demand():
    """base.inp's 20 L/s of base demand times its pattern."""
    words = [line.split() for line in VILLAGE.read_text().splitlines() if line.startswith("DAY")]
    return 0.020 * np.resize([float(word) for line in words for word in line[1:]], 25)


@pytest.mark.parametrize("engine", ENGINES)
def test_the_baseline_delivers_exactly_the_models_demand(engine):
    consumption = pdd.Consumption(n2=0.5, dependent_share=0.5)
    leakage = pdd.Leakage(n1=1.2, unit_loss=20)
    result = pdd.simulate(VILLAGE, leakage=leakage, consumption=consumption, engine=engine)
    assert result.consumption.sum(axis=1).to_numpy() == pytest.approx(village_demand(), rel=1e-9)


@pytest.mark.parametrize("engine", ENGINES)
def test_leakage_included_in_demands_keeps_the_input_of_each_step(engine):
    leakage = pdd.Leakage(n1=1.2, share="20%", included_in_demands=True)
    result = pdd.simulate(VILLAGE, leakage=leakage, engine=engine)
    drawn = (result.leakage + result.consumption).sum(axis=1).to_numpy()
    assert drawn == pytest.approx(village_demand(), rel=1e-5)
    assert result.summary["leakage_m3_day"] == pytest.approx(
        0.2 * village_demand()[:24].mean() * 86_400, rel=1e-4
    )


def test_a_share_that_falls_in_the_jump_of_a_pump_switch_is_met_nearly_and_says_so():
    result = pdd.simulate(TOWN, leakage=pdd.Leakage(share=0.25, included_in_demands=True))
    demand = pdd.simulate(TOWN).summary["input_m3_day"]
    assert result.summary["leakage_m3_day"] == pytest.approx(0.25 * demand, rel=2e-3)
    assert result.summary["input_m3_day"] == pytest.approx(demand, rel=2e-3)
    assert "only within 0.1" in result.warnings[0]


def test_leakage_above_the_night_demand_keeps_the_daily_input_and_names_the_hours():
    result = pdd.simulate(VILLAGE, leakage=pdd.Leakage(share=0.45, included_in_demands=True))
    assert result.summary["input_m3_day"] == pytest.approx(
        village_demand()[:24].mean() * 86_400, rel=1e-4
    )
    assert result.consumption.min().min() == 0
    assert "01:00, 02:00, 03:00" in result.warnings[0]


@pytest.mark.parametrize("amount", [{"share": 0.3}, {"volume": 400}, {"volume": "5 L/s"}])
def test_a_share_or_a_volume_is_met_with_the_files_own_emitters(tmp_path, amount):
    network = village_with(tmp_path, "[TIMES]", "[EMITTERS]\nJ4 0.2\n[TIMES]")
    summary = pdd.simulate(network, leakage=pdd.Leakage(n1=1.5, **amount)).summary
    expected = {0.3: 0.3 * summary["input_m3_day"], 400: 400, "5 L/s": 432}[
        next(iter(amount.values()))
    ]
    assert summary["leakage_m3_day"] == pytest.approx(expected, rel=1e-4)


def test_pipes_of_two_materials_leak_by_their_own_laws_at_one_junction(tmp_path):
    network = write_inp(
        tmp_path,
        junctions="A 0 0|B 0 0",
        reservoirs="R 40",
        pipes="iron R A 1000 900 140|plastic A B 3000 900 140",
        tags="LINK plastic PVC",
    )
    leakage = pdd.Leakage(n1=0.5, unit_loss=4, group=[{"tag": "PVC", "n1": 1.5, "unit_loss": 1}])
    lost = pdd.simulate(network, leakage=leakage).leakage.loc[0] * 86_400
    # A has all of the pipe from the reservoir, and half of the other.
    assert lost["A"] == pytest.approx(4 * (40 / BAR) ** 0.5 + 1.5 * (40 / BAR) ** 1.5, rel=1e-5)
    assert lost["B"] == pytest.approx(1.5 * (40 / BAR) ** 1.5, rel=1e-5)


def test_a_zone_gets_its_own_volume_inside_the_networks_share():
    leakage = pdd.Leakage(share=0.2, group=[{"zone": "PRV-Harbour", "volume": 300}])
    result = pdd.simulate(TOWN, leakage=leakage)
    harbour = result.leakage.filter(regex=r"Harbour-\d").sum(axis=1).iloc[:-1].mean() * 86_400
    assert harbour == pytest.approx(300, rel=1e-3)
    assert result.summary["leakage_m3_day"] / result.summary["input_m3_day"] == pytest.approx(
        0.2, rel=1e-4
    )


@pytest.mark.parametrize("engine", ENGINES)
def test_leakage_never_draws_water_in_and_a_negative_demand_is_a_source(tmp_path, engine):
    network = write_inp(
        tmp_path,
        junctions="low 0 5|high 60 0|spring 0 -2",
        reservoirs="R 50",
        pipes="a R low 500 200 120|b low high 500 200 120|c spring low 500 200 120",
    )
    leakage = pdd.Leakage(n1=0.5, unit_loss=10, included_in_demands=True)
    result = pdd.simulate(network, leakage=leakage, engine=engine)
    assert result.leakage.loc[0, "high"] == 0
    assert result.consumption.loc[0, "spring"] == pytest.approx(0, abs=1e-12)
    assert result.flow.loc[0, "c"] + result.leakage.loc[0, "spring"] == pytest.approx(
        0.002, rel=1e-4
    )
    assert result.summary["input_m3_day"] == pytest.approx(5 * 86.4, rel=1e-5)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("n1", [0.5, 1.15, 1.8, 2.5])
def test_leakage_equals_that_of_epanets_emitters(engine, n1):
    network = pdd.load(VILLAGE)
    epanet = Epanet(VILLAGE, 1e-6)
    epanet.call("setoption", EMITTER_EXPONENT, n1)
    epanet.call("setoption", DAMP_LIMIT, 10.0)  # undamped, steep emitters do not converge
    for junction, km in enumerate(network.nodes.km[: epanet.junctions], start=1):
        epanet.call("setnodevalue", junction, EMITTER, float(3 * km / 86.4 / BAR**n1))
    ours = pdd.simulate(network, leakage=pdd.Leakage(n1=n1, unit_loss=3), engine=engine)
    assert ours.summary["leakage_m3_day"] == pytest.approx(epanet.daily(EMITTER_FLOW), rel=2e-4)


def test_leakage_that_the_network_cannot_give_is_refused():
    with pytest.raises(pdd.InputError, match="no Unit Loss gives this much"):
        pdd.simulate(VILLAGE, leakage=pdd.Leakage(volume=1e7))


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"n1": 1}, "exactly one of"),
        ({"unit_loss": 1, "share": 0.2}, "exactly one of"),
        ({"n1": 0, "unit_loss": 1}, "n1: must be greater than 0"),
        ({"share": 25}, "share: must be less than"),
        ({"unit_loss": math.nan}, "not a finite number"),
        ({"unit_los": 1}, 'Did you mean "unit_loss"'),
    ],
)
def test_a_wrong_leakage_is_refused_by_name(values, message):
    with pytest.raises(pdd.InputError, match=message):
        pdd.Leakage(**values)
