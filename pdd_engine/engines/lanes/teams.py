"""Which cases can be solved side by side, and solving them so."""

from collections.abc import Sequence

import numpy as np

from pdd_engine.engines.case import Case
from pdd_engine.engines.compiler.vectors import LANES
from pdd_engine.engines.native.engine import Simulation
from pdd_engine.engines.native.fresh import terms_of
from pdd_engine.engines.native.layout import layout_of
from pdd_engine.model.errors import PddError
from pdd_engine.model.result import Keep, Result

FEWEST = 3  # cases in a team; idle lanes cost as much as busy ones


def solve_in_lanes(asked: Sequence[tuple[Case, Keep]]) -> list[Result | None]:
    """None stands for a case that has to be solved alone: it fits no team, or it met trouble."""
    teams: list[list[int]] = []
    for index, (case, _) in enumerate(asked):
        if any(map(case.is_met_in_the_step, case.laws)):  # its derivatives need the lanes
            continue
        fitting = (t for t in teams if len(t) < LANES and _fit_together(asked[t[0]][0], case))
        if team := next(fitting, None):
            team.append(index)
        else:
            teams.append([index])
    results: dict[int, Result] = {}
    for team in teams:
        if len(team) >= FEWEST:
            solved = _solve_team([asked[index] for index in team])
            results |= {team[lane]: result for lane, result in solved.items()}
    return [results.get(index) for index in range(len(asked))]


def _solve_team(asked: Sequence[tuple[Case, Keep]]) -> dict[int, Result]:
    try:
        simulation = Simulation(asked)
    except PddError:  # alone, only the case at fault will fail
        return {}
    simulation.run()
    lanes = (lane for lane in range(len(asked)) if lane not in simulation.strayed)
    return {lane: simulation.result(lane) for lane in lanes}


def _fit_together(one: Case, other: Case) -> bool:
    """Whether they agree in all that sweeps read from the first lane only.

    They may differ in roughness, patterns, leaks, settings, statuses, controls and times.
    """
    ours, theirs = layout_of(one.network), layout_of(other.network)
    if [term.role for term in terms_of(one)] != [term.role for term in terms_of(other)]:
        return False
    if ours is theirs:
        return True
    pairs = zip(ours.shared_by_lanes, theirs.shared_by_lanes, strict=True)
    return ours.frame.pipework == theirs.frame.pipework and all(np.array_equal(*p) for p in pairs)
