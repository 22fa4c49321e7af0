import numpy as np
import pytest

import bitpeak
from bitpeak._run.run import Run
from bitpeak._run.settings import Settings
from tests.algorithms.problems import (
    low_autocorrelation,
    polynomial,
    random_terms,
    satisfiable_formula,
    term_values,
    within_flips,
)
from tests.support.problems import all_points
from tests.support.runs import drive, outcome

SEARCHES = [
    ("annealing", {}),
    ("annealing", {"schedule": "geometric", "chains": 3}),
    ("tabu", {}),
    ("tabu", {"tenure": 3}),
    ("local_search", {}),
    ("local_search", {"k": 3}),
]
WITH_AUTO = [*SEARCHES, ("auto", {})]


@pytest.mark.parametrize(("algorithm", "params"), SEARCHES)
@pytest.mark.parametrize(("sense", "scale"), [("min", 1), ("max", 1e-9), ("min", 2.0**55)])
def test_the_optimum_of_a_polynomial_of_order_seven_is_found_at_any_scale(algorithm, params, sense, scale):
    terms = random_terms(14, 90, 7)
    values = term_values(terms, all_points(14))
    result = bitpeak.solve(polynomial(terms, 14, sense, scale), algorithm, params, seed=0, max_evaluations=40_000)
    assert term_values(terms, result.x[None]) == (values.max() if sense == "max" else values.min())
    assert (result.evaluations, len(result.solutions)) == (40_000, 10)


@pytest.mark.parametrize(("algorithm", "params"), WITH_AUTO)
def test_every_gain_is_still_true_after_many_flips(algorithm, params):
    terms = random_terms(40, 300, 7)
    problem = polynomial(terms, 40, "max")
    run = Run(problem, Settings.checked(problem, algorithm, params, seed=0, max_evaluations=20_000))
    while run.stop_reason is None:
        run.advance()
    for walker in run.supply.search.walkers:
        gains = term_values(terms, within_flips(walker.x, 1)) - term_values(terms, walker.x[None])
        assert np.array_equal(np.where(walker.x, -walker.fields, walker.fields), gains)
        assert walker.best_score == term_values(terms, walker.best[None])


@pytest.mark.parametrize(("algorithm", "params"), WITH_AUTO)
def test_a_run_on_two_threads_that_is_cut_at_every_step_equals_the_uncut_one(algorithm, params):
    problem = polynomial(random_terms(60, 400, 5), 60, scale=0.1)
    options = {"algorithm": algorithm, "params": params, "seed": 1, "max_evaluations": 3001, "threads": 2}
    assert outcome(drive(problem, 1, **options)) == outcome(drive(problem, **options))


@pytest.mark.parametrize(("algorithm", "params"), WITH_AUTO)
@pytest.mark.parametrize("terms", [{(0,): -2}, {(0, 1): -3, (0,): 1}, {(0,): 1e15, (1,): -2, (0, 1, 2): 0.3}])
def test_tiny_and_lopsided_polynomials_are_solved(algorithm, params, terms):
    assert bitpeak.solve(bitpeak.Polynomial(terms, "min"), algorithm, params, seed=0, max_evaluations=60).value == -2


@pytest.mark.parametrize("trap", [(0, 1, 2), (3, 11, 19), (17, 18, 19)])
def test_k_opt_search_finds_the_one_move_that_improves_before_it_restarts(trap):
    problem = bitpeak.Polynomial({(i,): -1 for i in range(20)} | {trap: 4}, "max")
    options = {"seed": 0, "initial": [0] * 20, "max_evaluations": 1 + len(within_flips(np.zeros(20, np.uint8), 3))}
    assert np.flatnonzero(bitpeak.solve(problem, "local_search", {"k": 3}, **options).x).tolist() == list(trap)


@pytest.mark.parametrize("algorithm", ["auto", "annealing", "tabu"])
def test_a_satisfiable_formula_is_satisfied(algorithm):
    result = bitpeak.solve(satisfiable_formula(150, 640), algorithm, seed=0, target=0, max_evaluations=2 * 10**6)
    assert result.value == 0


def test_auto_reaches_the_published_optimum_of_a_low_autocorrelation_sequence():
    assert bitpeak.solve(low_autocorrelation(24), "tabu", seed=0, target=36, max_evaluations=10**8).value == 36
    proved = bitpeak.solve(low_autocorrelation(13))
    assert (proved.value, proved.stop_reason) == (6, "optimal")  # The Barker sequence.


def test_a_problem_wider_than_the_window_of_a_move_is_climbed_to_its_top():
    problem = bitpeak.Polynomial({(i,): (-1) ** i for i in range(3000)} | {(0, 2, 4): 1}, "max")
    for algorithm in ("tabu", "local_search"):
        assert bitpeak.solve(problem, algorithm, seed=0, max_evaluations=3 * 10**6).value == 1501
