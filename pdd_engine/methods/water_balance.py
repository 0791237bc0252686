"""The IWA water balance, its indicators of real losses, and their 95 % limits."""

import math
from collections.abc import Callable, Mapping

from pdd_engine.model.units import DAYS_PER_YEAR, HOURS_PER_DAY, LITRE

# Unavoidable real losses in litres a day for each metre of pressure.
UARL_PER_MAINS_KM = 18.0
UARL_PER_CONNECTION = 0.8
UARL_PER_SERVICE_KM = 25.0
_NUDGE = 1e-6


def water_balance(
    system_input: float,
    billed_metered: float = 0.0,
    billed_unmetered: float = 0.0,
    unbilled_metered: float = 0.0,
    unbilled_unmetered: float = 0.0,
    unauthorised: float = 0.0,
    meter_inaccuracies: float = 0.0,
) -> dict[str, float]:
    """Every box of the balance, each total before its parts, from volumes in any one unit.

    water losses = system input − authorised consumption
    real losses = water losses − apparent losses
    non-revenue water = system input − billed consumption
    """
    billed = billed_metered + billed_unmetered
    unbilled = unbilled_metered + unbilled_unmetered
    losses = system_input - billed - unbilled
    apparent = unauthorised + meter_inaccuracies
    return {
        "system_input": system_input,
        "authorised": billed + unbilled,
        "billed": billed,
        "billed_metered": billed_metered,
        "billed_unmetered": billed_unmetered,
        "unbilled": unbilled,
        "unbilled_metered": unbilled_metered,
        "unbilled_unmetered": unbilled_unmetered,
        "water_losses": losses,
        "apparent_losses": apparent,
        "unauthorised": unauthorised,
        "meter_inaccuracies": meter_inaccuracies,
        "real_losses": losses - apparent,
        "non_revenue": system_input - billed,
    }


def uarl(
    mains_km: float,
    connections: float,
    service_km: float,
    pressure: float,
    supply_hours: float = HOURS_PER_DAY,
) -> float:
    """Unavoidable annual real losses [m³/year].

        UARL = (18 · mains km + 0.8 · connections + 25 · service km) · pressure   in L/day

    Parameters
    ----------
    service_km
        The total length of service pipes between the property line and the meter [km].
    pressure
        Average pressure while the system is supplied [m].
    supply_hours
        Hours a day under pressure.
    """
    litres_per_metre = (
        UARL_PER_MAINS_KM * mains_km
        + UARL_PER_CONNECTION * connections
        + UARL_PER_SERVICE_KM * service_km
    )
    return litres_per_metre * pressure * LITRE * DAYS_PER_YEAR * supply_hours / HOURS_PER_DAY


def tirl(real_losses: float, connections: float, supply_hours: float = HOURS_PER_DAY) -> float:
    """Real losses, given in m³/day, in litres per connection and day under pressure."""
    return real_losses / LITRE / connections * HOURS_PER_DAY / supply_hours


def ili(real_losses: float, unavoidable: float) -> float:
    """The Infrastructure Leakage Index: real losses [m³/day] over UARL [m³/year]."""
    return real_losses * DAYS_PER_YEAR / unavoidable


def loss_costs(balance: Mapping[str, float], production: float, sale: float) -> dict[str, float]:
    """What the non-revenue water of a `water_balance` [m³] costs, at prices per m³.

    Apparent losses reach a customer who would have paid, so they are valued at the sale price.
    Real losses and unbilled use are valued at the cost of production.
    """
    costs = {
        "unbilled": production * balance["unbilled"],
        "apparent_losses": sale * balance["apparent_losses"],
        "real_losses": production * balance["real_losses"],
    }
    return costs | {"non_revenue": sum(costs.values())}


def confidence_limits(
    figures: Callable[[Mapping[str, float]], Mapping[str, float]],
    inputs: Mapping[str, float],
    accuracy: Mapping[str, float],
) -> dict[str, float]:
    """The 95 % limit (±) of each figure, to first order, for independent normal errors.

        limit(f) = √Σ (∂f/∂xᵢ · accuracyᵢ · xᵢ)²

    Parameters
    ----------
    figures
        Computes the figures from the inputs. Going back to the inputs keeps an error that enters
        a figure twice, as system input does a share of losses, from counting as two.
    accuracy
        The 95 % limit of an input as a fraction of it. Inputs that are not listed are exact.
    """
    effects: dict[str, list[float]] = {name: [] for name in figures(inputs)}
    for key, fraction in accuracy.items():
        above = figures({**inputs, key: inputs[key] * (1 + _NUDGE)})
        below = figures({**inputs, key: inputs[key] * (1 - _NUDGE)})
        for name, found in effects.items():
            found.append((above[name] - below[name]) / (2 * _NUDGE) * fraction)
    return {name: math.hypot(*found) for name, found in effects.items()}
