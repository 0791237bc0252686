"""The solver's kernels alone: what lanes and derivatives cost, how far the processor's limit is,
and what older processors get. All times are CPU times, of runs of 24 hours with leakage.
"""

import os
import pickle
import subprocess
import sys
import tempfile

import numpy as np
from threadpoolctl import threadpool_limits

import pdd_engine as pdd
from benchmarks.markdown import table
from benchmarks.speed import DAY, NETWORKS, best_times
from pdd_engine.baseline.solve import solve_baseline
from pdd_engine.engines.case import Watch
from pdd_engine.engines.compiler.vectors import LANES
from pdd_engine.engines.gradients.forward import Sensitivity
from pdd_engine.engines.lanes.teams import solve_in_lanes
from pdd_engine.engines.native.layout import layout_of
from pdd_engine.engines.solve import solve
from pdd_engine.model.network import LinkKind
from pdd_engine.model.result import TOTALS
from pdd_engine.model.valves import ValveLaw

# Floating-point operations in an iteration, counted roughly from the source. A power takes 40.
PER_LINK, PER_LEAK, PER_ENTRY, PER_UPDATE = 75, 55, 8, 2
# LLVM's names. Each has no more than the instructions that are given.
PROCESSORS = {"haswell": "AVX2 and FMA", "x86-64": "SSE2"}
ON_ANOTHER = "from benchmarks.kernels import *; sys.stdout.buffer.write(pickle.dumps(net6()))"


def cases_of(name):
    network, exponents = pdd.load(name), np.linspace(1.15, 1.2, LANES)
    return [solve_baseline(network, DAY, pdd.Leakage(n1=n1, unit_loss=5)).case for n1 in exponents]


def alone_and_in_lanes(cases):
    """Seconds for a case."""
    asked = [(case, TOTALS) for case in cases]
    assert all(solve_in_lanes(asked))
    jobs = lambda: [solve(case, keep=TOTALS) for case in cases], lambda: solve_in_lanes(asked)
    return best_times(*jobs) / len(cases)


def peak_rate(size=1000):
    """Operations per second in a product of dense matrices, which keeps every vector unit busy."""
    matrix = np.ones((size, size))
    return 2 * size**3 / best_times(lambda: matrix @ np.ones((size, size)))[0]


def with_derivatives(case):
    """Over a plain run: by the setting of each PRV, through the tanks, at 100 junctions."""
    links = case.network.links
    prvs = np.flatnonzero(links.kind == LinkKind.PRV).tolist()
    case = case.with_laws([ValveLaw(k, links.setting[[k]]) for k in prvs])
    watch = Watch(np.arange(100), np.empty(0, np.int64))
    plain, derived = best_times(
        lambda: solve(case, keep=TOTALS),
        lambda: Sensitivity(case, watch, TOTALS).mean_gradient("leakage"),
    )
    return f"{derived / plain:.1f} ({len(prvs) + len(case.network.tanks)})"


def costs():
    rows, rate = [], peak_rate()
    for name in NETWORKS:
        cases = cases_of(name)
        network, sparsity = cases[0].network, layout_of(cases[0].network).frame.sparsity
        iterations = np.mean([solve(case, keep=TOTALS).steps["iterations"].sum() for case in cases])
        operations = PER_LINK * len(network.links) + PER_LEAK * network.junction_count
        operations += PER_ENTRY * len(sparsity.row) + PER_UPDATE * len(sparsity.target)
        seconds = np.r_[alone_and_in_lanes(cases) / iterations, operations / rate]
        each = (f"{ns:.1f}" for ns in seconds / len(network.links) * 1e9)
        rows.append((network.name, *each, with_derivatives(cases[0])))
    headings = "Alone", "In lanes", "At the limit", "With derivatives over without (directions)"
    return table(("ns for a link and iteration", *headings), rows)


def net6():
    cases = cases_of("wntr:Net6")
    return alone_and_in_lanes(cases), solve(cases[0]).head.to_numpy()


def older_processors():
    """Each is compiled for, and run on this one."""
    (times, heads), rows = net6(), []
    for name, instructions in PROCESSORS.items():
        with tempfile.TemporaryDirectory() as cache:
            asked = {"NUMBA_CPU_NAME": name, "NUMBA_CPU_FEATURES": "", "NUMBA_CACHE_DIR": cache}
            printed = subprocess.check_output(
                [sys.executable, "-c", ON_ANOTHER], env=os.environ | asked
            )
        their_times, their_heads = pickle.loads(printed)
        slower = (f"{ratio:.1f}" for ratio in their_times / times)
        rows.append((instructions, *slower, f"{np.abs(their_heads - heads).max():.0e}"))
    headings = "Net6, compiled for", "Relative time alone", "In lanes", "Head difference (m)"
    return table(headings, rows)


def main():
    threadpool_limits(1)
    print(costs(), end="\n\n", flush=True)
    print(older_processors())


if __name__ == "__main__":
    main()
