"""Whole runs on matrices that are too large to enumerate, against planted, dynamic-programming and published optima."""

import numpy as np
import pytest
from scipy import sparse

import bitpeak
from bitpeak._experiments.generate import generate
from bitpeak._run.run import Run
from bitpeak._run.settings import Settings
from tests.algorithms.quadratic.test_tables import DRAWS, as_cut, sparse_matrix
from tests.support.problems import all_points, quadratic_values, random_matrix, shared_file
from tests.support.runs import drive, outcome

SEARCHES = [
    ("auto", {}),
    ("tabu", {}),
    ("local_search", {"k": 2}),
    ("annealing", {}),
    ("annealing", {"schedule": "geometric", "chains": 3}),
    ("annealing", {"schedule": "geometric", "chains": 64}),
]


def blocks(count, seed=0, size=8):
    """Independent dense blocks in shuffled order, with the values of each block's points."""
    parts = [random_matrix(size, seed + k) for k in range(count)]
    order = np.random.default_rng(seed).permutation(count * size)
    values = [np.sort(quadratic_values(part, all_points(size)))[::-1] for part in parts]
    return sparse.block_diag(parts).toarray()[np.ix_(order, order)], values


@pytest.mark.parametrize(("algorithm", "params"), SEARCHES)
@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array])
def test_the_ten_best_points_are_found(algorithm, params, storage):
    matrix, values = blocks(4)
    best = np.sort(sum(np.ix_(*(part[:10] for part in values))).ravel())[::-1][:10]
    result = bitpeak.solve(bitpeak.Qubo(storage(-matrix), "min"), algorithm, params, seed=0, max_evaluations=3 * 10**6)
    assert result.value == -best[0]
    assert len({solution.x.tobytes() for solution in result.solutions}) == 10
    assert -result.solutions[-1].value >= 0.95 * best[-1]
    assert result.evaluations <= 3 * 10**6


@pytest.mark.parametrize(("algorithm", "params"), SEARCHES)
@pytest.mark.parametrize("threads", [1, 2])
def test_a_run_that_is_cut_at_every_step_equals_the_uncut_one(algorithm, params, threads):
    problem = bitpeak.Qubo(sparse.csr_array(sparse_matrix(150, 8, 0, DRAWS["integers"])), "max")
    options = {"algorithm": algorithm, "params": params, "seed": 1, "threads": threads, "max_evaluations": 2 * 10**6}
    assert outcome(drive(problem, 1, **options)) == outcome(drive(problem, **options))


@pytest.mark.parametrize("density", [6, 200])
def test_a_long_run_in_doubles_resumes_exactly_in_every_method(density):
    problem = bitpeak.Qubo(as_cut(sparse_matrix(100, density, 0, DRAWS["heavy tails"])), "max")
    options = {"seed": 1, "max_evaluations": 3 * 10**7}
    assert outcome(drive(problem, 3, **options)) == outcome(drive(problem, **options))


@pytest.mark.parametrize("scale", [1e-200, 1e-9, 0.4, 1e9, 2.0**62, 1e200])
@pytest.mark.parametrize("count", [5, 40])
def test_the_scale_does_not_change_the_optimum(scale, count):
    matrix, values = blocks(count)
    result = bitpeak.solve(bitpeak.Qubo(scale * matrix, "max"), seed=0, max_evaluations=10**7)
    assert quadratic_values(matrix, result.x)[0] == sum(part[0] for part in values)


@pytest.mark.parametrize("algorithm", ["auto", "tabu"])
@pytest.mark.parametrize("others", [0, 1e-9])
def test_huge_penalties_do_not_hide_small_gains(algorithm, others):
    gains = np.random.default_rng(0).random(40)
    matrix = np.diag(gains) - 1e18 * np.kron(np.eye(20), [[0, 1], [0, 0]]) + others
    matrix[0, 0] = -1e15
    gains[0] = 0
    result = bitpeak.solve(bitpeak.Qubo(matrix, "max"), algorithm, seed=0, max_evaluations=10**7)
    best = gains.reshape(20, 2).max(axis=1).sum()
    assert result.value == pytest.approx(best, abs=1e-6)


def test_a_variable_that_rounding_hides_still_gets_its_best_value():
    matrix = np.random.default_rng(0).standard_normal((300, 300))
    matrix[:4], matrix[:, :4] = 0, 0
    matrix[range(4), range(4)] = [1e-7, -1e-7, 1e-7, -1e-7]
    result = bitpeak.solve(bitpeak.Qubo(matrix, "max"), seed=0, max_evaluations=10**8)
    assert result.x[:4].tolist() == [1, 0, 1, 0]


def test_anneals_begin_hot_enough_for_heavy_tails():
    problem, params = generate(1000, "cauchy", seed=2, density=0.012), {"schedule": "geometric"}
    best = bitpeak.solve(problem, seed=0, max_evaluations=10**8).value
    values = [bitpeak.solve(problem, "annealing", params, seed, max_evaluations=10**6).value for seed in range(7)]
    assert np.mean(values) == pytest.approx(best, rel=7e-4)


@pytest.mark.parametrize(("seconds", "least_share"), [(0.0, 0.97), (0.9, 0.5)])
def test_the_first_point_is_a_greedy_one_only_if_it_is_too_late_for_set_up(seconds, least_share):
    problem = bitpeak.Qubo(np.random.default_rng(0).standard_normal((400, 400)), "max")
    run = Run(problem, Settings.checked(problem, seed=0, time_limit=1))
    run.charge(seconds)  # Outside `running`, the run's clock stands still.
    while run.progress().value is None:
        run.advance()
    assert (run.progress().evaluations == problem.size) == (seconds > 0)
    assert run.progress().value > least_share * bitpeak.solve(problem, seed=0, max_evaluations=10**7).value


def test_a_long_chain_of_spins_is_proved_optimal():
    rng = np.random.default_rng(0)
    fields, couplings = rng.integers(-5, 6, 5000), rng.integers(-9, 10, 4999)
    best = fields[0] * np.array([-1, 1])
    for field, coupling in zip(fields[1:], couplings, strict=True):
        best = (best[:, None] + coupling * np.array([[1, -1], [-1, 1]])).min(axis=0) + field * np.array([-1, 1])
    result = bitpeak.solve(bitpeak.Ising(fields, sparse.diags_array(couplings * 1.0, offsets=1), "min"), seed=0)
    assert (result.value, result.stop_reason, len(result.solutions)) == (best.min(), "optimal", 10)


@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array])
def test_planted_spins_are_found(storage):
    rng = np.random.default_rng(0)
    spins, strengths = rng.choice([-1, 1], 80), rng.integers(0, 5, (80, 80))
    problem = bitpeak.Ising(-spins, storage(-strengths * np.outer(spins, spins)), "min", offset=7)
    result = bitpeak.solve(problem, seed=0, max_evaluations=10**7)
    assert (result.value, result.x.tolist()) == (7 - 80 - strengths.sum(), (spins > 0).tolist())


@pytest.mark.parametrize("algorithm", ["auto", "tabu", "local_search"])
def test_a_search_goes_on_from_the_initial_point(algorithm):
    matrix, values = blocks(50)
    problem, best = bitpeak.Qubo(matrix, "max"), sum(part[0] for part in values)
    start = bitpeak.solve(problem, seed=0, target=best).x.copy()
    start[0] ^= 1
    warm, cold = (bitpeak.solve(problem, algorithm, seed=0, initial=x, max_evaluations=8000) for x in (start, None))
    assert problem.evaluate(start) < warm.value == best > cold.value


def test_tables_of_an_earlier_run_change_neither_the_result_nor_the_sense():
    problem, options = bitpeak.Qubo(blocks(5)[0], "max"), {"seed": 0, "max_evaluations": 10**6}
    first, second = (outcome(drive(problem, **options)) for _ in range(2))
    problem.sense = "min"
    assert first == second
    assert drive(problem, **options).value == sum(part[-1] for part in blocks(5)[1])


def test_a_small_problem_is_enumerated():
    matrix = random_matrix(14)
    result = bitpeak.solve(bitpeak.Qubo(matrix, "min"), top_k=20)
    assert result.stop_reason == "optimal"
    assert [s.value for s in result.solutions] == np.sort(quadratic_values(matrix, all_points(14)))[:20].tolist()


def test_a_large_problem_is_set_up_and_swept_in_many_short_steps():
    rng, size = np.random.default_rng(0), 200_000
    matrix = sparse.coo_array((rng.integers(-9, 10, 5 * size), rng.integers(0, size, (2, 5 * size))), (size, size))
    problem = bitpeak.Qubo(matrix, "max")
    run, counts = Run(problem, Settings.checked(problem, seed=0, max_evaluations=30 * size)), []
    while run.stop_reason is None:
        run.advance()
        counts.append(run.ledger.evaluations)
    assert counts.count(0) > 20
    assert np.diff(counts).max() < 10 * size
    assert run.result().value > 4 * size


@pytest.mark.parametrize(("name", "best"), [("G1", 11624), ("G11", 564), ("G43", 6660)])
def test_graphs_reach_their_published_cuts(name, best):
    problem = bitpeak.read(shared_file(f"data/gset/{name}.txt"), "maxcut")
    assert bitpeak.solve(problem, seed=0, target=best, max_evaluations=10**10).value == best


@pytest.mark.parametrize("algorithm", ["auto", "tabu"])
@pytest.mark.parametrize(("index", "best"), [(1, 45607), (8, 35726)])
def test_matrices_reach_their_published_optima(algorithm, index, best):
    problem = bitpeak.read(shared_file("data/orlib/bqp250.txt"), "orlib", index=index)
    assert bitpeak.solve(problem, algorithm, seed=0, target=best, max_evaluations=10**9).value == best


@pytest.mark.parametrize("form", ["bits", "spins", "sparse spins"])
def test_bifurcation_comes_close_on_a_dense_problem_and_resumes_exactly(form):
    matrix = np.random.default_rng(0).standard_normal((1100, 1100) if form == "bits" else (300, 300))
    couplings = sparse.csr_array(matrix) if form == "sparse spins" else matrix
    problem = bitpeak.Qubo(matrix, "max") if form == "bits" else bitpeak.Ising(np.zeros(300), couplings, "min")
    options = {"seed": 0, "max_evaluations": 2 * 10**7}
    run = Run(problem, Settings.checked(problem, **options))
    while run.stop_reason is None:
        run.advance()
    search, best = run.supply.search, bitpeak.solve(problem, "tabu", seed=0, max_evaluations=10**8).value
    assert search.shares.records["bifurcation"] + search._model.constant == pytest.approx(abs(best), rel=0.01)
    assert outcome(drive(problem, 5, **options)) == outcome(run.result())
