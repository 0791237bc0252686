"""The order of elimination and the whole schedule of the factorisation, worked out once."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pdd_engine.engines.jit import routine
from pdd_engine.engines.native.state import Integers
from pdd_engine.model.arrays import IntArray
from pdd_engine.model.errors import InputError
from pdd_engine.model.limits import MOST_FACTOR_UPDATES

BLOCK = 1024  # columns that are eliminated together, and whose numbers fit the fastest cache


class Elimination(NamedTuple):
    """Column i of the factor has its entries at first[i]:first[i + 1], in the rows `row`."""

    position: IntArray  # of each junction in the order
    first: IntArray
    row: IntArray
    target: IntArray  # for each pair of entries of a column in turn, the entry that it updates
    symmetric: int  # how many columns need not wait for an end of a PRV or PSV

    def entry(self, one: IntArray, other: IntArray) -> IntArray:
        """Where the coupling of two positions is kept."""
        count = len(self.position)
        keys = np.repeat(np.arange(count), np.diff(self.first)) * count + self.row
        return np.searchsorted(keys, np.minimum(one, other) * count + np.maximum(one, other))


def plan_elimination(
    count: int, start: IntArray, end: IntArray, valve_ends: IntArray
) -> Elimination:
    """For `count` junctions, joined pairwise by `start` and `end`.

    The last few plans are kept, since most changes to a network leave its junctions joined alike.
    """
    return _plan(count, np.array([start, end], np.int64).tobytes(), tuple(valve_ends.tolist()))


@lru_cache(maxsize=4)
def _plan(count: int, ends: bytes, valve_ends: tuple[int, ...]) -> Elimination:
    start, end = np.frombuffer(ends, np.int64).reshape(2, -1)
    position, factor = _minimum_degree(count, start, end)
    regrouped, symmetric = _regrouped(factor, position[list(valve_ends)])
    entries = factor.tocoo()
    factor = sparse.csc_array(
        (np.ones(entries.nnz), (regrouped[entries.row], regrouped[entries.col])), (count, count)
    )
    factor.sort_indices()
    first, row = factor.indptr.astype(int), factor.indices.astype(int)

    later = np.repeat(first[1:], np.diff(first)) - np.arange(len(row)) - 1
    if later.sum() > MOST_FACTOR_UPDATES:
        raise InputError("the network is far more densely looped than any real one. Split it.")
    one = np.repeat(np.arange(len(row)), later)
    other = one + 1 + np.arange(len(one)) - np.repeat(np.cumsum(later) - later, later)
    plan = Elimination(regrouped[position], first, row, np.empty(0, int), symmetric)
    return plan._replace(target=plan.entry(row[one], row[other]))


def _minimum_degree(
    count: int, start: IntArray, end: IntArray
) -> tuple[IntArray, sparse.csc_array]:
    """SuperLU's order and its factor's pattern, from a stand-in matrix in which nothing cancels."""
    ends = np.r_[start, end], np.r_[end, start]
    coupling = sparse.csc_array((np.ones(2 * len(start)), ends), (count, count))
    matrix = sparse.diags_array(coupling.sum(axis=0) + 1e-7) - coupling
    options = {"SymmetricMode": True}
    lu = splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0.0, relax=1, panel_size=1, options=options)
    factor = sparse.csc_array(sparse.tril(lu.L, -1))
    factor.sort_indices()
    return lu.perm_c.astype(int), factor


def _regrouped(factor: sparse.csc_array, valve_ends: IntArray) -> tuple[IntArray, int]:
    """An order with the same fill, and how many columns come before those that valves reach.

    It takes one neighbourhood of the network after another, which keeps each in the cache. Within
    one, successive columns are independent and alike, so the processor overlaps their divisions
    and predicts the length of their loops.
    """
    size, count = np.diff(factor.indptr), factor.shape[0]
    tree = _Tree._make(np.zeros((len(_Tree._fields), count + 1), np.int64))
    tree.parent[:] = count
    tree.parent[:count][size > 0] = factor.indices[factor.indptr[:-1][size > 0]]
    tree.is_late[valve_ends] = True
    _survey(tree)
    place, height, is_late = tree.place[:count], tree.height[:count], tree.is_late[:count]
    order = np.lexsort((place, size, height, place // BLOCK, is_late))
    return np.argsort(order), count - int(is_late.sum())


class _Tree(NamedTuple):
    """The elimination tree: an entry for each column, and a last one for a root above all."""

    parent: Integers
    height: Integers
    below: Integers  # how many columns
    is_late: Integers  # whether it, or one below it, is the end of a valve
    place: Integers  # if every subtree stood together
    free: Integers  # the last place below it that is still free


@routine
def _survey(tree: _Tree) -> None:
    """A parent always comes after its children."""
    root = len(tree.parent) - 1
    for column in range(root):
        above = tree.parent[column]
        tree.height[above] = max(tree.height[above], tree.height[column] + 1)
        tree.below[above] += tree.below[column] + 1
        tree.is_late[above] |= tree.is_late[column]
    tree.free[root] = root - 1
    for column in range(root - 1, -1, -1):
        above = tree.parent[column]
        tree.place[column], tree.free[column] = tree.free[above], tree.free[above] - 1
        tree.free[above] -= tree.below[column] + 1
