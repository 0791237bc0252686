"""A `Network` as the text of an .inp file that EPANET 2.2, 2.3 and WNTR read alike.

EPANET's own writer is not used: it rounds to four decimals and garbles some unit systems.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pdd_engine.files.inp.lines import SECTIONS
from pdd_engine.files.inp.screen import LONGEST_ID
from pdd_engine.files.inp.spelling import comment, rounded, row, rows, time_text
from pdd_engine.files.inp.tank_rounding import missed_limits
from pdd_engine.files.inp.units import FileUnits
from pdd_engine.files.inp.write_controls import control_lines, rule_lines
from pdd_engine.model.controls import Status
from pdd_engine.model.errors import listing
from pdd_engine.model.messages import (
    Message,
    message,
)
from pdd_engine.model.network import (
    NONE,
    Curve,
    LinkKind,
    Network,
    NodeKind,
    Pattern,
    Tank,
    unused_id,
)
from pdd_engine.model.units import SECONDS_PER_HOUR

FACTORS_PER_LINE = 12
NUDGE, MOST_NUDGES = 1.3e-9, 500
LEAST_PDA_RANGE = 0.100001  # EPANET refuses less than 0.1 between minimum and required pressure
_FRICTION = ("H-W", "D-W", "C-M")


class Convergence(NamedTuple):
    """How EPANET is told to iterate."""

    flow_change: float = 0.0  # m³/s; the greatest in any link at the last trial, if not zero
    damped: bool = True  # undamped, EPANET can leave steep emitters far from their law, unwarned
    early_checks: bool = True  # of the status of pumps and check valves, before a step converges
    # An idle pipe conducts so well that round-off sets the head of a sealed zone. This bounds it.
    least_gradient: float = 0.0  # ft of head loss for each ft³/s, if not EPANET's own 1e-7

    @classmethod
    def usual(cls, network: Network) -> "Convergence":
        leaky = bool(network.nodes.emitter.any())
        # An early check would shut a constant-power pump for good, on a wild iterate.
        return cls(damped=leaky, early_checks=not (leaky and network.links.power.any()))


def inp_text(network: Network, convergence: Convergence | None = None) -> str:
    writer = _NetworkWriter(
        _with_explicit_patterns(network), convergence or Convergence.usual(network)
    )
    sections = writer.sections()
    blocks = []
    for name in SECTIONS[:-1]:
        if lines := [*sections.get(name, ()), *network.carried.get(name, ())]:
            blocks.append("\n".join([f"[{name}]", *lines, ""]))
    return "\n".join([*blocks, "[END]\n"])


def portability_warnings(network: Network, convergence: Convergence | None = None) -> list[Message]:
    """What other programs will refuse, or read differently, in this network's file."""
    links, options = network.links, network.options
    ids = [*network.nodes.id, *links.id, *(pattern.id for pattern in network.patterns)]
    new_in_2_3 = {
        "[LEAKAGE]": links.leak_area.any() or links.leak_expansion.any(),
        "BACKFLOW ALLOWED NO": network.nodes.emitter.any() and not options.emitter_backflow,
        "a PCV": (links.kind == LinkKind.PCV).any(),
        "CMS units": options.flow_units == "CMS",
    }
    beyond_wntr = {
        "the option RQTOL": convergence and convergence.least_gradient,
        "ids with spaces": any(len(name.split()) > 1 for name in ids),
        "a control on a reservoir": any(
            c.node != NONE and network.nodes.kind[c.node] == NodeKind.RESERVOIR
            for c in network.controls
        ),
        "a rule on SYSTEM DEMAND": any(
            p.element == NONE and p.variable.name == "DEMAND"
            for rule in network.rules
            for p in rule.premises
        ),
    }
    warnings = [
        message(
            "not_portable",
            "model.inp has {features}, which {readers} cannot read.",
            features=listing(found),
            readers=readers,
        )
        for readers, features in (("EPANET 2.2 and WNTR", new_in_2_3), ("WNTR", beyond_wntr))
        if (found := [name for name, present in features.items() if present])
    ]
    if long_ids := [name for name in ids if len(name.encode()) > LONGEST_ID]:
        warnings.append(
            message(
                "long_ids",
                "EPANET takes ids of up to {longest} bytes, and will refuse model.inp until these "
                "are shortened: {ids}.",
                longest=LONGEST_ID,
                ids=listing(long_ids),
            )
        )
    if links.power.any() and not FileUnits.for_writing(options).is_us:
        warnings.append(
            message(
                "overrated_pump",
                "model.inp has a constant-power pump in SI units. EPANET 2.3.5 overrates such a "
                "pump by 34 %; run the file in EPANET 2.2, or switch it to GPM.",
            )
        )
    return warnings


def _with_explicit_patterns(network: Network) -> Network:
    """Demands without a pattern would follow the one named "1", so give them a constant one."""
    names = [pattern.id for pattern in network.patterns]
    constant = (network.demands.pattern == NONE) & (network.demands.base != 0)
    if "1" not in names or not constant.any():
        return network
    patterns = (*network.patterns, Pattern(unused_id("constant", names), (1.0,)))
    demands = network.demands.changed(constant, pattern=len(names))
    return replace(network, patterns=patterns, demands=demands)


class _NetworkWriter:
    def __init__(self, network: Network, convergence: Convergence) -> None:
        self.convergence = convergence
        self.network, self.nodes, self.links = network, network.nodes, network.links
        self.units = FileUnits.for_writing(network.options)
        self.patterns = [*(pattern.id for pattern in network.patterns), None]
        self.curves: dict[tuple[Curve, tuple[float, float]], str] = {}

    def sections(self) -> dict[str, Iterable[str]]:
        network, nodes, kind = self.network, self.nodes, self.links.kind
        placed = ~np.isnan(nodes.x)
        return {
            "TITLE": [comment(line).lstrip("[;") for line in network.title],
            **self._junctions(),
            "RESERVOIRS": map(self._reservoir, self._where(self.nodes.kind == NodeKind.RESERVOIR)),
            "TANKS": list(self._tanks()),
            "PIPES": self._pipes(),
            "PUMPS": list(map(self._pump, self._where(kind == LinkKind.PUMP))),
            "VALVES": list(map(self._valve, self._where(kind > LinkKind.PUMP))),
            "TAGS": self._tags(),
            "STATUS": self._statuses(),
            "PATTERNS": self._patterns(),
            "CURVES": self._curves(),
            "CONTROLS": control_lines(network, self.units),
            "RULES": rule_lines(network, self.units),
            "EMITTERS": self._emitters(),
            "LEAKAGE": self._leakage(),
            "TIMES": self._times(),
            "OPTIONS": self._options(),
            "COORDINATES": rows(nodes.id[placed], nodes.x[placed], nodes.y[placed]),
            "VERTICES": (
                row(name, *point)
                for name, points in zip(self.links.id, self.links.vertices, strict=True)
                for point in points
            ),
        }

    @staticmethod
    def _where(mask: np.ndarray) -> list[int]:
        return np.flatnonzero(mask).tolist()

    def _junctions(self) -> dict[str, list[str]]:
        nodes, demands = self.nodes, self.network.demands
        categories = defaultdict(list)
        for junction, base, pattern, label in zip(
            demands.junction.tolist(),
            (demands.base / self.units.flow).tolist(),
            demands.pattern.tolist(),
            demands.category,
            strict=True,
        ):
            categories[junction].append((base, self.patterns[pattern], label))
        junctions, listed = [], []
        elevations = nodes.elevation[: self.network.junction_count] / self.units.length
        for node, elevation in enumerate(elevations.tolist()):
            own, name = categories[node], nodes.id[node]
            simple = len(own) == 1 and not own[0][2]
            demand = own[0][:2] if simple else (0.0,)
            junctions.append(row(name, elevation, *demand, note=nodes.comment[node]))
            if not simple:
                listed += [row(name, base, pattern, note=label) for base, pattern, label in own]
        return {"JUNCTIONS": junctions, "DEMANDS": listed}

    def _reservoir(self, node: int) -> str:
        nodes = self.nodes
        head, pattern = nodes.elevation[node] / self.units.length, nodes.head_pattern[node]
        return row(nodes.id[node], head, self.patterns[pattern], note=nodes.comment[node])

    def _tanks(self) -> Iterator[str]:
        nodes = self.nodes
        for tank in self.network.tanks:
            curve = self._curve(tank.curve, None)
            extras = (curve or "*", "YES") if tank.overflows else (curve,)
            sizes = self._tank_sizes(tank)
            yield row(nodes.id[tank.node], *sizes, *extras, note=nodes.comment[tank.node])

    def _tank_sizes(self, tank: Tank) -> list[float]:
        """Moved by nanometres if need be, so that EPANET sees the tank's limits as we do."""
        length, shape = self.units.length, None
        if tank.curve != NONE:
            axes = zip(self.network.curves[tank.curve][1:], self.units.curve(None), strict=True)
            shape = [[rounded(value / unit) for value in axis] for axis, unit in axes]
        bottom, level, low, high = (
            size / length for size in (self.nodes.elevation[tank.node], *tank[1:4])
        )
        attempts = []
        for nudge in range(MOST_NUDGES):
            top, base = high - nudge * NUDGE, min(low + nudge * NUDGE * 0.7, high - nudge * NUDGE)
            start = min(max(level, base), top)
            sizes = (bottom, start, base, top, tank.diameter / length, tank.min_volume / length**3)
            attempts.append([rounded(size) for size in sizes])
            if missed_limits(attempts[-1], shape, self.units.per_foot) == (
                tank.misses_full,
                tank.misses_empty,
            ):
                return attempts[-1]
        return attempts[0]

    def _link(self, link: int, *values: str | float | None) -> str:
        links, ids = self.links, self.nodes.id
        ends = ids[links.start[link]], ids[links.end[link]]
        return row(links.id[link], *ends, *values, note=links.comment[link])

    def _pipes(self) -> Iterator[str]:
        links, units, ids, pipes = self.links, self.units, self.nodes.id, self.network.is_pipe
        names = {status.value: status.name for status in Status}
        statuses = np.array([names[status] for status in links.status[pipes].tolist()], object)
        return rows(
            links.id[pipes],
            ids[links.start[pipes]],
            ids[links.end[pipes]],
            links.length[pipes] / units.length,
            links.diameter[pipes] / units.diameter,
            links.roughness[pipes] / units.roughness(self.network.options.friction),
            links.minor_loss[pipes],
            np.where(links.kind[pipes] == LinkKind.CV, "CV", statuses),
            notes=links.comment[pipes],
        )

    def _pump(self, link: int) -> str:
        links = self.links
        keys = {
            "HEAD": self._curve(links.curve[link], LinkKind.PUMP),
            "POWER": links.power[link] / self.units.power,
            "SPEED": links.setting[link] if links.setting[link] != 1 else None,
            "PATTERN": self.patterns[links.speed_pattern[link]],
        }
        return self._link(link, *(word for pair in keys.items() if pair[1] for word in pair))

    def _valve(self, link: int) -> str:
        links, kind = self.links, LinkKind(self.links.kind[link])
        curve = self._curve(links.curve[link], kind)
        setting = curve if kind == LinkKind.GPV else links.setting[link] / self.units.setting(kind)
        diameter, loss = links.diameter[link] / self.units.diameter, links.minor_loss[link]
        return self._link(
            link, diameter, kind.name, setting, loss, curve if kind == LinkKind.PCV else None
        )

    def _statuses(self) -> Iterator[str]:
        links = self.links
        for link in self._where(~self.network.is_pipe):
            kind, status = links.kind[link], Status(links.status[link])
            if kind == LinkKind.PUMP and not links.setting[link]:
                status = Status.CLOSED
            usual = Status.OPEN if kind in (LinkKind.PUMP, LinkKind.GPV) else Status.ACTIVE
            if status != usual:
                yield row(links.id[link], status.name)

    def _tags(self) -> Iterator[str]:
        for keyword, table in (("NODE", self.nodes), ("LINK", self.links)):
            pairs = zip(table.id, table.tag, strict=True)
            yield from (row(keyword, name, tag) for name, tag in pairs if tag)

    def _patterns(self) -> Iterator[str]:
        for name, factors in self.network.patterns:
            for first in range(0, len(factors), FACTORS_PER_LINE):
                yield row(name, *factors[first : first + FACTORS_PER_LINE])

    def _curve(self, index: int, kind: int | None) -> str | None:
        if index == NONE:
            return None
        curve = self.network.curves[index]
        key = (curve, self.units.curve(kind))
        if key not in self.curves:
            taken = set(self.curves.values())
            self.curves[key] = unused_id(curve.id, taken) if curve.id in taken else curve.id
        return self.curves[key]

    def _curves(self) -> Iterator[str]:
        for (curve, (x_unit, y_unit)), name in self.curves.items():
            points = zip(curve.x, curve.y, strict=True)
            yield from (row(name, x / x_unit, y / y_unit) for x, y in points)

    def _emitters(self) -> Iterator[str]:
        nodes, unit = self.nodes, self.units.emitter(self.network.options.emitter_exponent)
        return (row(nodes.id[i], nodes.emitter[i] / unit) for i in self._where(nodes.emitter))

    def _leakage(self) -> Iterator[str]:
        links, unit = self.links, self.units.leak_area
        for i in self._where(links.leak_area + links.leak_expansion):
            yield row(links.id[i], links.leak_area[i] / unit, links.leak_expansion[i] / unit)

    def _times(self) -> Iterator[str]:
        times = self.network.times
        for label, seconds in (
            ("DURATION", times.duration),
            ("HYDRAULIC TIMESTEP", times.hydraulic_step),
            ("QUALITY TIMESTEP", times.quality_step),
            ("PATTERN TIMESTEP", times.pattern_step),
            ("PATTERN START", times.pattern_start),
            ("REPORT TIMESTEP", times.report_step),
            ("REPORT START", times.report_start if times.report_start <= times.duration else 0),
            ("RULE TIMESTEP", times.rule_step),
        ):
            yield f"{label} {time_text(seconds)}"
        # WNTR takes 12:00 without PM for midnight.
        afternoon, since = divmod(times.start_clock, 12 * SECONDS_PER_HOUR)
        if since < SECONDS_PER_HOUR:
            since += 12 * SECONDS_PER_HOUR
        yield f"START CLOCKTIME {time_text(since)} {'PM' if afternoon else 'AM'}"
        yield "STATISTIC NONE"

    def _options(self) -> Iterator[str]:
        options, units = self.network.options, self.units
        yield f"UNITS {options.flow_units}"
        yield f"HEADLOSS {_FRICTION[options.friction]}"
        if units.specific_gravity != options.specific_gravity:
            yield f";The specific gravity is {options.specific_gravity:g}; pressures are heads."
        yield row("SPECIFIC", "GRAVITY", units.specific_gravity)
        yield row("VISCOSITY", options.viscosity)
        yield row("DEMAND", "MULTIPLIER", options.demand_multiplier)
        yield row("EMITTER", "EXPONENT", options.emitter_exponent)
        if self.nodes.emitter.any() and not options.emitter_backflow:
            yield "BACKFLOW ALLOWED NO"
        if driven := options.pressure_driven:
            yield "DEMAND MODEL PDA"
            minimum, required = driven.minimum / units.pressure, driven.required / units.pressure
            yield row("MINIMUM", "PRESSURE", minimum)
            yield row("REQUIRED", "PRESSURE", max(required, minimum + LEAST_PDA_RANGE))
            yield row("PRESSURE", "EXPONENT", driven.exponent)
        flow_change, damped, early_checks, least_gradient = self.convergence
        yield from ("TRIALS 200", "ACCURACY 0.00001", "UNBALANCED CONTINUE 10")
        if flow_change:
            yield row("FLOWCHANGE", flow_change / units.flow)
        if damped:
            yield "DAMPLIMIT 10"
        if not early_checks:
            yield "MAXCHECK 1"
        if least_gradient:
            yield row("RQTOL", least_gradient)
