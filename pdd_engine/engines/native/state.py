"""The arrays that the kernels work on.

Inside the engine, junctions are numbered in the order in which the matrix eliminates them, and
tanks and reservoirs follow. Pipes come first among the links, then pumps and valves: the devices.
Each case has its own tuples. Its arrays that are kept "by lane" are views, whose elements take
turns in memory with those of the cases that are solved beside it. See `compiler/columns.py`.
"""

from typing import Annotated, NamedTuple

import numpy as np

from pdd_engine.engines.compiler.references import Stored
from pdd_engine.engines.native import records
from pdd_engine.model.result import PUMP_STEP, STEP, TANK_STEP, VALVE_STEP
from pdd_engine.model.units import FOOT

Indices = Annotated[np.ndarray, Stored(np.uint32)]
Integers = Annotated[np.ndarray, Stored(np.int64)]
Flags = Annotated[np.ndarray, Stored(bool)]
Floats = Annotated[np.ndarray, Stored(float)]
FloatRows = Annotated[np.ndarray, Stored(float, 2)]
LaneFloats = Annotated[np.ndarray, Stored(float, per_lane=True)]
LaneRows = Annotated[np.ndarray, Stored(float, 2, per_lane=True)]
Records = np.ndarray  # of one of the types in `records.py`

# EPANET's constants, in SI. Its switching decisions follow from them, so ours must too.
HEAD_TOLERANCE = 0.0005 * FOOT
FLOW_TOLERANCE = 1e-4 * FOOT**3
NO_FLOW = 1e-6 * FOOT**3
CLOSED_CONDUCTANCE = 1e-8 * FOOT**2
SHUT = 1 / CLOSED_CONDUCTANCE
OPEN_RESISTANCE = 1e-6 / FOOT**2
LEAST_GRADIENT = 1e-7 / FOOT**2
NO_SETTING = -1e10  # of a valve that is fixed open or closed, or a check valve that is held shut
START_PRESSURE = 30.0
POWER_CURVE, STRAIGHT_LINES, CONSTANT_POWER = range(3)  # the laws of pumps


class Graph(NamedTuple):
    start: Indices
    end: Indices
    link_first: Indices  # the links at node i are links_at[link_first[i]:link_first[i + 1]]
    links_at: Indices
    kind: Annotated[np.ndarray, Stored(np.int8)]
    elevation: Floats
    tank_of: Integers  # for each node after the junctions
    detached: Indices  # the junctions with no path to a tank or reservoir
    regulators: Annotated[Records, Stored(records.REGULATOR)]


class Pipes(NamedTuple):
    friction: int  # a `Friction`
    resistance: LaneFloats
    minor: LaneFloats
    roughness: LaneFloats  # relative, for Darcy-Weisbach
    reynolds: LaneFloats  # per m³/s


class Equipment(NamedTuple):
    devices: Annotated[Records, Stored(records.DEVICE)]
    tanks: Annotated[Records, Stored(records.TANK)]
    curve_x: Floats
    curve_y: Floats
    start_flow: Floats
    source_pipes: Indices  # those of tanks and reservoirs
    self_acting: Indices  # the links that heads and flows can open or close


class Sparsity(NamedTuple):
    """Column i of the factor has its entries at first[i]:first[i + 1], in the rows `row`."""

    first: Indices
    row: Indices
    target: Indices  # for each pair of entries of a column in turn, the entry that it updates
    slot: Indices  # where each link's conductance goes in `lower`
    symmetric: int  # how many columns come before the first that a valve can change


class Matrix(NamedTuple):
    """The Jacobian, and then its LU factors. See `factor.py`."""

    sparsity: Sparsity
    lower: LaneFloats
    upper: LaneFloats
    ground: LaneFloats  # the end of `lower`; once factorised, the inverse of each pivot
    head_is_free: LaneFloats  # 1, or 0 at a node that a valve holds
    # What each node gets and does not pass on, and once solved, its change of head.
    rise: LaneFloats


class Flows(NamedTuple):
    head: LaneFloats
    flow: LaneFloats
    conductance: LaneFloats  # of the linearised link
    balanced_flow: LaneFloats  # what each link would pass at the present heads
    previous_flow: LaneFloats  # before the last Newton step
    status: Annotated[np.ndarray, Stored(np.int8, per_lane=True)]
    setting: LaneFloats
    restart_flow: Floats  # of a pump with a curve, which is flat at zero flow
    throttle: Floats  # a PCV's loss per flow²
    inflow: Floats  # into each tank and reservoir
    switches: Integers  # how often each link's status changed in this step


class Terms(NamedTuple):
    """Pressure-dependent outflows: a row for each term, a column for each junction."""

    role: Integers
    given: LaneRows
    exponent: LaneRows
    coefficient: LaneRows  # in this step
    point: LaneRows  # the pressure at which the term is linearised
    flow: LaneRows
    slope: LaneRows


class Draws(NamedTuple):
    """What each junction takes."""

    pressure_driven: bool
    follows_pressure: bool  # whether consumption does, for that reason or by a term
    asked: LaneFloats  # by the model's positive demands
    fed: LaneFloats  # in, by its negative ones
    fixed: LaneFloats  # the consumption that does not follow pressure
    supplied: LaneFloats  # 1, or 0 where cut off
    satisfied: LaneFloats  # the shortage factor of pressure-driven demand
    satisfied_slope: LaneFloats
    leakage: LaneFloats
    leakage_slope: LaneFloats
    consumption: LaneFloats
    consumption_slope: LaneFloats
    reference: LaneFloats  # the pressure at which terms come out of the demand in this step
    minimum_pressure: LaneFloats  # with the next two, the law of pressure-driven demand
    pressure_range: LaneFloats  # from the minimum to the required pressure
    shortage_exponent: LaneFloats


class Districts(NamedTuple):
    """Parts of the network that no closing link can divide."""

    of_node: Indices
    members: Indices  # the junctions, district by district
    table: Annotated[Records, Stored(records.DISTRICT)]
    gates: Indices  # the links that can close


class Demands(NamedTuple):
    """The model's own, in groups."""

    junction: Indices
    size: Floats
    groups: Annotated[Records, Stored(records.DEMAND_GROUP)]


class Schedule(NamedTuple):
    """What changes with time."""

    pattern_first: Integers
    pattern_values: Floats
    demands: Demands
    reservoirs: Annotated[Records, Stored(records.RESERVOIR)]
    factor: Floats  # of each pattern now, and a last one of 1
    group_factor: LaneFloats  # on the size of each group of demands now
    demand_scale: Floats
    reference_times: Integers
    reference_pressure: FloatRows  # those times by the network's junctions


class Logic(NamedTuple):
    """The rules."""

    rules: Annotated[Records, Stored(records.RULE)]
    premises: Annotated[Records, Stored(records.PREMISE)]
    actions: Annotated[Records, Stored(records.ACTION)]
    chosen: Integers  # for each link, the rule action that wins it
    chosen_priority: Floats


class Laws(NamedTuple):
    table: Annotated[Records, Stored(records.LAW)]
    starts: Integers
    settings: Floats
    point_flow: Floats
    point_setting: Floats
    modulated: Integers
    system: FloatRows  # room for one equation per modulated valve


class Probe(NamedTuple):
    """A small disturbance of a solved step, and the answer. Here each lane is one of those."""

    rise: LaneFloats  # as in `Matrix`
    flow_shift: LaneFloats  # the change of flow that the heads do not explain


class Hydraulics(NamedTuple):
    """All that it takes to solve one step of one case."""

    width: int  # how many lanes there are: 1 or `LANES`
    run: Annotated[records.Run, Stored(records.RUN, 0, per_lane=True)]
    progress: Annotated[records.Progress, Stored(records.PROGRESS, 0, per_lane=True)]
    graph: Graph
    pipes: Pipes
    equipment: Equipment
    districts: Districts
    controls: Annotated[Records, Stored(records.CONTROL)]
    laws: Laws
    matrix: Matrix
    flows: Flows
    terms: Terms
    draws: Draws
    probes: tuple[Probe, ...]  # `LANES` of them, if the case needs derivatives


class Team(NamedTuple):
    """The cases that are solved side by side. Sweeps are given the first."""

    lanes: tuple[Hydraulics, ...]


class Places(NamedTuple):
    """What the results need to know of the network."""

    node_order: Indices  # our number of each of the network's nodes,
    node_number: Indices  # and the reverse
    link_order: Indices
    link_number: Indices
    device_order: Indices
    pumps: Indices
    km: Floats
    served: Flags


class Log(NamedTuple):
    places: Places
    sums: Annotated[records.Sums, Stored(records.SUMS, 0, per_lane=True)]
    lowest_pressure: LaneFloats
    ever_cut_off: Flags
    steps: Annotated[Records, Stored(STEP)]
    tanks: Annotated[Records, Stored(TANK_STEP, 2)]
    valves: Annotated[Records, Stored(VALVE_STEP, 2)]
    pumps: Annotated[Records, Stored(PUMP_STEP, 2)]


class Rows(NamedTuple):
    """`Tables`, as kernels take them."""

    head: FloatRows
    flow: FloatRows
    leakage: FloatRows
    consumption: FloatRows
    status: Annotated[np.ndarray, Stored(np.int8, 2)]
    cut_off: Annotated[np.ndarray, Stored(bool, 2)]
    setting: FloatRows
