"""The valves that a bare run sets: the file's own PRVs and new ones, weighed together."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pdd_engine.engines.workers import Workers
from pdd_engine.jobs.place.placing import Placing
from pdd_engine.jobs.place.scenario_file import valve_tables
from pdd_engine.model.errors import ComputationError, counted, listing
from pdd_engine.model.messages import Message, daily_volume, joined, message, phrase
from pdd_engine.model.network import LinkKind
from pdd_engine.scenario.keys.scheme import CONTROLS
from pdd_engine.scenario.setup import Setup
from pdd_engine.schemes.age.stagnation import is_idled
from pdd_engine.schemes.age.study import only_ages
from pdd_engine.schemes.duty import closed_in_effect
from pdd_engine.schemes.plans import BEST
from pdd_engine.schemes.solve import SchemeSolver
from pdd_engine.schemes.solved import Solved
from pdd_engine.schemes.worth import NO_SAVING, money_of, saving_of
from pdd_engine.valves.installation import Site
from pdd_engine.valves.optimise.fixed import WarmStart
from pdd_engine.valves.optimise.laws import values_of
from pdd_engine.valves.shut_off import has_several_settings

NEW_VALVES = 3  # unless the user says
EFFORT = 0.3  # of the trials that `pdd place` makes
BACKFLOW = 1e-5  # m³/s
# Of what the best option saves. Fewer new valves are taken if they save this much of it,
ENOUGH = 0.9
# but none only if the file's PRVs save this much of what they would with one more.
AS_GOOD = 0.98
OWN_TOO_OLD = "At their best fixed settings the file's PRVs alone break max_age_rise"


class Proposal(NamedTuple):
    """The scenario's keys for valves and schemes, which are empty if nothing can be set."""

    keys: dict[str, object]
    notes: tuple[Message, ...]


class _Option(NamedTuple):
    """Fixed settings that keep the limits. `own` are the file's PRVs that it sets."""

    solved: Solved
    own: tuple[str, ...]
    new: tuple[Site, ...]
    closed: tuple[str, ...]
    leakage_saving: float
    net_present_value: float | None
    is_final: bool = False

    @property
    def works(self) -> int:
        """How many places in the street it changes."""
        return len(self.new) + len(self.closed)


def propose(setup: Setup, most_new: int, workers: Workers) -> Proposal:
    own, network = _own_prvs(setup), setup.source.network
    steady = tuple(id_ for id_ in own if not has_several_settings(network, network.link_index[id_]))
    options: list[_Option] = []
    passed_over: list[Message] = []
    own_too_old = False
    why_none = phrase("no pipe may take one") if most_new else phrase("none was asked for")
    # A valve with a timetable of its own may be best left to it, so it is tried both ways.
    for valves in dict.fromkeys((own, steady)):
        placing = _placing(setup, valves)
        placed = []
        if most_new and placing.allowed.any():
            with suppress(ComputationError):
                placed = placing.find(most_new, workers, np.inf, EFFORT)
            why_none = placing.why_no_saving(placed)
        if valves:
            with suppress(ComputationError):
                placed = [*placed, placing.own_valves_only]
                own_too_old |= only_ages(placed[-1])
        options += _options(placing, valves, placed)
        passed_over += placing.age_warnings()
    least = NO_SAVING * setup.baseline.result.daily.leakage_m3_day
    useful = [option for option in options if option.leakage_saving > least]
    # The search knows only the study's days, so its choice may lose on the others.
    while useful and not (chosen := _choose(useful)).is_final:
        useful = [option for option in useful if option is not chosen]
        if (final := _finished(setup, chosen)).leakage_saving > least:
            useful.append(final)
        elif final.solved.violations:
            why_none = phrase(
                "the best would fail, since {breach}", breach=final.solved.violations[0]
            )
    if not useful:
        return _without_saving(own, why_none, own_too_old)
    notes = (*_notes(own, chosen, useful, most_new, own_too_old), *passed_over[:1])
    return Proposal(_keys(setup, own, chosen), notes)


def _own_prvs(setup: Setup) -> tuple[str, ...]:
    network = setup.source.network
    # One that the file holds open while water flows back through it is in effect a pipe.
    forward = setup.baseline.result.tables.flow.min(axis=0) > -BACKFLOW
    is_prv = network.links.kind == LinkKind.PRV
    return tuple(network.links.id[is_prv & ~network.always_closed() & forward])


def _placing(setup: Setup, own: Sequence[str]) -> Placing:
    keys = {"valve": [{"id": name} for name in own], "scheme": [{"control": "fixed"}]}
    source = setup.source.changed(keys)
    return Placing(source, setup.engine, replace(setup, source=source, all_days=None))


def _options(placing: Placing, own: tuple[str, ...], candidates: Sequence[Solved]) -> list[_Option]:
    options = []
    for solved in (each for each in candidates if not each.violations):
        closed, saving = closed_in_effect(solved), saving_of(placing.setup, solved)
        money = money_of(placing.setup, solved, saving)
        option = _Option(
            solved=solved,
            own=own,
            new=tuple(site for site in placing.new_sites(solved) if site.name not in closed),
            closed=(*solved.plan.scheme.close, *closed),
            leakage_saving=saving.leakage_saving_m3_day,
            net_present_value=money.net_present_value if money else None,
        )
        options.append(option)
    return options


def _finished(setup: Setup, option: _Option) -> _Option:
    """With practical settings that hold on all days. If there are none, it saves nothing."""
    solved = option.solved
    if not (option.works or setup.is_bound_beyond):
        return option._replace(is_final=True)
    found = WarmStart(values_of(solved.laws), explored=True) if solved.laws else None
    try:
        solved = SchemeSolver(setup).solve(solved.plan, warm_start=found)
    except ComputationError:
        return option._replace(leakage_saving=0.0)
    before = setup.baseline.result
    gives_up_a_tank = is_idled(before, solved.result) & ~is_idled(before, option.solved.result)
    saving = saving_of(setup, solved).leakage_saving_m3_day
    if solved.violations or (option.works and gives_up_a_tank.any()):
        saving = 0.0
    return option._replace(solved=solved, leakage_saving=saving, is_final=True)


def _choose(options: Sequence[_Option]) -> _Option:
    """The one worth most if there are prices; otherwise the simplest that saves about as much."""
    if options[0].net_present_value is not None:
        return max(options, key=lambda o: (round(o.net_present_value or 0.0), -o.works))

    def most_saved(works: int) -> float:
        return max(option.leakage_saving for option in options if option.works <= works)

    def is_enough(option: _Option) -> bool:
        best = most_saved(max(other.works for other in options))
        as_good = AS_GOOD * most_saved(max(option.works, 1))
        return option.leakage_saving >= max(ENOUGH * best, as_good)

    return min(filter(is_enough, options), key=lambda o: (o.works, -len(o.own), -o.leakage_saving))


def _keys(setup: Setup, own: Sequence[str], chosen: _Option) -> dict[str, object]:
    """A scheme of each control. Any but "fixed" sets all of the file's PRVs."""
    valves = [{"id": name} for name in own] + valve_tables(chosen.new, setup.source.network)
    schemes = _schemes(CONTROLS if valves else ("fixed",))
    fixed, set_fixed = schemes[0], [*chosen.own, *(site.name for site in chosen.new)]
    if len(set_fixed) < len(valves):
        fixed["valves"] = set_fixed
    if chosen.works and set_fixed:  # the placement's search has found them already
        fixed["settings"] = {name: chosen.solved.settings[name] for name in set_fixed}
    if chosen.closed:
        for scheme in schemes:
            scheme["close"] = list(chosen.closed)
    return {"valve": valves, "scheme": schemes}


def _schemes(controls: Sequence[str]) -> list[dict[str, object]]:
    schemes: list[dict[str, object]] = [{"name": each, "control": each} for each in controls]
    if "pressure" in controls:
        schemes.insert(-1, {"name": "sensor", "control": "pressure", "sensor": BEST})
    return schemes


def _without_saving(own: Sequence[str], why_none: Message, own_too_old: bool) -> Proposal:
    """A freer control may still do something with the file's PRVs."""
    lead = "The file's PRVs can save next to nothing" if own else "The file has no PRV to set"
    note = message(
        "valves",
        "{lead}, and no new one was found that saves anything: {reason}.",
        lead=OWN_TOO_OLD if own_too_old else lead,
        reason=why_none,
    )
    keys: dict[str, object] = {
        "valve": [{"id": name} for name in own],
        "scheme": _schemes(CONTROLS),
    }
    return Proposal(keys if own else {}, (note,))


def _notes(
    own: Sequence[str],
    chosen: _Option,
    options: Sequence[_Option],
    most_new: int,
    own_too_old: bool,
) -> tuple[Message, ...]:
    notes = []
    if own:
        prvs = counted(len(own), "PRV")
        note = message(
            "valves", "The schemes set the file's {prvs}: {ids}.", prvs=prvs, ids=listing(own)
        )
        notes.append(note)
    if left := [name for name in own if name not in chosen.own]:
        note = message(
            "valves", 'Scheme "fixed" leaves {ids} to the file\'s controls.', ids=listing(left)
        )
        notes.append(note)
    if chosen.works:
        notes.append(_works_note(own, chosen, options, own_too_old))
    elif most_new:
        notes.append(message("valves", "No new valve was found that adds enough to be proposed."))
    return tuple(notes)


def _works_note(
    own: Sequence[str], chosen: _Option, options: Sequence[_Option], own_too_old: bool
) -> Message:
    works = []
    if chosen.new:
        pipes = listing(site.name for site in chosen.new)
        works.append(phrase("new ones are proposed on: {pipes}", pipes=pipes))
    if chosen.closed:
        works.append(phrase("these pipes are closed: {pipes}", pipes=listing(chosen.closed)))
    lead = phrase("The file has no PRV to set")
    if own_too_old:
        lead = phrase("{lead}", lead=OWN_TOO_OLD)
    elif own:
        alone = max((option.leakage_saving for option in options if not option.works), default=0.0)
        lead = phrase(
            "At fixed settings the file's PRVs alone save {alone:,.1f} of leakage",
            alone=daily_volume(alone),
        )
    return message(
        "valves",
        "{lead}, so {works}. `pdd place` searches further.",
        lead=lead,
        works=joined("; and ", works),
    )
