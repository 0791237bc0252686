"""The options that commands share, and how a command delivers its study.

Command modules import the science inside their functions, so that `pdd --help` stays quick.
"""

import json
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pdd_engine.cli.streams import printing
from pdd_engine.files.paths import without_device_name
from pdd_engine.model.errors import ComputationError, InputError, PddError
from pdd_engine.model.progress import Activity, listening

if TYPE_CHECKING:
    from pdd_engine.report.display import Display
    from pdd_engine.report.study import Study


class EngineName(StrEnum):
    native = "native"
    epanet = "epanet"


class UnitSystem(StrEnum):
    si = "si"
    us = "us"


Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="The result folder. Default: results/NAME-COMMAND."),
]
Json = Annotated[bool, typer.Option("--json", help="Print the summary as JSON, and nothing else.")]
Engine = Annotated[EngineName, typer.Option(case_sensitive=False, help="The hydraulic solver.")]
Units = Annotated[
    UnitSystem,
    typer.Option(case_sensitive=False, help="Show metres and m³, or psi, gallons and miles."),
]
Duration = Annotated[
    str | None, typer.Option(metavar="TIME", help='Such as "24 h". Default: the network\'s own.')
]
Changes = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Set a scenario key, as in leakage.n1=1.3. Repeatable."
    ),
]
Threads = Annotated[
    int | None, typer.Option(metavar="N", help="Threads for many cases. Default: one per core.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run the cases on this Dask scheduler.")
]


def parse_changes(pairs: list[str] | None, duration: str | None = None) -> dict[str, object]:
    """Values are read as TOML or, failing that, as text."""
    import tomllib

    changes: dict[str, object] = {}
    for pair in pairs or ():
        key, equals, text = pair.partition("=")
        if not equals:
            raise InputError(f'--set takes KEY=VALUE, not "{pair}".')
        try:
            changes[key.strip()] = tomllib.loads(f"value = {text}")["value"]
        except (ValueError, RecursionError):
            changes[key.strip()] = text
    return changes | ({"duration": duration} if duration else {})


def deliver(
    command: str,
    job: Callable[[], "Study"],
    source: object,
    out: Path | None,
    as_json: bool,
    units: UnitSystem,
) -> None:
    """Run a job with progress shown, write its folder, and print its result."""
    from pdd_engine.report import terminal
    from pdd_engine.report.display import Display
    from pdd_engine.report.folder import check_folder

    display, folder = Display(units), out or _default_folder(source, command)
    check_folder(folder)
    try:
        with progress_shown():
            study = job()
    except PddError as error:
        raise type(error)(display.text(error.message)) from error
    try:
        with warnings.catch_warnings(record=True) as notes:
            study.write(folder, units)
    except PddError:
        _print_result(study, display, as_json, None)
        raise
    for note in notes:
        terminal.console(stderr=True).print(terminal.plain(str(note.message)), soft_wrap=True)
    _print_result(study, display, as_json, folder)
    outcome = study._outcome
    if any(warning.kind == "interrupted" for warning in outcome.warnings):
        raise KeyboardInterrupt
    if outcome.failure:
        raise ComputationError(display.text(outcome.failure))


def _print_result(study: "Study", display: "Display", as_json: bool, folder: Path | None) -> None:
    from pdd_engine.report import terminal

    with printing():
        if as_json:
            # In ASCII, with escapes: PowerShell reads a pipe in the console's code page.
            print(json.dumps(study.summary, indent=2))
            return
        terminal.show(study._wording(display), display)
        if folder:
            where = terminal.plain(f"Results are in {folder}", "dim")
            terminal.console().print(where, soft_wrap=True)


def _default_folder(source: object, command: str) -> Path:
    name = re.sub(r"[^\w.-]+", "_", Path(str(source).split(":")[-1]).stem)
    name = (name.rstrip(".") or "run") if command == "run" else f"{name}-{command}"
    return Path("results", without_device_name(name))


def as_argument(path: Path) -> str:
    """A path as it is typed in a command."""
    return f'"{path}"' if re.search(r"[\s&();']", str(path)) else str(path)


@contextmanager
def progress_shown() -> Iterator[None]:
    """A spinner in a terminal; elsewhere a line for each new activity, without its counter."""
    from pdd_engine.report.terminal import console, plain

    screen = console(stderr=True)
    if screen.is_terminal:
        lacks_dots = screen.legacy_windows or screen.options.ascii_only
        status = screen.status("Reading", spinner="line" if lacks_dots else "dots")
        with status, listening(lambda activity: status.update(plain(str(activity)))):
            yield
        return
    seen = set()

    def log(activity: Activity) -> None:
        if activity.heading not in seen:
            seen.add(activity.heading)
            screen.print(plain(activity.heading), soft_wrap=True)

    with listening(log):
        yield
