"""Valve sizes, against published examples, closed forms and EPANET's pressures."""

import math

import numpy as np
import pytest

import pdd_engine as pdd
from pdd_engine.files.tables import TableFormat
from pdd_engine.files.tables.catalogue import read_catalogue
from pdd_engine.methods.control_valves import cavitation_index, flow_coefficient
from pdd_engine.model.catalogue import GENERIC
from pdd_engine.model.units import BAR
from pdd_engine.schemes.sizing.operation import Operation
from pdd_engine.schemes.sizing.valve import size_valve
from tests.support.epanet import GALLON, Epanet
from tests.support.files import write_scenario
from tests.support.zone import JUNCTIONS, MAIN, PLAIN_INLET, STREETS, write_zone

PSI, GPM = 0.0689476 * BAR, GALLON / 60
AIR, VAPOUR = 10.33, 0.24  # m of water, at sea level and 20 °C


def duty(flows_l_s, inlet, outlet, **more):
    flow = np.array(flows_l_s, float) / 1000
    same = np.ones(len(flow))
    return Operation(
        same / len(flow), flow, inlet * same, outlet * same, flow > 0, flow < 0, **more
    )


def run(folder, network, valves, *schemes, **tables):
    scenario = write_scenario(folder, network, valve=valves, scheme=list(schemes), **tables)
    return pdd.run(scenario, out=folder / "out").summary


def fixed(**settings):
    return {"control": "fixed", "settings": settings}


def check_of(summary):
    return next(check for check in summary["checklist"] if check["rule"] == "Valve sizes")


def new_inlet(folder, **sections):
    return write_zone(folder, pipes=f"{MAIN}|{PLAIN_INLET}|{STREETS}", valves=None, **sections)


# Worked examples


def test_kv_of_iec_60534_example_1():
    """As the `fluids` library's `size_control_valve_l` gives it: hot water, 680 to 220 kPa."""
    relative_density = 965.4 / 999.1
    assert flow_coefficient(0.1, 4.6 * BAR / relative_density) == pytest.approx(164.995, 1e-4)


def test_cavitation_index_of_isa_rp75_23():
    """The example of `fluids.cavitation_index`: 10, 8 and 2 bar absolute give 4, in ISA's form."""
    index = cavitation_index(10 * BAR, 8 * BAR, vapour=2 * BAR, atmosphere=0.0)
    assert index + 1 == pytest.approx(4.0)


def test_cavitation_index_of_eurotherms_sizing_guide():
    """At 18 psig and 200 °F it allows a drop of 10.6 psi, as half of P₁ - Pᵥ: an index of 1."""
    index = cavitation_index(18 * PSI, (18 - 10.6) * PSI, 11.53 * PSI, 14.7 * PSI)
    assert index == pytest.approx(1.0, abs=0.005)


def test_size_of_caleffis_example(tmp_path):
    """The instructions of its 535H: 8 gpm, from 116 to 43 psi, take ¾ in. The Cv are synthetic."""
    rows = "½,3,4,7.3\n¾,5,7,12.5\n1,8,10,19\n1¼,12,17,34"
    path = tmp_path / "sizes.csv"
    path.write_text(f"size (in),Cv,min flow (gpm),max flow (gpm)\n{rows}", encoding="utf-8")
    example = duty([8 * GPM * 1000], 116 * PSI, 43 * PSI)
    assert size_valve(example, read_catalogue(path, TableFormat())).size_mm == 20


# Closed forms


@pytest.mark.parametrize(
    ("more", "size"),
    [
        ({}, 80),  # 20 L/s are 6.0 m/s in DN65, and 4.0 in DN80
        ({"all_days_flow": 0.024}, 100),  # 4.8 m/s in DN80
        ({"fire_flow": 0.030}, 80),  # 5.97 m/s
        ({"fire_flow": 0.048}, 150),  # 6.1 m/s in DN100
    ],
)
def test_a_size_passes_the_study_all_days_and_a_fire(more, size):
    assert size_valve(duty([5, 20], 70, 40, **more), GENERIC).size_mm == size


def test_little_differential_asks_for_a_larger_valve():
    """72 m³/h at 0.4 bar need a Kv of 114, and 148 with the margin. DN80 has 109."""
    size = size_valve(duty([5, 20], 40 + 0.4 * BAR, 40), GENERIC)
    assert size.size_mm == 100 and size.max_opening == pytest.approx(113.84 / 170, 1e-3)
    assert size.low_differential is None
    assert size_valve(duty([5, 20], 41, 40), GENERIC).low_differential.short_m == 2.5


def test_two_stages_meet_at_the_geometric_mean_of_the_absolute_pressures():
    staging = size_valve(duty([5, 20], 130, 20), GENERIC).staging
    mean = math.sqrt((130 + AIR - VAPOUR) * (20 + AIR - VAPOUR)) - AIR + VAPOUR
    assert (staging.stages, staging.last_inlet_m) == (2, pytest.approx(mean, abs=0.02))


def test_night_flows_below_a_valves_range_get_a_bypass():
    size = size_valve(duty([1, 30, 60], 70, 40), GENERIC)
    assert (size.size_mm, size.bypass.size_mm, size.bypass.setting_m) == (150, 40, 42)
    assert size.hunting is None


def test_an_existing_valve_is_oversized_or_too_small():
    large, small = (size_valve(duty([8, 20], 70, 40), GENERIC, bore) for bore in (0.3, 0.05))
    assert (large.oversized, large.too_small, large.best_size_mm) == (True, False, 80)
    assert (small.oversized, small.too_small) == (False, True)
    placeholder = size_valve(duty([8, 20], 70, 40), GENERIC, 25.4)
    assert (placeholder.size_mm, placeholder.oversized, placeholder.hunting) == (80, False, None)


# Whole jobs


def test_the_index_is_that_of_epanets_pressures_and_the_sheet_has_the_stages(tmp_path):
    network = write_zone(tmp_path, reservoirs="R 160", valves="V IN OUT 100 PRV 55 0")
    summary = run(tmp_path, network, [{"id": "V"}], fixed(V=35))
    epanet = Epanet(tmp_path / "out" / "fixed" / "model.inp")
    ends = [epanet.node_ids().index(name) for name in ("IN", "OUT")]
    inlet, outlet = np.array(list(epanet.pressures().values()))[:, ends].T
    expected = ((outlet + AIR - VAPOUR) / (inlet - outlet)).min()
    size = summary["schemes"]["fixed"]["sizes"]["V"]
    assert size["cavitation_index"] == pytest.approx(expected, abs=0.002)
    assert any("against cavitation at V" in each for each in summary["warnings"])
    assert "DN100; 2 in series" in (tmp_path / "out" / "commissioning.html").read_text("utf-8")


def test_a_new_valve_is_sized_for_the_fire_and_priced_by_its_size(tmp_path):
    (tmp_path / "maker.csv").write_text("DN;Kv;cost\n40;27;900\n80;109;2000\n100;170;3000")
    prices = {"production": 1, "sale": 1, "valve": 1}
    tables = {"equipment": {"catalogue": "maker.csv"}, "prices": prices}
    fire = [{"flow": "15 L/s", "residual": 5, "hydrants": ["A"]}]
    found = []
    for more in ({}, {"fire": fire}):
        summary = run(tmp_path, new_inlet(tmp_path), [{"pipe": "x"}], fixed(x=40), **tables, **more)
        scheme = summary["schemes"]["fixed"]
        found.append((scheme["sizes"]["x"]["size_mm"], scheme["cost"]))
    assert found == [(80, 2000), (100, 3000)]
    assert check_of(summary)["state"] == "kept" and "maker.csv" in check_of(summary)["detail"]
    assert "DN100" in (tmp_path / "out" / "commissioning.html").read_text("utf-8")


def test_a_valve_that_is_not_built_is_not_sized(tmp_path):
    valves = [{"pipe": "x"}, {"pipe": "p2"}, {"pipe": "p5", "toward": "C"}]
    summary = run(tmp_path, new_inlet(tmp_path), valves, fixed(x=50, p2=200, p5=1))
    assert list(summary["schemes"]["fixed"]["sizes"]) == ["x"]


def test_inlets_that_fight_are_named_and_the_remedy_ends_it(tmp_path):
    network = write_zone(
        tmp_path,
        junctions=f"{JUNCTIONS}|OUT2 20 0",
        pipes=f"{MAIN}|{STREETS}|twin OUT2 A 400 150 120",
        valves="V IN OUT 80 PRV 55 0|W IN OUT2 80 PRV 55 0",
    )
    valves = [{"id": "V"}, {"id": "W"}]
    summary = run(tmp_path, network, valves, fixed(V=40, W=40))
    fight = summary["schemes"]["fixed"]["sizes"]["W"]["fight"]
    assert fight["lead"] == "V" and check_of(summary)["state"] == "broken"
    assert any("let V lead and fix W at" in each for each in summary["warnings"])
    mended = run(tmp_path, network, valves, fixed(V=40, **fight["standby_settings_m"]))
    assert check_of(mended)["state"] == "kept"


def test_the_warnings_are_those_of_the_recommended_scheme(tmp_path):
    network = write_zone(tmp_path, reservoirs="R 160")
    summary = run(tmp_path, network, [{"id": "V"}], {"control": "fixed"}, {"control": "pressure"})
    assert (summary["ranking"][0], summary["recommended"]) == ("pressure", "fixed")
    (warning,) = [each for each in summary["warnings"] if "cavitation" in each]
    assert warning.startswith('Scheme "fixed"')
