"""Every algorithm ends, keeps its budget and its promises, also where a problem or a budget is very small."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import bitpeak
from bitpeak._algorithms.registry import ALGORITHMS, algorithm_named
from tests.support.problems import Recorder, all_points, problem_of_kind

FOR_BLACK_BOXES = [name for name in ALGORITHMS if not algorithm_named(name).needs_coefficients]
every_algorithm = pytest.mark.parametrize("algorithm", ALGORITHMS)
every_black_box_algorithm = pytest.mark.parametrize("algorithm", FOR_BLACK_BOXES)


@every_black_box_algorithm
@settings(max_examples=20)
@given(
    size=st.integers(1, 7),
    cache=st.booleans(),
    budget=st.integers(1, 130),
    batch_size=st.sampled_from([None, 1, 5]),
    concurrency=st.sampled_from([1, 1, 3]),
    ordered=st.booleans(),
)
@example(size=4, cache=False, budget=100, batch_size=None, concurrency=1, ordered=True)
def test_a_small_black_box_ends_within_its_budget(algorithm, size, cache, budget, **options):
    rng = np.random.default_rng(0)
    objective = Recorder(lambda x: x.sum(axis=1) + (0 if cache else rng.normal(0, 0.1, len(x))))
    problem = bitpeak.BlackBox(objective, size, "min", cache)
    result = bitpeak.solve(problem, algorithm, seed=size, max_evaluations=budget, **options)
    assert result.evaluations == len(objective.points) <= budget
    assert result.evaluations == budget or result.stop_reason in ("converged", "optimal")
    assert not cache or len(set(objective.points)) == len(objective.points)
    improvements = [entry["value"] for entry in result.history if entry["kind"] == "improvement"]
    assert all(later < earlier for earlier, later in pairwise(improvements))
    assert result.history[-1]["value"] == result.value


@every_algorithm
@settings(max_examples=20)
@given(size=st.integers(4, 30), kind=st.sampled_from(["dense", "ising", "polynomial"]), budget=st.integers(1, 60))
def test_a_short_run_on_a_matrix_ends_with_as_many_solutions_as_it_can(algorithm, size, kind, budget):
    problem, function = problem_of_kind(kind, size, "max")
    result = bitpeak.solve(problem, algorithm, seed=0, max_evaluations=budget, top_k=8)
    points = np.array([solution.x for solution in result.solutions])
    assert result.evaluations <= budget
    assert min(8, budget) <= len(np.unique(points, axis=0)) == len(points) <= 8
    assert [solution.value for solution in result.solutions] == pytest.approx(function(points).tolist())


@pytest.mark.parametrize("algorithm", ["smc", "cross_entropy"])
def test_a_small_noisy_box_ends_without_a_limit(algorithm):
    rng = np.random.default_rng(0)
    problem = bitpeak.BlackBox(lambda x: x.sum(axis=1) + rng.normal(0, 0.1, len(x)), 3, "max", cache=False)
    assert bitpeak.solve(problem, algorithm, seed=0).x.all()


STARTS = np.vstack([np.eye(30, dtype=int)[:9], np.ones(30, int)])


@every_algorithm
@pytest.mark.parametrize("limit", [{"max_evaluations": 5}, {"time_limit": 1e-9}, {"target": 1}])
def test_no_limit_lets_a_worse_result_beat_a_start_on_a_matrix(algorithm, limit):
    assert bitpeak.solve(bitpeak.Qubo(np.eye(30), "max"), algorithm, initial=STARTS, **limit).value == 30


@pytest.mark.parametrize("limit", [{"max_evaluations": 10}, {"time_limit": 1e-9}, {"target": 1}])
def test_a_black_box_tries_all_starts_or_refuses_them(limit):
    box = bitpeak.BlackBox(lambda x: x.sum(axis=1), 30, "max")
    assert bitpeak.solve(box, initial=STARTS, batch_size=1, **limit).value == 30
    with pytest.raises(bitpeak.InputError, match="initial has 10 points and max_evaluations is 9"):
        bitpeak.solve(box, initial=STARTS, max_evaluations=9)


@pytest.mark.parametrize("kind", ["dense", "polynomial"])
@pytest.mark.parametrize("first", [{"max_evaluations": 100}, {"time_limit": 1e-9}])
@pytest.mark.parametrize("then", [{"max_evaluations": 10**8}, {"time_limit": 200}])
def test_a_run_that_is_given_more_proves_what_a_new_one_would(kind, first, then, tmp_path):
    problem, function = problem_of_kind(kind, 16, "min")
    assert bitpeak.solve(problem, checkpoint=tmp_path / "run", **first).stop_reason != "optimal"
    result = bitpeak.solve(problem, checkpoint=tmp_path / "run", **then)
    assert (result.stop_reason, result.value) == ("optimal", pytest.approx(function(all_points(16)).min()))


def test_a_converged_run_that_is_resumed_starts_afresh_and_keeps_its_best(tmp_path):
    problem, _ = problem_of_kind("dense", 40, "min")
    first, second = (bitpeak.solve(problem, "smc", {"particles": 50}, checkpoint=tmp_path / "run") for _ in range(2))
    assert first.stop_reason == second.stop_reason == "converged"
    assert second.evaluations > first.evaluations
    assert second.value <= first.value


def test_a_matrix_whose_entries_cancel_is_constant():
    matrix = np.random.default_rng(0).normal(size=(50, 50))
    result = bitpeak.solve(bitpeak.Qubo(matrix - matrix.T, "min"), time_limit=200)
    assert (result.stop_reason, result.value) == ("optimal", pytest.approx(0, abs=1e-9))


@pytest.mark.parametrize("cache", [True, False])
def test_a_checkpoint_of_the_other_cache_setting_is_refused(cache, tmp_path):
    def solve(cache):
        bitpeak.solve(
            bitpeak.BlackBox(len, 20, "max", cache), max_evaluations=3, batch_size=1, checkpoint=tmp_path / "run"
        )

    solve(cache)
    with pytest.raises(bitpeak.CheckpointError, match=f"written with cache={cache}"):
        solve(not cache)


@every_black_box_algorithm
@pytest.mark.parametrize(("cache", "concurrency"), [(True, 1), (False, 1), (True, 2)])
def test_every_batch_but_the_last_is_full(algorithm, cache, concurrency):
    objective = Recorder(problem_of_kind("black_box", 24, "max")[1])
    problem = bitpeak.BlackBox(objective, 24, "max", cache)
    bitpeak.solve(problem, algorithm, seed=0, max_evaluations=170, batch_size=32, concurrency=concurrency)
    assert sum(len(batch) != 32 for batch in objective.batches) <= 1
