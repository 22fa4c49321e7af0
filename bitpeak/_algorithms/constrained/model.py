"""The form in which constrained problems are searched: whole numbers from zero up, a score, and linear rows."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from bitpeak._algorithms.constrained.position import Position, Tables
from bitpeak._base.arrays import Array, Floats

# Each pass takes the consequences one row further. HiGHS's own presolve follows longer chains.
_TIGHTENING_PASSES = 8
# What adding up a row of fractions may lose, as a share of the sizes of its terms.
_ROUNDING = 1e-13
# From this share of all pairs on, a square array is quicker to update than a list, and at most three times its size.
_DENSE_SHARE = 0.2


class Box(NamedTuple):
    """The least and the greatest level of each variable."""

    low: Floats
    high: Floats

    @property
    def is_free(self) -> Array:
        return self.low < self.high

    def fixing(self, which: Array, levels: Floats) -> "Box":
        return Box(np.where(which, levels, self.low), np.where(which, levels, self.high))

    def placed(self, points: Floats) -> Floats:
        """Points of the model `within` this box, as points of the whole model."""
        whole = np.tile(self.low, (len(points), 1))
        whole[:, self.is_free] += points
        return whole

    def nearest(self, x: Floats) -> Floats:
        """A point of the whole model, as a point of the model `within` this box."""
        return (np.clip(x, self.low, self.high) - self.low)[self.is_free]


@dataclass(frozen=True, eq=False)
class IntegerProgram:
    """Maximize constant + linear @ x + x @ pairs @ x / 2 + products, over least <= matrix @ x <= most.

    Every feasible point of the problem meets these rows. The reverse may fail by a rounding error.
    """

    tops: Floats
    """Each variable's greatest level. A variable with more than two levels is a *number*."""
    constant: float
    linear: Floats
    pairs: sparse.csr_array
    """Symmetric. Only numbers have entries on the diagonal."""
    products: sparse.csr_array
    """A row for each longer product, with a 1 for each of its bits."""
    weights: Floats
    matrix: sparse.csr_array
    least: Floats
    most: Floats

    @property
    def size(self) -> int:
        return len(self.tops)

    @property
    def is_linear(self) -> bool:
        return not self.pairs.nnz and not self.products.nnz

    @property
    def entries(self) -> int:
        return int(self.size + len(self.least) + self.matrix.nnz + self.pairs.nnz + self.products.nnz)

    @property
    def box(self) -> Box:
        return Box(np.zeros(self.size), self.tops.copy())

    @cached_property
    def row_of(self) -> Array:
        """The row of each entry."""
        return np.repeat(np.arange(len(self.least), dtype=np.int32), np.diff(self.matrix.indptr))

    @cached_property
    def units(self) -> Floats:
        """The mean size of each row's weights."""
        totals = abs(self.matrix).sum(axis=1)
        return np.where(totals > 0, totals / np.maximum(np.diff(self.matrix.indptr), 1), 1.0)

    @cached_property
    def is_counting(self) -> Array:
        """The rows of bits whose weights all have one size."""
        is_odd = ~np.isclose(np.abs(self.matrix.data), self.units[self.row_of], 1e-12, 0)
        return np.bincount(self.row_of, is_odd | (self.tops[self.matrix.indices] > 1), len(self.least)) == 0

    @cached_property
    def is_equality(self) -> Array:
        return self.most - self.least <= 1e-6 * self.units

    @cached_property
    def tables(self) -> Tables:
        is_dense = self.pairs.nnz > _DENSE_SHARE * self.size**2
        return Tables(
            self.tops,
            self.least,
            self.most,
            *_lists(self.matrix),
            *_lists(self.matrix.tocsc()),
            *_lists(self.pairs[:0] if is_dense else self.pairs),
            self.pairs.toarray() if is_dense else np.empty((0, 0)),
            self.pairs.diagonal() / 2,
            *_lists(self.products)[:2],
            *_lists(self.products.tocsc())[:2],
            self.weights,
        )

    def missing(self, x: Floats) -> Floats:
        """How many bits of each product are 0."""
        return np.diff(self.products.indptr) - self.products @ x

    def score(self, x: Floats) -> float:
        return float(self.constant + (self.linear + self.pairs @ x / 2) @ x + self.weights @ (self.missing(x) == 0))

    def fields(self, x: Floats) -> Floats:
        """The score's slope along each variable."""
        fields = self.linear + self.pairs @ x
        if self.products.nnz:
            missing, across = self.missing(x), self.products.T
            fields += across @ (self.weights * (missing == 0)) + (1 - x) * (across @ (self.weights * (missing == 1)))
        return fields

    def position(self, x: Floats, rng: np.random.Generator) -> Position:
        random = rng.integers(2**63, size=1, dtype=np.uint64)
        return Position(x, self.matrix @ x, self.fields(x), self.missing(x), self.score(x), random)

    def bound(self) -> float:
        """The score if the rows were not there and each term could count in its favour."""
        slopes = self.linear + self.pairs.maximum(0) @ self.tops / 2
        return float(self.constant + np.maximum(slopes, 0) @ self.tops + np.maximum(self.weights, 0).sum())

    def tightened(self, box: Box) -> Box | None:
        """The box less the levels that some row rules out, or None if no point of it is feasible."""
        low, high = box.low.copy(), box.high.copy()
        columns, weights, rows = self.matrix.indices, self.matrix.data, self.row_of
        for _ in range(_TIGHTENING_PASSES):
            lowest, highest = self._reach(Box(low, high))
            rooms = self.most - lowest, highest - self.least
            if (low > high).any() or any((room < 0).any() for room in rooms):
                return None
            before = low.copy(), high.copy()
            spans = np.abs(weights) * (high - low)[columns]
            for room, sign in zip(rooms, (1, -1), strict=True):
                tight = np.flatnonzero(spans > room[rows])
                at, caps = columns[tight], sign * weights[tight] > 0
                steps = np.floor(room[rows[tight]] / np.abs(weights[tight]))
                np.minimum.at(high, at[caps], (before[0][at] + steps)[caps])
                np.maximum.at(low, at[~caps], (before[1][at] - steps)[~caps])
            if np.array_equal(before, (low, high)):
                break
        return None if (low > high).any() else Box(low, high)

    def within(self, box: Box) -> "IntegerProgram":
        """The model of the box's free variables, counted from its low corner, without the rows that always hold."""
        (low, high), is_free = box, box.is_free
        lowest, highest = self._reach(box)
        rows = np.flatnonzero((lowest < self.least) | (highest > self.most))
        if is_free.all() and len(rows) == len(self.least) and np.array_equal(box, self.box):
            return self
        is_alive = self.products @ (high == 0) == 0
        products, weights = self.products[is_alive][:, is_free], self.weights[is_alive]
        orders, sums = np.diff(products.indptr), (self.matrix @ low)[rows]
        rounding = (self._rounding * (abs(self.matrix) @ low))[rows]
        return IntegerProgram(
            (high - low)[is_free],
            self.score(low),
            (self.linear + self.pairs @ low)[is_free] + products.T @ (weights * (orders == 1)),
            self.pairs if is_free.all() else self.pairs[is_free][:, is_free],
            products[orders > 1],
            weights[orders > 1],
            self.matrix[rows][:, is_free],
            self.least[rows] - sums - rounding,
            self.most[rows] - sums + rounding,
        )

    @cached_property
    def _rounding(self) -> Floats:
        is_fraction = self.matrix.data != np.round(self.matrix.data)
        return np.where(np.bincount(self.row_of, is_fraction, len(self.least)) > 0, _ROUNDING, 0.0)

    @cached_property
    def _signs(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        return self.matrix.maximum(0), self.matrix.minimum(0)

    def _reach(self, box: Box) -> tuple[Floats, Floats]:
        """No row's sum is below the first or above the second."""
        plus, minus = self._signs
        most_plus, most_minus = plus @ box.high, minus @ box.high
        rounding = self._rounding * (most_plus - most_minus)
        return plus @ box.low + most_minus - rounding, most_plus + minus @ box.low + rounding


def _lists(matrix: sparse.csr_array | sparse.csc_array) -> tuple[Array, Array, Floats]:
    """Unsigned, so that kernels need not test for negative positions."""
    matrix.sort_indices()
    return matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), np.array(matrix.data, np.float64)
