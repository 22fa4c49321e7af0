"""Several threads on a matrix share the budget, the starting points and their results."""

import numpy as np
import pytest
from scipy import sparse

import bitpeak
from bitpeak._run.run import Run
from bitpeak._run.settings import Settings
from tests.algorithms.quadratic.test_solving import blocks
from tests.algorithms.quadratic.test_tables import DRAWS, sparse_matrix
from tests.support.runs import drive, outcome


@pytest.mark.parametrize("algorithm", ["auto", "tabu", "local_search", "annealing"])
@pytest.mark.parametrize(("threads", "budget"), [(2, 3_000_001), (5, 3_000_001), (5, 3)])
def test_threads_spend_exactly_the_budget_and_a_seed_repeats_them(algorithm, threads, budget):
    problem = bitpeak.Qubo(blocks(6)[0], "max")
    options = {"algorithm": algorithm, "seed": 3, "threads": threads, "max_evaluations": budget}
    first, second = (drive(problem, **options) for _ in range(2))
    assert (first.evaluations, first.stop_reason) == (budget, "max_evaluations")
    assert outcome(first) == outcome(second)


@pytest.mark.parametrize("limit", [{"time_limit": 60}, {"max_evaluations": 10**12}])
@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array])
def test_a_target_that_any_thread_reaches_ends_the_run(limit, storage):
    matrix, values = blocks(20)
    best = sum(part[0] for part in values)
    result = bitpeak.solve(bitpeak.Qubo(storage(matrix), "max"), seed=0, threads=3, target=best, **limit)
    assert (result.value, result.stop_reason) == (best, "target")


def test_every_thread_starts_from_its_own_points_and_learns_the_others_results():
    matrix, values = blocks(50)
    problem, best = bitpeak.Qubo(matrix, "max"), sum(part[0] for part in values)
    near = bitpeak.solve(problem, seed=0, target=best).x ^ (np.arange(400) == 0)
    options = {"seed": 0, "threads": 3, "initial": [np.zeros(400), np.ones(400), near], "max_evaluations": 10**6}
    run = Run(problem, Settings.checked(problem, "local_search", **options))
    while run.stop_reason is None:
        run.advance()
    assert run.result().value == best
    assert [member.elites.best for member in run.supply.search.members] == [best] * 3


def test_threads_leave_a_problem_that_presolve_finishes_to_one_of_them():
    problem = bitpeak.Ising(np.ones(100), sparse.diags_array(-np.ones(99), offsets=1), "min")
    result = bitpeak.solve(problem, threads=2)
    assert (result.value, result.stop_reason) == (-199, "optimal")


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("kind", ["matrix", "polynomial"])
def test_a_point_from_another_worker_becomes_the_best_of_every_member(kind, threads):
    matrix = sparse_matrix(2000, 5, 0, DRAWS["integers"])
    terms = {pair: matrix[pair] for pair in zip(*matrix.nonzero(), strict=True)}
    problem = bitpeak.Qubo(matrix, "min", 5) if kind == "matrix" else bitpeak.Polynomial(terms, "min", 5)
    good = bitpeak.solve(problem, seed=0, max_evaluations=10**8 if kind == "matrix" else 10**6)
    run = Run(problem, Settings.checked(problem, seed=1, threads=threads, max_evaluations=2000))
    while run.stop_reason is None:
        run.advance()
    assert run.result().value > good.value
    search = run.supply.search
    search.receive(good.x[None], np.array([-good.value]))
    for member in getattr(search, "members", [search]):
        if kind == "matrix":
            assert problem.evaluate(member._model.expand(member._best_elite)) == good.value
            assert member.elites.best + member._model.constant == -good.value
        else:
            assert problem.evaluate(member.walkers[0].best) == good.value == 5 - member.walkers[0].best_score
