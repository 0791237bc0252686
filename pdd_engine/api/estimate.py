"""`pdd.estimate`."""

import os
from pathlib import Path

from pdd_engine.report.study import Study, finish
from pdd_engine.scenario.estimate import estimate_zone


def estimate(path: str | os.PathLike[str], *, out: str | os.PathLike[str] | None = None) -> Study:
    """Leakage and savings of a zone by the simplified methods, from its loggers alone.

    Parameters
    ----------
    path
        The zone file (TOML).
    out
        A folder to write the results to.
    """
    return finish(estimate_zone(Path(path)), out)
