"""The methods for conflicts and for tours: which models they take, and their results against enumeration."""

import itertools

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import bitpeak
from benchmarks.penalty_tasks import permutation_rows, tour
from bitpeak._algorithms.constrained import auto, packing, tours
from bitpeak._algorithms.constrained.reformulation import Reformulation
from tests.support.problems import all_points


@pytest.fixture
def packing_alone(monkeypatch):
    def methods(findings):
        return {"packing": (packing.Packing(findings, packing.directions(findings.reformulation.tight)), 1)}

    monkeypatch.setattr(auto, "_methods", methods)
    monkeypatch.setattr(auto, "SURELY_ENUMERABLE", 0)


@pytest.mark.usefixtures("packing_alone")
@pytest.mark.parametrize("seed", range(8))
def test_packing_finds_the_optimum_whatever_the_signs_of_bits_rows_and_worths(seed):
    rng, points = np.random.default_rng(seed), all_points(14)
    is_negated, worths = rng.random(14) < seed % 3 / 2, rng.normal(1, 1, 14)
    members = np.array([rng.permutation(14) < rng.integers(2, 5) for _ in range(9)]) & (np.arange(14) > 0)
    scales, signs = rng.choice([1, -1, 0.3, -7], 9), 1 - 2 * is_negated
    limits = scales * (1 - (members & is_negated).sum(axis=1))
    bounds = np.where(scales < 0, limits, -np.inf), np.where(scales > 0, limits, np.inf)
    rows = LinearConstraint(scales[:, None] * members * signs, *bounds)
    problem = bitpeak.Qubo(np.diag(worths * signs), "max", 5, constraints=rows)
    allowed = points[((points != is_negated) @ members.T.astype(int) <= 1).all(axis=1)]
    result = bitpeak.solve(problem, seed=0, max_evaluations=10**5)
    assert result.value == pytest.approx(5 + (allowed @ (worths * signs)).max())


@pytest.mark.parametrize(
    "rule",
    [
        bitpeak.Constraint([2, 3, 4], at_most=2),
        bitpeak.Constraint([2, 3, 4], equals=1),
        bitpeak.Constraint({2: 1, 3: 2, 4: 2}, at_most=3),
        bitpeak.Constraint([1, 2], at_least=1),
    ],
)
def test_packing_takes_no_model_with_another_kind_of_row(rule):
    problem = bitpeak.Qubo(np.eye(5), "max", constraints=[bitpeak.Constraint([0, 1], at_most=1), rule])
    assert packing.directions(Reformulation(problem).tight) is None


def test_a_set_that_is_planted_among_vertices_of_high_degree_is_found_behind_its_penalties():
    rng, chances = np.random.default_rng(0), np.full((300, 300), 0.25)
    chances[:26, 26:], chances[:26, :26] = 0.31, 0
    order, edges = rng.permutation(300), np.triu(rng.random((300, 300)) < chances, 1)
    problem = bitpeak.Qubo((np.eye(300) - 2 * edges)[order][:, order], "max")
    result = bitpeak.solve(problem, seed=0, target=26, max_evaluations=2 * 10**9)
    assert np.array_equal(result.x, order < 26)


def on_a_grid(matrix, rng):
    order, rows = rng.permutation(len(matrix)), permutation_rows(round(len(matrix) ** 0.5)).toarray()
    rules = LinearConstraint(rng.permutation(rows)[:, order], 1, 1)
    return bitpeak.Qubo(matrix[order][:, order], "min", constraints=rules)


def route_in(problem):
    return tours.route_of(Reformulation(problem).grid, 1e-9)


@pytest.mark.parametrize("is_ring", [True, False])
@pytest.mark.parametrize("seed", range(4))
def test_a_round_trip_or_a_path_gets_its_true_best_points(is_ring, seed):
    rng, own = np.random.default_rng(seed), np.zeros((7, 7))
    lengths = rng.normal(size=(7, 7))
    lengths += seed % 2 * lengths.T
    own[[0, -1]] = 0 if is_ring else rng.normal(size=(2, 7))
    own += rng.normal(size=7) + rng.normal(size=(7, 1))
    matrix = np.kron(np.roll(np.eye(7), 1, axis=1) if is_ring else np.eye(7, k=1), lengths) + np.diag(own.ravel())
    points = np.eye(7)[list(itertools.permutations(range(7)))].reshape(-1, 49)
    points = points[points[:, 0] == 1] if is_ring else points  # A round trip is listed from one start only.
    problem = on_a_grid(matrix, rng)
    assert route_in(problem)
    result = bitpeak.solve(problem, seed=0, max_evaluations=10**5, top_k=3)
    best = np.sort(((points @ matrix) * points).sum(axis=1))[:3]
    assert [solution.value for solution in result.solutions] == pytest.approx(best)


@pytest.mark.parametrize("cell", [(8, 8), (8, 15), (0, 15)], ids=["a stop's time", "a leg's time", "a third link"])
def test_a_score_that_sees_more_than_the_order_is_no_tour(cell):
    rng = np.random.default_rng(0)
    matrix = np.kron(np.roll(np.eye(6), 1, axis=1), rng.random((6, 6)))
    matrix[cell] += 1
    assert route_in(on_a_grid(matrix, rng)) is None


def test_a_tour_behind_its_penalties_reaches_its_proved_optimum():
    matrix, offset, optimum = tour(1, 24)
    problem = bitpeak.Qubo(matrix, "min", offset)
    assert bitpeak.solve(problem, seed=0, target=optimum, max_evaluations=10**8).value == optimum
