"""The particle methods under constraints and on options."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

import bitpeak
from bitpeak import Constraint
from tests.support.problems import Recorder, all_points, quadratic_values, random_matrix
from tests.support.runs import drive, outcome

both = pytest.mark.parametrize("algorithm", ["smc", "cross_entropy"])


def random_row(rng, size):
    """Exact weights and two bounds."""
    kind = rng.choice(["whole", "fractional", "huge", "empty", "redundant"], p=[0.3, 0.25, 0.25, 0.1, 0.1])
    weights = (rng.integers(-4, 5, size) * (kind != "empty")).tolist()
    if kind == "fractional":
        weights = [Fraction(weight, 10) for weight in weights]
    if kind == "huge":
        weights = [weight * 2**60 + int(rng.integers(2)) for weight in weights]
    reached = sum(weight for weight in weights if rng.random() < 0.5) + (rng.random() < 0.15)
    if kind == "redundant":
        return weights, None, 100
    return weights, *[(reached, reached), (reached, None), (None, reached)][rng.integers(3)]


def keeps(rows, point):
    totals = [sum(itertools.compress(weights, point)) for weights, _, _ in rows]
    return all(
        (low is None or low <= total) and (high is None or total <= high)
        for total, (_, low, high) in zip(totals, rows, strict=True)
    )


def problem_of(kind, matrix, sense, constraints):
    """The same function of bits as each kind of problem."""
    if kind == "black box":
        function = Recorder(lambda x: quadratic_values(matrix, x))
        return bitpeak.BlackBox(function, len(matrix), sense, constraints=constraints)
    if kind == "ising":
        fields = (matrix.sum(axis=0) + matrix.sum(axis=1)) / 4
        return bitpeak.Ising(fields, matrix / 4, sense, matrix.sum() / 4, constraints=constraints)
    if kind == "polynomial":
        return bitpeak.Polynomial(dict(np.ndenumerate(matrix)), sense, constraints=constraints)
    return bitpeak.Qubo(matrix, sense, constraints=constraints)


@both
@pytest.mark.parametrize("kind", ["qubo", "ising", "polynomial", "black box"])
def test_small_models_match_enumeration(algorithm, kind):
    rng, infeasible = np.random.default_rng(len(kind)), 0
    for seed in range(14):
        size, sense = int(rng.integers(1, 9)), ("min", "max")[seed % 2]
        rows = [random_row(rng, size) for _ in range(rng.integers(1, 4))]
        if seed == 7:
            rows += [([1] * size, 1, None), ([1] * size, None, 0)]
        constraints = [Constraint(dict(enumerate(row)), at_least=low, at_most=high) for row, low, high in rows]
        matrix, feasible = random_matrix(size, seed), [x for x in all_points(size) if keeps(rows, x)]
        problem = problem_of(kind, matrix, sense, constraints)
        options = {"seed": seed, "max_evaluations": 2500 if seed % 3 else None}
        if not feasible:
            infeasible += 1
            with pytest.raises(bitpeak.InfeasibleError):
                bitpeak.solve(problem, algorithm, {"particles": 60}, **options)
            continue
        result, values = bitpeak.solve(problem, algorithm, **options), quadratic_values(matrix, np.array(feasible))
        assert result.value == (values.max() if sense == "max" else values.min()), seed
        shown = problem.function.points if kind == "black box" else [solution.x for solution in result.solutions]
        assert all(keeps(rows, x) for x in shown)
    assert 0 < infeasible < 8


def rare_model(name):
    """Weights to maximize, rows that hardly any point keeps, and the optimum."""
    rng = np.random.default_rng(0)
    gains = rng.integers(1, 100, (8, 8))
    groups = [Constraint(row, equals=1) for row in np.arange(64).reshape(8, 8).tolist()]
    if name == "exactly k":
        return gains.ravel(), [Constraint(list(range(64)), equals=5)], np.sort(gains.ravel())[-5:].sum()
    if name == "one-hot":
        return gains.ravel(), groups, gains.max(axis=1).sum()
    if name == "permutation":
        columns = [Constraint(column, equals=1) for column in np.arange(64).reshape(8, 8).T.tolist()]
        return gains.ravel(), groups + columns, gains[linear_sum_assignment(gains, maximize=True)].sum()
    weights, points = rng.integers(1, 3000, 16), all_points(16)
    row = Constraint(dict(enumerate(weights.tolist())), equals=int(weights[::2].sum()))
    return gains.ravel()[:16], [row], (points[points @ weights == weights[::2].sum()] @ gains.ravel()[:16]).max()


@pytest.mark.parametrize("name", ["exactly k", "one-hot", "permutation", "equality"])
@both
def test_the_optimum_is_found_where_feasible_points_are_rare(algorithm, name):
    gains, constraints, best = rare_model(name)
    params = {"kernel": "alternating", "local_moves": 1} if (algorithm, name) == ("smc", "permutation") else {}
    for kind in ("qubo", "black box"):
        problem = problem_of(kind, np.diag(gains), "max", constraints)
        assert bitpeak.solve(problem, algorithm, params | {"particles": 100}, seed=0).value == best


@both
def test_large_groups_are_not_taken_for_frozen(algorithm):
    gains = np.random.default_rng(0).random((3, 100))
    groups = [Constraint(row, equals=1) for row in np.arange(300).reshape(3, 100).tolist()]
    problem = bitpeak.Qubo(np.diag(gains.ravel()), "max", constraints=groups)
    result = bitpeak.solve(problem, algorithm, {"particles": 300, "polish": False}, seed=0)
    assert result.value > 0.98 * gains.max(axis=1).sum()


@both
def test_options_get_only_values_that_they_have(algorithm):
    options = {"lto": [False, True], "level": ["O1", "O2", "O3"], "unroll": range(1, 12), "width": range(100)}
    seen = []

    def seconds(chosen):
        seen.append(chosen)
        return abs(chosen["unroll"] - 7) + abs(chosen["width"] - 61) / 10 - int(chosen["level"][1]) - 2 * chosen["lto"]

    rule = Constraint([("level", "O3"), ("lto", True)], at_most=1)
    result = bitpeak.solve(bitpeak.Choices(seconds, options, "min", constraints=[rule]), algorithm, seed=0)
    assert result.assignment == {"lto": True, "level": "O2", "unroll": 7, "width": 61}
    assert all(chosen[name] in values for chosen in seen for name, values in options.items())
    assert not any(chosen["lto"] and chosen["level"] == "O3" for chosen in seen)


@both
@pytest.mark.parametrize("kind", ["qubo", "black box"])
def test_a_constrained_run_that_is_cut_equals_the_uncut_one(algorithm, kind):
    problem = problem_of(kind, random_matrix(13), "min", [Constraint(list(range(13)), equals=5)])
    options = {"algorithm": algorithm, "seed": 1, "max_evaluations": 120}
    assert outcome(drive(problem, cut_every=3, **options)) == outcome(drive(problem, **options))
