"""A scenario's schemes as alternatives."""

from pdd_engine.jobs.trial.alternative import Alternative, Regulator
from pdd_engine.jobs.trial.bench import Bench
from pdd_engine.jobs.trial.edits import at_todays_settings, with_control
from pdd_engine.model.errors import listing, located
from pdd_engine.model.messages import Message, message
from pdd_engine.scenario.setup import Source
from pdd_engine.schemes.plans import Plan, find_plans
from pdd_engine.schemes.settings import given_settings, read_laws, write_setting
from pdd_engine.valves.installation import install


def alternatives_of(bench: Bench, source: Source) -> tuple[list[Alternative], list[Message]]:
    """And what the user should know about them. `source` is the bench's, with its schemes."""
    if not source.scenario.scheme and source.scenario.regulators:
        source = source.changed({"scheme": [{}]})
    alternatives, unset, bounds = [], [], []
    for plan in find_plans(source):
        if plan.scheme.settings is None and plan.is_free and not plan.sensors:
            bounds.append(plan.scheme.label)
            continue
        with located(plan.place):
            alternatives.append(_alternative(bench, source, plan))
        if plan.scheme.settings is None and plan.sites:
            unset.append(plan.scheme.label)
    notes = []
    if unset:
        note = message(
            "unset_schemes",
            "The scenario leaves the settings of {names} to the optimiser. Here they start from "
            "today's pressures, until you optimise them.",
            names=listing(f'"{name}"' for name in unset),
        )
        notes.append(note)
    if bounds:
        note = message(
            "bound_left_out",
            "{names} was left out: it sets valves anew at every step, as no controller can.",
            names=listing(f'"{name}"' for name in bounds),
        )
        notes.append(note)
    return alternatives, notes


def _alternative(bench: Bench, source: Source, plan: Plan) -> Alternative:
    scheme, ids = plan.scheme, source.network.nodes.id
    listed = [
        Regulator(table=table, keys=keys)
        for table in ("valve", "pump")
        for keys in source.content.get(table, ())
    ]
    by_name = {each.name: each for each in listed}
    regulators = [
        by_name[site.name].changed(sensor=ids[plan.sensors[n]] if n in plan.sensors else None)
        for n, site in enumerate(plan.sites)
    ]
    alternative = Alternative(
        name=scheme.label,
        control=scheme.control,
        objective=scheme.objective,
        regulators=tuple(regulators),
        closed=scheme.close,
    )
    if scheme.settings is not None and plan.sites:
        fitted = install(bench.setup.baseline, plan.sites, plan.closed)
        laws = read_laws(plan, given_settings(plan), fitted.case, fitted.valves)
        pairs = zip(regulators, laws, strict=True)
        given = (each.changed(setting=write_setting(law, scheme)) for each, law in pairs)
        return alternative.changed(regulators=tuple(given))
    started = at_todays_settings(bench, alternative)
    if plan.sought and not plan.sensors:
        return with_control(bench, bench.tried(started), "pressure")
    return started
