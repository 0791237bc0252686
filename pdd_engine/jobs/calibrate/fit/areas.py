"""Dividing a network into areas, each of which may leak more or less than the rest."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from pdd_engine.jobs.calibrate.loggers.record import FLOWS, Record
from pdd_engine.model.arrays import FloatArray, IntArray
from pdd_engine.model.leakage import LeakageMap
from pdd_engine.model.network import Network
from pdd_engine.model.zones import zone_boundaries

FEWEST_AREAS, MOST_AREAS = 4, 8
PATCHES = 3  # in each area
CANDIDATE_CENTRES = 60


class Area(NamedTuple):
    """`share` is of the length of pipe that has the network's Unit Loss.

    Loggers seldom tell its `patches` apart, but they are not taken to leak alike.
    """

    name: str
    centre: int
    junctions: IntArray
    share: float
    patches: tuple["Area", ...] = ()


def find_areas(network: Network, record: Record, pipes: LeakageMap) -> tuple[Area, ...]:
    """About one for each logger, compact along the pipes, and parted at valves, pumps or meters."""
    own = pipes.owner == 0
    km = np.bincount(pipes.junction[own], pipes.km[own], network.junction_count).astype(float)
    leaking = np.flatnonzero(km > 0)
    if len(leaking) < 2 or not record.loggers:
        return ()
    count, areas = min(max(len(record.loggers), FEWEST_AREAS), MOST_AREAS), []
    for centre, inside in _clusters(network, record, leaking, km, count).items():
        name, parts = f"around {network.nodes.id[centre]}", _clusters(network, record, inside, km)
        patches = tuple(
            Area(f"{name}, part {number}", middle, part, float(km[part].sum() / km.sum()))
            for number, (middle, part) in enumerate(parts.items(), start=1)
        )
        areas.append(Area(name, centre, inside, float(km[inside].sum() / km.sum()), patches))
    return tuple(areas)


def _clusters(
    network: Network, record: Record, junctions: IntArray, km: FloatArray, count: int = PATCHES
) -> dict[int, IntArray]:
    """By their centres. Each next one is the junction that brings the length nearest to one."""
    evenly = junctions[np.linspace(0, len(junctions) - 1, CANDIDATE_CENTRES).astype(np.int64)]
    logged = [each.element for each in record.loggers if each.quantity not in FLOWS]
    candidates = np.union1d(evenly, np.intersect1d(np.array(logged, np.int64), junctions))
    distance = _distances(network, record, candidates)[:, junctions]
    centres, nearest = list[int](), np.full(len(junctions), np.inf)
    for _ in range(min(count, len(candidates))):
        centres.append(int(np.argmin(np.minimum(distance, nearest) @ km[junctions])))
        nearest = np.minimum(nearest, distance[centres[-1]])
    centre_of = candidates[centres][distance[centres].argmin(axis=0)]
    return {int(centre): junctions[centre_of == centre] for centre in np.unique(centre_of)}


def _distances(network: Network, record: Record, sources: IntArray) -> FloatArray:
    """Along the pipes. To cross a boundary is to go a long way."""
    links, count = network.links, len(network.nodes)
    boundary = zone_boundaries(network).copy()
    boundary[[s.element for s in record.loggers if s.quantity in FLOWS and s.element >= 0]] = True
    far = float(links.length.sum()) + 1.0
    length = np.where(boundary, far / 10, links.length + 1e-3)
    graph = sparse.csr_array((length, (links.start, links.end)), (count, count))
    return np.minimum(dijkstra(graph, directed=False, indices=sources), far)
