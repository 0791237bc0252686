"""Taking from an optimum what is not worth building: valves, controllers, and hunting."""

from collections.abc import Callable, Collection

import numpy as np

from pdd_engine.model.network import LinkKind
from pdd_engine.model.valves import ValveLaw, held_node
from pdd_engine.schemes.duty import ALWAYS, TRICKLE
from pdd_engine.valves.optimise.draft import Draft
from pdd_engine.valves.optimise.laws import open_settings, opening_signs, within_range

NEGLIGIBLE = 0.01  # m of the objective, which is about a metre of pressure over the whole network
STANDBY_LOSS = 0.03  # m of the objective, given up so that a valve does not hunt
STANDBY_GAP = 1.0  # m by which a valve on standby is set below the pressure that it sees

# The net present value of a draft, where controllers have a price.
Worth = Callable[[Draft], float]


def simplified(draft: Draft, worth: Worth | None, kept: Collection[int]) -> Draft:
    """The valves `kept` have a sensor that the user has named, and stay as they are."""
    valves = [valve for valve in range(len(draft.optimum.laws)) if valve not in kept]
    for valve in valves:
        draft = _without_valve(draft, valve) or draft
    for valve in valves:
        draft = _on_standby(draft, valve) or draft
    for valve in sorted(valves, key=lambda valve: _swing(draft, valve)):
        draft = _without_controller(draft, valve, worth) or draft
    return draft


def _loss(draft: Draft, simpler: Draft) -> float:
    return simpler.optimum.value - draft.optimum.value


def _constant(draft: Draft, valve: int, setting: float) -> list[ValveLaw]:
    installation = draft.problem.installation
    value = within_range(installation.sites[valve], setting)
    return draft.with_law(valve, ValveLaw(installation.valves[valve], np.array([value])))


def _without_valve(draft: Draft, valve: int) -> Draft | None:
    """A new valve wide open, if it gains next to nothing."""
    installation = draft.problem.installation
    if installation.sites[valve].link == installation.valves[valve]:
        return None
    opened = draft.tried(_constant(draft, valve, open_settings(installation)[valve]), [valve])
    return opened if opened and _loss(draft, opened) < NEGLIGIBLE else None


def _on_standby(draft: Draft, valve: int) -> Draft | None:
    """An inlet that opens and shuts through the day hunts near no flow. The others may do alone."""
    installation, result = draft.problem.installation, draft.optimum.result
    link = installation.valves[valve]
    shut_share = result.weights @ (result.valves["flow"][:, valve] < TRICKLE)
    is_prv = installation.sites[valve].kind == LinkKind.PRV
    has_peers = len(installation.valves) > 1 and link not in installation.shut_offs
    if not (is_prv and has_peers and 0 < shut_share < ALWAYS) or valve in draft.pinned:
        return None
    lowest = result.junction_pressure[:, held_node(result.network, link)].min()
    idle = draft.searched(_constant(draft, valve, lowest - STANDBY_GAP), [valve], STANDBY_LOSS)
    if idle is None or (idle.optimum.result.valves["flow"][:, valve] >= TRICKLE).any():
        return None
    return idle if _loss(draft, idle) < STANDBY_LOSS else None


def _swing(draft: Draft, valve: int) -> float:
    """About how much a valve's controller does: its range of settings, by its flow."""
    log = draft.optimum.result.valves[:, valve]
    return float(np.ptp(log["setting"]) * log["flow"].mean())


def _without_controller(draft: Draft, valve: int, worth: Worth | None) -> Draft | None:
    """A fixed setting, if the controller gains next to nothing, or less than it costs.

    The last controller of a scheme stays unless it gains nothing: the ranking shows if it pays.
    """
    laws, signs = draft.optimum.laws, opening_signs(draft.problem.installation)
    law, sign = laws[valve], signs[valve]
    if len(law.values) == 1 and not law.has_sensor:
        return None
    settings = draft.optimum.result.valves["setting"][:, valve] if law.has_sensor else law.values
    start = _constant(draft, valve, sign * np.max(sign * settings))
    as_it_is = draft.tried(start)
    if as_it_is and _loss(draft, as_it_is) < draft.problem.precision:
        return as_it_is
    may_not_pay = worth is not None and sum(each.needs_controller for each in laws) > 1
    if (fixed := draft.searched(start, most_loss=np.inf if may_not_pay else NEGLIGIBLE)) is None:
        return None
    if _loss(draft, fixed) < NEGLIGIBLE:
        return fixed
    return fixed if worth and may_not_pay and worth(fixed) > worth(draft) else None
