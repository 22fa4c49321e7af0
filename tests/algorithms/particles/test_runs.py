"""Whole runs of `smc` and `cross_entropy`."""

import itertools
import json
import tracemalloc

import numpy as np
import pytest
from scipy import sparse

import bitpeak
from bitpeak._algorithms.particles.families import LogisticConditionals
from bitpeak._algorithms.particles.scoring import Scorer
from bitpeak._run.run import Run
from bitpeak._run.settings import Limits, Settings
from tests.algorithms.particles.statistics import TOY, tempered
from tests.support.docs import run_examples
from tests.support.problems import Recorder, all_points, quadratic_values, random_matrix
from tests.support.runs import drive, outcome

SEQUENCES = ("tempered", "level_set", "logistic_potential")
KERNELS = ("independent", "local", "alternating")
VARIANTS = [
    *(("smc", {"sequence": sequence, "kernel": kernel}) for sequence, kernel in itertools.product(SEQUENCES, KERNELS)),
    *(("smc", {"resampling": resampling}) for resampling in ("stratified", "residual", "multinomial")),
    ("smc", {"family": "product"}),
    ("smc", {"kernel": "local", "flip_weights": [2, 1], "local_moves": 3}),
    *(("cross_entropy", {"family": family}) for family in ("logistic", "product", "gaussian_copula")),
]
each_variant = pytest.mark.parametrize(("algorithm", "params"), VARIANTS, ids=str)
both = pytest.mark.parametrize("algorithm", ["smc", "cross_entropy"])

MATRIX = random_matrix(16)
VALUES = quadratic_values(MATRIX, all_points(16))


def black_box(matrix, sense="max", **options):
    return bitpeak.BlackBox(Recorder(lambda x: quadratic_values(matrix, x)), len(matrix), sense, **options)


def steps(result):
    return [entry for entry in result.history if entry["kind"] == "step"]


@each_variant
def test_every_variant_converges_on_the_optimum(algorithm, params):
    result = bitpeak.solve(bitpeak.Qubo(MATRIX, "min"), algorithm, params | {"particles": 300}, seed=0)
    assert (result.value, result.stop_reason) == (VALUES.min(), "converged")
    assert np.abs(result.marginals - result.x).mean() < 0.15
    assert [solution.value for solution in result.solutions[:3]] == np.sort(VALUES)[:3].tolist()


@each_variant
def test_a_run_that_is_cut_at_every_step_equals_the_uncut_one(algorithm, params):
    problem = bitpeak.Qubo(MATRIX / 7, "max") if len(params) == 2 else black_box(MATRIX)
    options = {"algorithm": algorithm, "params": params, "seed": 1, "max_evaluations": 300}
    assert outcome(drive(problem, cut_every=1, **options)) == outcome(drive(problem, **options))


@both
def test_a_fit_in_pieces_can_be_cut_between_them(algorithm):
    problem = bitpeak.Qubo(np.diag(np.arange(1100) % 7 - 3), "max")
    options = {"algorithm": algorithm, "params": {"particles": 300}, "seed": 1, "max_evaluations": 1500}
    assert outcome(drive(problem, cut_every=1, **options)) == outcome(drive(problem, **options))


@both
def test_the_toy_example_has_its_two_maxima(algorithm):
    result = bitpeak.solve(bitpeak.Qubo(TOY, "max"), algorithm, seed=0)
    assert {(s.value, *s.x.tolist()) for s in result.solutions[:2]} == {(6, 1, 1, 0, 0), (6, 1, 0, 1, 1)}


@both
@pytest.mark.parametrize("kind", ["ising", "polynomial", "black box"])
def test_other_kinds_of_problem_reach_the_optimum(algorithm, kind):
    points = all_points(16).astype(float)
    if kind == "ising":
        problem = bitpeak.Ising(MATRIX[0], MATRIX, "min")
        values = quadratic_values(MATRIX, 2 * points - 1) + (2 * points - 1) @ MATRIX[0]
    elif kind == "polynomial":
        terms = {(i, (i + 1) % 16, (i + 5) % 16)[: 1 + k]: MATRIX[i, k] for i in range(16) for k in range(3)}
        problem = bitpeak.Polynomial(terms, "min")
        values = sum(weight * points[:, members].prod(axis=1) for members, weight in terms.items())
    else:
        problem, values = black_box(MATRIX, "min"), VALUES
    assert bitpeak.solve(problem, algorithm, seed=0).value == values.min()


@pytest.mark.parametrize("kernel", KERNELS)
def test_the_particles_follow_the_tempered_distribution_through_a_run(kernel):
    problem = bitpeak.Qubo(MATRIX, "max")
    run = Run(problem, Settings.checked(problem, "smc", {"particles": 8000, "kernel": kernel}, seed=0))
    while len(taken := [entry for entry in run.ledger.history.entries if entry["kind"] == "step"]) < 10:
        run.advance()
    expected = tempered(VALUES, taken[-1]["inverse_temperature"]) @ all_points(16)
    assert np.abs(expected - 0.5).max() > 0.3
    assert np.allclose(run.marginals(), expected, atol=0.03)


@pytest.mark.parametrize("sequence", SEQUENCES)
def test_the_first_step_on_three_zeros_and_a_hundred_meets_its_ratio(sequence):
    params = {"particles": 4000, "ess_ratio": 0.9, "sequence": sequence}
    result = bitpeak.solve(bitpeak.Qubo([[0, 100], [0, 0]], "max"), "smc", params, seed=0)
    first = steps(result)[0]
    assert first["ess"] == pytest.approx(0.9, abs=1e-4)
    if sequence == "tempered":
        weights = np.exp(first["inverse_temperature"] * np.array([0, 0, 0, 100]))
        assert weights.sum() ** 2 / (4 * weights @ weights) == pytest.approx(0.9, abs=0.01)


@pytest.mark.parametrize(
    ("algorithm", "params", "position"),
    [("smc", {}, "inverse_temperature"), ("smc", {"sequence": "level_set"}, "level"), ("cross_entropy", {}, "level")],
)
def test_steps_report_diagnostics_in_the_users_sense_and_scale(algorithm, params, position):
    result = bitpeak.solve(bitpeak.Qubo(MATRIX, "min", offset=5000), algorithm, params, seed=0)
    first, last = steps(result)[0], steps(result)[-1]
    json.dumps(result.history, allow_nan=False)
    assert all(0 < step[name] <= 1 for step in steps(result) for name in ("ess", "diversity", "acceptance_rate"))
    assert first["free_components"] == 16 > last["free_components"]
    assert first["diversity"] > last["diversity"]
    if position == "level":
        assert VALUES.max() + 5000 > first["level"] > last["level"] >= result.value
    else:
        assert 0 < first["inverse_temperature"] < last["inverse_temperature"]


@both
@pytest.mark.parametrize("scale", [1e-9, 0.4, 1e9])
def test_the_scale_does_not_change_the_optimum(algorithm, scale):
    plain, scaled = (bitpeak.solve(bitpeak.Qubo(s * random_matrix(30), "min"), algorithm, seed=0) for s in (1, scale))
    assert np.array_equal(plain.x, scaled.x)


@pytest.mark.parametrize(("algorithm", "params"), [*VARIANTS[:4], VARIANTS[6], *VARIANTS[-3:]], ids=str)
def test_a_huge_range_neither_overflows_nor_tempers_for_ever(algorithm, params):
    def solved(matrix):
        result = bitpeak.solve(bitpeak.Qubo(matrix, "min"), algorithm, params | {"particles": 100}, seed=0)
        assert result.stop_reason == "converged"
        return result.value

    assert solved(np.diag([1e15, -1])) == -1
    assert solved(np.diag([-(2.0**62)] * 3)) == -3 * 2.0**62
    assert solved(MATRIX + np.diag([1e30] + [0] * 15)) == VALUES[: 2**15].min()


@pytest.mark.parametrize("sequence", SEQUENCES)
def test_rounding_errors_on_a_plateau_at_zero_do_not_keep_a_run_alive(sequence):
    # Any 10 ones of 20 give 0.
    problem = bitpeak.Qubo(0.1 * (np.ones((20, 20)) - 20 * np.eye(20)), "min", offset=10)
    params = {"kernel": "alternating", "flip_weights": [1, 1], "sequence": sequence, "particles": 200, "local_moves": 3}
    result = bitpeak.solve(problem, "smc", params, seed=0, max_evaluations=10**6)
    assert (result.x.sum(), result.stop_reason) == (10, "converged")


@both
def test_a_constant_objective_ends_promptly(algorithm):
    result = bitpeak.solve(bitpeak.BlackBox(lambda x: np.full(len(x), 7), 50, "min"), algorithm, seed=0)
    assert (result.value, result.stop_reason) == (7, "converged")
    assert len(steps(result)) <= 3


@both
def test_failed_points_are_left_behind(algorithm):
    def objective(x):
        return np.where(x[:, :5].all(axis=1), quadratic_values(MATRIX, x), np.nan)

    result = bitpeak.solve(bitpeak.BlackBox(objective, 16, "max"), algorithm, seed=0)
    assert result.value == VALUES[-(2**11) :].max()


@both
def test_an_objective_that_always_fails_ends_without_a_limit(algorithm):
    with pytest.raises(bitpeak.ObjectiveError, match="failed"):
        bitpeak.solve(bitpeak.BlackBox(lambda x: np.full(len(x), np.nan), 40, "max"), algorithm, seed=0)


@both
@pytest.mark.parametrize("budget", [1, 10, 101])
def test_a_budget_below_the_number_of_particles_is_kept(algorithm, budget):
    box = black_box(random_matrix(30))
    for problem in (box, bitpeak.Qubo(random_matrix(30), "max")):
        result = bitpeak.solve(problem, algorithm, {"particles": 8000}, seed=0, max_evaluations=budget, batch_size=4)
        assert (result.evaluations, result.stop_reason) == (budget, "max_evaluations")
    assert len(box.function.points) == budget
    assert max(map(len, box.function.batches)) <= 4


@both
@pytest.mark.parametrize("budget", [300, 3000])
def test_the_defaults_cool_all_the_way_within_a_small_budget(algorithm, budget):
    weights = np.random.default_rng(0).uniform(1, 2, 24) * (-1) ** np.arange(24)
    result = bitpeak.solve(
        bitpeak.BlackBox(lambda x: x @ weights, 24, "max"), algorithm, seed=0, max_evaluations=budget
    )
    assert np.array_equal(result.x, weights > 0)
    assert np.minimum(result.marginals, 1 - result.marginals).mean() < 0.1


@both
def test_a_system_too_large_for_its_budget_still_ends_on_a_local_optimum(algorithm):
    matrix = random_matrix(60)
    result = bitpeak.solve(bitpeak.Qubo(matrix, "max"), algorithm, {"particles": 10**5}, seed=0, max_evaluations=30_000)
    assert result.stop_reason == "max_evaluations"
    assert quadratic_values(matrix, result.x ^ np.eye(60, dtype=np.uint8)).max() <= result.value


@both
@pytest.mark.parametrize(("size", "params"), [(100, {"particles": 10**7}), (100_000, {})])
def test_a_huge_run_takes_small_steps_and_has_a_best_at_once(algorithm, size, params):
    problem = bitpeak.Qubo(sparse.diags_array([np.ones(size), -np.ones(size - 1)], offsets=[0, 1]), "max")
    bitpeak.solve(bitpeak.Qubo(sparse.csr_array(MATRIX), "max"), algorithm, seed=0)  # Compiling must not be traced.
    run = Run(problem, Settings.checked(problem, algorithm, params, seed=0))
    tracemalloc.start()
    try:
        for _ in range(8):
            run.advance()
            assert run.ledger.best_value is not None
        assert tracemalloc.get_traced_memory()[1] < 150e6
    finally:
        tracemalloc.stop()
    assert run.ledger.evaluations * size < 10**8


@both
def test_a_time_limit_ends_a_run_of_a_million_particles_with_a_best(algorithm):
    matrix = random_matrix(300)
    result = bitpeak.solve(bitpeak.Qubo(matrix, "max"), algorithm, {"particles": 10**6}, seed=0, time_limit=0.2)
    assert result.stop_reason == "time_limit"
    assert result.value == quadratic_values(matrix, result.x)[0]


@both
def test_an_initial_point_joins_the_first_system(algorithm):
    def needle(x):
        return np.where(x[:, :30].all(axis=1), 100 + x[:, 30:].sum(axis=1), x.sum(axis=1) % 2)

    initial = [1] * 30 + [0] * 30
    assert bitpeak.solve(bitpeak.BlackBox(needle, 60, "max"), algorithm, seed=0, initial=initial).value == 130


@both
def test_restarts_use_the_whole_budget(algorithm):
    options = {"seed": 0, "max_evaluations": 30_000}
    once = bitpeak.solve(bitpeak.Qubo(MATRIX, "max"), algorithm, {"particles": 100}, **options)
    again = bitpeak.solve(bitpeak.Qubo(MATRIX, "max"), algorithm, {"particles": 100, "restart": True}, **options)
    assert (once.stop_reason, again.stop_reason, again.evaluations) == ("converged", "max_evaluations", 30_000)
    assert sum(a["diversity"] + 0.5 < b["diversity"] for a, b in itertools.pairwise(steps(again))) >= 2


@both
def test_a_converged_run_that_is_resumed_starts_a_fresh_system(algorithm):
    problem = bitpeak.Qubo(MATRIX, "max")
    run, counts = Run(problem, Settings.checked(problem, algorithm, {"restart": True}, seed=0)), []
    for _ in range(2):
        while run.stop_reason is None:
            run.advance()
        counts.append(len(steps(run.result())))
        run.set_limits(Limits())
    assert steps(run.result())[counts[0]]["free_components"] == 16


@pytest.mark.parametrize(
    ("algorithm", "params", "message"),
    [
        ("smc", {"family": "gaussian_copula"}, "params.family.*probability of each proposed point.*cross_entropy"),
        ("smc", {"ess_ratio": 1}, "params.ess_ratio"),
        ("smc", {"flip_weights": [0, 0]}, "params.flip_weights"),
        ("smc", {"flip_weights": 2}, "params.flip_weights"),
        ("smc", {"flip_weights": [1] * 5}, "params.flip_weights.*at most 4"),
        ("smc", {"particles": 2 * 10**9}, "params.particles.*at most"),
        ("cross_entropy", {"lag": 1}, "params.lag"),
        ("cross_entropy", {"restart": "yes"}, "params.restart"),
    ],
)
def test_parameters_that_cannot_work_are_refused_with_the_mend(algorithm, params, message):
    with pytest.raises(bitpeak.InputError, match=message):
        bitpeak.solve(bitpeak.Qubo(TOY, "max"), algorithm, params)


@pytest.mark.parametrize(
    ("algorithm", "name", "size", "given"),
    [
        ("smc", "particles", 1000, 1e8),
        ("cross_entropy", "particles", 1000, 1e10),
        ("smc", "particles", 3, 1e30),
        ("smc", "flip_weights", 4, [1] * 100),
        ("smc", "flip_weights", 80, [1] * 100),
    ],
)
def test_the_maximum_that_a_refusal_names_is_taken(algorithm, name, size, given):
    box = bitpeak.BlackBox(lambda x: x.sum(axis=1), size, "max")
    with pytest.raises(bitpeak.InputError, match=r"at most \d+$") as refusal:
        bitpeak.solve(box, algorithm, {name: given})
    most = int(str(refusal.value).split()[-1])
    params = {name: most if name == "particles" else [1] * most}
    assert bitpeak.solve(box, algorithm, params, seed=0, max_evaluations=5).evaluations == 5


@pytest.mark.parametrize(("algorithm", "params"), [VARIANTS[2], VARIANTS[-3]], ids=str)
def test_a_matrix_reports_every_point_that_it_scored_and_keeps_every_budget(algorithm, params, monkeypatch):
    scored, scores = [], Scorer.scores
    monkeypatch.setattr(Scorer, "scores", lambda self, block: scored.append(len(block.words)) or scores(self, block))
    for budget in [*range(1, 30), 63, 64, 65, 500]:
        scored.clear()
        result = bitpeak.solve(bitpeak.Qubo(MATRIX / 7, "max"), algorithm, params, seed=0, max_evaluations=budget)
        assert result.evaluations == sum(scored) <= budget


@both
@pytest.mark.parametrize("cache", [True, False])
def test_the_smallest_black_boxes_end_at_every_budget(algorithm, cache):
    for size, budget in itertools.product(range(1, 7), (1, 2, 3, 7, 100)):
        box = black_box(random_matrix(size), cache=cache)
        result = bitpeak.solve(box, algorithm, seed=size, max_evaluations=budget)
        assert result.evaluations == len(box.function.points) <= budget


@both
def test_threads_do_not_change_a_run(algorithm):
    problem, options = bitpeak.Qubo(random_matrix(130), "max"), {"seed": 0, "max_evaluations": 60_000}
    one, two = (bitpeak.solve(problem, algorithm, {"particles": 8000}, threads=n, **options) for n in (1, 2))
    assert outcome(one) == outcome(two)


@both
def test_the_departures_from_the_paper_can_be_undone(algorithm, monkeypatch):
    counts, fit = set(), LogisticConditionals.fit
    monkeypatch.setattr(LogisticConditionals, "fit", lambda *given: counts.add(given[1].count) or fit(*given))
    # All bits want to agree, so each correlates with all others.
    problem = bitpeak.Qubo(np.ones((30, 30)) - 30 * np.eye(30), "max")
    params = {"particles": 25_000, "fit_particles": 4500, "predictors": 1000, "polish": False}
    run, most_links = Run(problem, Settings.checked(problem, algorithm, params, seed=0)), 0
    while run.stop_reason is None:
        run.advance()
        most_links = max(most_links, (run.supply.search.family.slopes.partners >= 0).sum(axis=1).max())
    assert (run.result().value, counts, most_links) == (0, {4500}, 29)
    assert run.result().evaluations % 25_000 == 0


def test_the_example_in_the_docs_runs(tmp_path):
    variables = run_examples("docs/algorithms/particles.md", tmp_path)
    assert variables["result"].stop_reason == "converged"
    assert variables["thrifty"].value > 0.9 * variables["result"].value
