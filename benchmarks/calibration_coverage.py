"""How often the 95 % intervals of `pdd calibrate` hold the truth, and how wide they are.

Each twin has its own N1, starting point and noise, and its loggers come from EPANET.

    python -m benchmarks.calibration_coverage [TWINS]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

import pdd_engine as pdd
from tests.support.twin import HOUR, Twin, district, other_habits

TWINS = 100
LEAKAGE, WITH_PATTERN = ("n1", "unit_loss"), ("n1", "unit_loss", "pattern")
ONE_DAY = {"days": 1, "step": HOUR, "nights": (), "valves": (), "pressures": ()}
SPIKE_SHARE = 0.02


def cases(folder):
    """By name: the twin's options, what is fitted, and whether the noise is troublesome."""
    metered = district(folder) | {"use": other_habits}
    return {
        "District, pattern fitted": (metered, WITH_PATTERN, False),
        "The same, with correlated noise and spikes": (metered, WITH_PATTERN, True),
        "Hillside town, consumption known": ({}, LEAKAGE, False),
        "Hillside town, one day of hourly inflow": (ONE_DAY, LEAKAGE, False),
    }


def trial(folder, seed, options, fit, troubled):
    """For N1 and the log of Unit Loss: the truth, the value, and the two limits."""
    random = np.random.default_rng([seed, 1])
    twin = Twin(random.uniform(0.5, 1.9), **options)
    table = twin.logged(seed, memory=2 * HOUR * troubled)
    if troubled:
        table["Inflow"] *= np.where(random.random(len(table)) < SPIKE_SHARE, 1.5, 1.0)
    start = {"n1": random.uniform(0.3, 2.5), "unit_loss": float(np.exp(random.uniform(-1, 3.5)))}
    found = pdd.calibrate(twin.scenario(folder, table, fit, leakage=start)).summary["calibration"]
    n1, loss = ([found[name][key] for key in ("value", "low", "high")] for name in LEAKAGE)
    return [twin.n1, *n1], np.log([twin.unit_loss, *loss])


def main(twins=TWINS):
    print("| Twins | Parameter | Intervals that hold it | RMS error | Median half-width | Ratio |")
    print("|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for case, recipe in cases(folder).items():
            results = np.array([trial(folder, seed, *recipe) for seed in range(twins)])
            for parameter, (truth, value, low, high) in zip(
                ("N1", "ln Unit Loss"), results.transpose(1, 2, 0), strict=True
            ):
                held = np.count_nonzero((low <= truth) & (truth <= high))
                error, half = np.sqrt(np.mean((value - truth) ** 2)), np.median(high - low) / 2
                print(
                    f"| {case} | {parameter} | {held} of {twins} | {error:.3f} | {half:.3f} "
                    f"| {half / error:.1f} |",
                    flush=True,
                )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
