"""`pdd.simulate_batch`."""

from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple, TypeVar

import pandas as pd

from pdd_engine.engines.lanes.turns import map_in_teams
from pdd_engine.engines.workers import Failure, Scheduler, Workers
from pdd_engine.files.inp.load import load
from pdd_engine.jobs.simulate.api import simulate
from pdd_engine.model.errors import InputError
from pdd_engine.model.leakage import Leakage
from pdd_engine.model.network import Network

Label = TypeVar("Label", bound=Hashable)


class _Common(NamedTuple):
    network: Network
    duration: str | float | None
    engine: str


def simulate_batch(
    network: object,
    leakages: Sequence[Leakage] | Mapping[Label, Leakage],
    *,
    duration: str | float | None = None,
    engine: str = "native",
    threads: int | None = None,
    client: "Scheduler | None" = None,
) -> pd.DataFrame:
    """Simulate one network with many leakages at once.

    Returns a row of `Result.summary` for each, by its key or position. A case that failed has
    its message in the column `error`, and the rest are kept. The arguments are as for
    `simulate` and `run`.
    """
    cases = dict(leakages) if isinstance(leakages, Mapping) else dict(enumerate(leakages))
    if not cases:
        raise InputError("a batch needs at least one case.")
    with Workers(threads, client).sharing(_Common(load(network), duration, engine)) as mapper:
        rows = [
            {"error": str(row.message)} if isinstance(row, Failure) else row
            for row in map_in_teams(mapper, _summary, list(cases.values()))
        ]
    return pd.DataFrame(rows, pd.Index(cases, name="case", tupleize_cols=False))


def _summary(common: _Common, leakage: Leakage) -> dict[str, object]:
    network, duration, engine = common
    result = simulate(network, leakage=leakage, duration=duration, engine=engine, totals_only=True)
    return result.summary | {"warnings": " ".join(result.warnings), "error": None}
