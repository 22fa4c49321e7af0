"""Any problem with coefficients as one kind of thing: a sum of weighted products of bits, to be maximized."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from bitpeak._base.arrays import Array, Floats, Indices
from bitpeak._problems.base import Problem
from bitpeak._problems.ising import Ising
from bitpeak._problems.polynomial import Polynomial
from bitpeak._problems.qubo import Qubo

FREE = -1
_CELLS_AT_ONCE = 2**20
# Longer products seldom become equal, and would widen the table that finds the equal ones.
_LONGEST_MERGED = 4


@dataclass(frozen=True)
class Terms:
    """The score: a constant, a weight for each variable, and a weight for each product of two or more."""

    constant: float
    linear: Floats
    products: sparse.csr_array
    """A row for each product, with a 1 in the column of each of its variables."""
    weights: Floats

    @staticmethod
    def of(problem: Problem) -> "Terms":
        if isinstance(problem, Polynomial):
            products = _rows(problem._starts, problem._members, problem.size)
            weights, constant = problem._sign * problem._weights, problem._sign * problem.offset
            return Terms(constant, np.zeros(problem.size), products, weights).given(np.full(problem.size, FREE))
        return Terms.from_parts(*split_by_order(problem))

    @staticmethod
    def from_parts(
        constant: float, linear: Floats, both_ways: sparse.csr_array, longer: sparse.csr_array, weights: Floats
    ) -> "Terms":
        pairs = sparse.triu(both_ways, 1, format="csr").tocoo()
        products = _rows(2 * np.arange(pairs.nnz + 1), np.column_stack(pairs.coords).ravel(), len(linear))
        return Terms(constant, linear, sparse.vstack([products, longer], "csr"), np.concatenate([pairs.data, weights]))

    @cached_property
    def orders(self) -> Indices:
        return np.diff(self.products.indptr).astype(np.int64)

    @cached_property
    def magnitudes(self) -> Floats:
        """The absolute values of all weights that are not zero."""
        return np.abs(np.concatenate([self.linear[self.linear != 0], self.weights]))

    @cached_property
    def influence(self) -> Floats:
        """For each variable, the total size of the products that it is in."""
        return self.products.T @ np.abs(self.weights)

    def given(self, fixed: Array) -> "Terms":
        """The function of the variables that are FREE, with the others at their bits. Positions stay as they are."""
        is_alive = self.products @ (fixed == 0) == 0
        products, weights = self.products[is_alive], self.weights[is_alive]
        products.data *= fixed[products.indices] == FREE
        products.eliminate_zeros()
        orders = np.diff(products.indptr)
        constant = self.constant + float(self.linear[fixed == 1].sum() + weights[orders == 0].sum())
        linear = self.linear * (fixed == FREE) + products.T @ (weights * (orders == 1))
        return Terms(constant, linear, products[orders > 1], weights[orders > 1])

    def merged(self) -> "Terms":
        """With the short products that fixing has made equal added up."""
        members, starts = self.products.indices, self.products.indptr
        places = np.minimum(starts[:-1, None] + np.arange(_LONGEST_MERGED), starts[1:, None] - 1)
        own_number = np.where(self.orders > _LONGEST_MERGED, np.arange(len(self.weights)), -1)
        keys = np.column_stack([members[places], own_number])
        _, firsts, groups = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        weights = np.bincount(groups.ravel(), self.weights).astype(np.float64)
        return Terms(self.constant, self.linear, self.products[firsts[weights != 0]], weights[weights != 0])

    def dominant_bits(self) -> Array:
        """The bit of each variable that is best whatever the others are, or FREE."""
        most = self.linear + self.products.T @ np.maximum(self.weights, 0)
        least = self.linear + self.products.T @ np.minimum(self.weights, 0)
        return np.where(most <= 0, 0, np.where(least >= 0, 1, FREE))

    def bound(self) -> float:
        """The maximum of a linear function that is nowhere lower.

        A product is at most the mean of its bits. It is at least 0, and a pair is at least (x + y - 1) / 2.
        """
        rising = self.linear + self.products.T @ (np.maximum(self.weights, 0) / self.orders)
        halves = np.minimum(self.weights, 0) * (self.orders == 2) / 2
        with_halves = np.maximum(rising + self.products.T @ halves, 0).sum() - halves.sum()
        return self.constant + float(min(np.maximum(rising, 0).sum(), with_halves))


def split_by_order(problem: Problem) -> tuple[float, Floats, sparse.csr_array, sparse.csr_array, Floats]:
    """The score's constant, linear weights, pairs as a symmetric matrix, and longer products with their weights."""
    size = problem.size
    if isinstance(problem, Polynomial):
        terms = Terms.of(problem)
        is_pair = terms.orders == 2
        ends = terms.products[is_pair].indices.reshape(-1, 2).T
        half = sparse.csr_array((terms.weights[is_pair], tuple(ends)), shape=(size, size))
        return terms.constant, terms.linear, half + half.T, terms.products[~is_pair], terms.weights[~is_pair]
    assert isinstance(problem, Qubo | Ising)
    qubo = problem._as_qubo()
    matrix = qubo._sign * sparse.csr_array(qubo._matrix).astype(np.float64)
    linear = matrix.diagonal()
    half = matrix - sparse.diags_array(linear)
    return qubo._sign * qubo.offset, linear, sparse.csr_array(half + half.T), sparse.csr_array((0, size)), np.empty(0)


def plain_bound(problem: Problem) -> float:
    """The score if every coefficient could count in its favour. It takes one pass and next to no memory."""
    assert isinstance(problem, Polynomial | Ising | Qubo)
    constant = problem._sign * problem.offset
    if isinstance(problem, Ising):
        parts = problem._fields, problem._matrix
        return constant + sum(_positive_sum(part, sign) for part in parts for sign in (1.0, -1.0))
    weights = problem._weights if isinstance(problem, Polynomial) else problem._matrix
    return constant + _positive_sum(weights, problem._sign)


def _positive_sum(coefficients: Any, sign: float) -> float:
    cells = coefficients.data if sparse.issparse(coefficients) else coefficients.ravel()
    chunks = (sign * cells[start : start + _CELLS_AT_ONCE] for start in range(0, len(cells), _CELLS_AT_ONCE))
    return float(sum(np.maximum(chunk, 0).sum() for chunk in chunks))


def _rows(starts: Array, members: Array, size: int) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(members)), members, starts), shape=(len(starts) - 1, size))
