"""python .ci/lowest_versions.py [FOLDER]: are the lower bounds in pyproject.toml true?

Installs the package into a new environment, with each dependency at exactly its lower bound, and
runs there every example of every command's help. Run it with the oldest Python that is allowed.
The environment and the results are kept only if a FOLDER is given.
"""

import re
import shlex
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
LOWER_BOUND = re.compile(r"([\w\[\]-]+)>=([\w.]+)")
BAD_INPUT = 2
PATIENCE_SECONDS = 900  # an old library may make a command crawl rather than fail
# What no command's example reaches: plotly's figures, workbooks, WNTR and Dask.
OTHER_LIBRARIES = """
import sys
from pathlib import Path

from distributed import Client

import pdd_engine as pdd
from pdd_engine.files.tables import read_table

assert all(figure.to_json() for figure in pdd.figures(pdd.simulate("wntr:Net1")).values())
read_table(Path(sys.argv[1]))
assert pdd.Simulator(pdd.to_wntr("wntr:Net1")).run_sim().node["head"].notna().all(axis=None)
with Client(processes=False, n_workers=1, dashboard_address=None) as client:
    batch = pdd.simulate_batch("wntr:Net1", [pdd.Leakage(n1=1.15, share="25%")], client=client)
assert batch["error"].isna().all()
"""
# `pdd serve` runs until it is stopped, so it is asked for its page and for one trial.
THE_PAGE = """
import sys

sys.path.append(sys.argv[1])  # last, so that the installed package is the one that runs
from tests.support.served import Server

with Server("work", "scenarios/l_town.toml") as server:
    for route in ("", "static/app.js", "static/map.js", "static/plotly.min.js"):
        assert server.request("GET", route).status == 200
    assert server.ask(f"works/{server.address.partition('#')[2]}/view")["figures"]["checklist"]
    assert server.ask("start/example", names=["loggers"])["id"]
"""
# A faulty solver can end a search early, and the command still succeeds.
SEARCHES_GO_ON = """
import json

with open("results/l_town/summary.json", encoding="utf-8") as file:
    saving = {name: case["saving_m3_day"] for name, case in json.load(file)["schemes"].items()}
fixed = saving.pop("fixed")
assert min(saving.values()) > 1.01 * fixed, (fixed, saving)
"""


def lowest_versions() -> list[str]:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    pins = []
    for requirement in project["dependencies"] + project["optional-dependencies"]["dask"]:
        if not (bound := LOWER_BOUND.match(requirement)):
            sys.exit(f"{requirement} has no lower bound.")
        pins.append(f"{bound[1]}=={bound[2]}")
    return pins


class Environment:
    def __init__(self, folder: Path) -> None:
        venv.create(folder / "venv", with_pip=True, clear=True)
        self.programs = folder / "venv" / ("Scripts" if sys.platform == "win32" else "bin")
        self.work = Path(tempfile.mkdtemp(prefix="work-", dir=folder))

    def run(self, program: str, *arguments: str) -> subprocess.CompletedProcess[str]:
        command = [self.programs / program, *arguments]
        return subprocess.run(
            command,
            cwd=self.work,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=PATIENCE_SECONDS,
        )

    def output(self, program: str, *arguments: str) -> str:
        finished = self.run(program, *arguments)
        if finished.returncode:
            sys.exit(f"{program} {' '.join(arguments)}\n{finished.stdout}{finished.stderr}")
        return finished.stdout

    def passes(self, label: str, command: list[str], code: int = 0) -> bool:
        finished = self.run(*command)
        # A report that cannot be drawn is only a warning, and still a fault.
        passed = finished.returncode == code and "fault in pdd" not in finished.stderr
        print("ok    " if passed else "FAILED", label, flush=True)
        if not passed:
            print(finished.stderr)
        return passed


def examples(environment: Environment) -> list[str]:
    listed = environment.output("pdd", "--help").partition("Commands:")[2]
    found = []
    for command in re.findall(r"(?m)^  (\w+)", listed):
        shown = environment.output("pdd", command, "--help")
        lines = re.findall(rf"(?m)^ +(pdd {command} .*)$", shown)
        if not lines:
            sys.exit(f"pdd {command} has no example.")
        found += lines
    return found or sys.exit("pdd --help lists no command.")


def check(folder: Path) -> bool:
    pins, environment = lowest_versions(), Environment(folder)
    print("Installing", *pins, flush=True)
    environment.output("pip", "install", "--only-binary", ":all:", str(ROOT), *pins)
    environment.output("pdd", "examples", ".")
    ending = (line for line in examples(environment) if not line.startswith("pdd serve"))
    results = [environment.passes(line, shlex.split(line)) for line in ending]
    results.append(environment.passes("pdd serve", ["python", "-c", THE_PAGE, str(ROOT)]))
    results.append(
        environment.passes("modulation pays on L-Town", ["python", "-c", SEARCHES_GO_ON])
    )
    results.append(environment.passes("a missing argument", ["pdd", "run"], BAD_INPUT))
    workbook = str(ROOT / "tests" / "files" / "logger_synthetic.xls")
    script = ["python", "-c", OTHER_LIBRARIES, workbook]
    results.append(environment.passes("figures, a workbook, WNTR and Dask", script))
    print(f"{results.count(True)} passed, {results.count(False)} failed")
    return all(results)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="pdd-lowest-") as spare:
        sys.exit(0 if check(Path(sys.argv[1] if sys.argv[1:] else spare).resolve()) else 1)
