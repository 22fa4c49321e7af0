import itertools

import numpy as np
import pytest

import bitpeak
from bitpeak._algorithms.black_box.neighbourhood import Neighbourhood
from bitpeak._algorithms.thermostat import Thermostat
from tests.algorithms.problems import within_flips
from tests.support.problems import Recorder, all_points, quadratic_values, random_matrix
from tests.support.runs import drive, outcome

SEARCHES = [
    ("annealing", {}),
    ("annealing", {"schedule": "geometric", "chains": 3}),
    ("local_search", {}),
    ("local_search", {"k": 2}),
]


def quadratic_box(size, scale=1):
    matrix = random_matrix(size)
    return bitpeak.BlackBox(Recorder(lambda points: scale * quadratic_values(matrix, points)), size, "max")


@pytest.mark.parametrize(("algorithm", "params"), SEARCHES)
def test_the_optimum_is_found_with_a_small_share_of_the_points(algorithm, params):
    best = quadratic_values(random_matrix(16), all_points(16)).max()
    assert bitpeak.solve(quadratic_box(16), algorithm, params, seed=0, max_evaluations=700).value == best


@pytest.mark.parametrize(("algorithm", "params"), SEARCHES)
def test_the_scale_of_the_objective_changes_no_step(algorithm, params):
    boxes = [quadratic_box(30, scale) for scale in (2.0**-40, 2.0**62)]
    for box in boxes:
        bitpeak.solve(box, algorithm, params, seed=0, max_evaluations=600)
    assert boxes[0].function.points == boxes[1].function.points


@pytest.mark.parametrize(("algorithm", "params"), SEARCHES)
def test_a_run_that_is_cut_at_every_step_equals_the_uncut_one(algorithm, params):
    options = {"algorithm": algorithm, "params": params, "seed": 3, "max_evaluations": 400, "batch_size": 48}
    assert outcome(drive(quadratic_box(20), 1, **options)) == outcome(drive(quadratic_box(20), **options))


@pytest.mark.parametrize("algorithm", ["annealing", "local_search"])
@pytest.mark.parametrize(("size", "batch_size"), [(100, 16), (64, 64), (30, 32), (30, 200)])
def test_batches_are_mostly_full(algorithm, size, batch_size):
    box = quadratic_box(size)
    bitpeak.solve(box, algorithm, seed=0, max_evaluations=3000, batch_size=batch_size)
    assert np.mean([len(batch) for batch in box.function.batches]) > 0.75 * batch_size


@pytest.mark.parametrize(("algorithm", "params"), SEARCHES)
def test_a_region_of_failed_points_is_left(algorithm, params):
    box = bitpeak.BlackBox(lambda x: np.where(x[:, :4].all(axis=1), x.sum(axis=1), np.nan), 24, "max")
    assert bitpeak.solve(box, algorithm, params, seed=0, max_evaluations=600, initial=[0] * 24).value == 24


@pytest.mark.parametrize("algorithm", ["annealing", "local_search"])
def test_a_large_budget_gets_large_batches_unasked(algorithm):
    box = quadratic_box(100)
    bitpeak.solve(box, algorithm, seed=0, max_evaluations=50_000)
    assert len(box.function.batches) < 500


def test_local_search_asks_for_whole_neighbourhoods_and_takes_the_steepest_step():
    box = bitpeak.BlackBox(Recorder(lambda x: x @ np.arange(1, 13)), 12, "max")
    bitpeak.solve(box, "local_search", seed=0, max_evaluations=26, batch_size=13, initial=[0] * 12)
    first, second = box.function.batches
    assert sorted(first[1:].tolist()) == sorted(np.eye(12).tolist())
    assert ((second[:, :11].sum(axis=1) == 1) & (second[:, 11] == 1)).sum() == 11


def test_k_opt_search_scores_every_point_within_k_flips_of_a_local_optimum_first():
    start = np.zeros(14, np.uint8)
    box = bitpeak.BlackBox(Recorder(lambda x: x.sum(axis=1)), 14, "min")
    neighbours = within_flips(start, 3)
    bitpeak.solve(box, "local_search", {"k": 3}, seed=0, max_evaluations=2 + len(neighbours), initial=start)
    # The last batch also starts the next walk.
    assert set(box.function.points) > {point.tobytes() for point in neighbours}


def test_a_huge_neighbourhood_is_asked_for_in_chunks():
    box = bitpeak.BlackBox(lambda x: x.sum(axis=1), 500, "min")
    result = bitpeak.solve(box, "local_search", {"k": 10**6}, seed=0, max_evaluations=2000, initial=[0] * 500)
    assert (result.value, result.evaluations) == (0, 2000)


def test_moves_are_numbered_without_gaps_or_repeats():
    neighbourhood = Neighbourhood(7, 4)
    moves, variables = neighbourhood.flips(np.arange(neighbourhood.moves))
    numbered = [tuple(sorted(variables[moves == move])) for move in range(neighbourhood.moves)]
    assert sorted(numbered) == sorted(m for length in (1, 2, 3, 4) for m in itertools.combinations(range(7), length))


@pytest.mark.parametrize("progress", [0.1, 0.4, 0.85])
def test_the_acceptance_schedule_meets_the_rate_of_the_paper(progress):
    rng = np.random.default_rng(0)
    gains = -np.abs(1e6 * rng.standard_cauchy(50_000))
    thermostat = Thermostat(rng, len(gains))
    thermostat.observe(gains)
    rate = np.exp(gains / thermostat.by_acceptance(progress)).mean()
    assert rate == pytest.approx((1 + progress) ** -5, rel=0.06)


def test_one_chain_moves_less_and_less_often_as_the_budget_goes():
    matrix = random_matrix(200)
    box = bitpeak.BlackBox(Recorder(lambda points: quadratic_values(matrix, points)), 200, "max")
    bitpeak.solve(box, "annealing", {"chains": 1}, seed=0, max_evaluations=2500)
    points = np.concatenate(box.function.batches)
    was_accepted = (points[1:] != points[:-1]).sum(axis=1) == 1
    assert was_accepted[:250].mean() > 0.6
    assert was_accepted[1000:1500].mean() == pytest.approx(1.5**-5, abs=0.05)


def test_tabu_refuses_a_black_box_and_names_what_to_use():
    with pytest.raises(bitpeak.InputError, match="choose auto"):
        bitpeak.solve(quadratic_box(8), "tabu", max_evaluations=10)


def test_more_chains_than_memory_allows_are_refused():
    with pytest.raises(bitpeak.InputError, match=r"params\.chains is 10000; for 100000 variables give at most"):
        bitpeak.solve(bitpeak.BlackBox(np.sum, 100_000, "max"), "annealing", {"chains": 10_000})
