"""Our engine beside its peers, in the same run. Every answer that is timed is also checked.

The peer is owa-epanet at accuracy 1e-4, the coarsest that keeps it within 1 cm on Net6. Its
results are left unread, while ours are all made into tables. Contestants take turns, and the
best CPU time of each counts.
"""

import os
import tempfile
import time
import tracemalloc
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.optimize import minimize
from threadpoolctl import threadpool_limits

import pdd_engine as pdd
from benchmarks.markdown import table
from benchmarks.problems import problem_with
from benchmarks.scale import city
from pdd_engine.baseline.solve import solve_baseline
from pdd_engine.export.plain import as_plain_network
from pdd_engine.files.inp.load import network_path
from pdd_engine.files.inp.toolkit import library
from pdd_engine.files.inp.write import inp_text
from pdd_engine.valves.optimise.objective import Objective
from pdd_engine.valves.optimise.optimiser import Optimiser
from tests.support.epanet import DAMP_LIMIT, DAY, EMITTER_FLOW, HEAD, Epanet

NETWORKS = ("epyt:L-TOWN", "wntr:Net6", "epyt:BWSN_Network_2")
LEAKAGE = pdd.Leakage(n1=1.15, unit_loss=5.0)
INITIAL_SETTING = 5
ZONE_JUNCTIONS = 2500


def best_times(*jobs, rounds=7, clock=time.process_time):
    times = np.zeros((rounds, len(jobs)))
    for turn, index in np.ndindex(times.shape):
        start = clock()
        jobs[index]()
        times[turn, index] = clock() - start
    return times.min(axis=0)


def file_for(name, leakage, folder):
    """The network itself or, with leakage, its export with emitters."""
    if leakage is None:
        return name if isinstance(name, Path) else network_path(name)
    baseline = solve_baseline(pdd.load(name), DAY, leakage)
    plain = as_plain_network(baseline.case, baseline.result, "baseline")
    (folder / "leaky.inp").write_text(inp_text(plain))
    return folder / "leaky.inp"


def peer(path, **options):
    """Undamped, which is quicker; at this exponent its emitters still converge."""
    epanet = Epanet(path, 1e-4, **options)
    epanet.call("setoption", DAMP_LIMIT, 0.0)
    return epanet


def single_run(name, leakage, folder):
    network, path = pdd.load(name), file_for(name, leakage, folder)

    def ours():
        result = pdd.simulate(network, leakage=leakage, duration=DAY)
        return result, result.head, result.pressure, result.flow, result.leakage, result.consumption

    owa, epyt = peer(path), peer(path, library=library())
    ours_time, owa_time, epyt_time = best_times(
        ours, lambda: list(owa.steps()), lambda: list(epyt.steps())
    )
    tracemalloc.start()
    result = ours()[0]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    heads = Epanet(path, 1e-6).heads()
    error = np.abs(result.head.to_numpy() - [heads[moment] for moment in result.head.index])
    error[:, : network.junction_count][:, result.ever_cut_off] = 0  # EPANET's own are noise
    iterations, ratio = int(result.steps["iterations"].sum()), owa_time / ours_time
    return ratio, (
        *(network.name, "yes" if leakage else "no", f"{ratio:.1f}", f"{ours_time * 1000:.1f}"),
        *(f"{epyt_time / ours_time:.0f}", f"{iterations} / {owa.iterations}"),
        *(f"{peak / 1e6:.0f}", f"{error.max() * 1000:.1f}"),
    )


def single_runs(folder):
    names, rows, means = (*NETWORKS, city(folder, ZONE_JUNCTIONS, quarter_hours=True)), [], []
    for leakage in (None, LEAKAGE):
        ratios, some_rows = zip(*(single_run(name, leakage, folder) for name in names), strict=True)
        rows += some_rows
        means.append(np.exp(np.mean(np.log(ratios[: len(NETWORKS)]))))
    headings = (
        *("Network", "Leakage", "× owa-epanet", "Our time (ms)", "× EPyT"),
        *("Iterations, ours / EPANET's", "Peak memory (MB)", "Head error (mm)"),
    )
    return (
        f"{table(headings, rows)}\n\nThe geometric mean over the three public networks is "
        f"{means[0]:.1f} without leakage, and {means[1]:.1f} with it."
    )


def against_wntr(folder):
    import wntr

    rows = []
    for leakage in (None, LEAKAGE):
        network = pdd.load(NETWORKS[0])
        model = wntr.network.WaterNetworkModel(str(file_for(NETWORKS[0], leakage, folder)))
        model.options.time.duration, model.options.hydraulic.accuracy = DAY, 1e-4
        model.options.quality.parameter = "NONE"
        runs = {
            "EpanetSimulator": lambda m=model: wntr.sim.EpanetSimulator(m).run_sim(
                str(folder / "w")
            )
        }
        if leakage is None:  # its own simulator ignores emitters
            runs["WNTRSimulator"] = lambda m=model: wntr.sim.WNTRSimulator(m).run_sim()
        ours = pdd.simulate(network, leakage=leakage, duration=DAY).head
        (ours_time,) = best_times(
            lambda n=network, k=leakage: pdd.simulate(n, leakage=k, duration=DAY).head
        )
        for simulator, run in runs.items():
            start = time.process_time()
            error = (run().node["head"] - ours).abs().max().max()
            ratio = (time.process_time() - start) / ours_time
            rows.append(
                (simulator, "yes" if leakage else "no", f"{ratio:.0f}", f"{error * 1000:.1f}")
            )
    return table(("WNTR on L-Town", "Leakage", "× its speed", "Head difference (mm)"), rows)


def batch(name, folder, count=64):
    network = pdd.load(name)
    cases = [pdd.Leakage(n1=n1, unit_loss=5.0) for n1 in np.linspace(0.9, 1.4, count)]
    peers = [peer(file_for(name, case, folder)) for case in cases]

    def ours(threads):
        return pdd.simulate_batch(network, cases, duration=DAY, threads=threads)

    def theirs():
        return [list(each.steps()) for each in peers]

    our_time, their_time = best_times(lambda: ours(1), theirs, rounds=2)
    one, two = best_times(lambda: ours(1), lambda: ours(2), rounds=5, clock=time.perf_counter)
    lost = [each.daily(EMITTER_FLOW) for each in peers]
    error = np.abs(ours(2)["leakage_m3_day"] / lost - 1).max()
    ratios = f"{their_time / our_time:.1f}", f"{our_time:.2f}", f"{one / two:.2f}"
    return f"{count} cases of {network.name}", *ratios, f"{error:.0e}"


def batches(folder):
    headings = "Batch", "× owa-epanet", "Our time (s)", "Two cores over one", "Leakage error"
    return table(headings, [batch(name, folder) for name in NETWORKS[:2]])


def optimum(folder):
    network, names = pdd.load(NETWORKS[0]), ("PRV-1", "PRV-2", "PRV-3")
    epanet, links = peer(file_for(NETWORKS[0], LEAKAGE, folder)), network.find_links(names).tolist()
    ground, known = network.nodes.elevation[: epanet.junctions][network.served], {}

    def simulated(settings):
        if (key := tuple(settings)) not in known:
            for link, setting in zip(links, key, strict=True):
                epanet.call("setlinkvalue", link + 1, INITIAL_SETTING, float(setting))
            rates, lowest = {}, np.inf
            for moment in epanet.steps():
                rates[moment] = epanet.node_values(EMITTER_FLOW).sum() * epanet.flow
                heads = epanet.node_values(HEAD)[: epanet.junctions][network.served]
                lowest = min(lowest, (heads - ground).min())
            known[key] = np.diff(list(rates)) @ list(rates.values())[:-1], lowest
        return known[key]

    def cobyla():
        known.clear()
        limit = {"type": "ineq", "fun": lambda settings: simulated(settings)[1] - 20}
        options = {"rhobeg": 5.0, "tol": 0.01}
        return minimize(
            lambda x: simulated(x)[0],
            [40, 50, 35],
            method="COBYLA",
            constraints=limit,
            options=options,
        )

    def ours():
        baseline = solve_baseline(network, DAY, LEAKAGE)
        objective = Objective.named("leakage", baseline.result, 0, 0)
        return Optimiser(replace(problem_with(baseline, links, 20), objective=objective)).fixed

    our_time, their_time = best_times(ours, cobyla, rounds=3)
    rows = [
        (
            "Ours, with baseline and probes",
            f"{ours().result.summary['leakage_m3_day']:.1f}",
            f"{our_time / their_time:.3f}",
        ),
        (f"COBYLA over owa-epanet, {len(known)} runs", f"{cobyla().fun:.1f}", "1"),
    ]
    return table(("L-Town's fixed optimum", "Leakage (m³/day)", "Relative time"), rows)


def main():
    warnings.simplefilter("ignore")
    threadpool_limits(1)
    print(f"{os.cpu_count()} cores\n")
    with tempfile.TemporaryDirectory() as folder:
        for part in (single_runs, against_wntr, batches, optimum):
            print(part(Path(folder)), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
