"""How time and memory grow with size and duration, and how long the command takes to start."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree
from scipy.spatial import Delaunay

import pdd_engine as pdd
from benchmarks.markdown import table
from benchmarks.problems import baseline_of, problem_with
from pdd_engine.valves.optimise.optimiser import Optimiser
from tests.support.files import write_inp

LOOPS_PER_JUNCTION = 0.15  # as in L-Town, Net6 and BWSN_Network_2
DAY_FACTORS = (0.4, 0.3, 0.3, 0.4, 0.9, 1.5, 1.6, 1.3, 1.1, 1.1, 1.2, 1.5)
TIME_STEPS = ("HYDRAULIC", "PATTERN", "REPORT")
TRUNK_MAINS = 3
MEASURES = ("time", "s"), ("the same without reading the file", "s"), ("memory", "MB")
# Each is run in a new Linux process, after a small network has loaded the libraries and kernels.
MEASURE = """
import re, sys, time, pdd_engine as pdd
from benchmarks import scale
job, small, source, *arguments = getattr(scale, sys.argv[1]), *sys.argv[2:]
job(small, *arguments)
peak = lambda: int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1e3
before, start = peak(), time.process_time()
network = pdd.load(source)
loaded = time.process_time()
job(network, *arguments)
print(time.process_time() - start, time.process_time() - loaded, peak() - before, peak())
"""


def city(folder, junctions, quarter_hours=False):
    """A synthetic city: the shortest tree through random houses, some loops, and sized mains.

    Three trunk mains, T0 to T2, bring the water to an inlet for every 2 500 junctions.
    """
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
    sources, factors = range(0, junctions, 2500), DAY_FACTORS
    if quarter_hours:  # each with a demand of its own
        factors = np.interp(np.arange(96) / 8, range(12), factors, period=12) * rng.normal(
            1, 0.02, 96
        )
    minutes = 15 if quarter_hours else 60
    pipes += [f"F{i} H{n % TRUNK_MAINS} J{i} 100 500 120" for n, i in enumerate(sources)]
    trunks = range(min(TRUNK_MAINS, len(sources)))
    pipes += [f"T{n} R H{n} 100 1000 120" for n in trunks]
    houses = [f"J{i} {rng.uniform(0, 20):.1f} 0.01 DAY" for i in range(junctions)]
    return write_inp(
        folder,
        f"city_{junctions}.inp",
        junctions="|".join(houses + [f"H{n} 0" for n in trunks]),
        reservoirs="R 110",
        pipes="|".join(pipes),
        patterns="|".join(f"DAY {factor:.4g}" for factor in factors),
        times="DURATION 24|" + "|".join(f"{step} TIMESTEP {minutes} MIN" for step in TIME_STEPS),
        coordinates="|".join(f"J{i} {x:.0f} {y:.0f}" for i, (x, y) in enumerate(points)),
    )


def run(source, duration="24 h", kept="tables"):
    leakage = pdd.Leakage(n1=1.15, unit_loss=2)
    result = pdd.simulate(source, leakage=leakage, duration=duration, totals_only=kept == "totals")
    assert result.mass_balance_error < 1e-4 and result.summary["min_pressure_m"] > 0


def fixed_optimum(source):
    """Of a PRV on each trunk main, with the baseline."""
    baseline = baseline_of(source)
    trunks = [i for i, name in enumerate(baseline.case.network.links.id) if name[0] == "T"]
    optimum = Optimiser(problem_with(baseline, trunks, 20)).fixed
    assert abs(optimum.result.summary["min_pressure_m"] - 20) < 0.1


def measured(*arguments, rounds=3):
    """CPU seconds with and without reading the file; the job's own and the whole peak [MB]."""
    runs = (
        subprocess.check_output([sys.executable, "-c", MEASURE, *map(str, arguments)])
        for _ in range(rounds)
    )
    return np.min([list(map(float, run.split())) for run in runs], axis=0)


def process_time(arguments, rounds=5, **environment):
    """The CPU seconds of a new Python."""
    times = []
    for _ in range(rounds):
        start = sum(os.times()[2:4])
        command = [sys.executable, *arguments]
        subprocess.run(command, check=True, capture_output=True, env=os.environ | environment)
        times.append(sum(os.times()[2:4]) - start)
    return min(times)


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        tiny, *cities = (city(folder, size) for size in (100, 10_000, 100_000))
        rows = []
        for job in ("run", "fixed_optimum"):
            small, large = (measured(job, tiny, each) for each in cities)
            for column, (what, unit) in enumerate(MEASURES):
                label = f"A {job.replace('_', ' ')} of 100 000 junctions over 10 000: {what}"
                ratio = large[column] / small[column]
                rows.append((label, f"{ratio:.1f}", f"{large[column]:.3g} {unit}"))
        year = measured("run", tiny, "epyt:L-TOWN", "365 d", "totals", rounds=1)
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
    for label, seconds in (
        ("`pdd simulate epyt:L-TOWN` for 24 h, over `import wntr`", usual),
        ("The same when it must compile", first),
        ("`pdd --help`, over `import wntr`", usage),
    ):
        rows.append((label, f"{seconds / wntr:.2f}", f"{seconds:.2g} s"))
    rows.append(("Peak memory of a year of L-Town, totals only", "", f"{year[-1]:.0f} MB"))
    print(table(("Measure", "Ratio", "For scale"), rows))


if __name__ == "__main__":
    main()
