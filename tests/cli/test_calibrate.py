import json
from pathlib import Path

import pandas as pd

from tests.support.twin import Twin, district

EXAMPLE = Path(__file__).parents[2] / "scenarios" / "hillside_calibration.toml"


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
