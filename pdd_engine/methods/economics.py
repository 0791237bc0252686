"""What a saving is worth. Prices are per m³; money has the period of the volumes given."""

BURST_FACTOR = 1.4


def lost_revenue(consumption_saved: float, sale: float) -> float:
    """Sales lost because customers use less: sale · Δconsumption."""
    return sale * consumption_saved


def benefit(
    leakage_saved: float, consumption_saved: float, production: float, sale: float
) -> float:
    """The utility's gain from a fall in leakage and in consumption.

        benefit = production · Δleakage − (sale − production) · Δconsumption

    Water that customers no longer use is neither produced nor sold, so it costs its margin.
    Source: Gomes, Sá Marques and Sousa (2011), Eq. 5.

    Parameters
    ----------
    leakage_saved, consumption_saved
        The fall in each over one period [m³].
    production, sale
        The cost of producing water, and its price [per m³].
    """
    return production * leakage_saved - (sale - production) * consumption_saved


def burst_reduction(
    max_pressure_before: float, max_pressure_after: float, factor: float = BURST_FACTOR
) -> float:
    """The fraction of new bursts avoided: at most 1, and negative if the pressure rises.

        reduction = factor · (1 − p_max,after / p_max,before)

    Parameters
    ----------
    max_pressure_before, max_pressure_after
        The highest pressure of the day [m]. A zone with no pressure has no bursts to avoid.
    factor
        A rule of thumb [-]. Field results range from 0.7 to 2.8 about a mean of 1.4
        (Thornton, Sturm and Kunkel, Water Loss Control, chapter 10).
    """
    if max_pressure_before <= 0:
        return 0.0
    return min(factor * (1 - max_pressure_after / max_pressure_before), 1.0)


def payback_years(cost: float, yearly_benefit: float) -> float | None:
    """Years until the undiscounted benefit has repaid the cost, or None if it never does."""
    if yearly_benefit > 0:
        return cost / yearly_benefit
    return 0.0 if cost == 0 and yearly_benefit == 0 else None


def net_present_value(
    cost: float, yearly_benefit: float, discount_rate: float, years: float
) -> float:
    """Today's worth of a cost paid now and a benefit received at the end of each year.

        NPV = benefit · (1 − (1 + r)^−years) / r − cost

    Parameters
    ----------
    discount_rate
        r, as a fraction per year.
    """
    # Below this rate the formula is 0/0 in floating point, and its limit is exact enough.
    if abs(discount_rate) < 1e-9:
        return yearly_benefit * years - cost
    return yearly_benefit * (1 - (1 + discount_rate) ** -years) / discount_rate - cost
