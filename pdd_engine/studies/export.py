"""A solved case as an ordinary EPANET network: leakage as emitters, settings as time controls."""

from collections import Counter
from dataclasses import replace

import numpy as np

from pdd_engine.engines.case import Case
from pdd_engine.engines.solve import solve
from pdd_engine.model.arrays import BoolArray, FloatArray, IntArray
from pdd_engine.model.errors import ComputationError, counted
from pdd_engine.model.network import NONE, Demands, Network, Pattern, unused_id
from pdd_engine.model.outflows import Role, split_demand, term_flow
from pdd_engine.model.result import Keep, Result
from pdd_engine.model.units import clock
from pdd_engine.model.valves import ValveLaw, with_timetables

AGREEMENT = 0.02  # m


def as_plain_network(case: Case, result: Result, name: str) -> Network:
    """`result` is the case's own, with the heads of every step."""
    network = with_timetables(case.network.lasting(case.duration), realised_laws(case, result))
    network, as_emitter = _with_emitters(network, case, result)
    if case.outflows.demand_scale is not None:
        network = with_scaled_patterns(network, case.outflows.demand_scale)
    title = [f"Case {name} of {case.network.name}, written by pdd-engine."]
    coefficients = np.array([term.coefficient for term in case.outflows.terms])
    if case.outflows.terms:
        in_demand = np.array([term.role >= Role.LEAKAGE_IN_DEMAND for term in case.outflows.terms])
        rewritten = ((coefficients > 0) & (~as_emitter | in_demand[:, None])).any(axis=0)
        if rewritten.any():
            network = _with_simulated_demand(network, case, result, as_emitter, rewritten)
            where = counted(int(rewritten.sum()), "junction")
            title.append(f"At {where}, what emitters cannot express is simulated demand.")
    return replace(network, title=(*title, *network.title))


def realised_laws(case: Case, result: Result) -> list[ValveLaw]:
    """Each valve's law as the timetable that it came to in this run."""
    laws = []
    for law, log in zip(case.laws, result.valves.T, strict=True):
        if law.modulated:
            steps = np.arange(len(log))
            law = ValveLaw(law.link, log["setting"].copy(), result.times.copy(), steps)
        laws.append(law)
    return laws


def disagreement(plain: Network, result: Result, name: str) -> tuple[str, ...]:
    """Run an exported network in EPANET, and warn unless it gives our pressures."""
    try:
        theirs = solve(Case(plain, plain.times.duration), "epanet", Keep(frozenset({"head"})))
    except ComputationError as failure:
        return (f"EPANET cannot run {name}/model.inp: {failure}",)
    rows = result.report_rows
    error = np.abs(theirs.junction_pressure - result.junction_pressure[rows])
    error[result.tables.cut_off[rows] | theirs.tables.cut_off] = 0
    error[:, plain.nodes.added[: plain.junction_count]] = 0
    if error.max() <= AGREEMENT:
        return ()
    row, junction = np.unravel_index(np.argmax(error), error.shape)
    return (
        f"In EPANET, {name}/model.inp gives pressures up to {error.max():.2f} m from ours "
        f"({plain.nodes.id[junction]} at {clock(theirs.table_times[row])}). This happens where a "
        "pump or valve switches at a slightly different moment, or can settle in two states.",
    )


def _with_emitters(network: Network, case: Case, result: Result) -> tuple[Network, BoolArray]:
    """Also returns, for each term and junction, whether it became an emitter."""
    terms, options, nodes = case.outflows.terms, network.options, network.nodes
    leaks = [term for term in terms if term.role <= Role.LEAKAGE_IN_DEMAND]
    as_emitter = np.zeros((len(terms), network.junction_count), bool)
    if not leaks:
        return network, as_emitter
    if not nodes.emitter.any():
        uses = Counter(x for term in leaks for x in term.exponent[term.coefficient > 0].tolist())
        exponent = uses.most_common(1)[0][0] if uses else options.emitter_exponent
        options = options._replace(emitter_exponent=exponent, emitter_backflow=True)
    safe = (result.lowest_pressure >= 0) | (not options.emitter_backflow)
    emitter = nodes.emitter.copy()
    for fits, term in zip(as_emitter, terms, strict=True):
        if term.role <= Role.LEAKAGE_IN_DEMAND:
            fits[:] = safe & np.isclose(term.exponent, options.emitter_exponent, rtol=1e-9)
            emitter[: len(fits)] += fits * term.coefficient
    return replace(network, nodes=replace(nodes, emitter=emitter), options=options), as_emitter


def with_scaled_patterns(network: Network, scale: FloatArray) -> Network:
    """Each pattern gets a twin in which only positive demands are scaled."""
    demands, patterns = network.demands, list(network.patterns)
    factors = np.array([network.pattern_factors(time) for time in _period_starts(network)])
    scale = np.resize(scale, len(factors))
    twins = demands.pattern.copy()
    kinds = zip(demands.pattern.tolist(), np.sign(demands.base).tolist(), strict=True)
    for pattern, sign in sorted(set(kinds)):
        if sign and (drawing := sign * factors[:, pattern] > 0).any():
            twins[(demands.pattern == pattern) & (np.sign(demands.base) == sign)] = len(patterns)
            stem = "" if pattern == NONE else f"-{patterns[pattern].id}"
            name = unused_id(f"use{stem}", (other.id for other in patterns))
            patterns.append(Pattern(name, tuple(factors[:, pattern] * np.where(drawing, scale, 1))))
    return replace(network, patterns=tuple(patterns), demands=replace(demands, pattern=twins))


def _with_simulated_demand(
    network: Network, case: Case, result: Result, as_emitter: BoolArray, rewritten: BoolArray
) -> Network:
    """The `rewritten` junctions get one demand each, with a pattern of its own."""
    network, outflows = network.with_a_period_per_step(), case.outflows
    rows = []
    for time in _period_starts(network):
        step = np.searchsorted(result.times, time, "right") - 1
        pressure = np.where(result.tables.cut_off[step], 0.0, result.junction_pressure[step])
        asked, fed = case.network.demand_at(time)
        demand = asked * result.steps["demand_scale"][step]
        fixed, coefficients = split_demand(outflows.terms, demand, outflows.reference_at(time))
        for term, coefficient in zip(outflows.terms, coefficients * ~as_emitter, strict=True):
            fixed = fixed + term_flow(term._replace(coefficient=coefficient), pressure)
        rows.append((fixed - fed)[rewritten])
    kept = ~rewritten[network.demands.junction]
    demands = Demands(**{key: column[kept] for key, column in vars(network.demands).items()})
    return _with_demands(
        replace(network, demands=demands), np.flatnonzero(rewritten), np.array(rows)
    )


def _with_demands(network: Network, junctions: IntArray, flows: FloatArray) -> Network:
    """A further demand at each junction. `flows` is pattern periods by junctions."""
    peak, stem, old = np.maximum(np.abs(flows).max(axis=0), 1e-15), "sim", network.demands
    while any(pattern.id.startswith(stem) for pattern in network.patterns):
        stem += "_"
    shapes = (flows / peak).T.round(8).tolist()
    patterns = (Pattern(f"{stem}{i}", tuple(shape)) for i, shape in enumerate(shapes, start=1))
    demands = Demands(
        junction=np.r_[old.junction, junctions],
        base=np.r_[old.base, peak / network.options.demand_multiplier],
        pattern=np.r_[old.pattern, len(network.patterns) + np.arange(len(peak))],
        category=np.r_[old.category, np.full(len(peak), "", object)],
    )
    return replace(network, demands=demands, patterns=(*network.patterns, *patterns))


def _period_starts(network: Network) -> range:
    return range(0, network.times.duration + 1, network.times.pattern_step)
