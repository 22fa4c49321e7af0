"""The linearization with fractions allowed, tightened by cycles. Its optimum bounds the score."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from bitpeak._algorithms.exact.cycles import Cycles
from bitpeak._algorithms.exact.linearization import Rows, linearized
from bitpeak._algorithms.exact.terms import FREE, Terms
from bitpeak._arrays import Array, Floats, Indices
from bitpeak._state import Stateful

# Iterations times rows and columns: a second or two, in a measure that does not depend on the machine.
_MOST_WORK = 2 * 10**8
_MOST_NEW_CUTS = 1000
_IDLE_SOLVES = 3


class Relaxed(NamedTuple):
    bound: float
    columns: Floats
    gains: Floats
    """Reduced costs: forcing a variable against the sign of its gain lowers the bound by that much."""


class Relaxation(Stateful):
    """Its state is the cuts, which hold everywhere in the tree. Those that stay idle are dropped."""

    def __init__(self, terms: Terms, rng: np.random.Generator) -> None:
        self._terms = terms
        self._rows = linearized(terms)
        self._cycles = Cycles(terms)
        self._objective = np.concatenate([terms.linear, terms.weights])
        self.rng = rng
        self.iterations = 0
        self._keep(Rows(self._rows.matrix[:0], np.empty(0)), np.empty(0, np.int64))

    @property
    def extent(self) -> int:
        """Rows and columns, to which the cost of an iteration is roughly proportional."""
        return sum(self._rows.matrix.shape) + len(self.cut_limits)

    def solve(self, fixed: Array, seconds: float) -> Relaxed | None:
        """None if that takes too long. The bound comes from weak duality, so HiGHS's tolerances cannot spoil it."""
        products = self._terms.products
        low = np.concatenate([fixed == 1, products @ (fixed != 1) == 0]).astype(np.float64)
        high = np.concatenate([fixed != 0, products @ (fixed == 0) == 0]).astype(np.float64)
        objective = self._objective * (low < high)
        scale = np.abs(objective).max() / 1000
        cuts = self._cuts()
        matrix = sparse.vstack([self._rows.matrix, cuts.matrix], format="csr")
        limits = np.concatenate([self._rows.limits, cuts.limits])
        options = {"maxiter": _MOST_WORK // self.extent, "time_limit": seconds}
        result = linprog(-objective / scale, matrix, limits, bounds=np.column_stack([low, high]), options=options)
        self.iterations = int(result.nit)
        if not result.success:
            self._keep(cuts, np.where(np.arange(len(self.idle)) % 2, _IDLE_SOLVES, self.idle))
            return None
        prices = np.maximum(-result.ineqlin.marginals, 0) * scale
        gains = self._objective - matrix.T @ prices
        bound = prices @ limits + np.maximum(gains * low, gains * high).sum()
        rounding = 1e-13 * (np.abs(objective).sum() + prices.sum())
        self._keep(cuts, np.where(prices[len(self._rows.limits) :] > 0, 0, self.idle + 1))
        return Relaxed(self._terms.constant + float(bound + rounding), result.x, gains[: len(fixed)] * (fixed == FREE))

    def tighten(self, relaxed: Relaxed) -> bool:
        """Add cuts that the solution violates. False if there are none."""
        old = self._cuts()
        new = self._cycles.violated(relaxed.columns, min(len(self._terms.weights), _MOST_NEW_CUTS), self.rng)
        rows = Rows(sparse.vstack([old.matrix, new.matrix], format="csr"), np.concatenate([old.limits, new.limits]))
        self._keep(rows, np.concatenate([self.idle, np.zeros(len(new.limits), np.int64)]))
        return len(new.limits) > 0

    def _cuts(self) -> Rows:
        shape = len(self.cut_limits), len(self._objective)
        return Rows(sparse.csr_array((self.cut_weights, self.cut_columns, self.cut_starts), shape), self.cut_limits)

    def _keep(self, cuts: Rows, idle: Indices) -> None:
        kept = np.flatnonzero(idle < _IDLE_SOLVES)
        matrix = cuts.matrix[kept]
        self.cut_starts, self.cut_columns, self.cut_weights = matrix.indptr, matrix.indices, matrix.data
        self.cut_limits: Floats = cuts.limits[kept]
        self.idle: Indices = idle[kept]
