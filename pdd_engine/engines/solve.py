"""The one interface to both engines."""

from pdd_engine.engines.case import Case
from pdd_engine.engines.lanes.turns import solved_by_team
from pdd_engine.model.errors import InputError
from pdd_engine.model.result import Keep, Result

EVERYTHING = Keep()


def solve(case: Case, engine: str = "native", keep: Keep = EVERYTHING) -> Result:
    if engine == "native":
        from pdd_engine.engines.native import engine as native

        return solved_by_team(case, keep) or native.solve(case, keep)
    if engine == "epanet":
        from pdd_engine.engines.epanet import engine as epanet

        return epanet.solve(case, keep)
    raise InputError(f'the engine must be "native" or "epanet", not "{engine}".')
