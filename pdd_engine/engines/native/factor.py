"""LU factorisation of the network's Jacobian, and solving with it.

The matrix is kept as positive conductances: those between junctions, and each junction's to fixed
heads and to its pressure-dependent outflows (its ground). The diagonal is never stored: each pivot
is the sum of its column's conductances and ground (Grassmann, Taksar and Heyman's device). Nothing
is ever subtracted, so a pipe of 1e-9 beside one of 1e6 loses no digits.

Eliminating a junction hands its ground and its inflow to its neighbours, and joins them to each
other. Three in four are the tip of a tree, or lie along a chain of pipes, where that is a closed
formula. So trees and chains leave the matrix exactly, with their leaks.

The matrix is symmetric but for the columns of nodes that a valve holds. Those nodes, and all whose
elimination waits for them, come last. Only there is `upper` kept apart from `lower`.
"""

from pdd_engine.engines.compiler.vectors import anywhere
from pdd_engine.engines.jit import inline
from pdd_engine.engines.native.state import LaneFloats, Matrix


@inline
def eliminate_symmetric(matrix: Matrix) -> int:
    """Also carries the right-hand side forward. Returns how many of the targets it has used."""
    sparsity, lower, ground, inflow = matrix.sparsity, matrix.lower, matrix.ground, matrix.rise
    row, target, update, end = sparsity.row, sparsity.target, 0, 0
    for i in range(sparsity.symmetric):
        begin, end = end, sparsity.first[i + 1]
        if end - begin == 2:  # along a chain: two conductances in series
            one, other, joint = row[begin], row[begin + 1], target[update]
            near, far, grounded, passed = lower[begin], lower[begin + 1], ground[i], inflow[i]
            inverse = ground[i] = 1 / (grounded + near + far)
            near_share, far_share = near * inverse, far * inverse
            ground[one] += near_share * grounded
            inflow[one] += near_share * passed
            ground[other] += far_share * grounded
            inflow[other] += far_share * passed
            lower[joint] += near_share * far
            update += 1
        elif end - begin == 1:  # the tip of a tree
            parent, near, grounded, passed = row[begin], lower[begin], ground[i], inflow[i]
            inverse = ground[i] = 1 / (grounded + near)
            ground[parent] += near * inverse * grounded
            inflow[parent] += near * inverse * passed
        elif end - begin == 3:
            _star_to_triangle(matrix, i, begin, update)
            update += 3
        else:
            grounded, passed = ground[i], inflow[i]
            inverse = ground[i] = 1 / _pivot(lower, begin, end, grounded)
            for e in range(begin, end):
                share = lower[e] * inverse
                ground[row[e]] += share * grounded
                inflow[row[e]] += share * passed
                for f in range(e + 1, end):
                    lower[target[update]] += share * lower[f]
                    update += 1
    return update


@inline
def _star_to_triangle(matrix: Matrix, i: int, begin: int, update: int) -> None:
    """Eliminate a junction that has three neighbours."""
    row, target = matrix.sparsity.row, matrix.sparsity.target
    lower, ground, inflow = matrix.lower, matrix.ground, matrix.rise
    one, two, three = row[begin], row[begin + 1], row[begin + 2]
    one_two, one_three, two_three = target[update], target[update + 1], target[update + 2]
    first, second, third = lower[begin], lower[begin + 1], lower[begin + 2]
    inverse = 1 / (ground[i] + first + (second + third))
    grounded, passed, ground[i] = ground[i] * inverse, inflow[i] * inverse, inverse
    ground[one] += first * grounded
    inflow[one] += first * passed
    ground[two] += second * grounded
    inflow[two] += second * passed
    ground[three] += third * grounded
    inflow[three] += third * passed
    lower[one_two] += first * inverse * second
    lower[one_three] += first * inverse * third
    lower[two_three] += second * inverse * third


@inline
def eliminate_rest(matrix: Matrix, update: int) -> None:
    sparsity, lower, upper = matrix.sparsity, matrix.lower, matrix.upper
    row, target, ground, inflow = sparsity.row, sparsity.target, matrix.ground, matrix.rise
    for i in range(sparsity.symmetric, len(ground)):
        begin, end = sparsity.first[i], sparsity.first[i + 1]
        grounded, passed = ground[i], inflow[i]
        inverse = ground[i] = 1 / _pivot(lower, begin, end, grounded)
        for e in range(begin, end):
            below, above = lower[e] * inverse, upper[e] * inverse
            ground[row[e]] += above * grounded
            inflow[row[e]] += below * passed
            for f in range(e + 1, end):
                entry = target[update]
                lower[entry] += above * lower[f]
                upper[entry] += below * upper[f]
                update += 1


@inline
def _pivot(lower: LaneFloats, begin: int, end: int, grounded: float) -> float:
    pivot = grounded
    for e in range(begin, end):
        pivot += lower[e]
    return pivot


@inline
def carry_forward(matrix: Matrix, inflow: LaneFloats) -> None:
    """Do to another right-hand side what the elimination did to its own."""
    first, row = matrix.sparsity.first, matrix.sparsity.row
    for i in range(len(matrix.ground)):
        if anywhere(inflow[i] != 0):  # a valve or a tank reaches only few columns
            passed = inflow[i] * matrix.ground[i]
            for e in range(first[i], first[i + 1]):
                inflow[row[e]] += matrix.lower[e] * passed


@inline
def substitute_back(
    matrix: Matrix, upper: LaneFloats, rise: LaneFloats, low: int, high: int
) -> None:
    """Turn the inflows that were carried forward into the unknowns, from `high` down to `low`."""
    first, row = matrix.sparsity.first, matrix.sparsity.row
    for i in range(high - 1, low - 1, -1):
        begin, end, total = first[i], first[i + 1], rise[i]
        if end - begin == 2:
            total += upper[begin] * rise[row[begin]] + upper[begin + 1] * rise[row[begin + 1]]
        elif end - begin == 1:
            total += upper[begin] * rise[row[begin]]
        elif end - begin == 3:
            total += upper[begin] * rise[row[begin]] + upper[begin + 1] * rise[row[begin + 1]]
            total += upper[begin + 2] * rise[row[begin + 2]]
        else:
            for e in range(begin, end):
                total += upper[e] * rise[row[e]]
        rise[i] = total * matrix.ground[i]
