"""A model that is put together term by term, as a file states it."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
from scipy import sparse

from bitpeak._problems.constraint_matrix import ConstraintMatrix, Row
from bitpeak._problems.integer_models import IntegerModel

# Solvers write 1e20 or 1e30 for infinity.
_INFINITE_FROM = 1e20


def as_bound(number: float) -> float:
    return math.copysign(math.inf, number) if abs(number) >= _INFINITE_FROM else number


class ModelDraft:
    """A variable is continuous, from 0 to infinity, until something else is said of it."""

    def __init__(self) -> None:
        self.columns: dict[Hashable, int] = {}
        self.lower: dict[int, float] = {}
        self.upper: dict[int, float] = {}
        self.integers: set[int] = set()
        self.binaries: set[int] = set()
        self.spins: set[int] = set()
        self.linear: dict[int, Any] = defaultdict(int)
        self.pairs: list[tuple[int, int, float]] = []
        """The objective's products of two variables, with their weights."""
        self.offset = 0.0
        self.rows: list[Row] = []
        self._products: dict[tuple[int, ...], int] = {}

    def column(self, name: Hashable) -> int:
        return self.columns.setdefault(name, len(self.columns))

    def product(self, factors: Iterable[int]) -> int:
        """The column of a product of variables, where ~v stands for 1 minus variable v."""
        key = tuple(sorted(factors))
        if len(key) == 1 and key[0] >= 0:
            return key[0]
        if key not in self._products:
            self._products[key] = self.column(object())
        return self._products[key]

    def model(self) -> IntegerModel:
        count = len(self.columns)
        lower, upper, linear = np.zeros(count), np.full(count, np.inf), np.zeros(count)
        for array, given in ((lower, self.lower), (upper, self.upper), (linear, self.linear)):
            array[list(given)] = list(given.values())
        bits = list(self.binaries)
        lower[bits], upper[bits] = np.maximum(lower[bits], 0), np.minimum(upper[bits], 1)
        lower[list(self.spins)], upper[list(self.spins)] = -1, 1
        lower[list(self._products.values())] = -np.inf
        firsts, seconds, weights = np.array(self.pairs, np.float64).reshape(-1, 3).T
        return IntegerModel(
            list(self.columns),
            lower,
            upper,
            linear,
            ConstraintMatrix.from_rows(self.rows, count),
            sparse.csr_array((weights, (firsts.astype(int), seconds.astype(int))), shape=(count, count)),
            self.offset,
            sorted(set(range(count)).difference(self.integers, self.binaries, self.spins, self._products.values())),
            sorted(self.spins),
            {column: factors for factors, column in self._products.items()},
        )
