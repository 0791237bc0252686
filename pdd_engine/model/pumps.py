"""How EPANET reads a pump's curve, or its power."""

import math
from itertools import pairwise
from typing import NamedTuple

from pdd_engine.model.errors import InputError
from pdd_engine.model.network import Curve, Options
from pdd_engine.model.units import FOOT

STEEPEST_EXPONENT = 20
FEET_CFS_PER_WATT = 8.814 / 745.7
SHUTOFF_PER_DESIGN_HEAD = 1.33334


class PowerCurve(NamedTuple):
    """head = shutoff − resistance · flow^exponent"""

    shutoff: float
    resistance: float
    exponent: float
    design_flow: float


def lift_times_flow(power: float, options: Options) -> float:
    """Of a constant-power pump at full speed [m · m³/s]."""
    return FEET_CFS_PER_WATT * power * FOOT * options.cubic_foot


def power_curve(curve: Curve) -> PowerCurve | None:
    """The smooth curve through one point, or three from zero flow. Others stay straight lines."""
    flows, heads = curve.x, curve.y
    if len(flows) == 1:
        flows, heads = (0, flows[0], 2 * flows[0]), (SHUTOFF_PER_DESIGN_HEAD * heads[0], *heads, 0)
    if any(later >= earlier for earlier, later in pairwise(heads)):
        raise InputError(f'the head of pump curve "{curve.id}" must fall as the flow rises.')
    if len(flows) != 3 or flows[0] != 0:
        return None
    if flows[1] > 0 and heads[0] > 0:
        drop = heads[0] - heads[1]
        exponent = math.log((heads[0] - heads[2]) / drop) / math.log(flows[2] / flows[1])
        if exponent <= STEEPEST_EXPONENT and flows[1] ** exponent > 0:
            return PowerCurve(heads[0], drop / flows[1] ** exponent, exponent, flows[1])
    raise InputError(f'no pump can follow the points of curve "{curve.id}".')
