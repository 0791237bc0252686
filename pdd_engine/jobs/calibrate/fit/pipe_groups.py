"""The groups of pipes that share a factor on their roughness."""

import re
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pdd_engine.files.pipe_table import read_pipe_groups
from pdd_engine.model.arrays import IntArray
from pdd_engine.model.errors import InputError, located
from pdd_engine.model.network import Friction, Network
from pdd_engine.model.result import Result

MOST_GROUPS, MOST_LOTS = 50, 12
BAND_EDGES = (0, 35, 70, 110, 175, 325, np.inf)  # mm; each lies between two sizes that are made
LEAST_PART = 0.1  # of a band's length, for its rougher or smoother pipes to be a group
UNGROUPED = "other pipes"


class PipeGroup(NamedTuple):
    name: str
    pipes: IntArray


def usual_groups(network: Network) -> tuple[PipeGroup, ...]:
    """By tag, unless no pipe has one or they are too many to be materials."""
    tags = set(network.links.tag[network.is_pipe]) - {""}
    return by_tag(network) if 0 < len(tags) < MOST_GROUPS else by_band(network)


def by_tag(network: Network) -> tuple[PipeGroup, ...]:
    if not any(network.links.tag[network.is_pipe]):
        raise InputError("no pipe has an entry in [TAGS].")
    return _groups(network, network.links.tag)


def by_band(network: Network) -> tuple[PipeGroup, ...]:
    """By diameter, and within that into the rougher pipes and the smoother."""
    links, labels = network.links, np.full(len(network.links), "", object)
    millimetres = np.round(1000 * links.diameter)
    is_c = network.options.friction == Friction.HAZEN_WILLIAMS
    rough = -links.roughness if is_c else links.roughness
    for low, high in pairwise(BAND_EDGES):
        band = network.is_pipe & (low < millimetres) & (millimetres <= high)
        if not band.any():
            continue
        sizes = dict.fromkeys(f"{size(millimetres[band]):.0f}" for size in (np.min, np.max))
        labels[band] = name = f"DN {' to '.join(sizes)}"
        rougher = band & (rough > np.average(rough[band], weights=links.length[band]))
        if LEAST_PART <= links.length[rougher].sum() / links.length[band].sum() <= 1 - LEAST_PART:
            labels[band], labels[rougher] = f"{name} (smoother)", f"{name} (rougher)"
    return _groups(network, labels)


def by_table(network: Network, path: Path) -> tuple[PipeGroup, ...]:
    labels = np.full(len(network.links), "", object)
    for pipe, group in read_pipe_groups(network, path).items():
        labels[pipe] = group
    with located(path):
        return _groups(network, labels)


def lots(result: Result) -> tuple[PipeGroup, ...]:
    """Sets of pipes that are alike in size and in head, and small where much head is lost.

    The lot that loses most is halved, again and again: between two sizes, if it has several.
    """
    network, links = result.network, result.network.links
    head = np.nan_to_num(result.tables.head)
    drop = np.abs(head[:, links.start] - head[:, links.end])
    weight = np.sqrt(result.weights @ (drop * np.abs(result.tables.flow)))
    pipes = np.flatnonzero(network.is_pipe)
    found = [
        pipes[np.lexsort(((result.weights @ head)[links.start[pipes]], links.diameter[pipes]))]
    ]
    while len(found) < MOST_LOTS:
        weights = [weight[lot].sum() if len(lot) > 1 else 0.0 for lot in found]
        if not max(weights) > 0:
            break
        place = int(np.argmax(weights))
        lot = found[place]
        cuts = np.flatnonzero(np.diff(links.diameter[lot]))
        if not len(cuts):
            cuts = np.arange(len(lot) - 1)
        cut = cuts[np.abs(np.cumsum(weight[lot])[cuts] - weights[place] / 2).argmin()] + 1
        found[place : place + 1] = lot[:cut], lot[cut:]
    return tuple(PipeGroup(f"lot {n}", lot) for n, lot in enumerate(found, start=1) if len(lot))


def _groups(network: Network, labels: np.ndarray) -> tuple[PipeGroup, ...]:
    """The pipes that have no label are one more group."""
    pipes = np.flatnonzero(network.is_pipe)
    labels = np.where(labels[pipes] == "", UNGROUPED, labels[pipes])
    names = sorted(set(labels), key=lambda name: (name == UNGROUPED, _as_counted(name), name))
    if len(names) > MOST_GROUPS:
        raise InputError(f"there are {len(names):,} groups of pipes; the limit is {MOST_GROUPS}.")
    return tuple(PipeGroup(name, pipes[labels == name]) for name in names)


def _as_counted(name: str) -> str:
    """So that DN 80 sorts before DN 125."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(12), name)
