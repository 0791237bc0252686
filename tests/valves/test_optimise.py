"""Expected optima come from brute force over plain simulations, unless a test says otherwise."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from benchmarks.problems import baseline_of, problem_on, problem_with
from pdd_engine.model.valves import held_node
from pdd_engine.valves.optimise.fixed import WarmStart, best_fixed, nearest_fixed
from pdd_engine.valves.optimise.laws import constant_laws, values_of
from pdd_engine.valves.optimise.optimiser import Optimiser
from pdd_engine.valves.optimise.search import improve
from pdd_engine.valves.optimise.settable import settable_forms
from pdd_engine.valves.optimise.timetables import best_periods
from tests.support.files import TOWN, VILLAGE, write_inp
from tests.support.zone import DAY


def grid_search(problem, count):
    """Three ever finer grids, each round the best points of the last."""
    centres, span, best = [np.full(count, 50.0)], 50.0, np.inf
    for points in (41 if count == 1 else 21, 11, 11):
        offsets = list(product(np.linspace(-span, span, points), repeat=count))
        tried = [centre + offset for centre in centres for offset in offsets]
        found = [
            (problem.evaluate(constant_laws(problem.installation, values)), values)
            for values in tried
        ]
        ranked = sorted((p.value, tuple(values)) for p, values in found if p and p.feasible)
        best, centres = min(best, ranked[0][0]), [np.array(values) for _, values in ranked[:2]]
        span *= 2 / (points - 1)
    return best


@pytest.mark.parametrize(
    ("network", "pipes"),
    [
        (VILLAGE, ["P4"]),
        (VILLAGE, ["P4", "P5"]),
        (TOWN, ["Mill-west", "Mill-east"]),
        (TOWN, ["Spring-main"]),
        (TOWN, ["Harbour-main"]),  # gains nothing until it undercuts the PRV behind it
        ("epyt:Hanoi", ["3", "20"]),
        ("epyt:Jilin including water quality", ["3", "6"]),
    ],
)
def test_fixed_settings_are_as_good_as_a_brute_force_grid(network, pipes):
    problem = problem_on(network, pipes, min_pressure=10)
    found = Optimiser(problem).fixed
    assert found.feasible
    assert found.value < grid_search(problem, len(pipes)) + 0.01


def test_an_optimum_just_over_a_limit_is_drawn_back_to_settings_that_keep_it():
    problem = problem_on(VILLAGE, ["P4", "P5"], min_pressure=20)
    optimiser = Optimiser(problem)
    best = optimiser.fixed
    over = problem.evaluate(constant_laws(problem.installation, values_of(best.laws) - 0.05))
    assert not over.feasible
    forms = map(problem.evaluate, settable_forms(optimiser, over, is_fixed=True))
    assert next(form for form in forms if form.feasible).value < best.value + 0.1


def test_chosen_periods_are_the_best_of_all_splits():
    case = problem_on(VILLAGE, ["P4"], 10).installation.case
    need = np.random.default_rng(1).uniform(20, 30, (24, 1)).cumsum(axis=0) % 17

    def waste(hours):
        spans = zip(hours, [*hours[1:], hours[0] + 24], strict=True)
        return sum(np.tile(need[:, 0], 2)[a:b].max() * (b - a) for a, b in spans)

    chosen = [time // 3600 for time in best_periods(case, np.arange(24) * 3600, need, 3)]
    splits = (hours for hours in product(range(24), repeat=3) if hours[0] < hours[1] < hours[2])
    assert waste(chosen) == pytest.approx(min(map(waste, splits)))


def test_valves_that_save_only_together_are_found():
    """From wide open, the search stays at the baseline's 17.15 m. Expected: Ipopt, as in
    benchmarks/nonlinear_programme.py."""
    baseline = baseline_of("epyt:Jilin including water quality")
    best = Optimiser(problem_with(baseline, [22, 4, 18, 23], 0.024)).pressure({})
    assert best.feasible
    assert best.value == pytest.approx(9.858, abs=0.05)


def test_checking_sensors_and_finding_flow_curves_leave_the_fixed_optimum_alone():
    problem = problem_on(VILLAGE, ["P4"], min_pressure=20)
    optimiser = Optimiser(problem)
    fixed = optimiser.fixed
    outlet = held_node(problem.installation.case.network, problem.installation.valves[0])
    optimiser.check_sensors({0: outlet})
    optimiser.flow(3)
    assert optimiser.fixed is fixed


def test_a_warm_start_reaches_an_optimum_that_the_open_valve_does_not():
    """This valve gains nothing until it undercuts the PRV behind it."""
    problem = problem_on(TOWN, ["Harbour-main"], min_pressure=10)
    best = best_fixed(problem)
    assert nearest_fixed(problem).value > best.value + 0.1
    warm = Optimiser(problem, WarmStart(values_of(best.laws), explored=True)).fixed
    assert warm.value == pytest.approx(best.value, abs=problem.precision)


def test_a_search_that_is_out_of_moves_still_restores_the_limits():
    problem = problem_on(VILLAGE, ["P4", "P5"], min_pressure=20)
    too_low = constant_laws(problem.installation, values_of(best_fixed(problem).laws) - 2)
    assert not problem.evaluate(too_low).feasible
    assert improve(replace(problem, most_moves=0), too_low).feasible


def test_a_search_that_falls_off_a_cliff_comes_back_to_its_edge():
    """Lower still, the pump's cycle shifts, and the hilltop loses 4 m that no nearby move mends."""
    baseline = baseline_of(TOWN)
    pipes = baseline.case.network.find_links(["P153", "P139"]).tolist()
    problem = problem_with(baseline, pipes, baseline.result.daily.min_pressure_m - 3)
    found = nearest_fixed(problem)
    assert found.feasible and found.value < grid_search(problem, 2) + 0.1


def test_valves_in_series_that_take_turns_at_one_limit_end_within_it(tmp_path):
    """At the peak the lower one stands open, so its derivatives do not show that it binds too."""
    network = write_inp(
        tmp_path,
        junctions="H 20 0|A 42 0|B 41 8 day|C 45 4 day",
        reservoirs="R 99",
        pipes="main R H 700 250 140|trunk H A 600 200 120|a A B 600 200 120|b B C 500 100 120",
        patterns=DAY,
        times="DURATION 24",
    )
    problem = problem_on(network, ["main", "a"], 20)
    found = improve(problem, constant_laws(problem.installation, [20.0, 20.0]))
    assert found.feasible and found.value < grid_search(problem, 2) + 0.01
