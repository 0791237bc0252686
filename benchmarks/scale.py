"""How time and memory grow with size and duration, and how long the command takes to start."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree
from scipy.spatial import Delaunay

from benchmarks.markdown import table
from tests.support.files import write_inp

LOOPS_PER_JUNCTION = 0.15  # as in L-Town, Net6 and BWSN_Network_2
# Run in a new Linux process, after a small network has loaded the libraries and the kernels.
MEASURE = """
import re, sys, time, pdd_engine as pdd
pdd.simulate("wntr:Net1")
peak = lambda: int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1e3
before, start = peak(), time.perf_counter()
leakage = pdd.Leakage(n1=1.15, unit_loss=2)
_, source, duration, kept = sys.argv
result = pdd.simulate(source, leakage=leakage, duration=duration, totals_only=kept == "totals")
assert result.mass_balance_error < 1e-4 and result.summary["min_pressure_m"] > 0
print(time.perf_counter() - start, peak() - before, peak())
"""


def city(folder, junctions):
    """A synthetic city: the shortest tree through random houses, some loops, and sized mains."""
    rng = np.random.default_rng(0)
    points = rng.uniform(0, 80 * junctions**0.5, (junctions, 2))
    corners = Delaunay(points).simplices
    pairs = np.unique(np.sort(np.vstack([corners[:, :2], corners[:, 1:], corners[:, ::2]])), axis=0)
    lengths = np.linalg.norm(points[pairs[:, 0]] - points[pairs[:, 1]], axis=1)
    tree = minimum_spanning_tree(sparse.coo_array((lengths, pairs.T), (junctions, junctions)))
    order, parent = breadth_first_order(tree, 0, directed=False)
    fed = np.ones(junctions)
    for node in order[:0:-1]:
        fed[parent[node]] += fed[node]
    streets = [(node, parent[node], min(150 + 9 * fed[node] ** 0.5, 600)) for node in order[1:]]
    spare = pairs[
        (parent[pairs[:, 0]] != pairs[:, 1])
        & (parent[pairs[:, 1]] != pairs[:, 0])
        & (lengths < 160)
    ]
    streets += [
        (a, b, 150)
        for a, b in rng.choice(spare, int(LOOPS_PER_JUNCTION * junctions), replace=False)
    ]
    pipes = [
        f"P{k} J{a} J{b} {np.linalg.norm(points[a] - points[b]) + 1:.1f} {d:.0f} 120"
        for k, (a, b, d) in enumerate(streets)
    ]
    sources = range(0, junctions, 2500)
    return write_inp(
        folder,
        junctions="|".join(f"J{i} {rng.uniform(0, 20):.1f} 0.01 DAY" for i in range(junctions)),
        reservoirs="|".join(f"R{i} 110" for i in sources),
        pipes="|".join(pipes + [f"F{i} R{i} J{i} 100 500 120" for i in sources]),
        patterns="DAY 0.4 0.3 0.3 0.4 0.9 1.5 1.6 1.3 1.1 1.1 1.2 1.5",
        coordinates="|".join(f"J{i} {x:.0f} {y:.0f}" for i, (x, y) in enumerate(points)),
    )


def measured(*arguments, rounds=3):
    runs = (
        subprocess.check_output([sys.executable, "-c", MEASURE, *map(str, arguments)])
        for _ in range(rounds)
    )
    return np.min([list(map(float, run.split())) for run in runs], axis=0)


def process_time(arguments, rounds=5, **environment):
    times = []
    for _ in range(rounds):
        start = time.perf_counter()
        subprocess.run(
            [sys.executable, *arguments],
            check=True,
            capture_output=True,
            env=os.environ | environment,
        )
        times.append(time.perf_counter() - start)
    return min(times)


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        small, large = (
            measured(city(folder, size), "24 h", "tables") for size in (10_000, 100_000)
        )
        year = measured("epyt:L-TOWN", "365 d", "totals", rounds=1)
        simulate = [
            "-m",
            "pdd_engine",
            "simulate",
            "epyt:L-TOWN",
            "--duration",
            "24 h",
            "--out",
            name,
        ]
        wntr, usual = process_time(["-c", "import wntr"]), process_time(simulate)
        first = process_time(simulate, 1, NUMBA_CACHE_DIR=str(folder / "empty"))
        usage = process_time(["-m", "pdd_engine", "--help"])
    rows = [
        ("Time to load and solve 100 000 junctions, over 10 000", f"{large[0] / small[0]:.1f}"),
        ("Memory for the same", f"{large[1] / small[1]:.1f}"),
        ("Peak memory of a year of L-Town, totals only (MB)", f"{year[2]:.0f}"),
        ("`pdd simulate epyt:L-TOWN` for 24 h, over `import wntr`", f"{usual / wntr:.2f}"),
        ("The same when it must compile", f"{first / wntr:.1f}"),
        ("`pdd --help`, over `import wntr`", f"{usage / wntr:.2f}"),
    ]
    print(table(("Measure", "Value"), rows))


if __name__ == "__main__":
    main()
