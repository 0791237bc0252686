"""A network renumbered and laid out for the kernels. This is done once for each network."""

import threading
from itertools import accumulate
from weakref import WeakKeyDictionary

import numpy as np

from pdd_engine.engines.compiler.references import Packed
from pdd_engine.engines.lanes.arrays import padded
from pdd_engine.engines.native import records, state
from pdd_engine.engines.native.frame import frame_of, indices
from pdd_engine.engines.native.isolation import Gates, number_districts
from pdd_engine.model.arrays import BoolArray, IntArray
from pdd_engine.model.controls import Action, Premise, Status, Subject
from pdd_engine.model.network import NONE, Demands, LinkKind, Network, Pattern
from pdd_engine.model.remembered import remembered

_layouts: "WeakKeyDictionary[Network, Layout]" = WeakKeyDictionary()
_lock = threading.Lock()


def layout_of(network: Network) -> "Layout":
    with _lock:
        known = _layouts.get(network)
    if known is None:
        known = Layout(network)
        with _lock:
            _layouts[network] = known
    return known


class Layout:
    """Runs share these arrays, and copy those that they change.

    `node_order` gives our number of each of the network's nodes, `node_number` the reverse.
    """

    def __init__(self, network: Network) -> None:
        links, count, frame = network.links, network.junction_count, frame_of(network)
        self.node_order, self.node_number = frame.node_order, frame.node_number
        self.link_order, self.link_number = frame.link_order, frame.link_number
        self.frame, self._tank_of = frame, frame.tank_of
        self.graph, self.pipes, self.equipment = frame.graph, frame.pipes(network), frame.equipment
        self.districts = self._districts(network, frame.self_acting)
        self.controls = self._controls(network)
        self.logic = self._logic(network)
        self.schedule = _schedule(
            network.demands, network.patterns, network.nodes.head_pattern, self.node_order
        )
        self.status = links.status[self.link_number].astype(np.int8)
        fixed = (links.kind > LinkKind.PUMP.value) & (links.kind != LinkKind.GPV.value)
        fixed &= links.status != Status.ACTIVE.value
        fixed |= (links.kind == LinkKind.CV.value) & (links.status == Status.CLOSED.value)
        self.setting = np.where(fixed, state.NO_SETTING, links.setting)[self.link_number]
        junctions = self.node_number[:count]
        weights = padded(network.nodes.km[junctions]), padded(network.served[junctions])
        self.places = state.Places._make((*frame.orders, *weights))
        self.head = self.graph.elevation.copy()  # with the next, the first guess of every run
        self.head[:count] += state.START_PRESSURE
        for tank in network.tanks:
            self.head[tank.node] += tank.initial_level
        speed = np.where(self.graph.kind == LinkKind.PUMP.value, self.setting, 1.0)
        self.open_flow = self.equipment.start_flow * speed
        self.shared_by_lanes = *self.schedule.demands, *weights  # beside the frame
        shared = self.graph, self.pipes, frame.sparsity, self.schedule.demands, self.places
        self.packed = {id(each): Packed(each) for each in shared}

    def _districts(self, network: Network, self_acting: BoolArray) -> state.Districts:
        links, graph, nodes = network.links, self.graph, len(network.nodes)
        can_close = self_acting | network.operated_links() | ~network.is_pipe
        can_close = (can_close | (links.status == Status.CLOSED.value))[self.link_number]
        of_node = np.empty(nodes, np.int64)
        count = number_districts(graph, Gates(can_close, of_node))
        table = np.zeros(count, records.DISTRICT)
        table["has_source"][of_node[network.junction_count :]] = True
        table["has_customers"][of_node[self.node_order[np.flatnonzero(network.served)]]] = True
        of_junction = of_node[: network.junction_count]
        ends = np.cumsum(np.bincount(of_junction, minlength=count))
        table["first"][1:], table["end"] = ends[:-1], ends
        members, gates = np.argsort(of_junction, kind="stable"), np.flatnonzero(can_close)
        return state.Districts(indices(of_node), indices(members), table, indices(gates))

    def _action(self, network: Network, action: Action) -> tuple[int, int, float]:
        kind, status, setting = int(network.links.kind[action.link]), action.status, action.setting
        if setting is None and status != Status.ACTIVE and kind == LinkKind.PUMP:
            setting = float(status == Status.OPEN)
        elif kind == LinkKind.CV:
            setting = state.NO_SETTING if status == Status.CLOSED else 0.0
        elif setting is None:
            plain = kind in (LinkKind.PIPE, LinkKind.GPV) and status != Status.ACTIVE
            setting = 0.0 if plain else state.NO_SETTING
        return self.link_order[action.link], status, setting

    def _controls(self, network: Network) -> state.Records:
        controls = []
        for control in (control for control in network.controls if control.enabled):
            link, status, setting = self._action(network, control.action)
            if int(self.graph.kind[link]) == LinkKind.PUMP:
                status = Status.OPEN if setting else Status.CLOSED
            when = (NONE, NONE, 0.0, int(control.value))
            if (node := control.node) != NONE:
                head = network.nodes.elevation[node] + control.value
                when = (self.node_order[node], self._tank_of.get(node, NONE), head, 0)
            controls.append((link, status, setting, control.trigger, *when))
        return np.array(controls, records.CONTROL)

    def _logic(self, network: Network) -> state.Logic:
        def premise(premise: Premise) -> tuple:
            on_node = premise.subject == Subject.NODE
            order = self.node_order if on_node else self.link_order
            return (
                premise.alternative,
                premise.variable,
                NONE if premise.subject == Subject.SYSTEM else order[premise.element],
                self._tank_of.get(premise.element, NONE) if on_node else NONE,
                premise.relation,
                NONE if premise.status is None else premise.status,
                premise.value,
                premise.tolerance,
            )

        rules: list[tuple] = []
        premises: list[tuple] = []
        actions: list[tuple] = []
        for rule in (rule for rule in network.rules if rule.enabled):
            spans = accumulate((len(actions), len(rule.then), len(rule.otherwise)))
            rules.append((len(premises), len(premises) + len(rule.premises), *spans, rule.priority))
            premises += map(premise, rule.premises)
            actions += (self._action(network, action) for action in rule.then + rule.otherwise)
        contested = len(network.links) if rules else 0
        return state.Logic(
            np.array(rules, records.RULE),
            np.array(premises, records.PREMISE),
            np.array(actions, records.ACTION),
            chosen=np.full(contested, NONE, np.int64),
            chosen_priority=np.zeros(contested),
        )


@remembered
def _schedule(
    demands: Demands,
    patterns: tuple[Pattern, ...],
    head_pattern: IntArray,
    node_order: IntArray,
) -> state.Schedule:
    used = np.flatnonzero(demands.base)
    # A kind is a pattern and a sign: even for demands that draw, odd for those that feed.
    kind = 2 * (demands.pattern % (len(patterns) + 1)) + np.where(demands.base < 0, 1, 0)
    used = used[np.lexsort((node_order[demands.junction[used]], kind[used]))]
    kinds, first, count = np.unique(kind[used], return_index=True, return_counts=True)
    size = np.abs(demands.base[used])
    totals = np.add.reduceat(size, first) if len(used) else ()
    groups = zip(kinds // 2, 1 - 2 * (kinds % 2), totals, first, first + count, strict=True)
    varying = np.flatnonzero(head_pattern != NONE)
    return state.Schedule(
        pattern_first=np.cumsum([0, *(len(pattern.factors) for pattern in patterns)]),
        pattern_values=np.array([f for pattern in patterns for f in pattern.factors], float),
        demands=state.Demands(
            indices(node_order[demands.junction[used]]),
            size,
            np.array(list(groups), records.DEMAND_GROUP),
        ),
        reservoirs=np.array([(i, head_pattern[i]) for i in varying], records.RESERVOIR),
        factor=np.ones(len(patterns) + 1),
        group_factor=np.empty(0),
        demand_scale=np.empty(0),
        reference_times=np.empty(0, np.int64),
        reference_pressure=np.empty((0, 0)),
    )
