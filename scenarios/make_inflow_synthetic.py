"""Write inflow_synthetic.csv: an invented year of hourly inflow to two zones.

Run it from anywhere: python scenarios/make_inflow_synthetic.py
"""

from pathlib import Path

import numpy as np
import pandas as pd

HOURS = [0, 2, 4, 7, 9, 13, 16, 19, 22, 24]
WORKING_DAY = [0.45, 0.16, 0.18, 1.6, 1.4, 1.2, 1.05, 1.6, 0.9, 0.45]
WEEKEND = [0.6, 0.25, 0.2, 0.8, 1.7, 1.45, 1.1, 1.5, 0.95, 0.6]
LEAKAGE_SHARE = 0.25
METER_NOISE = 0.005


def consumption(times: pd.DatetimeIndex, random: np.random.Generator) -> np.ndarray:
    """Mean 1, with a summer peak and days that differ by up to 10 %."""
    working, weekend = (np.interp(times.hour, HOURS, day) for day in (WORKING_DAY, WEEKEND))
    season = 1 + 0.6 * np.exp(-(((times.day_of_year.to_numpy() - 210) / 45) ** 2))
    weather = np.repeat(random.uniform(0.9, 1.1, len(times) // 24), 24)
    use = np.where(times.day_of_week < 5, working, weekend) * season * weather
    return use / use.mean()


def main() -> None:
    random = np.random.default_rng(2016)
    times = pd.date_range("2023-01-01", periods=365 * 24, freq="h", name="Time")
    leakage = LEAKAGE_SHARE / (1 - LEAKAGE_SHARE)
    zones = {
        "Steady (L/s)": 30 * (consumption(times, random) + leakage),
        "Burst (L/s)": 18 * (consumption(times, random) + leakage) + 3 * (times >= "2023-09-15"),
    }
    table = pd.DataFrame(zones, times) * random.normal(1, METER_NOISE, (len(times), len(zones)))
    title = (
        "# Synthetic data from make_inflow_synthetic.py. Steady loses 25 % of its inflow."
        " Burst gains a leak of 3 L/s on 15 September.\n"
    )
    text = table.to_csv(float_format="%.2f", date_format="%Y-%m-%d %H:%M", lineterminator="\n")
    Path(__file__).with_name("inflow_synthetic.csv").write_text(title + text, encoding="utf-8")


if __name__ == "__main__":
    main()
