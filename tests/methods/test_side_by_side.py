"""The methods on synthetic zones whose true flows are known in closed form."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq

from pdd_engine.methods import leakage_laws, presmac
from pdd_engine.methods.side_by_side import METHOD_NAMES, Unavailable, evaluate
from pdd_engine.methods.zone import (
    EquivalentPipe,
    FixedOutlet,
    FlowOutlet,
    Readings,
    StepTest,
    TimedOutlet,
    Zone,
    with_average_point,
)
from pdd_engine.model.errors import InputError

HOURS = np.arange(24)
USE = 0.011 - 0.010 * np.cos(2 * np.pi * (HOURS - 3) / 24)
INLET = 55 + 10 * np.cos(2 * np.pi * (HOURS - 2) / 24)
NIGHT = 3


def daily(flow):
    return np.mean(flow) * 86400


def power_leak(pressure, n1=1.15):
    return 0.006 * (pressure / 50) ** n1


def area_leak(pressure):
    return 0.6 * np.sqrt(2 * 9.80665) * (1.5e-4 * pressure**0.5 + 3e-6 * pressure**1.5)


def flat_day(leak):
    return Readings(USE + leak(INLET), INLET, INLET, INLET)


def on_one_pipe(outlet, loss):
    """Inflow and end pressure of a pipe that falls 5 m, with all the outflow at its end."""

    def solve(hour):
        def pressure(flow):
            return min(outlet(hour, flow), INLET[hour]) + 5 - loss(flow)

        flow = brentq(lambda q: USE[hour] + power_leak(max(pressure(q), 0)) - q, 1e-5, 0.1)
        return flow, pressure(flow)

    return np.transpose([solve(hour) for hour in HOURS])


def quadratic(flow):
    return 25_000 * flow**2


def pipe_zone(loss=quadratic, main=None):
    flow, pressure = on_one_pipe(lambda hour, flow: 99, loss)
    elevations = {"inlet_elevation": 5, "average_elevation": 0, "critical_elevation": 0}
    zone = Zone(USE[NIGHT], 1.15, main=main, **elevations)
    return Readings(flow, INLET, pressure, pressure), zone


@pytest.mark.parametrize("method", ["n1", "lcp"])
@pytest.mark.parametrize("n1", [0.5, 1.15, 2.0])
@pytest.mark.parametrize("setting", [30, 55])
def test_power_law_and_lcp_are_exact_in_a_flat_zone(method, n1, setting):
    zone = Zone(USE[NIGHT], n1, n2=0, in_building_leakage=0)
    day = flat_day(lambda p: power_leak(p, n1))
    found = evaluate(day, zone, FixedOutlet(setting), NIGHT)[method]
    before, after = daily(power_leak(INLET, n1)), daily(power_leak(np.minimum(INLET, setting), n1))
    assert (found.leakage_before, found.leakage_after) == approx((before, after), rel=1e-9)
    assert found.saving == approx(before - after, rel=1e-9)
    factor = leakage_laws.night_day_factor(INLET, INLET[NIGHT], n1)
    assert factor == approx(before / power_leak(INLET[NIGHT], n1) / 3600)
    assert found.before.night_day_factor == approx(factor)


@pytest.mark.parametrize("given", ["step_test", "n1"])
def test_favad_is_exact_for_fixed_and_variable_areas(given):
    night = INLET[NIGHT]
    known = {
        "step_test": StepTest(USE[NIGHT] + area_leak(night), USE[NIGHT] + area_leak(40), night, 40),
        "n1": np.log(area_leak(night * 1.0001) / area_leak(night / 1.0001)) / np.log(1.0001**2),
    }
    zone = Zone(USE[NIGHT], **{given: known[given]})
    found = evaluate(flat_day(area_leak), zone, FixedOutlet(25), NIGHT)
    true_saving = daily(area_leak(INLET) - area_leak(25))
    assert found["favad"].saving == approx(true_saving, rel=1e-7)
    assert found["n1"].saving != approx(true_saving, rel=0.005)


def test_favad_areas_are_recovered_from_a_step():
    areas = leakage_laws.favad_from_step_test(area_leak(60), area_leak(40), 60, 40)
    assert areas == approx((1.5e-4, 3e-6))


def test_babe_scales_background_with_1_5_and_bursts_with_0_5():
    background, bursts = (40 * 10 + 4 * 800) / 3.6e6, 0.002
    steady = np.full(24, 50.0)
    day = Readings(USE + background + bursts, steady, steady)
    found = evaluate(day, Zone(USE[NIGHT], mains_km=10, connections=800), FixedOutlet(32))["babe"]
    assert found.leakage_after == approx(daily(background * 0.8**3 + bursts * 0.8))


@pytest.mark.parametrize(
    ("outlet", "rule"),
    [
        (FixedOutlet(38), lambda hour, flow: 38),
        (FixedOutlet(55), lambda hour, flow: 55),
        (TimedOutlet((6 * 3600, 22 * 3600), (40, 25)), lambda h, flow: 40 if 6 <= h < 22 else 25),
        (FlowOutlet((0, 0.04), (20, 60)), lambda hour, flow: 20 + 1000 * flow),
    ],
)
def test_presmac_and_garcia_are_exact_on_one_pipe_with_quadratic_loss(outlet, rule):
    day, zone = pipe_zone(main=EquivalentPipe(0.1, formula="C-M"))
    flow, pressure = on_one_pipe(rule, quadratic)
    found = evaluate(day, zone, outlet, NIGHT)
    for method in ("presmac", "garcia"):
        assert found[method].saving == approx(daily(day.inflow - flow), rel=1e-7)
        assert found[method].critical_pressure == approx(pressure, abs=1e-6)
    rough = evaluate(day, replace(zone, main=EquivalentPipe(0.1, 0.005)), outlet, NIGHT)
    assert rough["garcia"].saving == approx(daily(day.inflow - flow), rel=0.005)


def colebrook_loss(flow, diameter=0.15, roughness=1e-5, length=1500):
    speed = flow / (np.pi * diameter**2 / 4)
    root = 7.0
    for _ in range(30):
        root = -2 * np.log10(roughness / diameter / 3.7 + 2.51e-6 * root / (speed * diameter))
    return length / diameter * speed**2 / (2 * 9.80665) / root**2


@pytest.mark.parametrize(
    ("loss", "main"),
    [
        (colebrook_loss, EquivalentPipe(0.15, 1e-5)),
        (lambda flow: 14_000 * flow**1.852, EquivalentPipe(0.15, formula="H-W")),
    ],
)
def test_garcia_removes_presmacs_error_where_friction_varies_with_flow(loss, main):
    day, zone = pipe_zone(loss, main)
    saving = daily(day.inflow - on_one_pipe(lambda hour, flow: 35, loss)[0])
    found = evaluate(day, zone, FixedOutlet(35), NIGHT)
    assert abs(found["garcia"].saving - saving) < 0.1 * abs(found["presmac"].saving - saving)


def test_lowest_outlets_just_serve_the_critical_point_and_modulation_saves_more():
    day, zone = pipe_zone()
    lumped = presmac.LumpedZone(day, zone, presmac.Leaks(power_leak(day.average_pressure), 1.15))
    outlets = [
        presmac.lowest_fixed_outlet(lumped, 20),
        presmac.lowest_timed_outlet(lumped, 20, (0, 6 * 3600)),
        presmac.lowest_flow_outlet(lumped, 20),
    ]
    assert outlets[0].setting == approx(20 - 5 + quadratic(USE.max() + power_leak(20)))
    inflows = []
    for outlet in outlets:
        flow, pressure = on_one_pipe(
            lambda hour, q, o=outlet: o.pressure(np.array([hour * 3600]), np.array([q]))[0],
            quadratic,
        )
        assert pressure.min() == approx(20, abs=1e-5)
        inflows.append(daily(flow))
    assert inflows[0] > inflows[1] > inflows[2]


def lcp_zone(**known):
    in_buildings = 0.002 * INLET / INLET.mean()
    day = flat_day(lambda p: power_leak(p) + in_buildings)
    return day, Zone(USE[NIGHT], **known)


@pytest.mark.parametrize("given", ["n1", "step_test"])
def test_lcp_finds_leakage_inside_buildings_from_billed_consumption(given):
    def night_flow(pressure):
        return USE[NIGHT] + power_leak(pressure) + 0.002 * pressure / INLET.mean()

    known = {"n1": 1.15, "step_test": StepTest(night_flow(60), night_flow(30), 60, 30)}
    day, zone = lcp_zone(billed_consumption=USE.mean() + 0.002, **{given: known[given]})
    found = evaluate(day, zone, FixedOutlet(30), NIGHT)["lcp"]
    assert (found.before.lcp_zone.in_building, found.before.n1) == approx((0.002, 1.15))
    consumption = USE * (30 / INLET) ** 0.5 + 0.002 * 30 / INLET.mean()
    assert found.consumption_saved == approx(daily(USE + 0.002 - consumption))
    assert found.leakage_after == approx(daily(power_leak(30)))


def test_only_published_lcp_saves_water_when_pressure_does_not_change():
    day, zone = lcp_zone(n1=1.15, in_building_leakage=0.002)
    found = evaluate(day, zone, FixedOutlet(99), NIGHT)
    assert found["lcp"].saving == approx(0, abs=1e-9)
    phantom = USE * (1 - (INLET / INLET[NIGHT]) ** 0.5)
    assert found["lcp_published"].saving == approx(daily(phantom))


def test_lcp_band_is_the_saving_at_the_normal_quantiles_of_n2():
    zone = Zone(USE[NIGHT], 1.15, in_building_leakage=0)
    band = evaluate(flat_day(power_leak), zone, FixedOutlet(30), NIGHT, draws=1000)["lcp"].band
    leakage = power_leak(INLET) - power_leak(30)
    n2 = 0.5 * (1 + 0.25 * np.array([-1.96, 1.96]))
    expected = [np.mean(leakage + USE * (1 - (30 / INLET) ** exponent)) for exponent in n2]
    # A 2.5 % quantile of 1 000 draws has a standard error of 0.085 deviations: 1.1 % here.
    assert band.saving == approx(expected, rel=0.03)


def test_any_reference_hour_serves_when_its_consumption_is_known():
    found = evaluate(flat_day(power_leak), Zone(USE[14], 1.15), FixedOutlet(30), 14)["n1"]
    assert found.leakage_before == approx(daily(power_leak(INLET)))


def test_known_leakage_replaces_the_first_step():
    zone = Zone(3 * USE[NIGHT], 1.15, n2=0, in_building_leakage=0)
    found = evaluate(flat_day(power_leak), zone, FixedOutlet(30), known_leakage=power_leak(INLET))
    for method in ("n1", "lcp"):
        assert found[method].leakage_after == approx(daily(power_leak(30)))


def test_each_method_names_the_inputs_that_it_lacks():
    found = evaluate(flat_day(power_leak), Zone(USE[NIGHT]), FixedOutlet(30))
    assert list(found) == list(METHOD_NAMES)
    assert found["leakage_index"].saving > 0
    assert found["babe"].missing == ("mains_km", "connections")
    assert found["garcia"].missing == ("n1", "inlet_elevation", "average_elevation", "main")
    assert found["lcp"].missing == ("n1", "billed_consumption")


@pytest.mark.parametrize(
    ("method", "zone", "reason"),
    [
        ("n1", Zone(1.0, 1.15), "night use takes up all"),
        ("favad", Zone(0.001, 2.0), "negative leak area"),
        ("n1", Zone(0.001, step_test=StepTest(0.009, 0.002, 60, 55)), "N1 comes to 23.9"),
        ("lcp", Zone(0.001, 1.15, billed_consumption=1.0), "billed figure"),
        ("lcp", Zone(0.001, 1.15, in_building_leakage=1.0), "exceed the night flow"),
    ],
)
def test_a_method_whose_assumptions_break_gives_the_reason(method, zone, reason):
    found = evaluate(flat_day(power_leak), zone, FixedOutlet(30))[method]
    assert isinstance(found, Unavailable)
    assert reason in found.reason


def test_an_outlet_that_drains_the_zone_gives_no_saving():
    assert "no pressure" in evaluate(*pipe_zone(), FixedOutlet(2))["presmac"].reason


def test_a_step_test_needs_a_step():
    with pytest.raises(InputError, match="two different pressures"):
        leakage_laws.step_test_n1(5.0, 4.0, 50, 50)


def test_average_pressure_is_estimated_from_elevations():
    day = Readings(USE, np.full(24, 50.0), critical_pressure=np.full(24, 24.0))
    zone = Zone(inlet_elevation=100, critical_elevation=120)
    assert with_average_point(day, zone)[0].average_pressure == approx(37)
    low = replace(zone, average_elevation=95)
    assert with_average_point(day, low)[0].average_pressure == approx(50 + 5 - 6 / 2)
    assert with_average_point(day, Zone())[0].average_pressure is None
