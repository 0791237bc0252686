"""The figures that Babić, Đukić and Stanić (2014) print for the Kotež zone, to their rounding."""

import numpy as np
import pytest
from pytest import approx

from pdd_engine.methods import lcp, leakage_laws, night_flow
from pdd_engine.methods.side_by_side import evaluate
from pdd_engine.methods.zone import FixedOutlet, Readings, StepTest, Zone

LITRE, HOUR = 1e-3, 3600
NIGHT_FLOW, NIGHT_PRESSURE = 18.74 * LITRE, 60.4
USE = night_flow.night_use(residents=6409, households=2 * 152)
IN_BUILDINGS = 50 * LITRE * 7625 / 86400


def day_with_factor(hours):
    """A day whose Leakage Index gives this night-day factor; the real one is only in a figure."""
    index = 45.522272 * (hours - 1) / 23
    pressure = np.full(24, max(np.roots([0.0042, 0.5, -index])))
    pressure[3] = NIGHT_PRESSURE
    return pressure


@pytest.mark.parametrize(("pressure", "index"), [(60.4, 45.5), (28.7, 17.8), (17, 9.7)])
def test_leakage_index(pressure, index):
    assert leakage_laws.leakage_index(pressure) == approx(index, abs=0.05)


def test_pressure_correction_factors_of_table_1():
    factors = [night_flow.pressure_correction_factor(p) for p in range(20, 101, 10)]
    assert factors == approx([0.33, 0.53, 0.75, 1.0, 1.27, 1.57, 1.88, 2.23, 2.59], abs=0.007)


def test_night_use():
    assert USE / LITRE == approx(1.21, abs=0.005)  # noqa: SIM300


@pytest.mark.parametrize(
    ("condition", "expected", "net"), [("good", 0.31, 1.52), ("poor", 0.93, 2.14)]
)
def test_background_leakage_and_net_night_flow(condition, expected, net):
    background = night_flow.background_leakage(7.764, 356, NIGHT_PRESSURE, condition)
    assert background / LITRE == approx(expected, abs=0.005)
    assert (background + USE) / LITRE == approx(net, abs=0.005)
    bursts = night_flow.burst_leakage(NIGHT_FLOW, USE, background)
    assert bursts / LITRE == approx(18.74 - net, abs=0.005)


@pytest.mark.parametrize(("pressure", "flow"), [(28.7, 7.3), (17, 4.0)])
def test_night_flow_at_reduced_pressure(pressure, flow):
    predicted = leakage_laws.index_law(NIGHT_FLOW, NIGHT_PRESSURE, pressure)
    assert predicted / LITRE == approx(flow, abs=0.05)


def test_daily_loss_with_a_factor_of_14_7_hours():
    pressure = day_with_factor(14.7)
    inflow = np.where(np.arange(24) == 3, NIGHT_FLOW, 0.03)
    day = Readings(inflow, pressure, pressure)
    estimate = evaluate(day, Zone(night_use=USE), FixedOutlet(29.5))["leakage_index"]
    assert leakage_laws.index_night_day_factor(pressure, NIGHT_PRESSURE) == approx(14.7)
    assert estimate.before.night_day_factor == approx(14.7)
    assert estimate.leakage_before == approx(928, abs=0.5)


def test_reduced_loss_and_saving_as_printed_unrounded_and_consistent():
    before = 14.7 * HOUR * (NIGHT_FLOW - USE)
    predicted = leakage_laws.index_law(NIGHT_FLOW, NIGHT_PRESSURE, 28.7)
    printed = 21 * HOUR * (round(predicted, 4) - USE)
    unrounded = 21 * HOUR * (predicted - USE)
    consistent = 21 * HOUR * leakage_laws.index_law(NIGHT_FLOW - USE, NIGHT_PRESSURE, 28.7)
    assert (round(printed), round(before) - round(printed)) == (460, 468)
    # The rest are recomputed by hand from the paper's inputs.
    assert (unrounded, before - unrounded) == approx((463, 465), abs=0.5)
    assert consistent == approx(518, abs=0.5)


def test_lcp_night_step():
    before = lcp.night_losses(68.74 / HOUR, USE, IN_BUILDINGS, 60.40, 40.80, n3=1)
    after = lcp.night_losses(30.56 / HOUR, USE, IN_BUILDINGS, 28.75, 40.80, n3=1)
    assert before * HOUR == approx(40.86, abs=0.005)
    assert after * HOUR == approx(15.0, abs=0.05)
    assert leakage_laws.step_test_n1(before, after, 60.40, 28.75) == approx(1.35, abs=0.005)


def test_lcp_takes_the_same_n1_from_a_day_with_those_means():
    night = np.arange(24) == 3
    pressure = np.where(night, 60.4, (24 * 40.8 - 60.4) / 23)
    test = StepTest(68.74 / HOUR, 30.56 / HOUR, 60.40, 28.75)
    inflow = np.where(night, 68.74, 104) / HOUR
    zone = lcp.LcpZone(inflow, pressure, night, USE, test, in_building=IN_BUILDINGS)
    assert zone.n1 == approx(1.35, abs=0.005)
    assert zone.before().leakage[3] * HOUR == approx(40.86, abs=0.005)
