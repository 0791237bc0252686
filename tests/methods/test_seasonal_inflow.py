"""Closed-form synthetic years: the true share is the leakage that was added, over inflow."""

import numpy as np
import pandas as pd
import pytest

from pdd_engine.methods.inflow_zone import zone_leakage
from pdd_engine.methods.seasonal_inflow import fit_form

TIMES = pd.date_range("2023-01-01", periods=365 * 24, freq="h")
SEASON = 1 + 0.3 * np.sin(2 * np.pi * (np.arange(365) - 110) / 365)
PROFILE = np.interp(range(24), [0, 2, 3, 7, 14, 19, 23], [0.4, 0.15, 0.15, 1.6, 1.1, 1.6, 0.6])
NIGHT = np.isin(TIMES.hour, (2, 3))


def consumption(seed=0, season=SEASON):
    days = season * np.random.default_rng(seed).uniform(0.9, 1.1, 365)
    use = np.outer(days, PROFILE).ravel() * np.where(NIGHT & (TIMES.day_of_week > 4), 1.3, 1)
    return pd.Series(use / use.mean(), TIMES)


def steady(share, seed=0, noise=0.0):
    meter = np.random.default_rng(seed + 1000).normal(1, noise, TIMES.size)
    return (consumption(seed) + share / (1 - share)) * meter


def with_head_loss(drop):
    """Pressure falls by `drop` of itself at peak flow (Hazen-Williams), and N1 = 1.15."""
    use, leakage = consumption(), 1 / 3
    for _ in range(30):
        leakage = (1 - drop * ((use + leakage) / (use.max() + 1 / 3)) ** 1.852) ** 1.15 / 3
    return use + leakage, leakage.sum() / (use + leakage).sum()


@pytest.mark.parametrize(
    ("form", "factor", "shape"),
    [
        ("A", lambda ratio: 1 + 0 * ratio, (0, 0)),
        ("B", lambda ratio: ratio**-0.3, (0.3, 0)),
        ("C", lambda ratio: 1 - 0.015 * ratio**2.19, (2.19, 0.015)),
    ],
)
def test_each_form_recovers_its_own_equation(form, factor, shape):
    # Eq. 4 and 5 of Mazzolani et al., with K, L, δ and b of their Table 1, case 2.
    daily, night = 290 * SEASON, np.full(365, 120.0)
    for _ in range(50):
        leakage = 90.8 * factor(daily / night.mean())
        night = 0.15 * (daily - leakage) + 90.8
    fit = fit_form(form, daily, night)
    assert (fit.k, fit.night_leakage) == pytest.approx((0.15, 90.8), rel=1e-3)
    assert (fit.exponent, fit.b) == pytest.approx(shape, rel=1e-3)
    assert fit.share == pytest.approx(leakage.sum() / daily.sum(), abs=1e-4)


@pytest.mark.parametrize("share", [0, 0.05, 0.221, 0.6])
def test_a_steady_year_is_exact_and_reliable(share):
    zone = zone_leakage(steady(share))
    assert (zone.reasons, zone.form, zone.night) == ([], "A", (2, 4))
    assert zone.share("A") == pytest.approx(share, abs=1e-9)
    assert [period.day_type for period in zone.periods] == ["working", "weekend"]


def test_limits_hold_the_truth_under_meter_noise():
    zones = [zone_leakage(steady(0.25, seed, noise=0.01)) for seed in range(20)]
    assert not any(zone.reasons for zone in zones)
    assert all(abs(zone.share(zone.form) - 0.25) < 0.005 for zone in zones)
    assert sum(zone.limits[0] < 0.25 < zone.limits[1] for zone in zones) >= 18


def test_limits_allow_for_use_that_varies_by_day_alone():
    extras = np.random.default_rng(5).normal(0, 0.09, (10, 365)).repeat(24, axis=1)
    zones = [zone_leakage(steady(0.25) + extra * (TIMES.hour > 5)) for extra in extras]
    assert all(zone.share("A") > 0.255 for zone in zones)  # the flattened line overstates it
    assert sum(zone.limits[0] < 0.25 for zone in zones) >= 9


def test_gaps_spikes_and_coarse_steps_leave_the_share():
    inflow, random = steady(0.25), np.random.default_rng(3)
    spoilt = inflow.mask(random.random(TIMES.size) < 0.05)
    spoilt.iloc[[500, 2402, 7000]] = 400
    for record in (spoilt, inflow.iloc[::2], inflow.resample("15min").ffill()):
        zone = zone_leakage(record)
        assert zone.reasons == []
        assert zone.share(zone.form) == pytest.approx(0.25, abs=0.005)


def test_form_c_is_chosen_where_pressure_falls_by_day():
    inflow, truth = with_head_loss(0.2)
    zone = zone_leakage(inflow)
    assert (zone.form, zone.reasons) == ("C", [])
    assert abs(zone.share("C") - truth) < abs(zone.share("A") - truth) / 2
    assert zone.limits[0] < truth < zone.limits[1]


@pytest.mark.parametrize("drop", [-0.05, -0.02, 0.02, 0.05])
def test_nearly_steady_pressure_is_within_half_a_point(drop):
    inflow, truth = with_head_loss(drop)
    zone = zone_leakage(inflow)
    assert zone.reasons == []
    assert zone.share(zone.form) == pytest.approx(truth, abs=0.005)


def test_pressure_that_rises_by_day_stays_within_the_limits():
    inflow, truth = with_head_loss(-0.2)
    low, high = zone_leakage(inflow).limits
    assert low < truth < high


def test_each_year_is_fitted_on_its_own():
    later = steady(0.4).set_axis(TIMES + pd.Timedelta(days=53 * 7))
    zone = zone_leakage(pd.concat([steady(0.2), later]))
    leakage = [period.fits["A"].night_leakage for period in zone.periods]
    assert [period.year for period in zone.periods] == ["2023", "2023", "2024", "2024"]
    assert leakage == pytest.approx([0.25, 0.25, 2 / 3, 2 / 3])


@pytest.mark.parametrize(
    ("inflow", "reason"),
    [
        (steady(0.25) + 0.06 * (TIMES >= "2023-09-15"), "2023-09-1[45].* a burst"),
        (consumption() - 0.1, "negative leakage"),
        (steady(0.25) + NIGHT * np.repeat(SEASON - 0.7, 24) * 1.5, r"K = 1\.\d"),
        (steady(0.25, noise=0.15), "poorly"),
        (steady(0.25) + 0.2 * NIGHT * (TIMES.day_of_week > 4), "disagree"),
        (pd.Series(np.tile(PROFILE, 365), TIMES), "hardly varies"),
        (pd.Series(0.0, TIMES), "0 usable days"),
        (steady(0.25)[: 40 * 24], "90 or more"),
        (steady(0.25)[::24], "at least every 3 h"),
        (steady(0.25) * np.nan, "no readings"),
    ],
)
def test_a_record_that_breaks_the_method_says_why(inflow, reason):
    assert pd.Series(zone_leakage(inflow, night=(2, 4)).reasons).str.contains(reason).any()


def test_a_minimum_by_day_is_not_taken_for_the_night():
    zone = zone_leakage(steady(0.25).set_axis(TIMES + pd.Timedelta(hours=11)))
    assert "lowest at 13:00" in zone.reasons[0]
