"""Set-up must keep the function: presolve, number types and the tables of the walks, against enumeration."""

import numpy as np
import pytest
from scipy import sparse

import bitpeak
from bitpeak._algorithms.quadratic import lane_kernels
from bitpeak._algorithms.quadratic.bifurcation import bifurcation_suits
from bitpeak._algorithms.quadratic.chain_tables import chain_tables
from bitpeak._algorithms.quadratic.core import Core
from bitpeak._algorithms.quadratic.form import add_dense, built, form_of
from bitpeak._algorithms.quadratic.greedy import greedy_point
from bitpeak._algorithms.quadratic.lanes import lane_tables, replicas_of
from bitpeak._algorithms.quadratic.model import model_of
from bitpeak._algorithms.quadratic.walk import Allowance
from bitpeak._jit.spin_lock import new_lock
from tests.support.problems import all_points, quadratic_values, random_matrix


def model_for(matrix, *, presolves=False):
    problem = bitpeak.Qubo(matrix, "max")
    return built(model_of(problem, built(form_of(problem)), presolves=presolves))


def sparse_matrix(size, degree, seed, draw):
    rng = np.random.default_rng(seed)
    return draw(rng, (size, size)) * (rng.random((size, size)) < degree / (2 * size))


def as_cut(weights):
    return np.diag(weights.sum(axis=0) + weights.sum(axis=1)) - 2 * weights


def model_scores(model, points):
    starts, columns, weights, linear = model.rows
    couplings = sparse.csr_array((weights, columns, starts), shape=(model.size, model.size)).toarray()
    return quadratic_values(couplings / 2 + np.diag(linear), points) + model.constant


DRAWS = {
    "signs": lambda rng, shape: rng.choice([-1.0, 1.0], shape),
    "integers": lambda rng, shape: rng.integers(-9, 10, shape).astype(float),
    "heavy tails": lambda rng, shape: rng.standard_cauchy(shape),
}


@pytest.mark.parametrize("draw", DRAWS)
@pytest.mark.parametrize("is_cut", [False, True])
def test_presolve_keeps_the_optimum_and_the_value_of_every_point_that_is_left(draw, is_cut):
    every_point, left = all_points(13), []
    for seed in range(60):
        matrix = sparse_matrix(13, 2 + seed % 8, seed, DRAWS[draw])
        matrix = as_cut(matrix) if is_cut else matrix
        model = model_for(sparse.csr_array(matrix), presolves=True)
        points = all_points(model.size)[:: 1 + 2**model.size // 64]
        values = quadratic_values(matrix, [model.expand(point) for point in points])
        optimum = quadratic_values(matrix, every_point).max()
        assert values == pytest.approx(model_scores(model, points), abs=1e-8)
        assert model_scores(model, all_points(model.size)).max() == pytest.approx(optimum, abs=1e-8)
        left.append(model.size)
    assert min(left) == 0 < max(left)


@pytest.mark.parametrize(
    ("scale", "fields"), [(1, np.int8), (1 / 8, np.int8), (2.0**70, np.int8), (0.1, np.int16), (1e-9, np.int16)]
)
def test_a_cut_gets_narrow_lanes_at_any_scale(scale, fields):
    matrix = sparse.csr_array(scale * as_cut(sparse_matrix(400, 10, 0, DRAWS["signs"])))
    assert built(lane_tables(model_for(matrix))).precision.fields == fields


@pytest.mark.parametrize(("leaves", "fields"), [(126, np.int8), (128, np.int16)])
def test_one_large_field_is_enough_to_widen_the_type(leaves, fields):
    star = np.zeros((200, 200))
    star[0, 1 : leaves + 1] = 1
    assert built(lane_tables(model_for(sparse.csr_array(as_cut(star))))).precision.fields == fields


def test_one_odd_coefficient_among_many_is_not_rounded_away():
    matrix = 4 * np.sign(sparse_matrix(400, 20, 0, DRAWS["signs"]))
    matrix[399, 398] = 0.25
    assert built(lane_tables(model_for(sparse.csr_array(matrix)))).precision.unit == 0.25


def test_small_differences_under_a_large_penalty_are_not_rounded_away():
    costs = np.random.default_rng(0).random((300, 300))
    assert built(chain_tables(model_for(costs))).precision.couplings == np.int16
    assert built(chain_tables(model_for(costs - 1e9))).precision.couplings == np.float64


@pytest.mark.parametrize("size", [5, 64, 700])
@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array])
def test_a_chain_gets_both_triangles_added_up(size, storage):
    matrix = random_matrix(size)
    model = model_for(storage(matrix))
    tables, order = built(chain_tables(model)), model.restrict(np.arange(size))
    expected = (matrix + matrix.T - 2 * np.diag(matrix.diagonal()))[np.ix_(order, order)]
    assert np.array_equal(tables.couplings.dense[:size, :size] * tables.precision.unit, expected)
    assert np.array_equal(tables.couplings.linear[:size] * tables.precision.unit, matrix.diagonal()[order])


@pytest.mark.parametrize("size", [5, 64, 150])
@pytest.mark.parametrize("mirror", [1.0, -1.0])
def test_a_pass_over_a_dense_matrix_leaves_out_its_diagonal(size, mirror):
    rng, sums = np.random.default_rng(size), np.zeros(size)
    couplings, bits = rng.standard_normal((size, size)) * (1 - np.eye(size)), rng.integers(0, 2, size) * 1.0
    largest = add_dense(couplings + 1e18 * np.eye(size), 0, size, bits, mirror, sums)
    counted = couplings if mirror == 1 else np.abs(couplings)
    assert sums == pytest.approx((counted + counted.T) @ bits)
    assert largest == (counted * bits).max()


@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array])
def test_a_greedy_pass_sets_each_variable_that_gains_in_turn(storage):
    matrix, point = random_matrix(50), np.zeros(50, np.uint8)
    for flip in np.eye(50, dtype=np.uint8):
        point += flip * (quadratic_values(matrix, point + flip) < quadratic_values(matrix, point))
    assert np.array_equal(built(greedy_point(built(form_of(bitpeak.Qubo(storage(matrix), "min"))))), point)


@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array])
def test_a_greedy_pass_gets_going_where_no_single_variable_gains(storage):
    assert built(greedy_point(built(form_of(bitpeak.Qubo(storage(1 - np.eye(30)), "max"))))).all()


def test_a_core_scores_its_points_as_the_whole_problem_does():
    matrix, rng, core = random_matrix(200), np.random.default_rng(0), Core()
    tables, base = built(chain_tables(model_for(matrix))), rng.integers(0, 2, 200, dtype=np.uint8)
    members = np.sort(rng.permutation(200)[:64])
    core.focus(members, base, quadratic_values(matrix, base)[0])
    core.anneal(tables, base, 0)
    core.advance(tables, Allowance(1e9, 10**9, 0))
    point = core.best_point(tables)
    assert core.best_score(tables) == quadratic_values(matrix, point)[0] > core.base_score
    assert set(np.flatnonzero(point != base)) <= set(members)


def test_each_lane_is_scored_as_its_own_point():
    matrix = sparse_matrix(90, 8, 0, DRAWS["integers"])
    model = model_for(sparse.csr_array(matrix))
    tables, doubled = built(lane_tables(model)), np.zeros(64)
    points = np.random.default_rng(0).integers(0, 2, (64, 90), dtype=np.uint8)
    lane_kernels.add_scores(tables.narrow, replicas_of(points), 0, 90, doubled, new_lock())
    expected = quadratic_values(matrix, [model.expand(point) for point in points])
    assert np.array_equal(doubled / 2 * tables.precision.unit, expected)


def test_grafting_is_never_worse_than_either_parent_and_often_better():
    matrix, rng, wins = sparse_matrix(60, 2, 0, DRAWS["integers"]), np.random.default_rng(0), 0
    model = model_for(sparse.csr_array(matrix))
    for one, other in rng.integers(0, 2, (30, 2, 60), dtype=np.uint8):
        child = one.copy()
        gain, _ = lane_kernels.graft(model.rows, child, one ^ other, 60, new_lock())
        first, second, best = quadratic_values(matrix, [model.expand(point) for point in (one, other, child)])
        assert best == first + gain >= max(first, second)
        wins += best > max(first, second)
    assert wins > 20


@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array])
def test_bifurcation_is_for_couplings_that_are_alike_in_size_and_unrelated(storage):
    rng = np.random.default_rng(0)
    normal, patterns = rng.standard_normal((400, 400)), rng.choice([-1, 1], (400, 50))
    for matrix in (normal, 1e-100 * np.triu(normal), np.sign(normal) * (rng.random((400, 400)) < 0.1)):
        assert bifurcation_suits(model_for(storage(matrix)))
    for matrix in (rng.standard_cauchy((400, 400)), patterns @ patterns.T, as_cut(np.triu(normal > 0, 1) * 1)):
        assert not bifurcation_suits(model_for(storage(matrix)))
