"""Head loss in pipes, and its slope, as EPANET defines them.

    Hazen-Williams   h = r |q|^0.852 q
    Chezy-Manning    h = r |q| q
    Darcy-Weisbach   h = f(Re) r |q| q

plus a minor loss m |q| q. A closed pipe keeps a tiny conductance, so that the heads behind it
stay defined. A link's number `k` is one number, or a pack of them.
"""

import math

from pdd_engine.engines.compiler.vectors import anywhere, where
from pdd_engine.engines.jit import inline
from pdd_engine.engines.native.power import LN2, log2, power
from pdd_engine.engines.native.state import LEAST_GRADIENT, SHUT, Flows, Pipes
from pdd_engine.model.controls import Status
from pdd_engine.model.network import Friction

HAZEN_WILLIAMS_EXPONENT = 1.852
LAMINAR_LIMIT, TURBULENT_LIMIT = 2000.0, 4000.0
TRICKLE = 1e-30  # keeps logarithms finite
LOG10_OF_2 = math.log10(2)


@inline
def pipe_slopes(pipes: Pipes, flows: Flows, k: int) -> tuple[float, float]:
    """Loss / flow, and d loss / d flow."""
    size = max(abs(flows.flow[k]), TRICKLE)
    # Friction loss over flow. Locally the loss grows as flow^exponent.
    if pipes.friction == Friction.HAZEN_WILLIAMS.value:
        per_flow = pipes.resistance[k] * power(size, HAZEN_WILLIAMS_EXPONENT - 1)
        exponent = HAZEN_WILLIAMS_EXPONENT
    elif pipes.friction == Friction.CHEZY_MANNING.value:
        per_flow, exponent = pipes.resistance[k] * size, 2.0
    else:
        factor, elasticity = _friction_factor(size * pipes.reynolds[k], pipes.roughness[k])
        per_flow, exponent = factor * pipes.resistance[k] * size, 2 + elasticity
    slope = per_flow * exponent
    if anywhere(slope < LEAST_GRADIENT):  # so slow a flow has a loss in proportion to it
        per_flow = where(slope < LEAST_GRADIENT, LEAST_GRADIENT / exponent, per_flow)
        slope = where(slope < LEAST_GRADIENT, per_flow, slope)
    minor = pipes.minor[k] * size
    chord, gradient = per_flow + minor, slope + 2 * minor
    closed = flows.status[k] <= Status.CLOSED.value
    if anywhere(closed):
        chord, gradient = where(closed, SHUT, chord), where(closed, SHUT, gradient)
    return chord, gradient


@inline
def _friction_factor(reynolds: float, roughness: float) -> tuple[float, float]:
    """f and d ln f / d ln Re: laminar, Swamee-Jain, or the cubic that joins them smoothly."""
    viscous = 5.74 * power(max(reynolds, TURBULENT_LIMIT), -0.9)
    argument = roughness / 3.7 + viscous
    logarithm = log2(argument)
    turbulent = 0.25 / LOG10_OF_2**2 / (logarithm * logarithm)
    turbulent_elasticity = 1.8 * viscous / (argument * logarithm * LN2)

    t = min(max(reynolds / LAMINAR_LIMIT - 1, 0.0), 1.0)
    start = 64 / LAMINAR_LIMIT
    rise, start_slope, end_slope = turbulent - start, -start, turbulent * turbulent_elasticity / 2
    square = 3 * rise - 2 * start_slope - end_slope
    cube = start_slope + end_slope - 2 * rise
    between = start + t * (start_slope + t * (square + t * cube))
    between_elasticity = (start_slope + t * (2 * square + 3 * t * cube)) * (1 + t) / between

    laminar = reynolds <= LAMINAR_LIMIT
    return where(laminar, 64 / reynolds, between), where(laminar, -1.0, between_elasticity)


@inline
def loss_per_log_roughness(pipes: Pipes, flows: Flows, k: int) -> float:
    """d loss / d ln roughness of an open pipe, at its present flow."""
    flow = flows.flow[k]
    size = max(abs(flow), TRICKLE)
    if pipes.friction == Friction.DARCY_WEISBACH.value:
        slope = _factor_per_log_roughness(size * pipes.reynolds[k], pipes.roughness[k])
        return slope * pipes.resistance[k] * size * flow
    if pipes.friction == Friction.CHEZY_MANNING.value:
        return 2 * pipes.resistance[k] * size * flow
    per_flow = pipes.resistance[k] * power(size, HAZEN_WILLIAMS_EXPONENT - 1)
    return -HAZEN_WILLIAMS_EXPONENT * per_flow * flow


@inline
def _factor_per_log_roughness(reynolds: float, roughness: float) -> float:
    """Of `_friction_factor`. Its cubic feels roughness through its end's value and slope."""
    viscous = 5.74 * power(max(reynolds, TURBULENT_LIMIT), -0.9)
    argument = roughness / 3.7 + viscous
    logarithm = log2(argument) * LN2
    turbulent = 0.25 / (logarithm * LOG10_OF_2 / LN2) ** 2
    relative = roughness / 3.7 / (argument * logarithm)
    end_slope = turbulent * 0.9 * viscous / (argument * logarithm)
    value_change, slope_change = -2 * relative * turbulent, -(3 + logarithm) * relative * end_slope
    t = min(max(reynolds / LAMINAR_LIMIT - 1, 0.0), 1.0)
    return t * t * (value_change * (3 - 2 * t) + slope_change * (t - 1))
