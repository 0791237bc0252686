"""One valve: the size that does its duty, and where that size falls short."""

import numpy as np

from pdd_engine.methods.control_valves import flow_coefficient, open_head_loss
from pdd_engine.model.arrays import FloatArray
from pdd_engine.model.catalogue import Catalogue, Size, bore_area
from pdd_engine.model.units import LITRE
from pdd_engine.schemes.duty import TRICKLE
from pdd_engine.schemes.sizing.cavitation import last_stage_loss, lowest_index, staging_for
from pdd_engine.schemes.sizing.operation import NOTICEABLE, Operation
from pdd_engine.schemes.sizing.records import Bypass, Hunting, LowDifferential, ValveSize

KV_MARGIN = 1.3
LEAST_OPENING = 0.1  # a valve that never opens further is oversized
BYPASS_LEAD = 2.0  # m between the settings of a bypass and its main valve
LEAST_SHORTFALL = 0.05  # m
PLACEHOLDER_BORE = 2.4  # m; no control valve is so wide, but models have them of 99 or 1 000 inches
LEAST_LOSS = 1e-6  # m, in place of none


def size_valve(operation: Operation, catalogue: Catalogue, bore: float | None = None) -> ValveSize:
    """`bore` [m] is that of a valve which is there already."""
    best = next((size for size in catalogue.sizes if _suits(size, operation)), None)
    is_new = bore is None
    if bore is None or bore > PLACEHOLDER_BORE:
        size = best or catalogue.sizes[-1]
    else:
        size = catalogue.like(bore)
    staging = staging_for(operation, size)
    loss = last_stage_loss(operation, staging) if is_new else operation.head_loss
    needed = _needed_kv(operation.flow, loss)[operation.passing]
    opening = np.minimum(needed / size.kv, 1.0)
    small = _bypass_size(operation, size, catalogue)
    stages = (staging.stages if staging else None) or 1
    peak, fire = operation.peak_flow, operation.fire_flow
    barely_opens = len(opening) > 0 and opening.max() < LEAST_OPENING
    return ValveSize(
        new=is_new,
        size_mm=size.dn,
        best_size_mm=best.dn if best else None,
        kv=size.kv,
        min_opening=float(opening.min()) if len(opening) else None,
        max_opening=float(opening.max()) if len(opening) else None,
        max_velocity_m_s=peak / bore_area(size.dn),
        least_head_loss_m=max(open_head_loss(peak, size.kv), size.min_differential),
        fire_head_loss_m=max(open_head_loss(fire, size.kv), size.min_differential)
        if fire >= TRICKLE
        else None,
        cavitation_index=lowest_index(operation),
        cost=_cost(size, small, stages) if is_new else None,
        oversized=bool(barely_opens and best and best.dn < size.dn),
        too_small=best is None if is_new else not _carries(size, operation, loss, margin=1.0),
        bypass=_bypass(operation, size, small) if small else None,
        staging=staging,
        hunting=_hunting(operation, small or size),
        low_differential=_low_differential(operation, size, is_new),
    )


def _needed_kv(flow: FloatArray, loss: FloatArray) -> FloatArray:
    return flow_coefficient(flow, np.maximum(loss, LEAST_LOSS))


def _suits(size: Size, operation: Operation) -> bool:
    loss = last_stage_loss(operation, staging_for(operation, size))
    return _carries(size, operation, loss, KV_MARGIN)


def _carries(size: Size, operation: Operation, loss: FloatArray, margin: float) -> bool:
    """No size helps against too little differential, so each is granted the least it needs.

    Of a fire and of other days only the flow is known. It gets the differential at the peak.
    """
    loss = np.maximum(loss, max(size.min_differential, LEAST_LOSS))
    at_peak = float(loss[operation.flow.argmax()])
    return bool(
        operation.peak_flow <= size.max_flow
        and margin * flow_coefficient(operation.peak_flow, at_peak) <= size.kv
        and margin * _needed_kv(operation.flow, loss).max() <= size.kv
        and operation.fire_flow <= size.max_fire_flow
        and flow_coefficient(operation.fire_flow, at_peak) <= size.kv
    )


def _bypass_size(operation: Operation, main: Size, catalogue: Catalogue) -> Size | None:
    """The smallest that carries all that is too little for `main`, if it would be of use."""
    low = operation.regulating & (operation.flow < main.min_flow)
    if operation.share_of(low) < NOTICEABLE:
        return None
    for size in catalogue.sizes:
        loss = max(float(operation.head_loss[low].min()), size.min_differential, LEAST_LOSS)
        has_capacity = KV_MARGIN * flow_coefficient(main.min_flow, loss) <= size.kv
        if size.dn < main.dn and has_capacity and main.min_flow <= size.max_flow:
            helped = low & (operation.flow >= size.min_flow)
            return size if operation.share_of(helped) >= NOTICEABLE else None
    return None


def _bypass(operation: Operation, main: Size, small: Size) -> Bypass:
    """It must open first: a PRV by a higher setting, and a PSV by a lower one."""
    low = operation.regulating & (operation.flow < main.min_flow)
    if operation.is_prv:
        setting = operation.outlet[low].max() + BYPASS_LEAD
    else:
        setting = operation.inlet[low].min() - BYPASS_LEAD
    return Bypass(small.dn, float(setting), main.min_flow / LITRE)


def _hunting(operation: Operation, smallest: Size) -> Hunting | None:
    unsteady = operation.poised | (operation.regulating & (operation.flow < smallest.min_flow))
    share = operation.share_of(unsteady)
    return Hunting(share, smallest.min_flow / LITRE) if share >= NOTICEABLE else None


def _low_differential(operation: Operation, size: Size, is_new: bool) -> LowDifferential | None:
    """An open valve that exists loses what the model says. A new one is modelled with no loss."""
    needed = np.maximum(open_head_loss(operation.flow, size.kv), size.min_differential)
    short = needed - operation.head_loss
    steps = (operation.passing if is_new else operation.regulating) & (short > LEAST_SHORTFALL)
    share = operation.share_of(steps)
    return LowDifferential(share, float(short[steps].max())) if share > 0 else None


def _cost(main: Size, bypass: Size | None, stages: int) -> float | None:
    if main.cost is None:
        return None
    return stages * (main.cost + ((bypass.cost or 0.0) if bypass else 0.0))
