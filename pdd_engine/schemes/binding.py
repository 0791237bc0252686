"""What holds a scheme's pressure up, and what one more metre there would cost.

The price is that of a second search, from the scheme's own settings, with that one limit raised.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from typing import Literal, NamedTuple

import numpy as np

from pdd_engine.engines.case import Watch
from pdd_engine.engines.gradients.forward import Output, Sensitivity
from pdd_engine.model.controls import Status
from pdd_engine.model.errors import ComputationError
from pdd_engine.model.messages import Message, daily_volume, phrase, pressure
from pdd_engine.model.outflows import Role, emitter_terms, favad_terms, term_flow
from pdd_engine.model.result import Result
from pdd_engine.model.units import clock
from pdd_engine.model.zones import pressure_zones
from pdd_engine.scenario.setup import Setup
from pdd_engine.schemes.replay import OtherDays, Replay
from pdd_engine.schemes.solve import problem_of
from pdd_engine.schemes.solved import Solved
from pdd_engine.schemes.worth import money_of, saving_of
from pdd_engine.valves.optimise.draft import Draft
from pdd_engine.valves.optimise.fires import worst_of
from pdd_engine.valves.optimise.laws import opening_signs, values_of
from pdd_engine.valves.optimise.problem import Problem

AT_LIMIT = 0.05  # m
MOST_PLACES = 4
MOST_LOOKED_AT = 40  # junctions at their limit, of which some may not feel the valves
FEELS_THE_VALVES = 0.05  # m per m of all settings
RISES = (1.0, 0.2)  # m; the second for a place that cannot be given a whole metre
MOST_MOVES = 20
LEEWAY = 0.1  # m
FIRST_MOVE = 0.2  # m, where only the valves of one zone move, and start near their optimum


@dataclass(frozen=True)
class Binding:
    """A junction or a hydrant at its limit. A limit that cannot be raised has no price."""

    kind: Literal["junction", "hydrant"]
    id: str
    time_s: int
    limit_m: float
    metre_costs_m3_day: float | None
    metre_costs_per_year: float | None


class _Place(NamedTuple):
    """`rule` is the number of the fire rule for a hydrant, and None for a junction."""

    node: int
    time: int
    limit: float
    rule: int | None = None


def bindings_of(setup: Setup, solved: Solved) -> tuple[Binding, ...]:
    """The tightest junction and hydrant of each zone, where they are at their limits."""
    if solved.violations or not solved.laws or setup.scenario.service is None:
        return ()
    problem, others = (
        problem_of(setup, solved.plan, solved.installation),
        _other_days(setup, solved),
    )
    problem = replace(problem, most_moves=MOST_MOVES, rows=others.rows if others else None)
    places = [*_junctions(setup, problem, solved, others), *_hydrants(problem, solved)]
    if not places or (given := problem.evaluate(solved.laws)) is None:
        return ()

    @cache
    def optimum(pinned: frozenset[int]) -> Draft:
        if not pinned:
            draft = Draft(problem, given)
        else:
            draft = Draft(replace(problem, first_move=FIRST_MOVE), given, pinned)
            if solved.optimised:
                return draft
        return draft.searched(solved.laws) or draft

    found = [
        _priced(setup, solved, map(optimum, _to_pin(problem, solved, place)), place, others)
        for place in places[:MOST_PLACES]
    ]
    return tuple(sorted(found, key=lambda each: -(each.metre_costs_m3_day or 0.0)))


def _other_days(setup: Setup, solved: Solved) -> OtherDays | None:
    """The limits that the scheme keeps on the model's later days, if any is tight."""
    later = solved.replayed.tightest if solved.replayed else None
    replay = (
        Replay.of(setup, solved.plan, solved.laws) if later and later.slack < AT_LIMIT else None
    )
    if replay and replay.binds_until:
        with suppress(ComputationError):
            return replay.limits(solved.laws, replay.run(solved.laws), replay.binds_until)
    return None


def _junctions(
    setup: Setup, problem: Problem, solved: Solved, others: OtherDays | None
) -> Iterator[_Place]:
    slack, floor = setup.service.pressure_slack(solved.result), setup.service.floor
    least, times = slack.min(axis=0), solved.result.times[slack.argmin(axis=0)]
    limits = solved.result.junction_pressure[slack.argmin(axis=0), range(len(floor))] - least
    if others:
        spare = others.rows.about(values_of(solved.laws)).slack
        for junction, time, own in zip(others.nodes, others.times, spare, strict=True):
            if junction < len(least) and own < least[junction]:
                least[junction], times[junction], limits[junction] = own, time, floor[junction]
    tight = np.argsort(least, kind="stable")[: np.count_nonzero(least < AT_LIMIT)]
    tight = tight[worst_of(least[tight], problem.zones[tight], MOST_LOOKED_AT)]
    if not len(tight):
        return
    run = Sensitivity(solved.case, Watch(np.sort(tight), np.empty(0, np.int64), engaging=True))
    response = np.abs(run.response[:, :, run.column(Output.HEAD, tight)]).sum(axis=1).max(axis=0)
    tight = tight[response > FEELS_THE_VALVES]
    for junction in tight[worst_of(least[tight], problem.zones[tight], 0)].tolist():
        yield _Place(junction, int(times[junction]), float(limits[junction]))


def _hydrants(problem: Problem, solved: Solved) -> Iterator[_Place]:
    for number, check in enumerate(solved.fires):
        need, spare = check.rule.need, np.where(check.spare < AT_LIMIT, check.spare, np.inf)
        for place in worst_of(spare, problem.zones[need.hydrants], 0).tolist():
            limit = need.residual + float(check.rule.least_slack[place])
            yield _Place(int(need.hydrants[place]), need.time, limit, number)


def _raised(base: Draft, place: _Place, rise: float, others: OtherDays | None) -> Problem:
    problem, service = base.problem, base.problem.service
    raise_by = np.zeros(len(problem.installation.case.network.nodes))
    if base.pinned:
        # Other zones sit on their limits too, and feel this one a little, as through a pump's
        # cycle. Their own valves would make up for that.
        raise_by[: len(service.floor)] -= LEEWAY * (problem.zones != problem.zones[place.node])
    rules = list(service.fires)
    if place.rule is None:
        raise_by[place.node] = rise
    else:
        rule = rules[place.rule]
        least = rule.least_slack + rise * (rule.need.hydrants == place.node)
        rules[place.rule] = replace(rule, least_slack=least)
    floor = service.floor + raise_by[: len(service.floor)]
    rows = others and others.rows._replace(slack=others.rows.slack - raise_by[others.nodes])
    return replace(problem, service=replace(service, floor=floor, fires=tuple(rules)), rows=rows)


def _to_pin(problem: Problem, solved: Solved, place: _Place) -> Iterator[frozenset[int]]:
    """The valves that stay as they are, in one attempt at a price after another.

    A valve in another zone can shift a pump's cycle, and gain or lose more than the metre does.
    One that never acts is on standby, and is meant to be.
    """
    network, valves = problem.installation.case.network, list(problem.installation.valves)
    in_zone = pressure_zones(network) == problem.zones[place.node]
    is_psv = opening_signs(problem.installation) < 0
    governed = np.where(is_psv, network.links.start[valves], network.links.end[valves])
    acts = (solved.result.valves["status"] == Status.ACTIVE).any(axis=0) | bool(solved.fires)
    if (moving := in_zone[governed] & acts).any() and not moving.all():
        yield frozenset(np.flatnonzero(~moving).tolist())
    yield frozenset()


def _raised_optimum(
    base: Draft, place: _Place, rise: float, others: OtherDays | None
) -> Draft | None:
    # With the valves opened by as much the limit is most likely kept, so that bounds the price.
    moving = [valve for valve in range(len(base.optimum.laws)) if valve not in base.pinned]
    raised = base._replace(problem=_raised(base, place, rise, others))
    return raised.searched(base.opened(moving, rise))


def _priced(
    setup: Setup, solved: Solved, optima: Iterable[Draft], place: _Place, others: OtherDays | None
) -> Binding:
    water = money = None
    for base, rise in ((base, rise) for base in optima for rise in RISES):
        found = _raised_optimum(base, place, rise, others)
        if found and found.optimum.value >= base.optimum.value:
            before, after = (_gains(setup, solved, each.optimum.result) for each in (base, found))
            water, money = ((before - after) / rise).tolist()
            break
    return Binding(
        kind="junction" if place.rule is None else "hydrant",
        id=setup.source.network.nodes.id[place.node],
        time_s=place.time,
        limit_m=place.limit,
        metre_costs_m3_day=water,
        metre_costs_per_year=money if setup.scenario.prices else None,
    )


def _gains(setup: Setup, solved: Solved, result: Result) -> np.ndarray:
    """The water saved each day, and what that is worth in a year."""
    other = replace(solved, result=result)
    saving = saving_of(setup, other)
    money = money_of(setup, other, saving)
    return np.array([saving.saving_m3_day, money.benefit_per_year if money else 0.0])


def what_binds(setup: Setup, solved: Solved) -> Message:
    """Why the pressure cannot come down further, and about what a metre less would give."""
    before = setup.baseline.result
    pressures = np.where(before.tables.cut_off, 0.0, np.maximum(before.junction_pressure, 0.0))
    terms = (*before.outflows.terms, *emitter_terms(before.network), *favad_terms(before.network))
    leaks = [term for term in terms if term.role <= Role.LEAKAGE_IN_DEMAND]
    lower = np.maximum(pressures - 1, 0.0)
    less = sum(before.per_day(term_flow(t, pressures) - term_flow(t, lower)).sum() for t in leaks)
    return phrase(
        "{cause}. If {metre:.2g} could be given up everywhere, that would save {less:,.1f}",
        cause=_cause(setup, solved),
        metre=pressure(1.0),
        less=daily_volume(less),
    )


def _cause(setup: Setup, solved: Solved) -> Message:
    service, result = setup.service, solved.result
    tightest = [service.tightest(result)]
    if setup.holds_all_days and solved.replayed and solved.replayed.tightest:
        tightest.append(solved.replayed.tightest)
    slack, node, time, limit = min(tightest)
    if slack < AT_LIMIT:
        is_short = limit < service.wanted[node] - AT_LIMIT
        return phrase(
            "junction {junction} is at its limit of {limit:.2f} at {time}{why}",
            why=", which is all that it has today" if is_short else "",
            junction=result.network.nodes.id[node],
            limit=pressure(limit),
            time=clock(time),
        )
    for check in solved.fires:
        if check.spare.min() < AT_LIMIT:
            return phrase(
                "hydrant {hydrant} can only just give {need}",
                hydrant=result.network.nodes.id[check.rule.need.hydrants[check.spare.argmin()]],
                need=check.rule.need.in_words(result.network),
            )
    for each in service.limits(solved.installation, result):
        if each.valve is not None and each.slack.min() < AT_LIMIT:
            return phrase("valve {valve} is at a limit of its own", valve=each.valve)
    if result.network.tanks:
        return phrase("lower settings would be made up from the tanks, which must keep their water")
    return phrase("its valves do not govern the pressure, because other paths feed the same pipes")
