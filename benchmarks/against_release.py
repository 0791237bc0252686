"""Whole jobs from the shell, against the first release, which is taken from git's history.

python -m benchmarks.against_release [JOB ...]
"""

import io
import json
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

from benchmarks.markdown import table
from benchmarks.scale import city
from tests.support.files import ROOT, write_scenario

RELEASE = "ccb0be7"
ROUNDS = 3  # of which the first also compiles
ITS_RULES = ("--set", "service.storage=end", "--set", "water_age=false")
BARE = ("--losses", "25%", "--min-pressure", "20")


def extracted(folder):
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    return folder


def jobs_in(folder, release):
    """The arguments of each job, and what today's version needs to follow the release's rules."""
    network = city(folder, 3000)
    scenario = write_scenario(folder, network, leakage={"n1": 1.15, "share": "25%"})
    return {
        "l_town.toml": (("run", release / "scenarios" / "l_town.toml"), ()),
        "bare": (("run", network, *BARE), ITS_RULES),
        "place": (("place", scenario, "--valves", "3"), ITS_RULES),
    }


def timed(checkout, arguments, out):
    """Seconds on the clock, and the leakage that each case saves."""
    shutil.rmtree(out, ignore_errors=True)
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    command = [sys.executable, "-m", "pdd_engine", *map(str, arguments), "--out", str(out)]
    start = time.perf_counter()
    subprocess.run(command, cwd=out.parent, env=environment, check=True, capture_output=True)
    seconds = time.perf_counter() - start
    summary = json.loads((out / "summary.json").read_text(encoding="utf-8"))
    cases = summary.get("schemes") or {case["name"]: case for case in summary["placement"]}
    return seconds, {name: case["leakage_saving_m3_day"] for name, case in cases.items()}


def row(name, release, arguments, rules, out):
    turns = [
        (timed(release, arguments, out), timed(ROOT, (*arguments, *rules), out))
        for _ in range(ROUNDS)
    ]
    (then, before), (now, after) = (
        min(runs, key=lambda run: run[0]) for runs in zip(*turns, strict=True)
    )
    savings = ", ".join(f"{after[case]:.1f} / {before[case]:.1f}" for case in before)
    return name, f"{now / then:.2f}", f"{now:.1f} / {then:.1f}", savings


def main(names=()):
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        release = extracted(folder / "release")
        jobs = jobs_in(folder, release)
        rows = [row(name, release, *jobs[name], folder / "out") for name in names or jobs]
    headings = ("Job", "Time over the release's", "Seconds", "Savings (m³/day), ours / its")
    print(table(headings, rows))


if __name__ == "__main__":
    main(sys.argv[1:])
