"""Each link as a straight line: q = q̄ + g (δh_start − δh_end).

q̄ is what it would pass at the present heads. Newton's tangent only halves the error of a flow that
should be zero, and overshoots wildly from zero. With chords, a pipe's g is instead that of the
chord to the flow that its present heads imply, which becomes the tangent as the two meet.
"""

import math

from pdd_engine.engines.compiler.columns import packs, place
from pdd_engine.engines.compiler.vectors import sum_by_lane, where
from pdd_engine.engines.jit import inline, kernel, sweep
from pdd_engine.engines.native.devices import device_loss
from pdd_engine.engines.native.headloss import TRICKLE, pipe_slopes
from pdd_engine.engines.native.records import MEASURING
from pdd_engine.engines.native.state import CLOSED_CONDUCTANCE, Hydraulics
from pdd_engine.engines.native.status import CLOSED

ROUNDING = 2e-15
STEEPEST_CHORD = 1e12
# A link counts as open above these: for the head error, and for a pump at constant power.
OPEN_CONDUCTANCE, RUNNING_CONDUCTANCE = 2 * CLOSED_CONDUCTANCE, 1.001 * CLOSED_CONDUCTANCE


@inline
def _head_gap(hydraulics: Hydraulics, k: int, loss: float) -> float:
    """The drop of head along a link, less its loss."""
    graph, head = hydraulics.graph, hydraulics.flows.head
    upstream = head[graph.start[k]]
    gap = upstream - head[graph.end[k]] - loss
    return where(abs(gap) > ROUNDING * abs(upstream), gap, 0.0)


@inline
def _linearise_pipe(hydraulics: Hydraulics, k: int, chords: float) -> tuple[float, float]:
    """`chords` is 1 or 0. Returns g, and the size of the head gap."""
    flows = hydraulics.flows
    flow = flows.flow[k]
    chord, gradient = pipe_slopes(hydraulics.pipes, flows, k)
    loss = chord * flow
    gap = _head_gap(hydraulics, k, loss)
    # The slope is chord + (gradient − chord) · √(drop / loss), here with one division.
    size = max(abs(loss), TRICKLE)
    product = min(max(size * size + chords * gap * loss, 0.0), STEEPEST_CHORD * size * size)
    conductance = size / (chord * size + (gradient - chord) * math.sqrt(product))
    flows.conductance[k], flows.balanced_flow[k] = conductance, flow + conductance * gap
    return conductance, abs(gap)


@sweep
def linearise_pipes(hydraulics: Hydraulics) -> None:
    """The last pack runs on into the devices, so `linearise_devices` has to follow."""
    progress, resistance = hydraulics.progress, hydraulics.pipes.resistance
    due = (progress.stage == MEASURING) & ~hydraulics.run.pipes_current
    chords = where(progress.use_chords, 1.0, 0.0)
    mismatch = total = head_error = 0.0
    for k in packs(resistance, due):
        conductance, gap = _linearise_pipe(hydraulics, k, chords)
        is_pipe = place(k) < len(resistance)
        mismatch += where(is_pipe, conductance * gap, 0.0)
        total += where(is_pipe, abs(hydraulics.flows.flow[k]), 0.0)
        head_error += where(is_pipe & (conductance > OPEN_CONDUCTANCE), gap, 0.0)
    progress.link_error = where(due, sum_by_lane(mismatch), progress.link_error)
    progress.total_flow = where(due, sum_by_lane(total), progress.total_flow)
    progress.head_error = where(due, sum_by_lane(head_error), progress.head_error)


@kernel
def renew_pipes(hydraulics: Hydraulics) -> None:
    """In place of `linearise_pipes`, where only sources have moved or pipes have switched."""
    flows, pipes = hydraulics.flows, len(hydraulics.pipes.resistance)
    if hydraulics.progress.starting:
        for k in hydraulics.equipment.source_pipes:
            _renew_pipe(hydraulics, k)
    if not hydraulics.run.gates_current:
        for k in hydraulics.districts.gates:
            was_closed = flows.conductance[k] <= RUNNING_CONDUCTANCE
            if k < pipes and was_closed != (flows.status[k] <= CLOSED):
                _renew_pipe(hydraulics, k)


@kernel
def _renew_pipe(hydraulics: Hydraulics, k: int) -> None:
    chords = where(hydraulics.progress.use_chords, 1.0, 0.0)
    conductance, gap = _linearise_pipe(hydraulics, k, chords)
    hydraulics.progress.link_error += conductance * gap


@kernel
def linearise_devices(hydraulics: Hydraulics) -> tuple[float, float, float]:
    """Returns their Σ|q̄ − q|, Σ|q| and Σ|unexplained head loss|."""
    flows, mismatch, total, head_error = hydraulics.flows, 0.0, 0.0, 0.0
    for k in range(len(hydraulics.pipes.resistance), len(flows.flow)):
        loss, gradient = device_loss(hydraulics, k)
        gap, conductance, flow = _head_gap(hydraulics, k, loss), 1 / gradient, flows.flow[k]
        flows.conductance[k], flows.balanced_flow[k] = conductance, flow + conductance * gap
        mismatch += conductance * abs(gap)
        total += abs(flow)
        head_error += abs(gap) if conductance > OPEN_CONDUCTANCE else 0.0
    return mismatch, total, head_error
