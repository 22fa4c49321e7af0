"""Every algorithm for constraints against enumeration in exact arithmetic, on seeded models with awkward rows."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

import bitpeak
from bitpeak._algorithms.constrained import auto, highs
from bitpeak._algorithms.exact import enumeration, proof
from bitpeak._problems.constraint_matrix import ConstraintMatrix
from bitpeak._problems.integer_models import IntegerModel
from tests.support.problems import all_points

ROW_KINDS = ("count", "negative", "fractional", "huge", "empty", "redundant", "contradictory", "slack")
HEURISTICS = ("auto", "annealing", "tabu", "local_search")


def random_row(rng, kind, hidden):
    """Weights and two bounds. The hidden point meets most rows."""
    chosen = rng.permutation(len(hidden))[: rng.integers(2, len(hidden) + 1)].tolist()
    small = rng.integers(-9, 10, len(chosen)).tolist()
    weights = {
        "count": [1] * len(chosen),
        "fractional": [Fraction(weight, 10) for weight in small],
        "huge": [2**70 * (weight // 5) + weight for weight in small],
        "empty": [0] * len(chosen),
        "slack": [2**k if k < 3 else abs(weight) for k, weight in enumerate(small)],
    }.get(kind, small)
    total = sum(weight * int(hidden[bit]) for bit, weight in zip(chosen, weights, strict=True))
    bounds = [(total, total), (total, None), (None, total), (total - 1, total + 2)][rng.integers(4)]
    if kind == "redundant":
        bounds = None, sum(map(abs, weights))
    if kind == "contradictory":
        bounds = total + int(rng.integers(1, 12)), None
    return dict(zip(chosen, weights, strict=True)), *bounds


def as_number(value):
    return float(value) if isinstance(value, Fraction) else value


def random_model(seed, size):
    """A problem, and the values of its feasible points, best first."""
    rng = np.random.default_rng(seed)
    hidden, points, sense = rng.integers(0, 2, size), all_points(size), ("min", "max")[seed % 2]
    rows = [random_row(rng, kind, hidden) for kind in rng.choice(ROW_KINDS, rng.integers(1, 5))]
    is_feasible, constraints = np.ones(len(points), bool), []
    for weights, least, most in rows:
        sums = points[:, list(weights)].astype(object) @ np.array([int(10 * w) for w in weights.values()], object)
        is_feasible &= (least is None or sums >= int(10 * least)) & (most is None or sums <= int(10 * most))
        floats = {bit: as_number(weight) for bit, weight in weights.items()}
        constraints.append(bitpeak.Constraint(floats, at_least=as_number(least), at_most=as_number(most)))
    order, scale = 1 + seed // 2 % 3, rng.choice([1, 0.37, 1e9])
    members = [(bit,) for bit in range(size)] + [rng.choice(size, rng.integers(1, order + 1), False) for _ in hidden]
    terms = [(tuple(map(int, term)), scale * int(rng.integers(-20, 21))) for term in members]
    values = np.sort(sum(weight * points[is_feasible][:, term].all(axis=1) for term, weight in terms) + 3)
    problem = bitpeak.Polynomial(terms, sense, 3, range(size), constraints)
    return problem, values if sense == "min" else values[::-1]


@pytest.mark.parametrize("algorithm", ["auto", "exact"])
def test_a_small_problem_gets_its_true_best_points_or_a_proof_that_it_has_none(algorithm):
    infeasible = 0
    for seed in range(80):
        problem, values = random_model(seed, 3 + seed % 8)
        if len(values):
            result = bitpeak.solve(problem, algorithm, top_k=4, seed=0)
            assert result.stop_reason == "optimal"
            assert [solution.value for solution in result.solutions] == pytest.approx(values[:4]), seed
            continue
        infeasible += 1
        with pytest.raises(bitpeak.InfeasibleError) as error:
            bitpeak.solve(problem, algorithm, seed=0)
        assert error.value.proved and error.value.violations
    assert infeasible > 5


@pytest.fixture
def without_enumeration(monkeypatch):
    """Small models are then treated as large ones are."""
    for module, name in ((auto, "SURELY_ENUMERABLE"), (proof, "SURELY_ENUMERABLE"), (proof, "_WITHOUT_HEURISTIC")):
        monkeypatch.setattr(module, name, 0)
    monkeypatch.setattr(enumeration, "MOST_VARIABLES", 0)


@pytest.mark.usefixtures("without_enumeration")
@pytest.mark.parametrize("most_for_highs", [0, 40, 10_000])
def test_the_tree_proves_optima_and_infeasibility(most_for_highs, monkeypatch):
    monkeypatch.setattr(highs, "takes", lambda model, turn: model.entries <= most_for_highs)
    monkeypatch.setattr(auto, "_TREE_SHARE", 1e9)
    for seed in range(100, 130 if most_for_highs < 100 else 170):
        problem, values = random_model(seed, 3 + seed % (5 if most_for_highs < 100 else 8))
        if len(values):
            result = bitpeak.solve(problem, "exact", seed=0)
            assert (result.stop_reason, result.value) == ("optimal", pytest.approx(values[0])), seed
            continue
        with pytest.raises(bitpeak.InfeasibleError) as error:
            bitpeak.solve(problem, "exact", seed=0)
        assert error.value.proved


@pytest.mark.usefixtures("without_enumeration")
@pytest.mark.parametrize("algorithm", HEURISTICS)
def test_a_heuristic_finds_the_optimum_and_claims_nothing_false(algorithm):
    for seed in range(60):
        problem, values = random_model(seed, 3 + seed % 8)
        if len(values):
            target = values[0] - problem._sign * 1e-3
            result = bitpeak.solve(problem, algorithm, max_evaluations=10**7, target=target, seed=0)
            assert result.value == pytest.approx(values[0]), seed
            assert not problem.violations(result.x)
            assert result.bound is None or problem._sign * (result.bound - values[0]) >= -1e-3
            continue
        with pytest.raises(bitpeak.InfeasibleError):
            bitpeak.solve(problem, algorithm, max_evaluations=2000, seed=0)


def integer_model(seed):
    """Four bounded integers, of which the last may be a slack, and the best value of a feasible assignment."""
    rng = np.random.default_rng(seed)
    lower = rng.integers(-4, 3, 4)
    upper = lower + rng.integers(1, 9, 4)
    values = np.array(list(itertools.product(*map(range, lower, upper + 1))))
    linear, quadratic = rng.integers(-9, 10, 4), np.pad(np.triu(rng.integers(-3, 4, (3, 3))), (0, 1)) * (seed % 2)
    weights = rng.integers(-5, 6, (2, 4))
    weights[:, 3] = rng.choice([-1, 1]), 0
    totals = weights @ values[rng.integers(len(values))]
    rows = ConstraintMatrix.of(weights, [totals[0], -np.inf], totals)
    bounds = lower.astype(float), upper.astype(float)
    model = IntegerModel(list("abcd"), *bounds, linear.astype(float), rows, sparse.csr_array(quadratic.astype(float)))
    values = values[(values @ weights[0] == totals[0]) & (values @ weights[1] <= totals[1])]
    return model.problem("max"), (values @ linear + ((values @ quadratic) * values).sum(axis=1)).max()


@pytest.mark.usefixtures("without_enumeration")
@pytest.mark.parametrize("algorithm", [*HEURISTICS, "exact"])
def test_integers_reach_their_optimum_also_in_squares_and_as_slacks(algorithm):
    for seed in range(24):
        problem, optimum = integer_model(seed)
        limits = {} if algorithm == "exact" else {"max_evaluations": 10**7, "target": optimum}
        result = bitpeak.solve(problem, algorithm, seed=0, **limits)
        assert result.value == optimum, seed
        assert result.bound is None or result.bound >= optimum
