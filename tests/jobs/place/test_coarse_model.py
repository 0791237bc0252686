"""The shortcuts of a placement's trials must not change the hydraulics."""

import numpy as np
import pytest

from pdd_engine.engines.solve import solve
from pdd_engine.jobs.place.choices import Choice, NewValve, ProposedChoice
from pdd_engine.jobs.place.few_steps import only_at, telling_moments
from pdd_engine.jobs.place.placing import Placing
from pdd_engine.jobs.place.trials import in_groups
from pdd_engine.model.result import EVERY_STEP
from pdd_engine.scenario.setup import open_source
from pdd_engine.valves.optimise.laws import constant_laws
from tests.support.files import TOWN, write_scenario
from tests.support.zone import DAY, JUNCTIONS, MAIN, STREETS, write_zone

HOUR = 3600


def coarse_model(folder, network):
    leakage = {"n1": 1.15, "share": "20%", "included_in_demands": True}
    scenario = write_scenario(folder, network, leakage=leakage)
    return Placing(open_source(scenario, {}), "native").coarse


def test_a_few_hours_hold_both_peaks_and_their_own_pressures(tmp_path):
    """The streets peak at 07:00, and a works on its own long main at 02:00."""
    network = write_zone(
        tmp_path,
        junctions=f"{JUNCTIONS}|works 10 1 shift",
        pipes=f"{MAIN}|{STREETS}|own R works 3000 80 120",
        patterns=f"{DAY}|shift 1 1 3{' 1' * 21}",
    )
    baseline = coarse_model(tmp_path, network).baseline
    moments = telling_moments(baseline.result)
    assert len(moments) == 5 and moments[-2:] == [2 * HOUR, 7 * HOUR]
    few = solve(only_at(baseline.case, moments), keep=EVERY_STEP)
    hours = np.array(moments) // HOUR
    assert few.junction_pressure == pytest.approx(
        baseline.result.junction_pressure[hours], abs=1e-3
    )


def test_no_few_hours_stand_for_a_day_with_a_tank(tmp_path):
    assert telling_moments(coarse_model(tmp_path, TOWN).baseline.result) == []


def test_the_open_valves_of_other_choices_change_nothing(tmp_path):
    model = coarse_model(tmp_path, write_zone(tmp_path))
    pipes = model.network.find_pipes(["p1", "p2", "p5"]).tolist()
    choices = [Choice((NewValve(pipe, forward=True),)) for pipe in pipes]
    for choice, shared in zip(choices, model.problems(choices), strict=True):
        alone, together = (
            problem.evaluate(constant_laws(problem.installation, [40.0]))
            for problem in (model.problem(choice), shared)
        )
        assert together.value == pytest.approx(alone.value, abs=1e-3)


def test_valves_that_face_each_other_or_close_other_pipes_share_no_network():
    def proposal(pipe, forward=True, closed=()):
        return ProposedChoice(Choice((NewValve(pipe, forward),), closed), (0.0,))

    proposals = [proposal(1), proposal(2), proposal(2, False), proposal(3, closed=(9,))]
    assert [len(group) for group in in_groups(proposals)] == [2, 1, 1]
