import json
from pathlib import Path

import pandas as pd
import pytest

from tests.support.files import VILLAGE, write_scenario

# The village's base demands add up to 20 L/s, and its 24 hourly factors to 23.9.
DAILY_DEMAND = 20 * 23.9 * 3.6


def baseline_of(finished):
    return json.loads(finished.out)["baseline"]


@pytest.mark.parametrize("engine", ["native", "epanet"])
def test_a_network_delivers_its_demand_into_the_default_folder(pdd_command, engine):
    finished = pdd_command("simulate", VILLAGE, "--engine", engine, "--json")
    assert json.loads(finished.out)["engine"] == engine
    assert baseline_of(finished)["consumption_m3_day"] == pytest.approx(DAILY_DEMAND, rel=1e-4)
    assert baseline_of(finished)["leakage_m3_day"] == 0
    pressure = pd.read_csv("results/base-simulate/baseline/pressure_m.csv", index_col="time_s")
    assert pressure.loc[[0, 23 * 3600], "J6"].tolist() == pytest.approx([30, 24])  # V1's settings


def test_flags_set_the_duration_and_any_key(pdd_command):
    flags = ("--duration", "48h", "--set", "leakage.share=20%", "--json")
    finished = pdd_command("simulate", VILLAGE, *flags)
    assert json.loads(finished.out)["duration_s"] == 48 * 3600
    assert baseline_of(finished)["leakage_m3_day"] == pytest.approx(DAILY_DEMAND / 4, rel=1e-3)


def test_a_scenario_gives_its_baseline_alone(pdd_command, tmp_path):
    tables = {"leakage": {"volume": 300}, "valve": [{"id": "V1"}], "scheme": [{"name": "fixed"}]}
    finished = pdd_command("simulate", write_scenario(tmp_path, VILLAGE, **tables), "--json")
    assert baseline_of(finished)["leakage_m3_day"] == pytest.approx(300, rel=1e-3)
    assert json.loads(finished.out)["schemes"] == {}


def test_totals_only_keeps_the_figures_and_no_tables_by_node(pdd_command):
    finished = pdd_command("simulate", VILLAGE, "--totals-only", "--json", "--out", "out")
    assert baseline_of(finished)["input_m3_day"] == pytest.approx(DAILY_DEMAND, rel=1e-4)
    assert [path.name for path in Path("out/baseline").glob("*.csv")] == ["totals.csv"]
