import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

import bitpeak
from bitpeak._algorithms.black_box import auto
from bitpeak._run.run import Run
from bitpeak._run.settings import Settings
from tests.algorithms.black_box.objectives import hidden_point, leading_ones, matches, maximize, traps
from tests.support.docs import run_examples
from tests.support.problems import Recorder
from tests.support.runs import drive, outcome


def finished(run):
    while run.stop_reason is None:
        for batch in run.advance():
            run.tell(batch, run.problem.function(batch.points))
    return run


def new_run(function, size, **options):
    problem = bitpeak.BlackBox(function, size, "max")
    return Run(problem, Settings.checked(problem, seed=1, **options))


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_a_sum_takes_at_most_two_evaluations_a_bit_at_any_scale(scale):
    result = maximize(lambda x: scale * matches(x), 64, max_evaluations=300, target=scale * 64)
    assert result.value == scale * 64
    assert result.evaluations <= 2 * 64


def test_it_crosses_the_plateaus_of_leading_ones():
    assert maximize(leading_ones, 40, max_evaluations=3000, target=40).value == 40


def test_it_turns_to_linkage_where_local_search_is_deceived():
    assert maximize(traps, 24, max_evaluations=4500, target=24).value == 24


def test_it_packs_sets_as_well_as_an_integer_program():
    rng = np.random.default_rng(0)
    uses, worth = (rng.random((40, 30)) < 0.1).astype(float), rng.integers(10, 50, 40)
    best = round(-milp(-worth, constraints=LinearConstraint(uses.T, ub=1), integrality=1, bounds=Bounds(0, 1)).fun)

    def packing(points):
        return points @ worth - 1000 * np.maximum(points @ uses - 1, 0).sum(axis=1)

    values = [maximize(packing, 40, max_evaluations=5000, target=best, seed=seed).value for seed in range(4)]
    assert max(values) == best
    assert min(values) > 0.95 * best


@pytest.mark.parametrize("beyond", [0, -1e9, np.nan])
def test_it_fills_a_knapsack_up_to_a_cliff(beyond):
    weights, worth = np.random.default_rng(0).integers(10, 100, (2, 30))
    room = LinearConstraint(weights, ub=weights.sum() // 3)
    goal = -0.95 * milp(-worth, constraints=room, integrality=1, bounds=Bounds(0, 1)).fun
    result = maximize(
        lambda x: np.where(x @ weights <= room.ub, x @ worth, beyond), 30, max_evaluations=300, target=goal
    )
    assert result.value >= goal


@pytest.mark.parametrize("dust", [0, 0.001])
def test_it_singles_out_the_few_variables_that_matter(dust):
    rng = np.random.default_rng(0)
    few, small = rng.permutation(500)[:10], dust * rng.normal(size=500)
    run = finished(new_run(lambda x: matches(x[:, few]) + x @ small, 500, max_evaluations=200))
    is_relevant = run.supply.search.members["screening"].relevant()
    assert is_relevant[few].all()
    assert is_relevant.sum() <= 25
    assert matches(run.result().x[None, few]) == 10


def test_it_finds_the_bottom_of_a_rotated_bowl_of_integers():
    axes, bottom = np.random.default_rng(0).normal(size=(12, 6)), np.array([3, 17, 9, 0, 12, 20])
    bowl = bitpeak.Choices(
        lambda n: np.sum((axes @ ([*n.values()] - bottom)) ** 2), dict.fromkeys("abcdef", range(21)), "min"
    )
    assert bitpeak.solve(bowl, seed=0, max_evaluations=100, target=0).value == 0


def test_it_finds_the_few_points_that_do_not_fail():
    def at_most_three(points):
        return np.where(points.sum(axis=1) <= 3, points @ np.arange(40), np.nan)

    assert maximize(at_most_three, 40, max_evaluations=2000, target=114).value == 39 + 38 + 37


def test_it_sees_through_noise_as_large_as_a_flip():
    rng = np.random.default_rng(0)
    result = maximize(lambda x: matches(x) + rng.normal(size=len(x)), 30, cache=False, max_evaluations=600)
    assert matches(np.array([result.x]))[0] >= 29


def test_the_iterated_search_learns_which_bits_interact():
    couplings = np.random.default_rng(0).normal(size=24)

    def ring(points):
        return (points ^ np.roll(points, 1, axis=1)) @ couplings

    links = finished(new_run(ring, 24, max_evaluations=1200)).supply.search.members["iteration"].slopes["links"]
    distances = (links.argmax(axis=1) - np.arange(24)) % 24
    assert np.isin(distances, (1, 23)).sum() >= 20


def test_batches_of_16_are_full_and_save_most_of_the_rounds():
    objective = Recorder(matches)
    result = maximize(objective, 100, max_evaluations=1600, batch_size=16, target=100)
    assert result.value == 100
    assert {len(batch) for batch in objective.batches} == {16}
    assert len(objective.batches) <= 25  # One by one, each of the 100 bits takes a round.


def test_it_goes_on_from_earlier_evaluations():
    earlier = hidden_point(200) ^ (np.arange(200) < 2).astype(np.uint8)
    run = new_run(matches, 200, max_evaluations=230, target=200)
    points = np.vstack([np.random.default_rng(0).integers(0, 2, (20, 200), np.uint8), earlier])
    run.absorb(points, matches(points), charged=False)
    assert finished(run).result().value == 200


@pytest.mark.parametrize(("size", "batch_size"), [(1000, None), (5000, 100)])
def test_it_climbs_on_many_bits(size, batch_size):
    result = maximize(matches, size, max_evaluations=4 * size, batch_size=batch_size, target=0.6 * size)
    assert result.value >= 0.6 * size
    assert result.evaluations < size / 2


@pytest.mark.filterwarnings("error")
def test_values_near_the_largest_double_do_not_overflow():
    assert maximize(lambda x: (matches(x) / 10 - 1) * 1.7e308, 20, max_evaluations=120).value == 1.7e308


def test_the_particles_get_the_share_of_a_large_budget_that_they_plan_for():
    matrix = np.random.default_rng(0).standard_cauchy((100, 100))
    run = new_run(lambda x: (x @ matrix * x).sum(axis=1), 100, max_evaluations=10**5)
    while run.ledger.evaluations < 10**4:
        for batch in run.advance():
            run.tell(batch, run.problem.function(batch.points))
    assert run.supply.search.members["sampling"].spent > 0.7 * 10**4


def test_a_run_in_which_the_members_take_turns_resumes_exactly(monkeypatch):
    monkeypatch.setattr(auto, "_MOST_BITS_UNSAMPLED", 0)
    problem = bitpeak.BlackBox(lambda x: np.sin(3 * (x * np.sqrt(np.arange(1, 14))).sum(axis=1)), 13, "max")
    options = {"seed": 1, "max_evaluations": 2000, "batch_size": 16, "top_k": 200}
    whole = finished(Run(problem, Settings.checked(problem, **options)))
    assert [name for name, spent in whole.supply.search.accounts.spent.items() if not spent] == ["screening"]
    assert outcome(drive(problem, cut_every=5, **options)) == outcome(whole.result())


def test_a_run_on_a_plateau_resumes_exactly():
    problem = bitpeak.BlackBox(leading_ones, 30, "max")
    options = {"seed": 1, "max_evaluations": 120}
    assert outcome(drive(problem, cut_every=5, **options)) == outcome(drive(problem, **options))


def test_the_examples_in_the_docs_run(tmp_path):
    assert run_examples("docs/algorithms/black-boxes.md", tmp_path)["result"].value == 0
