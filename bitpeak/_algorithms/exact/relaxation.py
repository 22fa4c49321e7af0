"""The linearization with fractions allowed, tightened by cycles. Its optimum bounds the score."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from bitpeak._algorithms.exact.cycles import Cycles
from bitpeak._algorithms.exact.linearization import Inequalities, linearized
from bitpeak._algorithms.exact.terms import FREE, Terms
from bitpeak._base.arrays import Array, Floats, Indices
from bitpeak._base.state import Stateful

# Limits on size keep a solve to a second or two, in a way that does not depend on the machine.
_MOST_ITERATIONS = 2000
_MOST_CUT_ENTRIES = 60_000
_MOST_NEW_CUTS = 1000
# Each solve starts cold, so a cut that has had no price this often costs more than finding it again.
_IDLE_SOLVES = 3


class Relaxed(NamedTuple):
    bound: float
    columns: Floats
    gains: Floats
    """Reduced costs: forcing a variable against the sign of its gain lowers the bound by that much."""


class Relaxation(Stateful):
    """Its state is the cuts, which hold everywhere in the tree. Those that stay idle are dropped."""

    stored = "rng cut_starts cut_columns cut_weights cut_limits idle"

    def __init__(self, terms: Terms, rng: np.random.Generator) -> None:
        self._terms = terms
        self._rows = linearized(terms)
        self._cycles = Cycles(terms)
        self._objective = np.concatenate([terms.linear, terms.weights])
        self.rng = rng
        self._keep(Inequalities(self._rows.matrix[:0], np.empty(0)), np.empty(0, np.int64))

    @property
    def entries(self) -> int:
        """The cost of a solve is roughly proportional to this."""
        return self._rows.matrix.nnz + len(self.cut_weights)

    def solve(self, fixed: Array, seconds: float) -> Relaxed | None:
        """None if that takes too long. The bound comes from weak duality, so HiGHS's tolerances cannot spoil it."""
        products = self._terms.products
        low = np.concatenate([fixed == 1, products @ (fixed != 1) == 0]).astype(np.float64)
        high = np.concatenate([fixed != 0, products @ (fixed == 0) == 0]).astype(np.float64)
        objective = self._objective * (low < high)
        scale = np.abs(objective).max()  # HiGHS sees weights of up to 1000.
        cuts = self._cuts()
        matrix = sparse.vstack([self._rows.matrix, cuts.matrix], format="csr")
        limits = np.concatenate([self._rows.limits, cuts.limits])
        # scipy gives no warm start, and from cold the interior point method beats the simplex method here.
        options = {"maxiter": _MOST_ITERATIONS, "time_limit": seconds}
        bounds = np.column_stack([low, high])
        result = linprog(objective / scale * -1000, matrix, limits, bounds=bounds, method="highs-ipm", options=options)
        if not result.success:
            return None
        prices = np.maximum(-result.ineqlin.marginals, 0) / 1000 * scale
        gains = self._objective - matrix.T @ prices
        bound = prices @ limits + np.maximum(gains * low, gains * high).sum()
        rounding = 1e-13 * (np.abs(objective).sum() + prices.sum())
        self._keep(cuts, np.where(prices[len(self._rows.limits) :] > 0, 0, self.idle + 1))
        return Relaxed(self._terms.constant + float(bound + rounding), result.x, gains[: len(fixed)] * (fixed == FREE))

    def tighten(self, relaxed: Relaxed) -> bool:
        """Add cuts that the solution violates. False if there are none, or if there is no room."""
        old = self._cuts()
        if old.matrix.nnz > _MOST_CUT_ENTRIES:
            return False
        new = self._cycles.violated(relaxed.columns, min(len(self._terms.weights), _MOST_NEW_CUTS), self.rng)
        rows = Inequalities(
            sparse.vstack([old.matrix, new.matrix], format="csr"), np.concatenate([old.limits, new.limits])
        )
        self._keep(rows, np.concatenate([self.idle, np.zeros(len(new.limits), np.int64)]))
        return len(new.limits) > 0

    def _cuts(self) -> Inequalities:
        shape = len(self.cut_limits), len(self._objective)
        return Inequalities(
            sparse.csr_array((self.cut_weights, self.cut_columns, self.cut_starts), shape), self.cut_limits
        )

    def _keep(self, cuts: Inequalities, idle: Indices) -> None:
        kept = np.flatnonzero(idle < _IDLE_SOLVES)
        matrix = cuts.matrix[kept]
        self.cut_starts, self.cut_columns, self.cut_weights = matrix.indptr, matrix.indices, matrix.data
        self.cut_limits: Floats = cuts.limits[kept]
        self.idle: Indices = idle[kept]
