"""Write zone_loggers_synthetic.csv: three invented days of the zone in zone_estimate.toml.

The zone's outflow all leaves at its average point, behind a head loss that grows with the square
of the inflow. Run it from anywhere: python scenarios/make_zone_loggers.py
"""

from pathlib import Path

import numpy as np
import pandas as pd

# Customers' use in each hour (L/s). At night it is 0.6 L/h for each of 4 800 residents.
HOURLY_USE = [2.5, 1.4, 0.9, 0.8, 0.9, 2.2, 7.5, 13.5, 14.5, 12.0, 10.5, 10.0]
HOURLY_USE += [10.5, 10.0, 9.0, 8.5, 9.5, 11.5, 13.5, 14.0, 12.0, 9.5, 7.0, 4.5]
LEAKAGE_AT_50_M, N1 = 5.0, 1.15  # L/s
IN_BUILDINGS_AT_50_M = 0.8  # L/s, in proportion to pressure
INLET, AVERAGE, CRITICAL = 100.0, 104.0, 118.0  # elevations (m)
LOSS_TO_AVERAGE, LOSS_TO_CRITICAL = 0.010, 0.018  # m per (L/s)²


def loggers() -> pd.DataFrame:
    random = np.random.default_rng(1)
    times = pd.date_range("2024-03-05", periods=3 * 48, freq="30min", name="time")
    hours = (times.hour + times.minute / 60).to_numpy()
    use = np.interp(hours, np.arange(24) + 0.25, HOURLY_USE, period=24)
    use *= random.normal(1, 0.04, len(times))
    inlet = 60 - 0.3 * use + random.normal(0, 0.15, len(times))
    inflow = use
    for _ in range(50):
        average = inlet + INLET - AVERAGE - LOSS_TO_AVERAGE * inflow**2
        inflow = use + LEAKAGE_AT_50_M * (average / 50) ** N1 + IN_BUILDINGS_AT_50_M * average / 50
    columns = {
        "inflow (L/s)": inflow,
        "inlet (m)": inlet,
        "average (m)": average,
        "critical (m)": inlet + INLET - CRITICAL - LOSS_TO_CRITICAL * inflow**2,
    }
    return pd.DataFrame(columns, times)


if __name__ == "__main__":
    path = Path(__file__).with_name("zone_loggers_synthetic.csv")
    loggers().to_csv(path, float_format="%.2f", date_format="%Y-%m-%d %H:%M", lineterminator="\n")
