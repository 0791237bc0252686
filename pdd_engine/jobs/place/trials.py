"""Trying one proposal on the coarse model, with fixed settings: by a forecast, or in full."""

from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np

from pdd_engine.engines.solve import solve
from pdd_engine.jobs.place.choices import Choice, OptimisedChoice, ProposedChoice, ScreenedChoice
from pdd_engine.jobs.place.coarse_model import CoarseModel
from pdd_engine.model.controls import Status
from pdd_engine.model.network import LinkKind
from pdd_engine.model.result import EVERY_STEP
from pdd_engine.schemes.duty import TRICKLE
from pdd_engine.valves.installation import Installation
from pdd_engine.valves.optimise.fixed import WarmStart, best_fixed, nearest_fixed, throttled
from pdd_engine.valves.optimise.laws import constant_laws, values_of
from pdd_engine.valves.optimise.problem import Candidate, Problem
from pdd_engine.valves.optimise.search import FORECAST_MOVES, forecast

MOST_IDLE_VALVES = 7  # in a network that several proposals share
MOSTLY = 0.5  # of the day
NO_FLOW = 1e-7  # m³/s
GREATEST_SLACK = 1e3  # m; stands for the infinite slack of a junction that is cut off


def in_groups(proposals: Iterable[ProposedChoice]) -> list[list[ProposedChoice]]:
    """Runs of proposals whose valves fit into one network."""
    groups: list[list[ProposedChoice]] = []
    for proposal in proposals:
        choices = [each.choice for each in (*(groups[-1] if groups else ()), proposal)]
        valves = {valve for choice in choices for valve in choice.valves}
        fits = len({valve.pipe for valve in valves}) == len(valves)
        fits &= len(valves) <= len(proposal.choice.valves) + MOST_IDLE_VALVES
        if groups and fits and choices[0].closed == proposal.choice.closed:
            groups[-1].append(proposal)
        else:
            groups.append([proposal])
    return groups


def screen_group(model: CoarseModel, group: Sequence[ProposedChoice]) -> list[ScreenedChoice]:
    """Forecast the optimum of each proposal that has a solution, from its sensitivities."""
    model = model.rougher or model
    problems = model.problems([proposal.choice for proposal in group])
    return list(filter(None, map(partial(_screened, model), problems, group)))


def _screened(
    model: CoarseModel, problem: Problem, proposal: ProposedChoice
) -> ScreenedChoice | None:
    start = np.array(proposal.start)
    # Near its open setting a valve shows little of its gain, so most moves are spent from below.
    moves = 1 if proposal.untried and not model.is_small else FORECAST_MOVES
    forecasts = [forecast(problem, constant_laws(problem.installation, start), moves)]
    if proposal.untried:
        forecasts.append(forecast(problem, throttled(problem, start, list(proposal.untried))))
    if model.is_small and len(proposal.untried) < len(start):
        forecasts.append(forecast(problem, throttled(problem, start)))
    if (best := min(filter(None, forecasts), key=model.rank, default=None)) is None:
        return None
    reached = tuple(values_of(best.laws).tolist())
    return ScreenedChoice(model.rank(best), proposal._replace(start=reached))


def optimise_proposal(model: CoarseModel, proposal: ProposedChoice) -> OptimisedChoice | None:
    """Find a proposal's best fixed settings. None if it has no valve and no solution."""
    problem = model.problem(proposal.choice)
    start = np.array(proposal.start) if proposal.start else None
    if not problem.installation.sites:
        optimum = problem.evaluate(())
    elif proposal.thorough or model.is_small:
        optimum = best_fixed(problem, None if start is None else WarmStart(start))
    else:
        optimum = nearest_fixed(problem, start)
    if optimum is None:
        return None
    return _described(model, proposal.choice, problem.installation, optimum)


def _described(
    model: CoarseModel, choice: Choice, installation: Installation, optimum: Candidate
) -> OptimisedChoice:
    """An optimum's flows and pressures, on the links and junctions of the network as it was."""
    result = solve(installation.case.with_laws(optimum.laws), "native", EVERY_STEP)
    status, flow = result.tables.status, result.tables.flow
    throttling = result.weights @ (status == Status.ACTIVE) > MOSTLY
    throttling &= np.isin(result.network.links.kind, (LinkKind.PRV, LinkKind.PSV))
    shut = (np.abs(flow).max(axis=0) < NO_FLOW) & (status != Status.OPEN).any(axis=0)
    for check in optimum.fires:  # a valve that opens in a fire is no closed pipe
        shut[list(installation.valves)] &= check.valve_flows < TRICKLE
    for flags in (throttling, shut):  # a new valve stands for its pipe
        flags[[site.link for site in installation.sites]] = flags[list(installation.valves)]
    links, junctions = len(model.network.links), model.network.junction_count
    return OptimisedChoice(
        choice=choice,
        settings=tuple(values_of(optimum.laws).tolist()) if optimum.laws else (),
        rank=model.rank(optimum),
        slack=np.minimum(model.service.pressure_slack(result).min(axis=0), GREATEST_SLACK),
        low_pressure=result.junction_pressure.min(axis=0)[:junctions],
        high_pressure=result.junction_pressure.max(axis=0)[:junctions],
        flow=result.per_day(flow)[:links],
        throttling=throttling[:links],
        shut=shut[:links],
    )
