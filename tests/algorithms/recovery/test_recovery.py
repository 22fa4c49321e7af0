import itertools

import dimod
import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linear_sum_assignment

import bitpeak
from benchmarks import penalty_tasks
from bitpeak._algorithms.recovery.model import recovered
from tests.support.problems import all_points, random_matrix
from tests.support.runs import drive, outcome


def in_form(matrix, offset, form):
    """The same function to be minimized, and the factor by which its values are scaled."""
    matrix = matrix.toarray()
    if form == "triangular":
        return bitpeak.Qubo(sparse.coo_array(np.triu(matrix) + np.triu(matrix, 1)), "min", offset), 1
    if form == "scaled":
        return bitpeak.Qubo(-0.37e-9 * matrix, "max", -0.37e-9 * offset), -0.37e-9
    couplings = matrix / 4
    return bitpeak.Ising(2 * couplings.sum(axis=1), couplings, "min", offset + couplings.sum()), 1


FAMILIES = {
    "tour": (lambda: penalty_tasks.tour(1, 6), "12 groups of exactly 1"),
    "matching": (lambda: penalty_tasks.matching(1, 7), "14 groups of exactly 1"),
    "knapsack": (lambda: penalty_tasks.knapsack(1, 14), "1 inequality with slack bits"),
    "knapsacks": (lambda: penalty_tasks.knapsack(1, 12, 3), "3 inequalities with slack bits"),
    "machines": (lambda: penalty_tasks.machines(1, 10, 3), "3 inequalities with slack bits, 10 groups of exactly 1"),
    "colouring": (lambda: penalty_tasks.colouring(1, 30, 3), "30 groups of exactly 1"),
}


@pytest.mark.parametrize("form", ["triangular", "scaled", "ising"])
@pytest.mark.parametrize("family", FAMILIES)
def test_the_rules_are_found_and_feasible_points_keep_their_values(family, form):
    matrix, offset, reference = FAMILIES[family][0]()
    problem, scale = in_form(matrix, offset, form)
    model = recovered(problem)
    assert model.description == FAMILIES[family][1]
    solutions = bitpeak.solve(model.problem, seed=0, max_evaluations=10**6).solutions
    values = problem.evaluate(model.expanded(np.array([solution.x for solution in solutions]))) / scale
    assert values == pytest.approx([solution.value / abs(scale) for solution in solutions], abs=1e-4)
    assert values[0] == pytest.approx(reference, abs=1e-4)


def flattened(cqm, **options):
    return bitpeak.Qubo(dimod.cqm_to_bqm(cqm, **options)[0], "min")


def test_what_dimod_flattens_is_found_again():
    rng, cqm, x = np.random.default_rng(0), dimod.CQM(), list(dimod.Binaries([f"x{i:02}" for i in range(14)]))
    costs, loads, sizes = rng.integers(1, 30, (3, 14))
    cqm.set_objective(dimod.quicksum(-costs[i] * x[i] for i in range(14)) + 9 * x[0] * x[5])
    cqm.add_constraint(dimod.quicksum(loads * x) <= 90)
    cqm.add_constraint(dimod.quicksum(sizes[:9] * x[:9]) >= 40)
    model, points = recovered(problem := flattened(cqm)), all_points(14)
    is_feasible = (points @ loads <= 90) & (points[:, :9] @ sizes[:9] >= 40)
    names = [problem.variables[bit] for bit in model.kept]
    assert names == [f"x{i:02}" for i in range(14)]
    assert np.array_equal(model.problem._allows(points), is_feasible)
    assert problem.evaluate(model.expanded(points[is_feasible])) == pytest.approx(
        (9 * points[:, 0] * points[:, 5] - points @ costs)[is_feasible]
    )


@pytest.mark.parametrize(("k", "description"), [(5, "1 group of exactly 5"), (None, "1 weighted equality")])
def test_a_count_under_a_dense_objective_and_a_weighted_sum_are_found(k, description):
    weights = np.ones(20) if k else np.random.default_rng(0).integers(2, 12, 20)
    objective, total = (random_matrix(20), k) if k else (np.diag(random_matrix(20)[0]), 50)
    matrix = objective + 3000 * (np.outer(weights, weights) - 2 * total * np.diag(weights))
    model, points = recovered(bitpeak.Qubo(matrix, "min")), np.random.default_rng(0).random((3000, 20)) < 0.3
    assert model.description == description
    assert np.array_equal(model.problem._allows(points), points @ weights == total)


@pytest.mark.parametrize("form", ["triangular", "scaled", "ising"])
@pytest.mark.parametrize(("limits", "least"), [(1, 0), (3, 0), (1, 1)], ids=["PyQUBO", "PyQUBO, three rows", "Lucas"])
def test_slack_with_one_bit_for_each_amount_is_found(limits, least, form):
    rng, amounts, points = np.random.default_rng(0), np.arange(least, 26), all_points(10)
    profits, loads = rng.integers(1, 30, 10), rng.integers(1, 10, (limits, 10))
    sums, groups = (np.kron(np.eye(limits), weights) for weights in (amounts, np.full(len(amounts), 2)))
    rows, totals = np.block([[loads, -sums], [0 * loads, groups]]), np.repeat([0, 2], limits)
    matrix, offset, _ = penalty_tasks.penalized(rng, np.diag(-1.0 * profits), rows, totals, 40, 0)
    problem, scale = in_form(matrix, offset, form)
    model, held = recovered(problem), points @ loads.T
    assert len(model.inequalities) == limits and len(model.kept) == 10
    values = problem.evaluate(model.expanded(points[model.problem._allows(points)])) / scale
    expected = -(points[((least <= held) & (held <= 25)).all(axis=1)] @ profits)
    assert np.sort(values) == pytest.approx(np.sort(expected), abs=1e-4)


@pytest.mark.parametrize("degree", [2, 3, 6])
def test_no_edge_of_a_sparse_graph_is_taken_for_a_group_that_must_be_full(degree):
    edges = np.triu(np.random.default_rng(0).random((300, 300)) < degree / 300, 1)
    model = recovered(bitpeak.Qubo(np.eye(300) - 2 * edges, "max"))
    assert model.description.endswith("groups of at most 1") and "exactly" not in model.description


def test_a_polynomial_that_dimod_reduced_is_found_again():
    rng = np.random.default_rng(0)
    terms = {members: rng.integers(-9, 10) for members in itertools.combinations("abcdefg", 4)}
    problem = bitpeak.Qubo(dimod.make_quadratic(terms, 500, "BINARY"), "min")
    model, points = recovered(problem), all_points(7)
    assert [problem.variables[bit] for bit in model.kept] == list("abcdefg")
    expected = bitpeak.Polynomial(terms, "min").evaluate(points)
    assert model.problem.evaluate(points) == pytest.approx(expected)
    assert problem.evaluate(model.expanded(points)) == pytest.approx(expected)


@pytest.mark.parametrize("kind", ["uniform", "positive", "cut", "spin glass"])
def test_nothing_is_found_where_nothing_is_hidden(kind):
    rng = np.random.default_rng(0)
    edges = np.triu(rng.random((120, 120)) < 0.05, 1) * 1.0
    matrix = {
        "uniform": random_matrix(120),
        "positive": rng.random((120, 120)) - 20 * np.eye(120),
        "cut": 2 * edges - np.diag((edges + edges.T).sum(axis=1)),
        "spin glass": edges * rng.choice([-1, 1], (120, 120)),
    }[kind]
    assert recovered(bitpeak.Qubo(matrix, "min")) is None


def notes(result):
    return [entry["note"] for entry in result.history if entry["kind"] == "note"]


def assignment_problem(costs, penalty):
    rows = penalty_tasks.permutation_rows(len(costs)).toarray()
    matrix = np.diag(costs.ravel() - 4.0 * penalty) + penalty * rows.T @ rows
    return bitpeak.Qubo(matrix, "min", 2 * len(costs) * penalty)


def test_auto_solves_the_hidden_problem_says_so_and_resumes_exactly():
    costs = np.random.default_rng(0).integers(1, 1000, (12, 12))
    problem, options = assignment_problem(costs, 1000), {"seed": 0, "max_evaluations": 10**7}
    result = bitpeak.solve(problem, **options)
    assert result.value == costs[linear_sum_assignment(costs)].sum()
    assert notes(result) == ["The matrix hides 24 groups of exactly 1."]
    assert outcome(drive(problem, cut_every=7, **options)) == outcome(result)


def test_a_penalty_that_is_too_weak_is_reported_and_the_true_minimum_is_returned():
    profits = np.random.default_rng(0).integers(20, 60, 30)
    weights = np.r_[np.ones(30), penalty_tasks.slack(10)]
    matrix = np.diag(np.r_[-profits, np.zeros(4)]) + 5 * (np.outer(weights, weights) - 20 * np.diag(weights))
    result = bitpeak.solve(bitpeak.Qubo(matrix, "min", 500), seed=0, max_evaluations=2 * 10**7)
    by_count = -np.cumsum(np.sort(profits)[::-1]) + 5 * np.maximum(np.arange(1, 31) - 10, 0) ** 2
    assert result.value == by_count.min() < by_count[9]
    assert notes(result)[0] == "The matrix hides 1 inequality with slack bits."
    assert "its penalty is too weak" in notes(result)[-1]
