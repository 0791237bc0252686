"""Derivatives by every kind of parameter, against central differences of the run itself."""

from dataclasses import replace

import numpy as np
import pytest

import pdd_engine as pdd
from pdd_engine.engines.solve import solve
from pdd_engine.jobs.calibrate.fit.areas import find_areas
from pdd_engine.jobs.calibrate.fit.model import ReplayModel
from pdd_engine.jobs.calibrate.fit.pipe_groups import by_tag, lots
from pdd_engine.jobs.calibrate.fit.simulator import ReplaySimulator
from pdd_engine.jobs.calibrate.loggers.record import Measured, Record, Series, Total
from tests.support.twin import TOWN


def town_simulator(consumption, included):
    """With a tank, two exponents at some junctions, a replayed step and every kind of reading."""
    network = replace(pdd.load(TOWN), controls=())  # a pump that switches makes readings jump
    network = replace(network, tanks=(network.tanks[0]._replace(diameter=40.0),))
    times, nodes, links = np.arange(0, 86_400, 1800), network.node_index, network.link_index

    def series(quantity, element=-1, length=0):
        return Series(quantity, quantity, times, times + length, np.ones(len(times)), element, 9.0)

    loggers = (
        series(Measured.INFLOW),
        series(Measured.FLOW, links["Tank-main"], length=1800),
        series(Measured.FLOW, links["PRV-Harbour"]),
        series(Measured.PRESSURE, nodes["Meadow-6-1"]),
        series(Measured.LEVEL, nodes["Tank"]),
    )
    totals = Total("", Measured.REAL_LOSS, 1, 1), Total("", Measured.NIGHT_USE, 1, 1, (23, 3))
    step = replace(series(Measured.SETTING, links["PRV-Harbour"]), values=36 + times / 7200)
    groups = {"tag": "CI", "n1": 0.7}, {"tag": "Mill", "unit_loss": 6}
    leakage = pdd.Leakage(n1=1.3, unit_loss=3, group=groups, included_in_demands=included)
    record = Record(loggers, totals, (step,), 1800, 0, ())
    unit_loss = np.array([3.0, 0.0, 6.0])
    model = ReplayModel.of(network, record, leakage, unit_loss, consumption, 3600)
    areas, throttled = find_areas(network, record, model.pipes), (links["Meadow-main"],)
    pipes = {"groups": by_tag(network), "lots": lots(solve(model.operated))[:2]}
    return ReplaySimulator(replace(model, areas=areas, throttled=throttled, **pipes))


@pytest.mark.parametrize(("dependent_share", "included"), [(0, False), (0.3, True)])
def test_derivatives_match_differences(dependent_share, included):
    simulator = town_simulator(pdd.Consumption(dependent_share=dependent_share), included)
    parameters, record = simulator.parameters, simulator.record
    pattern = parameters.pattern.indices
    x = parameters.start()
    x[parameters.demand.index], x[pattern] = 0.9, np.linspace(0.8, 1.2, len(pattern))
    x[parameters.throttles.first], x[parameters.biases.indices] = 3.0, 0.02
    x[parameters.friction.indices], x[parameters.areas.first] = 0.2, 0.5
    x[parameters.areas.indices[-1]] = -0.4
    simulator.settle_consumption(x)
    checked = parameters.mask(*(each for each in parameters.blocks if not each.difference_step))
    checked[parameters.log_loss.indices[1]] = False  # that group has no amount of its own
    checked[np.r_[parameters.throttles.indices[1:], parameters.clocks.indices]] = False
    checked[np.delete(pattern, [1, 8])] = False
    jacobian = simulator.predict(x).jacobian(checked)
    for index in np.flatnonzero(checked):
        step = 1e-2 * parameters.unit(index)
        expected = (simulator.predict(x + step).values - simulator.predict(x - step).values) / 2e-2
        assert np.abs(expected).max() > 1e-4
        for rows in (*record.rows, slice(record.readings, None)):
            tolerance = 2e-3 * np.abs(expected[rows]).max() + 1e-7
            assert jacobian[rows, index] == pytest.approx(expected[rows], abs=tolerance)


def test_the_start_of_every_block_leaves_the_model_as_it_is():
    parameters = town_simulator(pdd.Consumption(n2=0.4), included=False).parameters
    model = parameters.model_at(parameters.start())
    assert (model.n1, model.n2) == (1.3, 0.4)
    assert model.unit_loss == pytest.approx([3, 0, 6])
    assert (model.factors == 1).all() and not model.offsets.any()


def test_a_group_keeps_its_n1_though_the_fit_starts_from_the_same():
    """Both exponents meet at some junctions, where each then needs a term."""
    network, record = pdd.load(TOWN), Record((), (), (), 3600, 0, ())
    start, moved = (
        pdd.Leakage(n1=n1, unit_loss=3, group=[{"tag": "CI", "n1": 0.7}]) for n1 in (0.7, 1.5)
    )
    unit_loss = np.array([3.0, 0.0])
    model = ReplayModel.of(network, record, start, unit_loss, pdd.Consumption(), 3600)
    simulator = ReplaySimulator(model)
    x = simulator.parameters.start()
    x[simulator.parameters.n1.index] = 1.5
    expected = pdd.simulate(network, leakage=moved, duration="24 h").summary["leakage_m3_day"]
    assert simulator.predict(x).leakage * 86_400 == pytest.approx(expected, rel=1e-4)
