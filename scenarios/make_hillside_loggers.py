"""Write hillside_loggers_synthetic.csv: an invented week of the town in hillside_town.inp.

The week is simulated with N1 = 1.15, a Unit Loss of 3.3, and habits that differ from the model's
patterns. On three nights the Harbour's valve is a quarter lower. Readings get 1 % of noise on
flows and 0.1 m on pressures. Run it from anywhere: python scenarios/make_hillside_loggers.py
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import pdd_engine as pdd

HERE = Path(__file__).parent
LEAKAGE = pdd.Leakage(n1=1.15, unit_loss=3.3)
STEP_NIGHTS, STEP_HOURS = (1, 2, 3), 5
USUAL_SETTING, LOW_SETTING = 48, 36  # m


def true_town() -> str:
    """The model's file, with the week's own habits and the pressure step."""
    text = (HERE.parent / "networks" / "hillside_town.inp").read_text()
    line = next(line for line in text.splitlines() if line.startswith("HOMES "))
    homes = np.array(line.split()[1:], float)
    working, weekend = 0.85 * homes + 0.15 * np.roll(homes, -1), np.roll(homes, 1)
    days = [working] * 5 + [weekend] * 2
    text = text.replace(
        line, "\n".join(f"HOMES {' '.join(map(str, day.round(4)))}" for day in days)
    )
    controls = [
        f"LINK PRV-Harbour {setting} AT TIME {24 * night + hour}"
        for night in STEP_NIGHTS
        for hour, setting in ((0, LOW_SETTING), (STEP_HOURS, USUAL_SETTING))
    ]
    text = text.replace("[CONTROLS]", "\n".join(["[CONTROLS]", *controls]))
    return text.replace("[TIMES]", "[TIMES]\nREPORT TIMESTEP 0:15")


def loggers() -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "true_town.inp"
        path.write_text(true_town())
        week = pdd.simulate(path, leakage=LEAKAGE, duration="167:45", engine="epanet")
    random, count = np.random.default_rng(1), len(week.flow)
    inflow = week.leakage.sum(axis=1) + week.consumption.sum(axis=1)
    table = pd.DataFrame({
        "Town inflow (L/s)": 1000 * inflow * random.normal(1, 0.01, count),
        "Harbour inflow (L/s)": 1000 * week.flow["PRV-Harbour"] * random.normal(1, 0.01, count),
        "Harbour outlet (m)": week.pressure["Harbour-7-5"],
        "Quay (m)": week.pressure["Harbour-1-1"] + random.normal(0, 0.1, count),
        "Meadow (m)": week.pressure["Meadow-6-1"] + random.normal(0, 0.1, count),
        "Tank (m)": week.pressure["Tank"] + random.normal(0, 0.02, count),
    })  # fmt: skip
    return table.set_axis(pd.date_range("2024-03-04", periods=count, freq="15min", name="Time"))


if __name__ == "__main__":
    path = HERE / "hillside_loggers_synthetic.csv"
    loggers().to_csv(path, float_format="%.2f", date_format="%Y-%m-%d %H:%M", lineterminator="\n")
