import pytest

import pdd_engine as pdd
from tests.support.files import write_inp, write_scenario


def fragile(tmp_path, kind, **scheme):
    """The valve is the only feed of B."""
    network = write_inp(
        tmp_path,
        junctions="A 0 5|B 5 2",
        reservoirs="R 70",
        pipes="a R A 300 150 120|b A B 500 150 120",
    )
    valve, scheme = {"pipe": "b", "type": kind}, {"name": "s", "control": "fixed", **scheme}
    study = pdd.run(write_scenario(tmp_path, network, valve=[valve], scheme=[scheme]))
    assert study.summary["schemes"]["s"]["feasible"]
    assert study.summary["schemes"]["s"]["saving_m3_day"] > 0
    return [text for text in study.summary["warnings"] if "fragile" in text]


def test_a_psv_that_saves_by_starving_its_zone_is_called_fragile(tmp_path):
    (warning,) = fragile(tmp_path, "PSV")
    assert warning.startswith('Scheme "s" is fragile: with b set 1 cm higher')


@pytest.mark.parametrize("scheme", [{}, {"settings": {"b": 20}}])
def test_a_prv_at_the_limit_is_not(tmp_path, scheme):
    assert fragile(tmp_path, "PRV", **scheme) == []
