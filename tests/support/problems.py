"""Small problems, and their values computed without the library."""

import itertools
from functools import partial

import numpy as np
import pytest
from scipy import sparse

import bitpeak
from benchmarks import data


def shared_file(name):
    """A public instance. Skips the test where it has not been fetched."""
    try:
        return data.path(name)
    except FileNotFoundError as error:
        pytest.skip(str(error))


def all_points(size):
    return np.array(list(itertools.product((0, 1), repeat=size)), np.uint8)


def random_matrix(size, seed=0):
    """Integer entries, neither symmetric nor triangular."""
    return np.random.default_rng(seed).integers(-100, 101, (size, size)).astype(float)


def quadratic_values(matrix, points):
    points = np.atleast_2d(points).astype(float)
    return ((points @ matrix) * points).sum(axis=1)


def problem_of_kind(kind, size, sense):
    """A problem, and its function written out with numpy alone."""
    matrix, rng = random_matrix(size, seed=size), np.random.default_rng(size)
    if kind == "dense":
        return bitpeak.Qubo(matrix, sense, offset=7), lambda x: quadratic_values(matrix, x) + 7
    if kind == "black_box":
        function = partial(quadratic_values, matrix)
        return bitpeak.BlackBox(function, size, sense), function
    if kind == "polynomial":
        terms = {tuple(rng.choice(size, 1 + t % 4, replace=False).tolist()): rng.normal() for t in range(6 * size)}
        problem = bitpeak.Polynomial(terms | {(): 3}, sense, variables=range(size))
        return problem, lambda x: 3 + sum(weight * x[:, list(term)].all(axis=1) for term, weight in terms.items())
    thin = matrix * (rng.random((size, size)) < 4 / size) / 7
    if kind == "sparse":
        return bitpeak.Qubo(sparse.coo_array(thin), sense), partial(quadratic_values, thin)
    fields = rng.normal(size=size)
    problem = bitpeak.Ising(fields, sparse.csr_array(thin), sense, offset=-2)
    return problem, lambda x: quadratic_values(thin, 2.0 * x - 1) + (2.0 * x - 1) @ fields - 2


class Recorder:
    """An objective that remembers every batch that it was given."""

    def __init__(self, function):
        self.function = function
        self.batches = []

    def __call__(self, points):
        self.batches.append(points.copy())
        return self.function(points)

    @property
    def points(self):
        return [row.tobytes() for batch in self.batches for row in batch]
