"""Customers whom closed pipes leave with a single feed."""

import numpy as np

from pdd_engine.model.arrays import BoolArray
from pdd_engine.model.network import Network
from pdd_engine.model.zones import parts, supplied


def newly_single_fed(network: Network, closed: list[int]) -> list[str]:
    """Junctions with demand that one burst could now cut off, on a pipe that had a way round."""
    before = ~network.always_closed()
    after = before.copy()
    after[closed] = False
    vital = _bridges(network, after) & ~_bridges(network, before)
    with_them, without = (supplied(network, parts(network, on)) for on in (after, after & ~vital))
    return list(network.nodes.id[: network.junction_count][with_them & ~without & network.served])


def _bridges(network: Network, usable: BoolArray) -> BoolArray:
    """The links whose loss would part some junctions from every source."""
    import networkx as nx

    links, count = network.links, network.junction_count
    ends = np.minimum(np.c_[links.start, links.end], count)  # all sources are one node
    graph = nx.MultiGraph([(one, other) for one, other in ends[usable].tolist() if one != other])
    bridges = {frozenset(pair) for pair in nx.bridges(graph)}
    return usable & np.array([frozenset(pair) in bridges for pair in ends.tolist()])
