"""The `pdd` command: its subcommands and its exit codes."""

import atexit
import gc
import os
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from pdd_engine.cli import (
    balance,
    calibrate,
    check,
    compare,
    estimate,
    examples,
    fire,
    inflow,
    init,
    place,
    run,
    serve,
    simulate,
)
from pdd_engine.cli.interrupts import Interrupted, interruptible
from pdd_engine.cli.streams import spell_out_what_streams_lack
from pdd_engine.files import paths
from pdd_engine.model.errors import InputError, PddError

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130
# At Python's own 700, a fifth of the time of the imports goes to looking for garbage among them.
OBJECTS_BETWEEN_COLLECTIONS = 50_000
COMMANDS: dict[str, Callable[..., None]] = {
    "run": run.command,
    "serve": serve.command,
    "simulate": simulate.command,
    "check": check.command,
    "fire": fire.command,
    "place": place.command,
    "init": init.command,
    "examples": examples.command,
    "calibrate": calibrate.command,
    "compare": compare.command,
    "estimate": estimate.command,
    "balance": balance.command,
    "inflow": inflow.command,
}

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
for name, command in COMMANDS.items():
    # Ctrl-C is how `pdd serve` is meant to end.
    app.command(name)(command if name == "serve" else interruptible(command))


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"pdd {version('pdd-engine')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Pressure management for water networks: where valves go, how they are set, what it saves.

    \b
    Example:
      pdd run town.inp --losses 25% --min-pressure 20

    `pdd examples .` copies out the scenarios/ that the commands' own examples name.
    """


def main() -> None:
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # or the last collection, of all that was imported, takes longest
    spell_out_what_streams_lack()
    try:
        app(_arguments(), prog_name="pdd")
    except (Interrupted, KeyboardInterrupt):
        # Not through rich, whose import may be what was interrupted.
        print("pdd was interrupted before it had finished.", file=sys.stderr)
        sys.exit(INTERRUPTED)
    except PddError as error:
        _fail(str(error), BAD_INPUT if isinstance(error, InputError) else FAILED)
    except MemoryError:
        _fail("There is not enough memory. Shorten the duration.", FAILED)
    except Exception as error:
        if os.environ.get("PDD_TRACEBACK"):
            raise
        fault = f"{type(error).__name__}: {error}"
        _fail(f"A fault in pdd itself ({fault}). Set PDD_TRACEBACK=1 to see where.", FAILED)


def _arguments() -> list[str]:
    """Left to find them on Windows, typer takes zone[1].inp for a pattern, and opens zone1.inp."""
    if not paths.WINDOWS:
        return sys.argv[1:]
    # The shells there leave ~ to the program. Path would also respell what is not a path.
    return [os.path.expanduser(each) for each in sys.argv[1:]]  # noqa: PTH111


def _fail(message: str, code: int) -> None:
    from pdd_engine.report.terminal import console, plain

    console(stderr=True).print(plain(f"Error: {message}", "red"), soft_wrap=True)
    sys.exit(code)
