"""Whether a seasonal fit can be believed. Each fault is a reason in plain words."""

import numpy as np

from pdd_engine.methods.seasonal_inflow import RESOLUTION, SeasonalFit, variance_inflation
from pdd_engine.model.arrays import FloatArray

LEAST_R2 = 0.7
SHARE_TOLERANCE = 0.01  # a tight zone may come out this far below zero by chance
SHORTEST_SPELL_DAYS = 5
# The best of some 30 000 spells is tested, so chance alone gives a t of about 4.
SPELL_T = 5.0
SPELL_SIZE = 0.03  # of mean inflow


def unphysical(fit: SeasonalFit) -> str | None:
    if not fit.k < 1:
        return f"night inflow rises as fast as the day's or faster (K = {fit.k:.2f})"
    if fit.k <= 0:
        return f"night inflow does not rise with the day's (K = {fit.k:.2f})"
    if fit.share < -SHARE_TOLERANCE:
        return f"the fit gives negative leakage ({100 * fit.share:.0f} % of inflow)"
    if not fit.share < 1:
        return "the fit gives more leakage than inflow"
    if fit.leakage.min() < 0 < fit.night_leakage and fit.share > SHARE_TOLERANCE:
        return "the fit gives negative leakage on the days of highest inflow"
    return None


def poor(fit: SeasonalFit) -> str | None:
    if fit.r2 >= LEAST_R2:
        return None
    return f"night inflow follows the day's poorly (r² = {fit.r2:.2f}, under {LEAST_R2})"


def leakage_change(fit: SeasonalFit, daily: FloatArray) -> tuple[int, int, float] | None:
    """The spell of days in which leakage clearly differed from the rest, if there is one.

    A step in night inflow over every possible spell is added to the fit, and the best is tested.
    Returns its first and last place in `daily`, and the extra leakage as a fraction of inflow.
    """
    powers = np.vander(daily / daily.mean(), 2 if fit.form == "A" else 3)
    basis = np.linalg.qr(powers)[0]
    residuals = fit.residuals - basis @ (basis.T @ fit.residuals)
    sums = np.cumsum(np.pad(np.column_stack([residuals, basis]), ((1, 0), (0, 0))), axis=0)
    start, end = np.triu_indices(daily.size + 1, SHORTEST_SPELL_DAYS)
    spell = sums[end] - sums[start]
    # What is left of each spell's indicator, squared, once the fit's own terms are taken out.
    leverage = end - start - (spell[:, 1:] ** 2).sum(axis=1)
    possible = (end - start <= daily.size - SHORTEST_SPELL_DAYS) & (leverage > 1e-6)
    if not possible.any():
        return None
    best = np.flatnonzero(possible)[np.argmax(spell[possible, 0] ** 2 / leverage[possible])]
    step = spell[best, 0] / leverage[best]
    inside = (start[best] <= np.arange(daily.size)) & (np.arange(daily.size) < end[best])
    left = residuals - step * (inside - basis @ spell[best, 1:])
    noise = max(left.std(), RESOLUTION * daily.mean()) * np.sqrt(variance_inflation(left))
    change = step / (1 - fit.k) / daily.mean()
    if abs(step) * np.sqrt(leverage[best]) < SPELL_T * noise or abs(change) < SPELL_SIZE:
        return None
    return int(start[best]), int(end[best]) - 1, float(change)
