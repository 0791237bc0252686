"""Controllers that exist, limits on all days, and what goes with the recommended scheme."""

import numpy as np
import pytest

import pdd_engine as pdd
from tests.support.files import TOWN, write_scenario
from tests.support.hydrants import Hydrants
from tests.support.replay import replay, worse_service
from tests.support.zone import CUSTOMERS, DAY, JUNCTIONS, MAIN, STREETS, write_zone

PRICES = {"production": 1.0, "sale": 1.5, "valve": 5000, "controller": 500, "upkeep": 100}
BEST = {"name": "sensor", "control": "pressure", "sensor": "best"}
ALL = [{"control": control} for control in ("fixed", "time", "flow", "pressure")] + [BEST]


def run(folder, network, schemes, valves=({"id": "V"},), **tables):
    scenario = write_scenario(folder, network, valve=list(valves), scheme=schemes, **tables)
    return pdd.run(scenario, out=folder / "out").summary


def state_of(summary, rule):
    return next(check["state"] for check in summary["checklist"] if check["rule"] == rule)


def lowest_in_epanet(path):
    epanet = Hydrants(path)
    return epanet.duration, epanet.whole_run()[1][epanet.served].min()


# Limits on all days


def week_with_a_late_peak(folder, peak=1.02):
    """The seventh day's demand is 2 % higher, too little for a run to be lengthened for it."""
    day = [float(word) for word in DAY.replace("|", " ").split() if word != "day"]
    factors = "|".join(f"day {factor:.4f}" for factor in day * 6 + [peak * each for each in day])
    times = "DURATION 168:00|HYDRAULIC TIMESTEP 0:15|PATTERN TIMESTEP 1:00"
    return write_zone(folder, patterns=factors, times=times)


def test_a_duration_that_the_user_chose_gets_a_warning_that_names_the_breach(tmp_path):
    summary = run(tmp_path, week_with_a_late_peak(tmp_path), ALL[:1], duration="24 h")
    assert summary["schemes"]["fixed"]["feasible"]
    (warning,) = [each for each in summary["warnings"] if "not studied" in each]
    assert "junction D" in warning and "151:00" in warning
    assert state_of(summary, "All days") == "broken"


def test_a_scheme_that_fails_by_far_on_a_later_day_gives_way_to_one_that_does_not(tmp_path):
    schemes = [{"name": "tight"}, {"name": "safe", "settings": 50}]
    network = week_with_a_late_peak(tmp_path, peak=1.15)
    scenario = write_scenario(
        tmp_path, network, valve=[{"id": "V"}], scheme=schemes, duration="24 h"
    )
    study = pdd.run(scenario)
    assert study.summary["ranking"] == ["tight", "safe"]
    assert study.summary["recommended"] == "safe"
    assert '"tight" ranks higher, but fails on a day that was not studied.' in str(study)


@pytest.mark.parametrize("scheme", [*ALL[:3], BEST], ids=["fixed", "time", "flow", "sensor"])
def test_with_all_days_the_limit_is_just_kept_on_the_last(tmp_path, scheme):
    service = {"min_pressure": 20, "all_days": True}
    network = week_with_a_late_peak(tmp_path)
    summary = run(tmp_path, network, [scheme], duration="24 h", service=service)
    duration, lowest = lowest_in_epanet(tmp_path / "out" / summary["recommended"] / "all_days.inp")
    assert duration == 7 * 86_400 and lowest == pytest.approx(20, abs=0.01)
    assert state_of(summary, "All days") == "kept"


def test_a_bare_run_that_shortens_the_model_keeps_the_limit_on_all_its_days(tmp_path):
    network, out = week_with_a_late_peak(tmp_path), tmp_path / "out"
    summary = pdd.run(network, losses="20%", valves=0, out=out).summary
    assert summary["duration_s"] == 86_400
    assert summary["schemes"]["fixed"]["min_pressure_m"] > 20.05
    assert lowest_in_epanet(out / summary["recommended"] / "all_days.inp")[1] > 19.99


def test_a_valve_that_stops_a_pump_at_a_later_peak_is_drawn_back(tmp_path):
    # With PRV-Centre 0.4 m higher the first day leaks less, but the Heights lose 1.3 m on the next.
    on_top = {"leakage.included_in_demands": False}
    summary = pdd.run(TOWN, losses="25%", valves=0, changes=on_top, out=tmp_path).summary
    before = replay(tmp_path / "baseline" / "all_days.inp")
    after = replay(tmp_path / summary["recommended"] / "all_days.inp")
    assert after.times[-1] == 14 * 86_400 and after.leakage < 0.95 * before.leakage
    assert not list(worse_service(before, after, 20, metres=0.1, seconds=3600))


# Controllers


def test_with_no_prices_a_controller_is_not_recommended_for_next_to_nothing(tmp_path):
    """Demand hardly varies, so the streets' head loss does so by a few centimetres."""
    steady = write_zone(tmp_path, patterns="day 0.96 1.0")
    study = pdd.run(write_scenario(tmp_path, steady, valve=[{"id": "V"}], scheme=[ALL[0], BEST]))
    assert study.summary["ranking"] == ["sensor", "fixed"]
    assert study.summary["recommended"] == "fixed"
    assert '"sensor" ranks higher, but needs more equipment for next to no gain.' in str(study)


@pytest.fixture(scope="module")
def studied(tmp_path_factory):
    """Beside the zone, a PRV feeds one customer so near that no control can gain anything."""
    folder = tmp_path_factory.mktemp("controllers")
    network = write_zone(
        folder,
        junctions=f"{JUNCTIONS}|E0 20 0|E 20 0.2 day",
        pipes=f"{MAIN}|{STREETS}|side E0 E 100 150 120",
        valves="V IN OUT 150 PRV 55 0|W IN E0 100 PRV 50 0",
    )
    return folder / "out", run(folder, network, ALL, [{"id": "V"}, {"id": "W"}], prices=PRICES)


def test_a_valve_that_gains_nothing_by_a_controller_gets_none(studied):
    for name in ("time", "flow", "sensor"):
        scheme = studied[1]["schemes"][name]
        assert [duty["controller"] for duty in scheme["duties"].values()] == [name, None]
        assert scheme["cost"] == PRICES["controller"]
    assert studied[1]["schemes"]["time"]["settings"]["W"] == {"00:00": pytest.approx(20, abs=0.01)}


def test_the_free_optimum_is_a_bound_and_is_not_recommended(studied):
    summary = studied[1]
    schemes, free = summary["schemes"], summary["schemes"]["pressure"]
    assert [name for name in schemes if not schemes[name]["buildable"]] == ["pressure"]
    assert all(each["saving_m3_day"] <= free["saving_m3_day"] + 0.01 for each in schemes.values())
    assert summary["recommended"] == next(n for n in summary["ranking"] if n != "pressure")


def test_the_best_sensor_is_as_good_as_the_best_of_all_tried_in_turn(tmp_path):
    named = [{"name": each, "control": "pressure", "sensor": each} for each in CUSTOMERS]
    schemes = run(tmp_path, write_zone(tmp_path), [BEST, *named])["schemes"]
    savings = {name: schemes[name]["saving_m3_day"] for name in CUSTOMERS}
    assert schemes["sensor"]["saving_m3_day"] == pytest.approx(max(savings.values()), rel=1e-3)
    assert max(savings.values()) > 1.02 * min(savings.values())


def test_a_controller_that_does_not_pay_is_left_out_unless_it_is_the_last(tmp_path):
    network = write_zone(
        tmp_path,
        junctions=f"{JUNCTIONS}|E0 20 0|E 20 3 day",
        pipes=f"{MAIN}|{STREETS}|side E0 E 200 80 120",
        valves="V IN OUT 150 PRV 55 0|W IN E0 100 PRV 50 0",
    )

    def controllers(price):
        prices, valves = PRICES | {"controller": price}, [{"id": "V"}, {"id": "W"}]
        scheme = run(tmp_path, network, ALL[2:3], valves, prices=prices)["schemes"]["flow"]
        return [name for name, duty in scheme["duties"].items() if duty["controller"]]

    assert controllers(1) == ["V", "W"]
    assert controllers(1e6) == ["V"]


def test_a_table_with_more_rows_than_a_controller_takes_is_not_buildable(tmp_path):
    schemes = [{"control": "time", "periods": 6}, {"control": "fixed"}]
    summary = run(tmp_path, write_zone(tmp_path), schemes, equipment={"controller_rows": 4})
    assert "6 rows" in summary["schemes"]["time"]["unbuildable_because"][0]
    assert (summary["ranking"][0], summary["recommended"]) == ("time", "fixed")


def test_a_new_valve_that_does_nothing_is_dropped_and_not_priced(tmp_path):
    """Behind p3 lies the critical junction, and demand is steady, so there is nothing to take."""
    network = write_zone(tmp_path, pipes=f"{MAIN}|{STREETS.rsplit('|', 1)[0]}", patterns="day 1.7")
    summary = run(tmp_path, network, ALL[:1], [{"id": "V"}, {"pipe": "p3"}], prices=PRICES)
    scheme = summary["schemes"]["fixed"]
    assert scheme["critical_node"] == "C" and scheme["dropped_valves"] == ["p3"]
    assert scheme["cost"] == scheme["upkeep_per_year"] == 0


def test_a_scheme_with_too_great_a_chance_of_a_breach_is_not_recommended(tmp_path):
    schemes = [{"name": "tight"}, {"name": "safe", "reliability": 0.9}]
    uncertainty = {"demand": [0.8, 1.2], "draws": 60}
    summary = run(tmp_path, write_zone(tmp_path), schemes, uncertainty=uncertainty)
    assert (summary["ranking"][0], summary["recommended"]) == ("tight", "safe")


# The price of a metre


@pytest.mark.parametrize("scheme", ALL, ids=["fixed", "time", "flow", "free", "sensor"])
def test_the_price_of_a_metre_is_that_of_a_second_optimisation(tmp_path, scheme):
    network, name = write_zone(tmp_path), scheme.get("name", scheme["control"])
    first = run(tmp_path, network, [scheme], prices=PRICES)["schemes"][name]
    (place,) = first["binding"]
    service = {"min_pressure": 20, "group": [{"nodes": [place["id"]], "min_pressure": 21}]}
    second = run(tmp_path, network, [scheme], prices=PRICES, service=service)["schemes"][name]
    water, money = (first[key] - second[key] for key in ("saving_m3_day", "benefit_per_year"))
    assert place["metre_costs_m3_day"] == pytest.approx(water, rel=0.05)
    assert place["metre_costs_per_year"] == pytest.approx(money, rel=0.05)


def test_so_it_is_where_another_zones_valve_can_shift_a_pumps_cycle(tmp_path):
    def scheme(*groups):
        valves = [{"id": "PRV-Centre"}, {"id": "PRV-Harbour"}]
        leakage = {"n1": 1.15, "share": "25%", "included_in_demands": False}
        service = {"min_pressure": 20, "group": list(groups)}
        return run(tmp_path, TOWN, ALL[:1], valves, leakage=leakage, service=service)["schemes"]

    first = scheme()["fixed"]
    place = first["binding"][0]
    second = scheme({"nodes": [place["id"]], "min_pressure": 21})["fixed"]
    water = first["saving_m3_day"] - second["saving_m3_day"]
    assert place["metre_costs_m3_day"] == pytest.approx(water, rel=0.05)


def test_so_is_that_of_a_metre_at_a_hydrant(tmp_path):
    def scheme(residual):
        fire = [{"flow": 12, "residual": residual}]
        return run(tmp_path, write_zone(tmp_path), ALL[:1], fire=fire)["schemes"]["fixed"]

    first, second = scheme(14), scheme(15)
    water = first["saving_m3_day"] - second["saving_m3_day"]
    assert first["binding"][0]["metre_costs_m3_day"] == pytest.approx(water, rel=0.05)


# Commissioning


def test_each_step_of_the_commissioning_reads_as_in_epanet(tmp_path):
    network = write_zone(tmp_path)
    study = pdd.run(write_scenario(tmp_path, network, valve=[{"id": "V"}], scheme=ALL[:1]))
    study.write(tmp_path / "out")
    steps, final = study.tables["commissioning.csv"], study.summary["schemes"]["fixed"]["settings"]
    settings = [55, *steps["setting_m"].dropna(), final["V"]]
    assert np.diff(settings).min() >= -3.1 and np.diff(settings).max() < -2
    epanet = Hydrants(tmp_path / "out" / "fixed" / "model.inp")
    readings = steps[steps["what"] == "lowest pressure"]
    for setting, junction, reading in zip(
        settings, readings["id"], readings["pressure_m"], strict=True
    ):
        epanet.set_valve("V", setting)
        assert reading == pytest.approx(epanet.whole_run()[1][epanet.index[junction]], abs=0.01)
    assert (np.diff(steps[steps["what"] == "network"]["night_flow_l_s"]) < 0).all()


def test_the_report_opens_with_the_checklist_and_has_a_sheet_beside_it(studied):
    out, summary = studied
    page = (out / "report.html").read_text(encoding="utf-8")
    assert page.index('id="checklist"') < page.index('class="tiles"')
    assert state_of(summary, "Fire flow") == "not checked"
    assert state_of(summary, "Least pressure") == state_of(summary, "Controllers") == "kept"
    sheet = (out / "commissioning.html").read_text(encoding="utf-8")
    assert f"Scheme &#34;{summary['recommended']}&#34;" in sheet and "Fire flow" in sheet
