from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import pytest

import pdd_engine as pdd
from pdd_engine.engines.case import Case
from pdd_engine.engines.compiler.columns import packs
from pdd_engine.engines.compiler.references import alone
from pdd_engine.engines.jit import routine
from pdd_engine.engines.lanes.arrays import padded
from pdd_engine.engines.native.power import power
from pdd_engine.engines.native.state import Floats
from pdd_engine.engines.solve import solve
from tests.support.epanet import head_error, stable_heads
from tests.support.files import VILLAGE, village_with, write_inp

ENGINES = ["native", "epanet"]


@pytest.mark.parametrize("engine", ENGINES)
def test_cut_off_junctions_are_named_deliver_nothing_and_come_back(tmp_path, engine):
    controls = "[CONTROLS]\nLINK P7 CLOSED AT TIME 3\nLINK P7 OPEN AT TIME 5"
    network = village_with(tmp_path, "[CONTROLS]", controls)
    result = pdd.simulate(network, leakage=pdd.Leakage(unit_loss=5), engine=engine)
    assert "J7, J8" in result.warnings[0]
    for table in (result.consumption, result.leakage, result.pressure):
        assert (table.loc[[3 * 3600, 4 * 3600], ["J7", "J8"]] == 0).all().all()
    assert result.consumption.loc[5 * 3600, "J8"] == pytest.approx(0.003 * 0.8)
    assert result.summary["min_pressure_m"] > 20
    assert result.mass_balance_error < 1e-4


def test_thousands_of_short_idle_pipes_beside_huge_resistances_match_epanet(tmp_path):
    junctions, pipes = ["M0 0 1"], ["feed R M0 100 600 130"]
    for i in range(1, 1000):
        junctions += [f"M{i} 0 0.02", f"S{i} 0 0"]
        pipes += [f"m{i} M{i - 1} M{i} 0.3 600 140", f"s{i} M{i} S{i} 0.1 900 140"]
        pipes += [f"thin{i} M{i - 1} S{i} 5000 6 60"] * (i % 7 == 0)
    network = write_inp(
        tmp_path, junctions="|".join(junctions), reservoirs="R 50", pipes="|".join(pipes)
    )
    result = pdd.simulate(network)
    assert result.flow.loc[0, "feed"] == pytest.approx(0.001 + 999 * 0.00002, rel=1e-9)
    assert head_error(result, stable_heads(network)) < 1e-3


def test_valves_in_series_and_in_parallel_under_hundreds_of_controls_match_epanet(tmp_path):
    controls = (
        f"LINK V{i % 3} {40 - 8 * (i % 3 == 2) + i * 7 % 5} AT TIME {i * 3} MIN" for i in range(450)
    )
    network = write_inp(
        tmp_path,
        junctions="A 0|A0 0|B0 0|A1 0|B1 0|C 0 6 DAY|D 0|E 0|F 0 9 DAY",
        reservoirs="R 90",
        pipes="a R A 100 300 120|a0 A A0 5 150 120|a1 A A1 5 150 120|b0 B0 C 300 150 120|"
        "b1 B1 C 200 100 120|c C D 50 150 120|e E F 400 150 120",
        valves="V0 A0 B0 150 PRV 40|V1 A1 B1 150 PRV 41|V2 D E 150 PRV 30",
        patterns="DAY 0.1 0.5 1 2 1.5",
        controls="|".join(controls),
        times="DURATION 24",
    )
    assert head_error(pdd.simulate(network), stable_heads(network)) < 1e-3


@pytest.mark.parametrize("engine", ENGINES)
def test_a_valve_that_starves_fixed_demands_is_an_error_with_its_time(tmp_path, engine):
    network = village_with(
        tmp_path, "PRV 30", "FCV 6", "VALVE V1 SETTING IS 24", "PIPE P1 STATUS IS OPEN"
    )
    with pytest.raises(pdd.ComputationError, match="at 06:00: valve V1 passes less"):
        pdd.simulate(network, engine=engine)


def write_restless(folder):
    return write_inp(
        folder,
        junctions="A 0 20",
        reservoirs="low 30|high 60",
        pipes="weak low A 500 150 120|strong high A 100 300 120",
        controls="LINK strong OPEN IF NODE A BELOW 40|LINK strong CLOSED IF NODE A ABOVE 45",
    )


@pytest.mark.parametrize("engine", ENGINES)
def test_statuses_that_never_settle_are_reported_with_their_time_and_link(tmp_path, engine):
    result = pdd.simulate(write_restless(tmp_path), engine=engine)
    assert "did not converge (00:00)" in result.warnings[0]
    assert "strong" in result.warnings[0]


def test_a_search_can_give_up_a_run_whose_statuses_never_settle(tmp_path):
    network = pdd.load(write_restless(tmp_path))
    assert not solve(Case(network, 3600, most_unsettled=2)).settled
    with pytest.raises(pdd.ComputationError, match="at 02:00: these links keep switching: strong"):
        solve(Case(network, 86_400, most_unsettled=2))


def test_a_tank_that_epanet_never_sees_full_follows_epanet_and_says_so(tmp_path):
    # These sizes make EPANET 2.3.5's head for the full volume one bit less than the maximum.
    for diameter in np.arange(6, 9, 0.01):
        network = write_inp(
            tmp_path,
            junctions="A 0 1",
            reservoirs="R 80",
            tanks=f"T 65 3 0.5 6 {diameter:.2f} 0",
            pipes="a R A 500 200 120|b A T 500 200 120",
            times="DURATION 6",
        )
        if pdd.load(network).tanks[0].misses_full:
            break
    result = pdd.simulate(network)
    assert head_error(result, stable_heads(network)) < 1e-3
    assert result.flow["b"].iloc[-1] > 0.01
    assert "goes on taking water when full" in result.warnings[0]
    assert pdd.simulate(result.network.with_sound_tanks()).flow["b"].iloc[-1] == 0


@pytest.mark.parametrize("engine", ENGINES)
def test_sixteen_runs_at_once_equal_one_by_one_and_leave_no_trace(
    engine, tmp_path, monkeypatch, capfd
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    network = pdd.load("wntr:Net3")

    def heads(case):
        leakage = pdd.Leakage(n1=0.6 + case / 10, unit_loss=1 + case)
        return pdd.simulate(network, leakage=leakage, duration="24 h", engine=engine).head

    with ThreadPoolExecutor(16) as pool:
        together = list(pool.map(heads, range(16)))
    assert all(head.equals(heads(case)) for case, head in enumerate(together))
    assert not list(tmp_path.iterdir())
    assert capfd.readouterr() == ("", "")


def test_totals_alone_equal_those_of_a_full_run():
    lean, full = (
        pdd.simulate(VILLAGE, duration="30 d", totals_only=flag) for flag in (True, False)
    )
    assert lean.totals.equals(full.totals)
    with pytest.raises(pdd.InputError, match="totals only"):
        _ = lean.pressure


def test_a_run_past_the_limits_is_refused_at_once_with_what_to_change():
    with pytest.raises(pdd.InputError, match=r"over the limit of 2,000,000\. Shorten"):
        pdd.simulate("epyt:L-TOWN", duration="60 years")
    with pytest.raises(pdd.InputError, match="--totals-only"):
        pdd.simulate("epyt:L-TOWN", duration="5 years")


class Powers(NamedTuple):
    values: Floats
    exponent: float


@routine
def raise_in_place(powers: Powers) -> None:
    for i in packs(alone(powers).values, True):
        powers.values[i] = power(powers.values[i], powers.exponent)


def test_the_fast_power_is_as_good_as_it_claims():
    values = np.logspace(-14, 6, 5001)
    for exponent in (-0.9, 0.852, 2.0):
        raise_in_place(Powers(fast := padded(values), exponent))
        assert fast == pytest.approx(values**exponent, rel=2e-11)
