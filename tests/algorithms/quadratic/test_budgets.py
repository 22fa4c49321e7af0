"""Searches on matrices and polynomials score exactly as many flips as the budget allows, however small it is."""

import numpy as np
import pytest
from scipy import sparse

import bitpeak
from tests.algorithms.problems import polynomial, random_terms
from tests.algorithms.quadratic.test_solving import SEARCHES
from tests.algorithms.quadratic.test_tables import DRAWS, sparse_matrix
from tests.support.problems import random_matrix

BUDGETS = [1, 2, 3, 7, 63, 64, 65, 129, 150, 151, 1000, 4097, 40_001, 400_001]
PROBLEMS = {
    "dense": bitpeak.Qubo(random_matrix(150), "max"),
    "bifurcated": bitpeak.Ising(np.zeros(300), random_matrix(300), "max"),
    "small": bitpeak.Qubo(random_matrix(5), "min"),
    "sparse": bitpeak.Qubo(sparse.csr_array(sparse_matrix(150, 8, 0, DRAWS["integers"])), "max"),
    "presolved": bitpeak.Qubo(sparse.block_diag([random_matrix(9), np.eye(30)], "csr"), "max"),
    "polynomial": polynomial(random_terms(40, 200, 4), 40),
}


@pytest.mark.parametrize(("algorithm", "params"), SEARCHES)
@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize("threads", [1, 3])
def test_every_budget_is_spent_and_none_overdrawn(algorithm, params, name, threads):
    for budget in BUDGETS:
        result = bitpeak.solve(PROBLEMS[name], algorithm, params, budget, max_evaluations=budget, threads=threads)
        assert result.evaluations == budget or (result.stop_reason == "optimal" and result.evaluations < budget)


@pytest.mark.parametrize("algorithm", ["auto", "tabu", "local_search", "annealing"])
def test_ten_evaluations_seldom_find_the_one_flip_in_300_that_gains(algorithm):
    found = 0
    for needle in range(0, 300, 10):
        matrix = np.full((300, 300), -100)
        matrix[needle, needle] = 1
        options = {"seed": 0, "max_evaluations": 11, "initial": np.zeros(300)}
        found += bitpeak.solve(bitpeak.Qubo(matrix, "max"), algorithm, **options).value
    assert found <= 1
