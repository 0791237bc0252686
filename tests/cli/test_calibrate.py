import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pdd_engine as pdd
from tests.support.twin import HOUR, TOWN, Twin, district

EXAMPLE = Path(__file__).parents[2] / "scenarios" / "hillside_calibration.toml"
# In a m³, a L/s, a metre of water and a metre, from the definitions of the US units.
GALLONS, GPM, PSI, FEET, KM_PER_MILE = 264.172, 15.8503, 1.422, 3.28084, 1.609344


def test_the_example_finds_what_its_loggers_were_made_with(pdd_command):
    done = pdd_command("calibrate", EXAMPLE, "--json", "--out", "out")
    found = json.loads(done.out)["calibration"]
    for name, truth in (("n1", 1.15), ("unit_loss", 3.3)):  # from make_hillside_loggers.py
        assert found[name]["identified"] and found[name]["low"] < truth < found[name]["high"]
    fit = pd.read_csv("out/fit.csv")
    assert fit.groupby("logger").size().to_dict() == dict.fromkeys(found["loggers"], 672)
    ran = pdd_command("run", "out/calibrated.toml", "--json", "--set", "uncertainty.draws=4")
    assert json.loads(ran.out)["schemes"]["fixed"]["saving_m3_day"] > 0


def test_an_open_n1_is_said_with_its_curve_and_a_remedy(pdd_command, tmp_path):
    twin = Twin(**district(tmp_path), days=1)
    scenario = twin.scenario(tmp_path, measurement=[{"quantity": "real_loss", "value": 400}])
    done = pdd_command("calibrate", scenario, "--units", "us")
    text = " ".join(done.out.split())
    assert done.code == 0
    for words in ("N1 is not identified", "leave open", "gal/mi/day", "lower the pressure"):
        assert words in text


def test_us_units_convert_every_table_and_warning(pdd_command, tmp_path):
    twin = Twin(days=1, step=HOUR, nights=(), pressures=("Meadow-6-1",))
    tank = pdd.simulate(TOWN, leakage=pdd.Leakage(unit_loss=twin.unit_loss)).pressure["Tank"]
    table = twin.logged().assign(Tank=tank.loc[twin.exact.index].to_numpy())
    table["Meadow-6-1"] += np.resize([1.0, 5.0], len(table))  # no model follows that
    level = {"file": "loggers.csv", "column": "Tank", "quantity": "level", "at": "Tank"}
    scenario = twin.scenario(
        tmp_path,
        table,
        more=[level | {"unit": "m"}],
        leakage={"volume": 1000, "group": [{"tag": "Mill", "unit_loss": twin.unit_loss}]},
        calibrate={"method": "pirot", "scan": [1.1, 1.2, 0.1]},
    )
    done = pdd_command("calibrate", scenario, "--units", "us", "--out", "out")
    text = " ".join((done.out + done.err).split())
    assert "The 264,172 gal/day of [leakage]" in text
    summary = json.loads(Path("out/summary.json").read_text(encoding="utf-8"))
    metres = summary["calibration"]["loggers"]["Meadow-6-1"]["rms_error"]
    missed = re.search(r'misses "Meadow-6-1" by ([\d.]+) psi', text)
    assert float(missed[1]) == pytest.approx(PSI * metres, rel=1e-3)
    assert not re.search(r"m³|L/s|\d m\b", text)

    def both(name):
        return (pd.read_csv(f"out/{name}{ending}.csv") for ending in ("", "_us"))

    si, us = both("fit")
    for quantity, unit, factor in (
        ("inflow", "gpm", GPM),
        ("pressure", "psi", PSI),
        ("level", "ft", FEET),
    ):
        rows, columns = si["quantity"] == quantity, ["measured", "fitted", "residual"]
        assert set(us.loc[rows, "unit"]) == {unit}
        expected = factor * si.loc[rows, columns].to_numpy()
        assert us.loc[rows, columns].to_numpy() == pytest.approx(expected, rel=1e-3)
    losses = {
        name: (f"{name}_gal_mi_day", GALLONS * KM_PER_MILE)
        for name in ("unit_loss", "unit_loss Mill")
    }
    for name, converted in {
        "n1_unit_loss": losses | {"leakage_m3_day": ("leakage_gal_day", GALLONS)},
        "pirot_scan": losses | {"volume_error_m3_day": ("volume_error_gal_day", GALLONS)},
        "pattern": {"model_l_s": ("model_gpm", GPM), "consumption_l_s": ("consumption_gpm", GPM)},
    }.items():
        si, us = both(name)
        for column, (twin_column, factor) in converted.items():
            expected = factor * si.pop(column).to_numpy()
            assert us.pop(twin_column).to_numpy() == pytest.approx(expected, rel=1e-4)
        assert us.equals(si)
