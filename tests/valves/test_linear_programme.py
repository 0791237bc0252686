"""The dense solver against scipy's `linprog`."""

import numpy as np
import pytest
from scipy.optimize import linprog

from pdd_engine.valves.optimise.linear_programme import FEW_ROWS, MoveBounds, solve_dense


@pytest.mark.parametrize("rows", [FEW_ROWS // 10, 5 * FEW_ROWS])
def test_the_dense_solver_finds_the_optimum_of_few_rows_and_of_many(rows):
    rng = np.random.default_rng(rows)
    gradient, matrix = rng.normal(size=12), rng.normal(size=(rows, 12))
    slack, reach = rng.uniform(1, 5, rows), np.full(12, 2.0)
    best = linprog(gradient, -matrix, slack, bounds=(-2, 2))
    found = solve_dense(gradient, matrix, slack, MoveBounds(-reach, reach))
    assert found == pytest.approx(best.x, abs=1e-5)
