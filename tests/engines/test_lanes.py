"""Cases side by side get what each gets alone, which other tests hold against EPANET."""

import threading
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import pdd_engine as pdd
from pdd_engine.baseline.solve import solve_baseline
from pdd_engine.engines.case import Case
from pdd_engine.engines.compiler.vectors import LANES
from pdd_engine.engines.lanes import teams
from pdd_engine.engines.lanes.teams import solve_in_lanes
from pdd_engine.engines.lanes.turns import map_in_teams
from pdd_engine.engines.native import moment
from pdd_engine.engines.native.moment import FireDemand, Moment
from pdd_engine.engines.solve import solve
from pdd_engine.engines.workers import Workers
from pdd_engine.model.network import LinkKind
from pdd_engine.model.result import EVERY_STEP, TOTALS
from pdd_engine.model.valves import ValveLaw
from tests.support.files import TOWN, write_inp
from tests.support.random_network import random_network

DAY, MICROMETRE = 86_400, 1e-6


def variants(network, rng):
    """They differ in all that lanes may: roughness, demand, leaks, settings and duration."""
    consumption = pdd.Consumption(dependent_share=0.5, n2=0.4) if rng.random() < 0.3 else None
    prvs = np.flatnonzero((network.links.kind == LinkKind.PRV) & ~network.operated_links())
    for _ in range(rng.integers(teams.FEWEST, LANES + 1)):
        roughness = network.links.roughness * rng.uniform(0.8, 1.2, len(network.links))
        variant = replace(
            network,
            links=network.links.changed(slice(None), roughness=roughness),
            options=network.options._replace(demand_multiplier=rng.uniform(0.6, 1.4)),
        )
        leakage = pdd.Leakage(n1=rng.uniform(0.5, 1.8), unit_loss=rng.uniform(1, 20))
        case = solve_baseline(variant, 3600 * int(rng.integers(12, 25)), leakage, consumption).case
        if rng.random() < 0.3:
            case = replace(case, outflows=replace(case.outflows, absorbing=1.0))
        starts = np.array([0, rng.integers(1, DAY // 2)])
        laws = [ValveLaw(int(k), rng.uniform(25, 60, 2), starts, np.arange(2)) for k in prvs]
        yield case.with_laws(laws)


def compared_in_lanes(path, seed):
    """How many cases of a random network stayed in their lanes. Each must be as it is alone."""
    path.write_text(random_network(seed))
    try:
        cases = list(variants(pdd.load(path), np.random.default_rng(seed)))
    except pdd.ComputationError:
        return 0
    results = solve_in_lanes([(case, EVERY_STEP) for case in cases])
    for case, result in zip(cases, results, strict=True):
        if result is not None:
            alone = solve(case, keep=EVERY_STEP)
            assert np.array_equal(result.times, alone.times), seed
            assert np.array_equal(result.tables.status, alone.tables.status), seed
            assert np.abs(result.tables.head - alone.tables.head).max() < MICROMETRE, seed
            assert result.summary == pytest.approx(alone.summary, abs=1e-6, nan_ok=True), seed
            assert result.warnings == alone.warnings, seed
    return sum(result is not None for result in results)


def test_lanes_agree_with_a_case_alone_through_valves_pumps_and_tanks(tmp_path):
    assert sum(compared_in_lanes(tmp_path / "random.inp", seed) for seed in range(60)) > 150


def test_a_case_without_a_solution_leaves_its_lane_and_the_others_go_on(tmp_path):
    path = write_inp(
        tmp_path,
        junctions="A 0 0|B 0 2 RISING",
        reservoirs="R 70",
        pipes="a R A 500 150 120",
        valves="V A B 150 FCV 5 0",
        patterns="RISING 1 2 4",
    )
    cases = [Case(pdd.load(path), seconds) for seconds in (3600, 7200, 3600)]
    first, starved, last = solve_in_lanes([(case, TOTALS) for case in cases])
    assert starved is None
    assert first.steps["consumption"] == pytest.approx([0.002, 0.004])
    assert np.array_equal(first.steps, last.steps)
    with pytest.raises(pdd.ComputationError, match="passes less than the demands"):
        solve(cases[1])


def test_networks_that_differ_in_what_lanes_share_are_not_put_together():
    town = pdd.load(TOWN)
    higher = replace(town, nodes=town.nodes.changed(0, elevation=town.nodes.elevation[0] + 1))
    thirsty = replace(town, demands=town.demands.changed(slice(None), base=2 * town.demands.base))
    leaky = solve_baseline(town, DAY, pdd.Leakage(unit_loss=5)).case
    cases = [Case(each, DAY) for each in (town, higher, town, thirsty, town)]
    results = solve_in_lanes([(case, TOTALS) for case in (*cases, leaky)])
    assert [result is not None for result in results] == [True, False] * 3


def test_hydrants_in_lanes_get_what_they_get_one_by_one(monkeypatch):
    case = solve_baseline(pdd.load(TOWN), DAY, pdd.Leakage(unit_loss=5)).case
    hydrants = np.arange(case.network.junction_count)
    demand = FireDemand(0.02, 10.0, np.flatnonzero(case.network.served))
    assert len(hydrants) >= moment.FEWEST_IN_LANES
    in_lanes = Moment(case, 8 * 3600).fires(demand, hydrants, searching=True).table
    monkeypatch.setattr(moment, "FEWEST_IN_LANES", np.inf)
    alone = Moment(case, 8 * 3600).fires(demand, hydrants, searching=True).table
    assert in_lanes["residual"] == pytest.approx(alone["residual"], abs=MICROMETRE)
    assert in_lanes["available"] == pytest.approx(alone["available"], abs=1e-9)


def test_a_batch_uses_lanes_keeps_its_failures_and_is_the_same_on_any_threads(monkeypatch):
    leakages = [pdd.Leakage(n1=n1, unit_loss=5) for n1 in np.linspace(0.6, 1.6, 9)]
    leakages += [pdd.Leakage(share=f"{share}%") for share in range(10, 30, 5)]
    leakages += [pdd.Leakage(volume=volume, included_in_demands=True) for volume in (90, 1e7, 99)]
    leakages += [pdd.Leakage(unit_loss=3)] * 2
    stayed = []

    def counting(asked):
        results = solve_in_lanes(asked)
        stayed.extend(result for result in results if result is not None)
        return results

    monkeypatch.setattr(teams, "solve_in_lanes", counting)
    batch = pdd.simulate_batch(TOWN, leakages, threads=1)
    assert len(stayed) > len(leakages)  # fitting a share takes several runs
    assert batch["error"].dropna().index.tolist() == [14]
    for number in batch.index.drop(14):
        alone = pdd.simulate(TOWN, leakage=leakages[number]).summary
        del alone["energy_cost_per_day"]  # the town has no tariff
        assert batch.loc[number, list(alone)].to_dict() == pytest.approx(alone, abs=1e-6)
    on_three = pdd.simulate_batch(TOWN, leakages, threads=3)
    pd.testing.assert_frame_equal(batch, on_three, check_exact=True)


def test_a_fault_in_a_job_or_in_the_lanes_reaches_the_caller_and_leaves_no_thread(monkeypatch):
    def job(case, divisor):
        return solve(case, keep=TOTALS).duration // divisor

    before, case = set(threading.enumerate()), Case(pdd.load(TOWN), 3600)
    with Workers(1).sharing(case) as mapper:
        assert list(map_in_teams(mapper, job, range(1, 18))) == [3600 // n for n in range(1, 18)]
        with pytest.raises(ZeroDivisionError):
            list(map_in_teams(mapper, job, range(-5, 15)))
        monkeypatch.setattr(teams, "solve_in_lanes", lambda asked: [][0])
        with pytest.raises(IndexError):
            list(map_in_teams(mapper, job, range(1, 18)))
    for thread in set(threading.enumerate()) - before:
        thread.join(10)
        assert not thread.is_alive()
