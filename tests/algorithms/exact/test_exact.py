import numpy as np
import pytest
from scipy import sparse

import bitpeak
from bitpeak._algorithms.exact import tree
from bitpeak._algorithms.exact.cycles import Cycles
from bitpeak._algorithms.exact.terms import Terms
from bitpeak._experiments.generate import generate
from bitpeak._run.run import Run
from bitpeak._run.settings import Limits, Settings
from bitpeak._search.contract import Budget, Found, Task
from bitpeak._search.space import Space
from tests.algorithms.problems import polynomial, random_terms
from tests.support.problems import all_points, random_matrix, shared_file
from tests.support.runs import drive, outcome


def small_problems(size, seed):
    rng = np.random.default_rng(seed)
    matrix = random_matrix(size, seed)
    penalties = np.triu(rng.random((size, size)) < 0.3, 1)
    return {
        "qubo": bitpeak.Qubo(matrix, "max", offset=0.1),
        "tiny": bitpeak.Qubo(1e-9 * matrix, "min"),
        "huge": bitpeak.Qubo(2.0**55 * matrix, "min"),
        "spins": bitpeak.Ising(rng.normal(size=size), rng.normal(size=(size, size)), "min"),
        "cut": bitpeak.Ising(np.zeros(size), np.triu(np.sign(matrix), 1), "max"),
        "penalties": bitpeak.Qubo(matrix + 1e12 * penalties, "min"),
        "near ties": bitpeak.Qubo(1e11 * (penalties - np.eye(size)) + matrix % 3, "min"),
        "polynomial": polynomial(random_terms(size, 5 * size, 6, seed), size),
    }


def ranked_values(problem):
    values = np.sort(problem.evaluate(all_points(problem.size)))
    return values[::-1] if problem.sense == "max" else values


KINDS = list(small_problems(6, 0))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("size", "top_k"), [(6, 100), (13, 1), (13, 40)])
def test_enumeration_gives_the_true_best_solutions(kind, size, top_k):
    problem = small_problems(size, seed=size)[kind]
    result = bitpeak.solve(problem, "exact", top_k=top_k, max_evaluations=2**size)
    assert [solution.value for solution in result.solutions] == pytest.approx(
        ranked_values(problem)[:top_k], rel=1e-14, abs=0
    )
    assert (result.stop_reason, result.bound) == ("optimal", result.value)


def test_enumeration_that_goes_on_one_evaluation_at_a_time_misses_nothing():
    problem = small_problems(9, 0)["polynomial"]
    run, values = Run(problem, Settings.checked(problem, "exact")), ranked_values(problem)
    for limit in range(1, 513):
        run.set_limits(Limits(max_evaluations=limit))
        while run.stop_reason is None:
            run.advance()
        assert run.bound() <= values[0]
    assert [solution.value for solution in run.result().solutions] == values[:10].tolist()


def branch_and_bound(problem):
    """The tree alone, with no heuristic to hide a wrong cut. Returns its best score and its bound after each step."""
    task = Task(
        problem, np.random.default_rng(0), None, None, None, np.empty((0, problem.size)), None, 1, 1, Space(problem)
    )
    search, budget, bounds = tree.Tree(task), Budget(0, None, 0, None, 0, -np.inf, np.inf), []
    while isinstance(step := search.step(budget), Found):
        if step.points is not None:
            budget.best_score = max(budget.best_score, problem._sign * problem.evaluate(step.points[0]))
        bounds.append(max(search.bound(), budget.best_score))
    return budget.best_score, bounds


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("whole", "relaxed"), [(60, 0), (0, 1000)], ids=["milp", "cuts"])
def test_branch_and_bound_agrees_with_enumeration_and_never_bounds_too_tightly(kind, whole, relaxed, monkeypatch):
    monkeypatch.setattr(tree, "_MOST_WHOLE_MEMBERS", whole)
    monkeypatch.setattr(tree, "_MOST_RELAXED_MEMBERS", relaxed)
    problem = small_problems(11, seed=1)[kind]
    optimum = problem._sign * ranked_values(problem)[0]
    best, bounds = branch_and_bound(problem)
    assert best == pytest.approx(optimum, rel=1e-14, abs=0)
    assert min(bounds) >= optimum - 1e-14 * abs(optimum)


def test_cycle_inequalities_cut_off_the_fraction_and_no_point():
    terms = Terms.of(generate(9, seed=0, density=0.6))
    points = all_points(9)
    columns = np.hstack([points, (terms.products @ points.T).T == 2])
    fraction = np.concatenate([np.full(9, 0.5), (terms.weights > 0) / 2])
    matrix, limits = Cycles(terms).violated(fraction, 50, np.random.default_rng(0))
    assert len(limits) > 5
    assert (matrix @ fraction > limits).all()
    assert (matrix @ columns.T <= limits[:, None]).all()


@pytest.mark.parametrize(("name", "index", "optimum"), [("bqp50", 1, 2098), ("bqp100", 1, 7970), ("bqp100", 3, 12723)])
def test_published_optima_are_proved(name, index, optimum):
    result = bitpeak.solve(bitpeak.read(shared_file(f"data/orlib/{name}.txt"), index=index), "exact", seed=0)
    assert (result.value, result.bound, result.stop_reason) == (optimum, optimum, "optimal")


def test_a_large_problem_of_independent_parts_has_the_sum_of_their_optima():
    parts = [random_matrix(8, seed) for seed in range(12)]
    result = bitpeak.solve(bitpeak.Qubo(sparse.block_diag(parts), "min", offset=1e9), "exact", seed=0)
    assert result.value == 1e9 + sum(ranked_values(bitpeak.Qubo(part, "min"))[0] for part in parts)
    assert result.stop_reason == "optimal"


def test_a_run_that_ends_early_has_a_true_bound_and_claims_no_proof():
    problem = bitpeak.read(shared_file("data/orlib/bqp1000.gz"), index=1)
    result = bitpeak.solve(problem, "exact", seed=0, max_evaluations=10**8)
    assert result.stop_reason == "max_evaluations"
    assert result.value <= 371438 < result.bound


def test_a_problem_too_large_for_a_tree_still_gets_a_bound():
    couplings = random_matrix(1100)
    problem = bitpeak.Ising(np.ones(1100), couplings, "min", offset=5)
    result = bitpeak.solve(problem, "exact", seed=0, max_evaluations=1000)
    assert (result.stop_reason, result.bound) == ("max_evaluations", 5 - 1100 - np.abs(couplings).sum())


@pytest.mark.parametrize(
    ("problem", "budget"),
    [
        (generate(30, seed=0), 10**7),
        (generate(70, seed=0, density=0.15), 10**7),
        (polynomial(random_terms(70, 200, 3), 70), 3000),
    ],
)
def test_a_run_that_is_cut_at_every_step_equals_the_uncut_one(problem, budget):
    options = {"algorithm": "exact", "seed": 0, "max_evaluations": budget}
    assert outcome(drive(problem, 1, **options)) == outcome(drive(problem, **options))
