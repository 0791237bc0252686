"""The way that water takes from a source to a junction, and on from a valve."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, dijkstra

from pdd_engine.model.arrays import FloatArray, IntArray
from pdd_engine.model.controls import Status
from pdd_engine.model.result import Result

STILL = 1e-7  # m³/s


class SupplyPath(NamedTuple):
    """From the source on. `distance` is that of each node along the pipes [m]."""

    nodes: IntArray
    links: IntArray
    distance: FloatArray


def supply_path(result: Result, row: int, junction: int) -> SupplyPath | None:
    """Upstream along the largest flows, at a row of the tables. None if it has no supply."""
    network, count = result.network, len(result.network.nodes)
    links, flow = network.links, result.tables.flow[row]
    if result.tables.cut_off[row, junction]:
        return None
    flowing = np.flatnonzero(np.abs(flow) > STILL)
    still = np.flatnonzero((np.abs(flow) <= STILL) & (result.tables.status[row] >= Status.OPEN))
    upstream = np.where(flow > 0, links.start, links.end)
    downstream = links.start + links.end - upstream
    # Water that stands still, as in a dead end, joins its two nodes both ways.
    link = np.r_[flowing, still, still]
    tails = np.r_[downstream[flowing], downstream[still], upstream[still]]
    heads = np.r_[upstream[flowing], upstream[still], downstream[still]]
    cost = 1 / np.maximum(np.abs(flow[link]), STILL)
    order = np.argsort(cost, kind="stable")  # of parallel links, the one that passes most
    edges = order[np.unique((tails * count + heads)[order], return_index=True)[1]]
    graph = sparse.csr_array((cost[edges], (tails[edges], heads[edges])), (count, count))
    effort, previous = dijkstra(graph, indices=junction, return_predecessors=True)
    sources = np.r_[np.flatnonzero(network.wells), network.junction_count : count]
    if not np.isfinite(effort[sources]).any():
        return None
    nodes = [int(sources[np.argmin(effort[sources])])]
    while nodes[-1] != junction:
        nodes.append(int(previous[nodes[-1]]))
    pairs = zip(tails[edges].tolist(), heads[edges].tolist(), strict=True)
    joining = dict(zip(pairs, link[edges].tolist(), strict=True))
    path = np.array([joining[pair] for pair in zip(nodes[1:], nodes, strict=False)], np.int64)
    lengths = np.where(network.is_pipe[path], links.length[path], 0.0)
    return SupplyPath(np.array(nodes), path, np.r_[0.0, np.cumsum(lengths)])


def fed_from(result: Result, node: int) -> IntArray:
    """The nodes that the day's net flows reach from a node, short of any tank or other valve."""
    network, flow = result.network, result.per_day(result.tables.flow)
    links, count = network.links, len(network.nodes)
    upstream = np.where(flow > 0, links.start, links.end)
    downstream = links.start + links.end - upstream
    passes = network.is_pipe & (flow != 0) & (upstream < network.junction_count)
    edges = np.ones(passes.sum()), (upstream[passes], downstream[passes])
    graph = sparse.csr_array(edges, (count, count))
    return breadth_first_order(graph, node, return_predecessors=False)
