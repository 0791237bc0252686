"""Sets of pipes that fence off a region with pressure to spare.

For a given drop in pressure, the best region has the most pipe inside it, less a price for each
pipe that must be cut: a minimum cut. Many drops and prices give regions of many sizes.
"""

from collections.abc import Iterator
from functools import cache

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from pdd_engine.jobs.place.additions import Addition, FlowGraph
from pdd_engine.model.arrays import BoolArray
from pdd_engine.model.zones import parts, supplied

LEAST_DROP = 0.1  # m
DROPS = 12
# What a cut pipe must earn, as a share of the length of all pipe that has the pressure to spare.
PRICES = (0.4, 0.25, 0.16, 0.1, 0.06, 0.035, 0.02, 0.01, 0.004)
RESOLUTION = 1e6  # maximum_flow takes whole numbers
UNCUTTABLE = 10**8


def best_cuts(graph: FlowGraph, largest: int) -> list[Addition]:
    """Of up to `largest` pipes, the most promising first. A cut of one pipe is a bridge."""
    joining = ~graph.shut & ~graph.throttling  # the links that pass a drop in pressure on
    joining[graph.adjustable] = False
    cuts: dict[tuple[tuple[int, ...], tuple[int, ...]], Addition] = {}
    for may_fall in _nodes_that_may_fall(graph):
        for region in _best_regions(graph, joining, may_fall):
            for cut in _fences(graph, region, joining, largest):
                cuts.setdefault((cut.inlets, cut.outlets), cut)
    return sorted(cuts.values(), reverse=True)


def _nodes_that_may_fall(graph: FlowGraph) -> Iterator[BoolArray]:
    """For each of several drops: the nodes that can spare it, and that no valve holds up."""
    spare = np.sort(graph.slack[graph.slack > LEAST_DROP])
    drops = np.unique(spare[:: max(len(spare) // DROPS, 1)])
    throttling = np.flatnonzero(graph.throttling)
    # A valve that the scheme sets can either stay as it is, or come down with the region.
    holding_valves = [np.union1d(throttling, graph.adjustable)]
    if len(graph.adjustable):
        holding_valves.append(np.setdiff1d(throttling, graph.adjustable))
    for holding in holding_valves:
        for drop in drops:
            may_fall = graph.slack >= drop
            may_fall[graph.downstream[holding]] = False
            yield may_fall


def _best_regions(graph: FlowGraph, joining: BoolArray, may_fall: BoolArray) -> list[BoolArray]:
    """At each price. One that is best at two prices is so at all between, which are not tried."""
    length = graph.length_share[may_fall].sum()

    @cache
    def region_at(price: int) -> BoolArray:
        return _best_region(graph, joining, may_fall, PRICES[price] * length)

    def after(first: int, last: int) -> list[BoolArray]:
        if np.array_equal(region_at(first), region_at(last)):
            return []
        if (middle := (first + last) // 2) == first:
            return [region_at(last)]
        return after(first, middle) + after(middle, last)

    return [region_at(0), *after(0, len(PRICES) - 1)]


def _best_region(
    graph: FlowGraph, joining: BoolArray, may_fall: BoolArray, price: float
) -> BoolArray:
    """The nodes with the most pipe, less `price` for each pipe cut."""
    links, count = graph.network.links, len(may_fall)
    inside, outside = count, count + 1  # the source and the sink
    label = np.where(may_fall, np.arange(count), outside)
    start, end = label[links.start[joining]], label[links.end[joining]]
    cost = np.where(graph.allowed[joining], max(price * RESOLUTION, 1), UNCUTTABLE)
    apart = start != end
    start, end, cost = start[apart], end[apart], cost[apart]
    # Each link is an arc both ways, and the source offers each node its length of pipe.
    nodes = np.flatnonzero(may_fall)
    tails, heads = np.r_[start, end, np.full(len(nodes), inside)], np.r_[end, start, nodes]
    sizes = np.r_[cost, cost, graph.length_share[nodes] * RESOLUTION].astype(np.int64)
    capacity = sparse.csr_array((sizes, (tails, heads)), (count + 2, count + 2))
    capacity.data = np.minimum(capacity.data, UNCUTTABLE)
    capacity = capacity.astype(np.int32)
    unused = capacity - maximum_flow(capacity, inside, outside).flow
    region = np.zeros(count + 2, bool)
    region[breadth_first_order(unused > 0, inside, return_predecessors=False)] = True
    return region[:count]


def _fences(
    graph: FlowGraph, region: BoolArray, joining: BoolArray, largest: int
) -> list[Addition]:
    """One cut for each connected part of a region."""
    if not region.any():
        return []
    links = graph.network.links
    part = parts(graph.network, joining & region[links.start] & region[links.end])
    fence = np.flatnonzero(joining & (region[links.start] != region[links.end]))
    fence = fence[np.argsort(-graph.volume[fence], kind="stable")]
    enters = region[graph.downstream[fence]]
    owner = part[np.where(enters, graph.downstream[fence], graph.upstream[fence])]
    labels, sizes = np.unique(owner, return_counts=True)
    cuts = []
    for label in labels[sizes <= largest]:
        inlets = fence[(owner == label) & enters].tolist()
        outlets = fence[(owner == label) & ~enters].tolist()
        if not inlets or (outlets and _strands_customers(graph, outlets)):
            continue
        inside = part == label
        drop = float(graph.slack[inside].min())
        gain = drop * graph.length_share[inside].sum()
        cuts.append(Addition(gain, tuple(inlets), tuple(outlets), drop))
    return cuts


def _strands_customers(graph: FlowGraph, outlets: list[int]) -> bool:
    """Whether customers would have no supply without these pipes."""
    network, usable = graph.network, ~graph.shut
    before = supplied(network, parts(network, usable))
    usable[outlets] = False
    return bool((before & ~supplied(network, parts(network, usable))).any())
