"""The searches for constraints on models that are too large to enumerate, one family for each method."""

import ctypes
import platform
import tracemalloc

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import LinearConstraint, linear_sum_assignment, milp

import bitpeak
from bitpeak._algorithms.constrained import highs
from bitpeak._algorithms.exact.stray_output import c_output_on_stderr
from bitpeak._run.run import Run
from bitpeak._run.settings import Settings
from tests.support.docs import run_examples
from tests.support.problems import shared_file
from tests.support.runs import drive, outcome


def table_rows(groups, options):
    return sparse.kron(np.eye(groups), np.ones((1, options))), sparse.kron(np.ones((1, groups)), np.eye(options))


def family(name, seed=0):
    """A matrix to minimize, and its constraints."""
    rng = np.random.default_rng(seed)
    if name == "knapsacks":
        weights = rng.integers(1, 100, (3, 120))
        profits = weights.sum(axis=0) // 3 + rng.integers(0, 100, 120)
        return np.diag(-profits), [LinearConstraint(weights, ub=weights.sum(axis=1) // 3)]
    if name == "cover":
        return np.diag(rng.integers(1, 30, 400)), [LinearConstraint(rng.random((60, 400)) < 0.05, lb=1)]
    if name == "partition":
        columns = np.hstack([rng.random((30, 150)) < 0.1, np.eye(30)])
        return np.diag(np.append(rng.integers(1, 30, 150), np.full(30, 40))), [LinearConstraint(columns, 1, 1)]
    if name == "machines":
        loads, (each, machines) = rng.integers(5, 26, 240), table_rows(60, 4)
        rows = [LinearConstraint(each, 1, 1), LinearConstraint(machines.toarray() * loads, ub=180)]
        return np.diag(rng.integers(10, 50, 240)), rows
    if name == "packing":
        return np.diag(-rng.integers(1, 30, 130)), [LinearConstraint(rng.random((70, 130)) < 0.05, ub=1)]
    if name in ("layout", "tour"):
        flows = rng.integers(0, 9, (8, 8)) if name == "layout" else np.eye(8, k=1)
        matrix = np.kron(flows, rng.integers(0, 9, (8, 8)))
        return matrix, [LinearConstraint(rows, 1, 1) for rows in table_rows(8, 8)]
    matrix = rng.normal(size=(72, 72))
    return matrix, [
        LinearConstraint(table_rows(24, 3)[0], 1, 1) if name == "groups" else LinearConstraint([1] * 72, 9, 9)
    ]


def problem_of(name, seed=0):
    matrix, constraints = family(name, seed)
    return bitpeak.Qubo(matrix, "min", constraints=constraints)


LINEAR, QUADRATIC = ("knapsacks", "cover", "partition", "machines", "packing"), ("layout", "tour", "groups", "count")


@pytest.mark.parametrize("name", LINEAR)
def test_auto_reaches_and_exact_proves_the_optimum_of_a_mip_solver(name):
    matrix, constraints = family(name)
    optimum = round(
        milp(np.diag(matrix), integrality=1, bounds=(0, 1), constraints=constraints, options={"mip_rel_gap": 0}).fun
    )
    found = bitpeak.solve(problem_of(name), target=optimum, max_evaluations=10**10, seed=0)
    assert found.value == optimum
    assert found.bound is None or found.bound <= optimum
    proved = bitpeak.solve(problem_of(name), "exact", seed=0)
    assert (proved.value, proved.bound, proved.stop_reason) == (optimum, optimum, "optimal")


@pytest.mark.parametrize("name", LINEAR + QUADRATIC)
def test_a_run_that_is_cut_at_every_step_equals_the_uncut_run(name, monkeypatch):
    monkeypatch.setattr(highs, "HEAD_START", 1e7)
    options = {"seed": 1, "max_evaluations": 2_000_000, "top_k": 12}
    uncut = bitpeak.solve(problem := problem_of(name), **options)
    assert outcome(drive(problem, cut_every=1, **options)) == outcome(uncut)
    assert uncut.evaluations == 2_000_000
    assert len({solution.x.tobytes() for solution in uncut.solutions}) == 12
    assert not any(problem.violations(solution.x) for solution in uncut.solutions)


@pytest.mark.parametrize("algorithm", ["auto", "exact", "annealing", "tabu", "local_search"])
def test_threads_repeat_and_resume_and_keep_the_limit(algorithm):
    options = {"algorithm": algorithm, "seed": 2, "max_evaluations": 100_001, "threads": 2}
    uncut = bitpeak.solve(problem := problem_of("count"), **options)
    assert outcome(drive(problem, cut_every=1, **options)) == outcome(uncut)
    assert uncut.evaluations == 100_001


@pytest.mark.parametrize("name", ["cover", "packing", "layout", "tour", "groups"])
@pytest.mark.parametrize("limit", [2, 7, 500])
def test_a_tiny_budget_is_kept_and_the_initial_point_stands(name, limit):
    start = bitpeak.solve(problem := problem_of(name), max_evaluations=200_000, seed=0)
    result = bitpeak.solve(problem, max_evaluations=limit, initial=start.x, seed=1)
    assert result.evaluations <= limit
    assert result.value <= start.value


def test_a_point_from_another_worker_becomes_the_search_s_best():
    good = bitpeak.solve(problem := problem_of("machines"), "exact", seed=0)
    run = Run(problem, Settings.checked(problem, algorithm="tabu", seed=0, max_evaluations=10**6))
    while run.supply.search is None:
        run.advance()
    run.receive(good.x[None])
    assert run.supply.search.findings.score == -good.value


def test_a_planted_colouring_is_found():
    rng = np.random.default_rng(0)
    hidden = rng.integers(0, 4, 100)
    edges = np.triu((rng.random((100, 100)) < 0.1) & (hidden[:, None] != hidden), 1)
    problem = bitpeak.Qubo(
        np.kron(edges, np.eye(4)), "min", constraints=[LinearConstraint(table_rows(100, 4)[0], 1, 1)]
    )
    assert bitpeak.solve(problem, "tabu", target=0, max_evaluations=10**8, seed=0).value == 0


def test_auto_proves_a_matching_whose_relaxation_is_whole():
    costs = np.random.default_rng(0).integers(1, 1000, (30, 30))
    rows = [LinearConstraint(rows, 1, 1) for rows in table_rows(30, 30)]
    result = bitpeak.solve(bitpeak.Qubo(np.diag(costs.ravel()), "min", constraints=rows), max_evaluations=10**9, seed=0)
    assert (result.value, result.stop_reason) == (costs[linear_sum_assignment(costs)].sum(), "optimal")


def test_exact_proves_that_seven_pigeons_do_not_fit_six_holes():
    pigeons, holes = table_rows(7, 6)
    rows = [LinearConstraint(pigeons, 1, 1), LinearConstraint(holes, ub=1)]
    with pytest.raises(bitpeak.InfeasibleError) as error:
        bitpeak.solve(bitpeak.Qubo(np.eye(42), "min", constraints=rows), "exact", seed=0)
    assert error.value.proved
    assert sum(error.value.violations.values()) == 1


def test_a_symmetric_model_gets_no_false_bound():
    # With its search for symmetry on, HiGHS 1.12 "proves" 117 or 121 here within a hundred nodes.
    problem = bitpeak.read(shared_file("constraints/data/404.wcsp.log.wcnf"))
    run = Run(problem, Settings.checked(problem, algorithm="tabu", seed=0, max_evaluations=1))
    while run.supply.search is None:
        run.advance()
    assert highs.solved(run.supply.search.findings.reformulation.model, -np.inf, 90, np.inf).bound >= -114


def test_memory_follows_the_number_of_entries():
    # One long row: as a squared penalty it would have 2.5 billion pairs.
    costs = sparse.diags_array(np.random.default_rng(0).random(50_000))
    problem = bitpeak.Qubo(costs, "min", constraints=[LinearConstraint(np.ones(50_000), 100, 100)])
    bitpeak.solve(problem, max_evaluations=10**6, seed=0)
    tracemalloc.start()
    result = bitpeak.solve(problem, max_evaluations=10**6, seed=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.x.sum() == 100
    assert peak < 50e6


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="C's streams are redirected only where that is safe")
def test_what_c_prints_during_a_call_of_highs_stays_off_standard_output(capfd):
    library = ctypes.CDLL(None)
    with c_output_on_stderr():
        library.puts(b"stray")
    library.puts(b"wanted")
    library.fflush(None)
    assert tuple(capfd.readouterr()) == ("wanted\n", "stray\n")


def test_the_examples_of_the_docs_run(tmp_path):
    variables = run_examples("docs/how-to/constraints.md", tmp_path)
    assert (variables["result"].value, variables["result"].assignment["mill"]) == (18, 0)
    assert sorted(variables["places"]) == list(range(12))
