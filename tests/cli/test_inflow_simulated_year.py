"""Mazzolani's first experiment. The truth is the simulation's own leakage."""

import json

import pytest

from benchmarks.seasonal_inflow import STEADY, simulate_year, write_record


def test_at_steady_pressure_the_share_is_reliable_and_within_half_a_point(pdd_command, tmp_path):
    year = simulate_year(STEADY)
    assert year.swing["Harbour"] < 1  # the paper's condition; elsewhere the pump adds to it
    finished = pdd_command("inflow", write_record(year.inflow, tmp_path / "year.csv"), "--json")
    zones = json.loads(finished.out)["zones"]
    for name in ("Harbour", "Town"):
        zone = zones[f"{name} (L/s)"]
        assert zone["reliable"]
        assert zone["leakage_share"] == pytest.approx(year.share[name], abs=0.005)
