"""The numpy records that kernels read and write by attribute.

Each class only lists the fields, for the reader and the type checker. Its dtype is made from it.
"""

import inspect
from typing import Protocol

import numpy as np


def dtype_of(record: type) -> np.dtype:
    return np.dtype(list(inspect.get_annotations(record).items()), align=True)


class Run(Protocol):
    """The scalars of one run. Times are in seconds."""

    # Set at the start
    duration: int
    hydraulic_step: int
    pattern_step: int
    pattern_start: int
    report_step: int
    report_first: int
    rule_step: int
    start_clock: int
    every_step: bool  # whether tables get a row at every step, or only at report times
    engaging: bool  # see `Watch`
    tolerance: float  # of the relative flow error
    absorbing: float  # see `Outflows`
    demand_multiplier: float

    # Where the run stands
    time: int
    step: int
    row: int  # the next one of the tables
    period: int  # of the patterns, when demands were last set
    reference_row: int  # of the reference pressures in force
    iterations: int  # in this step, over all its solutions
    system_demand: float
    demand_scale: float
    added_leakage: float  # what the terms with the role `LEAKAGE` draw
    heads_guessed: bool  # until the first Newton step
    finding_scale: bool  # whether this step solves for `demand_scale`
    any_cut_off: bool
    any_lone_wells: bool  # whether any is at work with no open path to a tank or reservoir

    # What has to be worked out again
    links_switched: bool  # whether any opened or closed since cut-off parts were last looked for
    gates_current: bool  # whether none did since they were linearised
    coefficients_current: bool  # whether those of leaks belong to the parts that now have supply
    terms_current: bool  # whether their flows belong to the present heads and coefficients
    pipes_current: bool  # whether their linearisation belongs to the present heads and flows


# What a lane waits for: nothing, a step to solve, the measuring of its error, a Newton step, or
# the taking of its solution.
IDLE, READY, MEASURING, STEPPING, SETTLED = range(5)


class Progress(Protocol):
    """How far one solution of a step has come. Sweeps read their orders here, and report."""

    stage: int
    verdict: int  # a `Verdict`, once it has settled
    iteration: int
    since_check: int  # iterations since the statuses were checked
    extra_iterations: int  # after the flows have converged
    law_round: int  # how often the settings of modulated valves were corrected
    starting: bool  # until the error is first measured
    disturbed: bool  # demands or statuses have just changed, so a small error proves nothing

    # Orders
    splitting: bool  # whether the demand has to be split into its parts again
    use_chords: bool
    predicting: bool  # whether the outflows follow the last change of heads along their slopes
    damping: float

    # Reports
    link_error: float  # Σ|q̄ − q| over the pipes [m³/s]
    total_flow: float  # Σ|q|
    head_error: float  # Σ|unexplained head loss| [m]
    outflow_error: float  # how far the outflows are from what the last step took them to be
    held_back: float  # the flow that the last step left unbalanced [m³/s]
    valve_step: float  # its largest change of head at a working valve's free end


class Sums(Protocol):
    """Over the junctions that have supply."""

    leakage: float
    consumption: float
    demand: float
    fed: float
    km: float
    km_pressure: float
    lowest: float  # pressure at a customer,
    critical: float  # and where


class RegulatorRecord(Protocol):
    """A PRV or a PSV."""

    link: int
    held: int  # the node whose head it can fix,
    free: int  # and its other end
    is_prv: bool


class DeviceRecord(Protocol):
    """A pump or a valve."""

    minor: float  # head loss per flow² when fully open
    per_velocity_head: float
    curve_first: int
    curve_end: int
    pump_law: int
    shutoff: float
    resistance: float  # or, at constant power, head times flow
    exponent: float
    speed_pattern: int


class TankRecord(Protocol):
    node: int
    min_head: float
    max_head: float
    min_volume: float
    max_volume: float
    area: float
    curve_first: int
    curve_end: int
    overflows: bool
    full_head: float  # where filling stops: the maximum, or a hair below if EPANET misses it
    empty_head: float
    volume: float
    closes_when_empty: bool  # see `Tank`
    leak: int
    floor_volume: float  # down to which the leak drains it


class DemandGroupRecord(Protocol):
    """The demands that share a pattern and a sign."""

    pattern: int
    sign: float
    size: float  # of them all
    first: int
    end: int


class ReservoirRecord(Protocol):
    node: int
    pattern: int


class ControlRecord(Protocol):
    link: int
    status: int
    setting: float
    trigger: int
    node: int
    tank: int
    head: float
    time: int


class RuleRecord(Protocol):
    premise_first: int
    premise_end: int
    then_first: int
    else_first: int
    else_end: int
    priority: float


class PremiseRecord(Protocol):
    alternative: bool
    variable: int
    element: int
    tank: int
    relation: int
    status: int
    value: float
    tolerance: float


class ActionRecord(Protocol):
    link: int
    status: int
    setting: float


class LawRecord(Protocol):
    link: int
    held: int
    sensor: int
    piece: int  # the row of the timetable in force
    piece_end: int
    point_first: int
    point_end: int
    target: float
    slope: float  # of the setting against the flow
    pump: int  # whose drive the valve stands for, or NONE
    least_speed: float
    at_floor: bool  # whether that speed gives more than the law asks for,
    floor_slope: float  # and the log's entry for it
    solved_status: int  # kept while the valve is differentiated as if it were active


class DistrictRecord(Protocol):
    root: int
    first: int  # its junctions are `Districts.members[first:end]`
    end: int
    has_source: bool
    has_customers: bool
    # The rest is of the whole part that open links join, and is kept at its root.
    supplied: bool
    customers: bool
    follows_pressure: bool  # whether any outflow does
    fed: float  # by wells, if there is no other source
    draw: float
    level: float
    tie: float
    rounded_tie: float


class TrialRecord(Protocol):
    """A fire at one hydrant. Pressures are in metres, and flows in m³/s."""

    hydrant: int
    searching: bool  # for the available flow too
    strayed: bool  # whether it failed to converge in a lane, and has to be tried alone
    verdict: int
    residual: float  # the hydrant's own pressure
    slack: float  # the least that it or a counted junction has above the pressure asked for,
    limiting: int  # and where
    available: float  # the flow at which that slack is used up, if it was searched for,
    limited_by: int  # and where


class SearchRecord(Protocol):
    """Where one lane stands with its hydrant."""

    row: int
    hydrant: int
    draws: int  # how many flows were tried before this one
    flow: float
    earlier: float  # the flow before
    kept: float  # the greatest flow known to keep the residual,
    broken: float  # and the least known to break it
    slack: float  # as in `TrialRecord`, at this flow
    tightest: float
    interpolated: float  # the flow at which the last two trials say that the slack is used up


RUN = dtype_of(Run)
SUMS = dtype_of(Sums)
REGULATOR = dtype_of(RegulatorRecord)
SEARCH = dtype_of(SearchRecord)
PROGRESS = dtype_of(Progress)
DEVICE = dtype_of(DeviceRecord)
TANK = dtype_of(TankRecord)
DEMAND_GROUP = dtype_of(DemandGroupRecord)
RESERVOIR = dtype_of(ReservoirRecord)
CONTROL = dtype_of(ControlRecord)
RULE = dtype_of(RuleRecord)
PREMISE = dtype_of(PremiseRecord)
ACTION = dtype_of(ActionRecord)
LAW = dtype_of(LawRecord)
DISTRICT = dtype_of(DistrictRecord)
TRIAL = dtype_of(TrialRecord)
