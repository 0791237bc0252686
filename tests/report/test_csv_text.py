"""CSV as a spreadsheet reads it."""

import io

import numpy as np
import pandas as pd
import pytest

from pdd_engine.report.csv_text import csv_lines


@pytest.mark.parametrize("name", ["=1+1", "+A1", "-A1", "@SUM(A1)", " =1", "\tx", "＝1"])
def test_no_heading_label_or_cell_starts_a_formula(name):
    table = pd.DataFrame({name: [name]}, pd.Index([name], name="id"))
    assert "".join(csv_lines(table)).lstrip("\ufeff") == f"id,'{name}\n'{name},'{name}\n"


def test_no_formula_starts_where_another_region_splits_cells():
    assert list(csv_lines(pd.DataFrame({"a": ["x;=1; y"]})))[1] == "x;'=1; y\n"


@pytest.mark.parametrize("index", [None, "time_s"])
def test_numbers_stay_numbers_and_gaps_are_empty(index):
    table = pd.DataFrame([[-1.5, np.nan, -np.inf, 1e-9]]).rename_axis(index)
    assert list(csv_lines(table))[1] == "0," * bool(index) + "-1.5,,,1e-09\n"


def test_a_large_table_keeps_seven_digits_of_any_size_and_its_gaps():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(50, 60)) * 10.0 ** rng.integers(-12, 9, (50, 60))
    values[0, 0], values[3, 7], values[-1, -1] = np.nan, np.inf, np.nan
    text = "".join(csv_lines(pd.DataFrame(values).rename_axis("time_s")))
    assert "n" not in text
    read = pd.read_csv(io.StringIO(text), index_col=0).to_numpy()
    np.testing.assert_allclose(read, np.where(np.isfinite(values), values, np.nan), rtol=2e-7)
