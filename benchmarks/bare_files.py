"""`pdd run NETWORK.inp` on every shipped network, and each model.inp in another build of EPANET.

Where it saves nothing, or refuses the file, EPANET is asked whether that is right.

python -m benchmarks.bare_files [NAME ...]
"""

import ctypes
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path

import numpy as np

import pdd_engine as pdd
from benchmarks.markdown import table
from pdd_engine.valves.shortfalls import has_cycles
from tests.support.epanet import DEMAND_MULTIPLIER, Epanet, shipped_files
from tests.support.files import TOWN
from tests.support.one_more_prv import one_more_prv
from tests.support.replay import Model

LOSSES, LIMIT, WITHIN = 0.25, 15.0, 0.02
NUDGE = 1e-5  # of all demand: far less than any meter can tell
UNSTEADY = 1.0  # m for such a nudge, beyond which brute force in EPANET would show only noise
DURATION = 0  # the toolkit's code
LEAST_SAVING = 0.0005  # of the leakage: what shows as 0.1 %
SAVING_HEADINGS = (
    *("Network", "Junctions", "Saved, fixed (%)", "Recommended (%)", "Most (%)"),
    *("Files within 2 cm", "Worst (m)", "EPANET against itself (m)", "Seconds"),
)
OTHER_HEADINGS = ("Network", "Outcome", "Our reason", "What EPANET shows")


def pressures(path, duration, nudge=0.0):
    epanet = Epanet(path)
    epanet.call("settimeparam", DURATION, ctypes.c_long(duration))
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


def fault_in_epanet(path):
    """Why the file as it stands is no model of a working network."""
    try:
        model = Model(path)
        first = next(model.solved_steps())
    except RuntimeError as error:
        return str(error)
    customers = np.flatnonzero(first.demand[: model.junctions] > 0)
    if not len(customers):
        return "No junction has demand"
    return (
        f"{first.joined[customers].sum()} of {len(customers)} customers are joined to a source; "
        f"the lowest has {first.pressure[customers].min():.3g} m"
    )


def unsteadiness(path, result):
    """How far EPANET's own answer to a file moves when its demand is nudged [m]."""
    plain, nudged = (pressures(path, result.duration, nudge) for nudge in (0.0, NUDGE))
    served = result.network.served
    return max(np.abs(plain[time] - nudged[time])[served].max() for time in plain.keys() & nudged)


def best_by_brute_force(folder, lost, cycles):
    def best(step_by_step):
        path = Path(folder, "baseline", "model.inp")
        trials = one_more_prv(path, LIMIT, step_by_step=step_by_step)
        return 100 * max([0.0, *(trial.saving for trial in trials)]) / lost

    loosely = best(step_by_step=False)
    strictly = loosely if cycles else best(step_by_step=True)
    found = f"A PRV on each pipe in turn saves at most {strictly:.2f} %"
    if loosely - strictly > 100 * LEAST_SAVING:
        found += f", or {loosely:.2f} % if junctions may fall to their own lowest at any hour"
    return found


def row(path):
    """Under SAVING_HEADINGS, or else under OTHER_HEADINGS."""
    with tempfile.TemporaryDirectory() as folder:
        start = time.process_time()
        try:
            study = pdd.run(path, losses=LOSSES, min_pressure=LIMIT, threads=1, out=folder)
        except pdd.InputError as error:
            reason = str(error).splitlines()[0].replace(str(path), "").split(". ")[0]
            return path.stem, "Refused", reason.strip(",: "), fault_in_epanet(path)
        seconds, summary = time.process_time() - start, study.summary
        baseline, schemes = summary["baseline"], summary["schemes"]
        lost = baseline["leakage_m3_day"]
        shares = {
            name: case["leakage_saving_m3_day"] / lost
            for name, case in schemes.items()
            if case["feasible"]
        }
        if max(shares.values(), default=0.0) < LEAST_SAVING:
            reason = summary["assumptions"][-1].split("anything: ")[-1].split(". If")[0]
            if (moved := unsteadiness(path, study.results["baseline"])) > UNSTEADY:
                found = f"Its own pressures move by {moved:.0f} m when demand changes by 0.001 %"
                return path.stem, "No saving", reason, found
            cycles = has_cycles(study.results["baseline"].network)
            return path.stem, "No saving", reason, best_by_brute_force(folder, lost, cycles)
        floor = np.minimum(LIMIT, study.results["baseline"].lowest_pressure)
        found = [
            misses(Path(folder, case["folder"], "model.inp"), study.results[name], floor)
            for name, case in {"baseline": baseline, **schemes}.items()
        ]
    (miss, spread), agreeing = max(found), sum(miss <= WITHIN for miss, _ in found)
    shown = shares.get("fixed"), shares.get(summary["recommended"]), max(shares.values())
    return (
        *(path.stem, study.results["baseline"].network.junction_count),
        *("–" if share is None else f"{100 * share:.1f}" for share in shown),
        *(f"{agreeing} of {len(found)}", f"{miss:.3f}", f"{spread:.3f}" if miss > WITHIN else ""),
        f"{seconds:.0f}",
    )


def main(names=()):
    paths = {path.stem: path for path in [*shipped_files(), TOWN]}
    chosen = [paths[name] for name in names or sorted(paths)]
    with ProcessPoolExecutor() as pool:
        tasks = [pool.submit(row, path) for path in chosen]
        for task in as_completed(tasks):
            print(task.exception() or task.result(), file=sys.stderr, flush=True)
    rows = [task.result() for task in tasks]
    for headings in (SAVING_HEADINGS, OTHER_HEADINGS):
        print(table(headings, [each for each in rows if len(each) == len(headings)]), end="\n\n")


if __name__ == "__main__":
    main(sys.argv[1:])
