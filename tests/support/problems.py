"""Small problems, and their values computed without the library."""

import itertools
from pathlib import Path

import numpy as np
import pytest

SHARED = Path(__file__).resolve().parents[3] / "shared"


def shared_file(name):
    """A public instance or yardstick that lives beside the project. Skips the test where it is absent."""
    if not (SHARED / name).exists():
        pytest.skip(f"the public data set is not beside the project: ../shared/{name} is missing")
    return SHARED / name


def all_points(size):
    return np.array(list(itertools.product((0, 1), repeat=size)), np.uint8)


def random_matrix(size, seed=0):
    """Integer entries, neither symmetric nor triangular."""
    return np.random.default_rng(seed).integers(-100, 101, (size, size)).astype(float)


def quadratic_values(matrix, points):
    points = np.atleast_2d(points).astype(float)
    return ((points @ matrix) * points).sum(axis=1)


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
