"""Twins that differ from their model's file. EPANET made the loggers, so the truth is known."""

import json
import re
import tomllib
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import tomli_w
from scipy.optimize import least_squares

import pdd_engine as pdd
from pdd_engine.files.inp.write import inp_text
from pdd_engine.jobs.calibrate.fit.noise import recurring_variance
from pdd_engine.jobs.calibrate.fit.pipe_groups import by_band, by_table
from pdd_engine.model.controls import Status
from pdd_engine.model.errors import InputError
from tests.support import twin as twins
from tests.support.twin import HOUR, Twin, district, rougher, with_link

GAUGES = ("J03", "J05", "J22", "J30", "J34", "J50", "J55")
PIPEWORK = ("roughness", "valves")


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    options = district(tmp_path_factory.mktemp("network"))
    return Twin(**options | {"pressures": GAUGES, "days": 3, "step": HOUR, "nights": (1,)})


@pytest.fixture(scope="module")
def tight(town):
    return replace(town, unit_loss=0.0, valves=(), days=2)


def calibrated(twin, folder, without_leakage=False, changes=None, **keys):
    path = twin.scenario(folder, **keys)
    if without_leakage:
        content = tomllib.loads(path.read_text())
        del content["leakage"]
        path.write_text(tomli_w.dumps(content))
    study = pdd.calibrate(path, changes=changes, out=folder / "out")
    return study, study.summary["calibration"]


def billed(twin):
    use = (twin.exact["Inflow"] - twin.exact["Leakage"]).mean() * 86.4
    return {"quantity": "consumption", "value": use, "accuracy": "2%"}


def assert_held(found, twin):
    for name in ("n1", "unit_loss", "leakage_m3_day"):
        assert found[name]["identified"]
        assert found[name]["low"] <= getattr(twin, name) <= found[name]["high"]


def test_roughness_alone_changes_nothing_else(tight, tmp_path, pdd_command):
    twin = replace(tight, alter=rougher(lambda diameter: 0.7 if round(diameter) == 125 else 1.0))
    study, found = calibrated(twin, tmp_path, True, fit=PIPEWORK)
    groups = found["roughness"]
    assert groups["DN 125"]["value"] == pytest.approx(70, rel=0.05)
    assert groups["DN 125"]["low"] < 70 < groups["DN 125"]["high"]
    # The main lies before the PRV.
    assert not groups["DN 200"]["seen"] and groups["DN 200"]["value"] == pytest.approx(130)
    assert not found["valves"] and "cannot see the roughness of DN 200" in repr(study)
    for left_out in found["validation"].values():
        assert left_out["after"]["rms_m"] < 0.15 and left_out["before"]["rms_m"] > 0.5
        assert left_out["after"]["within_50_cm"] == 1 > left_out["before"]["within_50_cm"]

    shown = pdd_command("calibrate", tmp_path / "twin.toml").out
    assert re.search(r"Days, after +0\.\d\d +100 +100 +100", shown)

    given, written = pdd.load(twin.network), pdd.load(tmp_path / "out" / "calibrated.inp")
    changes = pd.read_csv(tmp_path / "out" / "changes.csv")
    pipes = given.find_pipes(changes["element"])
    changed = replace(given, links=given.links.changed(pipes, roughness=changes["after"]))
    assert inp_text(written) == inp_text(changed)
    in_epanet = replace(tight, network=tmp_path / "out" / "calibrated.inp").exact
    assert (in_epanet - twin.exact)[list(GAUGES)].abs().max().max() < 0.15
    assert "leakage" not in tomllib.loads((tmp_path / "out" / "calibrated.toml").read_text())


@pytest.mark.parametrize(("formula", "given", "factor"), [("D-W", 0.1, 10), ("C-M", 0.011, 1.3)])
def test_the_other_formulas(tight, tmp_path, formula, given, factor):
    text = tight.network.read_text().replace("UNITS LPS", f"UNITS LPS\nHEADLOSS {formula}")
    text = text.replace(" 100\n", f" {given}\n").replace(" 130\n", f" {given}\n")
    (tmp_path / "other.inp").write_text(text)
    twin = replace(tight, network=tmp_path / "other.inp", alter=rougher(lambda _: factor), days=1)
    found = calibrated(twin, tmp_path, True, {"calibrate.validation": False}, fit=["roughness"])[1]
    assert found["roughness"]["DN 125"]["value"] == pytest.approx(given * factor, rel=0.2)
    assert found["validation"] is None


def test_a_shut_pipe_is_found_and_written(tight, tmp_path):
    twin = replace(tight, alter=with_link("E02", twins.INITIAL_STATUS, 0))
    study, found = calibrated(twin, tmp_path, True, fit=PIPEWORK)
    (link,) = found["valves"]
    assert link["shut"] and link["link"] == "E02" and "Check it in the street" in repr(study)
    written = pdd.load(tmp_path / "out" / "calibrated.inp")
    assert written.links.id[written.links.status == Status.CLOSED].tolist() == ["E02"]


def calibrated_net3(folder, links, duration, fit):
    """To exact loggers of Net3 with other `links`. Tank 1 switches a pump and its bypass."""
    gauges = ["123", "147", "161", "199", "207", "213", "237"]
    network = replace(pdd.load("wntr:Net3"), links=links)
    truth = pdd.simulate(network, duration=duration, engine="epanet")
    truth.pressure[gauges].add_prefix("P").to_csv(folder / "log.csv")
    logged = {"file": "log.csv", "quantity": "pressure", "unit": "m"}
    scenario = {
        "network": "wntr:Net3",
        "duration": "24 h",
        "calibrate": {"fit": fit, "validation": False},
        "measurement": [logged | {"column": f"P{at}", "at": at} for at in gauges],
    }
    (folder / "net3.toml").write_text(tomli_w.dumps(scenario))
    return pdd.calibrate(folder / "net3.toml").summary


def test_a_shut_main_that_costs_tens_of_metres_is_found(tmp_path):
    """To first order, shutting pipe 231 of Net3 does a small part of what it really does."""
    network = pdd.load("wntr:Net3")
    links = network.links.changed(network.link_index["231"], status=Status.CLOSED)
    (link,) = calibrated_net3(tmp_path, links, "24 h", ["valves"])["calibration"]["valves"]
    assert link["shut"] and "231" in link["short_list"]


def test_roughness_that_moves_the_hours_of_pumping_is_found(tmp_path):
    network = pdd.load("wntr:Net3")
    links, pipes = network.links, np.flatnonzero(network.is_pipe)
    factor = np.where(links.diameter[pipes] < 0.35, 0.72, 0.88)
    links = links.changed(pipes, roughness=factor * links.roughness[pipes])
    summary = calibrated_net3(tmp_path, links, "72 h", ["roughness"])
    ratios = [g["value"] / g["model"] for g in summary["calibration"]["roughness"].values()]
    assert ratios == pytest.approx([0.72, 0.88, 0.88], abs=0.03)
    assert not any("hours" in warning for warning in summary["warnings"])


def test_a_throttled_pipe_gets_its_loss_coefficient(tight, tmp_path):
    twin = replace(tight, alter=with_link("E02", twins.MINOR_LOSS, 1000))
    (link,) = calibrated(twin, tmp_path, True, fit=PIPEWORK)[1]["valves"]
    assert link["link"] == "E02" and link["loss_coefficient"] == pytest.approx(1000, rel=0.25)


def test_wrong_roughness_is_not_read_as_n1(town, tmp_path):
    twin = replace(town, alter=rougher(lambda _: 1 / 1.2))
    study, found = calibrated(twin, tmp_path)
    assert_held(found, twin)
    assert sum("roughness" in warning for warning in study.summary["warnings"]) == 1


def test_the_leaky_area_comes_first_and_the_band_draws_on_it(town, tmp_path):
    twin = replace(town, weight=lambda node: 4.0 if node[1:] >= "4" and node[0] == "J" else 0.3)
    scheme = {"name": "lower", "control": "fixed", "settings": {"PRV": 42}}
    keys = {"valve": [{"id": "PRV"}], "scheme": [scheme], "service": {"min_pressure": 10}}
    study, found = calibrated(twin, tmp_path, fit=["n1", "unit_loss", "areas"], **keys)
    assert next(iter(found["areas"])).startswith(("around J4", "around J5"))
    assert "Look for leaks first" in repr(study)
    ran = pdd.run(tmp_path / "out" / "calibrated.toml", changes={"uncertainty.draws": 40})
    columns = " ".join(ran.tables["monte_carlo.csv"])
    assert "friction of DN 80" in columns and "leakage of around" in columns
    day = replace(twin, days=1, nights=())
    lower = replace(day, alter=with_link("PRV", twins.INITIAL_SETTING, 42))
    low, _, high = ran.summary["schemes"]["lower"]["uncertainty"]["saving_m3_day"].values()
    assert low < day.leakage_m3_day - lower.leakage_m3_day < high < 1.3 * low

    path = tmp_path / "out" / "model_errors.json"
    errors = json.loads(path.read_text())
    errors["parts"][0]["ids"] = ["Gone"]
    for text, cause in ((json.dumps(errors), 'no pipe "Gone"'), ("[", "is not a file that")):
        path.write_text(text)
        with pytest.raises(InputError, match=cause):
            pdd.run(tmp_path / "out" / "calibrated.toml")


def test_faulty_instruments_are_named(town, tmp_path):
    table = town.logged()
    table["Inflow"] *= 1.03
    table["J55"] = table["J55"].shift(1)
    table["J22"] += np.linspace(-0.4, 0.4, len(table))
    table["J03"] -= 2
    billing = billed(town) | {"accuracy": "0.5%"}
    found = calibrated(town, tmp_path, table=table, more=[billing])[1]
    loggers = found["loggers"]
    suspects = {name: each["suspect"] for name, each in loggers.items() if each["suspect"]}
    assert suspects == {"Inflow": ["bias"], "J55": ["clock"], "J22": ["drift"], "J03": ["height"]}
    assert loggers["J55"]["clock_ahead_s"] == HOUR
    assert loggers["Inflow"]["meter_bias"] == pytest.approx(0.03, abs=0.007)
    assert_held(found, town)


@pytest.mark.parametrize(
    ("alter", "shift", "cause"),
    [(rougher(lambda _: 0.6), 0, "rougher pipes"), (None, 3, "a source's head")],
)
def test_many_loggers_that_miss_alike_get_one_sentence(town, tmp_path, alter, shift, cause):
    twin = replace(town, alter=alter, days=1)
    table = twin.logged()
    table[list(GAUGES)] += shift
    keys = {"leakage": {"n1": twin.n1, "unit_loss": twin.unit_loss}, "table": table}
    warnings = calibrated(twin, tmp_path, fit=["demand"], **keys)[0].summary["warnings"]
    assert sum(cause in warning for warning in warnings) == 1
    assert sum('"J' in warning for warning in warnings) <= 2


def test_the_file_comes_nearest_to_loggers_that_share_an_offset(tight, tmp_path):
    """The file can have no offsets, so the best one is that of plain least squares in EPANET."""
    twin, gauges = replace(tight, days=1), list(GAUGES)
    table = twin.logged()
    table[gauges] += np.linspace(0.3, 0.6, len(gauges))

    def errors(other):
        return (other.exact[gauges].to_numpy() - table[gauges].to_numpy()).ravel()

    def with_factors(factors):
        return errors(replace(twin, alter=rougher(lambda size: factors[int(size > 100)])))

    best = least_squares(with_factors, [1.0, 1.0], bounds=(0.2, 1.6), diff_step=1e-3).fun
    study, _ = calibrated(twin, tmp_path, True, table=table, fit=["roughness"])
    written = errors(replace(twin, network=tmp_path / "out" / "calibrated.inp"))
    assert np.linalg.norm(written) == pytest.approx(np.linalg.norm(best), rel=0.02)
    (warning,) = (each for each in study.summary["warnings"] if "logger" in each)
    assert "whatever the flow" in warning


def test_demands_that_already_hold_the_leakage_leave_the_users_share(tight, tmp_path):
    """The inflow is the sum of the demands, and nothing in the record could show leakage."""
    study, found = calibrated(replace(tight, days=1), tmp_path, leakage={"share": "20%"})
    assert found["n1"]["kept"] and found["unit_loss"]["kept"]
    assert found["leakage_m3_day"]["value"] == pytest.approx(
        0.2 * tight.exact["Inflow"].mean() * 86.4, rel=0.02
    )
    assert "keep the starting value" in repr(study) and "hold the leakage already" in repr(study)


def test_demands_that_copy_the_inflow_hide_a_step(town, tmp_path):
    """A model whose demands were scaled to the meter says nothing of leakage, step or no step."""
    stepped = replace(town, unit_loss=0.0, days=2)
    table = stepped.logged().assign(Inflow=stepped.exact["Inflow"].to_numpy())
    found = calibrated(stepped, tmp_path, table=table, leakage={"share": "20%"})[1]
    assert not found["pressure_step"] and found["n1"]["kept"] and found["unit_loss"]["kept"]


def test_the_proposed_step_test_gives_the_interval_that_was_promised(town, tmp_path):
    fit, start = ("n1", "unit_loss", "pattern"), {"n1": town.n1, "unit_loss": town.unit_loss}
    few = replace(town, pressures=("J55",), nights=(), days=2, step=900)
    plan = calibrated(few, tmp_path, fit=fit, leakage=start)[1]["step_test"]
    assert plan["lowered_by_m"] == {"PRV": 12.5} and plan["needs_billing"]
    done = replace(few, nights=(1, 2, 3), days=7)
    found = calibrated(done, tmp_path, fit=fit, more=[billed(done) | {"accuracy": "3%"}])[1]
    half_width = (found["n1"]["high"] - found["n1"]["low"]) / 2
    assert plan["n1_within"] == pytest.approx(half_width, rel=0.25)


def test_the_next_logger_goes_where_the_lowest_pressure_is_least_known(tight, tmp_path):
    """With a logger only beside the inlet, the far corner rests on roughness that is unseen."""
    twin = replace(tight, pressures=("J10",), days=1)
    first = calibrated(twin, tmp_path, True, fit=["roughness"])[1]["next_loggers"][0]
    assert first["quantity"] == "pressure" and first["at"][2] in "45"
    assert first["saving_within"] < first["saving_within_before"] / 2


def test_a_misfit_that_recurs_each_day_is_told_from_noise():
    times, noise = np.arange(7 * 24) * HOUR, np.random.default_rng(0).normal(size=7 * 24)
    assert recurring_variance(times, noise) < 0.05
    daily = 2 * np.sin(times * np.pi / 43_200)
    assert 1 < recurring_variance(times, noise + daily) < 2  # its variance, less what chance gives


def test_groups_come_from_bands_or_from_a_table(town, tmp_path):
    network, path = pdd.load(town.network), tmp_path / "groups.csv"
    assert [group.name for group in by_band(network)] == ["DN 80", "DN 125", "DN 200"]
    path.write_bytes("\ufeffPipe;Group\r\nE00;Iron\r\nS00;Iron\r\n".encode())
    iron, others = by_table(network, path)
    assert network.links.id[iron.pipes].tolist() == ["E00", "S00"] and len(others.pipes) == 59


def test_what_cannot_be_fitted_is_refused(town, tmp_path):
    with pytest.raises(InputError, match="needs a logged pressure"):
        calibrated(replace(town, pressures=(), days=1), tmp_path, fit=["roughness"])
    with pytest.raises(InputError, match="no pipe has an entry in"):
        calibrated(town, tmp_path, calibrate={"roughness_groups": "tags"})
    with pytest.raises(InputError, match='fit "unit_loss" too'):
        calibrated(town, tmp_path, fit=["areas"])
