import pytest

from pdd_engine.methods import economics


def test_benefit_matches_gomes_case_one():
    # Gomes et al. (2011), case I, fixed outlet: 181.25 a day, from volumes printed to 0.01 m³.
    benefit = economics.benefit(398.40 - 211.04, 1476.62 - 1464.42, production=1.0, sale=1.5)
    assert benefit == pytest.approx(181.25, abs=0.02)


def test_benefit_is_production_avoided_less_revenue_lost():
    avoided = 0.4 * (100 + 30)
    lost = economics.lost_revenue(30, sale=2.0)
    assert economics.benefit(100, 30, 0.4, 2.0) == pytest.approx(avoided - lost)


@pytest.mark.parametrize(
    ("before", "after", "expected"), [(60, 45, 0.35), (60, 10, 1.0), (50, 55, -0.14), (0, 0, 0)]
)
def test_bursts_fall_with_the_maximum_pressure_but_not_below_none(before, after, expected):
    assert economics.burst_reduction(before, after) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("cost", "benefit", "expected"), [(900, 360, 2.5), (900, 0, None), (0, -5, None), (0, 0, 0)]
)
def test_payback_is_none_when_it_never_comes(cost, benefit, expected):
    assert economics.payback_years(cost, benefit) == expected


@pytest.mark.parametrize("rate", [0, 0.05])
def test_net_present_value_is_the_sum_of_discounted_years(rate):
    summed = sum(300 / (1 + rate) ** year for year in range(1, 11)) - 1000
    assert economics.net_present_value(1000, 300, rate, 10) == pytest.approx(summed)
