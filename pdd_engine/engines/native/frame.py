"""What stays of a network's layout while its demands, roughness, settings and controls change."""

import math
from dataclasses import dataclass, field

import numpy as np

from pdd_engine.engines.lanes.arrays import padded, padded_length
from pdd_engine.engines.native import records, state
from pdd_engine.engines.native.headloss import HAZEN_WILLIAMS_EXPONENT
from pdd_engine.engines.native.ordering import plan_elimination
from pdd_engine.model.arrays import BoolArray, FloatArray, IntArray
from pdd_engine.model.network import NONE, Friction, LinkKind, Network, Tank
from pdd_engine.model.pumps import lift_times_flow, power_curve
from pdd_engine.model.remembered import remembered
from pdd_engine.model.units import FOOT
from pdd_engine.model.valves import loss_per_velocity_head
from pdd_engine.model.zones import detached

# EPANET's coefficients, for feet and cubic feet per second.
GRAVITY_FT = 32.2
VISCOSITY_FT = 1.1e-5
HAIR = 1e-11  # m

_FIXED_OF_NODES = ("kind", "elevation")
_FIXED_OF_LINKS = (
    *("kind", "start", "end", "length", "diameter"),
    *("power", "speed_pattern", "curve"),
)


def indices(values: IntArray) -> state.Indices:
    return padded(np.asarray(values, np.uint32))


@dataclass(frozen=True)
class _Pipework:
    """A network that equals any other with the same pipework: all that `Frame` may read of it."""

    network: Network = field(compare=False)
    content: tuple[object, ...]


def frame_of(network: Network) -> "Frame":
    """The last one again, if the network has the same pipework."""
    columns = [getattr(network.nodes, name).tobytes() for name in _FIXED_OF_NODES]
    columns += [getattr(network.links, name).tobytes() for name in _FIXED_OF_LINKS]
    columns.append(network.links.minor_loss[~network.is_pipe].tobytes())
    options = network.options._replace(demand_multiplier=1.0)
    return _frame(_Pipework(network, (columns, network.tanks, network.curves, options)))


@remembered
def _frame(pipework: _Pipework) -> "Frame":
    return Frame(pipework.network, pipework.content)


class Frame:
    """`node_order` gives our number of each of the network's nodes, `node_number` the reverse."""

    def __init__(self, network: Network, pipework: object) -> None:
        self.pipework = pipework  # equal for frames that are the same
        links, count = network.links, network.junction_count
        inner = (links.start < count) & (links.end < count)
        regulating = (links.kind == LinkKind.PRV.value) | (links.kind == LinkKind.PSV.value)
        valve_ends = np.r_[links.start[regulating], links.end[regulating]]
        plan = plan_elimination(count, links.start[inner], links.end[inner], valve_ends)
        self.node_order = np.r_[plan.position, np.arange(count, len(network.nodes))]
        self.node_number = np.argsort(self.node_order)
        start, end = self.node_order[links.start], self.node_order[links.end]
        grounded = padded_length(len(plan.row)) + np.minimum(np.minimum(start, end), count)
        slot = np.where(inner, plan.entry(start, end), grounded)
        self.link_number = np.lexsort((slot, ~network.is_pipe))
        self.link_order = np.argsort(self.link_number)

        structure = plan.first, plan.row, plan.target, slot[self.link_number]
        self.sparsity = state.Sparsity._make((*map(indices, structure), plan.symmetric))
        self.tank_of = {tank.node: index for index, tank in enumerate(network.tanks)}
        self.graph = self._graph(network, start[self.link_number], end[self.link_number])
        self.self_acting = _self_acting(network)
        self.equipment = self._equipment(network)
        has_curve = (links.kind == LinkKind.PUMP.value) & (links.curve != NONE)
        self.restart_flow = np.where(has_curve[self.link_number], self.equipment.start_flow, 0.0)
        orders = self.node_order, self.node_number, self.link_order, self.link_number
        devices, pumps = self.link_order[~network.is_pipe], self.link_order[network.pumps]
        self.orders = tuple(map(indices, (*orders, devices, pumps)))

    def _graph(self, network: Network, start: IntArray, end: IntArray) -> state.Graph:
        ends, nodes = np.r_[start, end], len(network.nodes)
        fixed = range(network.junction_count, nodes)
        kind = network.links.kind[self.link_number].astype(np.int8)
        regulators = [
            (k, end[k], start[k], True) if kind[k] == LinkKind.PRV else (k, start[k], end[k], False)
            for k in np.flatnonzero((kind == LinkKind.PRV.value) | (kind == LinkKind.PSV.value))
        ]
        return state.Graph(
            start=indices(start),
            end=indices(end),
            link_first=indices(np.r_[0, np.cumsum(np.bincount(ends, minlength=nodes))]),
            links_at=indices(np.argsort(ends, kind="stable") % len(start)),
            kind=kind,
            elevation=padded(network.nodes.elevation[self.node_number]),
            detached=indices(self.node_order[np.flatnonzero(detached(network))]),
            tank_of=np.array([self.tank_of.get(node, NONE) for node in fixed], np.int64),
            regulators=np.array(regulators, records.REGULATOR),
        )

    def pipes(self, network: Network) -> state.Pipes:
        """Of a network that has this frame, with its own roughness and minor losses."""
        links, options = network.links, network.options
        pipes, cfs = self.link_number[: np.count_nonzero(network.is_pipe)], options.cubic_foot
        length, bore = links.length[pipes], links.diameter[pipes] / FOOT
        roughness, area = links.roughness[pipes], math.pi / 4 * bore**2
        if options.friction == Friction.HAZEN_WILLIAMS:
            resistance = 4.727 * length / (roughness * cfs) ** HAZEN_WILLIAMS_EXPONENT / bore**4.871
        elif options.friction == Friction.DARCY_WEISBACH:
            resistance = length / (2 * GRAVITY_FT * bore * (area * cfs) ** 2)
        else:
            resistance = length * (roughness / (1.49 * area * cfs)) ** 2 * (bore / 4) ** -1.333
        minor = links.minor_loss[pipes] * loss_per_velocity_head(links.diameter[pipes], cfs)
        return state.Pipes(
            friction=int(options.friction),
            resistance=padded(resistance),
            minor=padded(minor),
            roughness=padded(roughness / (bore * FOOT)),
            reynolds=padded(bore / (area * cfs * VISCOSITY_FT * options.viscosity)),
        )

    def _equipment(self, network: Network) -> state.Equipment:
        links, cfs = network.links, network.options.cubic_foot
        x: list[float] = []
        y: list[float] = []

        def add_curve(xs: FloatArray, ys: FloatArray) -> tuple[int, int]:
            x.extend(xs)
            y.extend(ys)
            return len(x) - len(xs), len(x)

        start_flow = math.pi / 4 * links.diameter**2 * FOOT  # one foot per second
        numbers = self.link_number[np.count_nonzero(network.is_pipe) :]
        devices = np.zeros(len(numbers), records.DEVICE)
        for device, link in zip(devices, numbers, strict=True):
            device["speed_pattern"] = links.speed_pattern[link]
            curve = network.curves[links.curve[link]] if links.curve[link] != NONE else None
            if curve:
                span = add_curve(np.array(curve.x), np.array(curve.y))
                device["curve_first"], device["curve_end"] = span
            if links.kind[link] != LinkKind.PUMP:
                device["per_velocity_head"] = loss_per_velocity_head(links.diameter[link], cfs)
                device["minor"] = links.minor_loss[link] * device["per_velocity_head"]
            elif curve is None:
                device["pump_law"], start_flow[link] = state.CONSTANT_POWER, cfs
                device["resistance"] = lift_times_flow(links.power[link], network.options)
            elif fit := power_curve(curve):
                device["shutoff"], device["resistance"], device["exponent"], start_flow[link] = fit
            else:
                device["pump_law"], device["shutoff"] = state.STRAIGHT_LINES, curve.y[0]
                start_flow[link] = (curve.x[0] + curve.x[-1]) / 2

        def tank_record(tank: Tank) -> tuple:
            bottom, shrink = network.nodes.elevation[tank.node], cfs / FOOT**3
            levels = np.array([tank.min_level, tank.max_level, tank.initial_level, 0.0])
            area, span = math.pi / 4 * tank.diameter**2 * shrink, (0, 0)
            volumes = area * levels
            if tank.curve != NONE:
                depths, held = (np.array(axis) for axis in network.curves[tank.curve][1:])
                span = add_curve(bottom + depths, held * shrink)
                volumes = np.interp(levels, depths, held * shrink)
            limits = (*(bottom + levels[:2]), *volumes[:2])
            full = limits[1] - HAIR if tank.misses_full else limits[1]
            empty = limits[0] + HAIR if tank.misses_empty else limits[0]
            leak = NONE if tank.leak == NONE else self.link_order[tank.leak]
            shape = (tank.node, *limits, area, *span, tank.overflows)
            return (*shape, full, empty, volumes[2], tank.closes_when_empty, leak, volumes[3])

        tanks = np.array([tank_record(tank) for tank in network.tanks], records.TANK)
        at_source = np.maximum(links.start, links.end) >= network.junction_count
        return state.Equipment(
            devices=devices,
            tanks=tanks,
            curve_x=np.array(x, float),
            curve_y=np.array(y, float),
            start_flow=start_flow[self.link_number],
            source_pipes=indices(self.link_order[at_source & network.is_pipe]),
            self_acting=indices(np.sort(self.link_order[self.self_acting])),
        )


def _self_acting(network: Network) -> BoolArray:
    links, tanks = network.links, [tank.node for tank in network.tanks]
    by_kind = np.isin(links.kind, (LinkKind.CV, LinkKind.PUMP, LinkKind.FCV))
    return by_kind | np.isin(links.start, tanks) | np.isin(links.end, tanks)
