"""`pdd run`."""

from typing import Annotated

import typer

from pdd_engine.cli.common import (
    Changes,
    Engine,
    EngineName,
    Json,
    Out,
    Units,
    UnitSystem,
    deliver,
    parse_changes,
)


def command(
    source: Annotated[str, typer.Argument(metavar="SCENARIO.toml")],
    changes: Changes = None,
    engine: Engine = EngineName.native,
    out: Out = None,
    as_json: Json = False,
    units: Units = UnitSystem.si,
) -> None:
    """Simulate the baseline, then optimise or simulate each scheme, and value it.

    \b
    Example:
      pdd run scenarios/l_town.toml
    """
    from pdd_engine.api.run import run

    deliver(
        lambda: run(source, changes=parse_changes(changes), engine=engine),
        source,
        out,
        as_json,
        units,
    )
