"""`pdd.run`."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pdd_engine.report.study import Study, finish
from pdd_engine.scenario.run import run_scenario
from pdd_engine.scenario.setup import Source


def run(
    source: str | os.PathLike[str],
    *,
    changes: Mapping[str, Any] | None = None,
    engine: str = "native",
    out: str | os.PathLike[str] | None = None,
) -> Study:
    return finish(run_scenario(Source.read(Path(source), changes), engine), out)
