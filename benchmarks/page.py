"""`pdd serve` in Chromium: from a slider's move to the repainted map, beside owa-epanet.

Each setting is new to the server. The peer runs that setting's own export, as in speed.py, and
must find the saving that the page shows. The two take turns, and the median of each counts.
"""

import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

import pdd_engine as pdd
from benchmarks.markdown import table
from benchmarks.speed import LEAKAGE, file_for, peer
from pdd_engine.export.plain import as_plain_network
from pdd_engine.files.inp.write import inp_text
from pdd_engine.jobs.trial import edits
from pdd_engine.jobs.trial.alternative import Alternative
from pdd_engine.jobs.trial.bench import Bench
from pdd_engine.scenario.setup import Source
from tests.support.browser import chromium
from tests.support.epanet import EMITTER_FLOW
from tests.support.files import write_scenario
from tests.support.served import Page, Server

# Each network, a PRV of its own, and a setting from which to lower it [m].
CASES = (("epyt:L-TOWN", "PRV-1", 39), ("wntr:Net6", "VALVE-3891", 35))
LARGE = "epyt:BWSN_Network_2"
MOVES, STEP = 9, 0.5
# A frame is on the screen once the task that follows its callbacks runs.
FRAME = "new Promise(done => requestAnimationFrame(() => setTimeout(done)))"
SLIDE = f"""async (slider, value) => {{
    const shown = new Promise(done => new MutationObserver(done).observe(tiles, {{childList: 1}}));
    const start = performance.now();
    slider.value = value;
    slider.dispatchEvent(new Event("input"));
    await shown;
    await {FRAME};
    return performance.now() - start;
}}"""
GESTURES = {
    "Panning": "canvas.dispatchEvent(new KeyboardEvent('keydown', {key: keys[n % 2]}))",
    "Zooming": "canvas.dispatchEvent(new WheelEvent('wheel', {deltaY: n % 2 ? 50 : -50}))",
    "The time slider": "time.value = n % time.max; time.dispatchEvent(new Event('input'))",
}


def scenario_for(name, folder):
    leakage = {"n1": LEAKAGE.n1, "unit_loss": LEAKAGE.unit_loss}
    return write_scenario(folder, name, leakage=leakage, duration="24 h")


def exported(bench, valve, setting, folder):
    alternative = edits.with_valve(bench, Alternative(name="trial"), valve)
    solved = bench.tried(edits.with_setting(alternative, valve, setting)).solved
    path = folder / "trial.inp"
    path.write_text(inp_text(as_plain_network(solved.case, solved.result, "trial")))
    return path


def slider_row(browser, name, valve, highest, folder):
    scenario, rounds = scenario_for(name, folder), []
    bench = Bench.of(Source.read(scenario))
    today = peer(file_for(name, LEAKAGE, folder)).daily(EMITTER_FLOW)
    with Server(folder / "work", scenario) as server:
        page = Page(browser, server)
        page.press("SI")
        page.press(f"Set {valve}")
        page.wait_for_checks()
        for setting in (highest - STEP * np.arange(MOVES)).tolist():
            epanet, before = peer(exported(bench, valve, setting, folder)), page.pixels()
            ours = page.field(f"Setting of {valve}").evaluate(SLIDE, setting)
            start = time.perf_counter()
            list(epanet.steps())
            theirs = 1000 * (time.perf_counter() - start)
            shown = float(page.tiles()["Leakage saved"].replace(",", ""))
            error = abs(today - epanet.daily(EMITTER_FLOW) - shown) / today
            rounds.append((ours, theirs, error, page.pixels() != before))
        assert page.complaints == []
        page.context.close()
    ours, theirs, errors, repainted = np.array(rounds).T
    assert repainted.any() and errors.max() < 1e-3
    times = np.median(ours), ours.max(), np.median(theirs)
    ratio = np.median(ours) / np.median(theirs)
    return pdd.load(name).name, *(f"{t:.0f}" for t in times), f"{ratio:.2f}", f"{errors.max():.0e}"


def frames_row(browser, folder, count=40):
    with Server(folder / "work", scenario_for(LARGE, folder)) as server:
        page, times = Page(browser, server), []
        for gesture in GESTURES.values():
            script = f"""async canvas => {{
                const [keys, start] = [["ArrowLeft", "ArrowRight"], performance.now()];
                for (let n = 0; n < {count}; n++) {{ {gesture}; await {FRAME}; }}
                return (performance.now() - start) / {count};
            }}"""
            times.append(page.tab.locator(".view canvas").evaluate(script))
        assert page.complaints == []
        page.context.close()
    network = pdd.load(LARGE)
    return f"{network.name}, {network.is_pipe.sum():,} pipes", *(f"{t:.0f}" for t in times)


def main():
    warnings.simplefilter("ignore")
    headings = (
        *("Network", "Move to map (ms)", "Slowest move (ms)", "A run of owa-epanet (ms)"),
        *("Move, in runs", "Error of the saving, over leakage"),
    )
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        rows = [slider_row(browser, *case, Path(folder)) for case in CASES]
        print(table(headings, rows), end="\n\n", flush=True)
        print(table(("A frame (ms)", *GESTURES), [frames_row(browser, Path(folder))]))


if __name__ == "__main__":
    main()
