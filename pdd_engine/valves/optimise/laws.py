"""Valve laws as one vector of values, and the plain laws from which searches start."""

from collections.abc import Iterable, Sequence

import numpy as np

from pdd_engine.model.arrays import BoolArray, FloatArray, IntArray
from pdd_engine.model.controls import Status
from pdd_engine.model.network import LinkKind
from pdd_engine.model.valves import ValveLaw
from pdd_engine.valves.installation import Installation, Site

FAR = 1000.0  # m: a setting that leaves a valve open, or shut

Laws = tuple[ValveLaw, ...]


def values_of(laws: Sequence[ValveLaw]) -> FloatArray:
    """The values of all laws, end to end."""
    return np.concatenate([law.values for law in laws])


def with_values(laws: Sequence[ValveLaw], values: FloatArray) -> Laws:
    """The reverse of `values_of`."""
    parts = np.split(values, np.cumsum([len(law.values) for law in laws])[:-1])
    return tuple(law.with_values(part) for law, part in zip(laws, parts, strict=True))


def governs_any(law: ValveLaw, times: IntArray, marked: BoolArray) -> BoolArray:
    """For each of a law's values: whether it governs a marked step. A flow curve's govern all."""
    if law.flows is not None:
        return np.full(len(law.values), marked.any())
    return np.bincount(law.picks_at(times), marked, len(law.values)) > 0


def within_range(site: Site, setting: float) -> float:
    """The nearest setting that the valve can take."""
    return min(max(setting, site.min_setting), site.max_setting)


def constant_laws(installation: Installation, settings: Sequence[float] | FloatArray) -> Laws:
    """One fixed setting for each valve, brought within its range."""
    return tuple(
        ValveLaw(link, np.array([within_range(site, setting)]))
        for link, site, setting in zip(
            installation.valves, installation.sites, settings, strict=True
        )
    )


def opening_signs(installation: Installation) -> FloatArray:
    """Which way each setting moves to open its valve: up for a PRV, down for a PSV."""
    return np.array([1.0 if site.kind == LinkKind.PRV else -1.0 for site in installation.sites])


def opened(
    installation: Installation, laws: Sequence[ValveLaw], valves: Iterable[int], distance: float
) -> list[ValveLaw]:
    """The laws, with those of some valves moved towards open [m]."""
    moved, signs = list(laws), opening_signs(installation)
    for valve in valves:
        law, site = laws[valve], installation.sites[valve]
        values = law.values + signs[valve] * distance
        if not law.has_sensor:
            values = values.clip(site.min_setting, site.max_setting)
        moved[valve] = law.with_values(values)
    return moved


def towards_present(
    installation: Installation, laws: Sequence[ValveLaw], valves: Iterable[int], distance: float
) -> list[ValveLaw]:
    """The laws, with those of some valves moved towards what the file has [m]."""
    moved, present = list(laws), constant_laws(installation, present_settings(installation))
    for valve in valves:
        if not (law := laws[valve]).has_sensor:
            move = (present[valve].values - law.values).clip(-distance, distance)
            moved[valve] = law.with_values(law.values + move)
    return moved


def open_settings(installation: Installation) -> FloatArray:
    """Settings that leave every valve wide open. Their negatives shut them."""
    return opening_signs(installation) * FAR


def present_settings(installation: Installation) -> FloatArray:
    """The file's for a valve that regulates in it; wide open or shut for the rest."""
    links, valves = installation.case.network.links, list(installation.valves)
    status, wide_open = links.status[valves], open_settings(installation)
    idle = np.where(status == Status.CLOSED, -wide_open, wide_open)
    return np.where(status == Status.ACTIVE, links.setting[valves], idle)
