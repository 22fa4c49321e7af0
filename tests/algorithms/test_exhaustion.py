"""`auto` on a tiny problem scores every point, and compiles nothing for that."""

import os
import subprocess
import sys

import numpy as np
import pytest

import bitpeak
from tests.algorithms.problems import polynomial, random_terms, term_values
from tests.support.problems import all_points, quadratic_values, random_matrix


@pytest.mark.parametrize("size", [1, 2, 3, 8, 13])
@pytest.mark.parametrize("top_k", [1, 200])
def test_the_true_best_points_are_listed(size, top_k):
    matrix, fields, terms, points = (
        random_matrix(size),
        np.arange(size) + 1,
        random_terms(size, 40, size),
        all_points(size),
    )
    spins = 2.0 * points - 1
    for problem, values in [
        (bitpeak.Qubo(matrix, "min", offset=3), quadratic_values(matrix, points) + 3),
        (bitpeak.Ising(fields, matrix, "min"), (spins @ matrix * spins).sum(axis=1) + spins @ fields),
        (polynomial(terms, size, "min"), term_values(terms, points)),
    ]:
        result = bitpeak.solve(problem, top_k=top_k, max_evaluations=2**size)
        assert [solution.value for solution in result.solutions] == np.sort(values)[:top_k].tolist()
        assert result.stop_reason == "optimal"


def test_nothing_is_compiled(tmp_path):
    script = """
import numpy as np, bitpeak
bitpeak.solve(bitpeak.Qubo(np.random.default_rng(0).standard_normal((20, 20)), "max"))
bitpeak.solve(bitpeak.Ising({"a": 1}, {("a", "b"): -1}, "min"))
print(bitpeak.solve(bitpeak.Polynomial({(0, 1, 2): 2, (0,): -1}, "max")).value)
"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    finished = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True)
    assert (finished.stdout, finished.stderr) == ("1.0\n", "")
