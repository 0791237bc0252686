"""Where each lane stands in solving a step."""

from pdd_engine.engines.jit import inline
from pdd_engine.engines.native.records import MEASURING
from pdd_engine.engines.native.state import Hydraulics, Team


@inline
def any_lane_at(team: Team, stage: int) -> bool:
    found = False
    for hydraulics in team.lanes:
        found |= hydraulics.progress.stage == stage
    return found


@inline
def start_solution(hydraulics: Hydraulics, law_round: int) -> None:
    """Ask for a solution at the present demands, levels and settings."""
    progress = hydraulics.progress
    progress.stage, progress.law_round = MEASURING, law_round
    progress.iteration = progress.since_check = progress.extra_iterations = 0
    progress.starting, progress.disturbed, progress.held_back = True, True, 0.0
    progress.use_chords, progress.predicting = not hydraulics.run.heads_guessed, False
