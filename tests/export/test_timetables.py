"""The lead that a modulated valve gets in all_days.inp. Expected times are worked out by hand."""

from dataclasses import replace

import numpy as np
import pytest

import pdd_engine as pdd
from pdd_engine.engines.case import Case
from pdd_engine.export.timetables import with_lead
from pdd_engine.model.controls import Action, Control, Status, Trigger
from pdd_engine.model.valves import ValveLaw
from tests.support.files import write_inp

TIMETABLE = {0: 30.0, 1000: 35.0, 3600: 36.0, 5000: 31.0, 5010: 30.0, 7200: 29.0}


@pytest.mark.parametrize(
    ("kind", "expected"),
    [("PRV", [0, 970, 3600, 5009, 5040, 7200]), ("PSV", [0, 1030, 3600, 4970, 4980, 7200])],
)
def test_a_valve_opens_early_and_shuts_late_at_events_between_the_steps(tmp_path, kind, expected):
    path = write_inp(
        tmp_path,
        junctions="A 0 0|B 0 0|C 0 2",
        reservoirs="R 70",
        pipes="a R A 500 150 120|c B C 500 150 120",
        valves=f"V A B 150 {kind} 30 0",
    )
    network = pdd.load(path)
    valve = network.link_index["V"]
    controls = [
        Control(Action(valve, Status.ACTIVE, setting), Trigger.TIME, time)
        for time, setting in TIMETABLE.items()
    ]
    case = Case(network, 7200, laws=(ValveLaw(valve, np.array([20.0]), sensor=2),))
    led = with_lead(replace(network, controls=tuple(controls)), case)
    assert [control.value for control in led.controls] == expected
