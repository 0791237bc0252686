"""`pdd run NETWORK.inp` on every shipped network, and each model.inp in another build of EPANET.

python -m benchmarks.bare_files [NAME ...]
"""

import ctypes
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path

import numpy as np

import pdd_engine as pdd
from benchmarks.markdown import table
from tests.support.epanet import DEMAND_MULTIPLIER, Epanet, shipped_files
from tests.support.files import TOWN

LOSSES, LIMIT, WITHIN = 0.25, 15.0, 0.02
NUDGE = 1e-5  # of all demand: far less than any meter can tell
HEADINGS = (
    *("Network", "Leakage (%)", "Saved by each control (%)", "Fragile", "Files within 2 cm"),
    *("With timetables", "Worst (m)", "EPANET against itself (m)"),
)


def pressures(path, duration, nudge=0.0):
    epanet = Epanet(path, longest=duration)
    if nudge:
        factor = epanet.get("getoption", DEMAND_MULTIPLIER, kind=ctypes.c_double)
        epanet.call("setoption", DEMAND_MULTIPLIER, factor * (1 + nudge))
    return epanet.pressures()


def misses(path, result, floor):
    """How far EPANET is from us or below the limit and, if it misses, from itself when nudged."""
    network, rows = result.network, result.report_rows
    counts = ~network.nodes.added[: network.junction_count] & ~result.tables.cut_off[rows]
    theirs = pressures(path, result.duration)

    def apart(one, other):
        return np.abs(np.array([one[time] for time in result.times[rows]]) - other)[counts].max()

    served = (network.served & ~result.ever_cut_off)[: len(floor)]
    lowest = np.min([row for time, row in theirs.items() if time <= result.duration], axis=0)
    below = (floor - lowest[: len(floor)])[served].max(initial=0)
    miss = max(apart(theirs, result.junction_pressure[rows]), below)
    if miss <= WITHIN:
        return miss, 0.0
    nudged = pressures(path, result.duration, NUDGE)
    return miss, apart(nudged, [theirs[time] for time in result.times[rows]])


def row(path):
    with tempfile.TemporaryDirectory() as folder:
        try:
            study = pdd.run(path, losses=LOSSES, min_pressure=LIMIT, threads=1, out=folder)
        except pdd.InputError as error:
            reason = str(error).splitlines()[0].replace(str(path), "")
            return path.stem, "refused", reason, *[""] * (len(HEADINGS) - 3)
        baseline, schemes = study.summary["baseline"], study.summary["schemes"]
        floor = np.minimum(LIMIT, study.results["baseline"].lowest_pressure)
        found = [
            misses(Path(folder, case["folder"], "model.inp"), study.results[name], floor)
            for name, case in {"baseline": baseline, **schemes}.items()
        ]
    lost = baseline["leakage_m3_day"]
    savings = [
        f"{100 * case['leakage_saving_m3_day'] / lost:.1f}" if case["feasible"] else "infeasible"
        for case in schemes.values()
    ]
    (miss, spread), agreeing = max(found), sum(miss <= WITHIN for miss, _ in found)
    return (
        path.stem,
        f"{100 * lost / baseline['input_m3_day']:.2f}",
        ", ".join(savings) or "no valve saves anything",
        sum(bool(case["fragile"]) for case in schemes.values()),
        f"{agreeing} of {len(found)}",
        sum("on the timetable" in text for text in study.summary["warnings"]),
        f"{miss:.3f}",
        f"{spread:.3f}" if miss > WITHIN else "",
    )


def main(names=()):
    paths = {path.stem: path for path in [*shipped_files(), TOWN]}
    chosen = [paths[name] for name in names or sorted(paths)]
    with ProcessPoolExecutor() as pool:
        tasks = [pool.submit(row, path) for path in chosen]
        for task in as_completed(tasks):
            print(task.exception() or task.result(), file=sys.stderr, flush=True)
    print(table(HEADINGS, [task.result() for task in tasks]))


if __name__ == "__main__":
    main(sys.argv[1:])
