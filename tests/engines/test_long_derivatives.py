"""The sparse way through the tanks gives what the dense one does, which differences confirm."""

import numpy as np
import pytest

import pdd_engine as pdd
from pdd_engine.engines.case import Case, Watch
from pdd_engine.engines.gradients import forward
from pdd_engine.engines.gradients.forward import Output, Sensitivity
from pdd_engine.model.valves import ValveLaw
from tests.support.files import TOWN


def test_a_long_run_has_the_same_derivatives(monkeypatch):
    network, hours = pdd.load(TOWN), np.arange(73)
    law = ValveLaw(network.link_index["PRV-Centre"], np.full(73, 34.0), 3600 * hours, hours)
    case, watch = Case(network, 72 * 3600, laws=(law,)), Watch(np.arange(5), np.empty(0, np.int64))
    dense = Sensitivity(case, watch)
    monkeypatch.setattr(forward, "MOST_DENSE_MOVES", 0)
    monkeypatch.setattr(forward, "FEW_PARAMETERS", 0)
    long = Sensitivity(case, watch)
    assert long.is_long and not dense.is_long and (dense.result.steps["ended_by"] >= 0).any()
    change = np.random.default_rng(1).normal(size=73)
    assert long.moved(change) == pytest.approx(dense.moved(change), abs=1e-9)
    assert long.mean_gradient("azp") == pytest.approx(dense.mean_gradient("azp"), abs=1e-9)
    last, tank = np.array([len(dense.response) - 1]), network.tanks[0].node
    row = dense.rows(Output.HEAD, last, tank).toarray()[0]
    assert np.count_nonzero(row) > 10
    assert long.level_rows(last[0])[0] == pytest.approx(row, abs=1e-9)
    monkeypatch.setattr(forward, "MOST_CARRIED", 3 * long.inputs.shape[0])
    steps = np.arange(0, len(dense.response), 9)
    local = dense.local(Output.HEAD, steps, 3)
    for run in (long, dense):
        rows = dense.chain(steps, local).toarray()
        assert run.whole_rows(steps, local) == pytest.approx(rows, abs=1e-9)
    assert "_dense" not in vars(long)
