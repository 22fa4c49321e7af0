"""What every algorithm promises, on every kind of problem that it takes. A new algorithm is covered by itself."""

import json
import math
from functools import partial

import numpy as np
import pytest
from scipy import sparse

import bitpeak
from bitpeak._algorithms.registry import ALGORITHMS, algorithm_named
from tests.support.problems import Recorder, all_points, problem_of_kind, quadratic_values, random_matrix
from tests.support.runs import drive, outcome

FOR_BLACK_BOXES = [name for name in ALGORITHMS if not algorithm_named(name).needs_coefficients]
every_algorithm = pytest.mark.parametrize("algorithm", ALGORITHMS)
every_black_box_algorithm = pytest.mark.parametrize("algorithm", FOR_BLACK_BOXES)
every_pairing = pytest.mark.parametrize(
    ("algorithm", "kind"),
    [(name, kind) for name in ALGORITHMS for kind in ("dense", "sparse", "ising", "polynomial")]
    + [(name, "black_box") for name in FOR_BLACK_BOXES],
)


def evaluations_for(algorithm, kind):
    """Enough for a small problem: few where each evaluation is thought about, many where they are compiled moves."""
    return 140 if kind == "black_box" or algorithm_named(algorithm).needs_archive else 40_000


def solve(problem, algorithm, **options):
    defaults = {"seed": 0, "max_evaluations": evaluations_for(algorithm, problem._kind)}
    return bitpeak.solve(problem, algorithm, **defaults | options)


@every_pairing
@pytest.mark.parametrize("sense", ["min", "max"])
def test_it_finds_the_enumerated_optimum_of_a_small_problem(algorithm, kind, sense):
    problem, function = problem_of_kind(kind, 8, sense)
    values = function(all_points(8))
    result = solve(problem, algorithm, max_evaluations=max(256, evaluations_for(algorithm, kind)))
    assert result.value == pytest.approx(values.max() if sense == "max" else values.min(), abs=1e-9)


@every_pairing
def test_every_reported_value_is_the_value_of_its_point(algorithm, kind):
    problem, function = problem_of_kind(kind, 40, "min")
    result = solve(problem, algorithm, top_k=5)
    points = np.array([solution.x for solution in result.solutions])
    values = [solution.value for solution in result.solutions]
    assert values == pytest.approx(function(points).tolist(), abs=1e-9)
    assert values == sorted(values)
    assert len(np.unique(points, axis=0)) == len(points) == 5
    assert 0 < result.evaluations <= evaluations_for(algorithm, kind)
    assert result.bound is None or result.bound <= result.value
    improvements = [entry["value"] for entry in result.history if entry["kind"] == "improvement"]
    assert improvements == sorted(set(improvements), reverse=True)
    assert improvements[-1] == result.value
    json.dumps(result.history, allow_nan=False)


@every_pairing
def test_a_run_that_is_cut_at_every_step_equals_the_uncut_run(algorithm, kind):
    problem, _ = problem_of_kind(kind, 40, "max")
    options = {"algorithm": algorithm, "seed": 3, "max_evaluations": evaluations_for(algorithm, kind) // 2}
    assert outcome(drive(problem, cut_every=1, **options)) == outcome(bitpeak.solve(problem, **options))


@every_black_box_algorithm
@pytest.mark.parametrize("cache", [True, False])
def test_a_resumed_run_asks_for_the_same_points(algorithm, cache):
    calm, cut = (Recorder(partial(quadratic_values, random_matrix(24))) for _ in range(2))
    options = {"algorithm": algorithm, "seed": 1, "max_evaluations": 120, "batch_size": 8}
    drive(bitpeak.BlackBox(calm, 24, "min", cache), **options)
    drive(bitpeak.BlackBox(cut, 24, "min", cache), cut_every=1, **options)
    assert cut.points == calm.points


@every_algorithm
@pytest.mark.parametrize("matrix", [[[-2, 1.5], [0, -2]], [[-2, 0], [1.5, -2]], [[-2, 0.75], [0.75, -2]]])
def test_triangles_are_neither_doubled_nor_mirrored(algorithm, matrix):
    result = solve(bitpeak.Qubo(matrix, "min"), algorithm)
    assert (result.value, result.x.tolist()) == (-2.5, [1, 1])


@every_algorithm
@pytest.mark.parametrize(
    ("matrix", "offset", "optimum"),
    [
        ([[-1]], 10, 9),
        ([[-16777217]], 0, -16777217),
        ([[1e15, 0], [0, -1]], 0, -1),
        (np.diag([-(2**62)] * 3), 0, -3 * 2.0**62),
        ([[0]], 0, 0),
        ([[1]], 0, 0),
    ],
)
def test_offsets_extreme_ranges_and_tiny_problems_come_out_exactly(algorithm, matrix, offset, optimum):
    result = solve(bitpeak.Qubo(matrix, "min", offset), algorithm)
    assert result.value == result.history[-1]["value"] == optimum


@every_algorithm
def test_the_scale_of_the_entries_does_not_change_the_optimum(algorithm):
    # Three blocks of ten bits, so that enumeration knows the optimum of all thirty.
    blocks = [random_matrix(10, seed) for seed in range(3)]
    optimum = sum(quadratic_values(block, all_points(10)).min() for block in blocks)
    matrix = sparse.block_diag(blocks).toarray()
    budget = 5000 if algorithm_named(algorithm).needs_archive else 10**7
    for scale in (1e-9, 0.4, 1e9):
        target = (optimum + 0.5) * scale
        result = solve(bitpeak.Qubo(matrix * scale, "min"), algorithm, max_evaluations=budget, target=target)
        assert quadratic_values(matrix, result.x)[0] == optimum


@every_algorithm
def test_a_constant_problem_ends_at_once(algorithm):
    result = bitpeak.solve(bitpeak.Qubo(np.zeros((50, 50)), "max", offset=4), algorithm)
    assert (result.value, result.stop_reason) == (4, "optimal")


@every_black_box_algorithm
def test_a_constant_black_box_ends(algorithm):
    result = solve(bitpeak.BlackBox(lambda x: np.ones(len(x)), 30, "max"), algorithm)
    assert result.value == 1
    assert result.stop_reason in ("converged", "max_evaluations")


@every_algorithm
def test_names_keep_their_order(algorithm):
    result = solve(bitpeak.Qubo(np.diag([-1, 1, 1]), "min", variables=["b", "10", "2"]), algorithm)
    assert list(result.assignment.items()) == [("b", 1), ("10", 0), ("2", 0)]


@every_algorithm
def test_a_term_of_third_order_counts(algorithm):
    problem = bitpeak.Polynomial({(0,): -1, (1,): -1, (2,): -1, (0, 1, 2): 10}, "min")
    assert solve(problem, algorithm).value == -2


@every_pairing
def test_the_result_is_never_worse_than_the_initial_point(algorithm, kind):
    problem, function = problem_of_kind(kind, 40, "max")
    candidates = np.random.default_rng(0).integers(0, 2, (2000, 40))
    start = candidates[function(candidates).argmax()]
    result = solve(problem, algorithm, initial=start, max_evaluations=3)
    assert result.value >= function(start[None])[0] - 1e-9
    assert result.evaluations <= 3


@every_pairing
def test_it_stops_at_a_target(algorithm, kind):
    problem, function = problem_of_kind(kind, 40, "min")
    target = np.quantile(function(np.random.default_rng(0).integers(0, 2, (1000, 40))), 0.1)
    result = solve(problem, algorithm, target=target, max_evaluations=10**6)
    assert result.value <= target
    assert result.stop_reason in ("target", "optimal")


@every_pairing
def test_a_time_limit_ends_the_run_with_a_best(algorithm, kind):
    problem, function = problem_of_kind(kind, 300, "max")
    result = bitpeak.solve(problem, algorithm, time_limit=0.02)
    assert result.stop_reason in ("time_limit", "converged")
    assert result.value == pytest.approx(function(result.x[None])[0])


@every_black_box_algorithm
@pytest.mark.parametrize("failure", [None, math.nan, math.inf, -math.inf])
def test_a_failed_point_is_paid_for_and_is_never_the_best(algorithm, failure):
    objective = Recorder(lambda x: [failure if row[0] else 1 + row.sum() for row in x.astype(int)])
    result = solve(bitpeak.BlackBox(objective, 12, "min"), algorithm, max_evaluations=60)
    assert all(solution.x[0] == 0 and solution.value == 1 + solution.x.sum() for solution in result.solutions)
    assert result.evaluations == len(objective.points)
    json.dumps(result.history, allow_nan=False)


@every_black_box_algorithm
def test_a_run_in_which_every_point_fails_says_so(algorithm):
    with pytest.raises(bitpeak.ObjectiveError, match=r"all \d+ evaluated points failed"):
        solve(bitpeak.BlackBox(lambda x: np.full(len(x), np.nan), 12, "min"), algorithm, max_evaluations=60)


@every_black_box_algorithm
@pytest.mark.parametrize("size", [1, 2, 4])
def test_a_small_space_is_exhausted_without_a_repeat(algorithm, size):
    objective = Recorder(lambda x: x.sum(axis=1))
    result = solve(bitpeak.BlackBox(objective, size, "min"), algorithm, max_evaluations=100, batch_size=16)
    assert len(set(objective.points)) == len(objective.points) == result.evaluations == 2**size
    assert (result.value, result.stop_reason, result.bound) == (0, "optimal", 0)


@every_black_box_algorithm
def test_neither_the_batch_size_nor_the_budget_is_exceeded(algorithm):
    objective = Recorder(lambda x: x.sum(axis=1))
    params = {"particles": 8000} if "particles" in algorithm_named(algorithm).params else None
    result = solve(bitpeak.BlackBox(objective, 50, "min"), algorithm, params=params, max_evaluations=10, batch_size=4)
    assert max(map(len, objective.batches)) == 4
    assert len(objective.points) == result.evaluations == 10
    assert result.value == min(map(sum, objective.points))


@every_black_box_algorithm
def test_a_finished_run_goes_on_with_a_larger_budget(algorithm, tmp_path):
    objective = Recorder(partial(quadratic_values, random_matrix(30)))
    problem, file = bitpeak.BlackBox(objective, 30, "min"), tmp_path / "run"
    first = solve(problem, algorithm, max_evaluations=100, checkpoint=file)
    second = solve(problem, algorithm, max_evaluations=200, checkpoint=file)
    assert first.evaluations < second.evaluations == len(objective.points) == len(set(objective.points)) <= 200
    assert second.value <= first.value
